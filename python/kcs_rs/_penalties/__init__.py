"""Penalties: sums of the weighted norms of terms."""

from .analysis import Analysis
from .base import Layout, Penalty, Signal, layout_of
from .groups import Groups
from .total_variation import TotalVariation

__all__ = ["Analysis", "Groups", "Layout", "Penalty", "Signal", "TotalVariation", "layout_of"]
