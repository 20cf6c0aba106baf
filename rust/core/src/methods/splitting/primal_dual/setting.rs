//! What the iteration knows of its problem before the first step, and where it starts.

use std::rc::Rc;

use super::metric::Basis;
use super::spectrum::Spectrum;
use crate::linalg::vector::{axpy, dot, max_abs, norm, sum_pairs};
use crate::operator::{Operator, uniform};
use crate::problem::convex::{Convex, PerEntry};
use crate::problem::{Composite, Iterate};
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;

/// A point whose penalty is this small beside that of its backprojection is the best fit at no cost.
const BLANK: f64 = 1e-6;
/// The first shares of the fit and of a constraint in the peak of the metric, beside the penalties'.
const FIT_SHARE: f64 = 0.125;
const CONSTRAINT_SHARE: f64 = 0.03;
/// The ρ that suits a smooth fit of curvature 1. It starts halfway there.
const SMOOTH_WEIGHT: f64 = 0.1;

pub struct Setting<'a> {
    pub run: BlockRun<'a>,
    pub problem: Composite<'a>,
    /// `None` if no spectrum needs one.
    pub basis: Option<Basis>,
    /// One for each block, and one more if g is a block too.
    pub spectra: Vec<Spectrum>,
    pub signal: Signal,
}

/// How the iteration treats g. Its dual w is then the last of the duals, or follows from them.
#[derive(Clone, Copy, PartialEq)]
pub enum Signal {
    /// It is zero.
    Absent,
    /// By its proximal map, which needs a metric that is a number.
    Proximal,
    /// As the block g(0 − (−x)).
    Block,
}

impl<'a> Setting<'a> {
    pub fn new(run: BlockRun<'a>, is_single: bool) -> Flow<Self> {
        let problem = run.composite();
        let basis = Basis::of(&problem);
        let mut spectra = Vec::new();
        for block in &problem.blocks {
            let twin = is_single.then(|| block.operator.single_precision()).flatten();
            let operator: &dyn Operator = twin.as_deref().unwrap_or(block.operator);
            spectra.push(match run.spectrum().filter(|_| spectra.is_empty()).and_then(uniform) {
                // Whitening has made the rows orthonormal, which the operator cannot know.
                Some(square) if operator.rows() < operator.columns() => {
                    Spectrum { values: PerEntry::Same(square), is_exact: false }
                }
                _ => Spectrum::of(block, operator, basis.as_ref(), run.control)?,
            });
        }
        let basis = basis.filter(|_| spectra.iter().any(|spectrum| matches!(spectrum.values, PerEntry::Each(_))));
        let is_absent = problem.signal.domain().is_whole() && problem.signal.dual_radii().is_everywhere(0.0);
        let signal = match basis {
            _ if is_absent => Signal::Absent,
            None => Signal::Proximal,
            Some(_) => Signal::Block,
        };
        spectra.extend((signal == Signal::Block).then_some(Spectrum::IDENTITY));
        Ok(Self { run, problem, basis, spectra, signal })
    }

    fn has_unbounded_dual(&self) -> bool {
        self.problem.blocks[0].function.dual_radii().least().is_infinite()
    }

    /// Whether the fit's dual can take any mismatch at once, and for nothing.
    pub fn fit_absorbs(&self) -> bool {
        self.spectra[0].is_exact && self.has_unbounded_dual()
    }

