//! What each method can do, and on which form of the problem it works best. A new method is one row here.

use crate::methods::algorithm::{Algorithm, WorkEstimate};
use crate::methods::{dual_newton, homotopy, interior_point, simplex, splitting, working_set};
use crate::operator::{Factors, Structure};
use crate::problem::form::{Forms, Preconditioning};
use crate::problem::solution::Method;
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};

/// The work up to which an operator without factors is made explicit and orthogonal: at once, and for a second try.
const CHEAP_ROTATION: f64 = 2e9;
const COSTLY_ROTATION: f64 = 3e11;

pub struct Capability {
    pub method: Method,
    solves: fn(Problem) -> bool,
    pub nature: Nature,
    /// If not, a ridge is written as further measurements.
    pub knows_ridge: bool,
    pub expected_work: fn(Problem, &Control) -> Flow<WorkEstimate>,
    pub start: for<'a> fn(Run<'a>) -> Flow<Box<dyn Algorithm + 'a>>,
}

/// How a method goes about its work, which tells what its forecasts are worth and which forms help it.
#[derive(Clone, Copy, PartialEq)]
pub enum Nature {
    /// Guesses the support. It may end at any round, with or without an answer.
    Greedy,
    /// Follows a path to the optimum. Only the path itself shows how long it is.
    Path,
    /// A path that is seldom the shortest way.
    Detour,
    /// Takes a nearly fixed number of factorisations, and orders a sparse matrix before it can tell their cost.
    Newton,
    /// Converges ever more slowly, and projects on the data, which takes orthogonal rows.
    FirstOrder,
}

const SIMPLEX: Capability = Capability {
    method: Method::Simplex,
    solves: |problem| problem.is_plain() && is_piecewise_linear(problem),
    nature: Nature::Path,
    knows_ridge: false,
    expected_work: simplex::expected_work,
    start: simplex::start,
};

/// The first that applies opens the schedule.
static TABLE: [Capability; 7] = [
    Capability {
        method: Method::WorkingSet,
        solves: |problem| problem.analysis.is_none() && !is_piecewise_linear(problem),
        nature: Nature::Greedy,
        knows_ridge: true,
        expected_work: working_set::expected_work,
        start: working_set::start,
    },
    Capability {
        method: Method::WorkingSet,
        solves: dual_newton::applies,
        nature: Nature::Newton,
        knows_ridge: true,
        expected_work: dual_newton::expected_work,
        start: dual_newton::start,
    },
    Capability {
        method: Method::Homotopy,
        solves: |problem| problem.is_plain() && !is_piecewise_linear(problem),
        nature: Nature::Path,
        knows_ridge: false,
        expected_work: homotopy::expected_work,
        start: homotopy::start,
    },
    SIMPLEX,
    Capability {
        solves: |problem| problem.is_plain() && problem.fit == Fit::Exact && problem.intervals.is_none(),
        nature: Nature::Detour,
        ..SIMPLEX
    },
    Capability {
        method: Method::Admm,
        solves: |problem| problem.analysis.is_some() || !is_piecewise_linear(problem),
        nature: Nature::FirstOrder,
        knows_ridge: true,
        expected_work: splitting::expected_work,
        start: splitting::start,
    },
    Capability {
        method: Method::InteriorPoint,
        solves: |_| true,
        nature: Nature::Newton,
        knows_ridge: true,
        expected_work: interior_point::expected_work,
        start: interior_point::start,
    },
];

/// Whether the fit treats each row alone, with kinks, so that no rotation of the rows keeps it.
fn is_piecewise_linear(problem: Problem) -> bool {
    matches!(problem.fit, Fit::Absolute(_)) || problem.intervals.is_some()
}

/// The rows that apply: those of the named method, or all for `None`.
pub fn able(method: Option<Method>, problem: Problem) -> Result<Vec<&'static Capability>, Error> {
    let chosen: Vec<_> = rows(problem).filter(|row| method.is_none_or(|method| row.method == method)).collect();
    if !chosen.is_empty() {
        return Ok(chosen);
    }
    let (name, what) = (method.map_or("auto", Method::name), describe(problem));
    Err(Error::Invalid(format!("method \"{name}\" cannot solve {what}{}", alternatives(method, problem))))
}

