//! Makes the steps of a series exactly flat, and the pieces of a trend straight to rounding.
//!
//! A term of D x whose dual lies inside its bound is zero at every optimum. An iteration leaves it merely tiny, and the
//! projection of x on the zeros of those terms changes the objective by no more than the gap that they account for.

use std::cell::LazyCell;
use std::rc::Rc;

use super::ties::Ties;
use crate::factor::normal::{NARROW_BAND, NormalMatrix};
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, map_pairs, max_abs, norm, scaled};
use crate::operator::{Csc, Operator, Structure, probe};
use crate::problem::convex::{Domain, Pieces};
use crate::problem::penalty::Transform;
use crate::problem::{Block, Composite};
use crate::proof::restoration::{RESTORING_STEPS, Restoration};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// The multipliers of a projection are large, and leave rounding errors for another.
const PROJECTIONS: usize = 2;
/// Vectors of the length of x that it holds at once.
const WORKING_VECTORS: f64 = 24.0;

/// The flattened `x` of a nearly optimal point, unless the problem has no series or x is flat already.
pub fn flattened(
    problem: &Composite,
    x: &[f64],
    duals: &[Vec<f64>],
    objective: f64,
    control: &Control,
) -> Flow<Option<Vec<f64>>> {
    let Some((block, dual)) = problem.blocks.iter().zip(duals).find(|(block, _)| is_series(block)) else {
        return Ok(None);
    };
    let Pieces::Norms { penalty, level, .. } = block.function.pieces() else { return Ok(None) };
    let (sizes, dual_sizes) = (penalty.magnitudes(&block.operator.forward(x)), penalty.dual_norms(dual));
    let (largest, mean_cost) = (max_abs(&sizes), objective / sizes.len() as f64);
    // A term is unused if it is smaller, beside a large one, than the slack of its dual.
    let is_unused = |t: usize| {
        let radius = level * penalty.weight(t);
        sizes[t] < (1.0 - dual_sizes[t] / radius) * largest.max(mean_cost / radius)
    };
    // No move straightens a piece beyond the rounding errors of x, but steps can be exactly 0.
    let gain = || max_abs(&block.operator.forward(&probe::random_vector(x.len(), 0)));
    let has_steps = block.transform.and_then(Transform::differences).is_some_and(|all| all.as_series().is_some());
    let noise = if has_steps { 0.0 } else { rounding::ENTRY * gain() * max_abs(x) };
    if (0..sizes.len()).all(|t| sizes[t] <= noise || !is_unused(t)) {
        return Ok(None);
    }
    memory::ensure(WORKING_VECTORS * x.len() as f64, "the flats of a series")?;
    let Some(matrix) = block.operator.sparse() else { return Ok(None) };
    let mut unused = penalty.coordinates_of(&Vec::from_iter((0..sizes.len()).filter(|&t| is_unused(t))));
    unused.sort_unstable();
    let rows = matrix.transposed(control)?.select(&unused)?;

    // Zeros and active bounds stay as they are.
    let bounds = if let Domain::Box(ends) = problem.signal.domain() { Some(ends) } else { None };
    let is_held = |j: usize| x[j] == 0.0 || bounds.iter().flat_map(|ends| ends.both()).any(|end| end.get(j) == x[j]);
    let held = Vec::from_iter((0..x.len()).map(|j| if is_held(j) { x[j] } else { f64::NAN }));
    let matrix =
        (0..unused.len()).any(|row| rows.pattern(row).len() > 2).then(|| rows.transposed(control)).transpose()?;
    let mobility = Blocks::plain(map_pairs(&held, &held, |value, _| f64::from(value.is_nan())));
    let normal = matrix.as_ref().map(|matrix| factored(matrix, &mobility, control)).transpose()?.flatten();
    let project = |x: &mut [f64], ties: &Ties| {
        for normal in normal.iter().flat_map(|normal| [normal; PROJECTIONS]) {
            axpy(x, -1.0, &mobility.times(&rows.forward(&normal.solve(&rows.adjoint(x)))));
        }
        ties.project(x);
    };
    let ties = |scale: f64| Ties::new(scaled(&held, scale), &rows, &vec![0.0; unused.len()]);
    let mut flat = x.to_vec();
    project(&mut flat, &ties(1.0));

    // The constraints are met again as well as they were, by changes that are flat too.
    let restoration = Restoration { problem, goal: 0.0, steps: 0, keeps_zeros: false };
    let rounding = rounding::ENTRY * problem.blocks[0].data.as_deref().map_or(0.0, norm);
    let (goal, still) = (restoration.run(&mut x.to_vec(), control)?.1.max(rounding), LazyCell::new(|| ties(0.0)));
    Restoration { goal, steps: RESTORING_STEPS, ..restoration }.run_within(
        &mut flat,
        |d| project(d, &still),
        control,
    )?;
    Ok(Some(flat))
}

/// Whether the block is a penalty whose rows each join a few neighbours along one axis.
fn is_series(block: &Block) -> bool {
    let Some(transform) = block.transform.filter(|transform| !transform.is_identity()) else { return false };
    match (transform.differences(), block.operator.structure()) {
        (Some(differences), _) => differences.axes().len() == 1,
        (None, Structure::Sparse(matrix)) => matrix.widest_column() <= NARROW_BAND,
        _ => false,
    }
}

/// The factor of the projection on the null space of `matrix`, unless it is not finite.
fn factored<'a>(matrix: &'a Csc, mobility: &Blocks, control: &Control) -> Flow<Option<NormalMatrix<'a>>> {
    let mut normal = NormalMatrix::of_rows(&[matrix], &Rc::new(Groups::none()), control)?;
    normal.sharpen(0.0, control)?;
    normal.ensure_room(0.0)?;
    Ok(normal.factor(mobility, &Blocks::plain(vec![0.0; matrix.rows()]), control)?.then_some(normal))
}
