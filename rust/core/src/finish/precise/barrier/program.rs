//! A complex problem as a cone program, and a point in its interior.
//!
//! An entry is a point (t, x) of the cone t ≥ |x| at the cost w t, and its dual point is (w, −Aᴴv). A noise bound is one more
//! cone, the *ball*: (σ, r) with (τ, −v).

use qd::Quad;

use super::cone::{self, Pair};
use super::matrix::{Matrix, Parts};
use crate::linalg::vector::{max_abs, norm};
use crate::linalg::wide::Wide;
use crate::operator::probe;
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// At the start, t is at least this many times what its entry would need to explain y alone.
const START_SIZE: f64 = 1e4;
/// The objective below which the gap counts as absolute.
const SMALLEST_OBJECTIVE: f64 = 1e-9;

pub struct Program {
    /// The penalised entries, then the free ones.
    entries: Vec<usize>,
    pub norms: Vec<f64>,
    /// One for each penalised entry.
    pub costs: Vec<f64>,
    pub matrix: Matrix,
}

/// A point, or a change of one.
pub struct Point {
    /// One for each penalised entry, then the ball if there is one.
    pub cones: Vec<Pair>,
    pub free: Parts,
    pub dual: Wide,
}

impl Program {
    pub fn new(run: &Run) -> Flow<Self> {
        let Problem { operator, penalty, fit, .. } = run.problem;
        let norms = probe::term_sizes(operator, &vec![1.0; operator.rows()]);
        let cost = |entry: usize| fit.level() * penalty.weights()[entry];
        let useful = (0..penalty.weights().len()).filter(|&entry| cost(entry).is_finite() && norms[2 * entry] > 0.0);
        let (penalised, free): (Vec<usize>, Vec<usize>) = useful.partition(|&entry| cost(entry) > 0.0);
        let (costs, entries) = (penalised.iter().map(|&entry| cost(entry)).collect(), [penalised, free].concat());
        let norms = entries.iter().map(|&entry| norms[2 * entry]).collect();
        Ok(Self { matrix: Matrix::new(run, &entries)?, entries, norms, costs })
    }

    /// x = 0 and v = 0, with the same product of primal and dual in every cone.
    pub fn start(&self, rows: usize, radius: Option<f64>) -> Point {
        let product =
            START_SIZE * self.costs.iter().zip(&self.norms).map(|(cost, norm)| cost / norm).fold(0.0, f64::max);
        let on_axis =
            |height: f64, len: usize| (0..=len).map(|i| Quad::from(if i == 0 { height } else { 0.0 })).collect();
        let entries =
            self.costs.iter().map(|&cost| Pair { primal: on_axis(product / cost, 2), dual: on_axis(cost, 2) });
        let ball = radius.map(|radius| Pair { primal: on_axis(radius, rows), dual: on_axis(product / radius, rows) });
        let free = [0, 1].map(|_| Wide::zeros(self.entries.len() - self.costs.len()));
        Point { cones: entries.chain(ball).collect(), free, dual: Wide::zeros(rows) }
    }

    /// Collects `penalised(position, part)` and `free(position, part)` over all entries.
    pub fn parts(&self, penalised: impl Fn(usize, usize) -> Quad, free: impl Fn(usize, usize) -> Quad) -> Parts {
        let count = self.costs.len();
        [0, 1].map(|part| {
            Wide::from_fn(self.entries.len(), |j| if j < count { penalised(j, part) } else { free(j - count, part) })
        })
    }

    pub fn signal(&self, point: &Point) -> Parts {
        self.parts(|j, part| point.cones[j].primal[1 + part], |j, part| point.free[part].get(j))
    }

    /// r, which for the squared fit is v.
    pub fn residual(&self, point: &Point) -> Wide {
        let in_ball = |ball: &Pair| Wide::from_fn(ball.primal.len() - 1, |i| ball.primal[1 + i]);
        point.cones.get(self.costs.len()).map_or_else(|| point.dual.clone(), in_ball)
    }

    pub fn objective(&self, run: &Run, point: &Point) -> f64 {
        let penalty: f64 = self.costs.iter().zip(&point.cones).map(|(cost, pair)| cost * pair.primal[0].0).sum();
        let fit = if run.problem.fit.radius().is_some() { 0.0 } else { 0.5 * norm(point.dual.rounded()).powi(2) };
        (penalty + fit).max(SMALLEST_OBJECTIVE * max_abs(&self.costs))
    }

    /// The full-length x without the entries that add only noise to A x and to the objective, or `by_slack` without all
    /// that are nearer to zero than their pulls to their bounds.
    pub fn rounded_signal(&self, run: &Run, point: &Point, by_slack: bool) -> Vec<f64> {
        let objective = self.objective(run, point);
        let stays = |j: usize| {
            let (Pair { primal, dual }, cost) = (&point.cones[j], self.costs[j]);
            let share = length(primal) * self.norms[j].max(cost / objective);
            share > if by_slack { 1.0 - length(dual) / cost } else { run.noise }
        };
        let (mut x, parts) = (vec![0.0; run.problem.operator.columns()], self.signal(point));
        for (j, &entry) in self.entries.iter().enumerate().filter(|&(j, _)| j >= self.costs.len() || stays(j)) {
            x[2 * entry..][..2].copy_from_slice(&[parts[0].get(j).0, parts[1].get(j).0]);
        }
        x
    }
}

/// ‖u₁‖ for the cone of an entry.
fn length(u: &[Quad]) -> f64 {
    u[1].0.hypot(u[2].0)
}

impl Point {
    pub fn gap(&self) -> f64 {
        self.cones.iter().map(|pair| cone::dot(&pair.primal, &pair.dual).0).sum()
    }

    pub fn longest_step(&self, change: &Self) -> f64 {
        let step = |(pair, change): (&Pair, &Pair)| {
            cone::step_to_boundary(&pair.primal, &change.primal).min(cone::step_to_boundary(&pair.dual, &change.dual))
        };
        self.cones.iter().zip(&change.cones).map(step).fold(f64::INFINITY, f64::min)
    }

    pub fn moved(&self, step: f64, change: &Self) -> Self {
        let step = Quad::from(step);
        let pair = |(pair, change): (&Pair, &Pair)| Pair {
            primal: cone::add(&pair.primal, step, &change.primal),
            dual: cone::add(&pair.dual, step, &change.dual),
        };
        let (mut free, mut dual) = (self.free.clone(), self.dual.clone());
        free.iter_mut().zip(&change.free).for_each(|(part, change)| part.axpy(step, change));
        dual.axpy(step, &change.dual);
        Self { cones: self.cones.iter().zip(&change.cones).map(pair).collect(), free, dual }
    }
}
