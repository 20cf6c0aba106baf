"""A quick slice of the stress run, and checks that its cases and its target mean what they say."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from harness import proofs
from harness.checker import primal_faults
from harness.composite import Composite
from harness.conic import clarabel_solution
from harness.oracles import oracle_solution
from harness.penalties import total_variation
from harness.problem import Problem
from stress.cases import FIRST_COMBINED, FIRST_GROUPED, FIRST_WORKLOAD, build_case
from stress.families import FAMILIES
from stress.judge import Group, Outcome, Verdict, judge_case
from stress.planted import plant
from stress.report import missed_targets
from stress.sensitivity import excuse, free_condition
from stress.suites import SEEDS, SUITES, judge

SLICE = [*range(12 * len(FAMILIES)), *range(FIRST_GROUPED, FIRST_GROUPED + 4 * len(FAMILIES))]
SLICE += range(FIRST_COMBINED, FIRST_COMBINED + 50)
SLICE += range(FIRST_WORKLOAD, FIRST_WORKLOAD + 6)


def test_slice_meets_the_target():
    outcomes = [outcome for index in SLICE for outcome in judge_case(index)]
    misses = "\n".join(str(outcome) for outcome in outcomes if outcome.is_miss)
    assert not list(missed_targets(outcomes)), misses


@pytest.mark.parametrize("index", [1000132, 2000106, 2000243, 2000814, 2000924, 7000547])
def test_nearly_dependent_free_columns_and_optima_of_zero_are_proven(index):
    assert [outcome.verdict for outcome in judge(index, methods=["auto"])] == [Verdict.RIGHT]


def test_bounds_far_beyond_x_count_as_infinite_where_a_dual_needs_its_last_digits():
    assert [outcome.verdict for outcome in judge(7310823, methods=["auto"])] == [Verdict.RIGHT]


TRAPS = {
    "a free entry of 1e12 beside other constraints": 8210864,
    "constraints that contradict by rounding": 8320605,
    "the same with bounds": 8341237,
    "constraints beside a free fit of outliers": 8430231,
    "an offset that rounds residuals to zero": 6470821,
    "the same in every row": 6470837,
    "huge duals of stiff weights at x = 0": 8480954,
    "a huge column of infinite weight": 8541156,
    "intervals, an offset and bounds away from zero": 8570188,
    "a heavy row and a huge column": 8580197,
    "a dual of 1e16 on redundant rows": 3620534,
}


@pytest.mark.parametrize("index", TRAPS.values(), ids=TRAPS)
def test_rounding_errors_give_no_false_answer(index):
    assert {outcome.verdict for outcome in judge(index)} <= {Verdict.RIGHT, Verdict.UNDECIDED}


@pytest.mark.parametrize(("suite", "fraction"), [("composites", 0.05), ("planted", 0.1), ("pictures", 0.1)])
def test_a_slice_of_a_suite_meets_the_target(suite, fraction):
    outcomes = [outcome for index in SUITES[suite].indices(0, fraction) for outcome in judge(index)]
    assert not list(missed_targets(outcomes)), "\n".join(str(outcome) for outcome in outcomes if outcome.is_miss)


def test_cases_are_as_feasible_as_they_claim():
    for case in map(build_case, SLICE):
        if case.planted is not None:
            assert not list(primal_faults(case.problem, case.planted, 1e-12)), case
        elif (x := oracle_solution(case.problem)) is not None:
            assert list(primal_faults(case.problem, x, 1e-7)), case


@pytest.mark.parametrize(("angle", "condition"), [(1e-3, 2e3), (1e-10, 2e10), (0, 1)])
def test_nearly_dependent_free_columns_are_found(angle, condition):
    problem = Problem(np.array([[1, 1, 0], [0, angle, 1]]), np.ones(2), weights=np.array([0, 0, 1.0]))
    assert free_condition(Composite.of(problem)) == pytest.approx(condition, rel=0.5)


@pytest.mark.parametrize(("offset", "step", "is_excused"), [(1e9, 1, True), (1e3, 1, False), (1e3, 0, False)])
def test_only_an_optimum_that_rounding_moves_is_excused(offset, step, is_excused):
    problem = Composite(np.eye(4), offset + step * np.arange(4.0), (total_variation((4,)),))
    assert bool(excuse(problem, 1e-8)) == is_excused


@pytest.mark.parametrize("seed", range(25))
def test_a_planted_optimum_is_clarabels(seed):
    planted = plant(np.random.default_rng(seed))
    assert not list(proofs.primal_faults(planted.problem, planted.x, 1e-13))
    optimum = planted.problem.objective(clarabel_solution(planted.problem))
    assert planted.optimum == pytest.approx(optimum, rel=1e-6, abs=1e-8)


def test_a_planted_optimum_is_judged_from_both_sides(rng):
    planted = plant(rng, "lasso")
    assert not list(planted.faults(planted.x, 1e-8, planted.rounding()))
    assert "above" in next(planted.faults(planted.x + 1, 1e-8, 0))
    assert "below" in next(replace(planted, x=planted.x + 0.1).faults(planted.x, 1e-8, 0))


def test_seeds_share_no_case():
    spans = [suite.indices(seed, 1) for suite in SUITES.values() for seed in SEEDS]
    assert all(first.stop <= second.start for first, second in pairwise(spans))


def test_a_case_depends_on_its_index_alone():
    first, second = build_case(77).problem, build_case(77).problem
    assert np.array_equal(first.A, second.A)
    assert np.array_equal(first.y, second.y)


@pytest.mark.parametrize(
    ("method", "verdict", "count", "missed"),
    [
        ("auto", Verdict.UNDECIDED, 2, True),
        ("auto", Verdict.TOO_SENSITIVE, 2, False),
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
