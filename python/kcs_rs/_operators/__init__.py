"""Sensing operators: the public ones, and wrappers that give every other kind of `A` the same interface."""

from .adjoint import Adjoint
from .base import Operator, builders
from .columns import posed
from .conversion import as_operator, is_large, stand_in
from .convolution import Convolution
from .cosine import Cosine
from .diagonal import Diagonal, Identity
from .fourier import Fourier
from .hadamard import Hadamard
from .kronecker import FlatKronecker, Kronecker
from .nonuniform import NonuniformFourier
from .phase import turned
from .product import Product
from .radon import Radon
from .sampled import Sampled
from .stack import Stack
from .wavelet import Wavelet

builders.adjoint, builders.product, builders.flat_kronecker, builders.turned = Adjoint, Product, FlatKronecker, turned

__all__ = [
    "Convolution",
    "Cosine",
    "Diagonal",
    "Fourier",
    "Hadamard",
    "Identity",
    "Kronecker",
    "NonuniformFourier",
    "Operator",
    "Product",
    "Radon",
    "Sampled",
    "Stack",
    "Wavelet",
    "as_operator",
    "is_large",
    "posed",
    "stand_in",
]
