"""`TotalVariation`: every answer is checked against the explicit matrices, and small ones against Clarabel."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import kcs_rs as kcs
from harness.analysis import TransformProblem, variation
from harness.solving import quietly

FITS = [("basis_pursuit", 0.0), ("basis_pursuit", 0.2), ("lasso", 0.05), ("lad_lasso", 0.6)]
PICTURE_TOL = 1e-3


def patches(rng, shape):
    """A piecewise constant signal, part of it zero."""
    corner = tuple(slice(rng.integers(max(1, n // 2)), None) for n in shape)
    signal = np.zeros(shape)
    signal[corner] = 1
    signal[: shape[0] // 3] += 0.5
    return signal


def small(rng, shape, fit=FITS[0], dtype=float, **options):
    n = int(np.prod(shape))
    A = rng.standard_normal((n // 2, n)) / np.sqrt(n)
    A = A * np.exp(2j * np.pi * rng.random(A.shape)) if dtype is complex else A
    y = A @ patches(rng, shape).ravel() + 0.03 * rng.standard_normal(len(A))
    return TransformProblem(A, y, *variation(shape, **options), *fit), kcs.TotalVariation(shape=shape, **options)


def inpainting(rng, picture, fit=FITS[0], **options):
    """The explicit problem and the operator for half of the pixels."""
    mask = rng.random(picture.shape) < 0.5
    A = sp.csr_array(sp.eye(picture.size))[np.flatnonzero(mask)]
    problem = TransformProblem(A, picture[mask], *variation(picture.shape, **options), *fit)
    return problem, kcs.Sampled(kcs.Identity(picture.shape), mask)


@pytest.fixture(scope="module")
def photograph():
    return data.camera()[60:300:4, 120:400:4] / 255


def assert_optimal(problem, result, tol):
    problem.assert_proven(result, tol)
    assert result.fun == pytest.approx(problem.objective(problem.oracle()), rel=3 * tol + 1e-7)


@pytest.mark.parametrize(("method", "tol"), [("auto", 1e-8), ("admm", 1e-4)])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("fit", FITS)
def test_every_fit_reaches_the_optimum(rng, fit, nonnegative, method, tol):
    problem, penalty = small(rng, (7, 9), fit)
    if nonnegative:
        problem = replace(problem, y=problem.A @ rng.exponential(size=63) ** 3 / 10, nonnegative=True)
    assert_optimal(problem, problem.solve(penalty, method=method, tol=tol), tol)


@pytest.mark.parametrize(("method", "tol"), [("auto", 1e-8), ("admm", 1e-4)])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((30,), {"order": 2}),
        ((6, 7), {"order": 2, "axes": (1, 0)}),
        ((6, 7), {"isotropic": False}),
        ((3, 4, 5), {"order": 2, "isotropic": False}),
        ((4, 1, 5), {}),
        ((5, 4, 3), {"axes": (0, 1), "joint": True}),
        ((3, 4, 5), {"axes": (1, 2), "joint": True}),
        ((3, 4, 5), {"axes": (1, 2), "joint": True, "isotropic": False}),
        ((4, 3, 5), {"axes": (0, 2), "joint": True}),
        ((8, 3, 2), {"axes": (0,)}),
    ],
)
def test_every_layout_of_terms(rng, shape, options, dtype, method, tol):
    problem, penalty = small(rng, shape, FITS[2], dtype, **options)
    result = problem.solve(penalty, method=method, tol=tol)
    assert result.x.shape == shape
    assert result.penalty_dual.shape == (problem.D.shape[0] // problem.D.shape[1], *shape)
    assert_optimal(problem, result, tol)


@pytest.mark.parametrize("option", ["real", "nonnegative"])
def test_a_real_picture_from_complex_data(rng, option):
    problem, penalty = small(rng, (6, 7), FITS[2], complex)
    problem = replace(problem, **{option: True})
    result = problem.solve(penalty, tol=1e-8)
    assert np.isrealobj(result.penalty_dual)
    assert_optimal(problem, result, 1e-8)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("fit", FITS)
def test_a_photograph_is_proven_to_the_tolerance_of_pictures(rng, photograph, fit, order):
    problem, operator = inpainting(rng, photograph, fit, order=order)
    result = problem.solve(kcs.TotalVariation(order=order), operator, method="admm")
    problem.assert_proven(result, PICTURE_TOL)
    assert result.gap > 1e-6
    assert np.linalg.norm(result.x - photograph) < 0.25 * np.linalg.norm(photograph)


@pytest.mark.parametrize("special", [0.0, 1e-3, np.inf])
def test_weights_of_a_photograph_may_be_zero_tiny_or_infinite(rng, photograph, special):
    problem, operator = inpainting(rng, photograph, FITS[2])
    weights = rng.uniform(0.5, 2, photograph.shape)
    weights[10:20, 15:30] = special
    problem = replace(problem, weights=weights.ravel())
    result = problem.solve(kcs.TotalVariation(), operator, method="admm")
    problem.assert_proven(result, PICTURE_TOL)
    assert (np.ptp(result.x[10:20, 15:30]) < 1e-12) == (special == np.inf)


def test_colour_comes_as_several_columns(rng):
    picture, mask = data.astronaut()[:200:5, 150:330:5] / 255, rng.random((40, 36)) < 0.5
    A = sp.csr_array(sp.eye(picture.size))[np.flatnonzero(np.repeat(mask, 3))]
    problem = TransformProblem(A, picture[mask].ravel(), *variation(picture.shape, (0, 1), joint=True))
    result = problem.solve(kcs.TotalVariation(joint=True), kcs.Sampled(kcs.Identity(mask.shape), mask), picture[mask])
    assert result.x.shape == picture.shape
    problem.assert_proven(result, PICTURE_TOL)


def test_a_blur_needs_no_projection(rng, photograph):
    kernel = np.outer([1, 2, 1], [1, 2, 1]) / 16
    A = sp.csr_array(sp.kron(*(sp.diags([0.25, 0.5, 0.25], [-1, 0, 1], (n, n)) for n in photograph.shape)))
    y = A @ photograph.ravel() + 0.01 * rng.standard_normal(photograph.size)
    problem = TransformProblem(A, y, *variation(photograph.shape), "lasso", 3e-3, nonnegative=True)
    result = problem.solve(kcs.TotalVariation(), kcs.Convolution(kernel, photograph.shape), method="admm")
    problem.assert_proven(result, PICTURE_TOL)


def test_a_cartoon_comes_back_exactly_without_its_mean(rng):
    cartoon, mask = patches(rng, (48, 40)), rng.random((48, 40)) < 0.25
    mask[0, 0] = False
    operator = kcs.Sampled(kcs.Fourier(cartoon.shape), mask)
    options = {"penalty": kcs.TotalVariation(), "real": True, "tol": 1e-7, "method": "admm"}
    result = kcs.basis_pursuit(operator, operator @ cartoon, **options)
    assert_allclose(result.x - result.x.mean(), cartoon - cartoon.mean(), atol=1e-5)


@pytest.mark.parametrize(("unit", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e3), (1, -1e7)])
def test_units_and_offsets_change_nothing(rng, photograph, unit, offset):
    problem, operator = inpainting(rng, photograph)
    options = {"penalty": kcs.TotalVariation(), "method": "admm"}
    plain, moved = (kcs.basis_pursuit(operator, y, **options) for y in (problem.y, unit * problem.y + offset))
    assert moved.fun / unit == pytest.approx(plain.fun, rel=PICTURE_TOL)
    assert_allclose((moved.x - offset) / unit, plain.x, atol=0.05)


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("fit", [("basis_pursuit", 20.0), ("lasso", 1e3), ("lasso", 1e15)])
def test_a_strong_penalty_leaves_the_mean(rng, photograph, fit, method):
    problem, operator = inpainting(rng, photograph, fit)
    result = problem.solve(kcs.TotalVariation(), operator, method=method)
    problem.assert_proven(result, PICTURE_TOL)
    assert_allclose(result.x, problem.y.mean(), atol=0.02)


def test_a_batch_and_one_thread_give_the_same_answer(rng):
    picture = data.camera()[::2, ::2] / 255
    operator, penalty = kcs.Identity(picture.shape), kcs.TotalVariation()
    noisy = picture + 0.1 * rng.standard_normal((2, *picture.shape))
    results = kcs.lasso_many(operator, noisy, 0.1, penalty=penalty)
    single = kcs.lasso(operator, noisy[1], 0.1, penalty=penalty)
    assert_array_equal(results[1].x, single.x)
    assert_array_equal(results[1].penalty_dual, single.penalty_dual)


def test_a_result_is_a_start(rng, photograph):
    problem, operator = inpainting(rng, photograph, FITS[2])
    first = problem.solve(kcs.TotalVariation(), operator, method="admm")
    nearby = replace(problem, parameter=1.02 * problem.parameter)
    second = nearby.solve(kcs.TotalVariation(), operator, method="admm", x0=first)
    nearby.assert_proven(second, PICTURE_TOL)
    assert second.nit < first.nit


def test_progress_follows_the_gap_and_changes_nothing(rng, photograph):
    problem, operator = inpainting(rng, photograph)
    reports = []
    watched = problem.solve(kcs.TotalVariation(), operator, method="admm", callback=reports.append)
    assert_array_equal(watched.x, problem.solve(kcs.TotalVariation(), operator, method="admm").x)
    assert min(report.gap for report in reports[:10]) > 0.1
    assert min(report.gap for report in reports[-30:]) < 0.02


def test_a_stopped_run_proves_the_gap_that_it_reports(rng, photograph):
    problem, operator = inpainting(rng, photograph)
    result = quietly(problem.solve, kcs.TotalVariation(), operator, method="admm", max_iter=45)
    assert result.status == kcs.Status.LIMIT_REACHED
    assert PICTURE_TOL < result.gap < 0.9
    assert not list(problem.faults(result, result.gap))


def test_one_axis_keeps_full_precision_by_default(rng):
    y = np.repeat(rng.standard_normal(8), 25) + 0.1 * rng.standard_normal(200)
    problem = TransformProblem(sp.csr_array(sp.eye(200)), y, *variation((200,)), "lasso", 0.5)
    problem.assert_proven(problem.solve(kcs.TotalVariation(), kcs.Identity(200)))


def test_it_is_frozen_and_pickles():
    penalty = kcs.TotalVariation(order=2, axes=[0, 1], joint=True, shape=[4, 5, 3])
    assert pickle.loads(pickle.dumps(penalty)) == penalty
    with pytest.raises(FrozenInstanceError):
        penalty.order = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "order must be 1 or 2.*Analysis"),
        ({"axes": 2}, "axes"),
        ({"axes": (0, -2)}, "axes"),
        ({"axes": ()}, "axes"),
        ({"joint": True}, "axes="),
        ({"shape": (4, 4)}, "shape"),
        ({"isotropic": "no"}, "isotropic"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kcs.lasso(kcs.Identity((3, 4)), np.ones((3, 4)), 1, penalty=kcs.TotalVariation(**options))
