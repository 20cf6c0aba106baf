"""Well-behaved random operators and problems, and the pytest marks that sweep over them."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.problem import Problem
from harness.solving import METHODS, methods_for

TYPES = ("equality", "noisy", "lasso", "lad_lasso")
FORMS = ("dense", "fortran", "sparse", "kronecker", "sparse-factors", "three-factors", "sampled", "product")


def gaussian(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is complex else values


def sparse_signal(rng, shape, k, dtype=float):
    x = np.zeros(shape, dtype)
    x.flat[rng.choice(x.size, k, replace=False)] = gaussian(rng, k, dtype)
    return x


def _thinned(rng, shape, dtype):
    """Half of the entries are zero, and the diagonal keeps the rank full."""
    return gaussian(rng, shape, dtype) * ((rng.random(shape) < 0.5) | np.eye(*shape, dtype=bool))


def make_operator(rng, form, dtype=float):
    """A wide operator of the given form, and its matrix built without the package."""
    if form in ("dense", "fortran"):
        A = gaussian(rng, (20, 54), dtype)
        return np.asfortranarray(A) if form == "fortran" else A, A
    if form == "sparse":
        A = _thinned(rng, (20, 54), dtype)
        return sp.csc_array(A), A
    if form == "product":
        V, W = _thinned(rng, (18, 31), dtype), _thinned(rng, (31, 50), dtype)
        return kcs.Product(sp.csc_array(V), sp.csc_array(W)), V @ W
    if form == "sparse-factors":
        A, B = _thinned(rng, (4, 9), dtype), _thinned(rng, (5, 7), dtype)
        return kcs.Kronecker(sp.csr_array(A), sp.coo_matrix(B)), np.kron(A, B)
    shapes = [(2, 3), (4, 7), (5, 6)] if form == "three-factors" else [(4, 9), (6, 7)]
    factors = [gaussian(rng, shape, dtype) for shape in shapes]
    operator, matrix = kcs.Kronecker(*factors), reduce(np.kron, factors)
    if form == "sampled":
        mask = rng.permutation(24).reshape(4, 6) < 17
        return kcs.Sampled(operator, mask), matrix[mask.ravel()]
    return operator, matrix


def make_problem(rng, type_, A, weights=None, nonnegative=False):
    """A feasible problem whose optimum has a fair number of nonzeros."""
    m, n = A.shape
    dtype = complex if np.iscomplexobj(A) else float
    x = sparse_signal(rng, n, min(m, n) // 2, dtype)
    if weights is not None:
        x[np.isinf(weights)] = 0
    y = A @ (np.abs(x) if nonnegative else x)
    noise = 0.02 * np.abs(y).mean() * gaussian(rng, m, dtype)
    if type_ != "equality":
        y = y + noise
    kind, parameter = {
        "equality": ("basis_pursuit", 0.0),
        "noisy": ("basis_pursuit", 1.5 * np.linalg.norm(noise)),
        "lasso": ("lasso", 0.05 * np.abs(A.conj().T @ y).max()),
        "lad_lasso": ("lad_lasso", 0.2 * np.abs(A.T @ np.sign(y.real)).max()),
    }[type_]
    return Problem(A, y, kind, parameter, weights, nonnegative)


def small_problem(rng, type_):
    return make_problem(rng, type_, gaussian(rng, (20, 54)))


def laborious_problem(rng, type_):
    """A problem that no method finishes in a few iterations."""
    return make_problem(rng, type_, gaussian(rng, (60, 300)))


def mixed_weights(rng, n):
    """Positive weights, with two free entries and a fifth excluded."""
    weights, order = rng.uniform(0.3, 3, n), rng.permutation(n)
    weights[order[:2]], weights[order[2 : 2 + n // 5]] = 0, np.inf
    return weights


def type_and_method_pairs():
    rng = np.random.default_rng(0)
    return [(type_, method) for type_ in TYPES for method in methods_for(small_problem(rng, type_))]


every_form = pytest.mark.parametrize("form", FORMS)
every_method = pytest.mark.parametrize("method", METHODS)
every_type = pytest.mark.parametrize("type_", TYPES)
every_type_and_method = pytest.mark.parametrize(("type_", "method"), type_and_method_pairs())
