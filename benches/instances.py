"""Seeded problems. Those that several cases use are cached, so that a peer is timed once on each."""

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp

from .problem import EXACT, Problem, along_axes

PAPER_SHAPES = ((33, 141), (34, 142))

_VALUES = {
    "ones": lambda rng, k: np.ones(k),
    "gaussian": lambda rng, k: rng.standard_normal(k),
    "decades": lambda rng, k: rng.choice([-1.0, 1.0], k) * 10 ** rng.uniform(-5, 0, k),
}


def plant(factors: tuple[Any, ...], k: int, values: str, rng: np.random.Generator) -> Problem:
    """Measure a signal with k scattered nonzeros, whose `values` are "ones", "gaussian" or five "decades"."""
    x = np.zeros([factor.shape[1] for factor in factors])
    x.flat[rng.choice(x.size, k, replace=False)] = _VALUES[values](rng, k)
    return Problem(factors, along_axes(factors, x), x)


def gaussian(shapes: tuple[tuple[int, int], ...], k: int, values: str, seed: int) -> Problem:
    """Plant a signal under standard Gaussian factors; one shape gives a plain matrix."""
    rng = np.random.default_rng(seed)
    return plant(tuple(rng.standard_normal(shape) for shape in shapes), k, values, rng)


@functools.cache
def paper(k: int, values: str, seed: int) -> Problem:
    """Return a Kronecker problem of the paper's size, 1,122 × 20,022."""
    return gaussian(PAPER_SHAPES, k, values, seed)


def recoverable(k: int, values: str, place: int) -> Problem:
    """Return the problem that has this place among the seeds of `paper` whose optimum is the planted signal."""
    problems = (paper(k, values, seed) for seed in itertools.count())
    return next(itertools.islice(filter(_is_recoverable, problems), place, None))


@functools.cache
def _is_recoverable(problem: Problem) -> bool:
    return problem.distance(problem.solver()().x) <= EXACT


@functools.lru_cache(maxsize=1)
def unstructured(k: int, seed: int) -> Problem:
    """Return a problem of the paper's size whose matrix has independent entries."""
    return gaussian(((1122, 20022),), k, "gaussian", seed)


def in_order(problem: Problem, order: str) -> Problem:
    """Return the problem with its dense factors in "C" or "F" order."""
    return dataclasses.replace(problem, factors=tuple(np.asarray(factor, order=order) for factor in problem.factors))


def with_noise(problem: Problem, level: float, seed: int) -> Problem:
    """Add white noise of norm ``level * norm(y)``, and set sigma to that norm."""
    noise = np.random.default_rng([seed, 1]).standard_normal(problem.y.shape)
    sigma = level * float(np.linalg.norm(problem.y))
    return dataclasses.replace(problem, y=problem.y + sigma * noise / np.linalg.norm(noise), sigma=sigma)


@functools.lru_cache(maxsize=1)
def regression(divisor: int, seed: int) -> Problem:
    """Return a 1,000 × 10,000 lasso with 100 planted nonzeros and 10% noise, at lam = lam_max / divisor."""
    noisy = with_noise(gaussian(((1000, 10000),), 100, "gaussian", seed), 0.1, seed)
    return dataclasses.replace(noisy, sigma=0.0, lam=np.abs(noisy.factors[0].T @ noisy.y).max() / divisor)


def sparse_gaussian(m: int, n: int, k: int, seed: int) -> Problem:
    """Plant a signal under a sparse matrix with eight Gaussian entries in each column."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.choice(m, 8, replace=False) for _ in range(n)])
    matrix = sp.csc_array((rng.standard_normal(8 * n), (rows, np.repeat(np.arange(n), 8))), shape=(m, n))
    return plant((matrix,), k, "gaussian", rng)


@functools.cache
def netlib_like(m: int, n: int, seed: int) -> Problem:
    """Return the constraints of a staged planning model: sparse, degenerate and badly scaled.

    A column has entries in its own stage of 20 rows and the next, and sometimes in one of a few linking rows. A third
    of the entries are ±1 and the rest span five decades. Half the rows have a slack column. The last third of the
    stages are idle, so their right-hand sides are zero and the optimum has fewer than m nonzeros.
    """
    rng = np.random.default_rng(seed)
    structural = n - m // 2
    columns = np.repeat(np.arange(structural), 1 + rng.geometric(0.2, structural))
    size = len(columns)
    stages = columns * (m // 20) // structural
    staged = np.minimum(20 * (stages + (rng.random(size) < 0.1)) + rng.integers(0, 20, size), m - 1)
    rows = np.where(rng.random(size) < 0.03, rng.integers(0, 1 + m // 50, size), staged)
    entries = rng.choice([-1.0, 1.0], size) * np.where(rng.random(size) < 1 / 3, 1, 10 ** rng.uniform(-3, 2, size))
    slacks = sp.eye(m, format="csc")[:, rng.choice(m, m // 2, replace=False)]
    matrix = sp.csc_array(sp.hstack([sp.csc_array((entries, (rows, columns)), shape=(m, structural)), slacks]))
    x = np.zeros(n)
    x[rng.choice(2 * structural // 3, m // 5, replace=False)] = 10 ** rng.uniform(-1, 2, m // 5)
    return Problem((matrix,), matrix @ x, x)


@functools.cache
def relaxometry(seed: int) -> Problem:
    """Return a simulated T1-T2 experiment: 16 × 1,024 samples of a 64 × 64 map with three peaks, and 0.7% noise."""
    decades = np.linspace(-1, 4, 64)
    recovery = 1 - 2 * np.exp(-np.geomspace(1, 3000, 16)[:, None] / 10**decades)
    decay = np.exp(-0.1 * np.arange(1, 1025)[:, None] / 10**decades)
    x = sum(
        height * np.exp(-((decades[:, None] - t1) ** 2 + (decades - t2) ** 2) / (2 * 0.2**2))
        for height, t1, t2 in [(1.0, 2.4, 1.9), (0.5, 1.5, 1.0), (0.25, 0.8, 0.2)]
    )
    return with_noise(Problem((recovery, decay), recovery @ x @ decay.T, x, nonnegative=True), 0.007, seed)


def pixels(coefficients: np.ndarray, seed: int) -> Problem:
    """Observe 30% of the pixels of the image that has these DCT coefficients."""
    bases = tuple(scipy.fft.idct(np.eye(side), axis=0, norm="ortho") for side in coefficients.shape)
    mask = np.random.default_rng([seed, 2]).random(coefficients.shape) < 0.3
    return Problem(bases, along_axes(bases, coefficients)[mask], coefficients, mask=mask)


def sparse_image(side: int, k: int, seed: int) -> Problem:
    """Observe 30% of the pixels of an image with k Gaussian DCT coefficients."""
    return pixels(plant((np.eye(side),) * 2, k, "gaussian", np.random.default_rng(seed)).planted, seed)


@functools.cache
def blocks(seed: int) -> list[Problem]:
    """Return 400 compressible 33 × 33 patches under one 109 × 1,089 matrix, so that every optimum has 109 nonzeros."""
    rng = np.random.default_rng(seed)
    matrix = np.ascontiguousarray(np.linalg.qr(rng.standard_normal((1089, 109)))[0].T)
    spectrum = (1 + np.hypot(*np.indices((33, 33))).ravel()) ** -1.5
    return [Problem((matrix,), matrix @ x, x) for x in spectrum * rng.standard_normal((400, 1089))]
