"""Sensing operators: the public ones, and wrappers that give every other kind of `A` the same interface."""

from .base import Operator
from .columns import posed
from .conversion import as_operator, is_large, stand_in
from .convolution import Convolution
from .cosine import Cosine
from .diagonal import Diagonal, Identity
from .fourier import Fourier
from .hadamard import Hadamard
from .kronecker import Kronecker
from .product import Product
from .sampled import Sampled
from .stack import Stack
from .wavelet import Wavelet

__all__ = [
    "Convolution",
    "Cosine",
    "Diagonal",
    "Fourier",
    "Hadamard",
    "Identity",
    "Kronecker",
    "Operator",
    "Product",
    "Sampled",
    "Stack",
    "Wavelet",
    "as_operator",
    "is_large",
    "posed",
    "stand_in",
]
