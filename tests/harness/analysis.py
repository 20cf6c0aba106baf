"""Problems with a penalty on D x, on explicit matrices: their proofs checked in NumPy, and Clarabel's answer."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs

_ROUNDING = 1e-12
_EPSILON = np.finfo(float).eps


def differences(shape, axes=None, order=1):
    """The sparse matrix of `TotalVariation`, from the manual's definition."""

    def along(axis):
        n = shape[axis]
        step = sp.diags(np.arange(n) < n - 1, dtype=float) @ (sp.eye(n, k=1) - sp.eye(n))
        return reduce(sp.kron, [step if a == axis else sp.eye(length) for a, length in enumerate(shape)])

    steps = [along(axis) for axis in (range(len(shape)) if axes is None else axes)]
    if order == 2:
        steps = [a.T @ a if a is b else np.sqrt(2) * a @ b for a, b in combinations_with_replacement(steps, 2)]
    return sp.csr_array(sp.vstack(steps))


def variation(shape, axes=None, order=1, isotropic=True, joint=False):
    """The matrix of `TotalVariation`, and the term of each of its rows."""
    D = differences(shape, axes, order)
    kept = [1 if joint and axis not in axes else length for axis, length in enumerate(shape)]
    components = D.shape[0] // D.shape[1]
    terms_shape = (1 if isotropic else components, *kept)
    terms = np.arange(np.prod(terms_shape)).reshape(terms_shape)
    return D, np.broadcast_to(terms, (components, *shape)).ravel()


