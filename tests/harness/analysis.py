"""A problem with one penalty on D x, in the few arguments that it takes to state it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from harness import proofs
from harness.composite import Composite
from harness.conic import clarabel_solution
from harness.penalties import Summand, differences, variation

__all__ = ["TransformProblem", "differences", "variation"]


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

    @property
    def costs(self):
        return self.composite().costs[0]

    def composite(self, penalty=None):
        summands, signs = (Summand(penalty, self.D, self.terms, self.weights),), self.nonnegative
        return Composite(self.A, self.y, summands, self.kind, self.parameter, nonnegative=signs, real=self.real)

    def solve(self, penalty, operator=None, y=None, **options):
        return self.composite(penalty).solve(operator, y, **options)

    def objective(self, x):
        return self.composite().objective(x)

    def faults(self, result, tol):
        return proofs.success_faults(self.composite(), result, tol)

    def assert_proven(self, result, tol=1e-8):
        proofs.assert_proven(self.composite(), result, tol)

    def oracle(self):
        return clarabel_solution(self.composite())
