"""Several values of sigma, lam or mu."""

from collections.abc import Sized
from typing import Any

import numpy as np

from .arrays import Array, numeric_array
from .scalars import nonnegative_number


def is_empty(value: Any) -> bool:
    """Whether `value` is a sequence of no items. Sparse matrices have no `len`."""
    if hasattr(value, "shape"):
        return tuple(value.shape[:1]) == (0,)
    return isinstance(value, Sized) and len(value) == 0


def nonnegative_numbers(name: str, value: Any) -> Array:
    """A sequence of finite floats of at least 0, which may come as one row or one column."""
    values = numeric_array(name, value)
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers, got complex ones")
    if values.size not in values.shape:
        raise ValueError(f"{name} must be a sequence of numbers, got shape {values.shape}")
    if values.min() < 0:
        raise ValueError(f"{name} must hold numbers of at least 0, got {values.min()}")
    return values.ravel()


def one_for_each(name: str, value: Any, items: int) -> list[float]:
    """The parameter of each item of a batch, from one number or a sequence."""
    if not np.iterable(value):
        return [nonnegative_number(name, value)] * items
    values = nonnegative_numbers(name, value)
    if len(values) not in (1, items):
        hint = "" if name == "sigma" else "; for a factor on each entry of x pass weights="
        raise ValueError(f"{name} must be one number, or one for each of the {items} items, got {len(values)}{hint}")
    return list(np.broadcast_to(values, items).tolist())
