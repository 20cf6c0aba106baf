"""Random sums of penalties, bounds and constraints that a given signal obeys, often with nothing to spare."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from harness import penalties


def signal(rng, is_complex):
    """A series or a small picture of flat pieces, many of them zero. The levels are exact in few bits."""
    shape = tuple(rng.integers(6, 40, 1) if rng.random() < 0.7 else rng.integers(2, 7, 2))
    pieces = np.cumsum(rng.random(shape) < rng.choice([0.15, 0.5]), axis=-1)
    levels = np.round(64 * rng.standard_normal((2, pieces.max() + 1))) / 64 * (rng.random(pieces.max() + 1) < 0.6)
    levels[0, pieces.flat[-1]] = 1
    return (levels[0] + 1j * levels[1] if is_complex else levels[0])[pieces]


def summands(rng, x):
    return tuple(_weighted(rng, _summand(rng, x.shape), x.ravel()) for _ in range(rng.choice([1, 1, 2, 2, 3])))


def _summand(rng, shape):
    n, kind = int(np.prod(shape)), rng.choice(["l1", "groups", "variation", "analysis"], p=[0.35, 0.15, 0.35, 0.15])
    if kind == "l1":
        return penalties.l1(n)
    if kind == "groups":
        labels = np.arange(n) // rng.integers(2, 5)
        return penalties.groups((labels if rng.random() < 0.7 else rng.permutation(labels)).reshape(shape))
    if kind == "analysis":
        edges = np.eye(n)[rng.integers(n, size=(2, 2 * n))]
        choices = [np.diff(np.eye(n), 2, axis=0), sp.csr_array(edges[0] - edges[1]), rng.standard_normal((n // 2, n))]
        return penalties.analysis(choices[rng.integers(3)])
    options = {"spacing": tuple(2.0 ** rng.integers(-2, 3, len(shape)))} if rng.random() < 0.3 else {}
    return penalties.total_variation(shape, order=int(rng.choice([1, 1, 2])), isotropic=rng.random() < 0.7, **options)


def _weighted(rng, summand, x):
    summand = replace(summand, factor=float(rng.choice([1, 1, 0.1, 3])))
    if rng.random() < 0.5:
        return summand
    sizes = summand.sizes(summand.D @ x)
    weights = 10 ** rng.uniform(-1, 1, len(sizes))
    weights[rng.random(len(sizes)) < rng.choice([0, 0.15])] = 0
    weights[(sizes == 0) & (rng.random(len(sizes)) < rng.choice([0, 0.3]))] = np.inf
    return replace(summand, weights=weights)


def ends(rng, z, far=np.inf):
    """A lower and an upper end for each entry of z: on it, near it, or `far` away."""
    shares = rng.dirichlet([1, 2, 2])
    below, above = rng.choice([0, 1, far], (2, len(z)), p=shares) * rng.uniform(0.1, 2, (2, len(z)))
    return z - below, z + above


def bounds(rng, x):
    far = rng.choice([np.inf, np.inf, 1e20])
    choices = [(x.min(), x.max()), (x.min(), far), (-far, x.max()), ends(rng, x, far), ends(rng, x, far)]
    return choices[rng.integers(len(choices))]


def constraints(rng, x):
    n, count = len(x), rng.integers(1, len(x) // 2 + 1)
    C = [
        np.ones((1, n)),
        rng.standard_normal((count, n)) * 10 ** rng.uniform(-3, 3, (count, 1)),
        np.diff(np.eye(n), axis=0),
        (rng.random((count, n)) < 0.2).astype(float),
        np.repeat(rng.integers(-2, 3, (count, n)), 2, axis=0).astype(float),
    ][rng.integers(5)]
    scale = np.linalg.norm(C, axis=1)
    lower, upper = ends(rng, np.zeros(len(C)), rng.choice([np.inf, np.inf, 1e20]))
    return C, C @ x + np.where(scale > 0, scale, 1) * lower, C @ x + np.where(scale > 0, scale, 1) * upper


def draw(rng, kind):
    """A flat signal, and the arguments of a `Composite` but for its data."""
    is_complex = kind != "lad_lasso" and rng.random() < 0.12
    x = signal(rng, is_complex)
    arguments = {"kind": kind, "summands": summands(rng, x)}
    x = x.ravel()
    if any(part.terms is not None and part.is_on_x for part in arguments["summands"]):
        # Labels come in the shape of x, which a matrix makes flat unless total variation names another.
        shapes = [part.penalty.shape for part in arguments["summands"] if hasattr(part.penalty, "shape")]
        arguments["summands"] = tuple(_reshaped(part, (*shapes, x.shape)[0]) for part in arguments["summands"])
    if not is_complex:
        arguments["bounds"] = bounds(rng, x) if rng.random() < 0.45 else None
        arguments["constraints"] = constraints(rng, x) if rng.random() < 0.3 else None
    if kind == "lasso" and rng.random() < 0.25:
        arguments["ridge"] = 10 ** rng.uniform(-3, 1)
    if kind == "lad_lasso":
        arguments["quantile"] = float(rng.choice([0.5, 0.5, 0.1, 0.75]))
    return x, arguments


def _reshaped(part, shape):
    if part.terms is None or not part.is_on_x:
        return part
    return penalties.groups(part.terms.reshape(shape), weights=part.weights, factor=part.factor)


def describe(problem):
    words = [f"{problem.A.shape} {problem.kind}({problem.parameter:.1e})"]
    words.append("+".join(type(part.penalty).__name__ + "*w" * (part.weights is not None) for part in problem.summands))
    words += [name for name in ("ceiling", "bounds", "constraints") if getattr(problem, name) is not None]
    words += ["ridge"] * bool(problem.ridge) + ["complex"] * (not problem.is_real)
    return " ".join(words + [f"quantile={problem.quantile}"] * (problem.quantile != 0.5))
