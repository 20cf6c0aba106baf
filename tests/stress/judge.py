"""Run one case through the methods, and say what each answer is worth."""

import time
import warnings
from dataclasses import dataclass
from enum import Enum
from functools import partial

import kcs_rs as kcs
from harness.checker import is_free_fit, objective_rounding, primal_faults, result_faults
from harness.oracles import oracle_solution
from harness.solving import METHODS, methods_for
from stress.cases import build_case
from stress.sensitivity import condition_bound

# Seconds after which one of these small problems counts as a hang.
TIME_LIMIT = 10.0
CONDITION_LIMIT = 1e8
# A rival point must be feasible almost to rounding. What infeasibility remains can still lower its objective by
# the condition number times as much, so it must win by more than that.
_RIVAL_SLACK = 1e-13
_RIVAL_MARGIN = _RIVAL_SLACK * CONDITION_LIMIT


class Group(Enum):
    WELL_POSED = "feasible, condition < 1e8"
    ILL_CONDITIONED = "feasible, condition >= 1e8"
    INFEASIBLE = "infeasible"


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


def judge_case(index, methods=METHODS, use_oracle=True):
    """One outcome for each of `methods` that applies to the case."""
    case = build_case(index)
    rivals = _rivals(case, use_oracle)
    applicable = [method for method in methods_for(case.problem) if method in methods]
    return [Outcome(str(case), _group(case), method, *_run(case, method, rivals)) for method in applicable]


def _group(case):
    if case.planted is None:
        return Group.INFEASIBLE
    return Group.WELL_POSED if case.condition < CONDITION_LIMIT else Group.ILL_CONDITIONED


def _rivals(case, use_oracle):
    """Points from elsewhere that are verifiably feasible, by the name of their source."""
    if _group(case) is not Group.WELL_POSED:
        return {}
    points = {"the planted signal": case.planted, "the oracle": oracle_solution(case.problem) if use_oracle else None}
    return {
        name: x for name, x in points.items() if x is not None and not any(primal_faults(case.problem, x, _RIVAL_SLACK))
    }


def attempt(solve, verdict_of):
    """The verdict and the detail of one solve. `verdict_of(result, is_late)` gives a verdict, then its reasons."""
    start = time.monotonic()
    try:
        result = solve(time_limit=TIME_LIMIT)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A Rust panic is not an Exception.
        return Verdict.CRASH, repr(error)
    verdict, *reasons = verdict_of(result, time.monotonic() - start >= TIME_LIMIT)
    detail = f"status={int(result.status)} gap={result.gap:.1e} nit={result.nit} by={result.method}"
    return verdict, "; ".join([detail, *reasons])


def _run(case, method, rivals):
    def solve(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", kcs.SolverWarning)
            return case.solve(method, **options)

    return attempt(solve, partial(_verdict, case, rivals))


def _verdict(case, rivals, result, is_late):
    if result.success:
        faults = _success_faults(case, result, rivals)
        return [Verdict.FALSE_SUCCESS if faults else Verdict.RIGHT, *faults]
    if is_late:
        return [Verdict.HANG]
    if result.status == kcs.Status.INFEASIBLE:
        return [Verdict.RIGHT if case.planted is None else Verdict.FALSE_INFEASIBILITY]
    if _group(case) is Group.WELL_POSED and (bound := condition_bound(case.problem, result.dual)) >= CONDITION_LIMIT:
        return [Verdict.TOO_SENSITIVE, f"the problem's condition number is at least {bound:.0e}"]
    return [Verdict.UNDECIDED]


def _success_faults(case, result, rivals):
    problem, x = case.problem, result.x.ravel()
    faults = result_faults(problem, result)
    if case.planted is None:
        faults.append("the problem is infeasible")
    if is_free_fit(problem, x):
        return faults
    to_beat = (1 - _RIVAL_MARGIN) * problem.objective(x) - objective_rounding(problem, x)
    for name, rival in rivals.items():
        if problem.objective(rival) + objective_rounding(problem, rival) < to_beat:
            faults.append(f"{name} reaches {problem.objective(rival):.9e} against {result.fun:.9e}")
    return faults
