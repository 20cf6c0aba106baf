"""The lasso on part of the measurements, judged by the rest."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._input.arrays import Array
from .._input.scalars import thread_count
from .._operators import Operator, Sampled
from .._operators.explicit import rows_of
from .._results import SolverWarning
from .._team import Team
from .grid import pose
from .options import Options
from .series import Grid, Report, Series
from .splits import Split


class Fold(NamedTuple):
    """A problem to train on."""

    operator: Operator
    y: Array
    # The factor of lam and of the ridge.
    share: float
    # The error on what is held out, for flat solutions along a last axis.
    errors: Callable[[Array], Array]


def sampled_fold(operator: Operator, table: Array, train: Array, test: Array) -> Fold:
    """`table` has a row for each measurement."""

    def errors(solutions: Array) -> Array:
        signals, matrix = solutions.reshape(operator.shape[1], -1), operator._matrix()
        predicted = (
            operator._apply_to_columns(signals, False)[test] if matrix is None else rows_of(matrix, test) @ signals
        )
        misfits = np.abs(predicted.reshape(len(test), *table.shape[1:], -1) - table[test, ..., None])
        return np.asarray(np.square(misfits).reshape(-1, solutions.shape[-1]).mean(axis=0))

    return Fold(Sampled(operator, indices=train), table[train], len(train) / len(table), errors)


def held_out_errors(
    make_fold: Callable[[Array, Array], Fold],
    splits: Iterable[Split],
    count: int | None,
    grid: Grid,
    options: Options,
    report: Report,
    stacklevel: int,
) -> Array:
    """A row for each of the `count` splits. They run side by side, and share any threads that are left over."""
    threads = min(thread_count(options.threads) or _core.cores(), _core.cores())
    workers = min(threads, count or threads)
    team, options = Team() if workers > 1 else None, options._replace(threads=threads // workers)
    # The messages of the fits that are not proven, and the number of fits that each task has added to the bar.
    failures: dict[int, list[str]] = {}
    steps: list[int] = []
    fits_done = 0

    def tick(*_: Any) -> None:
        nonlocal fits_done
        while steps:
            fits_done += steps.pop()
        if report is not None:
            report(fits_done)

    def task(place: int, split: Split) -> Array:
        fold, counted = make_fold(*split), 0

        def count_fits(done: int) -> None:
            nonlocal counted
            steps.append(done - counted)
            counted = done
            if team is None:
                tick()

        operator, y = pose(fold.operator, fold.y, options)
        series = Series(operator, options, team=team)
        answers = series.solve_in_turn(y, grid.times(fold.share), report and count_fits)
        failures[place] = [result.message for result, _ in answers if not result.success]
        return series.in_its_turn(partial(fold.errors, np.stack([result.x.ravel() for result, _ in answers], axis=-1)))

    tasks = (partial(task, place, split) for place, split in enumerate(splits))
    errors = np.array([task() for task in tasks] if team is None else team.gather(workers, tasks, tick))
    if messages := [message for place in sorted(failures) for message in failures[place]]:
        summary = f"{len(messages)} of the folds' {errors.size} fits are not proven optimal."
        warnings.warn(f"{summary} The first: {messages[0]}", SolverWarning, stacklevel=stacklevel + 1)
    return errors
