"""Recover a sparse signal when a tenth of the measurements are grossly wrong.

The lasso squares the residuals, so the wrong measurements dominate it whatever its penalty.
lad_lasso sums their absolute values, and can leave them unexplained.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
m, n, nonzeros, outliers = 150, 400, 10, 15
A = kcs.sensing.gaussian(m, n, seed=rng)
signal = np.zeros(n)
signal[rng.choice(n, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(1, 2, nonzeros)
y = A @ signal
y[rng.choice(m, outliers, replace=False)] += rng.normal(scale=1.5, size=outliers)

# The lasso gets every advantage: the truth picks its best knot.
candidates = kcs.lasso_path(A, y).coefs.toarray().T
estimates = {
    "lasso": min(candidates, key=lambda x: np.linalg.norm(x - signal)),
    "lad_lasso": kcs.lad_lasso(A, y, mu=1.5).x,
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, (name, x) in zip(axes, estimates.items(), strict=True):
    summary = f"{name}: relative error {np.linalg.norm(x - signal) / np.linalg.norm(signal):.1e}"
    print(summary)
    kcs.plot.recovery(x, signal, ax).set_title(summary)
save(figure, "outliers.png")
