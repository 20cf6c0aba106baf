//! Solves with the dual's Hessian I + A J Aᵀ, where J is the derivative of x by the correlations.
//!
//! Conjugate gradients solve it, with a factor where that is cheaper than the steps it saves. Rows of A that are small
//! beside the root of the ridge add nothing to I, so of a Kronecker product only the leading rows of each factor are
//! factored: a few hundred for the kernels of relaxometry.

use std::rc::Rc;

use faer::Mat;

use crate::factor::normal::{Forecast, NormalMatrix};
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{axpy, gather, map_pairs, max_abs, norm};
use crate::operator::{Factors, Kronecker, Structure};
use crate::problem::Problem;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A row is left out of the factor if its squared norm is below this multiple of the ridge.
const NEGLIGIBLE: f64 = 1.0;
/// The share of the gradient that a solve may leave, far from the optimum.
const FORCING: f64 = 0.05;
const FACTORED_STEPS: f64 = 3.0;
const MAX_STEPS: usize = 500;

pub struct Hessian<'a> {
    problem: Problem<'a>,
    /// The terms, if they couple their coordinates.
    groups: Rc<Groups>,
    /// About ‖A‖².
    size: f64,
    /// The normal matrix of all rows, which is planned once its forecast says that it pays.
    forecast: Forecast,
    whole: Option<NormalMatrix<'a>>,
}

impl<'a> Hessian<'a> {
    pub fn new(problem: Problem<'a>, size: f64) -> Flow<Self> {
        let penalty = problem.penalty;
        let coupled = if penalty.is_plain() || problem.fit.level() == 0.0 { 0 } else { penalty.terms().count() };
        let groups = Rc::new(Groups::new((0..coupled).map(|term| penalty.coordinates(term))));
        Ok(Self { forecast: Forecast::of_rows(&[problem.operator], &groups)?, whole: None, problem, groups, size })
    }

    /// The expected work of a solve.
    pub fn cost(&self, ridge: f64) -> f64 {
        let leading = self.leading(ridge);
        let normal = leading
            .as_ref()
            .and_then(|(part, _)| NormalMatrix::of_rows(&[part], &self.groups, &Control::unlimited()).ok());
        self.unfactored_cost(ridge).min(self.factored_cost(normal.as_ref().or(self.whole.as_ref())))
    }

    /// The Newton direction at `x`, more accurate as the relative `gap` closes, and the work that it took.
    pub fn solve(
        &mut self,
        x: &[f64],
        ridge: f64,
        gradient: &[f64],
        gap: f64,
        control: &Control,
    ) -> Flow<(Vec<f64>, f64)> {
        let (operator, derivative, leading) = (self.problem.operator, self.derivative(x, ridge), self.leading(ridge));
        let mut part =
            leading.as_ref().map(|(part, _)| NormalMatrix::of_rows(&[part], &self.groups, control)).transpose()?;
        if part.is_none() && self.whole.is_none() && self.factored_cost(None) < self.unfactored_cost(ridge) {
            self.whole = Some(NormalMatrix::of_rows(&[operator], &self.groups, control)?);
        }
        let pays = self.factored_cost(part.as_ref().or(self.whole.as_ref())) < self.unfactored_cost(ridge);
        let rows = leading.as_ref().map_or_else(|| (0..operator.rows()).collect(), |(_, rows)| rows.clone());
        let identity = Blocks::plain(vec![1.0; rows.len()]);
        let factor = |normal: &mut NormalMatrix| {
            Flow::Ok(pays && normal.ensure_room(0.0).is_ok() && normal.factor(&derivative, &identity, control)?)
        };
        let is_factored = match &mut part {
            Some(part) => factor(part)?,
            None => self.whole.as_mut().map_or(Ok(false), factor)?,
        };
        let normal = part.as_ref().or(self.whole.as_ref()).filter(|_| is_factored);
        let precondition = |residual: &[f64]| {
            let mut out = residual.to_vec();
            let solved = normal.map_or_else(Vec::new, |normal| normal.solve(&gather(residual, &rows)));
            rows.iter().zip(solved).for_each(|(&i, value)| out[i] = value);
            out
        };
        let apply = |v: &[f64]| {
            let mut image = operator.forward(&derivative.times(&operator.adjoint(v)));
            axpy(&mut image, 1.0, v);
            image
        };
        let mut gradients = ConjugateGradients::new(gradient.to_vec());
        // Far from the optimum the gradient is mostly along the largest rows, beside which all others would be lost.
        let target = FORCING * norm(gradient) * gap.sqrt().min(gap.sqrt().recip()).max(FORCING.powi(3));
        gradients.run(apply, precondition, target, MAX_STEPS, control)?;
        let (once, each) = normal.map_or((0.0, 0.0), |normal| (normal.cost(&self.groups), normal.solve_cost()));
        Ok((gradients.x, once + gradients.steps as f64 * (each + 2.0 * operator.cost())))
    }

