//! The polish for hard complex problems: Newton's method on all entries at once, kept inside their cones by a barrier.
//!
//! An entry is a point (t, x) of the cone t ≥ |x| at the cost w t, and its dual point is (w, −Aᴴv). A noise bound is one more
//! cone, (σ, r) with (τ, −v). The steps are Mehrotra's, from the centre of all cones, and the dual stays feasible.

mod cone;
mod matrix;
mod newton;

use cone::Pair;
use matrix::{Matrix, Parts};
use newton::Newton;
use qd::Quad;

use crate::error::Flow;
use crate::linalg::vector::{max_abs, norm};
use crate::linalg::wide::Wide;
use crate::operator::probe;
use crate::problem::Problem;
use crate::run::Run;

const TYPICAL_ITERATIONS: f64 = 30.0;
const MAX_ITERATIONS: usize = 90;
/// The work of an iteration for each entry, apart from the matrix.
const CONE_COST: f64 = 1.2e5;
/// The radius that stands for an exact fit.
const SMALLEST_RADIUS: f64 = 1e-14;
/// At the start, t is at least this many times what its entry would need to explain y alone.
const START_SIZE: f64 = 1e4;
const TO_BOUNDARY: f64 = 0.98;
const SHORTEST_STEP: f64 = 1e-3;
/// The relative gaps from which the zeros are clear enough to offer the point, and at which nothing more can be gained.
const CLEAR_GAP: f64 = 1e-12;
const FINAL_GAP: f64 = 1e-18;
/// The objective below which the gap counts as absolute.
const SMALLEST_OBJECTIVE: f64 = 1e-9;

struct Program {
    /// The penalised entries, then the free ones.
    entries: Vec<usize>,
    norms: Vec<f64>,
    /// One for each penalised entry.
    costs: Vec<f64>,
    matrix: Matrix,
}

/// A point, or a change of one.
struct Point {
    /// One for each penalised entry, then the ball if there is one.
    cones: Vec<Pair>,
    free: Parts,
    dual: Wide,
}

/// The work of a typical run.
pub fn cost(problem: Problem) -> f64 {
    let (rows, entries) = (problem.operator.rows(), problem.operator.columns() / 2);
    let iteration = Matrix::gram_cost(rows, entries + rows / 6 + 200) + CONE_COST * entries as f64;
    TYPICAL_ITERATIONS * iteration + 2.0 * entries as f64 * problem.operator.column_cost()
}

pub fn solve(run: &Run) -> Flow {
    let program = Program::new(run)?;
    if program.costs.is_empty() {
        return Ok(());
    }
    let mut point = program.start(run);
    for _ in 0..MAX_ITERATIONS {
        run.step(|| (program.sparse_signal(run, &point, |_| false), point.dual.rounded().to_vec()))?;
        let newton = Newton::new(run, &program, &point)?;
        let (gap, objective) = (point.gap(), program.objective(run, &point));
        let error = (gap / objective).max(norm(newton.infeasibility.rounded()));
        if error <= FINAL_GAP || (error <= CLEAR_GAP && program.offer(run, &point)) {
            break;
        }
        let shifts: Vec<_> = point.cones.iter().map(|pair| pair.primal.iter().map(|value| -value).collect()).collect();
        let predictor = newton.direction(&shifts);
        let predicted = point.moved(point.longest_step(&predictor).min(1.0), &predictor).gap();
        let target = Quad::from((predicted / gap).powi(3).max(1e-4) * gap / point.cones.len() as f64);
        let cones = newton.scalings.iter().zip(&point.cones).zip(&predictor.cones);
        let shifts: Vec<_> =
            cones.map(|((scaling, pair), change)| scaling.corrected_shift(pair, change, target)).collect();
        let direction = newton.direction(&shifts);
        let step = (TO_BOUNDARY * point.longest_step(&direction)).min(1.0);
        let next = point.moved(step, &direction);
        if step < SHORTEST_STEP || !next.gap().is_normal() {
            break;
        }
        point = next;
    }
    if !program.offer(run, &point) {
        run.offer(program.sparse_signal(run, &point, |j| program.share(&point, j) < run.noise), point.dual.rounded());
    }
    Ok(())
}

