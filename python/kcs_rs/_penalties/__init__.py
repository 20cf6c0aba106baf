"""Penalties: sums of the weighted norms of terms."""

from .analysis import Analysis
from .base import Layout, Penalty, Signal
from .entries import L1, entrywise
from .groups import Groups
from .total_variation import TotalVariation

__all__ = ["L1", "Analysis", "Groups", "Layout", "Penalty", "Signal", "TotalVariation", "entrywise"]
