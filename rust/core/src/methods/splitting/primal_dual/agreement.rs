//! Restores dual feasibility to rounding: Σ Kᵢᵀvᵢ = w.
//!
//! For the mismatch r, each dual moves by −ρᵢCᵢKᵢφ, where Σ ρᵢKᵢᵀCᵢKᵢ φ = r, and the diagonal Cᵢ is small where the dual
//! has little room. Blocks whose S is exact solve that at once, after the fit has taken the part of r that they cannot
//! see. Otherwise all take part, by conjugate gradients with the metric as the preconditioner.

use super::metric::Metric;
use super::setting::{Setting, Signal};
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, larger, map_pairs, max_abs, norm, sum_pairs, update};
use crate::problem::convex::{Convex, PerEntry};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

const PASSES: usize = 4;
const MOST_STEPS: usize = 2000;

pub struct Agreement<'s, 'a> {
    setting: &'s Setting<'a>,
    /// ρ and C for each dual.
    shares: Vec<(f64, PerEntry)>,
    /// The blocks that solve at once.
    direct: Vec<usize>,
    control: &'s Control<'s>,
    /// The products with all blocks so far.
    products: usize,
}

/// The room of each entry of a dual, relative to the mean and at most 1.
fn room(function: &dyn Convex, dual: &[f64]) -> PerEntry {
    let radii = function.dual_radii();
    if matches!(radii, PerEntry::Same(radius) if radius > 0.0) {
        return PerEntry::Same(1.0);
    }
    let sizes = PerEntry::mapped([&radii], dual, |v, [radius]| larger(radius, v.abs()));
    let counts = |size: f64| size > 0.0 && size < f64::INFINITY;
    let sum = sum_pairs(&sizes, &sizes, |size, _| if counts(size) { size } else { 0.0 });
    let mean = sum / sum_pairs(&sizes, &sizes, |size, _| f64::from(u8::from(counts(size))));
    map_pairs(&sizes, &sizes, |size, _| if size > 0.0 { (size / mean).min(1.0) } else { 0.0 }).into()
}

/// Returns the number of products with all blocks.
pub fn agree(setting: &Setting, weights: &[f64], duals: &mut [Vec<f64>], control: &Control) -> Flow<usize> {
    // A single block needs no more than a scale, and a ridge lets s be anything.
    if setting.problem.blocks.len() == 1 || setting.problem.signal.dual_radii().least() > 0.0 {
        return Ok(0);
    }
    let total =
        setting.spectra.iter().zip(weights).map(|(s, weight)| weight * max_abs(s.values.distinct())).sum::<f64>();
    let weights = weights.iter().copied().chain([total]);
    let shares =
        Vec::from_iter(weights.zip(setting.functions().zip(&*duals).map(|(function, dual)| room(&**function, dual))));
    let is_direct = |&index: &usize| setting.spectra[index].is_exact && shares[index].1.least() > 0.0;
    let candidates = if setting.fit_absorbs() { 1 } else { setting.problem.blocks.len() };
    let direct = Vec::from_iter((0..candidates).filter(is_direct));
    let mut agreement = Agreement { setting, shares, direct, control, products: 0 };
    agreement.run(duals)?;
    Ok(agreement.products)
}

impl Agreement<'_, '_> {
    fn run(&mut self, duals: &mut [Vec<f64>]) -> Flow {
        let least_room = self.direct.iter().map(|&index| self.shares[index].1.least()).reduce(f64::min).unwrap_or(0.0);
        let (mut previous, mut is_direct) = (f64::INFINITY, least_room > 0.0);
        for pass in 0..PASSES {
            let mut mismatch = self.mismatch(duals);
            let gains = self.setting.spectra.iter().map(|spectrum| max_abs(spectrum.values.distinct()).sqrt());
            let goal = f64::EPSILON * gains.zip(&*duals).map(|(gain, dual)| gain * norm(dual)).sum::<f64>();
            let size = norm(&mismatch);
            if size <= 2.0 * goal || (size > 0.5 * previous && !std::mem::take(&mut is_direct)) {
                break;
            }
            previous = size;
            if !is_direct || (pass == 0 && least_room < 1.0) {
                mismatch = self.move_all(duals, mismatch, if is_direct { least_room * size } else { goal })?;
            }
            if is_direct {
                self.move_directly(duals, mismatch, goal)?;
            }
        }
        Ok(())
    }

