from typing import Any, Final, TypeAlias

from ._arrays import Array
from ._request import Request

__all__ = ["VERSION", "ensure_memory", "simd_level", "solve", "solve_many", "sparse_factors", "trace"]

# x, dual, objective, gap, residual norm, infeasibility, outcome, iterations, method.
_Solution: TypeAlias = tuple[Array, Array, float, float, float, float, str, int, str]
# Values, row indices, column pointers.
_Csc: TypeAlias = tuple[Array, Array, Array]

VERSION: Final[str]

def simd_level() -> str: ...
def ensure_memory(words: float, what: str) -> None: ...
def solve(request: Request, y: Array) -> _Solution: ...
def solve_many(request: Request, ys: Array) -> list[_Solution]: ...
def trace(request: Request, y: Array) -> tuple[Array, _Csc, _Solution]: ...
def sparse_factors(factors: list[Any]) -> list[_Csc]: ...
