"""Imaging problems on photographs that ship with scikit-image. The seed chooses the photograph and the sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
import skimage

import kcs_rs as kcs

Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Scene:
    """A problem, with the products of its operator in NumPy. `project` is the projection on A x = y, where cheap."""

    truth: np.ndarray
    operator: Any
    y: np.ndarray
    forward: Map
    adjoint: Map
    project: Map | None = None
    lam: float | None = None
    order: int = 1

    def solver(self, **options: Any) -> Callable[[], kcs.Result]:
        """Return our call."""
        options["penalty"] = kcs.TotalVariation(order=self.order)
        solve = kcs.basis_pursuit if self.lam is None else partial(kcs.lasso, lam=self.lam)
        return partial(solve, self.operator, self.y, **options)

    def objective(self, x: np.ndarray) -> float:
        """Return the objective, taking x to be feasible."""
        variation = _sizes(_differences(x, self.order)).sum()
        return (
            variation if self.lam is None else self.lam * variation + np.linalg.norm(self.forward(x) - self.y) ** 2 / 2
        )

    def suboptimality(self, x: np.ndarray, result: kcs.Result) -> float:
        """Return the relative gap of x to the bound of our dual."""
        bound = np.vdot(result.dual, self.y).real - (self.lam is not None) * np.linalg.norm(result.dual) ** 2 / 2
        return abs(1 - bound / self.objective(x))

    def verify(self, result: kcs.Result, tol: float = 1e-3) -> float:
        """Check the proof, and return its gap. A random direction tests that Dᴴp = Aᴴv."""
        assert result.success, result.message
        probe, p = np.random.default_rng(0).standard_normal(self.truth.shape), result.penalty_dual
        mismatch = np.vdot(self.adjoint(result.dual), probe) - np.vdot(p, _differences(probe, self.order))
        assert abs(mismatch) <= 1e-11 * np.linalg.norm(p)
        assert _sizes(p).max() <= (self.lam or 1) * (1 + 1e-12)
        assert self.lam or np.linalg.norm(self.forward(result.x) - self.y) <= tol * np.linalg.norm(
            self.y - self.y.mean()
        )
        gap = self.suboptimality(result.x, result)
        assert gap <= 1.001 * tol
        return gap

    def decibels(self, x: np.ndarray) -> float:
        """Return the peak signal-to-noise ratio."""
        return -10 * np.log10(np.mean(np.abs(x - self.truth) ** 2))


def photograph(seed: int, side: int = 256) -> np.ndarray:
    """Return a grey square. Above 512 pixels it is a mosaic of turned photographs, so that its detail stays as fine."""
    if side > 512:
        tiles = range(side // 512)
        return np.block([[np.rot90(photograph(seed + i + j, 512), i * j) for j in tiles] for i in tiles])
    image = getattr(skimage.data, ("astronaut", "camera", "immunohistochemistry")[seed % 3])()
    grey = skimage.color.rgb2gray(image) if image.ndim == 3 else image / 255
    return skimage.transform.downscale_local_mean(grey, 512 // side)


def volume(seed: int, side: int = 128) -> np.ndarray:
    """Return the frames of a camera that pans across a photograph."""
    whole = photograph(seed)
    return np.stack([whole[k // 2 : k // 2 + side, k : k + side] for k in range(side)])


def camera(truth: np.ndarray, seed: int) -> Scene:
    """Return a Kronecker camera that takes 30% as many measurements as there are pixels."""
    rng, share = np.random.default_rng(seed), 0.3 ** (1 / truth.ndim)
    factors = [rng.standard_normal((round(share * length), length)) for length in truth.shape]
    bases = [np.linalg.qr(factor.T)[0] for factor in factors]
    forward, adjoint = partial(_along_axes, factors), partial(_along_axes, [factor.T for factor in factors])
    down, up = partial(_along_axes, [basis.T for basis in bases]), partial(_along_axes, bases)
    whitened = down(truth)
    return Scene(truth, kcs.Kronecker(*factors), forward(truth), forward, adjoint, lambda x: x + up(whitened - down(x)))


def frequencies(truth: np.ndarray, seed: int) -> Scene:
    """Return a fifth of the frequencies, more of them low."""
    radius = np.sqrt(sum(axis**2 for axis in np.meshgrid(*map(np.fft.fftfreq, truth.shape), indexing="ij")))
    priority = np.random.default_rng(seed).random(truth.shape) * radius**1.5
    mask = priority <= np.quantile(priority, 0.2)
    forward, adjoint = partial(_sample_spectrum, mask), partial(_fill_spectrum, mask)
    y = forward(truth)
    operator = kcs.Sampled(kcs.Fourier(truth.shape), mask)
    return Scene(truth, operator, y, forward, adjoint, lambda x: x + adjoint(y - forward(x)))


def pixels(truth: np.ndarray, seed: int) -> tuple[Scene, np.ndarray]:
    """Return 30% of the pixels, for second differences, and their mask."""
    mask = np.random.default_rng(seed).random(truth.shape) < 0.3
    operator = kcs.Sampled(kcs.Identity(truth.shape), mask)
    return Scene(truth, operator, truth[mask], lambda x: x[mask], partial(_fill, mask), order=2), mask


def ring_of_coils(count: int, side: int, radius: float = 1.6, turn: float = 0.0) -> np.ndarray:
    """Return maps of norm 1 at each pixel. The first coil lies `turn` of the way to the place of the second."""
    places = np.add.outer(1j * np.linspace(-1, 1, side), np.linspace(-1, 1, side))
    maps = 1 / (places - radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count)[:, None, None])
    return maps / np.linalg.norm(maps, axis=0)


def quarter_of_the_lines(rng: np.random.Generator, frequencies: np.ndarray) -> np.ndarray:
    """Return a square mask that keeps the low `frequencies`, and fewer and fewer of the higher ones."""
    priority = rng.random(len(frequencies)) * np.maximum(np.abs(frequencies) - 8, 0)
    return np.outer(priority <= np.quantile(priority, 0.25), np.ones(len(frequencies), bool))


def coils(truth: np.ndarray, seed: int, count: int = 8) -> Scene:
    """Return a quarter of the lines of k-space, with noise, through coils in a ring."""
    rng, side = np.random.default_rng(seed), len(truth)
    gains, mask = ring_of_coils(count, side), quarter_of_the_lines(rng, np.fft.fftfreq(side, 1 / side))

    def forward(x: np.ndarray) -> np.ndarray:
        return np.stack([_sample_spectrum(mask, gain * x) for gain in gains])

    def adjoint(v: np.ndarray) -> np.ndarray:
        return sum(gain.conj() * _fill_spectrum(mask, part) for gain, part in zip(gains, v, strict=True))

    sampled = kcs.Sampled(kcs.Fourier(truth.shape), mask)
    y = forward(truth) + 0.005 * rng.standard_normal((count, 2 * mask.sum())).view(complex)
    return Scene(truth, kcs.Stack([sampled @ kcs.Diagonal(gain) for gain in gains]), y, forward, adjoint, lam=2e-3)


def noisy(truth: np.ndarray, seed: int) -> Scene:
    """Return the picture with noise of 0.1, and the weight that suits it."""
    y = truth + 0.1 * np.random.default_rng(seed).standard_normal(truth.shape)
    return Scene(truth, kcs.Identity(truth.shape), y, np.asarray, np.asarray, lam=0.1)


def _along_axes(matrices: list[np.ndarray], x: np.ndarray) -> np.ndarray:
    for matrix in matrices:
        x = np.tensordot(x, matrix, (0, 1))
    return x


def _fill(mask: np.ndarray, values: np.ndarray) -> np.ndarray:
    full = np.zeros(mask.shape, values.dtype)
    full[mask] = values
    return full


def _sample_spectrum(mask: np.ndarray, x: np.ndarray) -> np.ndarray:
    return scipy.fft.fftn(x, norm="ortho")[mask]


def _fill_spectrum(mask: np.ndarray, values: np.ndarray) -> np.ndarray:
    return scipy.fft.ifftn(_fill(mask, values), norm="ortho")


def _differences(x: np.ndarray, order: int) -> np.ndarray:
    def ahead(x: np.ndarray, axis: int) -> np.ndarray:
        return np.diff(x, axis=axis, append=x.take([-1], axis))

    if order == 1:
        return np.stack([ahead(x, axis) for axis in range(x.ndim)])
    bends = [-np.diff(ahead(x, axis), axis=axis, prepend=0) for axis in (0, 1)]
    return np.stack([bends[0], np.sqrt(2) * ahead(ahead(x, 0), 1), bends[1]])


def _sizes(z: np.ndarray) -> np.ndarray:
    return np.linalg.norm(z, axis=0)
