"""Whether a signal is the only solution, against linear programs that measure the whole set of solutions."""

import numpy as np
import pytest
from scipy.optimize import linprog

import kcs_rs as kcs
from kcs_rs.theory import recovers


def is_alone(A, x, weights, nonnegative):
    """Brute force: no entry can move while A x and the cost stay as they are."""
    signs = np.array([1.0] if nonnegative else [1.0, -1.0])
    picks, finite = np.kron(signs, np.eye(len(x))), np.where(np.isinf(weights), 0, weights)
    bounds = [(0, 0 if np.isinf(weight) else None) for weight in weights] * len(signs)
    program = {"A_ub": [np.tile(finite, len(signs))], "b_ub": [finite @ np.abs(x)], "A_eq": A @ picks, "b_eq": A @ x}
    for direction, value in zip([*picks, *-picks], [*x, *-x], strict=True):
        extreme = linprog(direction, bounds=bounds, **program)
        if not extreme.success or extreme.fun < value - 1e-6:
            return False
    return True


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("choices", [[1.0], [0.0, 1.0, 1.0, 2.0, np.inf]], ids=["plain", "weighted"])
def test_agrees_with_brute_force_on_small_matrices_with_ties(rng, choices, nonnegative):
    verdicts = []
    for _ in range(40):
        A, weights = rng.integers(-1, 2, (rng.integers(1, 4), 5)).astype(float), rng.choice(choices, 5)
        x = rng.choice([1.0, 3.0] if nonnegative else [-2.0, 1.0], 5) * (rng.random(5) < 0.3) * np.isfinite(weights)
        verdicts.append(recovers(A, x, weights=weights, nonnegative=nonnegative))
        assert verdicts[-1] is is_alone(A, x, weights, nonnegative), (A, x, weights)
    assert set(verdicts) == {False, True}


@pytest.mark.parametrize(("weight", "expected"), [(1 + 1e-8, True), (1.0, False), (1 - 1e-8, False)])
def test_tells_a_close_call_from_a_tie(weight, expected):
    assert recovers([[2.0, 2.0]], [1, 0], weights=[1, weight]) is expected


def test_depends_on_no_units(rng):
    A, x = rng.standard_normal((12, 20)), np.r_[1e-30, -1e30, np.zeros(18)]
    rows, columns = 10.0 ** rng.integers(-6, 7, (12, 1)), 10.0 ** rng.integers(-2, 3, 20)
    assert recovers(A, x)
    assert recovers(rows * A * columns, x, weights=columns)


def test_follows_the_solver_through_kronecker_factors(rng):
    operator = kcs.Kronecker(rng.standard_normal((8, 12)), rng.standard_normal((9, 13)))
    for k, expected in [(3, True), (60, False)]:
        X = rng.permutation(np.arange(156) < k).reshape(12, 13).astype(float)
        assert recovers(operator, X) is expected
        assert np.allclose(kcs.basis_pursuit(operator, operator.measure(X)).x, X) is expected


def test_a_signal_that_the_options_forbid_is_not_recovered():
    assert not recovers(np.eye(2), [1, -1], nonnegative=True)
    assert not recovers(np.eye(2), [1, 1], weights=[1, np.inf])


@pytest.mark.parametrize(
    ("A", "x", "message"),
    [([[1j, 1]], [1, 0], "real"), ([[1, 1]], [1j, 0], "real"), ([[1, 1]], [1], "x must"), ([[1]], [np.nan], "finite")],
)
def test_bad_input_is_named(A, x, message):
    with pytest.raises(ValueError, match=message):
        recovers(A, x)
