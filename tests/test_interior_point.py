"""The interior-point method on cones: groups, the ridge, tall matrices and each kind of normal matrix."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_optimal
from harness.instances import every_form, every_type, gaussian, make_operator, make_problem, mixed_weights
from harness.problem import Problem
from harness.solving import solve

METHOD = "interior-point"
# More iterations than these show that a retry or the precise polish had to step in.
ITERATIONS = 35
smooth_types = pytest.mark.parametrize("type_", ["equality", "noisy", "lasso"])
every_domain = pytest.mark.parametrize(("dtype", "nonnegative"), [(float, False), (float, True), (complex, False)])


def with_groups(rng, problem, count):
    return replace(problem, labels=rng.permutation(problem.A.shape[1]) % count)


def solve_directly(problem, operator=None):
    return solve(problem, operator, method=METHOD, max_iter=ITERATIONS)


@smooth_types
@every_domain
def test_groups_with_weights_of_every_kind(rng, dtype, nonnegative, type_):
    labels, weights = rng.permutation(np.arange(15).repeat(np.arange(15) % 6 + 1)), mixed_weights(rng, 15)
    plain = make_problem(rng, type_, gaussian(rng, (20, len(labels)), dtype), weights[labels], nonnegative)
    problem = replace(plain, labels=labels, weights=weights)
    assert_optimal(problem, solve_directly(problem))


@every_form
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("count", [None, 11])
def test_each_operator_forms_its_normal_matrix(rng, form, dtype, count):
    operator, A = make_operator(rng, form, dtype)
    problem = make_problem(rng, "noisy", A)
    problem = with_groups(rng, problem, count) if count else problem
    assert_certified(problem, solve_directly(problem, operator))


@pytest.mark.parametrize("count", [None, 200])
def test_complex_factors_too_large_to_multiply_out(rng, count):
    factors = [gaussian(rng, shape, complex) for shape in [(9, 25), (11, 30)]]
    problem = make_problem(rng, "lasso", np.kron(*factors))
    problem = with_groups(rng, problem, count) if count else problem
    assert_certified(problem, solve_directly(problem, kcs.Kronecker(*factors)))


@smooth_types
@every_domain
def test_unused_groups_are_exactly_zero(rng, dtype, nonnegative, type_):
    A, labels = gaussian(rng, (30, 60), dtype), np.arange(60) // 3
    y = A @ (rng.uniform(1, 2, 60) * np.isin(labels, [4, 17]))
    kind, parameter = {"equality": ("basis_pursuit", 0), "noisy": ("basis_pursuit", 1e-3), "lasso": ("lasso", 1)}[type_]
    problem = Problem(A, y, kind, parameter, nonnegative=nonnegative, labels=labels)
    result = solve_directly(problem)
    assert_certified(problem, result)
    pulls = problem.pulls(result.dual) / problem.costs
    assert_array_equal(result.x[pulls < 0.999], 0)
    assert {4, 17} <= set(labels[result.support])


@every_domain
@pytest.mark.parametrize("count", [None, 9])
@pytest.mark.parametrize("lam", [0, 2])
@pytest.mark.parametrize("shape", [(15, 40), (40, 15)], ids=["wide", "tall"])
def test_ridge(rng, shape, lam, count, dtype, nonnegative):
    A, y = gaussian(rng, shape, dtype), gaussian(rng, shape[0], dtype)
    problem = Problem(A, y, "lasso", lam, mixed_weights(rng, count or shape[1]), nonnegative, ridge=0.3)
    problem = with_groups(rng, problem, count) if count else problem
    assert_optimal(problem, solve_directly(problem))


@every_type
@pytest.mark.parametrize("form", [np.array, sp.csc_array])
def test_a_tall_matrix_needs_no_room_for_its_rows_squared(rng, form, type_):
    problem = make_problem(rng, type_, gaussian(rng, (40_000, 6)))
    assert_certified(problem, solve_directly(problem, form(problem.A)))


@pytest.mark.parametrize("type_", ["noisy", "lasso"])
def test_x_is_as_exact_as_that_of_the_homotopy(rng, type_):
    problem = make_problem(rng, type_, gaussian(rng, (30, 80)))
    assert_allclose(solve_directly(problem).x, solve(problem, method="homotopy").x, atol=1e-9)


def test_a_band_matrix_with_complex_entries(rng):
    A = sp.diags([gaussian(rng, 300, complex) for _ in range(4)], range(4), shape=(300, 303), format="csc")
    problem = make_problem(rng, "noisy", A.toarray())
    assert_certified(problem, solve_directly(problem, A))


def test_hundreds_of_free_entries(rng):
    """The differences of a picture with flat patches, as further unknowns: a program with many ties."""
    side, picture = 18, np.kron(rng.integers(5, size=(6, 6)), np.ones((3, 3))) + rng.random((18, 18)).round(1)
    step = sp.eye(side - 1, side, 1) - sp.eye(side - 1, side)
    D = sp.vstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    camera = rng.integers(2, size=(80, side**2))
    A = sp.bmat([[sp.csc_array(camera), None], [D, -sp.eye(D.shape[0])]], format="csc")
    y, weights = np.append(camera @ picture.ravel(), np.zeros(D.shape[0])), 1.0 * (np.arange(A.shape[1]) >= side**2)
    problem = Problem(A.toarray(), y, weights=weights)
    result = solve_directly(problem, A)
    assert_certified(problem, result)
    assert len(result.support) < 0.7 * A.shape[1]


@pytest.mark.parametrize("fit", [{}, {"sigma": 0.1}, {"lam": 0.1}, {"mu": 0.5}])
def test_a_long_signal_with_few_dense_measurements(rng, fit):
    n = 3000
    A, steps = gaussian(rng, (40, n)), np.zeros(n)
    steps[[400, 1500, 2200]] = 1, -2, 1.5
    y = A @ steps.cumsum() + 0.01 * gaussian(rng, 40)
    solver = kcs.lasso if "lam" in fit else kcs.lad_lasso if "mu" in fit else kcs.basis_pursuit
    result = solver(A, y, penalty=kcs.TotalVariation(), method=METHOD, max_iter=ITERATIONS, **fit)
    assert result.success
    # The penalty's dual is the running sum of the correlations, and must close at the end.
    pulls, level = np.cumsum(result.dual @ A), fit.get("lam", fit.get("mu", 1))
    assert np.abs(pulls).max() <= level * (1 + 1e-9)
    assert abs(pulls[-1]) <= 1e-9 * level
    assert_allclose(result.x, steps.cumsum(), atol=0.05)


@every_type
@pytest.mark.parametrize("matrix", ["plain", "ill conditioned", "dependent rows", "kronecker"])
def test_a_normal_matrix_that_is_large_enough_for_single_precision(rng, matrix, type_):
    if matrix == "kronecker":
        operator = kcs.Kronecker(gaussian(rng, (16, 23)), gaussian(rng, (17, 25)))
        A = operator.toarray()
    else:
        left, values, right = np.linalg.svd(gaussian(rng, (270, 500)), full_matrices=False)
        decay = {"plain": 1, "ill conditioned": np.geomspace(1, 1e-5, 270), "dependent rows": np.arange(270) < 240}
        operator = A = left * (values * decay[matrix]) @ right
    problem = make_problem(rng, type_, A)
    assert_certified(problem, solve_directly(problem, operator))


def test_a_flat_optimum_is_not_polished_at_any_price(rng):
    """Nearly all 1,500 groups stay on the face, and Newton's method on them would take many minutes."""
    A = np.exp(1j * np.pi * np.outer(np.arange(24), np.linspace(-1, 1, 1500)))
    Y = A[:, rng.choice(1500, 5)] @ gaussian(rng, (5, 10), complex) + 0.3 * gaussian(rng, (24, 10), complex)
    lam = 0.01 * np.linalg.norm(A.conj().T @ Y, axis=1).max()
    assert kcs.lasso(A, Y, lam, penalty=kcs.Groups(axis=1), method=METHOD, time_limit=120).success
