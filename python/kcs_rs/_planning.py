"""The module that pickles of format 1 name for `theory.PhaseTransition`."""

from ._theory.planning import PhaseTransition

__all__ = ["PhaseTransition"]
