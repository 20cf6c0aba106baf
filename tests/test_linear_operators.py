"""SciPy and PyLops operators as A."""

import re
from itertools import count

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_optimal, assert_recovers
from harness.instances import every_method, every_type_and_method, gaussian, make_problem, small_problem, sparse_signal
from harness.problem import Problem
from harness.solving import solve


def matrix_free(A, **overrides):
    products = {"matvec": lambda x: A @ x, "rmatvec": lambda v: A.conj().T @ v} | overrides
    return LinearOperator(A.shape, dtype=A.dtype, **products)


@every_type_and_method
def test_scipy_operator(rng, type_, method):
    problem = small_problem(rng, type_)
    assert_optimal(problem, solve(problem, matrix_free(problem.A), method=method))


@pytest.mark.parametrize("type_", ["equality", "noisy", "lasso"])
def test_complex_scipy_operator(rng, type_):
    problem = make_problem(rng, type_, gaussian(rng, (14, 33), complex))
    assert_optimal(problem, solve(problem, matrix_free(problem.A)))


def test_sampled_scipy_operator(rng):
    A, mask = gaussian(rng, (30, 50)), rng.permutation(30) < 18
    problem = make_problem(rng, "equality", A[mask])
    assert_optimal(problem, solve(problem, kcs.Sampled(matrix_free(A), mask)))


def test_large_operator_is_not_turned_into_a_matrix(rng):
    n, products = 2**14, count()
    rows, x = rng.permutation(n)[: n // 4], sparse_signal(rng, n, 25)

    def forward(signal):
        next(products)
        return dct(signal.ravel(), norm="ortho")[rows]

    def adjoint(measurements):
        next(products)
        return idct(np.bincount(rows, measurements.ravel(), n), norm="ortho")

    assert_recovers(kcs.basis_pursuit(LinearOperator((len(rows), n), forward, adjoint, dtype=float), forward(x)), x)
    assert next(products) < len(rows)


@every_method
@pytest.mark.parametrize("product", ["matvec", "rmatvec"])
@pytest.mark.parametrize("good_calls", [0, 2])
def test_exception_reaches_the_caller_unchanged(rng, method, product, good_calls):
    problem, error, calls = small_problem(rng, "equality"), LookupError("the instrument is offline"), count()
    working = getattr(matrix_free(problem.A), product)

    def failing(vector):
        if next(calls) >= good_calls:
            raise error
        return working(vector)

    with pytest.raises(LookupError) as caught:
        solve(problem, matrix_free(problem.A, **{product: failing}), method=method)
    assert caught.value is error


@pytest.mark.parametrize(
    "spoil",
    [lambda A: 2 * A.conj().T, lambda A: A.T, lambda A: A.conj().T[::-1], lambda A: A.conj().T + 1e-3],
    ids=["scaled", "not-conjugated", "reversed", "slightly-off"],
)
def test_wrong_adjoint_is_named(rng, spoil):
    A = gaussian(rng, (6, 11), complex)
    with pytest.raises(ValueError, match="adjoint"):
        kcs.basis_pursuit(matrix_free(A, rmatvec=lambda v: spoil(A) @ v), np.ones(6))


def test_products_that_are_not_finite_are_named(rng):
    operator = matrix_free(gaussian(rng, (6, 11)), matvec=lambda x: np.full(6, np.nan))
    with pytest.raises(ValueError, match=r"\bA\b"):
        kcs.basis_pursuit(operator, np.ones(6))


def test_pylops_operator(rng):
    operator = pylops.Restriction(64, np.sort(rng.permutation(64)[:28])) @ pylops.signalprocessing.DCT(64).H
    y = operator @ sparse_signal(rng, 64, 4)
    assert_optimal(Problem(operator.todense(), y), kcs.basis_pursuit(operator, y))


def test_pylops_kronecker_of_matrices_takes_the_fast_path(rng, monkeypatch):
    A, B = gaussian(rng, (5, 9)), gaussian(rng, (6, 11))
    operator, y = pylops.Kronecker(pylops.MatrixMult(A), pylops.MatrixMult(B)), gaussian(rng, 30)
    assert_allclose(operator.todense(), np.kron(A, B))
    for kind in (pylops.Kronecker, pylops.MatrixMult):
        for product in ("_matvec", "_rmatvec"):
            monkeypatch.setattr(kind, product, lambda *_: pytest.fail("a PyLops product was called"))
    assert_optimal(Problem(np.kron(A, B), y), kcs.basis_pursuit(operator, y))


def test_pylops_kronecker_with_a_matrix_free_factor(rng):
    operator = pylops.Kronecker(pylops.MatrixMult(gaussian(rng, (3, 7))), pylops.Restriction(5, [0, 1, 3, 4]))
    y = gaussian(rng, 12)
    assert_optimal(Problem(operator.todense(), y), kcs.basis_pursuit(operator, y))


@pytest.mark.parametrize("hidden", [False, True], ids=["declared", "hidden"])
@pytest.mark.parametrize("type_", ["equality", "noisy", "lasso", "lad_lasso"])
def test_single_precision_products_end_early_and_name_the_tolerance(rng, type_, hidden):
    single = gaussian(rng, (20, 54)).astype(np.float32)
    problem, dtype = make_problem(rng, type_, single.astype(float)), float if hidden else np.float32
    products = [lambda v, M=M: (M @ v.astype(np.float32)).astype(dtype) for M in (single, single.T)]
    operator = LinearOperator(single.shape, *products, dtype=dtype)
    with pytest.warns(kcs.SolverWarning, match="single precision") as caught:
        result = solve(problem, operator)
    assert result.nit < 3000
    assert result.gap > 1e-7
    tol = float(re.search(r"tol=([\de.-]+\d)", str(caught[0].message))[1])
    assert tol <= 1e-4
    assert_certified(problem, solve(problem, operator, tol=tol), tol)


def test_a_float32_matrix_that_is_multiplied_in_float64_keeps_all_digits(rng):
    single = gaussian(rng, (20, 54)).astype(np.float32)
    problem = make_problem(rng, "lasso", single.astype(float))
    assert_certified(problem, solve(problem, matrix_free(single)))


def test_pylops_dims_are_the_signal_shape_under_a_penalty(rng):
    operator, y = pylops.Diagonal(rng.uniform(1, 2, (4, 6))), gaussian(rng, (4, 6))
    assert kcs.lasso(operator, y, 0.1).x.shape == (24,)
    assert kcs.lasso(operator, y, 0.1, penalty=kcs.Groups(axis=1)).x.shape == (4, 6)
