"""The measurements that basis pursuit needs in practice: a Gaussian estimate, and an experiment."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from .._input.scalars import flag, integer, number_above
from .._operators import Kronecker
from .._solve.solvers import basis_pursuit
from ..sensing import gaussian

_Support = Literal["scattered", "clustered", "contiguous"]

# The nonzeros are 1 in size, so a recovery errs by about the solver's tolerance and a failure by about 1.
_RECOVERY_ERROR = 1e-4
# The best threshold is below sqrt(2 log(n / k)), which is under 10 for any n that fits in 64 bits.
_LARGEST_THRESHOLD = 10.0


def statistical_dimension(n: int, k: int, *, nonnegative: bool = False) -> float:
    """Estimate the Gaussian measurements at which basis pursuit succeeds half of the time.

    This is the phase transition of one unstructured Gaussian matrix without noise. Success turns from rare to
    nearly certain within a few times its square root. Kronecker sensing needs more, by an amount that depends on the
    support: `phase_transition` measures it.

    Parameters
    ----------
    n : int
        Number of unknowns.
    k : int
        Number of nonzeros, from 1 to `n`.
    nonnegative : bool, default False
        Whether the signal is nonnegative and the solver is told so.

    Returns
    -------
    float
        The number of measurements, not rounded.

    Notes
    -----
    The value is the usual upper estimate of the statistical dimension of the l1 norm's descent cone,

        min over t >= 0 of  k (1 + t^2) + s (n - k) E[max(g - t, 0)^2],

    where g is standard normal, and s is 2 for a signed signal and 1 for a nonnegative one.
    """
    from scipy.optimize import minimize_scalar  # Slow to import, so not at the top.

    n = integer("n", n)
    k = integer("k", k, high=n)
    tails = 1 if flag("nonnegative", nonnegative) else 2

    def squared_distance(t: float) -> float:
        tail = (1 + t * t) * math.erfc(t / math.sqrt(2)) / 2 - t * math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
        return k * (1 + t * t) + tails * (n - k) * tail

    # The search never evaluates t = 0, which is the minimiser when k = n.
    return min(float(minimize_scalar(squared_distance, bounds=(0, _LARGEST_THRESHOLD)).fun), float(n))


@dataclass(frozen=True, eq=False)
class PhaseTransition:
    """Rates of exact recovery, as measured by `phase_transition`.

    Attributes
    ----------
    signal_shape : tuple of int
        Shape of the signal.
    measurement_shapes : tuple of tuple of int
        The designs that were tried, in the order given.
    sparsities : tuple of int
        The numbers of nonzeros that were tried, in the order given.
    rates : ndarray, shape (len(measurement_shapes), len(sparsities))
        Fraction of the trials in which the signal was recovered.
    nonnegative : bool
        Whether the signals were nonnegative.
    """

    signal_shape: tuple[int, ...]
    measurement_shapes: tuple[tuple[int, ...], ...]
    sparsities: tuple[int, ...]
    rates: NDArray[np.float64] = field(repr=False)
    nonnegative: bool

    @property
    def measurements(self) -> NDArray[np.int64]:
        """The number of measurements in each design."""
        return np.array([math.prod(shape) for shape in self.measurement_shapes], dtype=np.int64)

    def measurements_needed(self, rate: float = 0.5) -> NDArray[np.float64]:
        """Return, for each sparsity, the number of measurements from which recovery reaches `rate`.

        Parameters
        ----------
        rate : float, default 0.5
            The fraction of recoveries wanted, above 0 and at most 1.

        Returns
        -------
        ndarray, shape (len(sparsities),)
            The crossing, interpolated linearly between the largest design that falls short and the next. It is NaN
            where the designs do not bracket it.
        """
        if number_above("rate", rate, 0) > 1:
            raise ValueError(f"rate must be at most 1, got {rate}")
        order = np.argsort(self.measurements, kind="stable")
        measurements = self.measurements[order]
        needed = np.full(len(self.sparsities), np.nan)
        for j, rates in enumerate(self.rates[order].T):
            short = np.flatnonzero(rates < rate)
            if short.size and short[-1] + 1 < rates.size:
                bracket = slice(short[-1], short[-1] + 2)
                needed[j] = np.interp(rate, rates[bracket], measurements[bracket])
        return needed


def phase_transition(
    signal_shape: int | Sequence[int],
    measurement_shapes: Iterable[int | Sequence[int]],
    sparsities: Iterable[int],
    *,
    support: _Support = "scattered",
    nonnegative: bool = False,
    trials: int = 20,
    seed: int = 0,
    progress: bool = False,
) -> PhaseTransition:
    """Measure how often basis pursuit recovers a sparse signal from Gaussian measurements.

    Parameters
    ----------
    signal_shape : int or sequence of int
        ``n`` for vector sensing, ``(n1, n2)`` for Kronecker sensing, or more axes for more factors.
    measurement_shapes : iterable of int, or of sequences of int
        The designs to try, each with the signal's number of axes. ``(m1, m2)`` means factors of m1 x n1 and m2 x n2.
    sparsities : iterable of int
        The numbers of nonzeros to try.
    support : {"scattered", "clustered", "contiguous"}, default "scattered"
        Where the nonzeros lie: anywhere; in a block as square as possible; or in one run of the vector that
        `kcs_rs.sensing.stack` makes into the signal, so down a column. It makes no difference to vector sensing.
    nonnegative : bool, default False
        Draw nonnegative signals, and tell the solver so.
    trials : int, default 20
        Problems for each design and sparsity, each with new factors and a new signal.
    seed : int, default 0
        Seed of the experiment. A rate does not depend on which other designs and sparsities are tried.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    PhaseTransition
        The rates of recovery, for `PhaseTransition.measurements_needed` and `kcs_rs.plot.phase_diagram`.

    Notes
    -----
    The nonzeros are +1 or -1. Exact recovery depends on their signs alone, so the rates hold for any magnitudes.
    """
    from tqdm.auto import tqdm  # Probes for a notebook when imported, so not at the top.

    shape = _shape("signal_shape", signal_shape)
    designs = tuple(_shape("measurement_shapes", item) for item in _items("measurement_shapes", measurement_shapes))
    for design in designs:
        if len(design) != len(shape):
            raise ValueError(
                f"measurement_shapes must list shapes with as many axes as signal_shape {shape}, got {design}"
            )
    ks = tuple(integer("sparsities", k, high=math.prod(shape)) for k in _items("sparsities", sparsities))
    if support not in get_args(_Support):
        raise ValueError(f"support must be one of {get_args(_Support)}, got {support!r}")
    nonnegative, progress = flag("nonnegative", nonnegative), flag("progress", progress)
    trials, seed = integer("trials", trials), integer("seed", seed, low=0)

    recovered = np.zeros((len(designs), len(ks), trials), dtype=bool)
    runs = itertools.product(enumerate(designs), enumerate(ks), range(trials))
    for (i, design), (j, k), trial in tqdm(runs, total=recovered.size, disable=not progress, unit="problem"):
        rng = np.random.default_rng([seed, trial, k, *design])
        signal = np.zeros(shape)
        signal.flat[_positions(shape, k, support, rng)] = 1.0 if nonnegative else rng.choice([-1.0, 1.0], k)
        factors = [gaussian(m, n, seed=rng) for m, n in zip(design, shape, strict=True)]
        recovered[i, j, trial] = _recovers(factors, signal, nonnegative)
    return PhaseTransition(shape, designs, ks, recovered.mean(axis=2), nonnegative)


def _positions(shape: tuple[int, ...], k: int, support: _Support, rng: np.random.Generator) -> NDArray[np.integer]:
    """Return flat indices of a support. A factor's columns are exchangeable, so clusters may start in a corner."""
    if support == "scattered":
        return rng.choice(math.prod(shape), k, replace=False)
    if support == "clustered":
        return np.argsort(np.indices(shape).max(axis=0), axis=None, kind="stable")[:k]
    return np.ravel_multi_index(np.unravel_index(np.arange(k), shape, order="F"), shape)


def _recovers(factors: list[NDArray[np.float64]], signal: NDArray[np.float64], nonnegative: bool) -> bool:
    if len(factors) == 1:
        result = basis_pursuit(factors[0], factors[0] @ signal, nonnegative=nonnegative)
    else:
        operator = Kronecker(*factors)
        result = basis_pursuit(operator, operator.measure(signal), nonnegative=nonnegative)
    return bool(np.abs(result.x - signal).max() <= _RECOVERY_ERROR)


def _items(name: str, values: Any) -> list[Any]:
    try:
        items = list(values)
    except TypeError as error:
        raise TypeError(f"{name} must be a sequence, got {values!r}") from error
    if not items:
        raise ValueError(f"{name} must have at least one entry, got {values!r}")
    return items


def _shape(name: str, value: Any) -> tuple[int, ...]:
    return tuple(integer(name, size) for size in (_items(name, value) if np.iterable(value) else [value]))
