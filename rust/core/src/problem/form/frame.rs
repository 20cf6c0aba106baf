//! One right-hand side in a [`Form`], at unit size, and the map from its solutions back to the caller's.
//!
//! With ρ = ‖T · diag(scale) · y‖, the working data are y′ = T · diag(scale) · y / ρ, and x = ρ x′. When T drops rows,
//! the part of y outside the range of A is set aside: it uses up some of σ, and belongs to every dual and ray.
//!
//! A unitary transform D is a change of variables: the working operator is A′ Dᵀ, x = ρ Dᵀx′, and p = D Aᵀv.

use super::Form;
use super::ridged::Ridged;
use crate::linalg::vector::{axpy, difference, map_pairs, max_abs, norm, scaled, update};
use crate::linalg::vectorized;
use crate::operator::{Chain, Operator};
use crate::problem::{Fit, Intervals, Iterate, Problem};

/// The norm of the rounding errors in a residual, for data of unit size.
const ROUNDING_NOISE: f64 = 5e-14;

pub struct Frame<'a> {
    pub form: &'a Form<'a>,
    /// The caller's problem, less the `offset`, and with the working ridge.
    source: Problem<'a>,
    /// What is added to every x on its way back.
    offset: Option<&'a [f64]>,
    ridged: Option<Ridged<'a>>,
    /// A′ Dᵀ, if D is a change of variables.
    synthesis: Option<Chain<'a>>,
    y: Vec<f64>,
    intervals: Option<Intervals>,
    fit: Fit,
    /// The part of diag(scale) · y / ρ that no x can reach; empty if T drops no rows.
    outside: Vec<f64>,
    /// ρ.
    signal_unit: f64,
    dual_unit: f64,
    /// A working λ or μ is this multiple of the caller's.
    level_unit: f64,
    /// By how much `outside` alone violates the constraint, relative to y.
    shortfall: f64,
}

impl<'a> Frame<'a> {
    pub fn new(form: &'a Form<'a>, problem: Problem<'a>, offset: Option<&'a [f64]>) -> Self {
        let scaled_y = map_pairs(problem.y, &form.scale, |y, scale| y * scale);
        let y = form.rotation.as_ref().map_or_else(|| scaled_y.clone(), |rotation| rotation.forward(&scaled_y));
        let size = if norm(&y).is_normal() { norm(&y) } else { 1.0 };
        let outside = form.range.as_ref().map_or_else(Vec::new, |range| {
            let mut outside = scaled(&scaled_y, size.recip());
            // The second pass makes a small remainder orthogonal to the range at its own scale.
            for _ in 0..2 {
                let inside = range.adjoint(&range.forward(&outside));
                axpy(&mut outside, -1.0, &inside);
            }
            outside
        });
        // The fits other than the exact one have a uniform scale.
        let (scale, weight, missed) = (form.scale[0], problem.penalty.unit(), norm(&outside));
        let radius = problem.fit.radius().map_or(f64::INFINITY, |sigma| sigma * scale / size);
        let (dual_unit, level_unit) = match problem.fit {
            Fit::Exact | Fit::Within(_) => (weight, 1.0),
            Fit::Squared(_) => (size / scale / scale, weight * (scale / size) * scale),
            Fit::Absolute(_) => (scale.recip(), weight * scale),
        };
        let fit = match problem.fit {
            Fit::Exact => Fit::Exact,
            Fit::Within(_) => Fit::Within(((radius - missed) * (radius + missed)).max(f64::MIN_POSITIVE).sqrt()),
            Fit::Squared(lambda) => Fit::Squared(lambda * level_unit),
            Fit::Absolute(mu) => Fit::Absolute(mu * level_unit),
        };
        let shortfall = (missed - radius) * size / norm(&scaled_y);
        let y = scaled(&y, size.recip());
        let in_frame = |ends: &[f64]| scaled(&map_pairs(ends, &form.scale, |end, scale| end * scale), size.recip());
        let intervals = problem.intervals.map(|intervals| intervals.map(in_frame));
        let ridge = problem.ridge * scale * scale;
        let ridged = (ridge > 0.0).then(|| Ridged::new(&*form.operator, Problem { y: &y, ridge, ..problem }));
        let source = Problem { ridge, ..problem };
        Self {
            form,
            source,
            offset,
            ridged,
            synthesis: problem.basis().map(|basis| Chain::in_basis(&*form.operator, basis)),
            y,
            intervals,
            fit,
            outside,
            signal_unit: size,
            dual_unit,
            level_unit,
            shortfall,
        }
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem {
            operator: self.synthesis.as_ref().map_or(&*self.form.operator, |synthesis| synthesis),
            y: &self.y,
            intervals: self.intervals.as_ref(),
            fit: self.fit,
            ..self.source.in_basis()
        }
    }

