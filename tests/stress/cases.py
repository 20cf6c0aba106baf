"""Case number i of the stress run, which depends on i alone.

Feasibility is known by construction. A feasible case is measured from a planted signal. An infeasible one has a
Farkas vector u, with Aᴴu = 0 (or Aᵀu ≤ 0 where x ≥ 0) and ⟨u, y⟩ > sigma‖u‖.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs
from harness.problem import Problem, unit_row_scale
from harness.solving import solve
from harness.transforms import random_operator
from stress.families import FAMILIES
from stress.workloads import WORKLOADS

# From this index on, a case has groups or a ridge.
FIRST_GROUPED = 1_000_000
# From this one on, its operator is instead a combination of transforms, matrices and SciPy operators.
FIRST_COMBINED = 3_000_000
# From this one on, it is a larger matrix from statistics or deconvolution.
FIRST_WORKLOAD = 4_000_000
_FORMS = {"dense": 0.4, "sparse": 0.2, "kronecker": 0.33, "product": 0.07}
_TYPES = {
    "equality": 0.42,
    "noisy": 0.12,
    "barely-feasible": 0.04,
    "lasso": 0.14,
    "lad-lasso": 0.16,
    "infeasible": 0.08,
    "infeasible-noisy": 0.04,
}
_WEIGHTS = {"none": 0.6, "positive": 0.15, "free": 0.08, "excluded": 0.08, "free-and-excluded": 0.09}
_VALUES = {"gaussian": 0.4, "equal": 0.2, "signs": 0.2, "eight-decades": 0.2}


@dataclass(frozen=True, eq=False)
class Case:
    """`problem.A` is the Kronecker product of `factors`; `planted` is a feasible point, or None if there is none."""

    index: int
    family: str
    form: str
    type: str
    options: str
    factors: list[np.ndarray]
    problem: Problem
    planted: np.ndarray | None
    combination: object = None

    def operator(self):
        if self.combination is not None:
            return self.combination
        if self.form == "kronecker":
            return kcs.Kronecker(*self.factors)
        if self.form == "product":
            return kcs.Product(*kcs.Kronecker(*self.factors).sparse_factors())
        return sp.csc_array(self.problem.A) if self.form == "sparse" else self.problem.A

    def solve(self, method, **options):
        return solve(self.problem, self.operator(), method=method, **options)

    @cached_property
    def condition(self):
        """The largest singular value over the least nonzero one, with rows as the constraint counts them."""
        A = self.problem.row_scale[:, None] * self.problem.A[:, self.problem.allowed]
        # The rank is taken after equilibration, so that a tiny row or column is not mistaken for a dependent one.
        balanced = unit_row_scale(A)[:, None] * A
        rank = np.linalg.matrix_rank(balanced * unit_row_scale(balanced.T))
        values = np.linalg.svd(A, compute_uv=False)
        with np.errstate(divide="ignore", over="ignore"):
            return values[0] / values[rank - 1] if rank else 1.0

    def __str__(self):
        shape = "*".join(f"{m}x{n}" for m, n in (factor.shape for factor in self.factors))
        return f"{self.index} {self.family} {self.form} {shape} {self.type} [{self.options}] cond={self.condition:.0e}"


def family_of(index):
    return list(FAMILIES)[index % len(FAMILIES)]


def build_case(index):
    if index >= FIRST_WORKLOAD:
        return _workload_case(index)
    if index >= FIRST_COMBINED:
        return _combined_case(index)
    rng = np.random.default_rng(index)
    family = family_of(index)
    form, type_, weighting, values = (_draw(rng, shares) for shares in (_FORMS, _TYPES, _WEIGHTS, _VALUES))
    nonnegative = bool(rng.random() < 0.25)
    is_complex = rng.random() < 0.1 and not nonnegative and type_ != "lad-lasso" and form != "product"

    factors = [FAMILIES[family](rng, *shape) for shape in _shapes(rng, form)]
    factors[0] = factors[0] * _unit(rng)
    if is_complex and rng.random() < 0.7:
        factors = [_phases(rng, (len(F), 1)) * F * _phases(rng, F.shape[1]) for F in factors]
    infeasible, farkas = type_.startswith("infeasible"), None
    if infeasible and nonnegative and rng.random() < 0.7:
        factors, farkas = _confine_to_a_half_space(rng, factors)
    elif infeasible or type_ == "barely-feasible":
        factors, farkas = _add_a_dependent_row(rng, factors)

    A = reduce(np.kron, factors)
    weights = _weights(rng, A.shape[1], weighting)
    planted = _signal(rng, A, weights, values, nonnegative, is_complex)
    problem = _pose(rng, type_, Problem(A, A @ planted, weights=weights, nonnegative=nonnegative), farkas)
    options = f"values={values} weights={weighting} parameter={problem.parameter:.1e}"
    options += " nonnegative" * nonnegative + " complex" * is_complex
    if index >= FIRST_GROUPED:
        problem, options = _regroup(rng, problem, planted, weighting, options)
    return Case(index, family, form, type_, options, factors, problem, None if infeasible else planted)


def _combined_case(index):
    rng = np.random.default_rng(index)
    type_, weighting, values = (_draw(rng, shares) for shares in (_TYPES, _WEIGHTS, _VALUES))
    nonnegative = bool(rng.random() < 0.25)
    is_complex = rng.random() < 0.4 and not nonnegative and type_ != "lad-lasso"
    length, matrix = int(rng.choice([16, 24, 31, 45, 64])), np.zeros(0)
    while not matrix.any():
        whole, matrix = random_operator(rng, length, 2, complex if is_complex else float)
    # Rows that cancel hold rounding errors, in which the operator and its matrix differ.
    norms = np.linalg.norm(matrix, axis=1)
    usable = rng.permutation(np.flatnonzero(norms > 1e-6 * norms.max()))
    kept, farkas = usable[: rng.integers(2, matrix.shape[1])], None
    if type_.startswith("infeasible") or type_ == "barely-feasible":
        kept, farkas = np.append(kept, kept[0]), np.r_[1.0, np.zeros(len(kept) - 1), -1.0]
    A, operator = matrix[kept], kcs.Sampled(whole, indices=kept)
    weights = _weights(rng, A.shape[1], weighting)
    # So do columns, and a free one would make those errors a part of the problem.
    if (cancelled := np.linalg.norm(A, axis=0) < 1e-6 * norms.max()).any():
        weights = np.where(cancelled, np.inf, 1.0 if weights is None else weights)
        weights[np.linalg.norm(A, axis=0).argmax()] = 1
    planted = _signal(rng, A, weights, values, nonnegative, is_complex)
    problem = _pose(rng, type_, Problem(A, A @ planted, weights=weights, nonnegative=nonnegative), farkas)
    options = f"values={values} weights={weighting} parameter={problem.parameter:.1e}"
    options += " nonnegative" * nonnegative + " complex" * is_complex
    planted = None if type_.startswith("infeasible") else planted
    return Case(index, "combination", type(whole).__name__, type_, options, [A], problem, planted, operator)


def _workload_case(index):
    rng, family = np.random.default_rng(index), list(WORKLOADS)[index % len(WORKLOADS)]
    type_ = _draw(rng, {"lasso": 0.5, "noisy": 0.2, "equality": 0.15, "lad-lasso": 0.15})
    weighting, values, nonnegative = _draw(rng, _WEIGHTS), _draw(rng, _VALUES), bool(rng.random() < 0.25)
    A = WORKLOADS[family](rng, int(rng.integers(150, 300)), int(rng.integers(300, 600))).astype(float)
    weights = _weights(rng, A.shape[1], weighting)
    planted = _signal(rng, A, weights, values, nonnegative, is_complex=False)
    problem = _pose(rng, type_, Problem(A, A @ planted, weights=weights, nonnegative=nonnegative), None)
    options = f"values={values} weights={weighting} parameter={problem.parameter:.1e}" + " nonnegative" * nonnegative
    form = "sparse" if np.count_nonzero(A) < 0.3 * A.size else "dense"
    return Case(index, family, form, type_, options, [A], problem, planted)


def _draw(rng, shares):
    return str(rng.choice(list(shares), p=list(shares.values())))


def _unit(rng):
    return 10 ** rng.uniform(-9, 9) if rng.random() < 0.2 else 1.0


def _phases(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


def _shapes(rng, form):
    """One shape for each factor. One case in fifty is larger, so that updates pile up between refactorisations."""
    large = rng.random() < 0.02
    if form in ("dense", "sparse"):
        limits = [(64, 300) if large else (40, 120)]
    elif form == "kronecker" and rng.random() < 0.15:
        limits = [(3, 4), (4, 6), (3, 5)]
    else:
        limits = [(9, 17), (8, 19)] if large else [(6, 10), (6, 12)]
    rows = [int(rng.integers(2, most + 1)) for most, _ in limits]
    return [(m, int(rng.integers(m + 1, most + 1))) for m, (_, most) in zip(rows, limits, strict=True)]


def _row_combination(rng, F):
    return rng.standard_normal(len(F)) * unit_row_scale(F)


def _add_a_dependent_row(rng, factors):
    """Return factors with one more row, and a vector u with Aᴴu = 0."""
    first, *others = factors
    mix = np.eye(len(first))[rng.integers(len(first))] if rng.random() < 0.5 else _row_combination(rng, first)
    parts = [np.append(mix, -1), *(_row_combination(rng, F) for F in others)]
    return [np.vstack([first, mix @ first]), *others], reduce(np.kron, parts)


def _confine_to_a_half_space(rng, factors):
    """Return factors with some columns negated, and a vector u with Aᵀu ≤ 0."""
    parts = [_row_combination(rng, F) for F in factors]
    return [np.where(u @ F < 0, -F, F) for u, F in zip(parts, factors, strict=True)], -reduce(np.kron, parts)


def _weights(rng, n, weighting):
    if weighting == "none":
        return None
    weights = 10 ** rng.uniform(-1.5, 1.5, n) if rng.random() < 0.6 else rng.integers(1, 4, n).astype(float)
    if "free" in weighting:
        weights[rng.permutation(n)[: rng.integers(1, n // 8 + 2)]] = 0
    if "excluded" in weighting:
        weights[rng.permutation(n)[: rng.integers(n // 2 + 1)]] = np.inf
    return weights


def _signal(rng, A, weights, values, nonnegative, is_complex):
    """A signal that obeys the signs and exclusions, often too dense to be the optimum."""
    m, n = A.shape
    candidates = np.arange(n) if weights is None else np.flatnonzero(np.isfinite(weights))
    support = rng.permutation(candidates)[: rng.integers(1, max(m // rng.choice([1, 3, 6]), 1) + 1)]
    k = len(support)
    signs = rng.choice([-1.0, 1.0], k)
    entries = {
        "gaussian": rng.standard_normal(k),
        "equal": np.ones(k),
        "signs": signs,
        "eight-decades": signs * 10 ** rng.uniform(-4, 4, k),
    }[values]
    x = np.zeros(n, complex if is_complex else float)
    x[support] = _unit(rng) * (np.abs(entries) if nonnegative else entries * (_phases(rng, k) if is_complex else 1))
    # Where A x cancels, what is left is rounding error, which need not lie in the range of A. Keep one entry then.
    for scale in (1, unit_row_scale(A)):
        if np.linalg.norm(scale * (A @ x)) < 1e-6 * np.linalg.norm(scale * (np.abs(A) @ np.abs(x))):
            x[support[1:]] = 0
    return x


def _pose(rng, type_, exact, farkas):
    """Turn exact measurements into a problem of the given type."""
    if type_ == "equality":
        return exact
    if type_ == "infeasible":
        return replace(exact, y=_push_outside(rng, exact.y, farkas, exact.row_scale)[0])
    if type_ in ("infeasible-noisy", "barely-feasible"):
        y, distance = _push_outside(rng, exact.y, farkas, 1.0)
        ratio = rng.uniform(0.1, 0.9) if type_ == "infeasible-noisy" else 1 + rng.choice([1e-2, 1e-4, 1e-6])
        return replace(exact, y=y, parameter=ratio * distance)

    m, size = len(exact.y), np.linalg.norm(exact.y) or 1.0
    noise = rng.standard_normal(m) * (_phases(rng, m) if exact.is_complex else 1)
    noise *= rng.choice([1e-4, 1e-2, 0.3]) * size / np.linalg.norm(noise)
    if type_ == "noisy":
        return replace(exact, y=exact.y + noise, parameter=rng.uniform(1.01, 4) * np.linalg.norm(noise))

    y = exact.y + rng.choice([0, 1]) * noise
    if type_ == "lad-lasso":
        y = y + rng.choice([0, 10]) * size * rng.standard_normal(m) * (rng.random(m) < 0.15)
    # Without free entries, x = 0 is optimal from this parameter upwards.
    correlation = np.abs(exact.A.conj().T @ (y if type_ == "lasso" else np.sign(y)))[exact.allowed]
    largest = (correlation[exact.costs > 0] / exact.costs[exact.costs > 0]).max(initial=0) or 1.0
    share = rng.choice([1.5, 1, 0.5, 0.1, 1e-2, 1e-4, 0], p=[0.04, 0.04, 0.22, 0.3, 0.22, 0.14, 0.04])
    return replace(exact, y=y, kind=type_.replace("-", "_"), parameter=share * largest)


def _regroup(rng, problem, planted, weighting, options):
    """Give a problem groups, a ridge or both. The groups of the planted signal stay allowed."""
    n, has_ridge = len(planted), problem.kind == "lad_lasso" or (problem.kind == "lasso" and rng.random() < 0.3)
    if has_ridge:
        largest = np.abs(problem.A.conj().T @ problem.y).max()
        lam, share = largest * rng.choice([0, 0, 1e-4, 1e-2, 0.3]), 10 ** rng.uniform(-8, 1)
        problem = replace(problem, kind="lasso", parameter=lam, ridge=share * np.linalg.norm(problem.A, 2) ** 2)
        options += f" lam={lam:.1e} ridge={share:.1e}"
    if has_ridge and rng.random() < 0.5:
        return problem, options
    runs = np.arange(n).repeat(rng.integers(1, 9, n))[:n]
    labels = [runs, rng.permutation(runs), np.arange(n) % rng.integers(1, n + 1), np.arange(n) // 3][rng.integers(4)]
    weights = _weights(rng, labels.max() + 1, weighting)
    if weights is not None:
        weights[np.isinf(weights) & (np.bincount(labels, planted != 0) > 0)] = 1
    return replace(problem, labels=labels, weights=weights), f"{options} groups={labels.max() + 1}"


def _push_outside(rng, y, farkas, scale):
    """Move y along the Farkas vector. Return it with a lower bound on the least residual, both under `scale`."""
    normal, scaled = farkas / scale, scale * y
    normal = normal / np.linalg.norm(normal)
    distance = rng.choice([1, 1e-2, 1e-4]) * (np.linalg.norm(scaled) or 1.0)
    return (scaled + (distance - (normal @ scaled).real) * normal) / scale, distance
