"""Figures, targets, and the Markdown that shows them."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from cpuinfo import get_cpu_info

from kcs_rs._core import simd_level

BUILD = Path(__file__).parent.parent / "build"


@dataclass(frozen=True)
class Figure:
    """A time in seconds or a size in bytes, with the relative error of the answer that it bought."""

    name: str
    value: float
    error: float | None = None
    unit: str = "s"

    def cells(self) -> list[str]:
        """Return the name, the value and the error as text."""
        value = duration(self.value) if self.unit == "s" else f"{self.value / 1e6:,.1f} MB"
        return [self.name, value, "" if self.error is None else f"{self.error:.0e}"]


@dataclass(frozen=True)
class Row:
    """One comparison. A speed-up is the peer's figure over ours, and a cost is ours over the peer's."""

    case: str
    ours: Figure
    peer: Figure
    is_speedup: bool
    target: float | None

    @property
    def ratio(self) -> float:
        """The speed-up or the cost."""
        return self.peer.value / self.ours.value if self.is_speedup else self.ours.value / self.peer.value

    @property
    def met(self) -> bool | None:
        """Whether the ratio meets the target, if there is one."""
        if self.target is None:
            return None
        return self.ratio >= self.target if self.is_speedup else self.ratio <= self.target

    def cells(self) -> list[str]:
        """Return the row as text."""
        ratio = _three_digits(self.ratio) + ("× faster" if self.is_speedup else "× the cost")
        target = "" if self.target is None else f"{'≥' if self.is_speedup else '≤'} {self.target:g}"
        verdict = {None: "", True: "yes", False: "**no**"}[self.met]
        return [self.case, *self.ours.cells(), *self.peer.cells(), ratio, target, verdict]


class Topic:
    """The comparisons of one benchmark file."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.rows: list[Row] = []

    def speedup(self, case: str, ours: Figure, peer: Figure, at_least: float | None = None) -> None:
        """Record how many times faster we are than the peer."""
        self.rows.append(Row(case, ours, peer, True, at_least))

    def cost(self, case: str, ours: Figure, peer: Figure, at_most: float | None = None) -> None:
        """Record our figure as a multiple of the peer's."""
        self.rows.append(Row(case, ours, peer, False, at_most))

    def markdown(self) -> str:
        """Return a heading and a table."""
        header = ["case", "method", "ours", "error", "peer", "theirs", "error", "ratio", "target", "met"]
        return f"## {self.title}\n\n{table(header, (row.cells() for row in self.rows))}"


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
    packages = ("kcs_rs", "numpy", "scipy", "scikit-learn", "spgl1", "celer", "clarabel")
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return f"{processor} ({simd_level()}), threads={threads}. Python {platform.python_version()}, {versions}."


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
