//! The polish for a real squared fit or noise bound: a block active-set method.
//!
//! With the support S and its signs fixed, x = p − λ q and r = r₀ + λ d, where p and r₀ are the least-squares fit and its
//! residual, and d = A_S q is the vector of least norm with A_Sᵀ d = w ∘ signs. Since r₀ ⟂ d, a noise bound gives λ in closed
//! form. Entries of the wrong sign are dropped and the strongest violators added, many at a time, until neither is left.

use super::{affordable_size, gulp_size};
use crate::linalg::vector::{self, axpy, norm, scaled};
use crate::operator::support::Support;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Block exchanges can cycle, and seldom need half as many rounds when they do not.
const ROUNDS: usize = 40;
/// The relative violation below which a bound counts as met.
const SLACK: f64 = 1e-11;

pub fn solve<'a>(run: &Run<'a>, mut support: Support<'a>, x: &[f64], budget: f64) -> Flow {
    let (operator, penalty) = (run.problem.operator, run.problem.penalty);
    let mut signs: Vec<f64> = x.iter().map(|x| x.signum()).collect();
    let limit = affordable_size(run, 0.5 * budget);
    let (gulp, mut spent) = (gulp_size(run), 0.0);
    for _ in 0..ROUNDS {
        let size = support.len();
        let (x, residual, level) = fit_with_signs(run, &mut support, &mut signs, false)?;
        let dual = |residual: &[f64], level: f64| match run.problem.fit {
            Fit::Within(_) if level > 0.0 => scaled(residual, level.recip()),
            _ => residual.to_vec(),
        };
        run.step(|| (support.spread(&x), dual(&residual, level)))?;
        let mut correlation = operator.adjoint(&residual);
        support.indices().iter().for_each(|&j| correlation[j] = 0.0);
        let kept = support.len();
        let room = limit.saturating_sub(kept);
        // Near a full support, a large block would mostly be dropped again.
        let count = gulp.max(kept * 2 / 3).min(room).min((operator.rows() - kept) / 4).max(1);
        let mut entering = penalty.strongest(&correlation, level * (1.0 + SLACK), count);
        entering.retain(|&j| correlation[j].abs() > 1e-14 * norm(&residual));
        spent += operator.cost() + 4.0 * ((size - kept + 8) * size * size) as f64;
        if !entering.is_empty() && (room == 0 || spent > budget) {
            break;
        }
        support.extend(&entering, run.control)?;
        signs.extend(support.indices()[kept..].iter().map(|&j| correlation[j].signum()));
        if support.len() == kept {
            let (x, residual, level) = fit_with_signs(run, &mut support, &mut signs, true)?;
            run.offer(support.spread(&x), &dual(&residual, level));
            break;
        }
    }
    Ok(())
}

/// Solves on the support with the given signs, dropping entries until all agree with them. Returns x, r and λ.
fn fit_with_signs(
    run: &Run,
    support: &mut Support,
    signs: &mut Vec<f64>,
    refine: bool,
) -> Flow<(Vec<f64>, Vec<f64>, f64)> {
    let (penalty, y) = (run.problem.penalty, run.problem.y);
    loop {
        run.control.check()?;
        let weights = penalty.signed_weights(support.indices(), signs);
        let (mut x, mut residual) = if refine { support.refined_least_squares(y) } else { support.least_squares(y) };
        let (mut direction, mut velocity) = support.least_norm(&weights);
        if refine {
            axpy(&mut velocity, 1.0, &support.project(&mut direction, &weights));
        }
        let level = match run.problem.fit {
            // While the bound is out of reach, λ = 0 makes the round a greedy least-squares step.
            Fit::Within(radius) => Some((radius.powi(2) - norm(&residual).powi(2)).sqrt() / norm(&direction))
                .filter(|level| level.is_finite()),
            fit => Some(fit.level()),
        }
        .unwrap_or(0.0);
        axpy(&mut x, -level, &velocity);
        axpy(&mut residual, level, &direction);
        let agrees = |(position, &j): (usize, &usize)| {
            let size = x[position] * support.norms()[position];
            (if penalty.is_unrestricted(j) { size.abs() } else { size * signs[position] }) > run.noise
        };
        let keep: Vec<bool> = support.indices().iter().enumerate().map(agrees).collect();
        if !keep.contains(&false) {
            return Ok((x, residual, level));
        }
        support.retain(&keep, run.control)?;
        vector::retain(signs, &keep);
    }
}
