"""Quantised, clipped and one-bit data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kcs_rs as kcs
from harness.instances import every_form, gaussian, make_operator, mixed_weights
from harness.intervals import METHODS, IntervalProblem
from harness.solving import quietly
from stress.intervals import FIRST_INTERVAL, judge_interval_case

every_method = pytest.mark.parametrize("method", METHODS)
hard_and_soft = pytest.mark.parametrize("mu", [None, 0.7])
every_kind = pytest.mark.parametrize("kind", ["quantised", "clipped", "mixed", "signs"])


def observe(rng, A, kind, **options):
    """Coarse measurements of three positive entries that the weights allow."""
    weights = options.get("weights")
    x = np.zeros(A.shape[1])
    x[rng.choice(np.flatnonzero(x == 0 if weights is None else np.isfinite(weights)), 3, replace=False)] = 1, 2, 0.5
    y = A @ x
    if kind == "signs":
        return IntervalProblem.of_signs(A, np.where(y > 0, 1.0, -1.0), **options)
    if kind == "quantised":
        return IntervalProblem(A, np.round(y) - 0.5, np.round(y) + 0.5, **options)
    if kind == "clipped":
        return IntervalProblem(
            A, np.where(y < -1, -np.inf, y.clip(max=1)), np.where(y > 1, np.inf, y.clip(-1)), **options
        )
    below, above = rng.choice([0, 0.3, np.inf], (2, len(y)))
    return IntervalProblem(A, y - below, y + above, **options)


def assert_solved(problem, result):
    assert result.success, result.message
    assert problem.faults(result) == []
    assert result.fun == pytest.approx(problem.highs_value(), rel=1e-6, abs=1e-9)


@every_method
@hard_and_soft
@every_kind
@pytest.mark.parametrize("shape", [(20, 45), (60, 12)], ids=str)
def test_agrees_with_highs(rng, shape, kind, mu, method):
    problem = observe(rng, gaussian(rng, shape), kind, mu=mu)
    result = problem.solve(method=method)
    assert_solved(problem, result)
    assert result.residual_norm == pytest.approx(np.linalg.norm(problem.distances(result.x)), abs=1e-9)


@pytest.mark.parametrize("method", METHODS[1:])
@hard_and_soft
@every_kind
@pytest.mark.parametrize("nonnegative", [False, True])
def test_obeys_weights_and_signs(rng, nonnegative, kind, mu, method):
    problem = observe(
        rng, gaussian(rng, (40, 25)), kind, mu=mu, weights=mixed_weights(rng, 25), nonnegative=nonnegative
    )
    assert_solved(problem, problem.solve(method=method))


@every_form
@hard_and_soft
@pytest.mark.parametrize("kind", ["quantised", "signs"])
def test_takes_every_operator(rng, form, kind, mu):
    operator, matrix = make_operator(rng, form)
    problem = observe(rng, matrix, kind, mu=mu)
    assert_solved(problem, problem.solve(operator))


def test_equal_ends_give_basis_pursuit_and_the_lad_lasso(rng):
    A, y = gaussian(rng, (15, 40)), gaussian(rng, 15)
    assert_allclose(kcs.interval_pursuit(A, y, y).x, kcs.basis_pursuit(A, y).x, atol=1e-8)
    assert_allclose(kcs.interval_pursuit(A, y, y, mu=2).x, kcs.lad_lasso(A, y, 2).x, atol=1e-8)


@hard_and_soft
def test_intervals_around_zero_need_no_signal(rng, mu):
    result = kcs.interval_pursuit(gaussian(rng, (3, 5)), [-1, 0, -np.inf], [1, 0, np.inf], mu=mu)
    assert result.success
    assert not result.x.any()


def test_an_end_may_be_one_number():
    assert_allclose(kcs.interval_pursuit(np.eye(2), [1, -2], np.inf).x, [1, 0])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@hard_and_soft
@pytest.mark.parametrize("kind", ["quantised", "signs"])
def test_depends_on_no_units(rng, kind, mu, unit):
    plain = observe(rng, gaussian(rng, (30, 20)), kind, mu=mu)
    scaled = IntervalProblem(unit * plain.A, plain.lower, plain.upper, mu and mu * unit, signs=plain.signs)
    assert_allclose(unit * scaled.solve().x, plain.solve().x, atol=1e-6)


def test_booleans_are_signs_and_results_keep_their_shapes(rng):
    operator = kcs.Kronecker(gaussian(rng, (7, 4)), gaussian(rng, (8, 5)))
    bits = operator.measure(np.eye(4, 5)) > 0
    result = kcs.one_bit(operator, bits)
    assert (result.x.shape, result.dual.shape) == ((4, 5), (7, 8))
    assert np.array_equal(result.x, kcs.one_bit(operator, 2 * bits - 1).x)


def test_mu_forgives_flipped_signs(rng):
    A, x = gaussian(rng, (400, 40)), np.eye(40)[3] - np.eye(40)[17]
    signs = np.sign(A @ x) * np.where(np.arange(400) < 12, -1, 1)
    assert quietly(kcs.one_bit, A, signs).status == kcs.Status.INFEASIBLE
    found = kcs.one_bit(A, signs, mu=15).x
    assert found @ x / np.linalg.norm(found) / np.linalg.norm(x) > 0.98


@every_method
@pytest.mark.parametrize(
    "problem",
    [
        IntervalProblem(np.array([[1.0, 2], [2, 4], [0, 1]]), np.array([-np.inf, 3, 0]), np.array([1, np.inf, 5])),
        IntervalProblem(np.array([[1.0, 2]]), np.array([-3.0]), np.array([-1.0]), nonnegative=True),
        IntervalProblem(np.array([[1.0], [0]]), np.array([1.0, 1]), np.array([2.0, 2])),
        IntervalProblem.of_signs(np.array([[1.0], [2], [4]]), np.array([1.0, -1, 1])),
    ],
    ids=["parallel rows", "nonnegative", "zero row", "signs"],
)
def test_infeasibility_is_proven_and_mu_is_suggested(problem, method):
    with pytest.warns(kcs.SolverWarning, match="mu"):
        result = problem.solve(method=method)
    assert result.status == kcs.Status.INFEASIBLE
    assert problem.faults(result) == []


@hard_and_soft
def test_signs_whose_sum_no_signal_can_reach(mu):
    problem = IntervalProblem.of_signs(np.array([[0.1], [0.2], [0.3]]), np.array([1.0, 1, -1]), mu=mu)
    result = quietly(problem.solve)
    assert result.status == kcs.Status.INFEASIBLE
    assert problem.faults(result) == []


@hard_and_soft
@pytest.mark.parametrize("kind", ["quantised", "signs"])
def test_a_limit_stops_it_and_a_result_restarts_it(rng, kind, mu):
    problem = observe(rng, gaussian(rng, (40, 30)), kind, mu=mu)
    assert quietly(problem.solve, max_iter=1).status == kcs.Status.LIMIT_REACHED
    again = problem.solve(x0=problem.solve())
    assert again.success
    assert again.nit <= 2


@pytest.mark.parametrize(
    ("lower", "upper", "options", "message"),
    [
        ([0, 2], [1, 1], {}, "lower must not exceed upper"),
        ([0, np.nan], [1, 1], {}, "lower.*NaN"),
        ([0, 0], [np.nan, 1], {}, "upper.*NaN"),
        ([0, np.inf], [1, np.inf], {}, "lower"),
        ([-np.inf, 0], [-np.inf, 1], {}, "upper"),
        ([0, 0, 0], [1, 1], {}, "same shape"),
        ([0, 0, 0], 1, {}, "lower and upper must have shape"),
        ([0, 1j], [1, 1], {}, "real"),
        ([0, 0], [1, 1], {"mu": -1}, "mu"),
        ([0, 0], [1, 1], {"method": "homotopy"}, "simplex"),
    ],
)
def test_bad_intervals_are_named(lower, upper, options, message):
    with pytest.raises(ValueError, match=message):
        kcs.interval_pursuit(np.eye(2), lower, upper, **options)


@pytest.mark.parametrize("signs", [[1, 0], [1, 2], [1, np.nan], [0.5, -1], [1, 1j], [1, 1, 1]], ids=str)
def test_bad_signs_are_named(signs):
    with pytest.raises(ValueError, match="signs"):
        kcs.one_bit(np.eye(2), signs)


def test_complex_operators_are_refused():
    with pytest.raises(ValueError, match="real"):
        kcs.one_bit(1j * np.eye(2), [1, 1])


def test_a_slice_of_the_stress_run_is_decided():
    outcomes = [outcome for index in range(100) for outcome in judge_interval_case(FIRST_INTERVAL + index, ["auto"])]
    assert [str(outcome) for outcome in outcomes if outcome.is_miss] == []
