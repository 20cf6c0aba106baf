"""Basis pursuit for many right-hand sides, on this machine's cores or on an executor."""

import math
import warnings
from collections.abc import Sized
from concurrent.futures import Executor, as_completed
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, check_shape, is_single_precision, numeric_array
from .._input.scalars import flag, nonnegative_number
from .._operators import Operator, as_operator
from .._results import Result, SolverWarning
from .._supervision import LARGE, Supervisor
from .outcome import make_result
from .progress import progress_bar
from .request import Method, Options, make_request


def basis_pursuit_many(
    A: Any,
    ys: ArrayLike,
    *,
    executor: Executor | None = None,
    sigma: float = 0.0,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    method: Method = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    threads: int | None = None,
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
    threads : int, optional
        The most threads to use: by default all cores, or one for each task of an `executor`.
    progress : bool, default False
        Whether to show one bar that counts the items.
    sigma, weights, nonnegative, method, tol, max_iter, time_limit
        As for `basis_pursuit`. They apply to each item.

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
    check_shape("each item of ys", items.shape[1:], operator._measurement_shapes)
    threads = 1 if threads is None and executor is not None else threads
    options = Options(weights, nonnegative, method, tol, max_iter, time_limit, threads)
    single_precision = is_single_precision(ys)

    with progress_bar(flag("progress", progress), total=len(items), unit="item") as bar:
        if executor is None:
            results = _solve_chunk(operator, items, sigma, options, single_precision, bar)
        else:
            # Bad options are reported here, not by a worker.
            make_request(operator, items, "bounded", sigma, options)
            results = _distribute(executor, items, bar, operator, sigma, options, single_precision)

    failed = [index for index, result in enumerate(results) if not result.success]
    if failed:
        summary = f"{len(failed)} of {len(results)} items are not proven optimal. Item {failed[0]}: "
        warnings.warn(summary + results[failed[0]].message, SolverWarning, stacklevel=2)
    return results


def _solve_chunk(
    operator: Operator, items: Array, sigma: float, options: Options, single_precision: bool, bar: Any = None
) -> list[Result]:
    request = make_request(operator, items, "bounded", sigma, options)
    supervisor = Supervisor() if operator._bulk() >= LARGE else None
    request.attach(None if bar is None else lambda done: bar.update(done - bar.n), supervisor)

    def job() -> "list[_core._Solution]":
        request.operator = operator._describe(request.is_complex)
        return _core.solve_many(request, request.coordinates(items))

    solutions = job() if supervisor is None else supervisor.run(job)
    if bar is not None:
        bar.update(len(items) - bar.n)
    return [make_result(solution, operator, request, single_precision) for solution in solutions]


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
