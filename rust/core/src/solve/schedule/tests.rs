//! The schedule, on stand-in methods that follow a script.

use std::cell::RefCell;

use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::operator::{Dense, Layout};
use crate::problem::penalty::{Penalty, Terms};
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Data, Fit, Regularizer};
use crate::proof::run::BlockRun;
use crate::runtime::control::Limit;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;
use crate::solve::capabilities::{Capability, Nature, View};
use crate::solve::solver::{Options, Solver};

/// The work of every step, beside which that of asking a method is nothing.
const STEP: f64 = 1e8;

#[derive(Clone, Copy)]
struct Script {
    nature: Nature,
    /// The step at which it ends, and how.
    steps: usize,
    end: End,
    /// The steps that it claims to need, given those that it does need.
    claims: fn(f64) -> Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Proof,
    Nothing,
    OutOfMemory,
}

const HONEST: Script = Script { nature: Nature::Path, steps: 100, end: End::Proof, claims: Some };

thread_local! {
    /// The scripts of the two stand-ins, with the steps that each has taken.
    static CAST: RefCell<Vec<(Script, usize)>> = const { RefCell::new(Vec::new()) };
}

struct StandIn<'a>(BlockRun<'a>, usize);

fn estimate(role: usize) -> WorkEstimate {
    let (script, taken) = CAST.with_borrow(|cast| cast[role]);
    WorkEstimate {
        next_step: STEP,
        remaining: (script.claims)((script.steps - taken) as f64).map(|steps| STEP * steps),
    }
}

impl StandIn<'_> {
    /// Offers this share of the optimum. A is the identity, so that is y, shrunk.
    fn offer_share(&self, share: f64) {
        let run = self.0.narrow().unwrap();
        let mut x = run.problem.y.to_vec();
        run.problem.penalty.shrink(&mut x, run.problem.fit.level());
        x.iter_mut().for_each(|x| *x *= share);
        run.offer(x.clone(), &run.problem.residual(&x));
    }
}

impl Algorithm for StandIn<'_> {
    fn step(&mut self) -> Flow<Step> {
        self.0.control.count_iteration()?;
        let (script, taken) = CAST.with_borrow_mut(|cast| {
            cast[self.1].1 += 1;
            cast[self.1]
        });
        if taken < script.steps {
            return Ok(Step::Took(STEP));
        }
        if script.end == End::Proof {
            self.offer_share(1.0);
        }
        Ok(Step::Ended)
    }

    fn offer(&mut self) {
        self.offer_share(0.5);
    }

    fn work_estimate(&self) -> WorkEstimate {
        estimate(self.1)
    }
}

fn capability<const ROLE: usize>(method: Method, nature: Nature) -> &'static Capability {
    let takes = View::Blocks {
        solves: |_| true,
        expected_work: |_| Ok(estimate(ROLE)),
        start: |run| {
            if CAST.with_borrow(|cast| cast[ROLE].0.end) == End::OutOfMemory {
                memory::ensure(1e18, "a stand-in")?;
            }
            Ok(Box::new(StandIn(run, ROLE)))
        },
    };
    Box::leak(Box::new(Capability { method, nature, takes }))
}

/// The first stand-in is called the simplex, and the second the homotopy. Also returns their steps.
fn solve(scripts: [Script; 2], max_iter: Option<u64>) -> (Result<Solution, Error>, [usize; 2]) {
    CAST.set(scripts.map(|script| (script, 0)).into());
    let able =
        [capability::<0>(Method::Simplex, scripts[0].nature), capability::<1>(Method::Homotopy, scripts[1].nature)];
    let operator = Dense::new(vec![1.0, 0.0, 0.0, 1.0], 2, 2, Layout::RowMajor);
    let regularizer = Regularizer::of_terms(Penalty::uniform(Terms::runs(2, 1), false), 0.0);
    let options = Options { method: None, tol: 1e-8, max_iter, time_limit: None, threads: Some(1) };
    let (solver, data) = (Solver::new(&operator, regularizer, options), Data::new(&[3.0, 0.5], Fit::Squared(1.0)));
    let solution = solver.in_session(1, data, Method::Admm, &solver.control(&()), |session| super::run(session, &able));
    (solution, CAST.with_borrow(|cast| [cast[0].1, cast[1].1]))
}

/// The steps of the first, if the second finds the proof.
#[track_caller]
fn steps_in_vain(first: Script, second: Script) -> usize {
    let (solution, [in_vain, steps]) = solve([first, second], None);
    let solution = solution.unwrap();
    assert_eq!((solution.status, solution.method, steps), (Status::Optimal, Method::Homotopy, second.steps));
    in_vain
}

#[test]
fn a_method_that_foresees_a_long_way_gets_a_small_share() {
    assert!(steps_in_vain(Script { steps: 9000, ..HONEST }, Script { steps: 300, ..HONEST }) < 100);
}

#[test]
fn a_method_that_keeps_missing_its_forecasts_loses_the_lead() {
    let liar = Script { steps: 1_000_000, claims: |_| Some(1.0), ..HONEST };
    assert!(steps_in_vain(liar, Script { nature: Nature::Newton, ..HONEST }) <= 2 * HONEST.steps);
}

#[test]
fn a_method_without_a_forecast_gets_less_than_a_sure_one_needs() {
    let silent = Script { steps: 1_000_000, claims: |_| None, ..HONEST };
    assert!((1..HONEST.steps).contains(&steps_in_vain(silent, Script { nature: Nature::Newton, ..HONEST })));
}

#[test]
fn a_method_that_is_quicker_than_it_thinks_gets_to_find_out() {
    let modest = Script { steps: 20, claims: |_| Some(9000.0), ..HONEST };
    assert!(steps_in_vain(Script { nature: Nature::Newton, steps: 2000, ..HONEST }, modest) < 2000);
}

#[test]
fn a_greedy_method_opens_and_another_goes_on_when_it_fails() {
    let greedy = Script { nature: Nature::Greedy, steps: 3, end: End::Nothing, ..HONEST };
    assert_eq!(steps_in_vain(greedy, HONEST), 3);
    assert_eq!(solve([Script { end: End::Proof, ..greedy }, HONEST], None).1, [3, 0]);
}

#[test]
fn a_lack_of_memory_is_an_error_only_if_no_method_can_start() {
    let refused = Script { steps: 1, end: End::OutOfMemory, ..HONEST };
    assert_eq!(steps_in_vain(refused, HONEST), 0);
    assert!(matches!(solve([refused; 2], None).0, Err(Error::Memory { .. })));
}

#[test]
fn a_stopped_run_returns_the_point_of_a_paused_method() {
    let (solution, steps) = solve([HONEST; 2], Some(7));
    let solution = solution.unwrap();
    assert_eq!((solution.status, steps[0] + steps[1]), (Status::Stopped(Limit::Iterations), 7));
    crate::testing::assert_close(&solution.x, &[1.0, 0.0], 1e-14);
}
