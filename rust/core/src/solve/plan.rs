//! Which methods run, on which form of the problem, and in which order. No other module combines methods.
//!
//! All choices count work and never time, so that a call always takes the same course.

use crate::finish::precise;
use crate::methods::{admm, homotopy, interior_point, simplex, working_set};
use crate::operator::Structure;
use crate::operator::selection::Selection;
use crate::problem::form::Treatment;
use crate::problem::penalty::Domain;
use crate::problem::solution::Method;
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::error::{Error, Flow, Stop};
use crate::solve::attempt::{Attempts, Care};

const UNLIMITED: f64 = f64::INFINITY;
/// Typical homotopy steps a row, for a solution with as many nonzeros as rows.
const STEPS_PER_ROW: f64 = 1.7;
/// The share of the fallback's work that the cheap method may use first.
const HEAD_START: f64 = 0.25;
/// ADMM gets more, because it also finishes many problems whose solution is not sparse.
const ADMM_HEAD_START: f64 = 0.4;
/// The leap may use this share of the work of the whole path, and no more than this many products.
const LEAP_SHARE: f64 = 0.1;
const LEAP_PRODUCTS: f64 = 300.0;
/// Below this work for the whole path, a leap saves nothing,
const TRIVIAL: f64 = 3e7;
/// and below this work for the fallback, neither does ADMM.
const SMALL: f64 = 1e9;
/// Above this work for the fallback, about a minute, an operator without explicit entries is left to ADMM.
const OUT_OF_REACH: f64 = 1e12;
/// The work up to which an operator without factors is made explicit and orthogonal: at once, and as a last resort.
const CHEAP_ROTATION: f64 = 2e9;
const COSTLY_ROTATION: f64 = 3e11;
/// The work that the polishes in extended precision may take: some seconds by active set, and a minute by barrier.
const PRECISE_WORK: f64 = 1e11;
const BARRIER_WORK: f64 = 2e12;

/// Refuses a method that cannot solve the problem.
pub fn check(method: Option<Method>, problem: Problem) -> Result<(), Error> {
    let (fit, domain) = (problem.fit, problem.penalty.domain());
    let (what, able): (_, &[Method]) = match (fit, domain) {
        (Fit::Absolute(_), Domain::Complex) => {
            return Err(Error::Invalid("A and y are complex, expected real data for this problem".into()));
        }
        (_, Domain::Complex) => ("complex problems", &[Method::InteriorPoint, Method::Admm]),
        (Fit::Exact, _) => return Ok(()),
        (Fit::Within(_), _) => {
            ("problems with sigma > 0", &[Method::Homotopy, Method::WorkingSet, Method::InteriorPoint, Method::Admm])
        }
        (Fit::Squared(_), _) => {
            ("the lasso", &[Method::Homotopy, Method::WorkingSet, Method::InteriorPoint, Method::Admm])
        }
        (Fit::Absolute(_), _) => ("lad_lasso", &[Method::Simplex, Method::InteriorPoint]),
    };
    let Some(method) = method.filter(|method| !able.contains(method)) else { return Ok(()) };
    let names: Vec<String> = able.iter().map(|method| format!("\"{}\"", method.name())).collect();
    Err(Error::Invalid(format!(
        "method \"{}\" cannot solve {what}; use {} or \"auto\"",
        method.name(),
        names.join(", ")
    )))
}

/// The method that `auto` reports when none had to run.
pub fn default_method(problem: Problem) -> Method {
    match (problem.fit, problem.penalty.domain()) {
        (_, Domain::Complex) => Method::Admm,
        (Fit::Absolute(_), _) => Method::Simplex,
        _ => Method::Homotopy,
    }
}

/// Runs the named method, or `auto` for `None`, and then the precise polish if nothing is proven.
pub fn execute(attempts: &Attempts, method: Option<Method>) -> Flow {
    match method {
        Some(method) => exhaust(attempts, method).and_then(|()| barrier(attempts))?,
        None => auto(attempts)?,
    }
    attempts.polish_precisely(PRECISE_WORK)
}

/// A cheap method under a budget, then one that always finishes, then the others.
fn auto(attempts: &Attempts) -> Flow {
    use Method::{Admm, Homotopy, InteriorPoint, Simplex, WorkingSet};
    let problem = attempts.problem();
    let (operator, fit) = (problem.operator, problem.fit);
    let structure = operator.structure();
    let path = path_cost(attempts);
    if problem.penalty.domain() == Domain::Complex {
        if let Some(work) = barrier_cost(problem) {
            quick(attempts, Admm, HEAD_START * work)?;
            barrier(attempts)?;
        }
        return exhaust(attempts, Admm);
    }
    if let Fit::Absolute(_) = fit {
        quick(attempts, Simplex, HEAD_START * interior_cost(attempts)?)?;
        return in_turn(attempts, &[InteriorPoint], Simplex);
    }

    let has_projection = matches!(structure, Structure::Kronecker(_) | Structure::Implicit);
    if path > TRIVIAL {
        let budget = (LEAP_SHARE * path).min(LEAP_PRODUCTS * operator.cost());
        quick(attempts, WorkingSet, budget)?;
    }
    if attempts.is_settled() {
        return Ok(());
    }
    let interior = if fit == Fit::Exact { interior_cost(attempts)? } else { UNLIMITED };
    let fallback = path.min(interior);
    if has_projection && fallback > OUT_OF_REACH {
        return exhaust(attempts, Admm);
    }
    if has_projection && fallback > SMALL && (fit == Fit::Exact || has_full_rank(attempts)?) {
        // With few columns to a row, ADMM finds even a full support sooner than the fallback does.
        let share = if operator.columns() <= 4 * operator.rows() { 2.0 * ADMM_HEAD_START } else { ADMM_HEAD_START };
        quick(attempts, Admm, share * fallback)?;
    } else if interior < path {
        quick(attempts, Homotopy, HEAD_START * interior)?;
    }
    match fit {
        Fit::Exact if interior < path => in_turn(attempts, &[InteriorPoint, Homotopy], Simplex),
        Fit::Exact => in_turn(attempts, &[Homotopy, InteriorPoint], Simplex),
        _ => in_turn(attempts, &[Homotopy], Admm),
    }
}

