"""Any problem that the package takes, on explicit matrices: a fit, a sum of penalties, bounds and constraints."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space
from scipy.optimize import LinearConstraint

import kcs_rs as kcs
from harness.penalties import Summand, groups, l1

# Of a transform on more entries, only the constants are tried for its null space.
_LARGEST_DECOMPOSITION = 600


def row_norms(matrix):
    return np.sqrt(np.ravel((abs(sp.csr_array(matrix) if sp.issparse(matrix) else matrix) ** 2).sum(1)))


def unit_scale(norms):
    """The factors that bring these norms to 1, and 1 for a norm of 0."""
    return 1 / np.where(norms > 0, norms, 1)


@dataclass(frozen=True, eq=False)
class Composite:
    """`kind` names the public function, and `parameter` is its sigma, lam or mu. All vectors are flat.

    With `ceiling`, A x belongs between y and that, and the function is `interval_pursuit`. `constraints` is
    (C, lb, ub). `offset` is a part of x that is known to cost nothing, and so earns no tolerance.
    """

    A: Any
    y: np.ndarray
    summands: tuple[Summand, ...]
    kind: str = "basis_pursuit"
    parameter: float = 0.0
    ceiling: np.ndarray | None = None
    quantile: float = 0.5
    ridge: float = 0.0
    bounds: tuple | None = None
    constraints: tuple | None = None
    nonnegative: bool = False
    real: bool = False
    offset: Any = 0.0

    @classmethod
    def of(cls, plain):
        """The same problem as a `harness.problem.Problem`."""
        n, options = plain.A.shape[1], {"ridge": plain.ridge, "nonnegative": plain.nonnegative}
        summand = l1(n, weights=plain.weights) if plain.labels is None else groups(plain.labels, weights=plain.weights)
        return cls(plain.A, plain.y, (summand,), plain.kind, plain.parameter, **options)

    def options(self):
        """All arguments of the public function but the data and its parameter."""
        parts = [part.penalty if part.factor == 1 else part.factor * part.penalty for part in self.summands]
        weights = [part.weights for part in self.summands]
        options = {"penalty": sum(parts[1:], parts[0]), "weights": weights if len(weights) > 1 else weights[0]}
        options |= {"bounds": self.bounds, "constraints": self.constraints and LinearConstraint(*self.constraints)}
        options |= {"nonnegative": self.nonnegative, "real": self.real}
        options |= {"ridge": self.ridge} if self.ridge else {}
        return options | ({"quantile": self.quantile} if self.quantile != 0.5 else {})

    def solve(self, operator=None, y=None, **options):
        """Call the public function, on `operator` and `y` if they stand in for the explicit ones."""
        A, y = self.A if operator is None else operator, self.y if y is None else y
        name = {"basis_pursuit": "sigma", "lasso": "lam", "lad_lasso": "mu"}[self.kind]
        if self.ceiling is None:
            return getattr(kcs, self.kind)(A, y, **{name: self.parameter} | self.options() | options)
        mu = self.parameter if self.kind == "lad_lasso" else None
        return kcs.interval_pursuit(A, y, self.ceiling, mu=mu, **self.options() | options)

    @property
    def n(self):
        return self.A.shape[1]

    @property
    def is_real(self):
        is_asked = self.real or self.nonnegative or self.bounds is not None or self.constraints is not None
        return is_asked or not any(map(np.iscomplexobj, (self.A, self.y)))

    @cached_property
    def costs(self):
        """For each summand, what a unit of each of its terms adds to the objective."""
        return [part.costs(1.0 if self.kind == "basis_pursuit" else self.parameter) for part in self.summands]

    @cached_property
    def box(self):
        """The lower and the upper bound of each entry."""
        lower, upper = self.bounds or (None, None)
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        lower = np.maximum(lower, 0) if self.nonnegative else lower
        return tuple(np.broadcast_to(end, self.n).astype(float) for end in (lower, upper))

    @cached_property
    def rows(self):
        """The constraints with their rows at unit norm, as C, lb and ub, and the factors that made them so."""
        C, lower, upper = self.constraints or (np.zeros((0, self.n)), 0, 0)
        C = C.toarray() if sp.issparse(C) else np.atleast_2d(C)
        scale = unit_scale(row_norms(C))
        return scale[:, None] * C, scale * lower, scale * upper, scale

    @cached_property
    def ridges(self):
        first, *others = self.summands
        spares_free_terms = first.is_on_x and not others
        return self.ridge * (first.costs()[first.owners] > 0 if spares_free_terms else np.ones(self.n))

    @cached_property
    def row_scale(self):
        """A row of zeros counts like the smallest other."""
        norms = row_norms(self.A)
        return unit_scale(np.maximum(norms, norms[norms > 0].min(initial=norms.max())))

    @cached_property
    def data(self):
        """y, or the points of the intervals that are nearest to zero."""
        return self.residual(np.zeros(self.n))

    @cached_property
    def rest(self):
        """The data less their best fit at no cost, with rows at unit norm unless there is a sigma."""
        scale = np.ones(len(self.y)) if self.parameter else self.row_scale
        data, basis = self.residual(np.zeros(self.n) + self.offset), self.costless_basis()
        # A column that is all rounding errors fits nothing.
        basis = basis[:, row_norms((self.A @ basis).T) > 1e-13 * row_norms((abs(self.A) @ abs(basis)).T)]
        if not basis.size:
            return data
        basis = basis * unit_scale(row_norms((self.A @ basis).T * scale))
        columns, target = scale[:, None] * (self.A @ basis), scale * data
        if self.is_real:
            columns, target = (np.concatenate([part.real, part.imag]) for part in (columns, target))
        x, (lower, upper) = basis @ np.linalg.lstsq(columns, target, rcond=1e-13)[0], self.box
        is_allowed = not self.is_real or np.all((lower <= x.real + self.offset) & (x.real + self.offset <= upper))
        return data - self.A @ x if is_allowed else data

    def costless_basis(self):
        """Columns that span the x for which no penalty charges."""
        free, charged = np.ones(self.n, bool), [sp.csr_array((0, self.n))]
        for part in self.summands:
            is_charged = part.costs()[part.owners] > 0
            if part.is_on_x:
                free &= ~is_charged
            else:
                charged.append(sp.csr_array(part.D)[np.flatnonzero(is_charged)])
        D = sp.csr_array(sp.vstack(charged))[:, np.flatnonzero(free)]
        scale = unit_scale(row_norms(D.T))
        if D.shape[1] > _LARGEST_DECOMPOSITION:
            ones = np.ones((D.shape[1], 1))
            vectors = ones[:, : int(np.linalg.norm(D @ ones) <= 1e-13 * np.linalg.norm(abs(D) @ ones))]
        elif D.nnz:
            D = D.toarray() * scale
            vectors = scale[:, None] * null_space(unit_scale(row_norms(D))[:, None] * D, 1e-13)
        else:
            vectors = np.eye(D.shape[1])
        basis = np.zeros((self.n, vectors.shape[1]), vectors.dtype)
        basis[free] = vectors
        return basis

    def residual(self, x):
        """y − A x, or what takes A x into its intervals."""
        fitted = self.A @ x
        return (self.y if self.ceiling is None else np.clip(fitted, self.y, self.ceiling)) - fitted

    def fit(self, residual):
        if self.kind == "lad_lasso":
            return 2 * np.maximum(self.quantile * residual, (self.quantile - 1) * residual).sum()
        return np.linalg.norm(residual) ** 2 / 2 if self.kind == "lasso" else 0.0

    def penalty(self, images):
        """The penalty, given each summand's D x. Terms of infinite weight are constraints, and add nothing."""
        parts = zip(self.summands, self.costs, images, strict=True)
        return sum(costs[np.isfinite(costs)] @ part.sizes(z)[np.isfinite(costs)] for part, costs, z in parts)

    def objective(self, x):
        penalty = self.penalty([part.D @ x for part in self.summands])
        return self.fit(self.residual(x)) + penalty + self.ridges @ np.abs(x) ** 2 / 2
