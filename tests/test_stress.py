"""A quick slice of the stress run, and checks that its cases and its target mean what they say."""

from dataclasses import replace

import numpy as np
import pytest

from harness.checker import primal_faults
from harness.oracles import oracle_solution
from harness.problem import Problem
from stress.cases import FIRST_COMBINED, FIRST_GROUPED, FIRST_WORKLOAD, build_case
from stress.families import FAMILIES
from stress.judge import Group, Outcome, Verdict, judge_case
from stress.report import missed_targets
from stress.sensitivity import condition_bound

SLICE = [*range(12 * len(FAMILIES)), *range(FIRST_GROUPED, FIRST_GROUPED + 4 * len(FAMILIES))]
SLICE += range(FIRST_COMBINED, FIRST_COMBINED + 50)
SLICE += range(FIRST_WORKLOAD, FIRST_WORKLOAD + 6)


def test_slice_meets_the_target():
    outcomes = [outcome for index in SLICE for outcome in judge_case(index)]
    misses = "\n".join(str(outcome) for outcome in outcomes if outcome.is_miss)
    assert not list(missed_targets(outcomes)), misses


def test_cases_are_as_feasible_as_they_claim():
    for case in map(build_case, SLICE):
        if case.planted is not None:
            assert not list(primal_faults(case.problem, case.planted, 1e-12)), case
        elif (x := oracle_solution(case.problem)) is not None:
            assert list(primal_faults(case.problem, x, 1e-7)), case


@pytest.mark.parametrize("size", [1.0, 1e-4, 1e-9])
def test_condition_bound_finds_a_small_column_that_the_signs_force_in(size):
    problem = Problem(np.array([[1, -size, 1], [1, size, 0]]), np.array([1 - size, 1 + size]), nonnegative=True)
    # The optimum is (1, 1, 0). The bound must hold for a wrong dual too.
    dual = np.array([1 - 1 / size, 1 + 1 / size]) / 2
    assert 0.1 / size < condition_bound(problem, dual) < 2 / size
    assert condition_bound(problem, 1e6 * dual) < 2 / size


@pytest.mark.parametrize(("angle", "condition"), [(1e-3, 2e3), (1e-10, 2e10), (0, 1)])
def test_condition_bound_finds_nearly_dependent_free_columns(angle, condition):
    problem = Problem(np.array([[1, 1, 0], [0, angle, 1]]), np.ones(2), weights=np.array([0, 0, 1.0]))
    assert condition_bound(problem, np.zeros(2)) == pytest.approx(condition, rel=0.5)


def test_a_case_depends_on_its_index_alone():
    first, second = build_case(77).problem, build_case(77).problem
    assert np.array_equal(first.A, second.A)
    assert np.array_equal(first.y, second.y)


@pytest.mark.parametrize(
    ("method", "verdict", "count", "missed"),
    [
        ("auto", Verdict.UNDECIDED, 1, True),
        ("auto", Verdict.TOO_SENSITIVE, 1, False),
        ("simplex", Verdict.UNDECIDED, 4, False),
        ("simplex", Verdict.UNDECIDED, 6, True),
        ("admm", Verdict.FALSE_INFEASIBILITY, 1, True),
        ("admm", Verdict.UNDECIDED, 100, False),
        ("admm", Verdict.FALSE_SUCCESS, 1, True),
        ("admm", Verdict.CRASH, 1, True),
        ("admm", Verdict.HANG, 1, True),
    ],
)
def test_target_out_of_a_thousand(method, verdict, count, missed):
    right = Outcome("", Group.WELL_POSED, method, Verdict.RIGHT, "")
    outcomes = [right] * (1000 - count) + [replace(right, verdict=verdict)] * count
    assert any(missed_targets(outcomes)) == missed
