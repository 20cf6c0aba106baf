"""Other solvers, each timed on inputs built beforehand in the form that suits it. Every answer is a flat x."""

import functools
import logging
import warnings
from collections.abc import Callable
from typing import Any

import celer
import clarabel
import numpy as np
import scipy.fft
import scipy.optimize
import scipy.sparse as sp
import spgl1
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

import kcs_rs as kcs

from . import truncated_newton
from .problem import Form, Problem
from .timing import Timing, measure

# spgl1 logs every failed line search; its error is reported beside its time instead.
logging.getLogger("spgl1").setLevel(logging.ERROR)


@functools.cache
def highs(problem: Problem, method: str, time_limit: float = np.inf) -> Timing:
    """Time SciPy's "highs", "highs-ds" or "highs-ipm" on the paper's LP; raise TimeoutError at the limit."""
    program = kcs.linear_program(problem.operator(), problem.y)

    def solve() -> np.ndarray:
        result = scipy.optimize.linprog(**program, method=method, options={"time_limit": time_limit})
        if result.status == 1:
            raise TimeoutError(result.message)
        if result.x is None:
            raise RuntimeError(result.message)
        return _signal(problem, result.x)

    return measure(solve)


def clarabel_lp(problem: Problem) -> Timing:
    """Time Clarabel on the paper's LP."""
    program = kcs.linear_program(problem.operator(), problem.y)
    c, b = program["c"], program["b_eq"]
    bounded = np.broadcast_to(np.array(program["bounds"], dtype=float), (len(c), 2))[:, 0] == 0
    rows = sp.csc_matrix(sp.vstack([sp.csr_array(program["A_eq"]), -sp.eye(len(c), format="csr")[bounded]]))
    right = np.concatenate([b, np.zeros(bounded.sum())])
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(int(bounded.sum()))]
    quadratic = sp.csc_matrix((len(c), len(c)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return measure(
        lambda: _signal(problem, clarabel.DefaultSolver(quadratic, c, rows, right, cones, settings).solve().x)
    )


def lars(problem: Problem) -> Timing:
    """Time scikit-learn's `lars_path` to its end, on a Fortran-ordered matrix that it may overwrite."""
    matrix, y = np.asfortranarray(problem.explicit()), problem.y.ravel()

    def solve(scratch: np.ndarray) -> np.ndarray:
        return lars_path(scratch, y, method="lasso", max_iter=100_000, copy_X=False, return_path=False)[2]

    return _unconverged_allowed(solve, lambda: (matrix.copy(order="F"),))


def spgl1_exact(problem: Problem) -> Timing:
    """Time spgl1 at tolerances of 1e-9. Kronecker factors are whitened for it, untimed."""
    if len(problem.factors) == 1:
        operator, y = problem.factors[0], problem.y
    else:
        (QA, RA), (QB, RB) = (np.linalg.qr(factor.T) for factor in problem.factors)
        operator = _two_gemms(QA.T, QB.T)
        y = np.linalg.solve(RA.T, np.linalg.solve(RB.T, problem.y.T).T).ravel()
    return _unconverged_allowed(lambda: spgl1.spg_bp(operator, y, bp_tol=1e-9, ls_tol=1e-9, opt_tol=1e-9)[0])


def spgl1_denoise(problem: Problem) -> Timing:
    """Time `spg_bpdn` at its defaults on a Kronecker problem."""
    operator, y = _two_gemms(*problem.factors), problem.y.ravel()
    return _unconverged_allowed(lambda: spgl1.spg_bpdn(operator, y, problem.sigma)[0])


def spgl1_pixels(problem: Problem) -> Timing:
    """Time spgl1 at its defaults on sampled pixels, with the fast DCT, which beats two matrix products."""
    shape, observed = problem.mask.shape, np.flatnonzero(problem.mask)

    def adjoint(v: np.ndarray) -> np.ndarray:
        image = np.zeros(problem.mask.size)
        image[observed] = v
        return scipy.fft.dctn(image.reshape(shape), norm="ortho", overwrite_x=True).ravel()

    def forward(x: np.ndarray) -> np.ndarray:
        return scipy.fft.idctn(x.reshape(shape), norm="ortho").ravel()[observed]

    operator = LinearOperator((len(observed), problem.mask.size), forward, adjoint, dtype=float)
    return _unconverged_allowed(lambda: spgl1.spg_bp(operator, problem.y)[0])


def l1_ls(problem: Problem, form: Form) -> Timing:
    """Time l1_ls's method at a thousandth of lam_max, to a gap of 1e-3. Its answer is about that far from exact."""
    operator = aslinearoperator(problem.explicit()) if form == "explicit" else _two_gemms(*problem.factors)
    y, squared_norms = problem.y.ravel(), np.kron(*((factor**2).sum(axis=0) for factor in problem.factors))
    lam = 1e-3 * np.abs(2 * operator.rmatvec(y)).max()
    return measure(lambda: truncated_newton.solve(operator, y, lam, squared_norms, tol=1e-3))


def celer_lasso(problem: Problem, gap: float) -> Timing:
    """Time celer until its absolute duality gap is `gap`."""
    matrix, y = np.asfortranarray(problem.explicit()), problem.y
    # celer divides the objective by the row count, and takes its tolerance relative to |y|².
    model = celer.Lasso(alpha=problem.lam / len(y), tol=gap / (y @ y), fit_intercept=False, max_iter=1000)
    return _unconverged_allowed(lambda: model.fit(matrix, y).coef_)


@functools.cache
def nnls(problem: Problem) -> Timing:
    """Time SciPy's non-negative least squares on the explicit matrix."""
    matrix, y = problem.explicit(), problem.y.ravel()
    return measure(lambda: scipy.optimize.nnls(matrix, y)[0])


def _signal(problem: Problem, variables: Any) -> np.ndarray:
    n = problem.planted.size
    return np.subtract(variables[:n], variables[n : 2 * n])


def _two_gemms(A: np.ndarray, B: np.ndarray) -> LinearOperator:
    (m1, n1), (m2, n2) = A.shape, B.shape
    return LinearOperator(
        (m1 * m2, n1 * n2),
        lambda x: (A @ x.reshape(n1, n2) @ B.T).ravel(),
        lambda v: (A.T @ (v.reshape(m1, m2) @ B)).ravel(),
        dtype=float,
    )


def _unconverged_allowed(call: Callable[..., np.ndarray], setup: Callable[[], tuple[Any, ...]] = tuple) -> Timing:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning), np.errstate(all="ignore"):
        return measure(call, setup)
