from collections.abc import Sequence
from typing import Any, ClassVar, Final, final

from ._input.arrays import Array
from ._native import Fit, Start
from ._solve.request import Request

__all__ = [
    "VERSION",
    "Columns",
    "Glimpse",
    "Outcome",
    "Path",
    "Preparation",
    "Solution",
    "Transform",
    "Watch",
    "cores",
    "ensure_memory",
    "level_to_resist",
    "simd_level",
    "solve",
    "solve_grid",
    "solve_intervals",
    "solve_many",
    "solve_signs",
    "sparse_factors",
    "trace",
]

VERSION: Final[str]

@final
class Glimpse:
    def x(self) -> Array | None: ...

@final
class Watch:
    def abandon(self) -> None: ...
    def has_iterated(self) -> bool: ...

@final
class Preparation: ...

@final
class Outcome:
    OPTIMAL: ClassVar[Outcome]
    ITERATION_LIMIT: ClassVar[Outcome]
    TIME_LIMIT: ClassVar[Outcome]
    CALLBACK: ClassVar[Outcome]
    INFEASIBLE: ClassVar[Outcome]
    TROUBLE: ClassVar[Outcome]

@final
class Solution:
    x: Final[Array]
    nonzeros: Final[Array]
    dual: Final[Array]
    block_duals: Final[list[Array]]
    objective: Final[float]
    gap: Final[float]
    residual_norm: Final[float]
    infeasibility: Final[float]
    feasible_from: Final[float]
    outcome: Final[Outcome]
    iterations: Final[int]
    method: Final[str]

@final
class Columns:
    values: Final[Array]
    rows: Final[Array]
    starts: Final[Array]

@final
class Path:
    knots: Final[Array]
    coefs: Final[Columns]
    end: Final[Solution]

@final
class Transform:
    rows: Final[int]
    columns: Final[int]
    @staticmethod
    def fourier(shape: Sequence[int], axes: Sequence[int], inverse: bool) -> Transform: ...
    @staticmethod
    def coils(shape: Sequence[int], axes: Sequence[int], gains: Array, indices: Array) -> Transform | None: ...
    @staticmethod
    def real_fourier(shape: Sequence[int], axes: Sequence[int]) -> Transform: ...
    @staticmethod
    def half_spectrum(shape: Sequence[int], axes: Sequence[int]) -> Transform: ...
    @staticmethod
    def unfolding(shape: Sequence[int], axes: Sequence[int], coordinates: Array) -> tuple[Array, Array]: ...
    @staticmethod
    def cosine(shape: Sequence[int], axes: Sequence[int], inverse: bool) -> Transform: ...
    @staticmethod
    def hadamard(shape: Sequence[int], axes: Sequence[int]) -> Transform: ...
    @staticmethod
    def wavelet(
        shape: Sequence[int], axes: Sequence[int], level: int, low: Sequence[float], high: Sequence[float]
    ) -> Transform: ...
    @staticmethod
    def undecimated(
        shape: Sequence[int], axes: Sequence[int], level: int, low: Sequence[float], high: Sequence[float]
    ) -> Transform: ...
    @staticmethod
    def radon(shape: Sequence[int], angles: Array, detectors: int, center: float) -> Transform: ...
    @staticmethod
    def convolution(
        values: Array,
        kernel: Sequence[int],
        signal: Sequence[int],
        result: Sequence[int],
        start: Sequence[int],
        mode: str,
    ) -> Transform: ...
    def apply(self, vector: Array, out: Array, adjoint: bool) -> None: ...

def simd_level() -> str: ...
def cores() -> int: ...
def ensure_memory(words: float, what: str) -> None: ...
def solve(request: Request, fit: Fit, y: Array, start: Start | None) -> Solution: ...
def solve_intervals(
    request: Request, mu: float | None, lower: Array, upper: Array, start: Start | None
) -> Solution: ...
def solve_signs(request: Request, mu: float | None, signs: Array, start: Start | None) -> Solution: ...
def solve_many(request: Request, fits: list[Fit], ys: Array) -> list[Solution]: ...
def solve_grid(request: Request, lams: list[float], ridges: list[float], y: Array) -> list[Solution]: ...
def level_to_resist(request: Request, residual: Array) -> float: ...
def trace(request: Request, fit: Fit, y: Array) -> Path: ...
def sparse_factors(factors: list[Any]) -> list[Columns]: ...