    /// [`Self::problem`], with any ridge written as further measurements.
    pub fn problem_without_ridge(&self) -> Problem<'_> {
        let problem = self.problem();
        self.ridged.as_ref().map_or(problem, |ridged| Problem { operator: ridged, y: &ridged.y, ridge: 0.0, ..problem })
    }

    /// The rounding error of a residual, given the rounding unit of the products.
    pub fn noise(&self, precision: f64) -> f64 {
        ROUNDING_NOISE.max(4.0 * precision * self.form.amplification)
    }

    /// Whether y lies too far outside the range of A for the constraint.
    pub fn is_out_of_reach(&self, tol: f64) -> bool {
        self.shortfall > tol
    }

    pub fn signal(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.truncate(self.form.operator.columns());
        self.source.basis().iter().for_each(|basis| x = basis.adjoint(&x));
        // Adding zero turns −0 into 0.
        let unit = self.signal_unit;
        vectorized(
            #[inline(always)]
            || x.iter_mut().for_each(|x| *x = *x * unit + 0.0),
        );
        self.offset.iter().for_each(|offset| axpy(&mut x, 1.0, offset));
        x
    }

    /// The caller's iterate for a working one.
    pub fn iterate(&self, Iterate { x, dual, penalty_dual }: Iterate) -> Iterate {
        let (x, dual) = (self.signal(x), self.dual(&dual[..self.y.len()]));
        let penalty_dual = match self.source.basis() {
            Some(basis) => Some(coefficients(basis, &self.source.operator.adjoint(&dual))),
            None => penalty_dual.map(|p| scaled(&p, self.dual_unit)),
        };
        Iterate { x, dual, penalty_dual }
    }

    /// The inverse of [`Self::signal`].
    pub fn working_signal(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.offset.iter().for_each(|offset| axpy(&mut x, -1.0, offset));
        if let Some(basis) = self.source.basis() {
            x = coefficients(basis, &x);
            let noise = ROUNDING_NOISE * max_abs(&x);
            x.iter_mut().filter(|x| x.abs() <= noise).for_each(|x| *x = 0.0);
        }
        scaled(&x, self.signal_unit.recip())
    }

    /// The working dual with the same correlations as the caller's.
    pub fn working_dual(&self, dual: &[f64]) -> Vec<f64> {
        let unscaled = || map_pairs(dual, &self.form.scale, |v, scale| v / (scale * self.dual_unit));
        match (&self.form.rotation, &self.form.inverse) {
            (None, _) => unscaled(),
            (_, Some(inverse)) => inverse.adjoint(&unscaled()),
            // Whitening is no rotation, but the rows that it leaves are orthonormal.
            _ if self.fit == Fit::Exact => {
                self.form.operator.forward(&self.source.operator.adjoint(&scaled(dual, self.dual_unit.recip())))
            }
            (Some(rotation), None) => rotation.forward(&unscaled()),
        }
    }

    pub fn working_penalty_dual(&self, penalty_dual: &[f64]) -> Vec<f64> {
        scaled(penalty_dual, self.dual_unit.recip())
    }

    /// The caller's λ or μ for a working one.
    pub fn level(&self, level: f64) -> f64 {
        level / self.level_unit
    }

    fn dual(&self, dual: &[f64]) -> Vec<f64> {
        let outside_share = match self.fit {
            Fit::Exact => 0.0,
            // The dual is a multiple of the whole residual, whose working part has the norm `radius`.
            Fit::Within(radius) => norm(dual) / radius,
            Fit::Squared(_) | Fit::Absolute(_) => 1.0,
        };
        self.measurements(dual, outside_share, self.dual_unit)
    }

    /// The caller's ray for a working residual.
    pub fn ray(&self, residual: &[f64]) -> Vec<f64> {
        self.measurements(residual, 1.0, 1.0)
    }

    fn measurements(&self, working: &[f64], outside_share: f64, unit: f64) -> Vec<f64> {
        let mut v = self.form.rotation.as_ref().map_or_else(|| working.to_vec(), |rotation| rotation.adjoint(working));
        if !self.outside.is_empty() {
            axpy(&mut v, outside_share, &self.outside);
        }
        update(&mut v, &self.form.scale, |v, scale| v * (scale * unit));
        v
    }
}

/// The z with Dᵀz = x to rounding, even if D is unitary to fewer digits.
fn coefficients(basis: &dyn Operator, x: &[f64]) -> Vec<f64> {
    let mut z = basis.forward(x);
    let missed = difference(x, &basis.adjoint(&z));
    axpy(&mut z, 1.0, &basis.forward(&missed));
    z
}

#[cfg(test)]
mod tests {
    use super::super::{Forms, Preconditioning};
    use super::*;
    use crate::operator::Kronecker;
    use crate::problem::penalty::{Penalty, Terms};
    use crate::runtime::control::Control;
    use crate::testing::{assert_close, random_matrix, random_vector};

    #[test]
    fn a_dual_returns_to_a_whitened_form_as_it_left() {
        for rank in [5, 3] {
            let first = random_matrix(5, rank, 1) * random_matrix(rank, 9, 2);
            let operator = Kronecker::new(vec![first, random_matrix(6, 11, 3)]);
            let (forms, penalty) = (Forms::new(&operator), Penalty::uniform(Terms::runs(99, 1), false));
            let (y, fit) = (&operator.forward(&random_vector(99, 4)), Fit::Exact);
            let problem =
                Problem { operator: &operator, y, intervals: None, fit, penalty: &penalty, analysis: None, ridge: 0.0 };
            let frame = Frame::new(forms.get(Preconditioning::Whitened, &Control::unlimited()).unwrap(), problem, None);
            let dual = random_vector(6 * rank, 5);
            assert_close(&frame.working_dual(&frame.dual(&dual)), &dual, 1e-10);
        }
    }
}
