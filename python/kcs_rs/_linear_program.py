"""The paper's linear programs, for other solvers."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ._input.arrays import flat_vector, numeric_array, sparse_matrix
from ._input.scalars import nonnegative_number
from ._operators import Kronecker, Operator, Product, Sampled, as_operator
from ._operators.explicit import Explicit


def linear_program(A: Any, y: ArrayLike, mu: float | None = None) -> dict[str, Any]:
    """Write `basis_pursuit`, or `lad_lasso` if `mu` is given, as a linear program.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    mu : float, optional
        The parameter of `lad_lasso`.

    Returns
    -------
    dict
        The arguments ``c``, ``A_eq``, ``b_eq`` and ``bounds`` of `scipy.optimize.linprog`. With n unknowns and its
        result ``lp``, the flat signal is ``lp.x[:n] - lp.x[n:2 * n]``.

    Notes
    -----
    The variables are the positive and the negative part of x, then those of the residual if `mu` is given. A
    `Kronecker` or `Product` operator, sampled or not, gives the paper's sparse form, with free variables z at the end
    and the constraints ``z - W x = 0`` and ``V z = y``.

    Examples
    --------
    >>> from scipy.optimize import linprog
    >>> lp = linprog(**linear_program([[1, 0, 1], [0, 1, 1]], [3, 1]))
    >>> lp.x[:3] - lp.x[3:6]
    array([2., 0., 1.])
    """
    operator = as_operator("A", A)
    measurements = flat_vector("y", numeric_array("y", y), operator._measurement_shapes)
    if operator._is_complex or measurements.dtype.kind == "c":
        raise ValueError("A and y must be real for a linear program, got complex data")
    rows, columns = operator.shape
    costs = [np.full(2 * columns, 1.0 if mu is None else nonnegative_number("mu", mu))]
    slacks: list[Any] = []
    if mu is not None:
        costs.append(np.ones(2 * rows))
        slacks = [sp.identity(rows), -sp.identity(rows)]

    left, right = _sparse_form(operator)
    inner = 0 if right is None else right.shape[0]
    blocks = [[left, -left, *slacks]]
    if right is not None:
        blocks = [[-right, right, *(None for _ in slacks), sp.identity(inner)], [None, None, *slacks, left]]
    cost = np.concatenate([*costs, np.zeros(inner)])
    bounds = np.tile([0, np.inf], (len(cost), 1))
    bounds[len(cost) - inner :, 0] = -np.inf
    constraints = sp.csc_array(sp.bmat(blocks, "csc"))
    return {"c": cost, "A_eq": constraints, "b_eq": np.r_[np.zeros(inner), measurements], "bounds": bounds}


def _sparse_form(operator: Operator) -> tuple[Any, Any]:
    """V and W, or the whole matrix and None."""
    if isinstance(operator, Kronecker):
        return operator.sparse_factors()
    if isinstance(operator, Product) and operator._is_sparse_pair:
        return operator.V, operator.W
    if isinstance(operator, Sampled):
        left, right = _sparse_form(operator._inner)
        return left[operator._kept], right
    return sparse_matrix("A", operator.matrix if isinstance(operator, Explicit) else operator.toarray()), None
