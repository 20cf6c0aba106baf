"""Cases with a huge offset or trend that costs nothing, at any tolerance, and often stopped early.

Adding free columns times anything to y moves the optimum by just that, so the problem without the offset says what is
right. The offset is exact in float64, and the answer is judged after taking it off again, where no allowance that grows
with y can hide a fault.
"""

from dataclasses import replace

import numpy as np

from harness.checker import result_faults
from harness.solving import METHODS, methods_for, quietly, solve
from stress.cases import build_case
from stress.judge import CONDITION_LIMIT, TIME_LIMIT, Group, Outcome, Verdict

FIRST_OFFSET = 6_000_000
# The checker's products round differently from the solver's, so it allows this multiple of the solver's tol.
_ROOM = 10
_EPSILON = np.finfo(float).eps


def judge_offset_case(index, methods=METHODS, use_oracle=True):
    """One outcome for each method. Only a false answer is a miss, so these count as ill-conditioned.

    The checker verifies the optimum without the offset, so no oracle is needed.
    """
    case, rng = build_case(index - FIRST_OFFSET), np.random.default_rng([index, 1])
    if case.planted is None or case.condition >= CONDITION_LIMIT**0.5 or not case.problem.y.any():
        return []
    plain, offset = _with_free_trend(rng, case.problem)
    shift = plain.A @ offset
    raised = replace(plain, y=plain.y + shift)
    plain = replace(plain, y=raised.y - shift)
    reference = quietly(solve, plain, time_limit=TIME_LIMIT)
    if not reference.success or result_faults(plain, reference):
        return []

    options = {"tol": float(rng.choice([1e-8, 1e-6, 1e-3])), "max_iter": [None, 3, 10, 40][rng.integers(4)]}
    name = f"{index} from {case} raised by {np.linalg.norm(shift) / np.linalg.norm(case.problem.y):.0e} {options}"
    outcomes = []
    for method in [method for method in methods_for(plain) if method in methods]:
        result = quietly(solve, raised, method=method, time_limit=TIME_LIMIT, **options)
        verdict, detail = Verdict.UNDECIDED, f"status={int(result.status)} gap={result.gap:.1e}"
        if result.success:
            faults = list(_faults(plain, result.x - offset, reference.fun, options["tol"], result.x))
            verdict, detail = Verdict.FALSE_SUCCESS if faults else Verdict.RIGHT, "; ".join([detail, *faults])
        elif result.status == 2:
            verdict = Verdict.FALSE_INFEASIBILITY
        outcomes.append(Outcome(name, Group.ILL_CONDITIONED, method, verdict, detail))
    return outcomes


def _with_free_trend(rng, problem):
    """The problem with free columns 1, t and so on, and an x on those that is 1e2 to 1e12 times too large for y."""
    (m, n), degree = problem.A.shape, rng.integers(1, 4)
    unit = 2.0 ** np.round(np.log2(np.abs(problem.A).max()))
    trend = unit * np.vander(np.arange(m) - m // 2, degree)
    weights = np.append(np.ones(n) if problem.weights is None else problem.weights, np.zeros(degree))
    size = 2.0 ** np.round(np.log2(10 ** rng.uniform(2, 12) * np.linalg.norm(problem.y) / np.linalg.norm(trend)))
    offset = np.append(np.zeros(n), size * rng.choice([-3, -1, 1, 2], degree))
    return replace(problem, A=np.c_[problem.A, trend], weights=weights, nonnegative=False), offset


def _faults(problem, x, optimum, tol, raised_x):
    scale = problem.row_scale
    misfit = np.linalg.norm(scale * (problem.A @ x - problem.y))
    # The raised y and the free entries of x are stored no more closely than this.
    rounding = _ROOM * _EPSILON * np.linalg.norm(scale * (np.abs(problem.A) @ np.abs(raised_x)))
    if problem.kind == "basis_pursuit":
        size = problem.parameter or np.linalg.norm(scale * problem.y)
        if not misfit <= problem.parameter + _ROOM * tol * size + rounding:
            yield f"the residual is {misfit:.1e}, with measurements of norm {size:.1e}"
    is_free_fit = misfit <= rounding and problem.costs @ np.abs(x[problem.allowed]) == 0
    if not (is_free_fit or problem.objective(x) <= (1 + _ROOM * tol) * optimum):
        yield f"the objective is {problem.objective(x):.9e}, and the optimum {optimum:.9e}"
