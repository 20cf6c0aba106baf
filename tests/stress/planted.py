"""Problems whose optimum is known without a solver.

The point and all its duals are drawn first. A change of rank one then makes A agree with them: Aᴴv = Σ Dᴴp − Cᵀq + s.
"""

from dataclasses import dataclass, replace

import numpy as np

from harness.composite import Composite
from harness.instances import gaussian
from harness.proofs import constraint_excess, objective_rounding, residual_rounding
from stress import regularizers

_FITS = ("equality", "sigma", "lasso", "lad", "intervals", "soft intervals")
_KINDS = {"lasso": "lasso", "lad": "lad_lasso", "soft intervals": "lad_lasso"}


@dataclass(frozen=True, eq=False)
class Planted:
    """`q` belongs to rows at unit norm."""

    problem: Composite
    x: np.ndarray
    v: np.ndarray
    q: np.ndarray
    penalty_duals: list[np.ndarray]

    @property
    def optimum(self):
        return self.problem.objective(self.x)

    def rounding(self):
        """How far the rounding of the data and of x can move the optimum."""
        problem, x = self.problem, self.x
        shares = [np.abs(self.v) @ residual_rounding(problem, x), objective_rounding(problem, x)]
        return sum(shares) + 1e-14 * np.abs(self.q) @ np.abs(problem.rows[0]) @ np.abs(x)

    def faults(self, x, tol, rounding):
        """Yield how the objective at x differs from the optimum. Only a violation that the duals price may lower it."""
        problem, value = self.problem, self.problem.objective(x)
        if not (1 - tol) * value <= self.optimum + rounding:
            yield f"the objective is {value:.9e}, above the optimum of {self.optimum:.9e}"
        gain = np.abs(self.q) @ np.abs(constraint_excess(problem, x))
        if problem.kind == "basis_pursuit":
            gain += np.linalg.norm(self.v) * max(np.linalg.norm(problem.residual(x)) - problem.parameter, 0)
        if not value >= (1 - tol) * self.optimum - gain - rounding:
            yield f"the objective is {value:.9e}, below the optimum of {self.optimum:.9e}"


def plant(rng, fit=None):
    fit = fit or str(rng.choice(_FITS))
    kind = _KINDS.get(fit, "basis_pursuit")
    x, arguments = regularizers.draw(rng, kind)
    while "intervals" in fit and np.iscomplexobj(x):
        x, arguments = regularizers.draw(rng, kind)
    arguments |= {"quantile": 0.5} if "intervals" in fit else {}
    m = max(3, int(len(x) * rng.uniform(0.4, 1.5)))
    A = gaussian(rng, (m, len(x)), x.dtype.type if np.iscomplexobj(x) else float) / np.sqrt(m)
    level = 0.0 if kind == "basis_pursuit" else float(rng.choice([1, 0.3, 0.03]))
    problem = Composite(A, A @ x, parameter=level, **arguments)

    duals = [_subgradient(rng, part, costs, x) for part, costs in zip(problem.summands, problem.costs, strict=True)]
    C, lower, upper, scale = problem.rows
    q = -_normal(rng, scale * (problem.constraints[0] @ x), lower, upper) if problem.constraints else np.zeros(0)
    target = sum(part.D.conj().T @ p for part, p in zip(problem.summands, duals, strict=True))
    target = target - C.T @ q + problem.ridges * x + (_normal(rng, x, *problem.box) if problem.is_real else 0)
    v, below, above = _fit(rng, fit, problem, np.linalg.norm(target) or 1.0)
    A = A + np.outer(v, (target - A.conj().T @ v).conj()) / np.vdot(v, v).real
    data = {"y": A @ x + below, "ceiling": A @ x + above if "intervals" in fit else None}
    data |= {"parameter": float(np.linalg.norm(below))} if fit == "sigma" else {}
    return Planted(replace(problem, A=A, **data), x, v, q, duals)


def _subgradient(rng, part, costs, x):
    """The weight times the direction of each term that is used, and less than the weight for the others."""
    z = part.D @ x
    is_used = part.sizes(z) > 1e-12
    z = np.where(is_used[part.owners], z, gaussian(rng, z.shape, complex if np.iscomplexobj(z) else float))
    sizes = np.where(is_used, costs, np.minimum(costs, 10) * rng.uniform(0, 0.9, len(costs)))
    return z * (sizes / part.sizes(z))[part.owners]


def _normal(rng, z, lower, upper):
    """A vector that points out of the box where z is on an end."""
    return (z >= upper) * rng.random(len(z)) - (z <= lower) * rng.random(len(z))


def _fit(rng, fit, problem, size):
    """The dual v, and how far above A x the data must lie for it: y, or the two ends of the intervals."""
    m = len(problem.y)
    v = gaussian(rng, m, float if problem.is_real else complex)
    v *= size / np.linalg.norm(v)
    if fit in ("equality", "sigma", "lasso"):
        return v, v * {"equality": 0, "sigma": 10 ** rng.uniform(-3, 0) / size, "lasso": 1}[fit], None
    is_missed = (rng.random(m) < rng.choice([0.2, 0.7])) & (fit != "intervals")
    if problem.kind == "lad_lasso":
        v = np.where(v > 0, 2 * problem.quantile, 2 * problem.quantile - 2) * np.where(is_missed, 1, rng.random(m))
    error = np.sign(v) * is_missed * rng.uniform(0.05, 1, m)
    if fit == "lad":
        return v, error, None
    v[1:] *= is_missed[1:] | (rng.random(m - 1) < 0.6)
    below, above = rng.choice([0, 0.1, np.inf], (2, m), p=[0.2, 0.5, 0.3])
    return v, error - np.where(v > 0, 0, below), error + np.where(v < 0, 0, above)
