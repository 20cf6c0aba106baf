//! What each method can do, and on which form of the problem it works best. A new method is one row here.

use crate::methods::algorithm::{Algorithm, WorkEstimate};
use crate::methods::{dual_newton, homotopy, interior_point, simplex, splitting, taut_string, working_set};
use crate::operator::{Factors, Structure};
use crate::problem::form::{Forms, Preconditioning};
use crate::problem::solution::Method;
use crate::problem::{Fit, Problem, Statement, Units};
use crate::proof::run::{BlockRun, Run};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};

/// The work up to which an operator without factors is made explicit and orthogonal: at once, and for a second try.
const CHEAP_ROTATION: f64 = 2e9;
const COSTLY_ROTATION: f64 = 3e11;

pub struct Capability {
    pub method: Method,
    pub nature: Nature,
    pub(super) takes: View,
}

/// The view of the problem that a method takes, with its functions on that view.
#[derive(Clone, Copy)]
pub(super) enum View {
    Narrow {
        solves: fn(Problem) -> bool,
        /// If not, a ridge is written as further measurements.
        knows_ridge: bool,
        expected_work: fn(Problem, &Control) -> Flow<WorkEstimate>,
        start: for<'a> fn(Run<'a>) -> Flow<Box<dyn Algorithm + 'a>>,
    },
    Blocks {
        solves: fn(Statement) -> bool,
        expected_work: fn(BlockRun) -> Flow<WorkEstimate>,
        start: for<'a> fn(BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>>,
    },
}

/// How a method goes about its work, which tells what its forecasts are worth and which forms help it.
#[derive(Clone, Copy, PartialEq)]
pub enum Nature {
    /// Takes one pass.
    Direct,
    /// Guesses the support. It may end at any round, with or without an answer.
    Greedy,
    /// Follows a path to the optimum. Only the path itself shows how long it is.
    Path,
    /// A path that is seldom the shortest way.
    Detour,
    /// Takes a nearly fixed number of factorisations.
    Newton,
    /// Converges ever more slowly, and projects on the data, which takes orthogonal rows.
    FirstOrder,
}

/// The first that applies opens the schedule.
static TABLE: [Capability; 9] = [
    Capability {
        method: Method::WorkingSet,
        nature: Nature::Direct,
        takes: View::Blocks {
            solves: |problem| problem.narrow().is_none() && taut_string::applies(&problem.composite(Units::ONE)),
            expected_work: taut_string::expected_work,
            start: taut_string::start,
        },
    },
    Capability {
        method: Method::WorkingSet,
        nature: Nature::Greedy,
        takes: View::Narrow {
            solves: is_smooth_or_exact,
            knows_ridge: true,
            expected_work: working_set::expected_work,
            start: working_set::start,
        },
    },
    Capability {
        method: Method::WorkingSet,
        nature: Nature::Greedy,
        takes: View::Blocks {
            solves: working_set::applies_to_blocks,
            expected_work: working_set::expected_work_on_blocks,
            start: working_set::start_on_blocks,
        },
    },
    Capability {
        method: Method::WorkingSet,
        nature: Nature::Newton,
        takes: View::Narrow {
            solves: dual_newton::applies,
            knows_ridge: true,
            expected_work: dual_newton::expected_work,
            start: dual_newton::start,
        },
    },
    Capability {
        method: Method::Homotopy,
        nature: Nature::Path,
        takes: View::Narrow {
            solves: |problem| problem.is_plain() && is_smooth_or_exact(problem),
            knows_ridge: false,
            expected_work: homotopy::expected_work,
            start: homotopy::start,
        },
    },
    simplex_for(Nature::Path, |problem| problem.is_plain() && problem.data().is_piecewise_linear()),
    simplex_for(Nature::Detour, |problem| {
        problem.is_plain() && problem.fit == Fit::Exact && problem.intervals.is_none()
    }),
    Capability {
        method: Method::Admm,
        nature: Nature::FirstOrder,
        takes: View::Blocks { solves: |_| true, expected_work: splitting::expected_work, start: splitting::start },
    },
    Capability {
        method: Method::InteriorPoint,
        nature: Nature::Newton,
        takes: View::Blocks {
            solves: |_| true,
            expected_work: interior_point::expected_work,
            start: interior_point::start,
        },
    },
];

const fn simplex_for(nature: Nature, solves: fn(Problem) -> bool) -> Capability {
    let takes =
        View::Narrow { solves, knows_ridge: false, expected_work: simplex::expected_work, start: simplex::start };
    Capability { method: Method::Simplex, nature, takes }
}

/// The fits that depend on the residual's norm alone. A new fit is not among them.
fn is_smooth_or_exact(problem: Problem) -> bool {
    matches!(problem.fit, Fit::Exact | Fit::Within(_) | Fit::Squared(_)) && problem.intervals.is_none()
}

/// The rows that apply: those of the named method, or all for `None`.
pub fn able(method: Option<Method>, problem: Statement) -> Result<Vec<&'static Capability>, Error> {
    let chosen: Vec<_> = rows(problem).filter(|row| method.is_none_or(|method| row.method == method)).collect();
    if !chosen.is_empty() {
        return Ok(chosen);
    }
    let (name, what) = (method.map_or("auto", Method::name), describe(problem));
    Err(Error::Invalid(format!("method \"{name}\" cannot solve {what}{}", alternatives(method, problem))))
}

