"""The working-set method for an exact fit: the greedy search, its proof, large supports and starts."""

import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_identical, assert_recovers
from harness.instances import gaussian, mixed_weights, sparse_signal
from harness.problem import Problem

# Far more than the greedy search needs, and far fewer than anything that would take over from it.
ROUNDS = 40


def greedy(A, y, **options):
    return kcs.basis_pursuit(A, y, method="working-set", max_iter=ROUNDS, **options)


def papers_factors(rng, dtype=float):
    return gaussian(rng, (33, 141), dtype), gaussian(rng, (34, 142), dtype)


def assert_dual_proves(result, correlation, X):
    assert_recovers(result, X)
    assert np.abs(correlation).max() <= 1 + 1e-9
    assert np.vdot(correlation, X).real == pytest.approx(np.abs(X).sum(), rel=1e-8)


class Counted(LinearOperator):
    """An operator that is known by its two products, and counts them."""

    def __init__(self, shape, forward, adjoint, dtype=float):
        super().__init__(dtype, shape)
        self.products, self._functions = 0, (forward, adjoint)

    def _matvec(self, x):
        self.products += 1
        return self._functions[0](x.ravel())

    def _rmatvec(self, v):
        self.products += 1
        return self._functions[1](v.ravel())


def sampled_transform(rng, n, dtype):
    there, back = (scipy.fft.fft, scipy.fft.ifft) if dtype is complex else (scipy.fft.dct, scipy.fft.idct)
    kept = rng.random(n) < 0.25

    def adjoint(v):
        spectrum = np.zeros(n, dtype)
        spectrum[kept] = v
        return back(spectrum, norm="ortho")

    return Counted((kept.sum(), n), lambda x: there(x, norm="ortho")[kept], adjoint, dtype)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("k", [1, 20, 110])
def test_kronecker_vertex_and_dual(rng, k, dtype):
    (A, B), X = papers_factors(rng, dtype), sparse_signal(rng, (141, 142), k, dtype)
    result = greedy(kcs.Kronecker(A, B), A @ X @ B.T)
    assert_dual_proves(result, A.conj().T @ result.dual @ B.conj(), X)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_crowded_lines_do_not_mislead(rng, nonnegative):
    """Equal values that share a line draw a greedy search into filling the line's whole subspace."""
    for _ in range(20):
        (A, B), X = papers_factors(rng), np.zeros((141, 142))
        X[5, rng.choice(142, 4, replace=False)] = X[rng.choice(141, 4, replace=False), 9] = 1
        assert_recovers(greedy(kcs.Kronecker(A, B), A @ X @ B.T, nonnegative=nonnegative), X)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("k", [8, 70])
def test_matrix_that_is_searched_in_blocks_of_rows(rng, k, order):
    A, x = np.asarray(gaussian(rng, (601, 3000)), order=order), sparse_signal(rng, 3000, k)
    result = greedy(A, A @ x)
    assert_dual_proves(result, A.T @ result.dual, x)


def test_a_signal_that_one_block_of_rows_alone_can_see(rng):
    A, x = np.zeros((800, 1600)), np.zeros(1600)
    A[:600, :1200], A[600:, 1200:] = gaussian(rng, (600, 1200)), gaussian(rng, (200, 400))
    x[1200:] = sparse_signal(rng, 400, 10)
    assert_recovers(greedy(A, A @ x), x)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_large_support_takes_fewer_products_than_it_has_columns(rng, dtype):
    A, x = sampled_transform(rng, 2**15, dtype), sparse_signal(rng, 2**15, 600, dtype)
    result = greedy(A, A @ x)
    assert A.products < 600
    assert_dual_proves(result, A.H @ result.dual, x)


def test_admm_ends_on_the_exact_vertex_of_a_large_support(rng):
    A, x = sampled_transform(rng, 2**15, float), sparse_signal(rng, 2**15, 600)
    assert_recovers(kcs.basis_pursuit(A, A @ x, method="admm"), x)


