"""`x0` changes the work and never the optimum."""

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_certified
from harness.instances import TYPES, gaussian, make_operator, make_problem
from harness.solving import methods_for, solve


@pytest.mark.parametrize("form", ["dense", "sparse", "kronecker", "sampled"])
@pytest.mark.parametrize("type_", TYPES)
def test_a_result_of_the_same_problem_is_proven_at_once(rng, type_, form):
    operator, A = make_operator(rng, form)
    problem = make_problem(rng, type_, A)
    warm = solve(problem, operator, x0=solve(problem, operator))
    assert_certified(problem, warm)
    assert warm.nit == 0


@pytest.mark.parametrize("start", ["optimum", "nearby", "other problem", "huge"])
@pytest.mark.parametrize(
    ("type_", "dtype"), [(type_, float) for type_ in TYPES] + [("equality", complex), ("lasso", complex)]
)
def test_every_method_reaches_the_optimum_from_any_start(rng, type_, dtype, start):
    operator, A = make_operator(rng, "kronecker", dtype)
    problem = make_problem(rng, type_, A)
    cold = solve(problem, operator)
    x0 = {
        "optimum": cold.x,
        "nearby": cold.x + 0.01 * gaussian(rng, cold.x.shape, dtype),
        "other problem": solve(make_problem(rng, type_, A), operator),
        "huge": np.full(cold.x.size, -1e200),
    }[start]
    for method in methods_for(problem):
        assert_certified(problem, solve(problem, operator, x0=x0, method=method))


@pytest.mark.filterwarnings("ignore::kcs_rs.SolverWarning")
def test_a_run_that_stops_at_once_keeps_the_bound_of_its_start(rng):
    A, y = gaussian(rng, (20, 50)), gaussian(rng, 20)
    stopped = kcs.basis_pursuit(A, 1.01 * y, x0=kcs.basis_pursuit(A, y), max_iter=0)
    assert not stopped.success
    assert abs(stopped.dual @ A).max() <= 1 + 1e-12
    assert stopped.dual @ (1.01 * y) == pytest.approx(kcs.basis_pursuit(A, 1.01 * y).fun)


@pytest.mark.parametrize("rank", ["full", "deficient"])
def test_a_start_on_the_right_support_takes_one_iteration_on_whitened_factors(rng, rank):
    A, B = gaussian(rng, (5, 9)), gaussian(rng, (6, 11))
    A[-1] = A[-1] if rank == "full" else A[0] + A[1]
    operator = kcs.Kronecker(A, B)
    Y = operator @ gaussian(rng, (9, 11))
    warm = kcs.basis_pursuit(operator, 1.01 * Y, x0=kcs.basis_pursuit(operator, Y))
    assert warm.success
    assert warm.nit <= 1


def test_the_start_is_not_changed_and_is_made_to_obey_the_constraints():
    x0 = np.array([-1.0, 5, 7])
    result = kcs.lasso(np.eye(3), [1, 2, 3], 0.5, x0=x0, nonnegative=True, weights=[1, np.inf, 1])
    assert result.x == pytest.approx([0.5, 0, 2.5])
    assert x0.tolist() == [-1, 5, 7]


def test_a_result_for_fewer_measurements_lends_its_x(rng):
    A, y = gaussian(rng, (12, 30)), gaussian(rng, 12)
    warm = kcs.lasso(A, y, 0.3, x0=kcs.lasso(A[:8], y[:8], 0.3))
    assert warm.fun == pytest.approx(kcs.lasso(A, y, 0.3).fun)


@pytest.mark.parametrize(
    ("x0", "hint"), [(np.ones(4), r"shape \(3,\)"), ([1, np.nan, 0], "finite"), ("zero", "numbers")]
)
def test_a_bad_start_is_named(x0, hint):
    with pytest.raises((TypeError, ValueError), match=f"x0 .*{hint}"):
        kcs.basis_pursuit(np.eye(3), np.ones(3), x0=x0)


@pytest.mark.parametrize("function", [kcs.lasso_path, kcs.basis_pursuit_many])
def test_paths_and_batches_take_no_start(function):
    with pytest.raises(TypeError, match="x0"):
        function(np.eye(3), np.ones((3, 3))[0], x0=np.ones(3))
