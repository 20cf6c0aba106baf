"""Problems that lose too many digits in float64, and need the polish in extended precision."""

from fractions import Fraction

import numpy as np
import pytest

import kcs_rs as kcs
from harness.checker import result_faults
from harness.instances import every_method, gaussian
from harness.problem import Problem
from harness.solving import quietly, solve
from stress.judge import Verdict, judge_case

# Stress cases that a method cannot finish on its own.
UNFINISHED = {
    "sigma barely above the least residual": (1347, "homotopy"),
    "signs that force a huge dual": (10123, "simplex"),
    "complex, with nearly dependent free columns": (3721, "auto"),
    "complex, with columns over many decades": (12048, "auto"),
    "entries over eight decades": (6768, "interior-point"),
    "least absolute deviations": (9232, "interior-point"),
    "nearly parallel columns": (11546, "homotopy"),
    "infeasible, with rows and columns over many decades": (10524, "auto"),
}


@pytest.mark.parametrize(("index", "method"), UNFINISHED.values(), ids=UNFINISHED)
def test_hard_case_is_settled(index, method):
    (outcome,) = judge_case(index, [method])
    assert outcome.verdict is Verdict.RIGHT, outcome


@pytest.mark.parametrize("seed", range(4))
def test_complex_twin_columns(seed):
    rng = np.random.default_rng(seed)
    half = gaussian(rng, (8, 20)).view(complex)
    problem = Problem(np.c_[half, half + 1e-6 * gaussian(rng, half.shape)], gaussian(rng, 16).view(complex))
    assert result_faults(problem, solve(problem)) == []


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(("kind", "share"), [("basis_pursuit", 0), ("basis_pursuit", 1e-6), ("lasso", 1e-7)])
def test_complex_deconvolution_where_admm_crawls(rng, kind, share, free):
    A = np.exp(-((np.subtract.outer(np.arange(24), np.arange(144) / 6) / 2.2) ** 2) + 2j * np.pi * rng.random(144))
    y = A[:, rng.permutation(144)[:8]] @ (10 ** rng.uniform(-3, 3, 8) * np.exp(2j * np.pi * rng.random(8)))
    weights = np.r_[0, np.inf, rng.uniform(1, 2, 142)] if free else None
    problem = Problem(A, y, kind, share * np.linalg.norm(y), weights)
    result = solve(problem, max_iter=10_000)
    assert result.success
    assert result_faults(problem, result) == []
    assert len(result.support) <= 2 * len(y)


def forced_small_column(size):
    """The only optimum is (1, 1, 0), and its dual is 1 / size times larger than its objective."""
    A = np.array([[1, -size, 1], [1, size, 0]])
    return A, A @ [1, 1, 0]


@every_method
@pytest.mark.parametrize("size", [1e-6, 1e-7, 1e-8])
def test_gap_holds_in_exact_arithmetic(method, size):
    A, y = forced_small_column(size)
    result = kcs.basis_pursuit(A, y, nonnegative=True, method=method)
    bound = sum(Fraction(v) * Fraction(value) for v, value in zip(result.dual, y, strict=True))
    assert abs(bound / Fraction(result.fun) - 1) <= 1e-8


# ADMM may rightly stop at any point that is feasible to tol.
@pytest.mark.parametrize("method", ["auto", "simplex", "interior-point", "homotopy"])
def test_a_problem_beyond_float64_is_not_swapped_for_an_easier_one(method):
    # Leaving the second entry out fits y to 1e-10, and halves the objective.
    A, y = forced_small_column(1e-10)
    result = quietly(kcs.basis_pursuit, A, y, nonnegative=True, method=method)
    assert not result.success or result.fun == pytest.approx(2, rel=1e-4)


def test_the_warning_names_a_tolerance_that_works():
    A, y = forced_small_column(1e-10)
    with pytest.warns(kcs.SolverWarning, match="too sensitive"):
        message = kcs.basis_pursuit(A, y, nonnegative=True).message
    assert kcs.basis_pursuit(A, y, nonnegative=True, tol=float(message.rpartition("tol=")[2].rstrip("."))).success
