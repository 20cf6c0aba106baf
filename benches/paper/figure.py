"""The figure and its table."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..report import duration, table
from .plan import TABULATED, Plan, Series
from .results import Point, Results

_COLOURS = {
    "auto": "#009e73",
    "simplex": "#0072b2",
    "interior-point": "#d55e00",
    "HiGHS dual simplex": "#000000",
    "HiGHS interior point": "#888888",
    "lars_path": "#cc79a7",
    "spgl1": "#e69f00",
    "l1_ls": "#56b4e9",
}
_LINES = {"native": "-", "product": "--", "explicit": ":"}
_TIMED_OUT = {"marker": "^", "markersize": 9, "linestyle": ""}
_INEXACT = {"marker": "o", "markersize": 9, "linestyle": "", "markerfacecolor": "white"}


def draw(plan: Plan, results: Results) -> Figure:
    """Return the median time against k on a log axis, with bars from the fastest trial to the slowest."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes = figure.subplots()
    handles = [
        _curve(axes, series, f"{series.label} ({results.trial_count(series.label)})", results.points(series.label))
        for series in plan
    ]
    handles.append(Line2D([], [], color="grey", label="stopped at its time limit", **_TIMED_OUT))
    handles.append(Line2D([], [], color="grey", label="an error above 1e-6", **_INEXACT))
    axes.set(yscale="log", xlabel="nonzeros, k", ylabel="seconds", title="1,122 measurements, 20,022 unknowns")
    axes.grid(alpha=0.3)
    figure.legend(handles=handles, loc="outside right center", title="solver, operator (trials)", frameon=False)
    return figure


def tabulate(plan: Plan, results: Results) -> str:
    """Return the figure's numbers as Markdown."""
    rows = []
    for series, effort in plan.items():
        points = results.points(series.label)
        cells = {point.k: _cell(point) for point in points}
        errors = [point.worst_error for point in points if not point.timed_out]
        times = (cells.get(k, "") for k in TABULATED)
        trials = str(results.trial_count(series.label))
        rows.append([series.label, *times, trials, f"{effort.limit:g} s", f"{max(errors):.0e}" if errors else ""])
    header = ["solver, operator", *(f"k = {k}" for k in TABULATED), "trials", "limit", "worst error"]
    return (
        f"{table(header, rows)}\n"
        "Median time of the whole call, and the range of the trials. Slow solvers have fewer points.\n"
        "`>`: stopped at the time limit; a point ends once half its trials are. `†`: a relative error above 1e-6.\n"
    )


def _curve(axes: Axes, series: Series, label: str, points: list[Point]) -> Line2D:
    colour = _COLOURS[series.solver]
    ks, medians = [point.k for point in points], [point.median for point in points]
    (line,) = axes.plot(ks, medians, _LINES[series.form], color=colour, marker="o", markersize=4, label=label)
    for point in points:
        if point.timed_out or point.inexact:
            axes.plot(point.k, point.median, color=colour, **(_TIMED_OUT if point.timed_out else _INEXACT))
        axes.vlines(point.k, point.fastest, point.slowest, color=colour, linewidth=1)
    return line


def _cell(point: Point) -> str:
    if point.timed_out:
        return f"> {duration(point.median)}"
    slowest = f"{'> ' * bool(point.stopped)}{duration(point.slowest)}"
    spread = f" ({duration(point.fastest)} to {slowest})" if point.trials > 1 else ""
    return f"{duration(point.median)}{spread}{' †' if point.inexact else ''}"
