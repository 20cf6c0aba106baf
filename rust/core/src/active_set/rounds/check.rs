//! Brings the correlations up to a new residual, with heuristic screening.
//!
//! In the last rounds the residual moves little, and only the columns near their bounds are looked at again. That is a
//! guess: the certificate looks at all.

use super::state::State;
use crate::factor::selection::Selection;
use crate::linalg::vector::{larger, positions};
use crate::operator::Structure;
use crate::problem::Problem;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// Columns whose change shows how far all have moved, and the factor from the largest among them to that among all.
const PROBES: usize = 24;
const PROBE_MARGIN: f64 = 2.5;
/// The share of a whole product up to which looking at some columns pays.
const WORTHWHILE: f64 = 0.5;

#[derive(Default)]
pub struct Checks {
    /// The probes with their correlations at the last whole product, once some columns have been left behind.
    stale: Option<(Vec<usize>, Vec<f64>)>,
}

impl Checks {
    pub fn is_stale(&self) -> bool {
        self.stale.is_some()
    }

    /// Returns the work.
    pub fn all(&mut self, problem: Problem, state: &mut State) -> f64 {
        self.stale = None;
        problem.operator.adjoint_into(&state.residual, &mut state.correlation);
        problem.operator.cost()
    }

    /// Looks at the live terms and at those that may violate `level`. Returns the work.
    pub fn near(&mut self, problem: Problem, state: &mut State, level: f64, control: &Control) -> Flow<f64> {
        let Problem { operator, penalty, .. } = problem;
        let search = rates::ELEMENTWISE * operator.columns() as f64;
        let column = Selection::new(operator).follow_cost(&[0])
            + Selection::product_cost(operator, operator.columns()) / operator.columns() as f64;
        let column =
            if let Structure::Sparse(_) = operator.structure() { 2.0 * operator.column_cost() } else { column };
        let affordable = ((WORTHWHILE * operator.cost() - search) / column) as usize / penalty.width();
        let is_explicit = matches!(operator.structure(), Structure::Dense(_) | Structure::Sparse(_));
        if !is_explicit || affordable < state.live.len() + 4 * PROBES {
            return Ok(self.all(problem, state));
        }
        let (probes, before) = self.stale.take().unwrap_or_else(|| {
            let probes: Vec<usize> = (0..PROBES).map(|i| (2 * i + 1) * operator.columns() / (2 * PROBES)).collect();
            let before = probes.iter().map(|&j| state.correlation[j]).collect();
            (probes, before)
        });
        let now = correlate(problem, &probes, &state.residual, control)?;
        let largest = now.iter().zip(&before).map(|(now, before)| (now - before).abs()).fold(0.0, larger);
        let drift = PROBE_MARGIN * largest * (penalty.width() as f64).powf(0.25);
        let mut dual_norms = penalty.dual_norms(&state.correlation);
        state.live.iter().for_each(|&term| dual_norms[term] = f64::INFINITY);
        let Some(near) = positions(&dual_norms, penalty.weights(), affordable, move |dual_norm, weight| {
            dual_norm + drift >= level * weight
        }) else {
            return Ok(search + self.all(problem, state));
        };
        self.stale = Some((probes, before));
        self.these(problem, state, &near, control)?;
        Ok(search + column * (near.len() * penalty.width() + PROBES) as f64)
    }

    /// Makes sure of these terms.
    pub fn these(&self, problem: Problem, state: &mut State, terms: &[usize], control: &Control) -> Flow {
        if self.is_stale() {
            let coordinates = problem.penalty.coordinates_of(terms);
            let values = correlate(problem, &coordinates, &state.residual, control)?;
            coordinates.iter().zip(values).for_each(|(&j, value)| state.correlation[j] = value);
        }
        Ok(())
    }
}

fn correlate(problem: Problem, coordinates: &[usize], residual: &[f64], control: &Control) -> Flow<Vec<f64>> {
    let mut columns = Selection::new(problem.operator);
    columns.extend(coordinates, control)?;
    Ok(columns.correlate(residual))
}
