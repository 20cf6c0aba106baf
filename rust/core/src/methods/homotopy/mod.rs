//! The lasso homotopy (Osborne, Presnell and Turlach, 2000): the exact minimiser of ½‖y − A x‖² + λ P(x) as λ falls.
//!
//! It stops at a given λ, at a given residual norm, or at λ = 0, where x solves basis pursuit.

mod follower;
mod point;
mod working_set;

use follower::{End, Follower, Goal};
use point::Point;

use crate::finish::polish::Vertex;
use crate::linalg::vector::norm;
use crate::problem::Fit;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Follows the path to the solution of the run's problem, or until `budget` work is spent.
pub fn solve(run: &Run, budget: f64) -> Flow {
    travel(run, budget, None)
}

/// Follows the whole path down to the level of the run's problem, and records its knots.
pub fn trace(run: &Run, path: &mut Path) -> Flow {
    travel(run, f64::INFINITY, Some(path))
}

/// The allowed x of least residual, and that residual.
pub fn least_residual(run: &Run) -> Flow<(Vec<f64>, Vec<f64>)> {
    let mut point = Point::origin(run);
    fit_with(run, &run.problem.penalty.restricted(f64::is_finite), &mut point)?;
    Ok((point.support.spread(&point.x), point.residual))
}

fn travel(run: &Run, budget: f64, path: Option<&mut Path>) -> Flow {
    let mut point = Point::origin(run);
    let outcome = start(run, &mut point).and_then(|()| {
        let mut follower = Follower::new(run, run.problem.penalty, Goal::of(run.problem.fit), budget, path);
        let end = follower.follow(&mut point, |point, end| finish(run, point, end))?;
        Ok(matches!(end, End::Paused))
    });
    if !matches!(outcome, Ok(false)) {
        point.offer(run);
    }
    outcome.map(drop)
}

/// Moves to the start of the path, where the free entries fit y as well as they can.
fn start<'a>(run: &Run<'a>, point: &mut Point<'a>) -> Flow {
    let penalty = run.problem.penalty;
    if penalty.smallest_weight() == 0.0 {
        fit_with(run, &penalty.restricted(|weight| weight == 0.0), point)?;
    }
    Ok(())
}

/// Follows the path of another penalty to its end, which minimises the residual over that penalty's domain.
fn fit_with<'a>(run: &Run<'a>, penalty: &Penalty, point: &mut Point<'a>) -> Flow {
    Follower::new(run, penalty, Goal::of(Fit::Exact), f64::INFINITY, None).follow(point, |_, _| Ok(()))?;
    point.settle_at_zero(run);
    point.level = f64::INFINITY;
    Ok(())
}

/// Offers the point where the path has ended.
fn finish<'a>(run: &Run<'a>, point: &mut Point<'a>, end: &End) -> Flow {
    let End::Arrived { direction, last_knot_dual } = end else { return Ok(()) };
    if point.level > 0.0 {
        point.correct(run, run.problem.penalty)?;
        if let Fit::Within(radius) = run.problem.fit {
            point.slide_to_radius(run.problem.penalty, radius);
        }
        point.offer(run);
        return Ok(());
    }
    point.settle_at_zero(run);
    let x = point.support.spread(&point.x);
    if run.problem.fit.radius().is_none() {
        run.offer(x, &point.residual);
    } else if !(norm(&point.residual) > run.noise && run.offer_ray(x.clone(), &point.residual)) {
        point.support.ensure_room_for_copy()?;
        let mut vertex = Vertex::from_fit(run, point.support.clone(), point.x.clone())?;
        let _ = vertex.offer(run, direction)
            || vertex.prove(run, direction, f64::INFINITY)?
            || run.offer(x, last_knot_dual);
    }
    Ok(())
}
