"""The kinds of case in the stress run. Each has its own range of indices."""

from collections.abc import Callable
from dataclasses import dataclass

from stress.analysis import FIRST_TRANSFORMED, judge_transform_case
from stress.cases import FIRST_COMBINED, FIRST_GROUPED, FIRST_WORKLOAD
from stress.intervals import FIRST_INTERVAL, judge_interval_case
from stress.judge import Group, Outcome, Verdict, judge_case
from stress.offsets import FIRST_OFFSET, judge_offset_case


@dataclass(frozen=True)
class Suite:
    first: int
    # Its number of cases, relative to the plain suite's.
    share: float
    judge: Callable

    def indices(self, start, count):
        return range(self.first + start, self.first + start + round(self.share * count))


SUITES = {
    "plain": Suite(0, 1, judge_case),
    "groups": Suite(FIRST_GROUPED, 1 / 6, judge_case),
    "transforms": Suite(FIRST_TRANSFORMED, 1 / 6, judge_transform_case),
    "combinations": Suite(FIRST_COMBINED, 1 / 6, judge_case),
    "workloads": Suite(FIRST_WORKLOAD, 1 / 50, judge_case),
    "intervals": Suite(FIRST_INTERVAL, 1 / 6, judge_interval_case),
    "offsets": Suite(FIRST_OFFSET, 1 / 6, judge_offset_case),
}


def judge(index, **options):
    """One outcome for each method that applies to the case."""
    return [suite for suite in SUITES.values() if suite.first <= index][-1].judge(index, **options)


def lost(index):
    """The outcome of a case whose process never answered. Which method was at fault is unknown."""
    return Outcome(str(index), Group.WELL_POSED, "auto", Verdict.CRASH, "the process died or ignored time_limit")
