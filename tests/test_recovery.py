"""Sparse signals come back exactly at realistic sizes."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.fft import dct

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import every_method, gaussian, sparse_signal
from harness.problem import Problem


@every_method
@pytest.mark.parametrize("k", [2, 20, 70])
def test_kronecker_at_the_papers_size(rng, method, k):
    A, B, X = gaussian(rng, (33, 141)), gaussian(rng, (34, 142)), sparse_signal(rng, (141, 142), k)
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(A, B), A @ X @ B.T, method=method), X)


@pytest.mark.parametrize("method", ["simplex", "interior-point"])
def test_through_v_and_w(rng, method):
    A, B, X = gaussian(rng, (17, 50)), gaussian(rng, (19, 53)), sparse_signal(rng, (50, 53), 12)
    operator = kcs.Product(*kcs.Kronecker(A, B).sparse_factors())
    assert_recovers(kcs.basis_pursuit(operator, (A @ X @ B.T).ravel(), method=method), X.ravel())


@every_method
@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sp.csc_array])
def test_explicit_matrix_with_many_columns(rng, method, form):
    A, x = gaussian(rng, (200, 3000)) * (rng.random((200, 3000)) < 0.2), sparse_signal(rng, 3000, 15)
    assert_recovers(kcs.basis_pursuit(form(A), A @ x, method=method), x)


@every_method
def test_values_over_five_decades(rng, method):
    A, B, X = gaussian(rng, (20, 45)), gaussian(rng, (22, 50)), np.zeros((45, 50))
    X.flat[rng.choice(X.size, 16, replace=False)] = np.logspace(0, -5, 16) * rng.choice([-1, 1], 16)
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(A, B), A @ X @ B.T, method=method), X)


@every_method
def test_image_from_scattered_pixels(rng, method):
    A, B = (dct(np.eye(n), norm="ortho", axis=0).T for n in (24, 30))
    X, mask = sparse_signal(rng, (24, 30), 15), rng.random((24, 30)) < 0.3
    operator = kcs.Sampled(kcs.Kronecker(A, B), mask)
    assert_recovers(kcs.basis_pursuit(operator, (A @ X @ B.T)[mask], method=method), X)


@every_method
def test_tensor(rng, method):
    factors = [gaussian(rng, shape) for shape in [(9, 12), (10, 13), (11, 14)]]
    X = sparse_signal(rng, (12, 13, 14), 4)
    Y = np.einsum("ip,jq,kr,pqr->ijk", *factors, X, optimize=True)
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(*factors), Y, method=method), X)


def test_problem_too_large_to_factor(rng):
    A, B, X = gaussian(rng, (150, 500)), gaussian(rng, (160, 520)), sparse_signal(rng, (500, 520), 400)
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(A, B), A @ X @ B.T), X)


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_compressible_signal_stops_on_the_true_gap(rng, method, tol):
    A, B = gaussian(rng, (14, 30)), gaussian(rng, (15, 32))
    Y = A @ (gaussian(rng, (30, 32)) / np.outer(np.arange(1, 31), np.arange(1, 33))) @ B.T
    result = kcs.basis_pursuit(kcs.Kronecker(A, B), Y, method=method, tol=tol)
    assert_certified(Problem(np.kron(A, B), Y.ravel()), result, tol)
