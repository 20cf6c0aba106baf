"""The manual's promise for `success` and for status 2, checked with NumPy alone on a `Composite`.

Rounding errors are allowed for row by row and column by column. Every comparison is written so that a NaN fails it.
"""

import numpy as np
import scipy.sparse as sp

from harness.composite import row_norms

# The rounding error of an entry of a product, relative to the terms that it sums.
_PRODUCT = 2e-14
# That of a correlation, relative to the largest that duals of their size could have, and the same for a ray.
_CORRELATION = 1e-13
_RAY_CORRELATION = 4e-12
# A proof must survive a check in float64, so the errors of that check count up to this multiple of `tol` only.
_TRUSTED = 16
_LOOSEST_CONSTRAINT = 1e-6


def assert_proven(problem, result, tol=1e-8):
    assert result.success, result.message
    faults = list(success_faults(problem, result, tol))
    assert not faults, "; ".join(faults)


def assert_refuted(problem, result):
    assert result.status == 2, result.message
    faults = list(ray_faults(problem, result))
    assert not faults, "; ".join(faults)


def success_faults(problem, result, tol):
    """Yield what keeps `result` from being a proof to `tol`."""
    x = result.x.ravel()
    value, rounding = problem.objective(x), objective_rounding(problem, x)
    yield from primal_faults(problem, x, tol)
    if not abs(result.fun - value) <= 1e-12 * value + rounding:
        yield f"fun is {result.fun:.9e} and the objective {value:.9e}"
    if not result.gap <= tol:
        yield f"the reported gap of {result.gap:.1e} is above tol"
    if not is_perfect(problem, x):
        yield from _dual_faults(problem, result, tol)


def is_perfect(problem, x):
    """Whether x is feasible and costs nothing, both to rounding. It then needs no dual."""
    return problem.objective(x) <= objective_rounding(problem, x) and not any(primal_faults(problem, x, 0))


def objective_rounding(problem, x):
    """The error of evaluating the objective at x. It matters only where the optimum is tiny beside the data."""
    size, error = np.abs(problem.residual(x)), residual_rounding(problem, x)
    fit = {"basis_pursuit": 0, "lasso": error @ (size + error), "lad_lasso": 2 * error.sum()}[problem.kind]
    return fit + _PRODUCT * problem.penalty([abs(part.D) @ np.abs(x) for part in problem.summands])


def primal_faults(problem, x, tol):
    """Yield each constraint that x misses by more than `tol` allows."""
    (lower, upper), row_tolerance = problem.box, max(tol / 10, min(tol, _LOOSEST_CONSTRAINT))
    if problem.is_real and (np.iscomplexobj(x) or not np.all((lower <= x) & (x <= upper))):
        yield "x is not within its bounds"
    for part, costs in zip(problem.summands, problem.costs, strict=True):
        sizes, terms = part.sizes(part.D @ x), part.sizes(abs(part.D) @ np.abs(x))
        if not np.linalg.norm(sizes[np.isinf(costs)]) <= _PRODUCT * np.linalg.norm(terms):
            yield "a term of infinite weight is not zero"

    C = problem.rows[0]
    size = min((np.abs(C) @ np.abs(part)).max(initial=0) for part in (x, x - problem.offset))
    if not np.all(np.abs(constraint_excess(problem, x)) <= row_tolerance * size + _PRODUCT * _constraint_terms(C, x)):
        yield f"x misses a constraint by {np.abs(constraint_excess(problem, x)).max():.1e} in {size:.1e}"

    if problem.kind != "basis_pursuit":
        return
    residual, sigma = np.abs(problem.residual(x)), problem.parameter
    if sigma:
        size = np.linalg.norm(np.maximum(residual - residual_rounding(problem, x), 0))
        if not size <= sigma * (1 + min(tol, _LOOSEST_CONSTRAINT)):
            yield f"the residual is {size / sigma - 1:.1e} above sigma"
        return
    for scale in (1, problem.row_scale):
        size, rest = np.linalg.norm(scale * residual), np.linalg.norm(scale * problem.rest)
        if not size <= row_tolerance * rest + np.linalg.norm(scale * residual_rounding(problem, x)):
            yield f"the residual is {size:.1e}, where the data less their free part are {rest:.1e}"


def ray_faults(problem, result):
    """Yield what keeps the duals of `result` from proving that no x meets the constraints."""
    v, q = result.dual.ravel(), _constraint_dual(problem, result)
    if problem.kind != "basis_pursuit" and v.any():
        yield "v is not zero, although the fit constrains nothing"
    s = _correlation(problem, v, q)
    s = np.where(np.abs(s) <= _RAY_CORRELATION * _reach(problem, v, q), 0, s)
    for part, costs in zip(problem.summands, problem.costs, strict=True):
        s = np.where(np.isinf(costs)[part.owners], 0, s) if part.is_on_x else s
    pressure = -_least(-s, *problem.box) if problem.is_real else np.inf if s.any() else 0
    if not (bound := _data_bound(problem, v, q) - pressure) > 0:
        yield f"the ray's bound is {bound:.1e}"


