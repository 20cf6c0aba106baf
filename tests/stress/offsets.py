"""Cases with a huge offset or trend that costs nothing, at any tolerance, and often stopped early.

Adding free columns times anything to y moves the optimum by just that, so the problem without the offset says what is
right. The offset is exact in float64, and the answer is judged after taking it off again, where no allowance that grows
with y can hide a fault.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from harness.composite import Composite
from harness.proofs import success_faults
from harness.solving import METHODS, methods_for, quietly, solve
from stress.cases import build_case
from stress.judge import TIME_LIMIT, TOL, Group, Trial
from stress.sensitivity import CONDITION_LIMIT

FIRST_OFFSET = 6_000_000
# The share of the raised y by which the manual lets a residual be off.
_ROUNDING = 1e-14


def judge_offset_case(index, methods=METHODS, use_oracle=True):
    """One outcome for each method. Only a false answer is a miss, so these count as ill-conditioned.

    The checker verifies the optimum without the offset, so no oracle is needed.
    """
    case, rng = build_case(index - FIRST_OFFSET), np.random.default_rng([index, 1])
    if (
        case.planted is None
        or case.condition >= CONDITION_LIMIT**0.5
        or not (case.problem.y.any() and case.problem.A.any())
    ):
        return []
    plain, offset = _with_free_trend(rng, case.problem)
    shift = plain.A @ offset
    raised = replace(plain, y=plain.y + shift)
    plain = replace(plain, y=raised.y - shift)
    reference = quietly(solve, plain, time_limit=TIME_LIMIT)
    if not reference.success or any(success_faults(Composite.of(plain), reference, TOL)):
        return []

    def second_opinion(result, tol):
        x, rounding = result.x - offset, _ROUNDING * np.linalg.norm(np.abs(plain.A) @ np.abs(result.x))
        is_free_fit = np.linalg.norm(plain.A @ x - plain.y) <= rounding and plain.penalty(x) == 0
        if not (is_free_fit or (1 - tol - TOL) * plain.objective(x) <= reference.fun):
            yield f"the objective is {plain.objective(x):.9e}, and the optimum {reference.fun:.9e}"

    tol, max_iter = float(rng.choice([1e-8, 1e-6, 1e-3])), [None, 3, 10, 40][rng.integers(4)]
    size = np.linalg.norm(shift) / np.linalg.norm(case.problem.y)
    name, problem = f"{index} from {case} raised by {size:.0e} {tol=} {max_iter=}", Composite.of(raised)
    trial = Trial(name, Group.ILL_CONDITIONED, problem, partial(solve, raised, max_iter=max_iter), second_opinion)
    return trial.outcomes(dict.fromkeys(methods_for(plain), tol), methods)


def _with_free_trend(rng, problem):
    """The problem with free columns 1, t and so on, and an x on those that is 1e2 to 1e12 times too large for y."""
    (m, n), degree = problem.A.shape, rng.integers(1, 4)
    unit = 2.0 ** np.round(np.log2(np.abs(problem.A).max()))
    trend = unit * np.vander(np.arange(m) - m // 2, degree)
    weights = np.append(np.ones(n) if problem.weights is None else problem.weights, np.zeros(degree))
    size = 2.0 ** np.round(np.log2(10 ** rng.uniform(2, 12) * np.linalg.norm(problem.y) / np.linalg.norm(trend)))
    offset = np.append(np.zeros(n), size * rng.choice([-3, -1, 1, 2], degree))
    return replace(problem, A=np.c_[problem.A, trend], weights=weights, nonnegative=False), offset
