"""Penalties: sums of the weighted norms of terms."""

from .base import Layout, Penalty, Signal, layout_of
from .groups import Groups

__all__ = ["Groups", "Layout", "Penalty", "Signal", "layout_of"]