    fn mismatch(&mut self, duals: &[Vec<f64>]) -> Vec<f64> {
        self.products += 1;
        let mut mismatch = self.setting.problem.correlation(duals);
        if self.setting.signal != Signal::Absent {
            axpy(&mut mismatch, -1.0, &duals[duals.len() - 1]);
        }
        mismatch
    }

    /// ρ C K φ, where the K of g is −I.
    fn change(&self, index: usize, potential: &[f64]) -> Vec<f64> {
        let ((weight, room), block) = (&self.shares[index], self.setting.problem.blocks.get(index));
        let (mut image, weight) =
            block.map_or_else(|| (potential.to_vec(), -weight), |block| (block.operator.forward(potential), *weight));
        PerEntry::update([room], 0, &mut image, move |image, [room]| weight * room * image);
        image
    }

    fn metric(&self, blocks: impl Iterator<Item = usize>) -> Flow<Metric<f64>> {
        let mut metric = Metric::new(self.setting.basis.as_ref())?;
        metric.set(blocks.map(|index| (self.shares[index].0, &self.setting.spectra[index].values)), 1.0);
        Ok(metric)
    }

    /// Returns the mismatch that is left.
    fn move_all(&mut self, duals: &mut [Vec<f64>], mismatch: Vec<f64>, goal: f64) -> Flow<Vec<f64>> {
        let (metric, count) = (self.metric(0..self.setting.spectra.len())?, duals.len());
        let apply = |potential: &[f64]| {
            let changes = Vec::from_iter((0..count).map(|index| self.change(index, potential)));
            let mut image = self.setting.problem.correlation(&changes);
            changes.get(self.setting.problem.blocks.len()).iter().for_each(|change| axpy(&mut image, -1.0, change));
            image
        };
        let precondition = |residual: &[f64]| {
            let mut potential = residual.to_vec();
            metric.solve(&mut potential);
            potential
        };
        let mut solver = ConjugateGradients::new(mismatch);
        solver.run(apply, precondition, goal, MOST_STEPS, self.control)?;
        duals.iter_mut().enumerate().for_each(|(index, dual)| axpy(dual, -1.0, &self.change(index, &solver.x)));
        self.products += 2 * solver.steps + 1;
        Ok(solver.residual)
    }

    fn move_directly(&mut self, duals: &mut [Vec<f64>], mut mismatch: Vec<f64>, goal: f64) -> Flow {
        let blocks = &self.setting.problem.blocks;
        let unseen = |mut x: Vec<f64>| {
            for &index in &self.direct {
                match blocks[index].transform.filter(|transform| transform.differences().is_some()) {
                    Some(transform) => transform.keep_null_part(&mut x),
                    None => x.fill(0.0),
                }
            }
            x
        };
        let (fit, weight) = (blocks[0].operator, self.shares[0].0);
        let apply = |x: &[f64]| {
            let change = self.change(0, x);
            if norm(&change) > rounding::TIE * weight * norm(x) {
                unseen(fit.adjoint(&change))
            } else {
                vec![0.0; x.len()]
            }
        };
        let mut solver = ConjugateGradients::new(unseen(mismatch.clone()));
        solver.run(apply, <[f64]>::to_vec, 0.1 * goal, MOST_STEPS / 10, self.control)?;
        if solver.steps > 0 {
            let change = self.change(0, &solver.x);
            axpy(&mut duals[0], -1.0, &change);
            axpy(&mut mismatch, -1.0, &fit.adjoint(&change));
        }
        self.metric(self.direct.iter().copied())?.solve(&mut mismatch);
        for &index in &self.direct {
            let weight = self.shares[index].0;
            update(&mut duals[index], &blocks[index].operator.forward(&mismatch), move |v, image| v - weight * image);
        }
        self.products += 2 * solver.steps + 2;
        Ok(())
    }
}
