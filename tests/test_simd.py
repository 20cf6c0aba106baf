"""Every instruction set that the kernels can choose gives certified answers."""

import numpy as np
import pytest

from harness.assertions import assert_certified
from harness.instances import FORMS, gaussian, make_operator, make_problem, type_and_method_pairs
from harness.isolation import run_isolated
from harness.solving import METHODS, solve
from kcs_rs import _core

LEVELS = ["portable", "avx2", "avx512"]


def solve_everything():
    rng = np.random.default_rng(0)
    for form in FORMS:
        operator, matrix = make_operator(rng, form)
        for type_, method in type_and_method_pairs():
            problem = make_problem(rng, type_, matrix)
            assert_certified(problem, solve(problem, operator, method=method))
    # These sizes leave every possible remainder after whole vectors.
    for m in range(2, 35):
        problem = make_problem(rng, "equality", gaussian(rng, (m, 3 * m + 1)))
        for method in METHODS:
            assert_certified(problem, solve(problem, method=method))
    print(_core.simd_level())


@pytest.mark.parametrize("cap", ["portable", "avx2"])
def test_capped_instruction_set(cap):
    level = run_isolated(solve_everything, KCS_RS_SIMD=cap)
    assert LEVELS.index(level) <= LEVELS.index(cap)
    assert LEVELS.index(level) >= min(LEVELS.index(cap), LEVELS.index(_core.simd_level()))
