//! Rounds on a working set for the squared fit with a sum of penalties on x itself, or with bounds.
//!
//! A proximal gradient step on all columns shows which want to enter, and yields the penalties' duals. [`Fista`] solves
//! on the set. Entries enter by the terms of the coarsest penalty, since a part of a group may be too weak to move.

mod fista;
mod prox;

use fista::Fista;
use prox::{Prox, Summand};

use super::access::Way;
use super::gram::Gram;
use super::refinement::Improvement;
use super::rounds::{self, NEARLY};
use crate::linalg::vector::{axpy, difference, gather, larger, map_pairs, nonzeros, norm, scaled};
use crate::operator::Operator;
use crate::problem::convex::Pieces;
use crate::problem::{Composite, Fit, Iterate, Statement};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

pub fn applies(Statement { data, regularizer, .. }: Statement) -> bool {
    let is_on_x = |summand: &crate::problem::Summand| summand.transform.as_ref().is_some_and(|map| map.is_identity());
    matches!(data.fit, Fit::Squared(_))
        && regularizer.constraints.is_none()
        && regularizer.summands().iter().all(is_on_x)
}

/// It minimises the objective divided by the curvature of the fit.
pub struct CompositeRounds<'a> {
    control: &'a Control<'a>,
    prox: Prox,
    ridge: Vec<f64>,
    /// The curvature of the fit, and the one that gradient steps assume.
    unit: f64,
    curvature: f64,
    x: Vec<f64>,
    residual: Vec<f64>,
    /// Aᵀr − ridge ∘ x.
    descent: Vec<f64>,
    /// Subgradients of the penalties that sum to it, but for what the bounds take.
    subgradients: Vec<Vec<f64>>,
    error: f64,
    /// The end of a proximal gradient step from x, on the entries that it takes off zero.
    violations: Vec<f64>,
    /// The last round's set.
    coordinates: Vec<usize>,
    gram: Gram<'a>,
    steps: usize,
}

impl<'a> CompositeRounds<'a> {
    /// For a `problem` to which it [`applies`].
    pub fn new(problem: &Composite<'a>, start: Option<Vec<f64>>, control: &'a Control<'a>) -> Self {
        let (fit, operator, columns) = (&problem.blocks[0], problem.blocks[0].operator, problem.columns());
        let (Pieces::Entrywise { curvature: unit, .. }, Pieces::Entrywise { ends, curvature: ridge, .. }) =
            (fit.function.pieces(), problem.signal.pieces())
        else {
            unreachable!("the fit is squared, and x has only bounds and a ridge")
        };
        let unit = unit.get(0);
        let summands = problem.blocks[1..].iter().map(|block| match block.function.pieces() {
            Pieces::Norms { penalty, level, .. } => Summand { penalty: penalty.clone(), level: level / unit },
            _ => unreachable!("the other blocks are penalties"),
        });
        let mut x = start.unwrap_or_else(|| vec![0.0; columns]);
        ends.project(&mut x);
        let mut rounds = Self {
            control,
            prox: Prox::new(summands.collect(), ends),
            ridge: scaled(&ridge.to_vec(columns), unit.recip()),
            unit,
            // The rows have norms of about 1.
            curvature: operator.rows() as f64 / columns as f64,
            residual: fit.residual(&x),
            x,
            descent: Vec::new(),
            subgradients: Vec::new(),
            error: f64::INFINITY,
            violations: Vec::new(),
            coordinates: Vec::new(),
            gram: Gram::new(operator),
            steps: 0,
        };
        rounds.look_at_all();
        rounds
    }

    /// The work of a round beside that of solving on the set.
    pub fn overhead(operator: &dyn Operator) -> f64 {
        operator.cost() + rates::BOOKKEEPING * operator.columns() as f64
    }

    /// A proximal gradient step from x, with the descent direction times `gain`.
    fn trial(&self, gain: f64) -> (Vec<f64>, Vec<Vec<f64>>) {
        let step = self.curvature.recip();
        self.prox.apply(map_pairs(&self.x, &self.descent, move |x, c| x + gain * step * c), step, 0.0)
    }

