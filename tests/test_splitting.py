"""The primal-dual splitting on what instruments measure, where news must cross regions that the data do not see."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator
from skimage import data

import kcs_rs as kcs
from harness.analysis import TransformProblem, variation
from harness.solving import quietly

SHAPE = (60, 70)


@pytest.fixture(scope="module")
def photograph():
    return data.camera()[60:300:4, 120:400:4] / 255


def prove(A, y, kind="basis_pursuit", parameter=0.0, order=1, nonnegative=False, **options):
    """Solve by the splitting, within far fewer iterations than a scalar metric would need, and check the proof."""
    matrix = sp.csr_array(A if sp.issparse(A) else A.toarray())
    problem = TransformProblem(matrix, y.ravel(), *variation(SHAPE, order=order), kind, parameter, None, nonnegative)
    result = problem.solve(kcs.TotalVariation(order=order, shape=SHAPE), A, y, method="admm", max_iter=2000, **options)
    problem.assert_proven(result, options.get("tol", 1e-3))
    return result


def with_hole(photograph):
    seen = np.ones(SHAPE, bool)
    seen[15:40, 20:50] = False
    return kcs.Sampled(kcs.Identity(SHAPE), seen), photograph[seen]


@pytest.mark.parametrize("order", [1, 2])
def test_a_hole_is_filled_and_the_rest_is_kept_to_rounding(photograph, order):
    A, y = with_hole(photograph)
    assert np.abs(A @ prove(A, y, order=order).x - y).max() < 1e-13


@pytest.mark.parametrize(("kind", "level"), [("lasso", 3.0), ("lad_lasso", 4.0)])
def test_strong_smoothing(photograph, kind, level):
    prove(sp.csr_array(sp.eye(photograph.size)), photograph.ravel(), kind, level)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_a_projector_needs_no_step_size_in_any_unit(photograph, unit):
    A = sp.csr_array(kcs.Radon(SHAPE, np.pi * np.arange(9) / 9).toarray()) * unit
    prove(A, A @ photograph.ravel(), "lasso", 0.3 * unit**2, nonnegative=True)


def test_a_looser_tolerance_takes_fewer_iterations(photograph):
    A, y = with_hole(photograph)
    assert prove(A, y, tol=3e-2).nit < 0.8 * prove(A, y, tol=1e-4).nit


def test_a_stopped_run_returns_a_feasible_picture(photograph):
    A, y = with_hole(photograph)
    stopped = quietly(kcs.basis_pursuit, A, y, penalty=kcs.TotalVariation(), method="admm", max_iter=30)
    assert stopped.residual_norm < 1e-12
    assert stopped.fun < 1.05 * prove(A, y).fun


def test_a_callback_adds_few_products(rng, photograph):
    gains, products = rng.uniform(0.5, 1, photograph.size) * (rng.random(photograph.size) < 0.5), []
    A = LinearOperator((gains.size,) * 2, *[lambda x: products.append(1) or gains * x] * 2, dtype=float)
    counts = []
    for callback in None, lambda _: None:
        products.clear()
        kcs.lasso(
            A,
            gains * photograph.ravel(),
            0.01,
            penalty=kcs.TotalVariation(shape=SHAPE),
            method="admm",
            callback=callback,
        )
        counts.append(len(products))
    assert counts[1] <= 1.1 * counts[0]


def test_a_clipped_sound_lies_within_its_intervals():
    sound = np.cos(0.2 * np.arange(600)) + 0.4 * np.cos(0.73 * np.arange(600))
    lower, upper = np.where(sound < -1, -np.inf, sound.clip(max=1)), np.where(sound > 1, np.inf, sound.clip(min=-1))
    A = kcs.Cosine(600).H
    result = kcs.interval_pursuit(A, lower, upper, tol=1e-4, method="admm")
    assert result.success
    assert ((lower - 1e-12 <= A @ result.x) & (A @ result.x <= upper + 1e-12)).all()
    assert result.fun == pytest.approx(kcs.interval_pursuit(A, lower, upper, method="interior-point").fun, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_a_column_of_timestamps_leaves_the_other_columns_their_digits(rng, method):
    features, clock = rng.standard_normal((50, 12)), np.linspace(3, 4, 50)
    y, D = features @ np.repeat([1.0, -1], 6) + clock + 0.1 * rng.standard_normal(50), np.diff(np.eye(13), axis=0)[:-1]
    plain, wild = (
        kcs.lasso(np.c_[features, unit * clock], y, 0.5, penalty=kcs.Analysis(D), method=method) for unit in (1, 1e14)
    )
    assert wild.success
    assert wild.fun == pytest.approx(plain.fun, rel=1e-7)
