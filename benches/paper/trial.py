"""Run one trial and check its answer."""

import contextlib
import dataclasses
import functools
import signal
import warnings
from collections.abc import Iterator

import kcs_rs as kcs

from .. import instances, peers
from ..problem import EXACT, Problem
from ..timing import Timing, measure
from .plan import Series
from .results import Trial

_HIGHS_METHODS = {"HiGHS dual simplex": "highs-ds", "HiGHS interior point": "highs-ipm"}


def run_trial(series: Series, k: int, trial: int, limit: float, threads: int) -> Trial:
    """Time a solver. A wrong answer of ours is an error; a peer's is recorded."""
    problem = _problem(k, trial)
    try:
        timing = _time(series, problem, limit, threads)
    except TimeoutError:
        return Trial(series.label, k, trial, limit, None)
    return Trial(series.label, k, trial, timing.seconds, problem.distance(timing.answer))


@functools.cache
def _problem(k: int, trial: int) -> Problem:
    """Return a problem whose planted signal is its optimum, also in a trial where recovery fails."""
    problem = instances.paper(k, "ones", trial)
    result = problem.solver()()
    problem.verify(result)
    return problem if problem.distance(result.x) <= EXACT else dataclasses.replace(problem, planted=result.x)


def _time(series: Series, problem: Problem, limit: float, threads: int) -> Timing:
    if series.solver in _HIGHS_METHODS:
        return peers.highs(problem, _HIGHS_METHODS[series.solver], limit)
    python_peers = {
        "lars_path": peers.lars,
        "spgl1": peers.spgl1_exact,
        "l1_ls": functools.partial(peers.l1_ls, form=series.form),
    }
    if series.solver in python_peers:
        with _interrupted_after(limit):
            return python_peers[series.solver](problem)
    with warnings.catch_warnings(action="ignore", category=kcs.SolverWarning):
        timing = measure(problem.solver(series.form, method=series.solver, time_limit=limit, threads=threads))
    if timing.answer.status == kcs.Status.LIMIT_REACHED and timing.seconds >= limit:
        raise TimeoutError(timing.answer.message)
    problem.verify_recovery(timing.answer)
    return Timing(timing.seconds, timing.answer.x)


@contextlib.contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """Give a time limit to a peer that has none and iterates in Python."""

    def interrupt(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
