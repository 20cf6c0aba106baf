"""Operators as the native solver takes them: maps between real vectors, with complex numbers as pairs.

The bindings read these classes by their names and fields.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._input.arrays import Array, Shape


class Fields(NamedTuple):
    """Which sides of a problem are complex."""

    signal: bool
    measurements: bool
    # Whether the native solver sees A and y, and so the dual, multiplied by `phase.PHASE`.
    is_turned: bool = False


class Layout(NamedTuple):
    """An operator acts along the middle axis of a tensor of shape (before, any, after), real or complex.

    Its result is complex if the tensor or the operator is.
    """

    is_complex: bool
    before: int = 1
    after: int = 1

    @property
    def is_single(self) -> bool:
        return self.before == self.after == 1

    def as_complex(self, is_complex: bool = True) -> "Layout":
        return Layout(self.is_complex or is_complex, self.before, self.after)

    def size(self, entries: int) -> int:
        """The number of real coordinates of the tensor."""
        return self.before * entries * self.after * (2 if self.is_complex else 1)

    def spread(self, values: Array) -> Array:
        """A value for each entry of a line, on each number of the tensor."""
        return np.broadcast_to(values.reshape(1, -1, 1), (self.before, values.size, self.after)).flatten()

    def coordinates(self, indices: Array, entries: int) -> Array:
        """The real coordinates of the given entries of every line."""
        _core.ensure_memory(2.0 * self.size(len(indices)), "the list of the measurements")
        rows = (entries * np.arange(self.before, dtype=np.int64)[:, None] + indices).ravel()
        width = self.size(1) // self.before
        if width > 2:
            return (width * rows[:, None] + np.arange(width)).ravel()
        # NumPy is slow along a short last axis.
        return np.stack([width * rows + part for part in range(width)], axis=1).ravel()


class Dense(NamedTuple):
    matrix: Array


class Sparse(NamedTuple):
    """Canonical CSC."""

    rows: int
    pointers: Array
    indices: Array
    values: Array


class SparsePair(NamedTuple):
    left: Sparse
    right: Sparse


class RealFactors(NamedTuple):
    factors: list[Array]


class ComplexFactors(NamedTuple):
    factors: list[Array]


class ComplexGains(NamedTuple):
    gains: Array


class Functions(NamedTuple):
    rows: int
    columns: int
    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    precision: float = float(np.finfo(float).eps)
    # Faster products that are right to single precision.
    single: tuple[Callable[[Array], Array], Callable[[Array], Array]] | None = None
    # For thread-safe products: their work, and the signals in a vector, of which each thread then gets some.
    batch: tuple[float, int] | None = None


class Picked(NamedTuple):
    """``gains * inner(x)[sources]``, where `inner` gives `length` values. None leaves that step out."""

    inner: "Description | None"
    length: int
    sources: Array | None = None
    gains: Array | None = None


class Centered(NamedTuple):
    """A Fourier transform, after ``np.fft.ifftshift`` of real coordinates that have this shape."""

    inner: "Description"
    shape: Shape
    axes: Shape


class Chained(NamedTuple):
    """The last part is applied first."""

    parts: "list[Description]"


class Stacked(NamedTuple):
    parts: "list[Description]"


class Transposed(NamedTuple):
    inner: "Description"


class Repeated(NamedTuple):
    """`inner` along the second axis of a tensor of shape (before, any, lines, width). Width 2 is complex."""

    inner: "Description"
    before: int
    lines: int
    width: int


_Leaf: TypeAlias = Dense | Sparse | SparsePair | RealFactors | ComplexFactors | ComplexGains | Functions
Description: TypeAlias = _Leaf | _core.Transform | Picked | Centered | Chained | Stacked | Transposed | Repeated


def chained(parts: Sequence[Description]) -> Description:
    """The product, the last part applied first. Picks are merged and kept outermost, where the solver exploits them."""
    pending, picks = [part for part in parts[::-1] if not _is_identity(part)], None
    while pending and isinstance(outer := pending[-1], Picked):
        picks = outer if picks is None else _picked_again(picks, outer)
        pending[-1:] = [] if outer.inner is None else [outer.inner]
    steps = [step for part in pending[::-1] for step in (part.parts if isinstance(part, Chained) else [part])]
    inner = Chained(steps) if len(steps) > 1 else steps[0] if steps else None
    if picks is not None:
        return picks._replace(inner=inner)
    return parts[0] if inner is None else inner


def _is_identity(part: Description) -> bool:
    return isinstance(part, Picked) and part.inner is None and part.sources is None and part.gains is None


def _picked_again(left: Picked, right: Picked) -> Picked:
    sources, gains = right.sources, right.gains
    if left.sources is not None:
        sources = left.sources if sources is None else sources[left.sources]
        gains = None if gains is None else gains[left.sources]
    if left.gains is not None:
        gains = left.gains if gains is None else left.gains * gains
    return Picked(None, right.length, sources, gains)


def embedding(size: int) -> Picked:
    """Real numbers as complex ones."""
    _core.ensure_memory(6.0 * size, "the signal as complex numbers")
    return Picked(None, size, np.arange(2 * size, dtype=np.int64) // 2, np.tile([1.0, 0.0], size))


def real_parts(size: int) -> Picked:
    return Picked(None, 2 * size, np.arange(0, 2 * size, 2, dtype=np.int64))


def on_any_field(description: Description, layout: Layout, entries: int) -> Description:
    """An operator on complex lines with that many entries, for a tensor that may be real."""
    return description if layout.is_complex else chained([description, embedding(layout.size(entries))])


def on_each_line(line: Callable[[bool], Description], is_complex: bool, layout: Layout, entries: int) -> Description:
    """An operator that `line` describes for one complex or real line with that many entries."""
    if layout.is_single:
        return line(layout.is_complex)
    if layout.after == 1:
        return Repeated(line(layout.is_complex), layout.before, 1, 1 + layout.is_complex)
    if is_complex:
        return on_any_field(Repeated(line(True), layout.before, layout.after, 2), layout, entries)
    return Repeated(line(False), layout.before, layout.size(1) // layout.before, 1)


def zero(shape: tuple[int, int], fields: Fields) -> Description:
    """The zero operator, which takes no room at any size."""
    rows, columns = shape[0] * (1 + fields.measurements), shape[1] * (1 + fields.signal)
    return Functions(rows, columns, lambda _: np.zeros(rows), lambda _: np.zeros(columns))
