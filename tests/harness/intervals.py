"""The problems on intervals and signs: their statement, an independent check of a proof, and HiGHS's optimum."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import kcs_rs as kcs
from harness.problem import unit_row_scale

METHODS = ("auto", "simplex", "interior-point")
# Ten times the solver's default tolerance, since these products round differently.
_SLACK = 1e-7
_ROUNDING = 100 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class IntervalProblem:
    """`interval_pursuit` on an explicit matrix, or `one_bit` if `signs` is set. All vectors are flat."""

    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    mu: float | None = None
    weights: np.ndarray | None = None
    nonnegative: bool = False
    signs: np.ndarray | None = None

    @classmethod
    def of_signs(cls, A, signs, **options):
        return cls(A, np.where(signs > 0, 0, -np.inf), np.where(signs > 0, np.inf, 0), signs=signs, **options)

    @property
    def allowed(self):
        return np.ones(self.A.shape[1], bool) if self.weights is None else np.isfinite(self.weights)

    @property
    def costs(self):
        weights = np.ones(self.A.shape[1]) if self.weights is None else self.weights[self.allowed]
        return weights if self.mu is None else self.mu * weights

    def solve(self, operator=None, **options):
        A = self.A if operator is None else operator
        options |= {"mu": self.mu, "weights": self.weights, "nonnegative": self.nonnegative}
        if self.signs is None:
            return kcs.interval_pursuit(A, self.lower, self.upper, **options)
        return kcs.one_bit(A, self.signs, **options)

    def distances(self, x):
        fitted = self.A @ x
        return np.abs(fitted - np.clip(fitted, self.lower, self.upper))

    def objective(self, x):
        return self.costs @ np.abs(x[self.allowed]) + (0 if self.mu is None else self.distances(x).sum())

    def lower_bound(self, dual):
        if self.signs is not None:
            return len(dual) * (self.signs * dual).min()
        return dual[dual > 0] @ self.lower[dual > 0] + dual[dual < 0] @ self.upper[dual < 0]

    def faults(self, result):
        """List what is untrue in a result that claims optimality or infeasibility. A NaN fails every check."""
        x, dual = result.x.ravel(), result.dual.ravel()
        if result.status == kcs.Status.INFEASIBLE:
            checks = {
                "the ray pulls on no column": self._is_within(dual, 0 * self.costs),
                "the ray has a positive bound": self.lower_bound(dual) > 0,
            }
        else:
            checks = self._primal_checks(x) | self._dual_checks(x, dual, result.fun)
        return [f"it is false that {claim}" for claim, holds in checks.items() if not holds]

    def _primal_checks(self, x):
        scale, total = unit_row_scale(self.A), len(self.A)
        data = np.clip(0, self.lower, self.upper) if self.signs is None else self.A @ x
        miss, size = np.linalg.norm(scale * self.distances(x)), np.linalg.norm(scale * data)
        return {
            "x obeys its exclusions and signs": not x[~self.allowed].any() and (not self.nonnegative or x.min() >= 0),
            "A x lies in the intervals": self.mu is not None or miss <= _SLACK * size,
            "the signed sum is m": self.signs is None or abs(self.signs @ self.A @ x - total) <= _SLACK * total,
        }

    def _dual_checks(self, x, dual, fun):
        objective, spread = self.objective(x), np.abs(dual).max() if self.signs is None else np.ptp(self.signs * dual)
        room = _SLACK * objective + (0 if self.mu is None else _ROUNDING * (np.abs(self.A) @ np.abs(x)).sum())
        # The spread of a sign problem's dual is a difference of its entries.
        box = 1 + _SLACK + _ROUNDING * np.abs(dual).max()
        return {
            "the dual is within the weights": self._is_within(dual, self.costs),
            "the dual is within its box": self.mu is None or spread <= box,
            "fun is the objective": abs(fun - objective) <= room,
            "the bound meets the objective": abs(objective - self.lower_bound(dual)) <= room,
        }

    def _is_within(self, dual, costs):
        scale, columns = unit_row_scale(self.A), self.A[:, self.allowed]
        pulls = dual @ columns if self.nonnegative else np.abs(dual @ columns)
        reaches = np.linalg.norm(scale[:, None] * columns, axis=0) * np.linalg.norm(dual / scale)
        return np.all(pulls <= costs + _SLACK * np.where(costs > 0, costs, reaches))

    def highs_value(self):
        """The optimum, or infinity if there is no feasible point."""
        m, signs = len(self.A), [1.0] if self.nonnegative else [1.0, -1.0]
        parts = np.kron(signs, self.A[:, self.allowed])
        # The variables are the parts of x, the two parts of the error, and a point of the intervals.
        rows, right = sp.hstack([parts, sp.eye(m), -sp.eye(m), -sp.eye(m)]), np.zeros(m)
        if self.signs is not None:
            rows, right = sp.vstack([rows, np.append(self.signs @ parts, np.zeros(3 * m))[None]]), np.append(right, m)
        errors = [(0, 0 if self.mu is None else None)] * (2 * m)
        bounds = [(0, None)] * parts.shape[1] + errors + list(zip(self.lower, self.upper, strict=True))
        costs = np.concatenate([np.tile(self.costs, len(signs)), np.ones(2 * m), np.zeros(m)])
        answer = linprog(costs, A_eq=rows, b_eq=right, bounds=bounds)
        assert answer.status in (0, 2), answer.message
        return answer.fun if answer.success else np.inf
