"""Sums of penalties, bounds, constraints and quantiles on the hard families, with Clarabel as the second opinion."""

from dataclasses import replace

import numpy as np

from harness.composite import Composite
from harness.conic import clarabel_solution
from harness.solving import METHODS
from stress import regularizers
from stress.cases import family_of
from stress.families import FAMILIES
from stress.judge import GENERAL_METHODS, Group, Trial, rivalry
from stress.sensitivity import is_ill_conditioned

FIRST_COMPOSITE = 7_000_000


def build_composite_case(index):
    """The problem and a feasible point, or None if there is none."""
    rng = np.random.default_rng(index)
    x, arguments = regularizers.draw(rng, str(rng.choice(["basis_pursuit", "lasso", "lad_lasso"], p=[0.4, 0.35, 0.25])))
    n = len(x)
    A = FAMILIES[family_of(index)](rng, max(2, int(n * rng.uniform(0.3, 1.2))), n)
    A = np.hstack([A] * -(-n // A.shape[1]))[:, :n] * (10 ** rng.uniform(-6, 6) if rng.random() < 0.2 else 1)
    A = A * np.exp(2j * np.pi * rng.random(n)) if np.iscomplexobj(x) else A
    problem = _with_noise(rng, Composite(A, A @ x, **arguments), x)
    return (_made_infeasible(rng, problem, x), None) if problem.is_real and rng.random() < 0.12 else (problem, x)


def judge_composite_case(index, methods=METHODS, use_oracle=True):
    problem, x = build_composite_case(index)
    group = (
        Group.INFEASIBLE if x is None else Group.ILL_CONDITIONED if is_ill_conditioned(problem) else Group.WELL_POSED
    )
    points = [x, clarabel_solution(problem) if use_oracle else None] if group is Group.WELL_POSED else []
    name = f"{index} {family_of(index)} {regularizers.describe(problem)}"
    # The constraints may be missed by a tenth of a loose tolerance, which would make some of these problems feasible.
    tolerances = GENERAL_METHODS | ({"admm": 1e-6} if x is None else {})
    return Trial(name, group, problem, problem.solve, rivalry(problem, points)).outcomes(tolerances, methods)


def _with_noise(rng, problem, x):
    gain = np.abs(problem.A).max() or 1
    size = (np.abs(problem.A) @ np.abs(x)).max() or gain
    noise = rng.standard_normal(len(problem.y)) * size * 10 ** rng.uniform(-3, -1)
    parameter = {
        "basis_pursuit": np.linalg.norm(noise) * rng.uniform(1.01, 3),
        "lasso": size * gain * 10 ** rng.uniform(-3, 1) * (rng.random() > 0.08),
        "lad_lasso": gain * 10 ** rng.uniform(-2, 1) * (rng.random() > 0.08),
    }[problem.kind]
    if problem.kind != "lasso" and problem.is_real and problem.quantile == 0.5 and rng.random() < 0.3:
        below, above = regularizers.ends(rng, np.zeros(len(noise)))
        centre, mu = (problem.y + noise, parameter) if problem.kind == "lad_lasso" else (problem.y, 0.0)
        return replace(problem, y=centre + below * np.abs(noise), ceiling=centre + above * np.abs(noise), parameter=mu)
    if problem.kind == "basis_pursuit" and rng.random() < 0.5:
        return problem
    return replace(problem, y=problem.y + noise, parameter=float(parameter), ridge=problem.ridge * gain**2)


def _made_infeasible(rng, problem, x):
    """By two constraints that contradict each other, or by a constraint or data that no x in a box can reach."""
    margin, c, box = rng.choice([1, 1e-2, 1e-4]), rng.standard_normal(len(x)), (x - 1, x + 1)
    if problem.kind == "basis_pursuit" and problem.ceiling is None and problem.A.any() and rng.random() < 0.6:
        v = rng.standard_normal(len(problem.y))
        v /= np.linalg.norm(v)
        distance = (1 + margin) * (np.abs(v @ problem.A).sum() + problem.parameter)
        return replace(problem, y=problem.A @ x + distance * v, bounds=box)
    if rng.random() < 0.5:
        return replace(problem, bounds=box, constraints=(c[None], c @ x + (1 + margin) * np.abs(c).sum(), np.inf))
    ends = np.array([c @ x, -2 * (c @ x + margin * np.abs(c) @ np.abs(x))])
    return replace(problem, constraints=(np.array([c, -2 * c]), -np.inf, ends))
