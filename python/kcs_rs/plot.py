"""Pictures of paths, cross-validations, recoveries and phase transitions. Needs matplotlib (the ``plot`` extra).

Each function draws on the Axes it is given, or on a new figure, and returns the Axes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._input.arrays import numeric_array
from ._input.scalars import optional_module
from ._results import Path
from ._solve.cross_validation import CrossValidation
from ._theory.planning import PhaseTransition, statistical_dimension

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cross_validation", "path", "phase_diagram", "recovery"]


def path(path: Path, ax: Axes | None = None) -> Axes:
    """Draw each coefficient that is ever nonzero against the penalty, which falls from left to right.

    Parameters
    ----------
    path : Path
        From `kcs_rs.lasso_path` (drawn as lines) or `kcs_rs.lad_lasso_path` (drawn as steps).
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    if not isinstance(path, Path):
        raise TypeError(f"path must be a Path from lasso_path or lad_lasso_path, got {type(path).__name__}")
    ax = _axes(ax)
    stepped = path.interpolation == "constant"
    active = path.coefs.tocsr()[np.unique(path.coefs.nonzero()[0])]
    ax.plot(path.knots, active.toarray().T, drawstyle="steps-pre" if stepped else "default", linewidth=1)
    ax.xaxis.set_inverted(True)
    ax.set(xlabel="mu" if stepped else "lam", ylabel="coefficient")
    return ax


def cross_validation(choice: CrossValidation, ax: Axes | None = None) -> Axes:
    """Draw the mean error of the folds and its standard error against `lam`, which falls from left to right.

    Parameters
    ----------
    choice : CrossValidation
        From `kcs_rs.lasso_cv`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    if not isinstance(choice, CrossValidation):
        raise TypeError(f"choice must be a CrossValidation from lasso_cv, got {type(choice).__name__}")
    ax = _axes(ax)
    mean, spread = choice.errors.mean(axis=0), choice.errors.std(axis=0, ddof=1) / math.sqrt(len(choice.errors))
    (line,) = ax.plot(choice.lams, mean, ".-", label="mean of the folds")
    ax.fill_between(choice.lams, mean - spread, mean + spread, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.axvline(choice.lam, color="tab:red", linewidth=1, label=f"lam = {choice.lam:.3g}")
    positive = choice.lams[choice.lams > 0]
    if positive.size == choice.lams.size:
        ax.set_xscale("log")
    elif positive.size > 0:
        ax.set_xscale("symlog", linthresh=positive[-1])
    ax.xaxis.set_inverted(True)
    ax.set(xlabel="lam", ylabel="mean squared misfit, held out", yscale="log" if mean.all() else "linear")
    ax.legend()
    return ax


def recovery(x: ArrayLike, truth: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw a recovered signal with the true one.

    Matrices appear as two images on one colour scale, the truth on the left. Any other shape is flattened, and its
    nonzeros appear as stems; flatten a very sparse matrix to see it that way. Complex signals appear by modulus.

    Parameters
    ----------
    x : array_like
        The recovered signal, such as ``result.x``.
    truth : array_like
        The true signal, of the same shape.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    found, true = numeric_array("x", x), numeric_array("truth", truth)
    if found.shape != true.shape:
        raise ValueError(f"truth must have the shape of x, {found.shape}, got {true.shape}")
    if np.iscomplexobj(found) or np.iscomplexobj(true):
        found, true = np.abs(found), np.abs(true)
    ax = _axes(ax)
    if found.ndim == 2:
        _draw_images(ax, found, true)
    else:
        _draw_stems(ax, found.ravel(), true.ravel())
    return ax


def phase_diagram(transition: PhaseTransition, ax: Axes | None = None) -> Axes:
    """Draw the rate of recovery against nonzeros and measurements, with the estimate for vector sensing.

    Parameters
    ----------
    transition : PhaseTransition
        From `kcs_rs.theory.phase_transition`. Its designs must differ in their numbers of measurements.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. A colour bar is added beside it.
    """
    if not isinstance(transition, PhaseTransition):
        raise TypeError(f"transition must be a PhaseTransition from phase_transition, got {type(transition).__name__}")
    measurements, rows = np.unique(transition.measurements, return_index=True)
    if rows.size < len(transition.measurement_shapes):
        raise ValueError(
            f"transition must have one design for each number of measurements, got {transition.measurement_shapes}"
        )
    ax = _axes(ax)
    sparsities, columns = np.unique(transition.sparsities, return_index=True)
    rates = transition.rates[np.ix_(rows, columns)]
    mesh = ax.pcolormesh(_cell_edges(sparsities), _cell_edges(measurements), rates, vmin=0, vmax=1)
    ax.figure.colorbar(mesh, ax=ax, label="fraction recovered")
    n = math.prod(transition.signal_shape)
    estimate = [statistical_dimension(n, k, nonnegative=transition.nonnegative) for k in sparsities]
    ax.plot(sparsities, estimate, ".-", color="tab:red", label="estimate for vector sensing")
    ax.set(xlabel="nonzeros", ylabel="measurements")
    ax.legend(loc="upper left")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = optional_module("matplotlib.pyplot", package="matplotlib", extra="plot").subplots(layout="constrained")[1]
    elif not isinstance(ax, optional_module("matplotlib.axes", package="matplotlib", extra="plot").Axes):
        raise TypeError(f"ax must be a matplotlib Axes or None, got {type(ax).__name__}")
    return cast("Axes", ax)


def _draw_images(ax: Axes, found: NDArray[Any], true: NDArray[Any]) -> None:
    rows, columns = true.shape
    gap = np.full((rows, math.ceil(columns / 32)), np.nan)  # NaN is drawn transparent.
    # The truth sets the scale, so that a few wild entries in the recovery cannot wash both images out.
    low, high = (true.min(), true.max()) if np.ptp(true) else (None, None)
    ax.imshow(np.hstack([true, gap, found]), cmap="gray", vmin=low, vmax=high)
    centre = (columns - 1) / 2
    ax.set_xticks([centre, centre + columns + gap.shape[1]], ["truth", "recovered"])
    ax.tick_params(bottom=False)
    ax.set(yticks=[], frame_on=False)


def _draw_stems(ax: Axes, found: NDArray[Any], true: NDArray[Any]) -> None:
    planted, support = np.flatnonzero(true), np.flatnonzero(found)
    ax.hlines(0, -0.5, true.size - 0.5, color="0.7", linewidth=1)
    ax.vlines(planted, 0, true[planted], color="0.7", linewidth=1)
    ax.plot(planted, true[planted], "o", color="0.3", fillstyle="none", label="truth")
    ax.plot(support, found[support], ".", color="tab:red", markersize=5, label="recovered")
    ax.set(xlabel="index", ylabel="value")
    ax.legend()


def _cell_edges(centres: NDArray[Any]) -> NDArray[Any]:
    """Return the edges of cells around rising whole numbers. A lone cell is 1 wide."""
    if centres.size == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    extended = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return np.convolve(extended, [0.5, 0.5], mode="valid").clip(min=0)
