"""Operators that are deep, long or too large work, or are refused. None takes the process down."""

import pickle
import warnings
from contextlib import suppress
from copy import deepcopy
from functools import reduce
from operator import matmul

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import gaussian
from harness.isolation import address_space, linux_only, run_isolated


@pytest.mark.parametrize(
    "build",
    [
        lambda factors: kcs.Product(*factors),
        lambda factors: reduce(matmul, factors),
        lambda factors: reduce(lambda right, left: left @ right, factors[::-1]),
    ],
    ids=["flat", "from the left", "from the right"],
)
def test_a_product_of_any_depth(build):
    C, D, x = kcs.Cosine(8), kcs.Diagonal([1, -1] * 4), np.eye(8)[2]
    product, y = build([C, D] * 5000), np.linalg.matrix_power((C @ D).toarray(), 5000) @ x
    for A in (product, pickle.loads(pickle.dumps(product)), deepcopy(product), product.H.H):
        assert_allclose(A @ x, y, atol=1e-9)
    assert_recovers(kcs.basis_pursuit(product, y), x)


def test_a_shallow_product_keeps_its_brackets():
    C = kcs.Cosine(4)
    assert isinstance(pickle.loads(pickle.dumps((C @ C) @ C)).V, kcs.Product)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda A: kcs.Sampled(A, indices=[1, 2, 3, 0]),
        lambda A: kcs.Product(kcs.Identity(4), kcs.Stack([A])),
        lambda A: kcs.Product(kcs.Kronecker(A, kcs.Identity(1)), kcs.Identity(4)),
        lambda A: kcs.Sampled(A, np.ones(4)).H,
    ],
)
def test_other_nesting_works_up_to_its_limit(wrap):
    operators = [kcs.Cosine(4)]

    def nest():
        for _ in range(1000):
            operators.append(wrap(operators[-1]))

    with pytest.raises(ValueError, match="256 levels"):
        nest()
    A, x = operators[-1], np.eye(4)[1]
    assert_recovers(kcs.basis_pursuit(A, A @ x), x)


def test_shared_parts_cannot_multiply_without_end():
    with pytest.raises(ValueError, match="parts"):
        reduce(lambda A, _: A @ A, range(60), kcs.Cosine(4))


def test_a_long_stack():
    """Quadratic work would take minutes."""
    stack, x = kcs.Stack([kcs.Cosine(8)] * 50_000), np.eye(8)[2]
    assert_recovers(kcs.basis_pursuit(stack, np.tile(kcs.Cosine(8) @ x, 50_000)), x)


@pytest.mark.parametrize(
    "build",
    [
        lambda: kcs.Kronecker(*[np.ones((1, 256))] * 8),
        lambda: kcs.Kronecker(*[np.ones((256, 1))] * 200),
        lambda: kcs.Stack([kcs.Identity(2**58)] * 100),
        lambda: kcs.Radon((4, 4), np.zeros(64), detectors=2**58),
        lambda: kcs.Wavelet(2**58, undecimated=True),
    ],
)
def test_sizes_that_no_array_can_have_are_refused(build):
    with pytest.raises(ValueError, match="can exist"):
        build()


def _few(operator):
    return kcs.Sampled(operator, indices=[0, 5, 11])


# Signals of 8 MB, or small ones with inner results of that size and more.
HUNGRY = {
    "large kernel": lambda X: kcs.Convolution(X, X.shape, mode="circular"),
    "large kernel, small signal": lambda X: kcs.Convolution(X[:700], (3, 3), mode="reflect"),
    "short kernel": lambda X: _few(kcs.Convolution(X[:3, :3], X.shape, mode="reflect")),
    "real spectrum": lambda X: _few(kcs.Fourier((512, 1024, 2), centered=True)),
    "prime length": lambda X: _few(kcs.Cosine(1_000_003)),
    "undecimated": lambda X: _few(kcs.Wavelet((700, 700), undecimated=True)),
    "radon": lambda X: kcs.Radon((1, 100_000), [0.3, 1.2], detectors=5),
    "nonuniform": lambda X: kcs.NonuniformFourier(X.shape, X[:4, :2].clip(-0.5, 0.5)),
    "wide inside": lambda X: (A := kcs.Stack([kcs.Cosine(2**14)] * 256)).H @ A,
    "coils": lambda X: kcs.Stack([_few(kcs.Fourier((512, 512))) @ kcs.Diagonal(1j * X[:512, :512])] * 8),
    "kronecker": lambda X: kcs.Kronecker(kcs.Hadamard(1024), X[:3]),
}


def use_short_of_memory(kind):
    warnings.simplefilter("ignore", kcs.SolverWarning)
    X, outcomes = gaussian(np.random.default_rng(0), (1024, 1024)), []
    for headroom in (5, 45, 60, 80, 110, 150, 200, 270, 360, 3000):
        A, done = HUNGRY[kind](X), False
        x, y = np.ones(A.signal_shape), np.ones(A.measurement_shape)
        with address_space(headroom), suppress(MemoryError):
            A.backproject(A @ x)
        with address_space(headroom), suppress(MemoryError):
            done = kcs.lasso(A, y, 1e-3, real=True, max_iter=1, threads=1).x.size > 0
        outcomes.append(done)
        if done:
            break
    assert (outcomes[0], outcomes[-1]) == (False, True)


@linux_only
@pytest.mark.parametrize("kind", HUNGRY)
def test_running_out_of_address_space(kind):
    run_isolated(use_short_of_memory, kind)