/// The end of an error about the named `method`: which others apply. It is empty if there is no other choice.
pub fn alternatives(method: Option<Method>, problem: Problem) -> String {
    let applies =
        |&other: &Method| method.is_some_and(|named| named != other) && rows(problem).any(|row| row.method == other);
    let names: Vec<_> = Method::ALL.into_iter().filter(applies).map(|other| format!("\"{}\"", other.name())).collect();
    if names.is_empty() { String::new() } else { format!("; use {} or \"auto\"", names.join(", ")) }
}

fn rows(problem: Problem) -> impl Iterator<Item = &'static Capability> {
    TABLE.iter().filter(move |row| (row.solves)(problem.in_basis()))
}

fn describe(problem: Problem) -> String {
    let fit = match problem.fit {
        _ if problem.intervals.is_some() => "intervals or signs",
        Fit::Exact => "basis pursuit",
        Fit::Within(_) => "problems with sigma > 0",
        Fit::Squared(_) => "the lasso",
        Fit::Absolute(_) => "lad_lasso",
    };
    match (problem.analysis, problem.is_plain()) {
        (Some(_), _) => format!("{fit} with TotalVariation or Analysis"),
        (None, false) => format!("{fit} for a complex x or for Groups"),
        (None, true) => fit.to_owned(),
    }
}

impl Capability {
    /// The forms to try, in turn: the first with quick arithmetic, and the others carefully.
    pub fn preconditionings(&self, forms: &Forms, problem: Problem) -> Vec<Preconditioning> {
        let projects = self.nature == Nature::FirstOrder;
        let (plain, rotated) = (Preconditioning::plain(problem.fit), rotated(problem, projects));
        let first = first_preconditioning(forms, problem, projects);
        let retries: &[Preconditioning] = match self.nature {
            // More of the same would not help a guess or a projection, and only orthogonal rows can.
            Nature::Greedy | Nature::FirstOrder if first == rotated => &[],
            Nature::Greedy | Nature::FirstOrder => &[rotated],
            _ if rotated == plain => &[plain],
            _ if first == plain => &[rotated, plain],
            _ => &[plain, rotated],
        };
        // Beside a transform, a rotation would also fill in a normal matrix that is sparse.
        let most = if problem.analysis.is_some() && !projects { CHEAP_ROTATION } else { COSTLY_ROTATION };
        let retries = retries.iter().filter(|&&form| form == plain || forms.rotation_cost() <= most);
        [first].into_iter().chain(retries.copied()).collect()
    }
}

/// The form that rotates the rows as far as the fit allows and the method needs.
fn rotated(problem: Problem, projects: bool) -> Preconditioning {
    match problem.fit {
        _ if is_piecewise_linear(problem) => Preconditioning::plain(problem.fit),
        Fit::Exact => Preconditioning::Whitened,
        _ if projects => Preconditioning::Diagonalized,
        _ => Preconditioning::Compressed,
    }
}

/// How A is held, which tells what a rotation costs. Several columns cost what one does, in every form.
#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    Factors,
    Dense,
    Sparse,
    Products,
}

pub fn storage(problem: Problem) -> Storage {
    match problem.operator.repeated().map_or(problem.operator, |lines| lines.inner).structure() {
        Structure::Dense(_) | Structure::Kronecker(Factors::Complex([_])) => Storage::Dense,
        Structure::Kronecker(_) => Storage::Factors,
        Structure::Sparse(_) | Structure::Product(_) => Storage::Sparse,
        Structure::Implicit => Storage::Products,
    }
}

/// Kronecker factors are cheap to rotate. An explicit matrix is worth it only for a projection.
pub fn first_preconditioning(forms: &Forms, problem: Problem, projects: bool) -> Preconditioning {
    let rotates = forms.has_free_rotation()
        || match storage(problem) {
            Storage::Factors => true,
            Storage::Dense => projects && forms.rotation_cost() <= COSTLY_ROTATION,
            Storage::Sparse => projects && forms.rotation_cost() <= CHEAP_ROTATION,
            Storage::Products => false,
        };
    if rotates { rotated(problem, projects) } else { Preconditioning::plain(problem.fit) }
}
