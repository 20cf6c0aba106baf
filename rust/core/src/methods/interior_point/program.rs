//! The linear program min cᵀξ subject to Σ ξₖ · signₖ · A[:, entryₖ] = y and ξ ≥ 0, and a point in its interior.
//!
//! A penalised entry has one such *part* for each sign that it may take. An unrestricted entry is kept whole, since the
//! duals of its two parts would have no interior.

use super::newton::Direction;
use crate::linalg::vector::{axpy, gather, is_safe_square, map_pairs, max_abs, scatter, sum_abs};
use crate::operator::normal::NormalMatrix;
use crate::operator::with_slack::WithSlack;
use crate::operator::{Operator, probe};
use crate::problem::Fit;
use crate::problem::penalty::Domain;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

pub struct Program<'a> {
    pub operator: &'a dyn Operator,
    pub y: &'a [f64],
    pub entries: Vec<usize>,
    pub signs: Vec<f64>,
    pub costs: Vec<f64>,
    pub unrestricted: Vec<usize>,
    /// The rough norm of each column, which is the unit in which its entry is large or small.
    pub norms: Vec<f64>,
}

pub struct Point {
    /// ξ.
    pub parts: Vec<f64>,
    /// The values of the unrestricted entries.
    pub whole: Vec<f64>,
    pub dual: Vec<f64>,
    /// z = c − sign ∘ Aᵀv, once the dual is feasible.
    pub slacks: Vec<f64>,
}

impl<'a> Program<'a> {
    pub fn new(run: &Run<'a>, with_slack: &'a WithSlack<'a>) -> Self {
        let problem = run.problem;
        let operator = if problem.fit == Fit::Exact { problem.operator } else { with_slack };
        let mut norms = probe::term_sizes(operator, &vec![1.0; operator.rows()]);
        norms.iter_mut().filter(|norm| !is_safe_square(norm.powi(2))).for_each(|norm| *norm = 1.0);
        let mut program =
            Self { operator, y: problem.y, entries: vec![], signs: vec![], costs: vec![], unrestricted: vec![], norms };
        for entry in 0..operator.columns() {
            let (cost, signed) = match problem.penalty.weights().get(entry) {
                Some(weight) => (problem.fit.level() * weight, problem.penalty.domain() == Domain::Real),
                None => (1.0, true),
            };
            if cost == 0.0 && signed {
                program.unrestricted.push(entry);
            } else if cost.is_finite() {
                for &sign in &[1.0, -1.0][..1 + usize::from(signed)] {
                    program.entries.push(entry);
                    program.signs.push(sign);
                    program.costs.push(cost);
                }
            }
        }
        program
    }

    /// The vector over all entries that sums `parts` and has `whole` at the unrestricted ones.
    pub fn collect(&self, parts: impl Iterator<Item = f64>, whole: &[f64]) -> Vec<f64> {
        let mut out = scatter(self.operator.columns(), &self.unrestricted, whole);
        self.entries.iter().zip(parts).for_each(|(&entry, part)| out[entry] += part);
        out
    }

    /// signₖ · values[entryₖ] for each part.
    pub fn distribute(&self, values: &[f64]) -> Vec<f64> {
        self.entries.iter().zip(&self.signs).map(|(&entry, sign)| sign * values[entry]).collect()
    }

    pub fn signal(&self, point: &Point) -> Vec<f64> {
        self.collect(point.parts.iter().zip(&self.signs).map(|(part, sign)| part * sign), &point.whole)
    }
}

impl Point {
    /// The solution of least norm, shifted into the interior, with the dual v = 0.
    ///
    /// A careful run measures each entry in the units of its column, and starts farther out. That takes more
    /// iterations, but is what columns of very different sizes need.
    pub fn start(run: &Run, program: &Program, normal: &mut NormalMatrix) -> Flow<Self> {
        let units = if run.careful { program.norms.clone() } else { vec![1.0; program.norms.len()] };
        let allowed = program.collect(program.entries.iter().map(|_| 1.0), &vec![1.0; program.unrestricted.len()]);
        let weights = map_pairs(&allowed, &units, |allowed, unit| allowed.min(1.0) / (unit * unit));
        let multiplier = match run.spectrum().filter(|_| !run.careful) {
            Some(spectrum) => map_pairs(program.y, spectrum, |y, s| y / s),
            None if normal.factor(&weights, run.control)? => normal.solve(program.y),
            None => program.y.to_vec(),
        };
        let x = map_pairs(&program.operator.adjoint(&multiplier), &weights, |c, weight| c * weight);
        let (sizes, part_units) = (map_pairs(&x, &units, |x, unit| x * unit), gather(&units, &program.entries));
        let count = program.costs.len().max(1) as f64;
        let typical_cost = sum_abs(&map_pairs(&program.costs, &part_units, |cost, unit| cost / unit)) / count;
        let reach = if run.careful { 1.0 } else { 0.1 };
        let shift = (reach * max_abs(&sizes)).max(sum_abs(&sizes) / count).max(1e-8);
        let least_slack = reach * if typical_cost > 0.0 { typical_cost } else { 1.0 };
        Ok(Self {
            parts: map_pairs(&program.distribute(&x), &part_units, |part, unit| part.max(0.0) + shift / unit),
            whole: gather(&x, &program.unrestricted),
            dual: vec![0.0; program.y.len()],
            slacks: map_pairs(&program.costs, &part_units, |cost, unit| cost.max(least_slack * unit)),
        })
    }

    /// Goes most of the way to the boundary along `direction`, or all the way to the Newton point if that is nearer.
    pub fn advance(&mut self, direction: &Direction) {
        let (primal, dual) = direction.step_lengths(self);
        axpy(&mut self.parts, primal, &direction.parts);
        axpy(&mut self.whole, primal, &direction.whole);
        axpy(&mut self.dual, dual, &direction.dual);
        axpy(&mut self.slacks, dual, &direction.slacks);
    }
}