@dataclass(frozen=True, eq=False)
class TransformProblem:
    """`kind` names the public function, and `parameter` is its sigma, lam or mu. All vectors are flat."""

    A: Any
    y: np.ndarray
    D: Any
    terms: np.ndarray | None = None
    kind: str = "basis_pursuit"
    parameter: float = 0.0
    weights: np.ndarray | None = None
    nonnegative: bool = False
    real: bool = False

    def solve(self, penalty, operator=None, y=None, **options):
        """Call the public function, on `operator` and `y` if they stand in for the explicit ones."""
        name = {"basis_pursuit": "sigma", "lasso": "lam", "lad_lasso": "mu"}[self.kind]
        options |= {name: self.parameter, "weights": self.weights, "nonnegative": self.nonnegative, "real": self.real}
        A, y = self.A if operator is None else operator, self.y if y is None else y
        return getattr(kcs, self.kind)(A, y, penalty=penalty, **options)

    @cached_property
    def owners(self):
        return np.arange(self.D.shape[0]) if self.terms is None else self.terms

    @cached_property
    def costs(self):
        """What a unit of each term adds to the objective."""
        weights = np.ones(self.owners.max() + 1) if self.weights is None else self.weights
        return weights if self.kind == "basis_pursuit" else self.parameter * weights

    @property
    def is_real(self):
        return self.real or self.nonnegative or not any(map(np.iscomplexobj, (self.A, self.y)))

    def sizes(self, z):
        return np.sqrt(np.bincount(self.owners, np.abs(z) ** 2))

    def objective(self, x):
        finite, residual = np.isfinite(self.costs), np.abs(self.A @ x - self.y)
        fit = {"basis_pursuit": 0, "lasso": residual @ residual / 2, "lad_lasso": residual.sum()}[self.kind]
        return self.costs[finite] @ self.sizes(self.D @ x)[finite] + fit

    def primal_faults(self, x, tol):
        if self.is_real and np.iscomplexobj(x):
            yield "x is complex"
        if self.nonnegative and x.min() < 0:
            yield "x has a negative entry"
        sizes, noise = self.sizes(self.D @ x), _ROUNDING * np.linalg.norm(abs(self.D) @ np.abs(x))
        if np.linalg.norm(sizes[np.isinf(self.costs)]) > tol * np.linalg.norm(sizes) + noise:
            yield "a term of infinite weight is not zero"
        if self.kind == "basis_pursuit":
            # Only an exact fit counts each row at unit norm.
            norms = np.sqrt(np.ravel((abs(sp.csr_array(self.A)) ** 2).sum(1)))
            scale = 1 if self.parameter else 1 / np.where(norms > 0, norms, 1)
            y, constant = scale * self.y, scale * (self.A @ np.ones(len(x)))
            is_free = np.abs(self.D @ np.ones(len(x))).max() <= _ROUNDING * abs(self.D).max()
            if is_free and np.linalg.norm(constant) > 1e-8:
                level = np.vdot(constant, y) / np.vdot(constant, constant)
                y = y - constant * (level.real if self.is_real else level)
            allowed = tol * (self.parameter or np.linalg.norm(y)) + 1e-13 * np.linalg.norm(scale * self.y)
            if np.linalg.norm(scale * (self.A @ x - self.y)) > self.parameter + allowed:
                yield "x is not feasible"

    def faults(self, result, tol):
        """Yield what keeps `result` from being a proof to `tol`."""
        x, v, p = result.x.ravel(), result.dual.ravel(), result.penalty_dual.ravel()
        yield from self.primal_faults(x, 1.5 * tol)
        mismatch = self.A.conj().T @ v - self.D.conj().T @ p
        mismatch = mismatch.real if self.is_real else mismatch
        mismatch = np.maximum(mismatch, 0) if self.nonnegative else mismatch
        # An entry of v that should be zero holds a rounding error of the others.
        terms = np.linalg.norm(abs(self.A).T @ np.abs(v) + abs(self.D).T @ np.abs(p))
        if np.linalg.norm(mismatch) > _ROUNDING * terms + _EPSILON * abs(self.A).max() * np.linalg.norm(v):
            yield "the two duals disagree"
        if (self.sizes(p) > self.costs * (1 + _ROUNDING)).any():
            yield "p exceeds its bounds"
        if self.kind == "lad_lasso" and np.abs(v).max() > 1 + _ROUNDING:
            yield "v exceeds its bounds"
        size, value = np.linalg.norm(v), self.objective(x)
        conjugate = {"basis_pursuit": self.parameter * size, "lasso": size**2 / 2, "lad_lasso": 0}[self.kind]
        gap = abs(value - np.vdot(v, self.y).real + conjugate) + abs(np.vdot(mismatch, x))
        if gap > 1.01 * tol * value + self.objective_rounding(x):
            yield f"the gap is {gap:.1e} at an objective of {value:.1e}"
        if abs(result.fun - value) > 1e-9 * value + self.objective_rounding(x):
            yield f"fun is {result.fun} and the objective {value}"

    def objective_rounding(self, x):
        finite, noise = np.isfinite(self.costs), 1e-14 * (abs(self.A) @ np.abs(x) + np.abs(self.y))
        residual = np.abs(self.A @ x - self.y)
        fit = {"basis_pursuit": 0, "lasso": noise @ (residual + noise), "lad_lasso": noise.sum()}[self.kind]
        return 1e-14 * self.costs[finite] @ self.sizes(abs(self.D) @ np.abs(x))[finite] + fit

    def assert_proven(self, result, tol=1e-8):
        assert result.success, result.message
        faults = list(self.faults(result, tol))
        assert not faults, "; ".join(faults)

    def oracle(self):
        """Clarabel's x, or None. Its variables are u (the parts of x), t >= the sizes of the terms, and r = y - A x."""
        A, D = (self._on_parts(matrix) for matrix in (self.A, self.D))
        (m, n), count = A.shape, len(self.costs)
        y, owners = np.append(self.y.real, self.y.imag)[:m], np.tile(self.owners, 2)[: D.shape[0]]
        is_absolute, finite = self.kind == "lad_lasso", np.isfinite(self.costs)
        pick = sp.identity(n + count + m + m * is_absolute, format="csr")
        u, t, r, e = pick[:n], pick[n : n + count], pick[n + count : n + count + m], pick[n + count + m :]

        # Each constraint (G, h, cones) asks that h - G z lies in the cones.
        by_term = np.argsort(np.append(np.arange(count), owners), kind="stable")
        cones = [clarabel.SecondOrderConeT(1 + width) for width in np.bincount(owners)]
        constraints = [(A @ u + r, y, [clarabel.ZeroConeT(m)]), (-sp.vstack([t, D @ u], "csr")[by_term], 0, cones)]
        if not finite.all():
            excluded = np.flatnonzero(~finite[owners])
            constraints.append((D[excluded] @ u, 0, [clarabel.ZeroConeT(len(excluded))]))
        if self.nonnegative:
            constraints.append((-u, 0, [clarabel.NonnegativeConeT(n)]))
        if is_absolute:
            constraints.append((sp.vstack([r - e, -r - e]), 0, [clarabel.NonnegativeConeT(2 * m)]))
        elif self.kind == "basis_pursuit" and self.parameter:
            radius = np.append(self.parameter, np.zeros(m))
            constraints.append((sp.vstack([0 * r[:1], r]), radius, [clarabel.SecondOrderConeT(m + 1)]))
        elif self.kind == "basis_pursuit":
            constraints.append((r, 0, [clarabel.ZeroConeT(m)]))

        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, 5.0
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
        answer = clarabel.DefaultSolver(
            sp.csc_matrix(r.T @ r * float(self.kind == "lasso")),
            t.T @ np.where(finite, self.costs, self.costs[finite].max(initial=1)) + e.T @ np.ones(e.shape[0]),
            sp.csc_matrix(sp.vstack([G for G, _, _ in constraints])),
            np.concatenate([np.broadcast_to(h, G.shape[0]) for G, h, _ in constraints]),
            [cone for _, _, cones in constraints for cone in cones],
            settings,
        ).solve()
        if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None
        parts = np.maximum(answer.x[:n], 0 if self.nonnegative else -np.inf)
        return parts if self.is_real else parts[: n // 2] + 1j * parts[n // 2 :]

    def _on_parts(self, matrix):
        """The real matrix that takes the parts of x to the parts of the product."""
        matrix = sp.csr_array(matrix)
        if not any(map(np.iscomplexobj, (self.A, self.y, self.D))):
            return matrix
        blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
        return sp.csr_array(sp.bmat([row[: 1 if self.is_real else 2] for row in blocks]))
