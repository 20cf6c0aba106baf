"""Complex measurements of a real signal whose imaginary or real part is only rounding error.

An exact fit weighs each part of each measurement alike, however small its row. So the middle row of a computed Fourier
matrix would become a constraint made of noise, and data from such a matrix would contradict the exact transform.
Turning A and y by one angle changes neither the problem nor its proof, and leaves two parallel rows of full size, which
the solver merges.
"""

import cmath
from typing import Any

import numpy as np

from .._input.arrays import Array
from .base import Operator
from .diagonal import Diagonal
from .explicit import Explicit
from .product import Product

# One radian is no angle that the entries of a transform share.
PHASE = cmath.exp(1j)
# The error of a phase that was computed from an angle of many thousand turns.
_NOISE = 1e-11


def has_noise_parts(operator: Operator, y: Array) -> bool:
    """Two signals, so that a part that is small by chance does not count."""
    signals = np.random.default_rng(0).standard_normal((2, operator.shape[1]))
    with np.errstate(all="ignore"):
        images = [operator._forward(x).ravel() for x in signals]
        y = y.reshape(-1, operator.shape[0])
        real, imag = (sum(np.abs(part(image)) for image in images) for part in (np.real, np.imag))
        smaller, measured = np.minimum(real, imag), np.where(real < imag, y.real, y.imag) != 0
        return bool(np.any(((smaller > 0) | measured) & (smaller < _NOISE * np.maximum(real, imag))))


def turned(operator: Operator) -> Operator:
    """`PHASE` times the operator."""
    matrix: Any = operator._matrix()
    if matrix is not None:
        return Explicit("A", PHASE * matrix)
    return Product(Diagonal(np.full(operator.shape[0], PHASE)), operator)
