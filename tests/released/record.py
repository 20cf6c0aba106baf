"""Records the public interface and some pickles.

Usage, with the release on the path: python tests/released/record.py COMMIT

The tests call the same functions on today's package, and compare.
"""

import enum
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import kcs_rs as kcs

FOLDER = Path(__file__).parent
MODULES = (kcs, kcs.estimators, kcs.plot, kcs.sensing, kcs.theory)


def examples():
    """One or more objects of each public class."""
    A, B = np.array([[1.0, 0, 2, -1], [0, 3, 1, 1], [2, 1, 0, 5]]), np.array([[1.0, 2], [0, -1]])
    y, mask = np.array([4.0, 2, 1]), np.array([[True, False], [True, True], [False, True]])
    X = np.sin(np.arange(36.0).reshape(12, 3) ** 2)
    target = X @ [2.0, 0, -1] + 0.6 * np.cos(np.arange(12.0) ** 3)
    return {
        "kronecker": kcs.Kronecker(A, B),
        "kronecker_single": kcs.Kronecker(A.astype("f4"), sp.csr_array(B), 1j * B),
        "product": kcs.Product(sp.csc_array(A), A.T @ A),
        "sampled_kronecker": kcs.Sampled(kcs.Kronecker(A, B), mask),
        "sampled_dense": kcs.Sampled(A, mask[:, 0]),
        "sampled_sparse": kcs.Sampled(sp.csr_array(A), mask[:, 1]),
        "result": kcs.lasso(A, y, 0.5, method="homotopy"),
        "lasso_path": kcs.lasso_path(A, y, lam_min=0.5),
        "lad_lasso_path": kcs.lad_lasso_path(A, y, mu_min=0.25),
        "progress": kcs.Progress(3, 1.5, 0.25, 0.125),
        "status": kcs.Status.INFEASIBLE,
        "warning": kcs.SolverWarning("not proven"),
        "phase_transition": kcs.theory.PhaseTransition((9,), ((2,), (8,)), (1,), np.array([[0.25], [1.0]]), False),
        "product_of_three": kcs.Product(A.T, kcs.Cosine(3), A),
        "sampled_indices": kcs.Sampled(kcs.Fourier((2, 3)), indices=[4, 0, 4]),
        "adjoint": kcs.Fourier((2, 3)).H,
        "convolution": kcs.Convolution(B, (3, 4)),
        "convolution_circular": kcs.Convolution([1.0, 2j, 3, 4], 6, mode="circular"),
        "cosine": kcs.Cosine((2, 3), axes=1),
        "diagonal": kcs.Diagonal(B + 1j),
        "fourier": kcs.Fourier((3, 4), axes=0),
        "hadamard": kcs.Hadamard(4),
        "identity": kcs.Identity((2, 3)),
        "stack": kcs.Stack([A, kcs.Cosine(4)]),
        "wavelet": kcs.Wavelet(16, "db2", level=2),
        "analysis": kcs.Analysis(np.diff(np.eye(12), axis=0)),
        "analysis_wavelet": kcs.Analysis(kcs.Wavelet((3, 4), "haar", axes=1)),
        "groups": kcs.Groups(np.arange(12) % 5),
        "groups_axis": kcs.Groups(axis=0),
        "total_variation": kcs.TotalVariation(),
        "total_variation_options": kcs.TotalVariation(order=2, axes=(0, 1), isotropic=False, shape=(3, 4)),
        "result_with_penalty_dual": kcs.lasso(np.eye(3), y, 0.25, penalty=kcs.TotalVariation(), tol=1e-12),
        "cross_validation": kcs.lasso_cv(X, target, lams=[9, 0.3, 0.03, 0], folds=3, tol=1e-12),
        "lasso": kcs.estimators.Lasso(0.1, l1_ratio=0.5, groups=[0, 0, 1], tol=1e-12).fit(X, target),
        "lasso_unfitted": kcs.estimators.Lasso(0.2, positive=True),
        "lad_lasso": kcs.estimators.LADLasso(0.1).fit(X, target),
    }


def interface():
    """The parameters of each public name and of each public member of a class; None for what is not called."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(thing)
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": _parameters(getattr(thing, member, None)) for member in _members(thing)}
    return found


def _members(class_):
    owners = [owner for owner in class_.__mro__ if owner.__module__.startswith("kcs_rs")]
    names = {name for owner in owners for name in [*vars(owner), *inspect.get_annotations(owner)]}
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, enum.Enum | Warning)):
        return None
    parameters = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir()
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n", encoding="utf-8")
    for name, example in examples().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(example, protocol=4))
