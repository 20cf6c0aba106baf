"""Combinations of operators act as their matrices, in their own products and inside every solver."""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import every_type_and_method, gaussian, make_problem, sparse_signal
from harness.problem import Problem
from harness.solving import solve
from harness.transforms import cosine, fourier, hadamard, matrix_of, random_operator


def combination(seed, dtype=complex):
    rng = np.random.default_rng(seed)
    operator, matrix = random_operator(rng, int(rng.choice([6, 12, 15, 16])), 2, dtype)
    return rng, operator, matrix


@pytest.mark.parametrize("seed", range(60))
def test_a_combination_is_its_matrix(seed):
    rng, operator, matrix = combination(seed)
    x, v = gaussian(rng, operator.signal_shape, complex), gaussian(rng, operator.measurement_shape, complex)
    for A in (operator, pickle.loads(pickle.dumps(operator)), operator.H.H):
        assert_allclose(A.toarray(), matrix, atol=1e-12)
        assert_allclose((A @ x).ravel(), matrix @ x.ravel(), atol=1e-12)
        assert_allclose(A.backproject(v).ravel(), matrix.conj().T @ v.ravel(), atol=1e-12)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("columns", [(), (3,)], ids=["one", "several"])
@pytest.mark.parametrize("real", [False, True])
def test_the_solver_sees_the_same_matrix(seed, columns, real):
    rng, operator, matrix = combination(seed)
    y = gaussian(rng, (*operator.measurement_shape, *columns), complex if seed % 3 else float)
    matrix = np.kron(matrix, np.eye(*columns or [1]))
    result = kcs.lasso(operator, y, 0.4, real=real)
    assert (result.x.shape, result.dual.shape) == ((*operator.signal_shape, *columns), y.shape)
    assert not real or np.isrealobj(result.x)
    pull = matrix.conj().T @ result.dual.ravel()
    assert np.abs(pull.real if real else pull).max() <= 0.4 * (1 + 1e-7)
    problem = Problem(matrix, y.ravel(), "lasso", 0.4)
    assert problem.objective(result.x.ravel()) == pytest.approx(problem.lower_bound(result.dual.ravel()), rel=1e-7)


@every_type_and_method
@pytest.mark.parametrize("seed", range(5))
def test_every_method_and_problem(type_, method, seed):
    rng = np.random.default_rng(seed)
    operator, matrix = random_operator(rng, 24, 2, float)
    kept = rng.permutation(len(matrix))[:12]
    problem = make_problem(rng, type_, matrix[kept])
    assert_certified(problem, solve(problem, kcs.Sampled(operator, indices=kept), method=method))


