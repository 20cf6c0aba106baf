"""Hard problems with `TotalVariation` or `Analysis`. Case number i depends on i alone, and is feasible."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs
from harness.analysis import TransformProblem, differences, variation
from harness.solving import quietly
from stress.cases import family_of
from stress.families import FAMILIES
from stress.judge import CONDITION_LIMIT, Group, Outcome, Verdict, attempt

FIRST_TRANSFORMED = 2_000_000
# The first-order method is held to the tolerance of pictures.
TOLERANCES = {"auto": 1e-8, "interior-point": 1e-8, "admm": 1e-3}
_ORACLE_MARGIN = 1e-5


@dataclass(frozen=True, eq=False)
class TransformCase:
    name: str
    problem: TransformProblem
    penalty: Any
    planted: np.ndarray

    def solve(self, method, **options):
        return quietly(self.problem.solve, self.penalty, method=method, tol=TOLERANCES[method], **options)

    @property
    def group(self):
        """Judged by the singular values of A, of D, and of both together, that are not zero."""
        A, D = self.problem.A, sp.csr_array(self.problem.D).toarray()
        A, D = (matrix / (np.abs(matrix).max() or 1) for matrix in (A, D))
        values = np.concatenate([np.linalg.svd(matrix, compute_uv=False) for matrix in (A, D, np.vstack([A, D]))])
        is_hard = ((values > 1e-14) & (values < values.max() / CONDITION_LIMIT)).any()
        return Group.ILL_CONDITIONED if is_hard else Group.WELL_POSED


def build_transform_case(index):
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
    problem = _pose(rng, replace(problem, weights=_weights(rng, problem.sizes(D @ planted))), planted)
    options = " nonnegative" * nonnegative + " complex" * is_complex + " weights" * (problem.weights is not None)
    name = f"{index} {family} {A.shape} {kind}({problem.parameter:.1e}) {type(penalty).__name__}{options}"
    return TransformCase(name, problem, penalty, planted)


def judge_transform_case(index, methods=tuple(TOLERANCES), use_oracle=True):
    case = build_transform_case(index)
    oracle = case.problem.oracle() if use_oracle and case.group is Group.WELL_POSED else None
    rivals = [x for x in (case.planted, oracle) if x is not None and not any(case.problem.primal_faults(x, 1e-13))]
    return [Outcome(case.name, case.group, m, *_run(case, m, rivals)) for m in methods if m in TOLERANCES]


def _run(case, method, rivals):
    return attempt(partial(case.solve, method), partial(_verdict, case, TOLERANCES[method], rivals))


def _verdict(case, tol, rivals, result, is_late):
    problem = case.problem
    if result.success:
        faults = list(problem.faults(result, tol))
        to_beat = (1 - tol - _ORACLE_MARGIN) * result.fun - problem.objective_rounding(result.x.ravel())
        values = [problem.objective(x) + problem.objective_rounding(x) for x in rivals]
        faults += [f"a rival reaches {value:.9e} against {result.fun:.9e}" for value in values if value < to_beat]
        return [Verdict.FALSE_SUCCESS if faults else Verdict.RIGHT, *faults]
    if is_late:
        return [Verdict.HANG]
    if result.status == kcs.Status.INFEASIBLE:
        return [Verdict.FALSE_INFEASIBILITY]
    # That bound is for an error of 50 roundings.
    if case.group is Group.WELL_POSED and problem.objective_rounding(result.x.ravel()) > 50 * tol * result.fun:
        return [Verdict.TOO_SENSITIVE, "rounding x changes the objective by more than tol"]
    sensitivity = np.abs(result.dual).ravel() @ np.abs(problem.y) / (result.fun or np.inf)
    if case.group is Group.WELL_POSED and result.gap <= _ORACLE_MARGIN and sensitivity >= CONDITION_LIMIT:
        return [Verdict.TOO_SENSITIVE, f"the optimum changes {sensitivity:.0e} times as fast as y"]
    return [Verdict.UNDECIDED]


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
