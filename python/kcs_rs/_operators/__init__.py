"""Sensing operators: the three public ones, and wrappers that give every other kind of `A` the same interface."""

from .base import Operator
from .conversion import as_operator, is_large, stand_in
from .kronecker import Kronecker
from .product import Product
from .sampled import Sampled

__all__ = ["Kronecker", "Operator", "Product", "Sampled", "as_operator", "is_large", "stand_in"]
