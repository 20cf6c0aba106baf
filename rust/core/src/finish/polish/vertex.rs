//! The primal half of the polish for an exact fit: a point with A x = y on independent columns.

use super::{affordable_size, gulp_size, support_of};
use crate::linalg::vector::{self, norm};
use crate::operator::support::Support;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// An entry that adds less than this many times the noise to y is a rounding error.
const NEGLIGIBLE: f64 = 20.0;
/// A residual below this may be the error of the normal equations, and is refined before it is judged.
const SUSPICIOUS_RESIDUAL: f64 = 1e-7;
/// A round of completion takes the columns whose pull is at least this share of the strongest.
const GREEDY_SHARE: f64 = 0.4;
/// Where a product is a pass over an explicit matrix, wrong columns cost less than another round.
const EXPLICIT_GREEDY_SHARE: f64 = 0.1;
/// Completion stops unless it gains this many times as fast as it must.
const HURRY: f64 = 1.5;
/// A support that needs a larger share of the rows is not the sparse solution that completion looks for.
pub const SPARSE_SHARE: f64 = 0.55;

pub struct Vertex<'a> {
    pub(super) support: Support<'a>,
    /// The values on the support.
    pub(super) x: Vec<f64>,
}

impl<'a> Vertex<'a> {
    /// The least-squares fit on the support of `x`.
    pub fn near(run: &Run<'a>, x: &[f64]) -> Flow<Self> {
        let support = support_of(run, x, usize::MAX)?;
        let (values, _) = support.refined_least_squares(run.problem.y);
        Self::from_fit(run, support, values)
    }

    /// Drops the entries of a least-squares fit that are rounding errors, and fits again.
    pub fn from_fit(run: &Run<'a>, mut support: Support<'a>, mut x: Vec<f64>) -> Flow<Self> {
        let penalty = run.problem.penalty;
        loop {
            // A complex entry goes only if both of its coordinates do.
            let sizes = vector::map_pairs(&x, support.norms(), |x, norm| x.abs() * norm);
            let significant = |entry: &[f64]| {
                std::iter::repeat_n(entry.iter().any(|&size| size > NEGLIGIBLE * run.noise), entry.len())
            };
            let keep: Vec<bool> = sizes.chunks(penalty.width()).flat_map(significant).collect();
            let dropped = keep.iter().filter(|&&kept| !kept).count();
            if dropped == 0 {
                return Ok(Self { support, x });
            }
            let kept = keep.len() - dropped;
            if Support::cost(run.problem.operator, kept) < 3.0 * dropped as f64 * (kept as f64).powi(2) {
                let mut indices = support.indices().to_vec();
                vector::retain(&mut indices, &keep);
                support.truncate(0);
                support.extend(&indices, run.control)?;
            } else {
                support.retain(&keep, run.control)?;
            }
            x = support.refined_least_squares(run.problem.y).0;
        }
    }

    /// The fit on `support`, if it leaves no residual.
    pub fn on(run: &Run<'a>, support: Support<'a>) -> Flow<Option<Self>> {
        let (x, residual) = fit(run, &support);
        (norm(&residual) <= run.noise).then(|| Self::from_fit(run, support, x)).transpose()
    }

    /// Grows `support` greedily, by the columns that correlate most with the residual, until none is left (stagewise
    /// orthogonal matching pursuit). Gives up beyond `share` of the rows, or when `budget` work is spent.
    pub fn complete(run: &Run<'a>, mut support: Support<'a>, share: f64, budget: f64) -> Flow<Option<Self>> {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        let limit = affordable_size(run, 0.5 * budget).min((share * operator.rows() as f64) as usize);
        let mut rounds_left = 0.5 * budget / operator.cost();
        let greedy_share = if operator.column_algebra().is_some() { GREEDY_SHARE } else { EXPLICIT_GREEDY_SHARE };
        let (gulp, mut previous) = (gulp_size(run), (0, f64::INFINITY));
        loop {
            let (x, residual) = fit(run, &support);
            if norm(&residual) <= run.noise {
                return Self::from_fit(run, support, x).map(Some);
            }
            let size = support.len();
            let square = vector::dot(&residual, &residual);
            // The gain from each new column falls, so at the last round's rate the residual must vanish well in time.
            let gain = (previous.1 - square) / size.saturating_sub(previous.0) as f64;
            if size >= limit || rounds_left < 1.0 || gain * ((limit - size) as f64) < HURRY * square {
                return Ok(None);
            }
            previous = (size, square);
            rounds_left -= 1.0;
            run.step(|| (support.spread(&x), residual.clone()))?;
            let mut correlation = operator.adjoint(&residual);
            support.indices().iter().for_each(|&j| correlation[j] = 0.0);
            let count = (gulp.max(size / 3).min(limit - size)).div_ceil(penalty.width());
            let picks = penalty.strongest(&correlation, greedy_share * penalty.gauge(&correlation), count);
            support.extend(&penalty.coordinates_of(&picks), run.control)?;
            if support.len() == size {
                return Ok(None);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.support.len()
    }

    /// Offers the vertex with `dual` as it is, and returns whether the problem is settled.
    pub fn offer(&self, run: &Run, dual: &[f64]) -> bool {
        run.offer(self.support.spread(&self.x), dual)
    }
}

fn fit(run: &Run, support: &Support) -> (Vec<f64>, Vec<f64>) {
    let (mut x, residual) = support.least_squares(run.problem.y);
    if !(4.0 * f64::EPSILON..SUSPICIOUS_RESIDUAL).contains(&norm(&residual)) {
        return (x, residual);
    }
    let (correction, residual) = support.refined_least_squares(&residual);
    vector::axpy(&mut x, 1.0, &correction);
    (x, residual)
}
