"""Hard problems with `TotalVariation` or `Analysis`. Case number i depends on i alone, and is feasible."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs
from harness.analysis import TransformProblem
from harness.conic import clarabel_solution
from harness.penalties import Summand, differences, variation
from harness.solving import METHODS
from stress.cases import family_of
from stress.families import FAMILIES
from stress.judge import GENERAL_METHODS, Group, Trial, rivalry
from stress.sensitivity import is_ill_conditioned

FIRST_TRANSFORMED = 2_000_000


def build_transform_case(index):
    """Its name, the problem, and a feasible point."""
    rng = np.random.default_rng(index)
    family = family_of(index)
    kind = str(rng.choice(["basis_pursuit", "basis_pursuit", "lasso", "lad_lasso"]))
    is_complex = kind != "lad_lasso" and rng.random() < 0.15
    shape, penalty, D, terms = (_variation if rng.random() < 0.6 else _analysis)(rng)
    n = D.shape[1]
    A = FAMILIES[family](rng, max(2, int(n * rng.uniform(0.3, 1.2))), n)
    A = np.hstack([A] * -(-n // A.shape[1]))[:, :n] * (10 ** rng.uniform(-6, 6) if rng.random() < 0.2 else 1)
    A = A * np.exp(2j * np.pi * rng.random(n)) if is_complex else A
    nonnegative, real = rng.random() < 0.2, is_complex and rng.random() < 0.3

    steps = rng.standard_normal(shape) * (rng.random(shape) < 0.15)
    planted = steps.cumsum(0).ravel() * (1 + 1j * (is_complex and not (real or nonnegative)) if is_complex else 1)
    planted = (planted.real if real or nonnegative else planted) + rng.choice([0, 0, 0, 1e3])
    planted = np.maximum(planted, 0) if nonnegative else planted
    problem = TransformProblem(A, A @ planted, D, terms, kind, nonnegative=nonnegative, real=real)
    problem = _pose(
        rng, replace(problem, weights=_weights(rng, Summand(penalty, D, terms).sizes(D @ planted))), planted
    )
    options = " nonnegative" * nonnegative + " complex" * is_complex + " weights" * (problem.weights is not None)
    name = f"{index} {family} {A.shape} {kind}({problem.parameter:.1e}) {type(penalty).__name__}{options}"
    return name, problem.composite(penalty), planted


def judge_transform_case(index, methods=METHODS, use_oracle=True):
    name, problem, planted = build_transform_case(index)
    group = Group.ILL_CONDITIONED if is_ill_conditioned(problem) else Group.WELL_POSED
    points = [planted, clarabel_solution(problem) if use_oracle else None] if group is Group.WELL_POSED else []
    return Trial(name, group, problem, problem.solve, rivalry(problem, points)).outcomes(GENERAL_METHODS, methods)


def _variation(rng):
    shape = tuple(
        int(n) for n in [rng.integers(4, 60, 1), rng.integers(2, 9, 2), rng.integers(2, 5, 3)][rng.integers(3)]
    )
    axes = tuple(int(axis) for axis in np.flatnonzero(rng.random(len(shape)) < 0.8)) or (0,)
    joint = bool(len(axes) < len(shape) and rng.random() < 0.6)
    options = {"axes": axes, "order": int(rng.integers(1, 3)), "isotropic": bool(rng.random() < 0.7), "joint": joint}
    return shape, kcs.TotalVariation(shape=shape, **options), *variation(shape, **options)


def _analysis(rng):
    n = int(rng.integers(6, 40))
    edges = np.eye(n)[rng.integers(n, size=(2, 2 * n))]
    D = [
        rng.standard_normal((rng.integers(n // 2, 2 * n), n)),
        sp.csr_array(np.diff(np.eye(n), rng.integers(1, 4), axis=0)),
        sp.csr_array(sp.vstack([differences((n,)), 0.1 * sp.eye(n)])),
        sp.csr_array(edges[0] - edges[1]),
        np.linalg.qr(rng.standard_normal((n, n)))[0],
    ][rng.integers(5)]
    return (n,), kcs.Analysis(D), D, None


def _weights(rng, sizes):
    """Weights for the terms, infinite only where the planted signal has none."""
    if rng.random() < 0.6:
        return None
    weights = 10 ** rng.uniform(-1, 1, len(sizes))
    weights[rng.random(len(sizes)) < rng.choice([0, 0.15])] = 0
    weights[(sizes == 0) & (rng.random(len(sizes)) < rng.choice([0, 0.3]))] = np.inf
    return weights


def _pose(rng, problem, planted):
    """Add noise, and choose the parameter on the scale of the signal without its offset."""
    varying = problem.A @ (planted - planted.mean())
    size, gain = np.abs(varying).max() or 1, np.abs(problem.A).max() or 1
    noise = rng.standard_normal(len(varying)) * size * 10 ** rng.uniform(-3, -1)
    if problem.kind == "basis_pursuit" and rng.random() < 0.5:
        return problem
    parameter = {
        "basis_pursuit": np.linalg.norm(noise) * rng.uniform(1.01, 3),
        "lasso": size * gain * 10 ** rng.uniform(-3, 2),
        "lad_lasso": gain * 10 ** rng.uniform(-2, 2),
    }[problem.kind]
    return replace(problem, y=problem.y + noise, parameter=float(parameter))
