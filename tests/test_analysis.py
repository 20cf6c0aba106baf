"""`Analysis`: a penalty on the entries of D x, for any D."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from skimage import data

import kcs_rs as kcs
from harness.analysis import TransformProblem, differences
from harness.solving import quietly
from stress.analysis import FIRST_TRANSFORMED, judge_transform_case
from stress.judge import Verdict
from stress.report import missed_targets


def assert_optimal(problem, result, tol=1e-8):
    problem.assert_proven(result, tol)
    assert result.fun == pytest.approx(problem.objective(problem.oracle()), rel=3 * tol + 1e-6)


@pytest.mark.parametrize(("method", "tol"), [("auto", 1e-8), ("admm", 1e-4)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("rows", "kind", "parameter"), [(15, "lasso", 2), (24, "lad_lasso", 0.3), (50, "basis_pursuit", 0)]
)
def test_any_matrix_or_operator_is_a_transform(rng, rows, kind, parameter, form, method, tol):
    A, D, y = rng.standard_normal((16, 24)), rng.standard_normal((rows, 24)), rng.standard_normal(16)
    problem = TransformProblem(A, y, D, kind=kind, parameter=parameter)
    assert_optimal(problem, problem.solve(kcs.Analysis(form(D)), method=method, tol=tol), tol)


@pytest.mark.parametrize("options", [{}, {"real": True}, {"nonnegative": True}])
@pytest.mark.parametrize("transform", ["fourier", "dense"])
def test_a_complex_transform(rng, transform, options):
    D = np.fft.fft(np.eye(20), norm="ortho") if transform == "fourier" else rng.standard_normal((30, 40)).view(complex)
    problem = TransformProblem(rng.standard_normal((12, 20)), rng.standard_normal(12), D, None, "lasso", 0.1, **options)
    assert_optimal(problem, problem.solve(kcs.Analysis(kcs.Fourier(20) if transform == "fourier" else D)))


def test_a_unitary_transform_recovers_exactly_and_returns_the_signal(rng):
    D, coefficients = kcs.Cosine((12, 10)), np.zeros((12, 10))
    coefficients.flat[rng.choice(120, 5, replace=False)] = 1
    signal, A = D.backproject(coefficients), kcs.Kronecker(rng.standard_normal((8, 12)), rng.standard_normal((7, 10)))
    result = kcs.basis_pursuit(A, A @ signal, penalty=kcs.Analysis(D), tol=1e-8)
    assert_allclose(result.x, signal, atol=1e-12)
    assert_allclose(D.backproject(result.penalty_dual), A.backproject(result.dual), atol=1e-12)
    assert np.abs(result.penalty_dual).max() <= 1 + 1e-12


def test_a_trend_filter_leaves_a_line_alone(rng):
    D, line = sp.csr_array(np.diff(np.eye(300), 2, axis=0)), 1e3 * np.arange(300)
    y = np.abs(np.arange(300) - 120) / 50 + 0.1 * rng.standard_normal(300)
    problem = TransformProblem(sp.csr_array(sp.eye(300)), y, D, kind="lasso", parameter=20)
    result = problem.solve(kcs.Analysis(D), kcs.Identity(300))
    assert_optimal(problem, result)
    tilted = replace(problem, y=y + line).solve(kcs.Analysis(D), kcs.Identity(300), tol=1e-6)
    assert_allclose(tilted.x - line, result.x, atol=1e-2)


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_huge_line_does_not_loosen_the_constraint(rng, method):
    D, seen = sp.csr_array(np.diff(np.eye(60), 2, axis=0)), np.arange(0, 60, 3)
    A, y, options = np.eye(60)[seen], rng.standard_normal(20), {"penalty": kcs.Analysis(D), "method": method}
    plain, tilted = (quietly(kcs.basis_pursuit, A, y + slope * seen, tol=1e-3, **options) for slope in (0, 1e4))
    assert tilted.success
    assert tilted.fun == pytest.approx(plain.fun, rel=5e-3)


def test_differences_as_a_matrix_are_total_variation(rng):
    picture = data.camera()[::8, ::8] / 255
    mask, D = rng.random(picture.shape) < 0.5, differences(picture.shape)
    operator = kcs.Sampled(kcs.Identity(picture.shape), mask)
    problem = TransformProblem(sp.csr_array(sp.eye(picture.size))[np.flatnonzero(mask)], picture[mask], D)
    result = problem.solve(kcs.Analysis(aslinearoperator(D)), operator, method="admm")
    problem.assert_proven(result, 1e-3)
    assert result.x.shape == picture.shape
    own = kcs.basis_pursuit(operator, picture[mask], penalty=kcs.TotalVariation(isotropic=False))
    assert result.fun == pytest.approx(own.fun, rel=2e-3)


def test_it_acts_on_each_of_several_columns(rng):
    A, D, Y = rng.standard_normal((8, 12)), rng.standard_normal((15, 12)), rng.standard_normal((8, 3))
    weights = rng.uniform(1, 2, 15)
    together = kcs.lasso(A, Y, 0.2, penalty=kcs.Analysis(D), weights=weights)
    assert together.penalty_dual.shape == (15, 3)
    apart = [kcs.lasso(A, y, 0.2, penalty=kcs.Analysis(D), weights=weights).fun for y in Y.T]
    assert together.fun == pytest.approx(sum(apart), rel=1e-7)


def test_it_keeps_its_own_copy_and_pickles(rng):
    A, D, y = rng.standard_normal((8, 12)), rng.standard_normal((15, 12)), rng.standard_normal(8)
    penalty = kcs.Analysis(D)
    expected = kcs.basis_pursuit(A, y, penalty=penalty).x
    D[:] = 0
    assert_array_equal(kcs.basis_pursuit(A, y, penalty=pickle.loads(pickle.dumps(penalty))).x, expected)


@pytest.mark.parametrize(("D", "message"), [(np.ones((3, 5)), "D has 5 columns"), (np.full((3, 4), np.nan), "D ")])
def test_a_bad_transform_is_named(D, message):
    with pytest.raises(ValueError, match=message):
        kcs.lasso(np.eye(4), np.ones(4), 1, penalty=kcs.Analysis(D))


def test_a_mismatch_of_the_duals_that_rounding_hides_is_no_proof():
    """The terms of <v, y> are 1e8 times their sum, so the product of the mismatch with x is known to about `tol`."""
    outcomes = judge_transform_case(FIRST_TRANSFORMED + 723, use_oracle=False)
    assert {outcome.verdict for outcome in outcomes} <= {Verdict.RIGHT, Verdict.UNDECIDED}


def test_a_slice_of_the_stress_run_meets_the_target():
    outcomes = [outcome for index in range(60) for outcome in judge_transform_case(FIRST_TRANSFORMED + index)]
    assert not list(missed_targets(outcomes)), "\n".join(str(outcome) for outcome in outcomes if outcome.is_miss)
