"""Basis pursuit for many right-hand sides, on this machine's cores or on an executor."""

import math
from collections.abc import Sized
from concurrent.futures import Executor, as_completed
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, check_shape, is_single_precision, numeric_array
from .._input.scalars import flag, nonnegative_number
from .._native import Bounded
from .._operators import Operator, as_operator, posed
from .._results import Result
from .._supervision import LARGE, Supervisor
from .options import BatchOptions, Options, takes
from .outcome import make_result, warn_about_many
from .progress import progress_bar
from .request import make_request


@takes(BatchOptions)
def basis_pursuit_many(
    A: Any,
    ys: ArrayLike,
    *,
    executor: Executor | None = None,
    sigma: float = 0.0,
    **options: Unpack[BatchOptions],
) -> list[Result]:
    """Solve `basis_pursuit` for each ``ys[i]``, setting the operator up once.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        As for `basis_pursuit`.
    ys : array_like
        The measurements of each item, along the first axis.
    executor : concurrent.futures.Executor, optional
        Where to run, for example a process pool or Dask's ``client.get_executor()``. The items go in chunks of about
        the square root of their number, and the operator is sent once for each chunk.
    sigma : float, default 0
        As for `basis_pursuit`.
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
    operator, sigma = as_operator("A", A), nonnegative_number("sigma", sigma)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor or None, got {executor!r}")
    if isinstance(ys, Sized) and getattr(ys, "ndim", 1) > 0 and len(ys) == 0:
        return []
    items = numeric_array("ys", ys)
    operator = posed(operator, items.shape[1:], options.get("penalty") is not None)
    check_shape("each item of ys", items.shape[1:], operator._measurement_shapes)
    settings = Options(**options)
    if executor is not None and settings.threads is None:
        settings = settings._replace(threads=1)
    single_precision = is_single_precision(ys)

    with progress_bar(flag("progress", settings.progress), total=len(items), unit="item") as bar:
        if executor is None:
            results = _solve_chunk(operator, items, sigma, settings, single_precision, bar)
        else:
            # Bad options are reported here, not by a worker.
            make_request(operator, items, Bounded(sigma), settings)
            results = _distribute(executor, items, bar, operator, sigma, settings, single_precision)

    warn_about_many(results, 3)
    return results


def _solve_chunk(
    operator: Operator, items: Array, sigma: float, options: Options, single_precision: bool, bar: Any = None
) -> list[Result]:
    request = make_request(operator, items, Bounded(sigma), options)
    supervisor = Supervisor() if operator._bulk() >= LARGE else None
    request.attach(None if bar is None else lambda done: bar.update(done - bar.n), supervisor)

    def job() -> list[_core.Solution]:
        request.operator = operator._describe(request.fields)
        return _core.solve_many(request, [Bounded(sigma)] * len(items), request.coordinates(items))

    solutions = job() if supervisor is None else supervisor.run(job)
    if bar is not None:
        bar.update(len(items) - bar.n)
    return [
        make_result(solution, operator, request, Bounded(sigma), y, single_precision)
        for solution, y in zip(solutions, items, strict=True)
    ]


def _distribute(executor: Executor, items: Array, bar: Any, operator: Operator, *settings: Any) -> list[Result]:
    # The number of workers is unknown. The square root balances idle workers against copies of the operator.
    size = math.isqrt(len(items) - 1) + 1
    futures = []
    try:
        for first in range(0, len(items), size):
            futures.append(executor.submit(_solve_chunk, operator, items[first : first + size], *settings))
        for future in as_completed(futures):
            count = len(future.result())
            if bar is not None:
                bar.update(count)
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [result for future in futures for result in future.result()]