def _dual_faults(problem, result, tol):
    x, v, q = result.x.ravel(), result.dual.ravel(), _constraint_dual(problem, result)
    # A dual that is not given is a product of this check, with its errors.
    room = 1 + (_TRUSTED * tol if result.penalty_dual is None and not problem.ridge else 0)
    duals = _penalty_duals(problem, result, _correlation(problem, v, q), room)
    for part, costs, p in zip(problem.summands, problem.costs, duals, strict=True):
        if not np.all(part.sizes(p) <= costs * (room + _CORRELATION)):
            yield "a penalty's dual exceeds its weights"
    if problem.kind == "lad_lasso" and not np.abs(v + 1 - 2 * problem.quantile).max() <= 1 + _CORRELATION:
        yield "v exceeds its bounds"

    s = _correlation(problem, v, q, duals)
    reach = np.minimum(_reach(problem, v, q, duals), _reach(problem, v, q, duals, problem.row_scale))
    (lower, upper), ridges = problem.box, problem.ridges
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        best = np.where(ridges > 0, s / ridges, np.sign(s.real) * np.inf)
    best = np.clip(best, lower, upper) if problem.is_real else best
    # An entry that is a rounding error has its maximum at x if that is near, and else its product with x is in doubt.
    is_error = (ridges == 0) & (np.abs(s) <= _CORRELATION * reach)
    in_doubt = is_error & ~(np.abs(best - x) <= np.abs(x))
    best = np.where(in_doubt, 0, np.where(is_error, x, best))
    if not np.isfinite(best).all():
        yield f"the duals disagree by {np.max(np.abs(s[~np.isfinite(best)]) / reach[~np.isfinite(best)]):.1e}"
        return
    bound = _data_bound(problem, v, q) - np.vdot(s, best).real + ridges @ np.abs(best) ** 2 / 2

    value, gained = problem.objective(x), _gain_of_violations(problem, x, v, q)
    gap = max(bound - value, value + gained - bound) + abs(np.vdot(s[in_doubt], x[in_doubt]).real)
    error = np.abs(v) @ residual_rounding(problem, x) + _PRODUCT * (reach @ np.abs(x))
    if not gap <= tol * value + min(error, _TRUSTED * tol * value) + objective_rounding(problem, x):
        yield f"the gap is {gap:.1e} at an objective of {value:.1e}"


def _gain_of_violations(problem, x, v, q):
    """To first order, and beyond what the rounding of the products accounts for."""
    gain = abs(q @ constraint_excess(problem, x)) - _PRODUCT * np.abs(q) @ _constraint_terms(problem.rows[0], x)
    if problem.kind != "basis_pursuit":
        return max(gain, 0)
    residual, sigma = problem.residual(x), problem.parameter
    residual = np.where(np.abs(residual) > residual_rounding(problem, x), residual, 0) if sigma else residual
    excess = residual * (1 - sigma / max(np.linalg.norm(residual), sigma)) if sigma else residual
    return max(gain, 0) + max(abs(np.vdot(v, excess).real) - np.abs(v) @ residual_rounding(problem, x), 0)


def _penalty_duals(problem, result, correlation, room):
    """Where none is given, the one penalty is on x, and takes as much of the correlation as its weights allow."""
    given = result.penalty_dual
    if given is not None:
        return [np.ravel(p) for p in (given if isinstance(given, tuple) else [given])]
    (part,), (costs,) = problem.summands, problem.costs
    p = np.maximum(correlation, 0) if problem.nonnegative else correlation
    sizes = part.sizes(p)
    return [p * np.divide(costs, sizes, out=np.ones_like(sizes), where=sizes > room * costs)[part.owners]]


def _constraint_dual(problem, result):
    """For rows at unit norm."""
    return np.ravel(result.constraint_dual) / problem.rows[3] if problem.constraints else np.zeros(0)


def _correlation(problem, v, q, duals=()):
    """Aᴴv + Cᵀq − Σ Dᴴp."""
    s = problem.A.conj().T @ v + problem.rows[0].T @ q
    s = s - sum(part.D.conj().T @ p for part, p in zip(problem.summands, duals, strict=False))
    return s.real if problem.is_real else s


def _reach(problem, v, q, duals=(), scale=1.0):
    """The largest that each entry of the correlation could be for duals of these norms, in any `scale` of the rows."""
    blocks = [(sp.diags(scale * np.ones(len(v))) @ problem.A, v / scale), (problem.rows[0], q)]
    blocks += [(part.D, p) for part, p in zip(problem.summands, duals, strict=False)]
    return sum(row_norms(matrix.T) * np.linalg.norm(dual) for matrix, dual in blocks)


def _data_bound(problem, v, q):
    """What the fit and the constraints add to the lower bound."""
    size = np.linalg.norm(v)
    conjugate = {"basis_pursuit": problem.parameter * size, "lasso": size**2 / 2, "lad_lasso": 0}[problem.kind]
    gain = np.vdot(v, problem.y).real if problem.ceiling is None else _least(v, problem.y, problem.ceiling)
    return gain - conjugate + _least(q, *problem.rows[1:3])


def _least(u, lower, upper):
    """The least ⟨u, z⟩ for z between the ends."""
    return u @ np.where(u > 0, lower, np.where(u < 0, upper, 0))


def residual_rounding(problem, x):
    return _PRODUCT * (abs(problem.A) @ np.abs(x) + np.abs(problem.data))


def _constraint_terms(C, x):
    """The largest entry of x that each row touches, times the sum of the row."""
    return np.abs(C).sum(1) * np.where(C != 0, np.abs(x), 0).max(1)


def constraint_excess(problem, x):
    C, lower, upper, _ = problem.rows
    image = C @ x.real
    return image - np.clip(image, lower, upper)
