"""The three problems for many right-hand sides, on this machine's cores or on an executor."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._input.arrays import Array, check_shape, is_single_precision, numeric_array
from .._input.parameters import is_empty, one_for_each
from .._input.scalars import flag, fraction
from .._native import Absolute, Bounded, Fit, Squared
from .._operators import posed
from .._results import Result
from .._team import Team
from .options import BatchOptions, Options, takes
from .outcome import Answer, warn_about_many
from .progress import counting
from .request import make_request
from .series import Report, Series, converted


@takes(BatchOptions)
def basis_pursuit_many(
    A: Any,
    ys: ArrayLike,
    *,
    executor: Executor | None = None,
    sigma: ArrayLike = 0.0,
    **options: Unpack[BatchOptions],
) -> list[Result]:
    """Solve `basis_pursuit` for each ``ys[i]``, setting the operator up once.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        As for `basis_pursuit`. Threads take turns with a SciPy or PyLops operator, so it need not be thread-safe.
    ys : array_like
        The measurements of each item, along the first axis.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run, for example a process pool or a Dask cluster. The items go in chunks of about the square root of
        their number, and the operator is sent once for each chunk. A chunk has one thread unless `threads` is given.
    sigma : float or array_like, default 0
        As for `basis_pursuit`: one value, or one for each item.
    **options

    Returns
    -------
    list of Result
        In the order of `ys`. An item that fails does not affect the others.

    Warns
    -----
    SolverWarning
        Once, if any item is not proven optimal.
    """
    return _solve_many(A, ys, Bounded, "sigma", sigma, executor, Options(**options))


@takes(BatchOptions)
def lasso_many(
    A: Any,
    ys: ArrayLike,
    lam: ArrayLike,
    *,
    executor: Executor | None = None,
    ridge: float = 0.0,
    **options: Unpack[BatchOptions],
) -> list[Result]:
    """Solve `lasso` for each ``ys[i]``, setting the operator up once.

    Parameters
    ----------
    A, ys, executor
        As for `basis_pursuit_many`.
    lam : float or array_like
        As for `lasso`: one value, or one for each item.
    ridge : float, default 0
        As for `lasso`.
    **options

    Returns
    -------
    list of Result
        As for `basis_pursuit_many`, with the same warning.
    """
    return _solve_many(A, ys, Squared, "lam", lam, executor, Options(ridge=ridge, **options))


@takes(BatchOptions)
def lad_lasso_many(
    A: Any,
    ys: ArrayLike,
    mu: ArrayLike,
    *,
    executor: Executor | None = None,
    quantile: float = 0.5,
    **options: Unpack[BatchOptions],
) -> list[Result]:
    """Solve `lad_lasso` for each ``ys[i]``, setting the operator up once.

    Parameters
    ----------
    A, ys, executor
        As for `basis_pursuit_many`, but real.
    mu : float or array_like
        As for `lad_lasso`: one value, or one for each item.
    quantile : float, default 0.5
        As for `lad_lasso`.
    **options

    Returns
    -------
    list of Result
        As for `basis_pursuit_many`, with the same warning.
    """
    fit = partial(Absolute, quantile=fraction("quantile", quantile))
    return _solve_many(A, ys, fit, "mu", mu, executor, Options(**options))


def _solve_many(
    A: Any, ys: Any, fit: Callable[[float], Fit], name: str, parameter: Any, executor: Any, options: Options
) -> list[Result]:
    (operator, options), executor = converted(A, options), _as_executor(executor)
    if is_empty(ys):
        return []
    items = numeric_array("ys", ys)
    operator = posed(operator, items.shape[1:], options.penalty is not None)
    check_shape("each item of ys", items.shape[1:], operator._measurement_shapes)
    fits = list(map(fit, one_for_each(name, parameter, len(items))))
    series = Series(operator, options, is_single_precision(ys))
    with counting(flag("progress", options.progress), len(items), "item") as report:
        if executor is None:
            answers = series.solve_each(items, fits, report)
        else:
            answers = _distribute(executor, series, items, fits, report)
    return warn_about_many(answers, 4)


def _as_executor(executor: Any) -> Any:
    # A Dask client has `submit` too, but with futures of its own. Unless told, it would also hash every task's data.
    if callable(getattr(executor, "get_executor", None)):
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not callable(getattr(executor, "submit", None))):
        raise TypeError(f"executor must be a concurrent.futures.Executor, a Dask Client or None, got {executor!r}")
    return executor


def _distribute(executor: Executor, series: Series, items: Array, fits: list[Fit], report: Report) -> list[Answer]:
    # Bad options are reported here, not by a worker.
    make_request(series.operator, items, fits[0], series.options)
    team, threads, done = Team(), series.options.threads, 0
    series = series._replace(options=series.options._replace(threads=1 if threads is None else threads), team=team)

    def tick(chunks: list[list[Answer]]) -> None:
        nonlocal done
        done += sum(map(len, chunks))
        if report is not None:
            report(done)

    # The number of workers is unknown. The square root balances idle workers against copies of the operator.
    size = math.isqrt(len(items) - 1) + 1
    chunks = (slice(first, first + size) for first in range(0, len(items), size))
    tasks = (partial(series.solve_each, items[chunk], fits[chunk]) for chunk in chunks)
    return [answer for chunk in team.gather(executor, tasks, tick) for answer in chunk]