impl Program {
    fn new(run: &Run) -> Flow<Self> {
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
    fn start(&self, run: &Run) -> Point {
        let rows = run.problem.y.len();
        let product =
            START_SIZE * self.costs.iter().zip(&self.norms).map(|(cost, norm)| cost / norm).fold(0.0, f64::max);
        let on_axis =
            |height: f64, len: usize| (0..=len).map(|i| Quad::from(if i == 0 { height } else { 0.0 })).collect();
        let entries =
            self.costs.iter().map(|&cost| Pair { primal: on_axis(product / cost, 2), dual: on_axis(cost, 2) });
        let radius = run.problem.fit.radius().map(|radius| radius.max(SMALLEST_RADIUS));
        let ball = radius.map(|radius| Pair { primal: on_axis(radius, rows), dual: on_axis(product / radius, rows) });
        let free = [0, 1].map(|_| Wide::zeros(self.entries.len() - self.costs.len()));
        Point { cones: entries.chain(ball).collect(), free, dual: Wide::zeros(rows) }
    }

    /// Collects `penalised(position, part)` and `free(position, part)` over all entries.
    fn parts(&self, penalised: impl Fn(usize, usize) -> Quad, free: impl Fn(usize, usize) -> Quad) -> Parts {
        let count = self.costs.len();
        [0, 1].map(|part| {
            Wide::from_fn(self.entries.len(), |j| if j < count { penalised(j, part) } else { free(j - count, part) })
        })
    }

    fn signal(&self, point: &Point) -> Parts {
        self.parts(|j, part| point.cones[j].primal[1 + part], |j, part| point.free[part].get(j))
    }

    /// r, which for the squared fit is v.
    fn residual(&self, point: &Point) -> Wide {
        let in_ball = |ball: &Pair| Wide::from_fn(ball.primal.len() - 1, |i| ball.primal[1 + i]);
        point.cones.get(self.costs.len()).map_or_else(|| point.dual.clone(), in_ball)
    }

    fn objective(&self, run: &Run, point: &Point) -> f64 {
        let penalty: f64 = self.costs.iter().zip(&point.cones).map(|(cost, pair)| cost * pair.primal[0].0).sum();
        let fit = if run.problem.fit.radius().is_some() { 0.0 } else { 0.5 * norm(point.dual.rounded()).powi(2) };
        (penalty + fit).max(SMALLEST_OBJECTIVE * max_abs(&self.costs))
    }

    /// The full-length x, with zeros at the positions of penalised entries that `vanish`.
    fn sparse_signal(&self, run: &Run, point: &Point, vanishes: impl Fn(usize) -> bool) -> Vec<f64> {
        let (mut x, parts) = (vec![0.0; run.problem.operator.columns()], self.signal(point));
        for (j, &entry) in self.entries.iter().enumerate().filter(|&(j, _)| j >= self.costs.len() || !vanishes(j)) {
            x[2 * entry..][..2].copy_from_slice(&[parts[0].get(j).0, parts[1].get(j).0]);
        }
        x
    }

    /// |xⱼ| ‖column j‖.
    fn share(&self, point: &Point, j: usize) -> f64 {
        length(&point.cones[j].primal) * self.norms[j]
    }

    /// Offers the point without the entries that are nearer to zero than their pulls to their bounds. Returns whether the
    /// problem is settled.
    fn offer(&self, run: &Run, point: &Point) -> bool {
        let slack = |j: usize| 1.0 - length(&point.cones[j].dual) / self.costs[j];
        run.offer(self.sparse_signal(run, point, |j| self.share(point, j) < slack(j)), point.dual.rounded())
    }
}

/// ‖u₁‖ for the cone of an entry.
fn length(u: &[Quad]) -> f64 {
    u[1].0.hypot(u[2].0)
}

impl Point {
    fn gap(&self) -> f64 {
        self.cones.iter().map(|pair| cone::dot(&pair.primal, &pair.dual).0).sum()
    }

    fn longest_step(&self, change: &Self) -> f64 {
        let step = |(pair, change): (&Pair, &Pair)| {
            cone::step_to_boundary(&pair.primal, &change.primal).min(cone::step_to_boundary(&pair.dual, &change.dual))
        };
        self.cones.iter().zip(&change.cones).map(step).fold(f64::INFINITY, f64::min)
    }

    fn moved(&self, step: f64, change: &Self) -> Self {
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
