"""Whole paths of the lasso and the LAD lasso."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import lars_path

import kcs_rs as kcs
from harness.assertions import assert_oracle_agrees
from harness.checker import optimality_faults
from harness.instances import every_form, gaussian, make_operator, mixed_weights
from harness.problem import Problem
from harness.solving import quietly
from reference import homotopy, simplex

both_paths = pytest.mark.parametrize("trace", [kcs.lasso_path, kcs.lad_lasso_path])
both_paths_with_their_ends = pytest.mark.parametrize(
    ("trace", "end"), [(kcs.lasso_path, "lam_min"), (kcs.lad_lasso_path, "mu_min")]
)


@pytest.fixture
def data(rng):
    return gaussian(rng, (12, 30)), gaussian(rng, 12)


def midpoints(knots):
    return (knots[1:] + knots[:-1]) / 2


def assert_path_is_optimal(path, A, y, **constraints):
    """Check above the first knot, at every positive knot and in the middle of every piece."""
    assert path.status == kcs.Status.OPTIMAL, path.message
    assert np.all(np.diff(path.knots) < 0)
    for value in [2 * path.knots[0] + 1, *path.knots[path.knots > 0], *midpoints(path.knots)]:
        x = path.at(value).ravel()
        if path.interpolation == "linear":
            assert optimality_faults(Problem(A, y, "lasso", value, **constraints), x, y - A @ x) == []
        else:
            assert_oracle_agrees(Problem(A, y, "lad_lasso", value, **constraints), x)


@every_form
def test_lasso_path_matches_the_reference(rng, form):
    operator, matrix = make_operator(rng, form)
    y = gaussian(rng, len(matrix))
    path, (knots, solutions) = kcs.lasso_path(operator, y), homotopy.lasso_path(matrix, y)
    assert_allclose(path.knots, knots, atol=1e-9)
    assert_allclose(path.coefs.toarray(), solutions.T, atol=1e-8)


@every_form
def test_lad_lasso_path_matches_the_reference(rng, form):
    operator, matrix = make_operator(rng, form)
    y = gaussian(rng, len(matrix))
    path, (knots, solutions) = kcs.lad_lasso_path(operator, y), simplex.lad_lasso_path(matrix, y)
    assert np.abs(np.subtract.outer(knots, path.knots)).min(axis=1).max() < 1e-8
    values = [2 * knots[0], *midpoints(knots)]
    assert_allclose([path.at(mu).ravel() for mu in values], solutions, atol=1e-8)


@pytest.mark.parametrize("shape", [(15, 40), (40, 15)], ids=str)
def test_lasso_path_matches_scikit_learn(rng, shape):
    A, y = gaussian(rng, shape), gaussian(rng, shape[0])
    path, (alphas, _, coefs) = kcs.lasso_path(A, y), lars_path(A, y, method="lasso")
    assert_allclose(path.knots, len(y) * alphas, atol=1e-9)
    assert_allclose(path.coefs.toarray(), coefs, atol=1e-8)


def test_lasso_path_where_an_entry_leaves_and_returns_with_the_other_sign():
    path = kcs.lasso_path([[3, 1], [1, 0]], [10, -2])
    assert_allclose(path.knots, [28, 16 / 7, 1, 1 / 2, 0], atol=1e-12)
    assert_allclose(path.coefs.toarray(), [[0, 18 / 7, 0, 0, -2], [0, 0, 9, 9.5, 16]], atol=1e-12)


@both_paths
@pytest.mark.parametrize("shape", [(8, 20), (20, 8)], ids=str)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_optimal_with_weights_and_signs(rng, trace, shape, weighted, nonnegative):
    A, y = gaussian(rng, shape), gaussian(rng, shape[0])
    constraints = {"weights": mixed_weights(rng, shape[1]) if weighted else None, "nonnegative": nonnegative}
    assert_path_is_optimal(trace(A, y, **constraints), A, y, **constraints)


@both_paths
def test_optimal_through_ties_and_repeated_columns(trace):
    A = np.hstack([hadamard(8, float), 2 * np.eye(8), -hadamard(8)[:, :3]])
    y = A[:, [0, 1, 2, 9, 12]].sum(axis=1)
    assert_path_is_optimal(trace(A, y), A, y)


@both_paths
def test_runs_from_zero_to_basis_pursuit(data, trace):
    path = trace(*data)
    assert path.knots[-1] == 0
    assert path.coefs.format == "csc"
    assert path.coefs.shape == (30, len(path.knots))
    assert not path.at(path.knots[0] * 1.001).any()
    assert_allclose(path.at(0), kcs.basis_pursuit(*data).x, atol=1e-8)


def test_lasso_path_is_linear_between_knots(data):
    path = kcs.lasso_path(*data)
    assert path.interpolation == "linear"
    assert_allclose([path.at(lam) for lam in midpoints(path.knots)], midpoints(path.coefs.toarray().T), atol=1e-12)


def test_lad_lasso_path_is_constant_above_each_knot(data):
    path = kcs.lad_lasso_path(*data)
    assert path.interpolation == "constant"
    assert_array_equal([path.at(mu) for mu in midpoints(path.knots)], path.coefs.toarray().T[1:])


@both_paths_with_their_ends
@pytest.mark.parametrize("share", [0.3, 2])
def test_ends_where_asked(data, trace, end, share):
    whole = trace(*data)
    value = share * whole.knots[0]
    part = trace(*data, **{end: value})
    assert part.knots[-1] == value
    assert_allclose(part.knots[:-1], whole.knots[whole.knots > value])
    assert_allclose(part.at(value), whole.at(value), atol=1e-10)
    with pytest.raises(ValueError, match="value"):
        part.at(0.99 * value)


@both_paths_with_their_ends
@pytest.mark.parametrize("value", [-1, np.nan])
def test_bad_end_is_named(data, trace, end, value):
    with pytest.raises(ValueError, match=end):
        trace(*data, **{end: value})


@both_paths
def test_zero_measurements(data, trace):
    path = trace(data[0], np.zeros(12))
    assert path.status == kcs.Status.OPTIMAL
    assert path.knots[-1] == 0
    assert not path.coefs.toarray().any()


@both_paths
def test_points_have_the_signal_shape(rng, trace):
    operator, _ = make_operator(rng, "kronecker")
    assert trace(operator, gaussian(rng, operator.measurement_shape)).at(0.5).shape == operator.signal_shape


@both_paths
@pytest.mark.parametrize(
    "limit", [{"max_iter": 4}, {"callback": lambda p: p.iteration >= 4}], ids=["max_iter", "callback"]
)
def test_a_stopped_path_is_right_as_far_as_it_goes(data, trace, limit):
    with pytest.warns(kcs.SolverWarning):
        part = trace(*data, **limit)
    whole = trace(*data)
    assert part.status == kcs.Status.LIMIT_REACHED
    assert 1 < len(part.knots) < len(whole.knots)
    for value in midpoints(part.knots):
        assert_allclose(part.at(value), whole.at(value), atol=1e-10)


@both_paths
def test_pickles_and_prints_briefly(data, trace):
    path = trace(*data)
    assert_array_equal(pickle.loads(pickle.dumps(path)).at(0.5), path.at(0.5))
    assert len(repr(path)) < 400


@pytest.mark.parametrize("form", ["dense", "kronecker"])
def test_a_path_with_a_ridge_is_the_path_of_the_stacked_problem(rng, form):
    operator, matrix = make_operator(rng, form)
    y, n = gaussian(rng, len(matrix)), matrix.shape[1]
    path = kcs.lasso_path(operator, y, ridge=0.25)
    assert_path_is_optimal(path, np.vstack([matrix, 0.5 * np.eye(n)]), np.append(y, np.zeros(n)))


def shared_factors(rng, shape):
    """Columns so correlated that they enter and leave a working set unforeseen."""
    return gaussian(rng, (shape[0], 6)) @ gaussian(rng, (6, shape[1])) + 0.5 * gaussian(rng, shape)


@pytest.mark.parametrize("matrix", [gaussian, shared_factors])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_path_on_a_working_set_misses_no_knot(rng, matrix, order):
    A, y = np.asarray(matrix(rng, (60, 2000)), order=order), gaussian(rng, 60)
    path, priced_in_full = kcs.lasso_path(A, y), kcs.lasso_path(aslinearoperator(A), y)
    assert_path_is_optimal(path, A, y)
    assert_allclose(path.knots, priced_in_full.knots, atol=1e-9)


def test_a_path_stopped_on_a_working_set_keeps_only_right_knots(rng):
    A, y = shared_factors(rng, (60, 2000)), gaussian(rng, 60)
    whole = kcs.lasso_path(A, y)
    for limit in range(10, 80, 10):
        part = quietly(kcs.lasso_path, A, y, max_iter=limit)
        assert_allclose(part.knots, whole.knots[: len(part.knots)])


@both_paths_with_their_ends
def test_one_unproven_knot_denies_the_whole_path(data, trace, end):
    """The operator is wrong for the certificate's product with one solution in the middle, and only there."""
    A, y = data
    whole = trace(A, y)
    spoilt = whole.coefs.toarray()[:, 4]

    def forward(x):
        return A @ x.ravel() + 0.1 * np.allclose(x.ravel(), spoilt, atol=1e-9)

    with pytest.warns(kcs.SolverWarning, match="gap"):
        path = trace(LinearOperator(A.shape, forward, lambda v: A.T @ v, dtype=float), y, **{end: whole.knots[8]})
    assert path.status == kcs.Status.NUMERICAL_TROUBLE
    assert_allclose(path.knots, whole.knots[:9])


@both_paths
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("nonnegative", [False, True])
def test_dependent_columns_of_a_tall_matrix_make_no_knots_near_zero(trace, seed, nonnegative):
    rng = np.random.default_rng(seed)
    A, y = gaussian(rng, (24, 9)), gaussian(rng, 24)
    A = np.hstack([A, A[:, :4], -2 * A[:, 4:6], A[:, :3].sum(axis=1, keepdims=True)])
    path = trace(A, y, weights=rng.uniform(0.5, 2, 16), nonnegative=nonnegative)
    assert path.status == kcs.Status.OPTIMAL
    assert path.knots[-1] == 0
    assert path.knots[-2] > 1e-9
