"""Time a grid of the group lasso in adelie, which needs an older NumPy and so an interpreter of its own.

Usage: python adelie_grid.py FILE

FILE is an .npz with X, y, lams, width and tols. It is replaced by one with the seconds and the coefs for each tol.
"""

import sys
import time

import adelie
import numpy as np


def main(file: str) -> None:
    """Fit on one thread, at every value of lam."""
    with np.load(file) as data:
        X, y, lams, width, tols = (data[name] for name in ("X", "y", "lams", "width", "tols"))
    X, groups = np.asfortranarray(X), np.arange(0, X.shape[1], width)
    settings = {"groups": groups, "penalty": np.ones(len(groups)), "lmda_path": lams / len(y), "intercept": False}
    seconds, coefs = [], []
    for tol in tols:
        times = []
        for _ in range(2):
            start = time.perf_counter()
            state = adelie.grpnet(X, adelie.glm.gaussian(y), tol=tol, early_exit=False, progress_bar=False, **settings)
            times.append(time.perf_counter() - start)
        seconds.append(min(times))
        coefs.append(state.betas.toarray())
    np.savez(file, seconds=seconds, coefs=coefs)


if __name__ == "__main__":
    main(sys.argv[1])
