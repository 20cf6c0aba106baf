"""Peers for the lasso and the noise bound, each tightened until its answer has the duality gap that ours has."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import celer
import numpy as np
import scipy.sparse as sp
import skglm
import sklearn.linear_model
import spgl1

import kcs_rs as kcs

from .report import Figure
from .timing import Timing, measure, once

# A peer's tolerance falls by this factor between trials, so it does at most one such step more work than it must.
_TIGHTENING = 3
_TRIALS = 8


@dataclass(frozen=True)
class Task:
    """A lasso if `lam` is set, and otherwise a noise bound. `sizes` gives the norm of each term of a signal."""

    A: Any
    y: np.ndarray
    lam: float | None = None
    sigma: float = 0.0
    sizes: Callable[[np.ndarray], np.ndarray] = np.abs

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        """Return the larger of the relative gap and infeasibility. The dual is the residual by default."""
        residual = self.y - self.A @ x
        dual = residual if dual is None else dual
        pull = self.sizes((self.A.T @ dual.conj()).conj()).max()
        cost, misfit = self.sizes(x).sum(), np.linalg.norm(residual)
        if self.lam is None:
            bound = (np.vdot(dual, self.y).real - self.sigma * np.linalg.norm(dual)) / pull
            return float(max(abs(1 - bound / cost), misfit / self.sigma - 1))
        dual = dual / max(1, pull / self.lam)
        return float(1 - np.vdot(dual, self.y - dual / 2).real / (misfit**2 / 2 + self.lam * cost))

    def ours(self, timing: Timing, tol: float) -> Figure:
        """Check our result, and return its figure."""
        result: kcs.Result = timing.answer
        assert result.success, result.message
        gap = self.gap(result.x, result.dual)
        assert gap <= 2 * tol, f"certified, yet {gap:.1e} from optimal"
        return Figure(result.method, timing.seconds, gap)

    def tightened(self, name: str, solve: Callable[[float], np.ndarray], tolerance: float, gap: float) -> Figure:
        """Time `solve` at the first of falling tolerances at which it reaches `gap`, or gets no nearer to it."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            trial = once(solve, tolerance)
            for _ in range(_TRIALS):
                if self.gap(trial.answer) <= gap:
                    break
                tighter = once(solve, tolerance / _TIGHTENING)
                if self.gap(tighter.answer) > self.gap(trial.answer):
                    break
                trial, tolerance = tighter, tolerance / _TIGHTENING
            timing = measure(lambda: solve(tolerance))
        return Figure(name, timing.seconds, self.gap(timing.answer))


def scikit_learn(task: Task, gap: float, objective: float) -> Figure:
    """Time `Lasso`, with its Gram matrix if A is tall, or `MultiTaskLasso` if y has columns."""
    rows, columns = task.A.shape
    options = dict(alpha=task.lam / rows, fit_intercept=False, max_iter=100_000, copy_X=False)
    if task.y.ndim == 1:
        options["precompute"] = rows > columns and not sp.issparse(task.A)
    model = sklearn.linear_model.Lasso if task.y.ndim == 1 else sklearn.linear_model.MultiTaskLasso
    A = _by_columns(task.A)
    # Its tolerance is the gap over |y|².
    tolerance = gap * objective / np.vdot(task.y, task.y)
    return task.tightened("scikit-learn", lambda tol: model(tol=tol, **options).fit(A, task.y).coef_.T, tolerance, gap)


def celer_lasso(task: Task, gap: float, objective: float) -> Figure:
    """Time celer. It proves its gap with a dual of its own, so its tolerance is taken at its word."""
    tolerance, A = gap * objective / (task.y @ task.y), _by_columns(task.A)
    model = celer.Lasso(alpha=task.lam / len(task.y), tol=tolerance, fit_intercept=False, max_iter=1000)
    return task.tightened("celer", lambda _: model.fit(A, task.y).coef_, tolerance, np.inf)


def skglm_lasso(task: Task, gap: float, labels: np.ndarray | None = None) -> Figure:
    """Time `Lasso`, `MultiTaskLasso` if y has columns, or `GroupLasso` for runs of equal `labels`."""
    alpha, A = task.lam / len(task.y), _by_columns(task.A)
    model = skglm.Lasso if task.y.ndim == 1 else skglm.MultiTaskLasso
    options = dict(alpha=alpha, fit_intercept=False, max_iter=1000)
    if labels is not None:
        model, options["groups"] = skglm.GroupLasso, np.bincount(labels).tolist()
    # Its tolerance is the excess of a pull over alpha, and the gap is some share of that.
    return task.tightened("skglm", lambda tol: model(tol=tol, **options).fit(A, task.y).coef_.T, 10 * gap * alpha, gap)


def spgl1_bound(task: Task, gap: float) -> Figure:
    """Time `spg_bpdn`, or `spg_mmv` if y has columns, from its default tolerance down."""
    solver = spgl1.spg_bpdn if task.y.ndim == 1 else spgl1.spg_mmv

    def solve(tol: float) -> np.ndarray:
        return solver(task.A, task.y, task.sigma, opt_tol=tol, iscomplex=np.iscomplexobj(task.y), iter_lim=1000)[0]

    return task.tightened(solver.__name__, solve, 1e-4, gap)


def fastest(*figures: Figure) -> Figure:
    """Return the figure of the least time."""
    return min(figures, key=lambda figure: figure.value)


def _by_columns(A: Any) -> Any:
    return sp.csc_matrix(A) if sp.issparse(A) else np.asfortranarray(A)
