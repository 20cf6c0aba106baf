"""Checks of scalar arguments. Each error names the argument, what was found and what was expected."""

import importlib
import math
import sys
from collections.abc import Sized
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np

_FLAGS = (bool, np.bool_)
# What a caller who passes an array for one of these numbers is likely to be after.
_IN_PLACE_OF_ARRAYS = {
    "lam": "; for a factor on each entry pass weights=, and for several values of lam call lasso_grid",
    "mu": "; for a factor on each entry pass weights=",
    "sigma": "; it is the norm of all the noise, so pass np.linalg.norm of the measurements' standard deviations",
}


def integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int between `low` and `high`, both included. A whole float such as 1e4 counts."""
    number = value if type(value) is int else _whole(name, value)
    if not low <= number <= high:
        expected = f"at least {low}" if high == math.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {expected}, got {_unwrapped(value)}")
    return number


def _whole(name: str, value: Any) -> int:
    value = _unwrapped(value)
    is_whole = isinstance(value, Integral) or (isinstance(value, float | np.floating) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole:
        raise TypeError(f"{name} must be an integer, got {value!r}")
    return int(value)


def thread_count(value: Any) -> int | None:
    """Return the most threads to use, or None for all cores, which scikit-learn and SciPy write as -1."""
    count = -1 if value is None else integer("threads", value, -sys.maxsize)
    if count < 1 and count != -1:
        raise ValueError(f"threads must be at least 1, or None or -1 for all cores, got {value}")
    return None if count == -1 else min(count, sys.maxsize)


def number_above(name: str, value: Any, low: float) -> float:
    """Return `value` as a finite float greater than `low`."""
    number = _real(name, value)
    if not low < number < math.inf:
        raise ValueError(f"{name} must be finite and greater than {low}, got {value}")
    return number


def nonnegative_number(name: str, value: Any, *, finite: bool = True) -> float:
    """Return `value` as a float of at least 0."""
    number = _real(name, value)
    if not number >= 0 or (finite and number == math.inf):
        raise ValueError(f"{name} must be {'finite and ' if finite else ''}at least 0, got {value}")
    return number


def fraction(name: str, value: Any) -> float:
    number = _real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value!r}")
    return number


def _real(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    value = _unwrapped(value)
    if isinstance(value, Sized) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0:
        raise TypeError(f"{name} must be one real number, got a sequence{_IN_PLACE_OF_ARRAYS.get(name, '')}")
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        return float(value)
    except OverflowError as error:
        raise ValueError(f"{name} must be within the range of float64, got a larger number") from error


def _unwrapped(value: Any) -> Any:
    """The number in an array that holds just one, as the reductions of a column do."""
    is_wrapped = isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value)
    return value.item() if is_wrapped else value


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, _FLAGS):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    """Return the random generator that `seed` stands for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be None, a non-negative integer or a Generator, got {seed!r}") from error


def optional_module(module: str, package: str, extra: str) -> ModuleType:
    """Import a module of an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {package}: run `pip install {package}`, or install kcs_rs with its `{extra}` extra"
        ) from error