/// The end of an error about the named `method`: which others apply. It is empty if there is no other choice.
pub fn alternatives(method: Option<Method>, problem: Statement) -> String {
    let applies =
        |&other: &Method| method.is_some_and(|named| named != other) && rows(problem).any(|row| row.method == other);
    let names: Vec<_> = Method::ALL.into_iter().filter(applies).map(|other| format!("\"{}\"", other.name())).collect();
    if names.is_empty() { String::new() } else { format!("; use {} or \"auto\"", names.join(", ")) }
}

fn rows(problem: Statement) -> impl Iterator<Item = &'static Capability> {
    TABLE.iter().filter(move |row| match row.takes {
        View::Narrow { solves, .. } => problem.narrow_in_basis().is_some_and(solves),
        View::Blocks { solves, .. } => solves(problem),
    })
}

fn describe(problem: Statement) -> String {
    let fit = match problem.data.fit {
        _ if problem.data.intervals.is_some() => "intervals or signs",
        Fit::Exact => "basis pursuit",
        Fit::Within(_) => "problems with sigma > 0",
        Fit::Squared(_) => "the lasso",
        Fit::Absolute(_) => "lad_lasso",
    };
    let regularizer = problem.regularizer;
    match regularizer.terms() {
        None if regularizer.summands().len() > 1 => format!("{fit} with a sum of penalties"),
        None if regularizer.single_penalty().is_some() => format!("{fit} with bounds or constraints"),
        None => format!("{fit} with TotalVariation or Analysis"),
        Some(_) if !problem.data.is_symmetric() => format!("{fit} with a quantile"),
        Some(penalty) if !penalty.is_plain() => format!("{fit} for a complex x or for Groups"),
        Some(_) => fit.to_owned(),
    }
}

/// The view that `able` has found.
fn narrow(run: BlockRun, knows_ridge: bool) -> Run {
    let run = run.narrow().expect("the method applies to this problem");
    if knows_ridge { run } else { run.without_ridge() }
}

impl Capability {
    pub fn expected_work(&self, run: BlockRun) -> Flow<WorkEstimate> {
        match self.takes {
            View::Narrow { knows_ridge, expected_work, .. } => {
                expected_work(narrow(run, knows_ridge).problem, run.control)
            }
            View::Blocks { expected_work, .. } => expected_work(run),
        }
    }

    pub fn start<'a>(&self, run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
        match self.takes {
            View::Narrow { knows_ridge, start, .. } => start(narrow(run, knows_ridge)),
            View::Blocks { start, .. } => start(run),
        }
    }

    /// The forms to try, in turn: the first with quick arithmetic, and the others carefully.
    pub fn preconditionings(&self, forms: &Forms, problem: Statement) -> Vec<Preconditioning> {
        let projects = self.nature == Nature::FirstOrder;
        let (plain, rotated) = (Preconditioning::plain(problem.data.fit), rotated(problem, projects));
        let first = first_preconditioning(forms, problem, projects);
        let retries: &[Preconditioning] = match self.nature {
            Nature::Direct => return vec![plain],
            // More of the same would not help a guess or a projection, and only orthogonal rows can.
            Nature::Greedy | Nature::FirstOrder if first == rotated => &[],
            Nature::Greedy | Nature::FirstOrder => &[rotated],
            _ if rotated == plain => &[plain],
            _ if first == plain => &[rotated, plain],
            _ => &[plain, rotated],
        };
        // Beside a transform, a rotation would also fill in a normal matrix that is sparse.
        let most = if problem.regularizer.terms().is_none() && !projects { CHEAP_ROTATION } else { COSTLY_ROTATION };
        let retries = retries.iter().filter(|&&form| form == plain || forms.rotation_cost() <= most);
        [first].into_iter().chain(retries.copied()).collect()
    }
}

/// The form that rotates the rows as far as the fit allows and the method needs.
fn rotated(problem: Statement, projects: bool) -> Preconditioning {
    match problem.data.fit {
        _ if problem.data.is_piecewise_linear() => Preconditioning::plain(problem.data.fit),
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

pub fn storage(problem: Statement) -> Storage {
    match problem.operator.repeated().map_or(problem.operator, |lines| lines.inner).structure() {
        Structure::Dense(_) | Structure::Kronecker(Factors::Complex([_])) => Storage::Dense,
        Structure::Kronecker(_) => Storage::Factors,
        Structure::Sparse(_) | Structure::Product(_) => Storage::Sparse,
        Structure::Implicit => Storage::Products,
    }
}

/// Kronecker factors are cheap to rotate. An explicit matrix is worth it only for a projection.
pub fn first_preconditioning(forms: &Forms, problem: Statement, projects: bool) -> Preconditioning {
    let rotates = forms.has_free_rotation()
        || match storage(problem) {
            Storage::Factors => true,
            Storage::Dense => projects && forms.rotation_cost() <= COSTLY_ROTATION,
            Storage::Sparse => projects && forms.rotation_cost() <= CHEAP_ROTATION,
            Storage::Products => false,
        };
    if rotates { rotated(problem, projects) } else { Preconditioning::plain(problem.data.fit) }
}