    /// The function of each dual.
    pub fn functions(&self) -> impl Iterator<Item = &Rc<dyn Convex + 'a>> {
        let signal = (self.signal != Signal::Absent).then_some(&self.problem.signal);
        self.problem.blocks.iter().map(|block| &block.function).chain(signal)
    }

    /// The argument of each of the [`Self::functions`].
    pub fn residuals(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let signal = (self.signal != Signal::Absent).then(|| x.to_vec());
        self.problem.blocks.iter().map(|block| block.residual(x)).chain(signal).collect()
    }

    /// The best that any method or the caller has offered. A blank point gets the backprojection of its residual added.
    /// Also returns the first ρ of each spectrum.
    pub fn start(&self) -> (Iterate, Vec<f64>) {
        let (problem, fit) = (&self.problem, &self.problem.blocks[0]);
        let best = self.run.best_point().unwrap_or_else(|| vec![0.0; problem.columns()]);
        let residual = fit.residual(&best);
        let back = fit.operator.adjoint(&residual);
        let length = (norm(&back) / norm(&fit.operator.forward(&back))).powi(2);
        let mut x = best.clone();
        axpy(&mut x, if length.is_finite() { length } else { 0.0 }, &back);
        let charge = |x: &[f64]| {
            problem.blocks[1..]
                .iter()
                .fold(problem.signal.value(x), |sum, block| sum + block.function.value(&block.residual(x)))
        };
        let (mut duals, negligible) = (problem.zero_duals(), BLANK * charge(&x));
        let is_blank = charge(&best) <= negligible;
        let weights = self.first_weights(if is_blank { &x } else { &best });
        // A penalty that dwarfs the fit would leave huge parts in its dual, which cancel only to their rounding.
        if !is_blank || (f64::MIN_POSITIVE..negligible).contains(&fit.function.value(&residual)) {
            x = best;
            duals = self.run.best_duals().filter(|best| best.len() == duals.len()).unwrap_or(duals);
        }
        if self.signal != Signal::Absent {
            let mut multiplier = problem.correlation(&duals);
            problem.signal.clip_dual(&mut multiplier);
            duals.push(multiplier);
        }
        (Iterate { x, duals }, weights)
    }

    /// The first ρ of each spectrum. A function with a bounded dual, such as a norm, has about the curvature ‖v‖² / f for
    /// a subgradient v. The others follow those, each relative to its largest S.
    fn first_weights(&self, x: &[f64]) -> Vec<f64> {
        let peaks =
            Vec::from_iter(self.spectra.iter().map(|spectrum| max_abs(spectrum.values.distinct())).chain([1.0]));
        let curvature = |(index, (function, residual)): (usize, (&Rc<dyn Convex + 'a>, Vec<f64>))| {
            let radii = function.dual_radii().to_vec(residual.len());
            let mut slopes = Vec::from_iter(radii.iter().map(|&radius| if radius.is_finite() { radius } else { 0.0 }));
            function.clip_dual(&mut slopes);
            let least = BLANK
                * sum_pairs(&slopes, &slopes, |slope, _| slope)
                * (peaks[index] * dot(x, x).max(BLANK) / x.len() as f64).sqrt();
            Some(dot(&slopes, &slopes) / function.value(&residual).max(least))
                .filter(|weight| index > 0 && weight.is_normal())
        };
        let own = Vec::from_iter(self.functions().zip(self.residuals(x)).enumerate().map(curvature));
        let total: f64 = own.iter().zip(&peaks).filter_map(|(own, peak)| Some((*own)? * peak)).sum();
        let total = if total > 0.0 { total } else { 1.0 };
        let follower = |index: usize| {
            let share = if self.basis.is_none() {
                1.0
            } else if index == 0 {
                FIT_SHARE
            } else {
                CONSTRAINT_SHARE
            };
            let weight = share * total / peaks[index].max(f64::MIN_POSITIVE);
            let is_smooth =
                index == 0 && self.problem.blocks[0].function.domain().is_whole() && self.has_unbounded_dual();
            // Under a steep response the backprojection is far off, and a smaller ρ would let that error ring for long.
            let least = if matches!(self.spectra[0].values, PerEntry::Each(_)) { SMOOTH_WEIGHT } else { 0.0 };
            if is_smooth { (weight * SMOOTH_WEIGHT).sqrt().min(1.0).max(least) } else { weight }
        };
        (0..self.spectra.len()).map(|index| own[index].unwrap_or_else(|| follower(index))).collect()
    }
}