    /// The subgradients at the end of a step miss the descent direction by the gradient mapping. Each entry of that
    /// goes to the penalty with the most room, and the error is the largest share of that room.
    fn look_at_all(&mut self) {
        let correlation = self.gram.operator.adjoint(&self.residual);
        self.descent = difference(&correlation, &map_pairs(&self.ridge, &self.x, |ridge, x| ridge * x));
        let ((next, taken), misfit) = (self.trial(1.0), norm(&self.residual));
        self.subgradients = taken.iter().map(|part| scaled(part, self.curvature)).collect();
        self.violations = self.off_support(&next);
        let mapping = scaled(&difference(&next, &self.x), self.curvature);
        self.error = nonzeros(&mapping).into_iter().fold(0.0, |error, j| {
            let radii = self
                .prox
                .summands
                .iter()
                .map(|Summand { penalty, level }| larger(0.0, level * penalty.weight(penalty.term_of(j))));
            match radii.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, radius)| radius > 0.0) {
                Some((summand, radius)) => {
                    self.subgradients[summand][j] += mapping[j];
                    larger(error, mapping[j].abs() / radius)
                }
                // It takes a residual that does not correlate with a free column, or a perfect fit.
                None => larger(error, (mapping[j].abs() / misfit).min(10.0 * misfit)),
            }
        });
    }

    fn off_support(&self, values: &[f64]) -> Vec<f64> {
        map_pairs(values, &self.x, |value, x| if x == 0.0 { value } else { 0.0 })
    }

    /// Makes the set of the nonzeros, the strongest violators, and some entries that nearly are. Returns how many
    /// violators have entered.
    fn choose(&mut self) -> usize {
        let (penalty, near) = (self.prox.coarsest(), self.off_support(&self.trial(NEARLY.recip()).0));
        let (violations, nearness) = (penalty.magnitudes(&self.violations), penalty.magnitudes(&near));
        let mut terms = nonzeros(&map_pairs(&violations, &nearness, |violation, nearness| violation + nearness));
        terms.sort_unstable_by(|&a, &b| {
            violations[b].total_cmp(&violations[a]).then(nearness[b].total_cmp(&nearness[a]))
        });
        let (mut support, mut violators) = (nonzeros(&self.x), 0);
        let (size, limit) = (support.len(), rounds::batch_size(self.gram.operator, false).max(support.len()));
        for term in terms {
            let added = support.len() - size;
            if added >= limit || (violations[term] == 0.0 && added >= violators + rounds::spare(violators)) {
                break;
            }
            violators += penalty.coordinates(term).filter(|&j| self.violations[j] != 0.0).count();
            support.extend(penalty.coordinates(term).filter(|&j| self.violations[j] != 0.0 || near[j] != 0.0));
        }
        // Those that stay keep their order, for the Gram matrix.
        let mut is_due = vec![false; near.len()];
        support.iter().for_each(|&j| is_due[j] = true);
        self.coordinates.retain(|&j| std::mem::take(&mut is_due[j]));
        self.coordinates.extend(support.iter().filter(|&&j| is_due[j]));
        violators
    }
}

impl Improvement for CompositeRounds<'_> {
    fn round(&mut self, needed: f64, _: f64) -> Flow<f64> {
        let (entering, operator) = (self.choose(), self.gram.operator);
        let coordinates = &self.coordinates;
        let overhead = Self::overhead(operator);
        if coordinates.is_empty() {
            return Ok(overhead);
        }
        let way = Way::cheapest(&self.gram, coordinates, self.steps, true);
        let mut access = way.prepare(&mut self.gram, coordinates, self.control)?;
        let [origin, descent, ridge] = [&self.x, &self.descent, &self.ridge].map(|all| gather(all, coordinates));
        let prox = &self.prox.restricted(coordinates);
        let mut fista = Fista { prox, origin: &origin, descent: &descent, curvature: self.curvature, steps: 0 };
        let times = |change: &[f64]| {
            let mut image = map_pairs(&ridge, change, |ridge, change| ridge * change);
            axpy(&mut image, 1.0, &access.times(coordinates, change));
            image
        };
        // Steps that cost less than the next look at all columns are worth taking in any case.
        let (usual, least) = (rounds::reduction(entering, coordinates.len(), needed), rounds::final_reduction(needed));
        let reduction = |steps: usize| if steps as f64 * way.step_cost < overhead { least } else { usual };
        let x = fista.run(times, reduction, self.control)?;
        axpy(&mut self.residual, -1.0, &access.into_fitted(coordinates, &difference(&x, &origin)));
        coordinates.iter().zip(x).for_each(|(&j, value)| self.x[j] = value);
        let work = overhead + way.preparation + fista.steps as f64 * way.step_cost;
        (self.curvature, self.steps) = (fista.curvature, self.steps + fista.steps);
        self.look_at_all();
        Ok(work)
    }

    fn error(&self) -> f64 {
        self.error
    }

    fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// A penalty's block acts on −x, so its dual is the negative of a subgradient.
    fn iterate(&self) -> Iterate {
        let penalties = self.subgradients.iter().map(|subgradient| scaled(subgradient, -self.unit));
        Iterate { x: self.x.clone(), duals: [scaled(&self.residual, self.unit)].into_iter().chain(penalties).collect() }
    }
}