/// The `last` method crawls on the problems that defeat the others, so the precise polish comes before it.
fn in_turn(attempts: &Attempts, methods: &[Method], last: Method) -> Flow {
    methods.iter().try_for_each(|&method| exhaust(attempts, method))?;
    attempts.polish_precisely(PRECISE_WORK)?;
    exhaust(attempts, last)
}

/// The work of the barrier polish, if the problem is complex and small enough for it.
fn barrier_cost(problem: Problem) -> Option<f64> {
    Some(precise::barrier::cost(problem))
        .filter(|&work| problem.penalty.domain() == Domain::Complex && work <= BARRIER_WORK)
}

fn barrier(attempts: &Attempts) -> Flow {
    let problem = attempts.problem();
    if barrier_cost(problem).is_none() {
        return Ok(());
    }
    attempts.run(Method::Admm, Treatment::plain(problem.fit), Care::Careful, precise::barrier::solve)
}

/// Factors that lose rows to rounding are too ill-conditioned for a first-order method, unless they are whitened.
fn has_full_rank(attempts: &Attempts) -> Flow<bool> {
    let (rows, columns) = (attempts.problem().operator.rows(), attempts.problem().operator.columns());
    Ok(attempts.forms.get(first_form(attempts, Method::Homotopy), attempts.control)?.operator.rows()
        >= rows.min(columns))
}

/// The work of following the path to a full support.
fn path_cost(attempts: &Attempts) -> f64 {
    let operator = attempts.problem().operator;
    let rank = operator.rows().min(operator.columns());
    let pricing = if matches!(operator.structure(), Structure::Dense(_)) {
        operator.cost().min(Selection::product_cost(operator, 3 * rank))
    } else {
        operator.cost()
    };
    let step = pricing
        + 10.0 * operator.columns() as f64
        + 2.0 * Selection::product_cost(operator, rank)
        + 8.0 * (rank as f64).powi(2)
        + 1e5;
    STEPS_PER_ROW * rank as f64 * step
}

/// The work of a full interior-point run; infinite if its matrix does not fit in memory.
fn interior_cost(attempts: &Attempts) -> Flow<f64> {
    Ok(match interior_point::expected_work(attempts.problem(), attempts.control) {
        Err(Stop::Failed(Error::Memory { .. })) => UNLIMITED,
        outlook => outlook?.remaining.unwrap_or(UNLIMITED),
    })
}

/// Runs a method to its end. If that proves nothing, tries it carefully, on the other form and on the same.
fn exhaust(attempts: &Attempts, method: Method) -> Flow {
    let first = first_form(attempts, method);
    quick(attempts, method, UNLIMITED)?;
    let (plain, rotated) = forms(attempts, method);
    attempts.diagnose(first)?;
    if first != plain {
        attempts.diagnose(plain)?;
    }
    let retries: &[Treatment] = match (method, first == plain) {
        // More of the same would not help ADMM, and only orthogonal rows can.
        (Method::Admm, true) => &[rotated],
        (Method::Admm, false) => &[],
        (_, true) => &[rotated, plain],
        (_, false) => &[plain, rotated],
    };
    for &form in retries.iter().filter(|&&form| form == plain || attempts.forms.rotation_cost() <= COSTLY_ROTATION) {
        attempts.run(method, form, Care::Careful, |run| run_method(method, run, UNLIMITED))?;
    }
    Ok(())
}

fn quick(attempts: &Attempts, method: Method, budget: f64) -> Flow {
    attempts.run(method, first_form(attempts, method), Care::Quick, |run| run_method(method, run, budget))
}

fn run_method(method: Method, run: &Run, budget: f64) -> Flow {
    match method {
        Method::Simplex => simplex::solve(run, budget),
        Method::InteriorPoint => interior_point::solve(run),
        Method::Homotopy => homotopy::solve(run, budget),
        Method::WorkingSet => working_set::solve(run, budget),
        Method::Admm => admm::solve(run, budget),
    }
}

/// The form that only scales the rows, and the one that rotates them as far as the fit allows and the method needs.
fn forms(attempts: &Attempts, method: Method) -> (Treatment, Treatment) {
    let fit = attempts.problem().fit;
    let rotated = match fit {
        Fit::Exact => Treatment::Whitened,
        Fit::Absolute(_) => Treatment::Uniform,
        _ if method == Method::Admm => Treatment::Diagonalized,
        _ => Treatment::Compressed,
    };
    (Treatment::plain(fit), rotated)
}

/// Kronecker factors are cheap to rotate. An explicit matrix is worth it only for ADMM, which needs the projection.
pub fn first_form(attempts: &Attempts, method: Method) -> Treatment {
    let (plain, rotated) = forms(attempts, method);
    let cost = attempts.forms.rotation_cost();
    let rotates = match attempts.problem().operator.structure() {
        _ if attempts.forms.has_free_rotation() => true,
        Structure::Kronecker(_) => true,
        Structure::Dense(_) => method == Method::Admm && cost <= COSTLY_ROTATION,
        Structure::Sparse(_) | Structure::Product(_) => method == Method::Admm && cost <= CHEAP_ROTATION,
        Structure::Implicit => false,
    };
    if rotates { rotated } else { plain }
}
