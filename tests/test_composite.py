"""Sums of penalties, bounds, constraints and quantiles, in each function that takes them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint

import kcs_rs as kcs
from harness.composite import Composite
from harness.conic import clarabel_solution
from harness.penalties import groups, l1, total_variation
from harness.proofs import assert_proven, assert_refuted

M, N = 16, 24
LABELS = np.arange(N) // 4
SUM = (l1(N), groups(LABELS, factor=2.0))
UNIT_SUM = (np.ones((1, N)), 1.0, 1.0)
FITS = {
    "exact": {},
    "sigma": {"parameter": 0.05},
    "lasso": {"kind": "lasso", "parameter": 0.5},
    "ridge": {"kind": "lasso", "parameter": 0.5, "ridge": 2.0},
    "quantile": {"kind": "lad_lasso", "parameter": 0.5, "quantile": 0.2},
}
PARTS = {
    "scaled": {"summands": (l1(N, factor=3.0, weights=np.r_[0, np.inf, np.ones(N - 2)]),)},
    "sum": {"summands": (l1(N), groups(LABELS, weights=np.array([0, 1, 2, 3, np.inf, 1])))},
    "fused": {"summands": (l1(N, factor=0.5), total_variation((N,)))},
    "spacing": {"summands": (total_variation((4, 6), spacing=(0.5, 3.0)),)},
    "bounds": {"bounds": (-0.05, np.linspace(0.6, 1, N))},
    "constraints": {"constraints": (np.tri(3, N, 8), np.array([0.9, -np.inf, 0]), np.array([0.9, 0.7, np.inf]))},
    "all": {"summands": SUM, "bounds": (0, 0.6), "constraints": UNIT_SUM},
}


@pytest.fixture
def plain(rng):
    """A lasso on four neighbouring nonzeros, with noise."""
    A, x = rng.standard_normal((M, N)), np.zeros(N)
    x[[8, 9, 10, 11]] = 0.9, -0.2, 0.05, 0.25
    return Composite(A, A @ x + 0.05 * rng.standard_normal(M), (l1(N),), "lasso", 0.5)


def assert_optimal(problem, result):
    assert_proven(problem, result)
    assert result.fun == pytest.approx(problem.objective(clarabel_solution(problem)), rel=1e-6)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("fit", [*FITS, "intervals", "soft intervals"])
def test_each_fit_takes_each_part(rng, fit, part):
    A, x = rng.standard_normal((10, N)), rng.uniform(0.5, 1, N) * (LABELS != 4) * (np.arange(N) != 1)
    y = A @ (x / x.sum())
    soft = {"ceiling": y + 0.1, "kind": "lad_lasso", "parameter": 0.5}
    options = (FITS | {"intervals": {"ceiling": y + 0.1}, "soft intervals": soft})[fit]
    problem = replace(Composite(A, y, (l1(N),)), **options, **PARTS[part])
    assert_optimal(problem, problem.solve(tol=1e-8))


def test_l1_is_the_default_penalty(plain):
    assert_array_equal(plain.solve().x, kcs.lasso(plain.A, plain.y, 0.5).x)


def test_a_factor_of_zero_keeps_infinite_weights(plain):
    result = plain.solve(penalty=0 * kcs.L1(), weights=np.where(LABELS < 2, 1, np.inf))
    assert_allclose(result.x[:8], np.linalg.lstsq(plain.A[:, :8], plain.y, rcond=None)[0], atol=1e-7)
    assert not result.x[8:].any()


def test_a_sum_has_a_dual_for_each_summand_and_exact_zeros(plain):
    problem = replace(plain, summands=SUM)
    result = problem.solve()
    assert isinstance(result.penalty_dual, tuple)
    assert [p.shape for p in result.penalty_dual] == [(N,), (N,)]
    assert result.constraint_dual is None
    assert_array_equal(result.x != 0, np.abs(clarabel_solution(problem)) > 1e-6)


def test_sums_and_their_results_survive_pickling(plain):
    problem = replace(plain, **PARTS["all"])
    penalty = pickle.loads(pickle.dumps(problem.options()["penalty"]))
    assert_proven(problem, pickle.loads(pickle.dumps(problem.solve(penalty=penalty))))


@pytest.mark.parametrize(
    "bounds",
    [(None, 0.5), [-np.inf, 0.5], (-1e20, np.full(N, 0.5)), (None, np.full((N, 2), 0.5)), Bounds(ub=0.5)],
)
def test_each_form_of_bounds_on_several_columns(plain, bounds):
    result = plain.solve(y=np.c_[plain.y, 2 * plain.y], bounds=bounds)
    for column, factor in zip(result.x.T, (1, 2), strict=True):
        assert_allclose(column, clarabel_solution(replace(plain, y=factor * plain.y, bounds=(None, 0.5))), atol=1e-4)
    assert result.x.max() <= 0.5


@pytest.mark.parametrize("part", ["bounds", "constraints"])
def test_bounds_and_constraints_imply_a_real_signal(rng, plain, part):
    problem = replace(plain, A=plain.A + 1j * rng.standard_normal((M, N)), y=plain.y + 0.1j, **PARTS[part])
    assert_optimal(problem, problem.solve())


def test_a_list_of_constraints_is_their_stack(plain):
    problem = replace(plain, **PARTS["constraints"])
    C, lower, upper = problem.constraints
    parts = [LinearConstraint(C[0], 0.9, 0.9), LinearConstraint(sp.csr_array(C[1:]), lower[1:], upper[1:])]
    assert_optimal(problem, problem.solve(constraints=parts))


@pytest.mark.parametrize("columns", [3, 20])
def test_constraints_hold_on_each_column(rng, plain, columns):
    problem, Y = replace(plain, constraints=UNIT_SUM), rng.standard_normal((M, columns))
    result = problem.solve(y=Y)
    assert result.constraint_dual.shape == (1, columns)
    ones = np.ones(columns)
    rows = (np.kron(UNIT_SUM[0], np.diag(ones)), ones, ones)
    whole = Composite(np.kron(plain.A, np.diag(ones)), Y.ravel(), (l1(N * columns),), "lasso", 0.5, constraints=rows)
    assert_proven(whole, result)


def test_weights_broadcast_and_a_series_takes_one_for_each_difference(rng):
    Y, weights = rng.standard_normal((4, 6)), rng.uniform(0, 1, (4, 1))
    result = kcs.lasso(kcs.Identity((4, 6)), Y, 1, weights=weights)
    assert_allclose(result.x, np.sign(Y) * np.maximum(np.abs(Y) - weights, 0), atol=1e-8)
    steps = rng.uniform(0, 1, N - 1)
    series = Composite(np.eye(N), Y.ravel(), (total_variation((N,), np.r_[steps, 0]),), "lasso", 1)
    assert_optimal(series, series.solve(weights=steps))


@pytest.mark.parametrize("part", PARTS)
def test_a_start_does_not_change_the_optimum(rng, plain, part):
    problem = replace(plain, **PARTS[part])
    first = problem.solve(tol=1e-8)
    assert problem.solve(x0=first, tol=1e-8).nit == 0
    assert_optimal(problem, problem.solve(x0=100 * rng.standard_normal(first.x.shape), tol=1e-8))


@pytest.mark.parametrize("fit", FITS)
def test_a_batch_solves_each_item(rng, fit):
    A = rng.standard_normal((10, N))
    problem = Composite(A, A[:, 0], SUM, bounds=(0, 0.6), constraints=UNIT_SUM, **FITS[fit])
    ys = rng.dirichlet(np.ones(N), 3) @ A.T
    parameter = {"sigma": problem.parameter} if problem.kind == "basis_pursuit" else {}
    arguments = (A, ys) if parameter else (A, ys, problem.parameter)
    results = getattr(kcs, f"{problem.kind}_many")(*arguments, **parameter, **problem.options())
    for y, result in zip(ys, results, strict=True):
        assert_optimal(replace(problem, y=y), result)


def test_a_grid_takes_a_ridge_for_each_lam(plain):
    problem, lams, ridges = replace(plain, **PARTS["all"]), [0.1, 2, 0.5], [1, 0, 3]
    results = kcs.lasso_grid(plain.A, plain.y, lams, ridge=ridges, **problem.options())
    for lam, ridge, result in zip(lams, ridges, results, strict=True):
        assert_optimal(replace(problem, parameter=lam, ridge=ridge), result)


@pytest.mark.filterwarnings("ignore:.*grid:kcs_rs.SolverWarning")
@pytest.mark.parametrize("part", [{"summands": SUM}, {"constraints": UNIT_SUM}, {"bounds": (0.01, 1)}])
def test_cross_validation_needs_lams(plain, part):
    problem = replace(plain, **part)
    with pytest.raises(ValueError, match="lams"):
        kcs.lasso_cv(plain.A, plain.y, **problem.options())
    choice = kcs.lasso_cv(plain.A, plain.y, lams=[10, 0.3, 0.01], folds=4, **problem.options())
    assert_optimal(replace(problem, parameter=choice.lam), choice.result)


@pytest.mark.parametrize("fit", FITS)
def test_constraints_beyond_the_bounds_are_refuted(plain, fit):
    problem = Composite(plain.A, plain.y, SUM, bounds=(0, 0.01), constraints=UNIT_SUM, **FITS[fit])
    with pytest.warns(kcs.SolverWarning):
        assert_refuted(problem, problem.solve())


@pytest.mark.parametrize(
    ("options", "word"),
    [
        *[({"bounds": bad}, "bound") for bad in [(1, 0), (np.nan, 1), (0, 1, 2), (np.zeros(5), 1), (1j, 2), 3]],
        ({"constraints": LinearConstraint(np.ones(5), 0, 1)}, "constraint"),
        ({"constraints": LinearConstraint(np.ones(N), 1, 0)}, "constraint"),
        ({"constraints": LinearConstraint(np.full(N, np.nan), 0, 1)}, "constraint"),
        ({"constraints": {"type": "eq"}}, "LinearConstraint"),
        *[({"weights": bad}, "weights") for bad in [np.ones(N), [None], [None, np.ones(5)], [-1, None]]],
    ],
)
def test_a_bad_argument_is_named(plain, options, word):
    with pytest.raises((ValueError, TypeError), match=word):
        replace(plain, summands=SUM).solve(**options)


@pytest.mark.parametrize("solve", [kcs.lasso, kcs.lad_lasso])
def test_a_perfect_fit_beside_a_forced_penalty_is_proven(rng, solve):
    is_charged = np.arange(30) >= 10
    total = LinearConstraint(is_charged, 1, 1)
    result = solve(rng.standard_normal((4, 30)), rng.standard_normal(4), 0.2, weights=is_charged, constraints=total)
    assert result.fun == pytest.approx(0.2)
    assert result.constraint_dual == pytest.approx([0.2])


def test_a_flat_optimum_beside_columns_of_zeros_is_proven(rng):
    column, y = rng.standard_normal((2, 12))
    result = kcs.lasso(np.outer(column, np.arange(10) == 0), y, 0.2, penalty=kcs.TotalVariation())
    assert result.x == pytest.approx(np.full(10, column @ y / (column @ column)))
