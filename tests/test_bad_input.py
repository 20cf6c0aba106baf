"""Bad arguments raise ValueError or TypeError, and the message names the argument."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.instances import TYPES, small_problem, type_and_method_pairs
from harness.isolation import run_isolated
from harness.solving import METHODS, methods_for, solve

A = np.array([[1.0, 0, 2], [0, 3, 1]])
Y = np.array([1.0, 2])

SOLVERS = {
    "basis_pursuit": kcs.basis_pursuit,
    "lasso": partial(kcs.lasso, lam=0.5),
    "lad_lasso": partial(kcs.lad_lasso, mu=0.5),
    "lasso_path": kcs.lasso_path,
    "lad_lasso_path": kcs.lad_lasso_path,
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


def with_last(array, value):
    spoiled = array.copy()
    spoiled.flat[-1] = value
    return spoiled


DEFECTS = {
    "nan": lambda array: with_last(array, np.nan),
    "minus-inf": lambda array: with_last(array, -np.inf),
    "masked": lambda array: np.ma.masked_equal(with_last(array, 99), 99),
    "missing": lambda array: with_last(array.astype(object), None),
    "pandas-missing": lambda array: with_last(array.astype(object), pd.NA),
    "empty": lambda array: array[..., :0],
    "ragged": lambda array: [[1.0, 2.0], [3.0]],
    "text": lambda array: array.astype(str),
    "dates": lambda array: array.astype(int).astype("datetime64[s]"),
    "too-many-axes": lambda array: np.tile(array, (2, 2, 1)),
    "dictionary": lambda array: {"data": array},
}
every_defect = pytest.mark.parametrize("spoil", DEFECTS.values(), ids=DEFECTS)


def names(argument):
    return pytest.raises((ValueError, TypeError), match=rf"\b{argument}\b")


@every_defect
@pytest.mark.parametrize("solver", [*SOLVERS.values(), kcs.linear_program], ids=[*SOLVERS, "linear_program"])
def test_bad_matrix_or_measurements(solver, spoil):
    with names("A"):
        solver(spoil(A), Y)
    with names("y"):
        solver(A, spoil(Y))


@every_defect
def test_bad_weights(spoil):
    with names("weights"):
        kcs.basis_pursuit(A, Y, weights=spoil(np.ones(3)))


@every_defect
def test_bad_kronecker_factor(spoil):
    with names(r"(factors?|A)"):
        kcs.basis_pursuit(kcs.Kronecker(np.ones((4, 5)), spoil(A)), np.ones((4, 2)))


@pytest.mark.parametrize("matrix", [None, 3.0, "A.npy", Y, sp.csc_array((2, 0))], ids=repr)
def test_not_a_matrix(matrix):
    with names("A"):
        kcs.basis_pursuit(matrix, Y)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("form", [np.asfortranarray, sp.csr_array, lambda array: array + 0j])
@pytest.mark.parametrize("y", [Y, 0 * Y], ids=["any-y", "zero-y"])
def test_entry_that_is_not_finite(value, form, y):
    with names("A"):
        kcs.basis_pursuit(form(with_last(A, value)), y)


def test_wrong_length_gives_what_was_found_and_expected():
    with names("y") as caught:
        kcs.basis_pursuit(np.ones((17, 30)), np.ones(19))
    caught.match("17")
    caught.match("19")


@pytest.mark.parametrize("omit", [lambda y: with_last(y, np.nan), DEFECTS["masked"]], ids=["nan", "masked"])
def test_missing_measurements_are_told_about_sampled(omit):
    with pytest.raises(ValueError, match=r"Sampled\(A, mask\) and y\[mask\]"):
        kcs.basis_pursuit(A, omit(Y))
    with pytest.raises(ValueError, match=r"Sampled\(A, mask\) and ys\[:, mask\]"):
        kcs.basis_pursuit_many(A, omit(np.array([Y, Y])))


@pytest.mark.parametrize(
    ("solver", "name", "advice"),
    [
        (kcs.basis_pursuit, "sigma", "np.linalg.norm"),
        (kcs.lasso, "lam", "weights=.*lasso_grid"),
        (kcs.lad_lasso, "mu", "weights="),
        (kcs.lasso_many, "lam", "weights="),
    ],
)
def test_an_array_for_the_parameter_is_told_what_to_write(solver, name, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        solver(A, [Y, Y] if solver is kcs.lasso_many else Y, **{name: np.ones(3)})


def test_transposed_measurements_and_weights():
    operator = kcs.Kronecker(A, np.ones((4, 5)))
    with names("y") as caught:
        kcs.basis_pursuit(operator, np.ones((4, 2)))
    caught.match(r"\(4, 2\)")
    caught.match(r"\(2, 4\)")
    with names("weights"):
        kcs.basis_pursuit(operator, np.ones((2, 4)), weights=np.ones((5, 3)))


def reject_corrupt_structures(layout):
    corruptions = [
        ("indices", lambda indices: with_last(indices, 10**6)),
        ("indices", lambda indices: with_last(indices, -1)),
        ("indptr", lambda pointers: with_last(pointers, 10**6)),
        ("indptr", lambda pointers: with_last(pointers, 1)),
        ("indptr", lambda pointers: pointers[:-1]),
        ("data", lambda data: data[:-1]),
    ]
    for attribute, corrupt in corruptions:
        matrix = sp.csc_array(A).asformat(layout)
        setattr(matrix, attribute, corrupt(getattr(matrix, attribute)))
        with names("A"):
            kcs.basis_pursuit(matrix, Y)
        with names("V"):
            kcs.basis_pursuit(kcs.Product(matrix, sp.identity(3)), Y)


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_corrupt_sparse_structure(layout):
    # SciPy's own routines trust the structure, so a missed check can crash the interpreter.
    run_isolated(reject_corrupt_structures, layout)


def reject_corrupt_lists_and_diagonals():
    too_long, too_short, misplaced = sp.lil_array(A), sp.lil_array(A), sp.dia_array(A)
    too_long.data[0], too_short.data[0] = [1.0] * 100_000, []
    misplaced.offsets = misplaced.offsets[:1]
    for matrix in too_long, too_short, misplaced:
        with names("A"):
            kcs.basis_pursuit(matrix, Y)


def test_corrupt_lists_and_diagonals():
    run_isolated(reject_corrupt_lists_and_diagonals)


BAD_OPTIONS = {
    "tol": [0, -1e-8, np.nan, np.inf, "tight"],
    "max_iter": [-1, 2.5, "many"],
    "time_limit": [-1, np.nan, "1 min"],
    "threads": [0, -2, 1.5, "all"],
    "callback": [3],
    "nonnegative": ["no"],
    "weights": [[1, -1, 1], [1, 1], [1, 1j, 1]],
}


@every_solver
@pytest.mark.parametrize(
    ("option", "value"), [(option, value) for option, values in BAD_OPTIONS.items() for value in values], ids=str
)
def test_bad_option(solver, option, value):
    with names(option):
        solver(A, Y, **{option: value})


@pytest.mark.parametrize(("solver", "name"), [(kcs.basis_pursuit, "sigma"), (kcs.lasso, "lam"), (kcs.lad_lasso, "mu")])
@pytest.mark.parametrize("value", [-0.1, np.nan, 1j, "0.1", [0.1, 0.2]], ids=repr)
def test_bad_parameter(solver, name, value):
    with names(name):
        solver(A, Y, **{name: value})


@pytest.mark.parametrize("method", ["highs", 2])
def test_unknown_method_lists_the_known_ones(method):
    with names("method") as caught:
        kcs.basis_pursuit(A, Y, method=method)
    assert all(known in str(caught.value) for known in METHODS)


# The splitting takes every problem.
@pytest.mark.parametrize(
    ("type_", "method"),
    sorted(
        {(type_, method) for type_ in TYPES for method in METHODS if method != "admm"} - set(type_and_method_pairs())
    ),
)
def test_unsuitable_method_names_one_that_suits(rng, type_, method):
    problem = small_problem(rng, type_)
    with pytest.raises(ValueError, match="|".join(set(methods_for(problem)) - {"auto"})):
        solve(problem, method=method)


def test_options_are_keyword_only():
    with pytest.raises(TypeError, match="positional"):
        kcs.basis_pursuit(A, Y, 0.1)


def test_numpy_scalars_are_good_options():
    options = {"tol": np.float32(1e-6), "max_iter": np.int64(1000), "time_limit": np.int8(60), "threads": np.uint8(1)}
    assert kcs.basis_pursuit(A, Y, sigma=np.float32(0.5), nonnegative=np.True_, **options).success