def test_a_large_support_under_kronecker_factors(rng):
    A, B, X = gaussian(rng, (130, 400)), gaussian(rng, (140, 420)), sparse_signal(rng, (400, 420), 1800)
    result = greedy(kcs.Kronecker(A, B), A @ X @ B.T)
    assert_dual_proves(result, A.T @ result.dual @ B, X)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_large_support_with_weights(rng, nonnegative):
    A = sp.csc_array((gaussian(rng, 48_000), (rng.integers(1500, size=48_000), np.arange(48_000) // 12)))
    weights, x = mixed_weights(rng, 4000) ** 0.2, np.abs(sparse_signal(rng, 4000, 280))
    x[np.isinf(weights)] = 0
    result = greedy(A, A @ x, weights=weights, nonnegative=nonnegative)
    assert_certified(Problem(A.toarray(), A @ x, weights=weights, nonnegative=nonnegative), result)


@pytest.mark.parametrize("decay", [1.0, 0.999, 0.9])
@pytest.mark.parametrize("n", [500, 60_000])
def test_coherent_columns_known_by_their_products(rng, n, decay):
    def trail(x):
        return scipy.signal.lfilter([1], [1, -decay], x)

    A, x = Counted((n, n), trail, lambda v: trail(v[::-1])[::-1]), sparse_signal(rng, n, 15)
    assert_recovers(greedy(A, A @ x), x)


def test_groups_of_unequal_widths(rng):
    labels = np.arange(150).repeat(rng.integers(1, 7, 150))
    A = gaussian(rng, (160, len(labels)))
    x = gaussian(rng, len(labels)) * np.isin(labels, rng.choice(150, 9, replace=False))
    order = rng.permutation(len(labels))
    assert_recovers(greedy(A[:, order], A @ x, penalty=kcs.Groups(labels[order])), x[order])


@pytest.mark.parametrize("start", ["previous", "dense", "huge"])
def test_a_start_leads_to_the_same_signal(rng, start):
    (A, B), X = papers_factors(rng), sparse_signal(rng, (141, 142), 90)
    previous = X * rng.uniform(0.9, 1.1, X.shape) + sparse_signal(rng, X.shape, 3)
    x0 = {"previous": previous, "dense": previous + 0.01 * gaussian(rng, X.shape), "huge": 1e12 * previous}[start]
    cold, warm = (greedy(kcs.Kronecker(A, B), A @ X @ B.T, x0=guess) for guess in (None, x0))
    assert_recovers(warm, X)
    assert warm.nit <= cold.nit


def test_a_start_at_a_solution_that_is_not_sparse_is_proven_at_once(rng):
    A, y = gaussian(rng, (80, 300)), gaussian(rng, 80)
    result = greedy(A, y, x0=kcs.basis_pursuit(A, y).x)
    assert_certified(Problem(A, y), result)
    assert result.nit <= 2


@pytest.mark.parametrize(("dtype", "nonnegative"), [(float, False), (float, True), (complex, False)])
def test_a_solution_that_is_not_sparse(rng, nonnegative, dtype):
    A = gaussian(rng, (60, 240), dtype)
    y, weights = A @ rng.random(240), mixed_weights(rng, 240)
    result = kcs.basis_pursuit(A, y, weights=weights, nonnegative=nonnegative, method="working-set", max_iter=200)
    assert_certified(Problem(A, y, weights=weights, nonnegative=nonnegative), result)


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_operator_used_again_gives_the_same_bits_and_follows_its_factors(rng, dtype):
    (A, B), X = papers_factors(rng, dtype), sparse_signal(rng, (141, 142), 60, dtype)
    operator, Y = kcs.Kronecker(A, B), A @ X @ B.T
    kcs.lasso(operator, Y, 0.5 * np.abs(operator.backproject(Y)).max())
    assert_identical(greedy(operator, Y), greedy(kcs.Kronecker(A, B), Y))
    assert_identical(greedy(operator, Y), greedy(pickle.loads(pickle.dumps(operator)), Y))
    B[-1, np.flatnonzero(X.any(axis=0))[-1]] += 1
    assert_recovers(greedy(operator, A @ X @ B.T), X)
