"""Data in single precision: a warning where their rounding is fitted, and none where it is harmless."""

import re

import numpy as np
import pytest

import kcs_rs as kcs
from harness.instances import sparse_signal


def blurred_spikes(rng):
    places = np.arange(80)
    A = np.exp(-((np.subtract.outer(places, places) / 2.6) ** 2)).astype(np.float32)
    x = np.zeros(80, np.float32)
    x[10::20] = rng.uniform(1, 2, 4)
    return A, x


@pytest.mark.parametrize("batch", [False, True])
def test_fitted_rounding_is_warned_of_with_a_sigma_that_works(rng, batch):
    A, x = blurred_spikes(rng)
    solve = (lambda: kcs.basis_pursuit_many(A, (A @ x)[None])) if batch else lambda: kcs.basis_pursuit(A, A @ x)
    with pytest.warns(kcs.SolverWarning, match="float32") as caught:
        solve()
    sigma = float(re.search(r"sigma=(\S+)", str(caught[0].message))[1])
    assert np.allclose(kcs.basis_pursuit(A, A @ x, sigma=sigma).x, x, atol=1e-4)


def test_harmless_rounding_is_not_warned_of(rng):
    A, x = rng.standard_normal((40, 90)).astype(np.float32), sparse_signal(rng, 90, 5).astype(np.float32)
    assert np.allclose(kcs.basis_pursuit(A, A @ x).x, x, atol=1e-5)
