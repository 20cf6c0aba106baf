"""Changes of a planted problem that leave its optimum where it is. None may lead to a false answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from harness import penalties
from harness.composite import Composite
from harness.solving import METHODS, quietly
from stress.judge import GENERAL_METHODS, TIME_LIMIT, Group, Trial
from stress.planted import plant
from stress.regularizers import describe

FIRST_PLANTED = 8_000_000
# Where a warning will do, it need not be waited for.
_WILD_ITERATIONS = 2000


@dataclass(frozen=True, eq=False)
class Variant:
    """`original` takes its x to that of the planted problem."""

    problem: Composite
    original: Callable = lambda x: x
    # Whether a warning will do.
    is_wild: bool = True
    # What its own rounding adds to the uncertainty of the optimum.
    rounding: float = 0.0
    # What it adds to y. The objective is compared with that capped, at ten times the size of all else.
    outliers: np.ndarray | float = 0.0


def _factors(rng, count):
    """Powers of two, which rescale exactly: a few wild ones, or all over up to 16 decades."""
    exponents = rng.choice([13, 27, 40, 53]) * rng.uniform(-0.5, 0.5, count)
    if rng.random() < 0.5:
        exponents = np.where(np.arange(count) == rng.integers(count), rng.choice([-53, -40, -27, 27, 40, 53]), 0)
    return 2.0 ** np.round(exponents)


def _shifted(problem, shift):
    return replace(problem, y=problem.y + shift, ceiling=None if problem.ceiling is None else problem.ceiling + shift)


def _unchanged(rng, planted):
    return Variant(planted.problem, is_wild=False)


def _columns(rng, planted):
    problem, factors = planted.problem, _factors(rng, len(planted.x))
    if any(part.terms is not None for part in problem.summands) or problem.ridge:
        return None

    def rescaled(part):
        if part.is_on_x:
            return replace(part, weights=factors * (1 if part.weights is None else part.weights))
        return penalties.analysis(sp.csr_array(part.D @ sp.diags(factors)), weights=part.weights, factor=part.factor)

    changes = {"A": problem.A * factors, "summands": tuple(map(rescaled, problem.summands))}
    changes["bounds"] = problem.bounds and tuple(end / factors for end in problem.box)
    changes["constraints"] = problem.constraints and (problem.constraints[0] * factors, *problem.constraints[1:])
    return Variant(replace(problem, **changes), lambda x: x * factors)


def _rows(rng, planted):
    """Rows of an equality or of intervals are rescaled. Other fits gain a heavy row, which the optimum meets."""
    problem = planted.problem
    if problem.kind == "basis_pursuit" and problem.parameter == 0:
        factors = _factors(rng, len(problem.y))
        ceiling = None if problem.ceiling is None else factors * problem.ceiling
        return Variant(replace(problem, A=factors[:, None] * problem.A, y=factors * problem.y, ceiling=ceiling))
    row = 2.0 ** rng.choice([20, 33, 43, 53]) * np.append(rng.random(problem.n - 1) < rng.choice([0, 0.5]), 1)
    y, ceiling = (None if data is None else np.append(data, row @ planted.x) for data in (problem.y, problem.ceiling))
    return Variant(replace(problem, A=np.vstack([problem.A, row]), y=y, ceiling=ceiling))


def _rows_and_columns(rng, planted):
    rows = _rows(rng, planted)
    return _columns(rng, replace(planted, problem=rows.problem))


def _offset(rng, planted):
    """Constant on each part of x that no penalty ties to another, and zero where a penalty is on x itself."""
    problem, basis = planted.problem, planted.problem.costless_basis()
    if problem.ridge or not basis.size:
        return None
    direction = np.round(4 * (basis @ basis.conj().T @ rng.choice([1.0, 3.0], problem.n)).real)
    charged = [(part.D @ direction)[part.costs()[part.owners] > 0] for part in problem.summands]
    if not direction.any() or any(image.any() for image in charged):
        return None
    offset = 2.0 ** rng.integers(7, 38) * direction
    problem = _shifted(problem, problem.A @ offset)
    changes = {"bounds": problem.bounds and tuple(end + offset for end in problem.box)}
    if problem.constraints:
        C, lower, upper = problem.constraints
        changes["constraints"] = C, lower + C @ offset, upper + C @ offset
    raised = replace(planted, problem=replace(problem, offset=offset, **changes), x=planted.x + offset)
    return Variant(raised.problem, lambda x: x - offset, rounding=raised.rounding())


def _outliers(rng, planted):
    """Some or all of the residuals of an absolute fit grow, in up to three rows of four."""
    problem, residual = planted.problem, planted.problem.residual(planted.x)
    if problem.kind != "lad_lasso":
        return None
    is_grown = (np.abs(residual) > 0.01) & (rng.random(len(residual)) < rng.choice([0.2, 1]))
    is_grown[::4] = False
    growth = is_grown * np.sign(residual) * 10.0 ** rng.choice([3, 8, 12, 20], rng.choice([1, len(residual)]))
    return Variant(_shifted(problem, growth), is_wild=is_grown.mean() > 0.5, outliers=growth)


def _stiff_weights(rng, planted):
    """Some unused terms get a huge weight."""

    def stiffened(part):
        is_stiff = (part.sizes(part.D @ planted.x) == 0) & (rng.random(part.owners.max() + 1) < 0.3)
        weights = np.ones(len(is_stiff)) if part.weights is None else part.weights
        return replace(part, weights=np.where(is_stiff, np.maximum(weights, 10.0 ** rng.choice([6, 12, 20])), weights))

    return Variant(replace(planted.problem, summands=tuple(map(stiffened, planted.problem.summands))))


RELATIONS = {
    "unchanged": _unchanged,
    "columns": _columns,
    "rows": _rows,
    "rows and columns": _rows_and_columns,
    "offset": _offset,
    "outliers": _outliers,
    "stiff weights": _stiff_weights,
}


def _neighbour(rng, problem):
    """The problem with other data, with looser constraints, or without its infinite weights."""
    change = rng.choice(["data", "constraints", "weights"])
    if change == "constraints" and problem.constraints:
        return replace(problem, constraints=(problem.constraints[0], -np.inf, np.inf))
    if change == "weights" and any(np.isinf(costs).any() for costs in problem.costs):
        lighter = [replace(part, weights=np.nan_to_num(part.costs(), posinf=1), factor=1) for part in problem.summands]
        return replace(problem, summands=tuple(lighter))
    shift = rng.choice([1e-6, 1e-2, 1]) * rng.standard_normal(len(problem.y))
    return _shifted(problem, shift)


def build_planted_case(index):
    """The planted problem, its variant, the name of that, and the options of the call."""
    rng, name = np.random.default_rng(index), list(RELATIONS)[index % len(RELATIONS)]
    while (variant := RELATIONS[name](rng, planted := plant(rng))) is None:
        pass
    options = {"tol": float(rng.choice([1e-8, 1e-8, 1e-5, 1e-3, 0.1]))}
    if rng.random() < 0.4:
        options["x0"] = quietly(_neighbour(rng, variant.problem).solve, max_iter=300, time_limit=TIME_LIMIT, **options)
    return planted, variant, name, options


def judge_planted_case(index, methods=METHODS, use_oracle=True):
    """The optimum is known, so no oracle is needed."""
    planted, variant, relation, options = build_planted_case(index)
    tol, problem = options.pop("tol"), variant.problem

    def second_opinion(result, tol):
        x, base = variant.original(result.x.ravel()), planted.problem
        cap = 10 * (np.abs(base.A @ x).max() + np.abs(base.data).max() + base.objective(x) / len(base.y))
        capped = replace(planted, problem=_shifted(base, np.clip(variant.outliers, -cap, cap)))
        return capped.faults(x, tol, capped.rounding() + variant.rounding)

    name = f"{index} {relation} {describe(problem)} tol={tol:.0e}" + " x0" * ("x0" in options)
    group = Group.ILL_CONDITIONED if variant.is_wild else Group.WELL_POSED
    solve = partial(problem.solve, max_iter=_WILD_ITERATIONS if variant.is_wild else None, **options)
    trial = Trial(name, group, problem, solve, second_opinion)
    return trial.outcomes({method: max(tol, least) for method, least in GENERAL_METHODS.items()}, methods)
