"""Judge an answer by weak duality, with NumPy alone.

A feasible x and a feasible dual whose objectives meet are both optimal, whoever computed them.
Every comparison is written so that a NaN fails it.
"""

import numpy as np

# The checker's products round differently from the solver's, so it allows this multiple of the solver's tol.
_ROOM = 10
_EPSILON = np.finfo(float).eps


def objective_rounding(problem, x):
    """The error of evaluating the objective at x. It matters only where the optimum is tiny beside the data."""
    if problem.kind == "basis_pursuit":
        return 0.0
    error = _ROOM * _EPSILON * (np.abs(problem.A) @ np.abs(x) + np.abs(problem.y))
    return error.sum() if problem.kind == "lad_lasso" else error @ (np.abs(problem.A @ x - problem.y) + error)


def _residual_rounding(problem, x, scale=1.0):
    """The error of evaluating A x − y, in sums of as many terms as A has columns."""
    terms = np.abs(problem.A) @ np.abs(x) + np.abs(problem.y)
    return _ROOM * _EPSILON * np.sqrt(len(x)) * np.linalg.norm(scale * terms)


def primal_faults(problem, x, slack):
    """Yield each constraint that x breaks by more than the relative `slack`."""
    if np.any(x[~problem.allowed] != 0):
        yield "an excluded entry is not zero"
    if problem.nonnegative and not np.all(x >= 0):
        yield f"x has the entry {x.min():.1e}"
    if problem.kind == "basis_pursuit":
        scale = problem.row_scale
        excess = np.linalg.norm(scale * (problem.A @ x - problem.y)) - problem.parameter
        size = np.linalg.norm(scale * problem.rest)
        if not excess <= slack * size + _residual_rounding(problem, x * (problem.entry_weights == 0), scale):
            yield f"the residual is too large by {excess:.1e}, with measurements of norm {size:.1e}"


def _dual_faults(problem, dual, slack):
    columns, costs = problem.A[:, problem.allowed], problem.costs
    # Under a ridge, a pull beyond the cost lowers the bound instead.
    excess = (problem.pulls(dual) - costs) * (problem.ridges == 0)
    # A bound of zero has no size of its own, so a free column is judged by its angle to the dual.
    size = np.where(costs > 0, costs, problem.sizes(np.linalg.norm(columns, axis=0)) * np.linalg.norm(dual))
    broken = np.flatnonzero(~(excess <= slack * size))
    if broken.size:
        yield f"the dual breaks a column's bound by {excess[broken[0]]:.1e} in {size[broken[0]]:.1e}"
    if problem.kind == "lad_lasso" and not np.abs(dual).max() <= 1 + slack:
        yield f"the dual leaves the unit box by {np.abs(dual).max() - 1:.1e}"


def is_free_fit(problem, x):
    """Whether x explains y at no cost, but for rounding. The optimum is then zero, and a relative gap means nothing."""
    return problem.penalty(x) == 0 and np.linalg.norm(problem.A @ x - problem.y) <= _residual_rounding(problem, x)


def optimality_faults(problem, x, dual, tol=1e-8):
    """List the reasons why x and dual are not a proof of optimality to `tol`."""
    x, dual, slack = np.ravel(x), np.ravel(dual), _ROOM * tol
    faults = [*primal_faults(problem, x, slack), *_dual_faults(problem, dual, slack)]
    objective, bound = problem.objective(x), problem.lower_bound(dual)
    gap_is_closed = abs(objective - bound) <= slack * objective + objective_rounding(problem, x)
    if not (gap_is_closed or is_free_fit(problem, x)):
        faults.append(f"the objective {objective:.9e} does not meet the bound {bound:.9e}")
    return faults


def result_faults(problem, result, tol=1e-8):
    """List what is untrue in a result that claims success."""
    x = result.x.ravel()
    faults = optimality_faults(problem, x, result.dual, tol)
    objective = problem.objective(x)
    if not abs(result.fun - objective) <= tol * objective + objective_rounding(problem, x):
        faults.append(f"fun is {result.fun:.9e} but the objective is {objective:.9e}")
    if not result.gap <= tol:
        faults.append(f"the reported gap {result.gap:.1e} is above tol")
    return faults
