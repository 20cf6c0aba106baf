"""The lasso on part of the measurements, judged by the rest."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._input.arrays import Array
from .._native import Fit, Squared
from .._operators import Operator, Sampled
from .._team import Team
from .grid import pose
from .options import Options
from .series import Report, Series


class Fold:
    """`table` has a row for each measurement, and `kept` is the mask of those that are fitted."""

    def __init__(self, operator: Operator, table: Array, kept: Array, lams: Array) -> None:
        self._operator, self._table, self._kept, self._lams = operator, table, kept, lams
        self.fits_done = 0
        # The messages of the fits that are not proven.
        self.failures: list[str] = []

    def errors(self, options: Options, team: Team | None, tick: Callable[[], Any] = lambda: None) -> Array:
        """The mean squared misfit of what is held out, for each lam. `tick` runs when `fits_done` has changed."""

        def report(done: int) -> None:
            self.fits_done = done
            tick()

        share = float(self._kept.mean())
        options = options._replace(ridge=share * options.ridge)
        sampled, y = pose(Sampled(self._operator, self._kept), self._table[self._kept], options)
        fits: list[Fit] = [Squared(share * lam) for lam in self._lams]
        results = Series(sampled, options, team=team).solve_in_turn(y, fits, report)
        self.failures = [result.message for result in results if not result.success]
        signals = np.stack([result.x for result in results], axis=-1).reshape(self._operator.shape[1], -1)
        with nullcontext() if team is None else team.turn:
            predicted = self._operator._apply_to_columns(signals, False).reshape(*self._table.shape, -1)
        misfits = np.abs(predicted[~self._kept] - self._table[~self._kept, ..., None])
        return np.asarray(np.square(misfits).reshape(-1, len(results)).mean(axis=0))


def held_out_errors(folds: list[Fold], options: Options, threads: int | None, report: Report) -> Array:
    """A row for each fold. The folds run side by side, and share any threads that are left over."""

    def tick(*_: Any) -> None:
        if report is not None:
            report(sum(fold.fits_done for fold in folds))

    threads = min(threads or _core.cores(), _core.cores())
    workers = min(threads, len(folds))
    options = options._replace(threads=threads // workers)
    if workers == 1:
        return np.array([fold.errors(options, None, tick) for fold in folds])
    team = Team()
    with ThreadPoolExecutor(workers, "kcs_rs") as executor:
        return np.array(team.gather(executor, [partial(fold.errors, options, team) for fold in folds], tick))
