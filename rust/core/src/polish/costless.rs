//! Ends a problem whose optimum is 0. No relative gap closes there, so the point must cost nothing but rounding errors.

use std::rc::Rc;

use crate::problem::Units;
use crate::problem::convex::{Bounds, Convex, Ends, Pieces};
use crate::proof::incumbent::Incumbent;
use crate::proof::restoration::Restoration;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

const STEPS: usize = 200;

/// Unless a bound has come halfway to the objective, offers the best point's projection on the zeros of all blocks. That
/// is done in the caller's units, since the way back from a form would add rounding errors.
pub fn polish(incumbent: &Incumbent, control: &Control) -> Flow {
    let Some((mut x, _)) = incumbent.best_point().filter(|_| incumbent.error() > 0.5) else { return Ok(()) };
    let (checker, mut problem) = (&incumbent.checker, incumbent.checker.statement.composite(Units::ONE));
    for block in &mut problem.blocks {
        if let Some(ends) = zeros(&*block.function) {
            block.function = Rc::new(Bounds::without_ridge(ends));
        }
    }
    Restoration { problem: &problem, goal: 0.0, steps: STEPS, keeps_zeros: false }.run(&mut x, control)?;
    incumbent.consider(checker.point(x), checker.trivial_bound());
    Ok(())
}

/// The box on which a function is 0, if that is less than its domain.
fn zeros(function: &dyn Convex) -> Option<Ends> {
    match function.pieces() {
        Pieces::Entrywise { ends, curvature, .. } => Some(if curvature.least() > 0.0 { Ends::ZERO } else { ends }),
        Pieces::Norms { .. } => {
            let upper = function.dual_radii().map(|radius| if radius > 0.0 { 0.0 } else { f64::INFINITY });
            Some(Ends { lower: upper.map(|end| -end), upper })
        }
        Pieces::Ball(_) => None,
    }
}
