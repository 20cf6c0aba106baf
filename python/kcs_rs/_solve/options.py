"""The options that the solvers share, declared and documented once."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, ParamSpec, TypedDict, TypeVar

from numpy.typing import ArrayLike

from .._penalties import Penalty
from .._results import Progress, Result

Method = Literal["auto", "simplex", "interior-point", "homotopy", "working-set", "admm"]
Callback = Callable[[Progress], Any]

_Arguments = ParamSpec("_Arguments")
_Output = TypeVar("_Output")


class _CommonOptions(TypedDict, total=False):
    weights: ArrayLike | Sequence[ArrayLike | None] | None
    nonnegative: bool
    real: bool
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    progress: bool
    threads: int | None


class PathOptions(_CommonOptions, total=False):
    callback: Callback | None


class SignOptions(PathOptions, total=False):
    x0: ArrayLike | Result | None
    method: Method


class BatchOptions(_CommonOptions, total=False):
    penalty: Penalty | None
    bounds: Any
    constraints: Any
    method: Method


class SolveOptions(BatchOptions, PathOptions, total=False):
    x0: ArrayLike | Result | None


class Options(NamedTuple):
    """The caller's options, not yet checked, and their defaults."""

    penalty: Any = None
    weights: Any = None
    nonnegative: Any = False
    real: Any = False
    x0: Any = None
    method: Any = "auto"
    tol: Any = None
    max_iter: Any = None
    time_limit: Any = None
    callback: Any = None
    progress: Any = False
    threads: Any = None
    bounds: Any = None
    constraints: Any = None
    # Each function that takes it names it itself.
    ridge: Any = 0.0


_DESCRIPTIONS = {
    "penalty": """L1, Groups, TotalVariation or Analysis, optional
    What to use in place of the l1 norm: a sum of the Euclidean norms of terms. Penalties add and scale, as in
    ``TotalVariation() + 0.3 * L1()``.""",
    "weights": """array_like, optional
    One for each term of the penalty, which by default is an entry of x: in the terms' shape, flat, one number, or in
    the shape for one column, or with axes of length 1 that broadcast. 0 leaves a term free, and inf excludes it. A sum
    of penalties takes a list with an entry, or None, for each summand.""",
    "nonnegative": """bool, default False
    Whether to require ``x >= 0``. It implies `real`.""",
    "real": """bool, default False
    Whether to require a real x although A or y is complex.""",
    "bounds": """(lower, upper) or scipy.optimize.Bounds, optional
    Each end is a number, None, or an array in the shape of x or of one column. It implies `real`.""",
    "constraints": """scipy.optimize.LinearConstraint or a list of them, optional
    ``lb <= C x <= ub``, on the flat x or on each of several columns. It implies `real`.""",
    "x0": """array_like or Result, optional
    A start. The duals of a `Result` are used too. It changes the time, and never the optimum.""",
    "method": """{"auto", "working-set", "interior-point", "homotopy", "simplex", "admm"}, default "auto"
    One that cannot solve the problem raises an error that names those that can.""",
    "tol": """float, optional
    The relative tolerance of the gap. A loose one does not loosen the constraints with it.
    By default 1e-8, but 1e-3 for `TotalVariation` or
    `Analysis` on a signal with two or more axes.""",
    "max_iter": """int, optional
    A limit on the iterations of all methods together, for each problem.""",
    "time_limit": """float, optional
    A limit in seconds, for each problem.""",
    "callback": """callable, optional
    Called with a `Progress` at each iteration. It stops the run by returning True or raising `StopIteration`.""",
    "progress": """bool, default False
    Whether to show a progress bar.""",
    "threads": """int, optional
    The most threads to use. By default, and with -1, all cores where that pays.""",
}


def takes(declared: Any) -> Callable[[Callable[_Arguments, _Output]], Callable[_Arguments, _Output]]:
    """For a function with ``**options: Unpack[declared]``: refuse other names, and show these in `help`.

    Their descriptions replace the line ``**options`` of the docstring.
    """
    names = [name for name in Options._fields if name in declared.__annotations__]
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=Options._field_defaults[name],
            annotation=declared.__annotations__[name],
        )
        for name in names
    ]

    def decorate(function: Callable[_Arguments, _Output]) -> Callable[_Arguments, _Output]:
        signature = inspect.signature(function)
        signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *shared])
        known = frozenset(signature.parameters)

        @functools.wraps(function)
        def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Output:
            if not known.issuperset(keywords):
                stranger = min(keywords.keys() - known)
                hint = "; lasso and lad_lasso take it" if stranger in _DESCRIPTIONS else ""
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {stranger!r}{hint}")
            return function(*arguments, **keywords)

        described = "\n".join(f"{name} : {_DESCRIPTIONS[name]}" for name in names)
        text = (inspect.getdoc(function) or "").replace("**options", described)
        checked.__doc__ = textwrap.indent(text, "    ").lstrip()
        vars(checked)["__signature__"] = signature
        return checked

    return decorate
