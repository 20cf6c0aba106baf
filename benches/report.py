"""Figures, targets, and the Markdown that shows them."""

import itertools
import math
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from cpuinfo import get_cpu_info

from kcs_rs._core import VERSION, simd_level

BUILD = Path(__file__).parent.parent / "build"


@dataclass(frozen=True)
class Figure:
    """A time in seconds, a size in bytes or a mean squared error shown in dB, with its answer's relative error."""

    name: str
    value: float
    error: float | None = None
    unit: str = "s"

    def cells(self) -> list[str]:
        """Return the name, the value and the error as text."""
        value = duration(self.value) if self.unit == "s" else f"{self.value / 1e6:,.1f} MB"
        if self.unit == "dB":
            value = f"{-10 * math.log10(self.value):.2f} dB"
        return [self.name, value, "" if self.error is None else f"{self.error:.0e}"]


@dataclass(frozen=True)
class Row:
    """One comparison. A speed-up is the peer's figure over ours, and a cost is ours over the peer's."""

    case: str
    ours: Figure
    peer: Figure
    is_speedup: bool
    target: float | None
    worst_target: float | None

    @property
    def ratio(self) -> float:
        """The speed-up or the cost."""
        return self.peer.value / self.ours.value if self.is_speedup else self.ours.value / self.peer.value

    def meets(self, target: float | None) -> bool:
        """Return whether the ratio is as good as `target`, if there is one."""
        return target is None or (self.ratio >= target if self.is_speedup else self.ratio <= target)


class Summary:
    """One comparison over its seeds. Of two in the middle, the worse counts as the median."""

    def __init__(self, rows: Sequence[Row]) -> None:
        ranked = sorted(rows, key=lambda row: row.ours.value / row.peer.value)
        self.median, self.worst, self.seeds = ranked[len(ranked) // 2], ranked[-1], len(ranked)

    @property
    def met(self) -> bool | None:
        """Whether the median and the worst seed meet their targets, if there are any."""
        if self.median.target is None and self.worst.worst_target is None:
            return None
        return self.median.meets(self.median.target) and self.worst.meets(self.worst.worst_target)

    def cells(self) -> list[str]:
        """Return the line as text."""
        row, sign = self.median, "≥" if self.median.is_speedup else "≤"
        ratio = _three_digits(row.ratio) + ("× faster" if row.is_speedup else "× the cost")
        worst = f"{_three_digits(self.worst.ratio)}× of {self.seeds}"
        targets = [(row.target, ""), (row.worst_target, " at worst")]
        target = ", ".join(f"{sign} {value:g}{where}" for value, where in targets if value is not None)
        verdict = {None: "", True: "yes", False: "**no**"}[self.met]
        return [row.case, *row.ours.cells(), *row.peer.cells(), ratio, worst, target, verdict]


class Topic:
    """The comparisons of one benchmark file."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.comparisons: dict[tuple[str, int], list[Row]] = {}
        self.begin("")

    def begin(self, test: str) -> None:
        """Start on another seed of `test`."""
        self._keys = ((test, place) for place in itertools.count())

    def speedup(
        self, case: str, ours: Figure, peer: Figure, at_least: float | None = None, at_worst: float | None = None
    ) -> None:
        """Record how many times faster we are than the peer. The targets are for the median and the worst seed."""
        self.comparisons.setdefault(next(self._keys), []).append(Row(case, ours, peer, True, at_least, at_worst))

    def cost(
        self, case: str, ours: Figure, peer: Figure, at_most: float | None = None, at_worst: float | None = None
    ) -> None:
        """Record our figure as a multiple of the peer's. The targets are for the median and the worst seed."""
        self.comparisons.setdefault(next(self._keys), []).append(Row(case, ours, peer, False, at_most, at_worst))

    def summaries(self) -> list[Summary]:
        """Return one line for each comparison."""
        return [Summary(rows) for rows in self.comparisons.values()]

    def markdown(self) -> str:
        """Return a heading and a table."""
        header = ["case", "method", "ours", "error", "peer", "theirs", "error", "median", "worst", "target", "met"]
        return f"## {self.title}\n\n{table(header, (line.cells() for line in self.summaries()))}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table whose columns line up as plain text too."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def duration(seconds: float) -> str:
    """Return a time to three digits, in a unit that suits it."""
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{_three_digits(seconds * scale)} {unit}"


def machine(threads: int) -> str:
    """Describe the hardware and the software behind a set of figures."""
    processor = get_cpu_info().get("brand_raw", platform.machine())
    packages = ("numpy", "scipy", "scikit-learn", "spgl1", "celer", "clarabel")
    versions = ", ".join([f"kcs_rs {VERSION}", *(f"{package} {version(package)}" for package in packages)])
    return f"{processor} ({simd_level()}), threads={threads}. Python {platform.python_version()}, {versions}."


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
