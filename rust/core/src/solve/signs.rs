//! One-bit sensing (Plan and Vershynin, 2013) as a problem on intervals.
//!
//! Each sign s confines its measurement to a half-line, and one more row, M · sᵀA x = M · m, sets the scale. With μ that
//! row may be missed at a cost like the others. But the objective f is homogeneous, so the multiplier of the row is
//! f* / m, and for M ≥ 2 f* / m a point within a gap of the optimum stays within it when it is scaled to meet the row.
//!
//! At x = 0 every sign is at its kink. Each pivot from there takes the most violated one, as a dual simplex would.

use super::solver::Solver;
use super::start::Start;
use crate::linalg::vector::{axpy, dot, map_pairs, norm, scaled, scatter, update};
use crate::operator::{Csc, Part, Stack, probe};
use crate::problem::solution::{Solution, Status};
use crate::problem::{Data, Fit, Intervals, Problem, Statement};
use crate::runtime::control::Observer;
use crate::runtime::error::Error;

/// An entry of Aᵀs within this multiple of its typical rounding error is zero.
const CANCELLED: f64 = 4.0;

impl Solver<'_> {
    /// Solves for `signs` of ±1, which may be wrong at a cost if `mu` is given.
    pub fn solve_signs(
        self,
        signs: &[f64],
        mu: Option<f64>,
        start: Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let (operator, count) = (self.forms.operator, signs.len() as f64);
        let half_line = |side: f64| map_pairs(signs, signs, |s, _| if s == side { side * f64::INFINITY } else { 0.0 });
        let half_lines = Intervals { lower: half_line(-1.0), upper: half_line(1.0) };
        let zeros = vec![0.0; signs.len()];
        let data = Data::within(&zeros, &half_lines, mu.map_or(Fit::Exact, Fit::Absolute));
        let regularizer = self.regularizer.clone();
        let problem =
            Statement { operator, data, regularizer: &regularizer }.narrow().expect("signs take terms on x only");

        let mut sums = operator.adjoint(signs);
        let errors = probe::adjoint_errors(operator, signs);
        update(&mut sums, &errors, |sum, error| if sum.abs() <= CANCELLED * error { 0.0 } else { sum });
        // Where no x meets the last row, the exact fit proves that, with or without μ.
        let bound = mu.and_then(|_| upper_bound(problem, &sums));
        let (fit, weight) =
            bound.map_or((Fit::Exact, 1.0), |f| (data.fit, (2.0 * f / count).max(count.sqrt().recip())));

        let row = Csc::new(1, (0..=sums.len()).collect(), vec![0; sums.len()], scaled(&sums, weight))?;
        let bordered = Stack::new(vec![Part::Borrowed(operator), Part::new(row)]);
        let intervals = half_lines.map(|ends| [ends, &[weight * count]].concat());
        let start = start.map(|Start { x, dual, .. }| {
            let dual = dual.map(|mut dual| {
                let least = least_share(signs, &dual);
                axpy(&mut dual, -least, signs);
                [dual, vec![least / weight]].concat()
            });
            Start { x, dual, block_duals: Vec::new() }
        });
        let solver = Solver::new(&bordered, self.regularizer, self.options);
        let y = intervals.nearest_to_zero();
        let mut solution = solver.solve(Data::within(&y, &intervals, fit), start, observer)?;

        let multiplier = solution.dual.pop().unwrap_or_default();
        axpy(&mut solution.dual, weight * multiplier, signs);
        let reached = dot(&sums, &solution.x) / count;
        if solution.status == Status::Infeasible {
            solution.dual = scaled(&solution.dual, norm(&solution.dual).recip());
        } else if fit != Fit::Exact && reached > 0.0 {
            solution.x = scaled(&solution.x, reached.recip());
        } else if fit != Fit::Exact {
            (solution.infeasibility, solution.feasible_from) = (1.0 - reached, 1.0 - reached);
        }
        let problem = Problem { fit, ..problem };
        solution.residual_norm = norm(&problem.residual(&solution.x));
        solution.objective = objective(problem, &solution.x);
        if !matches!(solution.status, Status::Optimal | Status::Infeasible) && solution.objective > 0.0 {
            let gap = (1.0 - count * least_share(signs, &solution.dual) / solution.objective).abs();
            solution.gap = solution.gap.max(gap);
        }
        Ok(solution)
    }
}

/// min(s ∘ v).
fn least_share(signs: &[f64], dual: &[f64]) -> f64 {
    signs.iter().zip(dual).map(|(s, v)| s * v).fold(f64::INFINITY, f64::min)
}

fn objective(problem: Problem, x: &[f64]) -> f64 {
    problem.fit.level() * problem.penalty.unit() * problem.penalty.value(x) + problem.fit.value(&problem.residual(x))
}

/// The objective of a feasible x with one entry: the one that adds most to the sum, for its weight or regardless of it.
fn upper_bound(problem: Problem, sums: &[f64]) -> Option<f64> {
    let penalties = [problem.penalty, &problem.penalty.restricted(f64::is_finite)];
    let entries = penalties.into_iter().flat_map(|penalty| penalty.strongest(sums, 0.0, 1));
    let alone = |j: usize| objective(problem, &scatter(sums.len(), &[j], &[problem.y.len() as f64 / sums[j]]));
    entries.map(alone).reduce(f64::min)
}
