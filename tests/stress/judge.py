"""Run one case through the methods, and say what each answer is worth."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial

import kcs_rs as kcs
from harness.composite import Composite
from harness.oracles import oracle_solution
from harness.proofs import objective_rounding, primal_faults, ray_faults, success_faults
from harness.solving import METHODS, methods_for
from stress.cases import build_case
from stress.sensitivity import CONDITION_LIMIT, excuse

# Seconds after which one of these small problems counts as a hang.
TIME_LIMIT = 10.0
TOL = 1e-8
# The methods that take every problem. The first-order one is held to the tolerance of pictures.
GENERAL_METHODS = {"auto": TOL, "interior-point": TOL, "admm": 1e-3}
# A rival point must be feasible almost to rounding. What infeasibility remains can still lower its objective by
# the condition number times as much, so it must win by more than that.
_RIVAL_SLACK = 1e-13
_RIVAL_MARGIN = _RIVAL_SLACK * CONDITION_LIMIT


class Group(Enum):
    WELL_POSED = "condition < 1e8"
    # Also wild units and huge offsets, which may turn a success into a warning.
    ILL_CONDITIONED = "condition >= 1e8"
    PICTURE = "pictures"
    INFEASIBLE = "infeasible, status 2"


class Verdict(Enum):
    RIGHT = "right"
    UNDECIDED = "undecided"
    # Undecided, on a problem whose own condition number is shown to be above the limit although its matrix's is not.
    TOO_SENSITIVE = "too sensitive"
    FALSE_SUCCESS = "false success"
    FALSE_INFEASIBILITY = "false infeasibility"
    CRASH = "crash"
    HANG = "hang"


@dataclass(frozen=True)
class Outcome:
    case: str
    group: Group
    method: str
    verdict: Verdict
    detail: str

    @property
    def is_miss(self):
        """Giving up honestly on an ill-conditioned problem is no miss."""
        excused = self.verdict is Verdict.UNDECIDED and self.group is Group.ILL_CONDITIONED
        return self.verdict is not Verdict.RIGHT and not excused

    def __str__(self):
        return f"{self.case} {self.method}: {self.verdict.value}, {self.detail}"


@dataclass(frozen=True, eq=False)
class Trial:
    """A problem, the way to solve it, and a `second_opinion(result, tol)` that yields the faults of a success."""

    name: str
    group: Group
    problem: Composite
    solve: Callable
    second_opinion: Callable = lambda result, tol: ()

    def outcomes(self, tolerances, methods=METHODS):
        """One for each of `methods` that has a tolerance."""
        return [self._outcome(method, tol) for method, tol in tolerances.items() if method in methods]

    def _outcome(self, method, tol):
        solve = partial(self.solve, method=method, tol=tol)
        return Outcome(self.name, self.group, method, *attempt(solve, partial(self._verdict, tol)))

    def _verdict(self, tol, result, is_late):
        is_infeasible = self.group is Group.INFEASIBLE
        if result.success:
            faults = [*success_faults(self.problem, result, tol), *self.second_opinion(result, tol)]
            faults += ["the problem is infeasible"] * is_infeasible
            return [Verdict.FALSE_SUCCESS if faults else Verdict.RIGHT, *faults]
        if result.status == kcs.Status.INFEASIBLE:
            faults = list(ray_faults(self.problem, result)) if is_infeasible else ["the problem is feasible"]
            return [Verdict.FALSE_INFEASIBILITY if faults else Verdict.RIGHT, *faults]
        if is_late:
            return [Verdict.HANG]
        reason = self.group is Group.WELL_POSED and excuse(self.problem, tol)
        return [Verdict.TOO_SENSITIVE, reason] if reason else [Verdict.UNDECIDED]


def attempt(solve, verdict_of):
    """The verdict and the detail of one solve. `verdict_of(result, is_late)` gives a verdict, then its reasons."""
    start = time.monotonic()
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", kcs.SolverWarning)
            result = solve(time_limit=TIME_LIMIT)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A Rust panic is not an Exception.
        return Verdict.CRASH, repr(error)
    verdict, *reasons = verdict_of(result, time.monotonic() - start >= TIME_LIMIT)
    detail = f"status={int(result.status)} gap={result.gap:.1e} nit={result.nit} by={result.method}"
    return verdict, "; ".join([detail, *reasons])


def rivalry(problem, points):
    """The second opinion that none of `points` does better, of those that are given and verifiably feasible."""
    rivals = [x for x in points if x is not None and not any(primal_faults(problem, x, _RIVAL_SLACK))]
    best = min((problem.objective(x) + 2 * objective_rounding(problem, x) for x in rivals), default=float("inf"))
    excludes = any(float("inf") in costs for costs in problem.costs)
    margin = _RIVAL_MARGIN * (problem.kind == "basis_pursuit" or problem.constraints is not None or excludes)

    def faults(result, tol):
        if (1 - tol - margin) * result.fun > best + objective_rounding(problem, result.x.ravel()):
            yield f"a rival reaches {best:.9e} against {result.fun:.9e}"

    return faults


def judge_case(index, methods=METHODS, use_oracle=True):
    """One outcome for each of `methods` that applies to the case."""
    case = build_case(index)
    problem, group, points = Composite.of(case.problem), group_of(case), []
    if group is Group.WELL_POSED:
        points = [case.planted, oracle_solution(case.problem) if use_oracle else None]
    trial = Trial(str(case), group, problem, case.solve, rivalry(problem, points))
    return trial.outcomes(dict.fromkeys(methods_for(case.problem), TOL), methods)


def group_of(case):
    if case.planted is None:
        return Group.INFEASIBLE
    return Group.WELL_POSED if case.condition < CONDITION_LIMIT else Group.ILL_CONDITIONED
