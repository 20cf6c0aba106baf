"""One description of the three optimisation problems, on an explicit matrix."""

from dataclasses import dataclass

import numpy as np


def unit_row_scale(A):
    """The factors that bring each row of A to unit norm; 1 for a zero row."""
    norms = np.linalg.norm(A, axis=1)
    return 1 / np.where(norms > 0, norms, 1)


@dataclass(frozen=True, eq=False)
class Problem:
    """`kind` names the public function, and `parameter` is its sigma, lam or mu. All vectors are flat."""

    A: np.ndarray
    y: np.ndarray
    kind: str = "basis_pursuit"
    parameter: float = 0.0
    weights: np.ndarray | None = None
    nonnegative: bool = False

    @property
    def is_complex(self):
        return np.iscomplexobj(self.A) or np.iscomplexobj(self.y)

    @property
    def is_equality(self):
        return self.kind == "basis_pursuit" and self.parameter == 0

    @property
    def allowed(self):
        """Which entries of x may be nonzero."""
        return np.ones(self.A.shape[1], bool) if self.weights is None else np.isfinite(self.weights)

    @property
    def costs(self):
        """What a unit of each allowed entry adds to the objective."""
        weights = np.ones(self.A.shape[1]) if self.weights is None else self.weights[self.allowed]
        return weights if self.kind == "basis_pursuit" else self.parameter * weights

    @property
    def row_scale(self):
        """How much each row counts in the constraint."""
        return unit_row_scale(self.A) if self.is_equality else np.ones(len(self.y))

    def objective(self, x):
        penalty = self.costs @ np.abs(x[self.allowed])
        residual = np.abs(self.A @ x - self.y)
        return penalty + {"basis_pursuit": 0, "lasso": residual @ residual / 2, "lad_lasso": residual.sum()}[self.kind]

    def lower_bound(self, dual):
        """The dual objective, which no feasible x can beat if `dual` is feasible."""
        norm = np.linalg.norm(dual)
        correction = {"basis_pursuit": self.parameter * norm, "lasso": norm**2 / 2, "lad_lasso": 0}[self.kind]
        return np.vdot(dual, self.y).real - correction
