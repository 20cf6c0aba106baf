"""max_iter, callback and progress."""

import dataclasses

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_identical
from harness.instances import every_method, every_type_and_method, laborious_problem, small_problem
from harness.solving import solve


def solve_until_stopped(problem, **options):
    with pytest.warns(kcs.SolverWarning):
        result = solve(problem, **options)
    assert result.status == kcs.Status.LIMIT_REACHED
    assert not result.success
    assert result.fun == pytest.approx(problem.objective(result.x))
    assert result.residual_norm == pytest.approx(np.linalg.norm(problem.A @ result.x - problem.y), abs=1e-9)
    return result


def raise_stop_iteration():
    raise StopIteration


@every_type_and_method
def test_max_iter(rng, type_, method):
    assert solve_until_stopped(laborious_problem(rng, type_), method=method, max_iter=1).nit <= 1


@every_method
def test_limits_that_are_not_reached_change_nothing(rng, method):
    problem = small_problem(rng, "equality")
    result = solve(problem, method=method, max_iter=10**9, time_limit=1e6)
    assert_certified(problem, result)
    assert_identical(result, solve(problem, method=method))


@every_type_and_method
def test_callback_sees_each_iteration_once_and_changes_nothing(rng, type_, method):
    problem, seen = laborious_problem(rng, type_), []
    result = solve(problem, method=method, callback=seen.append)
    assert_identical(result, solve(problem, method=method))
    assert len(seen) == result.nit > 0
    assert np.all(np.diff([progress.iteration for progress in seen]) == 1)
    assert all(progress.objective >= 0 and progress.gap >= 0 and progress.residual >= 0 for progress in seen)


def test_progress_record_is_frozen(rng):
    seen = []
    solve(laborious_problem(rng, "equality"), callback=seen.append)
    assert isinstance(seen[0], kcs.Progress)
    with pytest.raises(dataclasses.FrozenInstanceError):
        seen[0].gap = 0.0


@every_type_and_method
@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, raise_stop_iteration], ids=["true", "numpy", "raise"])
def test_callback_stops_the_run(rng, type_, method, stop):
    seen = []
    solve_until_stopped(laborious_problem(rng, type_), method=method, callback=lambda p: seen.append(p) or stop())
    assert len(seen) == 1


@every_method
def test_exception_in_a_callback_reaches_the_caller(rng, method):
    error = OSError("the log is full")

    def failing(progress):
        raise error

    with pytest.raises(OSError, match="log") as caught:
        solve(laborious_problem(rng, "equality"), method=method, callback=failing)
    assert caught.value is error


def test_callback_may_itself_solve(rng):
    problem, inner = small_problem(rng, "lasso"), []
    result = solve(problem, callback=lambda _: inner.append(kcs.basis_pursuit([[2]], [6]).fun))
    assert_certified(problem, result)
    assert inner
    assert inner == pytest.approx([3] * len(inner))


@every_method
def test_progress_bar_is_shown_only_on_request(rng, method, capfd):
    problem = laborious_problem(rng, "equality")
    quiet = solve(problem, method=method)
    assert capfd.readouterr() == ("", "")
    assert_identical(solve(problem, method=method, progress=True), quiet)
    shown = capfd.readouterr()
    assert shown.err
    assert not shown.out


@pytest.mark.parametrize("trace", [kcs.lasso_path, kcs.lad_lasso_path])
def test_progress_bar_and_callback_together_on_a_path(rng, trace, capfd):
    problem, seen = small_problem(rng, "lasso"), []
    path = trace(problem.A, problem.y, progress=True, callback=seen.append)
    assert len(seen) >= len(path.knots) - 2
    assert capfd.readouterr().err
