"""Arrays as users really have them give the same answer as clean ones, and are left as they were."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import (
    every_form,
    every_method,
    every_type_and_method,
    gaussian,
    make_operator,
    make_problem,
    mixed_weights,
    sparse_signal,
)
from harness.solving import solve

# Whole numbers that fit every dtype, though their products and sums do not.
A = np.random.default_rng(0).integers(-60, 120, (6, 14)).clip(0).astype(float)
Y = np.array([90.0, 17, 110, 64, 5, 121])
WEIGHTS = np.arange(14.0) % 3 + 1
DTYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "longdouble", ">i4", ">f4", ">f8"]


def read_only(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


def numpy_matrix(array):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        return np.matrix(array.reshape(len(array), -1))


def labelled(array):
    return (pd.DataFrame if array.ndim == 2 else pd.Series)(array, index=np.arange(len(array))[::-1])


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 3, axis=-1)[..., ::3],
    "negative-strides": lambda array: np.flip(np.flip(array).copy()),
    "record-field": lambda array: np.rec.fromarrays([array.astype("i1"), array]).f1,
    "unaligned": unaligned,
    "read-only": read_only,
    "list": np.ndarray.tolist,
    "tuple-of-rows": tuple,
    "nothing-masked": np.ma.masked_invalid,
    "pandas": labelled,
    "pandas-nullable": lambda array: labelled(array).astype("Float64"),
}
CONVERSIONS = LAYOUTS | {dtype: lambda array, dtype=dtype: array.astype(dtype) for dtype in DTYPES}
every_conversion = pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)


@pytest.fixture(scope="module")
def clean():
    return kcs.basis_pursuit(A, Y).x


@every_conversion
def test_matrix_measurements_and_weights(convert):
    expected = kcs.basis_pursuit(A, Y, weights=WEIGHTS).x
    assert_recovers(kcs.basis_pursuit(convert(A), convert(Y), weights=convert(WEIGHTS)), expected)


@every_conversion
def test_kronecker_factors_measurements_and_weights(convert):
    arrays = A[:3, :8], A[2:, 9:], A[3:, 4:8], np.arange(40.0).reshape(8, 5) % 7 + 1

    def recover(first, second, measurements, weights):
        return kcs.basis_pursuit(kcs.Kronecker(first, second), measurements, weights=weights)

    assert_recovers(recover(*map(convert, arrays)), recover(*arrays).x)


def test_booleans():
    assert_recovers(kcs.basis_pursuit(A > 30, Y > 30), kcs.basis_pursuit(1.0 * (A > 30), 1.0 * (Y > 30)).x)


def test_numpy_matrix(clean):
    result = kcs.basis_pursuit(numpy_matrix(A), numpy_matrix(Y))
    assert type(result.x) is np.ndarray
    assert_recovers(result, clean)


def test_memory_mapped(tmp_path, clean):
    np.save(tmp_path / "A.npy", A)
    np.save(tmp_path / "y.npy", Y)
    assert_recovers(kcs.basis_pursuit(*(np.load(tmp_path / name, mmap_mode="r") for name in ("A.npy", "y.npy"))), clean)


def test_broadcast_arrays():
    result = kcs.basis_pursuit(np.broadcast_to([1.0, 4, 2], (5, 3)), np.broadcast_to(8.0, 5))
    assert_recovers(result, [0, 2, 0])


@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "u1"])
def test_sparse_formats(clean, layout, family, dtype):
    assert_recovers(kcs.basis_pursuit(getattr(sp, f"{layout}_{family}")(A.astype(dtype)), Y), clean)


def untidy(layout, index_dtype):
    """A with every entry, zeros included, stored twice as halves and out of order."""
    lines = A.T if layout == "csc" else A
    count, length = lines.shape
    order = np.tile(np.arange(length)[::-1], 2)
    parts = lines[:, order].ravel() / 2, np.tile(order, count), 2 * length * np.arange(count + 1)
    matrix = (sp.csc_array if layout == "csc" else sp.csr_array)(parts, shape=A.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(index_dtype), matrix.indptr.astype(index_dtype)
    return matrix.asformat(layout)


@every_method
@pytest.mark.parametrize("layout", ["csc", "csr", "coo"])
@pytest.mark.parametrize("index_dtype", ["i4", "i8"])
def test_unsorted_and_repeated_sparse_entries(clean, method, layout, index_dtype):
    matrix = untidy(layout, index_dtype)
    stored = matrix.data.copy()
    assert_recovers(kcs.basis_pursuit(matrix, Y, method=method), clean)
    assert np.array_equal(matrix.data, stored), "the caller's matrix was tidied in place"


@every_form
@pytest.mark.parametrize("shape", [-1, (-1, 1)], ids=["flat", "column"])
def test_measurements_flat_or_as_a_column(rng, form, shape):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, "equality", matrix)
    assert_recovers(kcs.basis_pursuit(operator, problem.y.reshape(shape)), solve(problem, operator).x)


@every_type_and_method
@pytest.mark.parametrize("form", ["dense", "fortran", "kronecker"])
def test_arguments_are_left_unchanged(rng, type_, method, form):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, type_, matrix, mixed_weights(rng, matrix.shape[1]))
    arrays = [problem.y, problem.weights, *getattr(operator, "factors", [operator])]
    before = pickle.dumps(arrays)
    result = solve(problem, operator, method=method)
    assert pickle.dumps(arrays) == before
    assert not any(np.shares_memory(output, array) for output in (result.x, result.dual) for array in arrays)


def test_operators_do_not_freeze_the_callers_arrays():
    factor, mask = A.copy(), np.ones((6, 2), bool)
    kcs.Sampled(kcs.Kronecker(factor, A[:2, :3]), mask)
    assert factor.flags.writeable
    assert mask.flags.writeable


@every_method
def test_single_precision_rounding_is_explained_and_the_remedy_works(rng, method):
    tall, x = gaussian(rng, (40, 12)).astype("f4"), sparse_signal(rng, 12, 4).astype("f4")
    y = tall @ x
    with pytest.warns(kcs.SolverWarning, match="float32"):
        result = kcs.basis_pursuit(tall, y, method=method)
    assert result.status == kcs.Status.INFEASIBLE
    assert "float32" in result.message
    assert "sigma" in result.message
    assert ("another method" in result.message) == (method == "simplex")
    assert kcs.basis_pursuit(tall, y, sigma=1e-6 * np.linalg.norm(y)).x == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize("form", ["dense", "kronecker"])
def test_measurements_and_weights_as_one_row(rng, form):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, "equality", matrix, mixed_weights(rng, matrix.shape[1]))
    result = kcs.basis_pursuit(operator, problem.y[None], weights=problem.weights[None])
    assert_recovers(result, solve(problem, operator).x)


def test_sparse_measurements_with_three_axes(rng):
    operator, _ = make_operator(rng, "three-factors")
    Y = gaussian(rng, operator.measurement_shape) * (rng.random(operator.measurement_shape) < 0.5)
    try:
        stored = sp.coo_array(Y)
    except TypeError:
        pytest.skip("needs SciPy 1.15")
    assert_recovers(kcs.basis_pursuit(operator, stored), kcs.basis_pursuit(operator, Y).x)


def test_whole_floats_count_and_one_value_is_a_number():
    assert_recovers(kcs.lasso(A, Y, np.array([2.0]), max_iter=1e4, threads=np.float32(-1)), kcs.lasso(A, Y, 2).x)
    assert kcs.sensing.gaussian(6 / 2, 1e1).shape == (3, 10)
