//! Moves a point into the domains of all blocks, or else as near as it can get, with products only.
//!
//! It minimises ½ Σ dist²(bᵢ − Kᵢ x, dom fᵢ) within the bounds on x, by nonlinear conjugate gradients with Newton's
//! step length. For equalities that is CGLS, and for orthonormal rows its first step is the exact projection.

use crate::linalg::rounding;
use crate::linalg::vector::{axpy, dot, norm, sum_pairs, update};
use crate::problem::convex::{Domain, PerEntry};
use crate::problem::{Block, Composite};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The steps that may go to the last digits of feasibility.
pub const RESTORING_STEPS: usize = 100;

pub struct Restoration<'p, 'a> {
    pub problem: &'p Composite<'a>,
    /// The norm of all violations that is small enough.
    pub goal: f64,
    pub steps: usize,
    pub keeps_zeros: bool,
}

/// A block with a constraint.
struct Constraint<'p, 'a> {
    block: &'p Block<'a>,
    domain: Domain,
    residual: Vec<f64>,
    excess: Vec<f64>,
}

impl Constraint<'_, '_> {
    /// The second derivative of half the squared distance, along a change of the residual.
    fn curvature(&self, change: &[f64]) -> f64 {
        if let Domain::Ball(radius) = self.domain {
            let size = norm(&self.residual);
            let (radial, inside) = (dot(&self.residual, change) / size, radius / size);
            return if inside < 1.0 { (1.0 - inside) * dot(change, change) + inside * radial * radial } else { 0.0 };
        }
        sum_pairs(change, &self.excess, |change, excess| if excess != 0.0 { change * change } else { 0.0 })
    }
}

impl Restoration<'_, '_> {
    /// Returns the products that it took, and the norm of the violations that remain.
    pub fn run(&self, x: &mut [f64], control: &Control) -> Flow<(usize, f64)> {
        self.run_within(x, |_| {}, control)
    }

    /// [`Self::run`] with changes in a subspace, on which `project` projects.
    pub fn run_within(&self, x: &mut [f64], project: impl Fn(&mut [f64]), control: &Control) -> Flow<(usize, f64)> {
        let bounds = self.problem.signal.domain();
        bounds.project(x);
        let constrained = self.problem.blocks.iter().map(|block| (block, block.function.domain()));
        let mut constraints =
            Vec::from_iter(constrained.filter(|(_, domain)| !domain.is_whole()).map(|(block, domain)| Constraint {
                block,
                domain,
                residual: block.residual(x),
                excess: Vec::new(),
            }));
        let (mut direction, mut previous, mut before) = (Vec::new(), Vec::new(), 0.0);
        for step in 0.. {
            constraints.iter_mut().for_each(|part| part.excess = part.domain.excess(&part.residual));
            let violation = constraints.iter().map(|part| norm(&part.excess)).fold(0.0, f64::hypot);
            if violation <= self.goal || step == self.steps {
                return Ok((2 * step + 1, violation));
            }
            control.check()?;
            let mut descent = constraints[0].block.operator.adjoint(&constraints[0].excess);
            constraints[1..]
                .iter()
                .for_each(|part| axpy(&mut descent, 1.0, &part.block.operator.adjoint(&part.excess)));
            project(&mut descent);
            self.hold(&bounds, x, &mut descent);
            let square = dot(&descent, &descent);
            // Rows have at most unit norm, so a smaller descent is a rounding error, and would only be magnified.
            if square.sqrt() <= rounding::SOLVE * violation || !square.is_finite() {
                return Ok((2 * step + 2, violation));
            }
            // Polak and Ribière's rule starts afresh when the violated rows change.
            if step == 0 {
                direction.clone_from(&descent);
            } else {
                let memory = ((square - dot(&descent, &previous)) / before).max(0.0);
                update(&mut direction, &descent, move |direction, descent| descent + memory * direction);
            }
            self.hold(&bounds, x, &mut direction);
            let images = Vec::from_iter(constraints.iter().map(|part| part.block.operator.forward(&direction)));
            let curvature: f64 = constraints.iter().zip(&images).map(|(part, image)| part.curvature(image)).sum();
            let length = dot(&descent, &direction) / curvature;
            if !length.is_finite() {
                return Ok((2 * step + 3, violation));
            }
            axpy(x, length, &direction);
            let is_clipped = norm(&bounds.excess(x)) > 0.0;
            bounds.project(x);
            for (part, image) in constraints.iter_mut().zip(images) {
                if is_clipped {
                    part.residual = part.block.residual(x);
                } else {
                    axpy(&mut part.residual, -length, &image);
                }
            }
            (previous, before) = (descent, square);
        }
        unreachable!("the steps are limited")
    }

    /// Zeroes the entries of a change that would take x off a bound that it has reached, or off zero.
    fn hold(&self, bounds: &Domain, x: &[f64], change: &mut [f64]) {
        if self.keeps_zeros {
            update(change, x, |change, x| if x == 0.0 { 0.0 } else { change });
        }
        if let Domain::Box(ends) = bounds {
            for (end, outward) in ends.both().into_iter().zip([-1.0, 1.0]) {
                let is_at = PerEntry::mapped([end], x, |x, [end]| f64::from(u8::from(x == end)));
                update(change, &is_at, move |change, is_at| if is_at * outward * change > 0.0 { 0.0 } else { change });
            }
        }
    }
}
