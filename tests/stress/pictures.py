"""Small pictures under instruments that leave much of them unseen, or smooth them strongly.

The package gets fast operators, and the checker their matrices. Both bounds are checked, so no oracle is needed.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import dft

import kcs_rs as kcs
from harness.composite import Composite
from harness.penalties import l1, total_variation
from harness.solving import METHODS
from stress.judge import Group, Trial
from stress.regularizers import describe

FIRST_PICTURE = 9_000_000
_TOLERANCES = {"auto": 1e-3, "admm": 1e-3}


def _disc(rng, shape, radii):
    i, j = (np.indices(shape).T / shape - rng.uniform(0.3, 0.7, 2)).T
    return np.hypot(i, j) < rng.uniform(*radii)


def _frequencies(seen):
    fourier = np.kron(*(dft(length, "sqrtn") for length in seen.shape))
    return kcs.Sampled(kcs.Fourier(seen.shape), seen), fourier[seen.ravel()]


def _vanishing_maps(rng, shape):
    """Coils whose sensitivities are zero outside the head."""
    lines = (rng.random(shape[0]) < 0.4) | (np.abs(np.fft.fftfreq(shape[0])) < 0.1)
    (spectrum, matrix), (i, j) = _frequencies(np.outer(lines, np.ones(shape[1], bool))), np.indices(shape) / shape[0]
    head, centres = _disc(rng, shape, (0.25, 0.45)), rng.random((rng.integers(1, 4), 3))
    maps = [head * np.exp(-2 * ((i - a) ** 2 + (j - b) ** 2) + 3j * c * (i + j)) for a, b, c in centres]
    operator = kcs.Stack([spectrum @ kcs.Diagonal(gain) for gain in maps])
    return operator, np.vstack([matrix * gain.ravel() for gain in maps])


def _hole(rng, shape):
    seen = ~_disc(rng, shape, (0.15, 0.35)) & (rng.random(shape) < rng.choice([1, 0.6]))
    return kcs.Sampled(kcs.Identity(shape), seen), sp.csr_array(sp.eye(seen.size))[np.flatnonzero(seen)]


def _unseen_frequencies(rng, shape):
    """All but a low band, a wedge, or the lowest, the mean among them."""
    i, j = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    choices = [np.hypot(i, j) < 0.25, np.abs(i) <= np.abs(j), (np.hypot(i, j) > 0.1) & (rng.random(shape) < 0.5)]
    return _frequencies(choices[rng.integers(3)])


def _all_pixels(rng, shape):
    return kcs.Identity(shape), sp.csr_array(sp.eye(shape[0] * shape[1]))


INSTRUMENTS = {
    "vanishing maps": _vanishing_maps,
    "hole": _hole,
    "unseen frequencies": _unseen_frequencies,
    "strong smoothing": _all_pixels,
}


def build_picture_case(index):
    """The name of the instrument, the problem, and its operator."""
    rng, name = np.random.default_rng(index), list(INSTRUMENTS)[index % len(INSTRUMENTS)]
    shape = tuple(int(length) for length in rng.integers(12, 25, 2))
    picture = sum(rng.random() * _disc(rng, shape, (0.05, 0.3)) for _ in range(4)) + 0.02 * rng.random(shape)
    operator, A = INSTRUMENTS[name](rng, shape)
    summands = [total_variation(shape, order=int(rng.choice([1, 1, 2])), isotropic=rng.random() < 0.8)]
    summands += [l1(picture.size, factor=0.1)] * (rng.random() < 0.2)
    bounds = (0, picture.max()) if rng.random() < 0.25 else None
    problem = Composite(A, A @ picture.ravel(), tuple(summands), bounds=bounds, real=rng.random() < 0.3)

    noise = 0.02 * rng.standard_normal(len(problem.y))
    is_smoothing, is_real = name == "strong smoothing", not np.iscomplexobj(A)
    fits = [("lasso", 10 ** rng.uniform(-0.5, 1.5) if is_smoothing else 10 ** rng.uniform(-3, -1))]
    fits += [("basis_pursuit", np.linalg.norm(noise) * (rng.uniform(2, 6) if is_smoothing else 1.01))]
    fits += [("lad_lasso", rng.uniform(0.5, 4))] * is_real
    fits += [("basis_pursuit", 0.0)] * (name in ("hole", "unseen frequencies"))
    kind, parameter = fits[rng.integers(len(fits))]
    return name, replace(problem, y=problem.y + noise * (parameter > 0), kind=kind, parameter=parameter), operator


def judge_picture_case(index, methods=METHODS, use_oracle=True):
    name, problem, operator = build_picture_case(index)
    trial = Trial(f"{index} {name} {describe(problem)}", Group.PICTURE, problem, partial(problem.solve, operator))
    return trial.outcomes(_TOLERANCES, methods)
