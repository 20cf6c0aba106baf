"""Tables of features and stacks of pixels that resemble public ones, and the gaps of answers to them."""

import itertools

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _standardised(rng: np.random.Generator, X: Array, coefficients: Array) -> tuple[Array, Array]:
    """Return centred features of variance 1, and a target of which they explain four fifths."""
    X = X[:, X.std(axis=0) > 0]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    signal = X @ coefficients[: X.shape[1]]
    y = signal + 0.5 * signal.std() * rng.standard_normal(len(X))
    return X, y - y.mean()


def _falling(rng: np.random.Generator, count: int) -> Array:
    """Return coefficients of which a few are large and none is zero."""
    return rng.permutation(rng.standard_normal(count) / np.arange(1, count + 1))


def tall(seed: int) -> tuple[Array, Array]:
    """Return 20,000 samples of 160 features that share five factors."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((20_000, 160)) + 0.3 * rng.standard_normal((20_000, 5)) @ rng.standard_normal((5, 160))
    return _standardised(rng, X, _falling(rng, 160))


def cubic(seed: int) -> tuple[Array, Array]:
    """Return 20,000 samples of the 164 monomials up to degree 3 in eight skewed and correlated variables."""
    rng = np.random.default_rng(seed)
    base = np.exp(0.4 * rng.standard_normal((20_000, 8)) + 0.3 * rng.standard_normal((20_000, 1)))
    terms = (term for degree in (1, 2, 3) for term in itertools.combinations_with_replacement(range(8), degree))
    return _standardised(rng, np.stack([base[:, term].prod(axis=1) for term in terms], axis=1), _falling(rng, 164))


def indicators(seed: int) -> tuple[Array, Array, Array]:
    """Return 600 samples of 325 factors with four levels each as 0 and 1, a target, and the factor of each column."""
    rng = np.random.default_rng(seed)
    levels = rng.integers(4, size=(600, 325))
    for factor in range(1, 325):
        levels[:, factor] = np.where(rng.random(600) < 0.5, levels[:, factor - 1], levels[:, factor])
    X = (levels[..., None] == np.arange(4)).reshape(600, -1).astype(float)
    signal = X @ (np.repeat(_falling(rng, 325), 4) * rng.standard_normal(1300))
    y = signal + 0.5 * signal.std() * rng.standard_normal(600)
    return X - X.mean(axis=0), y - y.mean(), np.arange(1300) // 4


def genes(seed: int) -> tuple[Array, Array, Array]:
    """Return 71 samples of 4,088 features that share ten factors, a target, and groups of eight."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((71, 4088)) + 0.5 * rng.standard_normal((71, 10)) @ rng.standard_normal((10, 4088))
    return *_standardised(rng, X, _falling(rng, 4088)), np.arange(4088) // 8


def stains(seed: int) -> tuple[Array, Array]:
    """Return the colours of two stains, and the optical densities of 65,536 pixels in columns."""
    rng = np.random.default_rng(seed)
    A = np.array([[0.65, 0.07], [0.70, 0.99], [0.29, 0.11]])
    amounts = rng.exponential(0.5, (2, 65_536)) * (rng.random((2, 65_536)) < 0.7)
    return A, A @ amounts + 0.02 * rng.standard_normal((3, 65_536))


def spectra(seed: int) -> tuple[Array, Array]:
    """Return four smooth spectra in 198 bands, and 10,000 noisy mixtures of them in columns."""
    rng = np.random.default_rng(seed)
    A = np.abs(rng.standard_normal((198, 4)).cumsum(axis=0)) / 30 + 0.05
    return A, A @ rng.dirichlet(np.full(4, 0.3), 10_000).T + 0.01 * rng.standard_normal((198, 10_000))


def objectives(X: Array, y: Array, coefs: Array, lams: Array, ridges: Array, width: int = 1) -> Array:
    """Return the objective of each row of `coefs`, for groups of `width` columns in a row."""
    sizes = np.linalg.norm(coefs.reshape(len(coefs), -1, width), axis=2).sum(axis=1)
    return np.square(coefs @ X.T - y).sum(axis=1) / 2 + lams * sizes + ridges * np.square(coefs).sum(axis=1) / 2
