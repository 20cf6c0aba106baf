"""`Groups` as a caller writes it: labels, axes, weights, mistakes, and joint sparsity on coherent columns."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from harness.assertions import assert_certified
from harness.instances import gaussian
from harness.problem import Problem


def test_an_orthogonal_problem_shrinks_each_group_by_its_weight():
    labels, y = ["b", "a", "b", "c", "d"], np.array([3.0, 2, 4, 7, 1])
    result = kcs.lasso(np.eye(5), y, 1.0, penalty=kcs.Groups(labels), weights=[3, 2.5, 0, np.inf])
    assert_allclose(result.x, [1.5, 0, 2, 7, 0], atol=1e-9)
    assert result.support.tolist() == [0, 2, 3]


@pytest.mark.parametrize("axis", [0, -1, (0, 2)])
def test_an_axis_is_the_labels_of_the_other_axes(rng, axis):
    A = kcs.Kronecker(gaussian(rng, (3, 4)), gaussian(rng, (4, 5)), gaussian(rng, (2, 6)))
    y, labels = gaussian(rng, A.measurement_shape), np.arange(120).reshape(4, 5, 6).min(axis, keepdims=True)
    by_axis = kcs.lasso(A, y, 1.0, penalty=kcs.Groups(axis=axis))
    by_labels = kcs.lasso(A, y, 1.0, penalty=kcs.Groups(np.broadcast_to(labels, (4, 5, 6))))
    assert by_axis.fun == pytest.approx(by_labels.fun, rel=1e-7)
    assert_array_equal(by_axis.support, by_labels.support)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("kind", "parameter", "ridge"), [("lasso", 0.05, 0), ("lasso", 0.05, 1e-3), ("basis_pursuit", 0.3, 0)]
)
def test_joint_sparsity_on_a_fine_grid_takes_few_rounds(rng, dtype, kind, parameter, ridge):
    A = np.exp(-((np.subtract.outer(np.arange(30), np.arange(240) / 8) / 2) ** 2)).astype(dtype)
    A *= np.exp(2j * np.pi * rng.random(240)) if dtype is complex else 1
    Y = A[:, [40, 101, 115, 200]] @ gaussian(rng, (4, 5), dtype) + 0.01 * gaussian(rng, (30, 5))
    options = {"lam": parameter, "ridge": ridge} if kind == "lasso" else {"sigma": parameter}
    result = getattr(kcs, kind)(A, Y, penalty=kcs.Groups(axis=1), method="working-set", **options)
    labels = np.arange(240).repeat(5)
    assert_certified(Problem(np.kron(A, np.eye(5)), Y.ravel(), kind, parameter, labels=labels, ridge=ridge), result)
    assert result.nit <= 20
    assert result.x.any(axis=1).sum() <= 40


def test_groups_are_frozen_and_pickle_what_was_built():
    labels = np.array([0, 0, 1])
    groups = kcs.Groups(labels)
    labels[0] = 1
    assert pickle.loads(pickle.dumps(groups)).labels.tolist() == [0, 0, 1]
    with pytest.raises(AttributeError):
        groups.axis = 0


@pytest.mark.parametrize(
    ("arguments", "weights", "message"),
    [
        ({}, None, "either labels or axis="),
        ({"labels": 1}, None, r"write Groups\(axis="),
        ({"labels": [0, np.nan, 1]}, None, "other than NaN"),
        ({"labels": [0, 1]}, None, "labels must have shape"),
        ({"axis": 1}, None, "axis must name"),
        ({"labels": [0, 0, 1]}, [1, 1, 1], "weights must have shape"),
    ],
)
def test_mistakes_are_named(arguments, weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kcs.lasso(np.eye(3), np.ones(3), 0.1, penalty=kcs.Groups(**arguments), weights=weights)
