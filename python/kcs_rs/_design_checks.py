"""Argument checks shared by `theory`, `sensing` and `plot`."""

import importlib
import math
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray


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
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not low < float(value) < math.inf:
        raise ValueError(f"{name} must be finite and greater than {low}, got {value}")
    return float(value)


def numeric_array(name: str, value: Any, ndim: int | None = None) -> NDArray[Any]:
    """Return `value` as a non-empty array of finite float64 or complex128 numbers."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, got a ragged sequence") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, got {type(value).__name__} of dtype {array.dtype}")
    if array.size == 0 or (ndim is not None and array.ndim != ndim):
        expected = "array" if ndim is None else f"{ndim}-D array"
        raise ValueError(f"{name} must be a non-empty {expected}, got shape {array.shape}")
    if np.ma.is_masked(value) or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers, got NaN, infinite or masked entries")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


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
