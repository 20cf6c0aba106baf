"""How many measurements a design needs: guarantees, estimates and experiments.

The bounds of Vanderbei, Liu, Wang and Lin [1]_ guarantee recovery, but at ordinary sizes they are vacuous: they ask
for more rows than there are columns (see `bound_is_vacuous`). To plan a design, use `statistical_dimension` and
`phase_transition`.

References
----------
.. [1] R. Vanderbei, H. Liu, L. Wang and K. Lin, "Optimization for Compressed Sensing: the Simplex Method and
   Kronecker Sparsification".
"""

from ._theory.bounds import (
    bound_is_vacuous,
    kronecker_measurement_bound,
    kronecker_recovery_probability,
    vector_measurement_bound,
)
from ._theory.planning import PhaseTransition, phase_transition, statistical_dimension
from ._theory.rip import kronecker_rip_bound, rip_constant, rip_lower_bound
from ._theory.uniqueness import recovers

__all__ = [
    "PhaseTransition",
    "bound_is_vacuous",
    "kronecker_measurement_bound",
    "kronecker_recovery_probability",
    "kronecker_rip_bound",
    "phase_transition",
    "recovers",
    "rip_constant",
    "rip_lower_bound",
    "statistical_dimension",
    "vector_measurement_bound",
]

# Pickles then name the public module, and keep loading when private ones move.
PhaseTransition.__module__ = __name__
