"""The kinds of case in the stress run. Each has its own range of indices."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from stress.analysis import FIRST_TRANSFORMED, judge_transform_case
from stress.cases import FIRST_COMBINED, FIRST_GROUPED, FIRST_WORKLOAD
from stress.composites import FIRST_COMPOSITE, judge_composite_case
from stress.intervals import FIRST_INTERVAL, judge_interval_case
from stress.judge import Group, Outcome, Verdict, judge_case
from stress.offsets import FIRST_OFFSET, judge_offset_case
from stress.pictures import FIRST_PICTURE, judge_picture_case
from stress.relations import FIRST_PLANTED, judge_planted_case

# The cases of one seed lie within this many indices, and those of one suite within a million.
_STRIDE = 10_000
SEEDS = range(100)


@dataclass(frozen=True)
class Suite:
    first: int
    count: int
    judge: Callable

    def indices(self, seed, fraction):
        start = self.first + _STRIDE * seed
        return range(start, start + math.ceil(fraction * self.count))


SUITES = {
    "plain": Suite(0, 6000, judge_case),
    "groups": Suite(FIRST_GROUPED, 1000, judge_case),
    "transforms": Suite(FIRST_TRANSFORMED, 1000, judge_transform_case),
    "combinations": Suite(FIRST_COMBINED, 1000, judge_case),
    "workloads": Suite(FIRST_WORKLOAD, 120, judge_case),
    "intervals": Suite(FIRST_INTERVAL, 1000, judge_interval_case),
    "offsets": Suite(FIRST_OFFSET, 1000, judge_offset_case),
    "composites": Suite(FIRST_COMPOSITE, 1000, judge_composite_case),
    "planted": Suite(FIRST_PLANTED, 1400, judge_planted_case),
    "pictures": Suite(FIRST_PICTURE, 120, judge_picture_case),
}


def judge(index, **options):
    """One outcome for each method that applies to the case."""
    return [suite for suite in SUITES.values() if suite.first <= index][-1].judge(index, **options)


def lost(index):
    """The outcome of a case whose process never answered. Which method was at fault is unknown."""
    return Outcome(str(index), Group.WELL_POSED, "auto", Verdict.CRASH, "the process died or ignored time_limit")