    fn factored_cost(&self, normal: Option<&NormalMatrix>) -> f64 {
        let Forecast { set_up, factor, solve, .. } = self.forecast;
        let (once, each) = normal.map_or((set_up + factor, solve), |it| (it.cost(&self.groups), it.solve_cost()));
        once + FACTORED_STEPS * (each + 2.0 * self.problem.operator.cost())
    }

    /// Conjugate gradients take about the root of the condition number in steps, for each factor of e².
    fn unfactored_cost(&self, ridge: f64) -> f64 {
        4.0 * (1.0 + self.size / ridge).sqrt() * self.problem.operator.cost()
    }

    /// J. On a term with the threshold τ and the correlation c = ridge · ‖x‖ + τ, it is (ridge · ‖x‖ + τ x̂ x̂ᵀ) /
    /// (ridge · c).
    fn derivative(&self, x: &[f64], ridge: f64) -> Blocks {
        let Problem { penalty, fit, .. } = self.problem;
        let on_support = map_pairs(x, x, move |x, _| if x == 0.0 { 0.0 } else { ridge.recip() });
        let mut blocks = Blocks::diagonal(on_support, &self.groups);
        self.groups.for_each(|term, at| {
            let (size, threshold) = (penalty.magnitude(x, term), fit.level() * penalty.weight(term));
            if size > 0.0 {
                let correlation = ridge * size + threshold;
                blocks.gains[term] = threshold / (ridge * correlation);
                for (&j, u) in self.groups.members[at.clone()].iter().zip(&mut blocks.vectors[at]) {
                    (blocks.diagonal[j], *u) = (blocks.diagonal[j] * ridge * size / correlation, x[j] / size);
                }
            }
        });
        blocks
    }

    /// For a real Kronecker product: that of the rows of each factor that matter, and its rows' places in the whole.
    fn leading(&self, ridge: f64) -> Option<(Kronecker<f64>, Vec<usize>)> {
        let Structure::Kronecker(Factors::Real(factors)) = self.problem.operator.structure() else { return None };
        let norms: Vec<Vec<f64>> =
            factors.iter().map(|factor| factor.row_iter().map(|row| row.norm_l2()).collect()).collect();
        let largest: f64 = norms.iter().map(|norms| max_abs(norms)).product();
        let (mut places, least) = (vec![0], ((NEGLIGIBLE * ridge).sqrt() / largest).min(1.0));
        let part = |(factor, norms): (&Mat<f64>, &Vec<f64>)| {
            let kept: Vec<usize> = (0..norms.len()).filter(|&i| norms[i] >= least * max_abs(norms)).collect();
            places = places.iter().flat_map(|place| kept.iter().map(move |i| place * norms.len() + i)).collect();
            Mat::from_fn(kept.len(), factor.ncols(), |i, j| factor[(kept[i], j)])
        };
        let parts = factors.iter().zip(&norms).map(part).collect();
        Some((Kronecker::new(parts), places))
    }
}
