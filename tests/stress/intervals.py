"""Hard problems on intervals and signs: the real cases of the plain run, with their measurements made coarse."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

import kcs_rs as kcs
from harness.composite import Composite
from harness.intervals import METHODS, IntervalProblem
from harness.penalties import l1
from harness.problem import unit_row_scale
from stress.cases import Case, build_case, family_of
from stress.families import FAMILIES
from stress.judge import TOL, Group, Outcome, Trial, Verdict, attempt
from stress.sensitivity import CONDITION_LIMIT

FIRST_INTERVAL = 5_000_000
# Widths relative to the measurements. An infeasible case misses by at least 1e-4, and so takes only the first two.
_WIDTHS = (0, 1e-7, 1e-3, 0.1, 0.7, np.inf)


@dataclass(frozen=True, eq=False)
class IntervalCase:
    name: str
    source: Case
    problem: IntervalProblem

    @property
    def group(self):
        if self.source.planted is None and self.problem.mu is None:
            return Group.INFEASIBLE
        return Group.WELL_POSED if self.source.condition < CONDITION_LIMIT else Group.ILL_CONDITIONED


def build_interval_case(index):
    rng, first = np.random.default_rng(index), 3 * len(FAMILIES) * (index - FIRST_INTERVAL)
    sources = map(build_case, itertools.count(first + list(FAMILIES).index(family_of(index)), len(FAMILIES)))
    source = next(case for case in sources if not case.problem.is_complex and case.type != "infeasible-noisy")
    A, planted = source.problem.A, source.planted
    y, scale = source.problem.y if planted is None else A @ planted, unit_row_scale(A)
    is_soft, has_signs = rng.random() < 0.35, planted is not None and y.any() and rng.random() < 0.4
    wrong = is_soft & (rng.random(len(y)) < rng.choice([0, 0.15]))
    options = {"weights": source.problem.weights, "nonnegative": source.problem.nonnegative}
    if is_soft:
        options["mu"] = rng.choice([2, 0.3, 1e-2, 1e-4]) * (np.abs(np.sign(y) @ A).max() or 1)

    if has_signs:
        # Only flips that leave the planted signal a positive sum, so that the case stays feasible.
        flips = np.where(wrong & (np.abs(y) < np.abs(y).sum() / (4 * max(1, wrong.sum()))), -1, 1)
        problem = IntervalProblem.of_signs(A, flips * np.where(y < 0, -1.0, 1.0), **options)
    else:
        widths = rng.choice(_WIDTHS[:2] if planted is None else _WIDTHS, 2)
        below, above = rng.choice(widths, (2, len(y))) * (np.abs(scale * y).max() or 1) / scale
        centre = y * np.where(wrong, -3, 1)
        problem = IntervalProblem(A, centre - below, centre + above, **options)
    return IntervalCase(f"{index} {'signs' if has_signs else 'intervals'} mu={problem.mu} of {source}", source, problem)


def judge_interval_case(index, methods=METHODS, use_oracle=True):
    """The checker verifies both bounds, and any ray, so no oracle is needed."""
    case = build_interval_case(index)
    given = case.problem
    if given.signs is not None:
        return [Outcome(case.name, case.group, m, *_run_signs(case, m)) for m in methods if m in METHODS]
    fit = ("basis_pursuit", 0.0) if given.mu is None else ("lad_lasso", given.mu)
    summands = (l1(given.A.shape[1], weights=given.weights),)
    problem = Composite(given.A, given.lower, summands, *fit, given.upper, nonnegative=given.nonnegative)
    trial = Trial(case.name, case.group, problem, partial(given.solve, case.source.operator()))
    return trial.outcomes(dict.fromkeys(METHODS, TOL), methods)


def _run_signs(case, method):
    solve = partial(case.problem.solve, case.source.operator(), method=method)
    return attempt(solve, partial(_verdict, case))


def _verdict(case, result, is_late):
    if not result.success and result.status != kcs.Status.INFEASIBLE:
        return [Verdict.HANG if is_late else Verdict.UNDECIDED]
    faults = case.problem.faults(result)
    if not faults and result.success == (case.group is not Group.INFEASIBLE):
        return [Verdict.RIGHT]
    return [Verdict.FALSE_SUCCESS if result.success else Verdict.FALSE_INFEASIBILITY, *faults]