@pytest.mark.parametrize("method", ["simplex", "homotopy", "working-set"])
@pytest.mark.parametrize(("shape", "axes"), [((64,), None), ((8, 16), None), ((8, 3, 4), (0, 2))], ids=str)
@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize(
    ("kind", "definition"),
    [
        (kcs.Cosine, cosine),
        (kcs.Hadamard, hadamard),
        (kcs.Fourier, fourier),
        (partial(kcs.Fourier, centered=True), partial(fourier, centered=True)),
    ],
)
def test_methods_that_use_gram_entries(rng, method, shape, axes, inverse, kind, definition):
    operator, matrix = kind(shape, axes=axes), matrix_of(lambda x: definition(x, axes), shape)
    operator, matrix = (operator.H, matrix.conj().T) if inverse else (operator, matrix)
    kept, x = rng.integers(len(matrix), size=2 * len(matrix) // 3), sparse_signal(rng, shape, 4)
    result = kcs.basis_pursuit(kcs.Sampled(operator, indices=kept), matrix[kept] @ x.ravel(), real=True, method=method)
    assert_recovers(result, x)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("columns", [(), (2,)], ids=["one", "several"])
@pytest.mark.parametrize("centered", [False, True])
def test_whole_lines_of_a_spectrum(rng, axis, columns, centered):
    shape = (5, 6, 7)
    mask = np.isin(np.indices(shape)[axis], [0, 1, 4])
    matrix = np.kron(matrix_of(partial(fourier, centered=centered), shape)[mask.ravel()], np.eye(*columns or [1]))
    y = gaussian(rng, (mask.sum(), *columns), complex)
    result = kcs.lasso(kcs.Sampled(kcs.Fourier(shape, centered=centered), mask), y, 1.0)
    assert_certified(Problem(matrix, y.ravel(), "lasso", 1.0), result)


@pytest.mark.parametrize("centered", [(True, True), (True, False)], ids=str)
def test_kronecker_of_centred_transforms(rng, centered):
    operator = kcs.Kronecker(*(kcs.Fourier(n, centered=each) for n, each in zip((5, 6), centered, strict=True)))
    y = gaussian(rng, 30, complex)
    assert_certified(Problem(operator.toarray(), y, "lasso", 1.0), kcs.lasso(operator, y, 1.0))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize(
    ("shape", "axes", "choices"),
    [((6, 9), None, (6, 9)), ((7, 17), None, (7, 1)), ((2, 5, 8), (1, 2), (2, 1, 8)), ((37, 8), None, (37, 8))],
    ids=str,
)
def test_coils(rng, shape, axes, choices, centered, real):
    mask = np.broadcast_to(rng.permutation(np.prod(choices)).reshape(choices) % 3 == 0, shape)
    gains, F = gaussian(rng, (3, *shape), complex), partial(kcs.Fourier, shape, axes=axes, centered=centered)
    first, *others = map(kcs.Diagonal, gains)
    scanner = kcs.Stack([kcs.Sampled(F() @ first, mask), *(kcs.Sampled(F(), mask) @ other for other in others)])
    rows = matrix_of(partial(fourier, axes=axes, centered=centered), shape)[mask.ravel()]
    matrix, y = np.vstack([rows * coil.ravel() for coil in gains]), gaussian(rng, scanner.shape[0], complex)
    result = kcs.lasso(scanner, y, 1.0, real=real)
    assert result.fun == pytest.approx(kcs.lasso(matrix, y, 1.0, real=real).fun, rel=1e-7)
    assert Problem(matrix, y, "lasso", 1.0).objective(result.x.ravel()) == pytest.approx(result.fun)


def test_coils_with_masks_of_their_own(rng):
    F, gains = kcs.Fourier((6, 9)), gaussian(rng, (2, 6, 9), complex)
    scanner = kcs.Stack([kcs.Sampled(F, indices=rng.permutation(54)[:20]) @ kcs.Diagonal(coil) for coil in gains])
    y = gaussian(rng, 40, complex)
    assert_certified(Problem(scanner.toarray(), y, "lasso", 1.0), kcs.lasso(scanner, y, 1.0))


def test_a_union_of_bases_separates_spikes_from_waves(rng):
    coefficients = sparse_signal(rng, (2, 512), 12)
    dictionary = kcs.Stack([kcs.Identity(512), kcs.Cosine(512)]).H
    assert_recovers(kcs.basis_pursuit(dictionary, dictionary @ coefficients), coefficients)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_large_factors_are_never_made_dense(rng, place):
    n, small = 20_000, gaussian(rng, (3, 2))
    factors = [small, kcs.Identity(2)]
    factors.insert(place, [sp.diags([1.0, 0.3], [0, 1], (n, n)), kcs.Cosine(n), kcs.Identity(n)][place])
    operator = kcs.Kronecker(*factors)
    x = sparse_signal(rng, operator.signal_shape, 5)
    assert_recovers(kcs.basis_pursuit(operator, operator @ x), x)


def test_matmul_builds_products_and_measures_arrays(rng):
    M, F = gaussian(rng, (6, 6)), kcs.Fourier((2, 3))
    matrix = F.toarray()
    for product, expected in [(M @ F, M @ matrix), (sp.csr_array(M) @ F, M @ matrix), (F @ sp.csr_array(M), matrix @ M),
                              (F @ aslinearoperator(M), matrix @ M), (F.H @ F, np.eye(6))]:  # fmt: skip
        assert isinstance(product, kcs.Product)
        assert_allclose(product.toarray(), expected, atol=1e-12)
    assert_array_equal(F @ M[0], F.measure(M[0]))


def test_shapes_of_stacks_and_products():
    F = kcs.Fourier((2, 3))
    assert kcs.Stack([F, kcs.Identity((2, 3))]).measurement_shape == (2, 2, 3)
    uneven = kcs.Stack([np.ones((4, 6)), F])
    assert (uneven.measurement_shape, uneven.signal_shape) == ((10,), (2, 3))
    product = kcs.Product(kcs.Cosine((3, 2)), np.ones((6, 6)), F)
    assert (product.measurement_shape, product.signal_shape) == ((3, 2), (2, 3))


def test_shapes_that_had_a_meaning_keep_it(rng):
    A, y = gaussian(rng, (5, 9)), gaussian(rng, (5, 1))
    assert kcs.lasso(A, y, 0.1).x.shape == kcs.lasso(A, y.T, 0.1).x.shape == (9,)
    assert kcs.lasso(A, y, 0.1, penalty=kcs.Groups(axis=-1)).x.shape == (9, 1)


def test_weights_for_one_column_hold_for_all(rng):
    A, Y, weights = gaussian(rng, (5, 9)), gaussian(rng, (5, 3)), rng.uniform(0.5, 2, 9)
    expected = [kcs.lasso(A, y, 0.1, weights=weights).x for y in Y.T]
    assert_allclose(kcs.lasso(A, Y, 0.1, weights=weights).x.T, expected, atol=1e-7)


@pytest.mark.parametrize("dtype", [np.uint8, float, bool])
def test_a_mask_of_zeros_and_ones(dtype):
    sampled = kcs.Sampled(kcs.Identity(4), np.array([0, 1, 1, 0], dtype))
    assert_array_equal(sampled.mask, [False, True, True, False], strict=True)
    assert_array_equal(sampled.indices, [1, 2])


@pytest.mark.parametrize("shape", [(3, 1, 1), (1, 4, 1), (3, 1, 5), (1, 1, 1)], ids=str)
def test_a_mask_with_all_axes_broadcasts(rng, shape):
    x, mask = gaussian(rng, (3, 4, 5)), np.arange(np.prod(shape)).reshape(shape) % 2 == 0
    sampled, whole = kcs.Sampled(kcs.Identity(x.shape), mask), np.broadcast_to(mask, x.shape)
    assert_array_equal(sampled.mask, whole, strict=True)
    assert_array_equal(pickle.loads(pickle.dumps(sampled)) @ x, x[whole])


def test_a_repeated_sample_must_agree_with_itself():
    sampled = kcs.Sampled(kcs.Cosine(8), indices=[3, 1, 3.0, -1])
    assert kcs.basis_pursuit(sampled, [1, 2, 1, 0]).success
    with pytest.warns(kcs.SolverWarning):
        assert kcs.basis_pursuit(sampled, [1, 2, 1.5, 0]).status == kcs.Status.INFEASIBLE


@pytest.mark.parametrize(
    "build",
    [
        lambda S: kcs.Sampled(S, [1, 0, 1]),
        lambda S: kcs.Stack([S, S]),
        lambda S: S @ kcs.Cosine(3),
        lambda S: kcs.Kronecker(S, S),
    ],
)
@pytest.mark.parametrize("form", [sp.csc_array, np.ndarray.tolist])
def test_a_pickle_holds_what_was_built(build, form):
    source = form(np.eye(3))
    operator = build(source)
    expected = operator.toarray()
    (source.data if sp.issparse(source) else source[0])[0] = 7
    assert_array_equal(pickle.loads(pickle.dumps(operator)).toarray(), expected)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: kcs.Sampled(np.eye(3)), "either a mask or indices"),
        (lambda: kcs.Sampled(np.eye(3), [2, 0]), "indices="),
        (lambda: kcs.Sampled(kcs.Identity((3, 4)), [1, 0, 1, 1]), r"shape \(3, 4\)"),
        (lambda: kcs.Sampled(np.eye(3), indices=[True, False, True]), "as the mask"),
        (lambda: kcs.Sampled(np.eye(3), indices=[3]), "from 0 to 2"),
        (lambda: kcs.Sampled(np.eye(3), indices=[0.5]), "whole"),
        (lambda: kcs.Sampled(kcs.Fourier((3, 4)), indices=([0, 1], [2, 3])), "ravel_multi_index"),
        (lambda: kcs.lasso(kcs.Sampled(kcs.Identity((2, 2)), np.eye(2)), np.ones((4,)), 1), r"y\[mask\]"),
        (lambda: kcs.lasso(kcs.Sampled(np.eye(3), indices=[2, 0]), np.ones(3), 1), r"y\[indices\]"),
        (lambda: kcs.lasso(lambda x: x, np.ones(3), 1), "LinearOperator"),
        (lambda: kcs.Stack(np.eye(3)), r"Stack\(\[A, B\]\)"),
        (lambda: kcs.Stack([]), "at least one"),
        (lambda: kcs.Stack([kcs.Identity((2, 3)), kcs.Identity((3, 2))]), r"shape \(2, 3\)"),
        (lambda: kcs.Fourier(4) @ kcs.Cosine(5), "the 4 values"),
        (lambda: kcs.Product(kcs.Fourier(2), [[1, np.inf], [0, 1]]), "W must hold finite"),
        (lambda: kcs.Kronecker(kcs.Fourier((2, 2)), np.eye(2)), "1-D signal"),
    ],
)
def test_a_mistake_is_told_what_to_write(call, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        call()
