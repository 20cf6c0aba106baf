"""One description of the three optimisation problems, on an explicit matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear


def unit_row_scale(A):
    """The factors that bring each row of A to unit norm; 1 for a zero row."""
    norms = np.linalg.norm(A, axis=1)
    return 1 / np.where(norms > 0, norms, 1)


@dataclass(frozen=True, eq=False)
class Problem:
    """`kind` names the public function, and `parameter` is its sigma, lam or mu. All vectors are flat.

    `labels` numbers the group of each entry from 0. Each group, or without labels each entry, is a term with a weight.
    """

    A: np.ndarray
    y: np.ndarray
    kind: str = "basis_pursuit"
    parameter: float = 0.0
    weights: np.ndarray | None = None
    nonnegative: bool = False
    labels: np.ndarray | None = None
    ridge: float = 0.0

    @property
    def is_complex(self):
        return np.iscomplexobj(self.A) or np.iscomplexobj(self.y)

    @property
    def is_equality(self):
        return self.kind == "basis_pursuit" and self.parameter == 0

    @property
    def owners(self):
        """The term of each entry."""
        return np.arange(self.A.shape[1]) if self.labels is None else self.labels

    @property
    def entry_weights(self):
        return np.ones(self.A.shape[1]) if self.weights is None else self.weights[self.owners]

    @property
    def allowed(self):
        """Which entries of x may be nonzero."""
        return np.isfinite(self.entry_weights)

    @property
    def costs(self):
        """For each allowed entry, what a unit of its term adds to the objective."""
        weights = self.entry_weights[self.allowed]
        return weights if self.kind == "basis_pursuit" else self.parameter * weights

    @property
    def ridges(self):
        """The ridge on each allowed entry."""
        return self.ridge * (self.entry_weights[self.allowed] > 0)

    def sizes(self, values):
        """For values on the allowed entries, the norm of each one's term."""
        if self.labels is None:
            return np.abs(values)
        owners = self.labels[self.allowed]
        return np.sqrt(np.bincount(owners, np.abs(values) ** 2))[owners]

    def pulls(self, dual):
        """For each allowed entry, the part of its term's correlations that the dual must keep within the cost."""
        correlation = self.A[:, self.allowed].conj().T @ dual
        return self.sizes(np.maximum(correlation.real, 0) if self.nonnegative else correlation)

    def penalty(self, x):
        values = x[self.allowed]
        return self._over_terms(self.costs * self.sizes(values)) + self.ridges @ np.abs(values) ** 2 / 2

    def _over_terms(self, values):
        """Sum values that each allowed entry repeats for its term."""
        owners = self.owners[self.allowed]
        return (values / np.bincount(owners)[owners]).sum()

    @property
    def row_scale(self):
        """How much each row counts in the constraint."""
        return unit_row_scale(self.A) if self.is_equality else np.ones(len(self.y))

    @property
    def rest(self):
        """y less its best fit by the entries that cost nothing."""
        scale, free = self.row_scale, self.A[:, self.entry_weights == 0]
        if not free.size:
            return self.y
        free = free * unit_row_scale((scale[:, None] * free).T)
        columns, target = scale[:, None] * free, scale * self.y
        if not self.nonnegative:
            return self.y - free @ np.linalg.lstsq(columns, target, rcond=None)[0]
        columns, target = (np.concatenate([part.real, part.imag]) for part in (columns, target))
        return self.y - free @ lsq_linear(columns, target, (0, np.inf), "bvls").x

    def objective(self, x):
        residual = np.abs(self.A @ x - self.y)
        fit = {"basis_pursuit": 0, "lasso": residual @ residual / 2, "lad_lasso": residual.sum()}[self.kind]
        return self.penalty(x) + fit

    def lower_bound(self, dual):
        """The dual objective, which no feasible x can beat if `dual` is feasible."""
        norm = np.linalg.norm(dual)
        correction = {"basis_pursuit": self.parameter * norm, "lasso": norm**2 / 2, "lad_lasso": 0}[self.kind]
        if self.ridge:
            excess = np.maximum(self.pulls(dual) - self.costs, 0) * (self.ridges > 0)
            correction += self._over_terms(excess**2) / (2 * self.ridge)
        return np.vdot(dual, self.y).real - correction
