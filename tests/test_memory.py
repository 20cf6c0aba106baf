"""Matrices are not copied, and what cannot fit raises MemoryError."""

import re
import tracemalloc
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import every_method, gaussian, sparse_signal
from harness.isolation import address_space, linux_only, process_memory, run_isolated

MEGABYTE = 2**20
A_SIZE = r"\d\s*([kKMGTP]i?B|bytes)"
both_orders = pytest.mark.parametrize("order", ["C", "F"])


def dense_problem(m, n, order):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal(out=np.empty((m, n), order=order)), sparse_signal(rng, n, 5)
    return A, A @ x, x


@every_method
@both_orders
def test_python_layer_does_not_copy_a_float64_matrix(method, order):
    A, y, x = dense_problem(150, 3000, order)
    tracemalloc.start()
    try:
        result = kcs.basis_pursuit(A, y, method=method)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_recovers(result, x)
    assert peak < A.nbytes / 2


def solve_without_a_copy(order):
    A, y, x = dense_problem(800, 20_000, order)
    before = process_memory("VmHWM")
    assert_recovers(kcs.basis_pursuit(A, y), x)
    growth = process_memory("VmHWM") - before
    assert growth < A.nbytes / 2, f"{growth / MEGABYTE:.0f} MB more"


@linux_only
@both_orders
def test_core_does_not_copy_a_float64_matrix(order):
    run_isolated(solve_without_a_copy, order)


@pytest.mark.parametrize("expand", ["toarray", "sparse_factors"])
def test_huge_expansion_is_refused_with_its_size(expand):
    operator = kcs.Kronecker(np.ones((3, 1_000_000)), np.ones((4, 900_000)))
    with pytest.raises(MemoryError, match=A_SIZE):
        getattr(operator, expand)()


def test_huge_normal_matrix_is_refused_with_its_size_and_a_way_out(rng):
    operator = kcs.Kronecker(gaussian(rng, (700, 710)), gaussian(rng, (720, 730)))
    with pytest.raises(MemoryError, match=A_SIZE) as caught:
        kcs.basis_pursuit(operator, gaussian(rng, (700, 720)), method="interior-point")
    caught.match("admm")


@pytest.mark.parametrize("solver", [kcs.lasso, kcs.lad_lasso])
def test_every_method_that_a_refusal_advises_is_accepted(rng, solver):
    operator, Y = kcs.Kronecker(gaussian(rng, (700, 710)), gaussian(rng, (720, 730))), gaussian(rng, (700, 720))
    with pytest.raises(MemoryError, match="auto") as caught:
        solver(operator, Y, 0.1, method="interior-point")
    for method in re.findall('"(.*?)"', str(caught.value)):
        assert solver([[1, 2]], [6], 0.1, method=method).success


def solve_short_of_memory(method):
    warnings.simplefilter("ignore", kcs.SolverWarning)
    rng = np.random.default_rng(0)
    # One signal takes 4.8 GB in the first problem, and 23 MB in the second.
    hopeless = kcs.Kronecker(gaussian(rng, (5, 24_000)), gaussian(rng, (6, 25_000)))
    marginal = kcs.Kronecker(gaussian(rng, (5, 1700)), gaussian(rng, (6, 1800)))
    Y = gaussian(rng, (5, 6))
    with address_space(500), pytest.raises(MemoryError):
        kcs.basis_pursuit(hopeless, Y, method=method)
    # Memory runs out at a different allocation each time. None of them may abort the process.
    for headroom in (10, 40, 70, 110, 160, 250):
        with address_space(headroom), suppress(MemoryError):
            kcs.basis_pursuit(marginal, Y, method=method, max_iter=2)
    assert_recovers(kcs.basis_pursuit([[1, 2]], [6], method=method), [0, 3])


@linux_only
@every_method
def test_running_out_of_address_space(method):
    run_isolated(solve_short_of_memory, method)


