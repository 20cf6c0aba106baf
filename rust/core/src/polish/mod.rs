//! From an approximate answer to an exact one, with exact zeros and a dual that proves it.
//!
//! A polish may fail. It costs little when it does, and the method that called it carries on.

pub mod costless;
pub mod flats;
pub mod precise;
pub mod ties;

use crate::active_set::multipliers::Multipliers;
use crate::active_set::rounds;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A round of Newton's method makes a good guess exact, and may take this multiple of a budget for that.
const OVERDRAFT: f64 = 10.0;

/// Solves from an approximate `x`, whose zeros are a guess of the optimum's, within about `budget` work. Only an exact
/// fit needs the approximate `dual`. Returns the work.
pub fn refine(run: &Run, x: &[f64], dual: &[f64], budget: f64) -> Flow<f64> {
    if run.problem.fit == Fit::Exact {
        return Multipliers::finish(*run, x, dual, budget, OVERDRAFT * budget);
    }
    let mut refinement = rounds::refinement(*run, Some(x.to_vec()))?;
    while refinement.spent < budget && refinement.step(OVERDRAFT * budget)? {}
    refinement.offer();
    Ok(refinement.spent)
}
