"""Kronecker, Sampled and Product act as the matrices they stand for."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs
from harness.instances import gaussian, make_operator
from reference.sparsification import sparse_factors

SHAPES = {
    "kronecker": ((4, 6), (9, 7)),
    "sparse-factors": ((4, 5), (9, 7)),
    "three-factors": ((2, 4, 5), (3, 7, 6)),
    "sampled": ((17,), (9, 7)),
    "product": ((18,), (50,)),
}


@pytest.mark.parametrize("form", SHAPES)
@pytest.mark.parametrize("dtype", [float, complex])
class TestEveryOperator:
    def test_shapes_and_dtype(self, rng, form, dtype):
        operator, matrix = make_operator(rng, form, dtype)
        assert (operator.measurement_shape, operator.signal_shape) == SHAPES[form]
        assert (operator.shape, operator.dtype) == (matrix.shape, matrix.dtype)

    def test_toarray(self, rng, form, dtype):
        operator, matrix = make_operator(rng, form, dtype)
        assert_allclose(operator.toarray(), matrix, atol=1e-12)

    @pytest.mark.parametrize("vector_dtype", [float, complex])
    def test_measure_and_its_adjoint(self, rng, form, dtype, vector_dtype):
        operator, matrix = make_operator(rng, form, dtype)
        y, x = (gaussian(rng, shape, vector_dtype) for shape in SHAPES[form])
        assert_allclose(operator.measure(x), (matrix @ x.ravel()).reshape(y.shape), atol=1e-12)
        assert_allclose(operator.backproject(y), (matrix.conj().T @ y.ravel()).reshape(x.shape), atol=1e-12)

    def test_as_a_scipy_operator(self, rng, form, dtype):
        operator, matrix = make_operator(rng, form, dtype)
        wrapped, (m, n) = aslinearoperator(operator), matrix.shape
        assert_allclose(wrapped @ np.eye(n), matrix, atol=1e-12)
        assert_allclose(wrapped.H @ np.eye(m), matrix.conj().T, atol=1e-12)
        assert_allclose(wrapped @ np.ones(n), matrix.sum(axis=1), atol=1e-12)

    def test_pickles(self, rng, form, dtype):
        operator, _ = make_operator(rng, form, dtype)
        copy, x = pickle.loads(pickle.dumps(operator)), gaussian(rng, operator.signal_shape)
        assert type(copy) is type(operator)
        assert_array_equal(copy.measure(x), operator.measure(x))


@pytest.mark.parametrize("form", SHAPES)
def test_vectors_of_the_wrong_size_are_named(rng, form):
    operator, _ = make_operator(rng, form)
    with pytest.raises(ValueError, match=r"\bx\b"):
        operator.measure(np.ones(11))
    with pytest.raises(ValueError, match=r"\by\b"):
        operator.backproject(np.ones(11))


def test_second_factor_is_transposed_but_not_conjugated(rng):
    A, B, X = gaussian(rng, (2, 5)), gaussian(rng, (3, 4), complex), gaussian(rng, (5, 4))
    assert_allclose(kcs.Kronecker(A, B).measure(np.asfortranarray(X)), A @ X @ B.T)


def test_four_factors_act_on_the_axes_of_a_tensor(rng):
    factors = [gaussian(rng, shape) for shape in [(2, 3), (5, 4), (1, 6), (7, 8)]]
    X = gaussian(rng, (3, 4, 6, 8))
    expected = np.einsum("ip,jq,kr,ls,pqrs->ijkl", *factors, X)
    assert_allclose(kcs.Kronecker(*factors).measure(X), expected, atol=1e-12)


@pytest.mark.parametrize("form", ["dense", "sparse", "product", "three-factors", "sampled"])
def test_any_operator_can_be_sampled(rng, form):
    operator, matrix = make_operator(rng, form)
    mask = rng.random(getattr(operator, "measurement_shape", len(matrix))) < 0.6
    sampled = kcs.Sampled(operator, mask)
    x = gaussian(rng, sampled.signal_shape)
    assert_array_equal(sampled.mask, mask)
    assert_allclose(sampled.measure(x), matrix[mask.ravel()] @ x.ravel(), atol=1e-12)


def test_parts_can_be_read_back(rng):
    sampled, matrix = make_operator(rng, "sampled")
    assert_allclose(np.kron(*sampled.operator.factors)[sampled.mask.ravel()], matrix)
    product, matrix = make_operator(rng, "product")
    assert_allclose((product.V @ product.W).toarray(), matrix, atol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sp.csr_array])
def test_sparse_factors_match_the_reference(rng, form):
    A, B = np.triu(gaussian(rng, (3, 7))), np.triu(gaussian(rng, (4, 5)))
    for found, expected in zip(kcs.Kronecker(form(A), form(B)).sparse_factors(), sparse_factors(A, B), strict=True):
        assert found.format == "csc"
        found.check_format(full_check=True)
        assert found.has_canonical_format
        assert_array_equal(found.toarray(), expected)


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: kcs.Kronecker(), "factor"),
        (lambda: kcs.Kronecker(np.eye(2), np.ones(3)), "factor"),
        (lambda: kcs.Kronecker(np.eye(2), np.ones((0, 3))), "factor"),
        (lambda: kcs.Kronecker(np.eye(2), [["a", "b"]]), "factor"),
        (lambda: kcs.Sampled(np.eye(3), [True, False]), "mask"),
        (lambda: kcs.Sampled(np.eye(3), [2, 0, 1]), "mask"),
        (lambda: kcs.Sampled(kcs.Kronecker(np.ones((2, 4)), np.ones((3, 5))), np.ones((3, 2), bool)), "mask"),
        (lambda: kcs.Product(sp.identity(3), sp.identity(4)), r"\b[VW]\b"),
    ],
    ids=["none", "vector", "empty", "text", "short-mask", "indices-as-mask", "transposed-mask", "sizes-differ"],
)
def test_bad_parts_are_named(build, name):
    with pytest.raises((ValueError, TypeError), match=name):
        build()
