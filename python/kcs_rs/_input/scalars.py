"""Checks of scalar arguments. Each error names the argument, what was found and what was expected."""

import importlib
import math
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np


def integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int between `low` and `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= int(value) <= high:
        expected = f"at least {low}" if high == math.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {expected}, got {value}")
    return int(value)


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


def _real(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        return float(value)
    except OverflowError as error:
        raise ValueError(f"{name} must be within the range of float64, got a larger number") from error


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool_):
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
            f"this function needs {package}: run `pip install {package}`, or install kcs_rs with its `{extra}` extra"
        ) from error
