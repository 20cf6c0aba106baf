"""Each penalty by the manual's definition: a matrix D, and the term to which each of its rows belongs."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs


@dataclass(frozen=True, eq=False)
class Summand:
    """`penalty` is the package's object. It is None for the default one, and `terms` is None if each row is a term."""

    penalty: Any
    D: Any
    terms: np.ndarray | None = None
    weights: np.ndarray | None = None
    factor: float = 1.0
    is_on_x: bool = False

    @cached_property
    def owners(self):
        return np.arange(self.D.shape[0]) if self.terms is None else self.terms

    def costs(self, level=1.0):
        """What a unit of each term adds to the objective. An infinite weight stays so at a level of 0."""
        costs = np.ones(self.owners.max() + 1) if self.weights is None else np.array(self.weights, float)
        return np.multiply(level * self.factor, costs, out=costs, where=np.isfinite(costs))

    def sizes(self, z):
        return np.sqrt(np.bincount(self.owners, np.abs(z) ** 2))


def l1(n, **options):
    return Summand(kcs.L1(), sp.csr_array(sp.eye(n)), is_on_x=True, **options)


def groups(labels, **options):
    """`labels` are 0, 1 and so on, in the shape of x."""
    return Summand(kcs.Groups(labels), sp.csr_array(sp.eye(labels.size)), labels.ravel(), is_on_x=True, **options)


def analysis(D, **options):
    return Summand(kcs.Analysis(D), D, **options)


def total_variation(shape, weights=None, factor=1.0, **options):
    return Summand(kcs.TotalVariation(shape=shape, **options), *variation(shape, **options), weights, factor)


def differences(shape, axes=None, order=1, spacing=1.0):
    """The sparse matrix of `TotalVariation`."""

    def along(axis):
        n = shape[axis]
        step = sp.diags(np.arange(n) < n - 1, dtype=float) @ (sp.eye(n, k=1) - sp.eye(n))
        return reduce(sp.kron, [step if a == axis else sp.eye(length) for a, length in enumerate(shape)])

    axes = range(len(shape)) if axes is None else axes
    steps = [along(axis) / width for axis, width in zip(axes, np.broadcast_to(spacing, len(axes)), strict=True)]
    if order == 2:
        steps = [a.T @ a if a is b else np.sqrt(2) * a @ b for a, b in combinations_with_replacement(steps, 2)]
    return sp.csr_array(sp.vstack(steps))


def variation(shape, axes=None, order=1, isotropic=True, joint=False, spacing=1.0):
    """The matrix of `TotalVariation`, and the term of each of its rows."""
    D = differences(shape, axes, order, spacing)
    kept = [1 if joint and axis not in axes else length for axis, length in enumerate(shape)]
    components = D.shape[0] // D.shape[1]
    terms_shape = (1 if isotropic else components, *kept)
    terms = np.arange(np.prod(terms_shape)).reshape(terms_shape)
    return D, np.broadcast_to(terms, (components, *shape)).ravel()
