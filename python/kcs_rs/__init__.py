"""Fast compressed sensing, with a proof of optimality for every answer.

`basis_pursuit`, `lasso` and `lad_lasso` recover a sparse x from measurements y of A x. A may be a matrix, a linear
operator, a fast transform such as `Fourier`, or a `Kronecker`, `Sampled`, `Stack` or `Product` of any of those. The
modules `sensing`, `theory` and `plot` help to design measurements and to look at results. `lasso_cv` chooses a penalty
for noisy data, and `estimators` has regressors for scikit-learn.
"""

import importlib as _importlib
import typing as _typing

from . import _core, plot, sensing, theory
from ._linear_program import linear_program
from ._operators import (
    Convolution,
    Cosine,
    Diagonal,
    Fourier,
    Hadamard,
    Identity,
    Kronecker,
    NonuniformFourier,
    Product,
    Radon,
    Sampled,
    Stack,
    Wavelet,
)
from ._penalties import L1, Analysis, Groups, TotalVariation
from ._results import Path, Progress, Result, SolverWarning, Status
from ._solve.batch import basis_pursuit_many, lad_lasso_many, lasso_many
from ._solve.cross_validation import CrossValidation, lasso_cv
from ._solve.grid import lam_max, lasso_grid
from ._solve.intervals import interval_pursuit, one_bit
from ._solve.paths import lad_lasso_path, lasso_path
from ._solve.solvers import basis_pursuit, lad_lasso, lasso

__version__: str = _core.VERSION

__all__ = [
    "L1",
    "Analysis",
    "Convolution",
    "Cosine",
    "CrossValidation",
    "Diagonal",
    "Fourier",
    "Groups",
    "Hadamard",
    "Identity",
    "Kronecker",
    "NonuniformFourier",
    "Path",
    "Product",
    "Progress",
    "Radon",
    "Result",
    "Sampled",
    "SolverWarning",
    "Stack",
    "Status",
    "TotalVariation",
    "Wavelet",
    "basis_pursuit",
    "basis_pursuit_many",
    "interval_pursuit",
    "lad_lasso",
    "lad_lasso_many",
    "lad_lasso_path",
    "lam_max",
    "lasso",
    "lasso_cv",
    "lasso_grid",
    "lasso_many",
    "lasso_path",
    "linear_program",
    "one_bit",
    "plot",
    "sensing",
    "theory",
]

# Pickles then name the public module, and keep loading when private ones move.
for _name in __all__:
    if isinstance(_class := globals()[_name], type):
        _class.__module__ = __name__

if _typing.TYPE_CHECKING:
    from . import estimators as estimators
else:

    def __getattr__(name: str) -> _typing.Any:
        """`estimators` imports scikit-learn, and so waits until it is asked for."""
        if name != "estimators":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _importlib.import_module(".estimators", __name__)