def large_problems(rng, side):
    """A call of every kind on side² unknowns, by name."""
    shape, n, TV = (side, side), side * side, kcs.TotalVariation
    X, mask = rng.random(shape), rng.random(shape) < 0.3
    x, same, seen = X.ravel(), kcs.Identity(shape), kcs.Sampled(kcs.Identity(shape), mask)
    spectrum, blur = kcs.Sampled(kcs.Fourier(shape), mask), kcs.Convolution(np.ones((3, 3)), shape)
    bends = sp.csr_array(sp.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n)))
    wide, tall = sp.csc_array(bends[::2]), np.c_[np.ones(n), x]
    every_sum = kcs.L1() + kcs.Groups(axis=1) + kcs.Analysis(kcs.Cosine(shape))
    return {
        "series": partial(kcs.lasso, kcs.Identity(n), x, 0.3, penalty=TV()),
        "trend": partial(kcs.lasso, kcs.Identity(n), x, 0.3, penalty=kcs.Analysis(bends)),
        "holes": partial(kcs.basis_pursuit, seen, X[mask], penalty=TV(order=2)),
        "frequencies": partial(kcs.basis_pursuit, spectrum, spectrum @ x, sigma=1.0, penalty=TV()),
        "blur": partial(kcs.lad_lasso, blur, X, 0.1, penalty=TV(), bounds=(0, 1)),
        "sum": partial(kcs.lasso, same, X, 0.1, penalty=every_sum, ridge=0.1),
        "constraints": partial(kcs.lasso, wide, x[: n // 2 - 1], 0.1, constraints=LinearConstraint(bends, 0)),
        "complex": partial(kcs.basis_pursuit, spectrum, spectrum @ x),
        "sparse": partial(kcs.lasso, wide, x[: n // 2 - 1], 0.1),
        "ridge": partial(kcs.lasso, blur, X, 0.1, ridge=0.1, nonnegative=True),
        "groups": partial(kcs.lasso, seen, X[mask], 0.1, penalty=kcs.Groups(axis=1)),
        "median": partial(kcs.lad_lasso, tall, x[::-1], 0.1),
        "quantile": partial(kcs.lad_lasso, tall, x[::-1], 0.1, quantile=0.2),
        "intervals": partial(kcs.interval_pursuit, wide, x[: n // 2 - 1], x[: n // 2 - 1] + 0.1),
    }


def sweep_the_cap(kind, method, side=1024, ratio=1.25):
    """Raise the cap until the call works. It may be refused before that, but must not abort."""
    warnings.simplefilter("ignore", kcs.SolverWarning)
    call = large_problems(np.random.default_rng(0), side)[kind]
    for count, headroom in enumerate(30 * ratio ** np.arange(np.log(200) / np.log(ratio))):
        with address_space(int(headroom)), suppress(MemoryError):
            call(method=method, max_iter=2, threads=1)
            assert count > 0
            return
    pytest.fail("the call is always refused")


@linux_only
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("series", "working-set"),
        ("trend", "interior-point"),
        ("holes", "admm"),
        ("sum", "admm"),
        ("ridge", "auto"),
        ("quantile", "interior-point"),
        ("intervals", "auto"),
    ],
)
def test_any_cap_on_the_address_space_ends_in_an_answer_or_a_refusal(kind, method):
    run_isolated(sweep_the_cap, kind, method)


def deblur_for_a_while():
    warnings.simplefilter("ignore", kcs.SolverWarning)
    X = np.random.default_rng(0).random((400, 400))
    call = partial(kcs.lasso, kcs.Convolution(np.ones((9, 9)), X.shape), X, 0.1, penalty=kcs.TotalVariation())
    call(method="admm", max_iter=300, tol=1e-12)
    before = process_memory("VmHWM")
    call(max_iter=300, tol=1e-12)
    assert process_memory("VmHWM") - before < 20 * X.nbytes


@linux_only
def test_asking_for_the_price_of_a_factorisation_builds_no_matrix():
    run_isolated(deblur_for_a_while)
