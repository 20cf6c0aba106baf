"""The parts of a problem as the native module reads them. Vectors are flat, aligned and real."""

from typing import NamedTuple

from ._input.arrays import Array
from ._operators.native import Description


class Bounded(NamedTuple):
    """The constraint norm(A x - y) <= sigma."""

    sigma: float


class Squared(NamedTuple):
    """Half the squared misfit, plus `lam` times the penalty."""

    lam: float


class Absolute(NamedTuple):
    """The sum of the absolute misfits, tilted to a `quantile`, plus `mu` times the penalty."""

    mu: float
    quantile: float = 0.5


class Intervals(NamedTuple):
    """A x within intervals: a constraint, or with `mu`, like `Absolute` for its distances from them."""

    mu: float | None


class Signs(NamedTuple):
    """`Intervals` that are half-lines, and a sum that sets the scale."""

    mu: float | None


Fit = Bounded | Squared | Absolute | Intervals | Signs


class RegularTerms(NamedTuple):
    """The real coordinates as a tensor of this shape, whose middle index names the term."""

    planes: int
    runs: int
    width: int


class ListedTerms(NamedTuple):
    """The term of each real coordinate."""

    owners: Array


Terms = RegularTerms | ListedTerms


class Variation(NamedTuple):
    """Differences along `axes`. The last axis of `shape` holds the parts of a number."""

    shape: list[int]
    axes: list[int]
    spacing: list[float]
    order: int


class General(NamedTuple):
    """Any D. The signal has `shape`, and then the axes of several columns and of the parts of a number."""

    operator: Description
    shape: list[int]


Transform = Variation | General


class Penalty(NamedTuple):
    terms: Terms
    weights: Array | None
    nonnegative: bool
    transform: Transform | None


class Limits(NamedTuple):
    """Each has one number for all coordinates, or one for each."""

    lower: Array
    upper: Array


class Constraints(NamedTuple):
    """Limits on C x, whose rows have unit norm."""

    operator: Description
    limits: Limits


class Start(NamedTuple):
    x: Array
    dual: Array | None
    # Those of the penalties and the constraints, with the signs of the native solver; or none.
    block_duals: list[Array]
