"""The lam that best predicts measurements which were held out."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, numeric_array
from .._input.scalars import flag
from .._native import Squared
from .._results import Result, SolverWarning
from .call import solve_quietly
from .folds import held_out_errors, sampled_fold
from .grid import checked_grid, find_lam_max, pose
from .options import BatchOptions, Options, takes
from .outcome import warn_about
from .progress import counting
from .request import make_request
from .series import Grid, converted
from .splits import checked_splits

# The default grid, as shares of lam_max. The error is flat near its minimum, so steps of a fifth lose nothing.
_DEFAULT_GRID = np.geomspace(1, 1e-3, 40)


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """The outcome of `lasso_cv`.

    Attributes
    ----------
    lam : float
        The value with the least mean error.
    result : Result
        The solution for it, from all measurements.
    lams : ndarray
        The values that were tried, falling.
    errors : ndarray, shape (folds, len(lams))
        The mean squared misfit of the measurements that each fold held out.
    """

    lam: float
    result: Result
    lams: Array
    errors: Array

    @property
    def lam_1se(self) -> float:
        """The largest value whose mean error is within one standard error of the least. It gives a sparser x."""
        means, folds = self.errors.mean(axis=0), len(self.errors)
        best = means.argmin()
        # The squares of the errors themselves could overflow.
        unit = means[best] or 1.0
        spread = unit * (self.errors[:, best] / unit).std(ddof=1) / np.sqrt(folds) if folds > 1 else 0.0
        return float(self.lams[means <= means[best] + spread].max(initial=self.lam))

    def __repr__(self) -> str:
        grid = f"{len(self.lams)} values from {self.lams[0]:.6g} to {self.lams[-1]:.6g}"
        return f"CrossValidation(lam={self.lam:.6g}, {len(self.errors)} folds, {grid}, {self.result!r})"


@takes(BatchOptions)
def lasso_cv(
    A: Any,
    y: ArrayLike,
    *,
    lams: ArrayLike | None = None,
    folds: int | ArrayLike | Iterable[tuple[ArrayLike, ArrayLike]] = 5,
    seed: int | np.random.Generator | None = 0,
    ridge: ArrayLike = 0.0,
    **options: Unpack[BatchOptions],
) -> CrossValidation:
    """Choose `lam` for `lasso` by cross-validation, when the noise level is unknown.

    Each fold of the measurements is held out in turn, and predicted from the rest.

    Parameters
    ----------
    A, y
        As for `lasso`. With several columns, a measurement is held out in all of them.
    lams : array_like, optional
        The values to try. By default 40, from `lam_max` down to a thousandth of it. There is no default where
        `lam_max` is not defined.
    folds : int, array_like or iterable of pairs, default 5
        How many to deal at random, from 2 to the number of measurements. Or a label for each measurement, where those
        with one label are held out together. Or (train, test) pairs of flat indices, as scikit-learn's splitters give.
    seed : int, Generator or None, default 0
        Of the deal.
    ridge : float or array_like, default 0
        As for `lasso_grid`.
    **options

    Returns
    -------
    CrossValidation

    Warns
    -----
    SolverWarning
        If the best value is at an end of the grid, or any fit is not proven optimal.

    Notes
    -----
    A fold multiplies `lam` and `ridge` by the share of the measurements that it trains on, like the misfit.
    """
    (operator, settings), y = converted(A, Options(**options)), numeric_array("y", y)
    whole, measurements = pose(operator, y, settings)
    # Bad options are reported here, not by a fold.
    make_request(whole, measurements, Squared(0.0), settings)
    rows = operator.shape[0]
    if rows < 2:
        raise ValueError("y must have at least 2 measurements for one to be held out, got 1")
    count, splits = checked_splits(folds, operator._measurement_shapes, seed)
    has_bar, settings = flag("progress", settings.progress), settings._replace(progress=False)
    if lams is None:
        refusal = "lams must be given {}, such as lams=np.geomspace(1, 1e-3, 10)"
        lams = find_lam_max(operator, y, settings, refusal) * _DEFAULT_GRID
    levels, ridges = np.unique(checked_grid(lams, ridge), axis=1)[:, ::-1].copy()

    table = measurements if whole._column_count is None else measurements.reshape(rows, -1)
    with counting(has_bar, count and count * len(levels) + 1, "fit") as report:
        fold = partial(sampled_fold, operator, table)
        errors = held_out_errors(fold, splits, count, Grid(levels, ridges), settings, report, 3)
        best = int(errors.mean(axis=0).argmin())
        answer = solve_quietly(operator, y, Squared(levels[best]), settings._replace(ridge=ridges[best]))
        if report is not None:
            report(errors.size + 1)

    if len(levels) > 1 and best in (0, len(levels) - 1) and levels[best] > 0:
        warnings.warn(_at_an_end(levels[best], best == 0), SolverWarning, stacklevel=3)
    return CrossValidation(float(levels[best]), warn_about(answer, 3), levels, errors)


def _at_an_end(lam: float, is_largest: bool) -> str:
    start = f"The best lam, {lam:.3g}, is at an end of the grid: it is the"
    if is_largest:
        return f"{start} largest. Pass larger values as lams. If x is zero already, A explains nothing of y."
    return f"{start} smallest. Pass smaller values as lams. If the data have no noise, use basis_pursuit."
