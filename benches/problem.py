"""A benchmark problem, our solver's call on it, and error measures that use NumPy alone."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import kcs_rs as kcs

Form = Literal["native", "product", "explicit"]

EXACT = 1e-6
"""The largest relative distance from the optimum at which an answer counts as right."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Basis pursuit, or the lasso if `lam` is set, on one matrix or on the Kronecker product of several.

    Problems hash by identity, so a peer's time can be cached for each.
    """

    factors: tuple[Any, ...]
    y: np.ndarray
    planted: np.ndarray
    mask: np.ndarray | None = None
    sigma: float = 0.0
    lam: float | None = None
    nonnegative: bool = False

    def operator(self) -> Any:
        """Return the argument `A` of our solvers."""
        whole = self.factors[0] if len(self.factors) == 1 else kcs.Kronecker(*self.factors)
        return whole if self.mask is None else kcs.Sampled(whole, self.mask)

    def explicit(self) -> np.ndarray:
        """Return the dense factors multiplied out."""
        return functools.reduce(np.kron, self.factors)

    def solver(self, form: Form = "native", **options: Any) -> Callable[[], kcs.Result]:
        """Return the whole public call, which builds its operator from arrays that exist already."""
        if form == "explicit":
            build, y = functools.partial(np.asarray, self.explicit()), self.y.ravel()
        elif form == "product":
            build, y = functools.partial(kcs.Product, *self.operator().sparse_factors()), self.y.ravel()
        else:
            build, y = self.operator, self.y
        if self.lam is not None:
            return lambda: kcs.lasso(build(), y, self.lam, nonnegative=self.nonnegative, **options)
        return lambda: kcs.basis_pursuit(build(), y, sigma=self.sigma, nonnegative=self.nonnegative, **options)

    def distance(self, x: np.ndarray) -> float:
        """Return the relative distance from the planted signal."""
        return float(np.linalg.norm(x.ravel() - self.planted.ravel()) / np.linalg.norm(self.planted))

    def suboptimality(self, x: np.ndarray, dual: np.ndarray) -> float:
        """Return the larger of x's relative infeasibility and its relative gap to the bound that `dual` proves."""
        if self.nonnegative and x.min() < 0:
            return np.inf
        residual = np.linalg.norm(self._forward(x) - self.y)
        if self.lam is None:
            objective, excess = np.abs(x).sum(), (residual - self.sigma) / np.linalg.norm(self.y)
        else:
            objective, excess = residual**2 / 2 + self.lam * np.abs(x).sum(), 0.0
        return float(max(excess, abs(objective - self._lower_bound(dual)) / objective))

    def verify(self, result: kcs.Result, tol: float = 1e-8) -> float:
        """Check that our result is optimal, and return its suboptimality."""
        assert result.success, result.message
        error = self.suboptimality(result.x, result.dual)
        # The certificate allows tol in the gap and tol in dual feasibility, and scaling the dual adds them.
        assert error <= 2 * tol, f"certified, yet {error:.1e} from optimal"
        return error

    def verify_recovery(self, result: kcs.Result) -> float:
        """Check that our result is optimal and is the planted signal, and return its distance from that."""
        self.verify(result)
        error = self.distance(result.x)
        assert error <= EXACT, f"optimal, yet {error:.1e} from the planted signal"
        return error

    def _forward(self, x: np.ndarray) -> np.ndarray:
        whole = along_axes(self.factors, x.reshape(self.planted.shape))
        return whole if self.mask is None else whole[self.mask]

    def _lower_bound(self, dual: np.ndarray) -> float:
        v = whole = dual.reshape(self.y.shape)
        if self.mask is not None:
            whole = np.zeros(self.mask.shape, v.dtype)
            whole[self.mask] = v
        slopes = along_axes(tuple(factor.T.conj() for factor in self.factors), whole)
        steepest = slopes.max() if self.nonnegative else np.abs(slopes).max()
        v = v / max(1.0, steepest / (self.lam or 1.0))
        penalty = self.sigma * np.linalg.norm(v) if self.lam is None else np.vdot(v, v) / 2
        return float(np.real(np.vdot(v, self.y) - penalty))


def along_axes(factors: tuple[Any, ...], tensor: np.ndarray) -> np.ndarray:
    """Multiply axis i of `tensor` by ``factors[i]``."""
    for factor in factors:
        rest = tensor.shape[1:]
        tensor = (factor @ tensor.reshape(len(tensor), -1)).T.reshape(*rest, -1)
    return tensor


def worst_lasso_gap(A: np.ndarray, ys: np.ndarray, levels: Any, xs: np.ndarray) -> float:
    """Return the largest relative duality gap of many lassos, one to a column, with the scaled residual as the dual."""
    residuals = ys - A @ xs
    duals = residuals / np.maximum(1, np.abs(A.T @ residuals).max(axis=0) / levels)
    objectives = (residuals**2).sum(axis=0) / 2 + levels * np.abs(xs).sum(axis=0)
    return float(np.max(1 - (duals * (ys - duals / 2)).sum(axis=0) / objectives))
