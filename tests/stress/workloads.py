"""Matrices from statistics and deconvolution, with supports large enough for the working set's cheap steps."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter


def _scattered(rng, m, n):
    return rng.random((m, n)) * (rng.random((m, n)) < 12 / m)


def _word_counts(rng, m, n):
    counts = rng.lognormal(0, 0.5, (m, n)) * (rng.random((m, n)) < 0.5 * np.arange(1, n + 1) ** -0.6)
    return counts / np.linalg.norm(counts, axis=0).clip(1)


def _ricker_band(rng, m, n):
    phase = (rng.uniform(0.3, 0.8) * np.arange(m)) ** 2
    return toeplitz((1 - 2 * phase) * np.exp(-phase) * (phase < 25)) + 1e-3 * np.eye(m)


def _correlated_features(rng, m, n):
    return np.asfortranarray(lfilter([1], [1, -rng.choice([0.5, 0.9, 0.99])], rng.standard_normal((n, m // 2))))


def _wide_regression(rng, m, n):
    return np.asfortranarray(rng.standard_normal((m // 2, 3 * n)))


def _slow_detector(rng, m, n):
    return np.tril(toeplitz(rng.choice([0.99, 1.0]) ** np.arange(m)))


WORKLOADS = {
    "scattered": _scattered,
    "word-counts": _word_counts,
    "ricker-band": _ricker_band,
    "correlated-features": _correlated_features,
    "wide-regression": _wide_regression,
    "slow-detector": _slow_detector,
}
