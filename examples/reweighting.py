"""Reweighted l1 (Candès, Wakin and Boyd, 2008) recovers signals that are too dense for basis pursuit.

Each round starts from the one before.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
A, x = kcs.sensing.gaussian(200, 512, seed=1), np.zeros(512)
x[rng.choice(512, 80, replace=False)] = rng.standard_normal(80)
y = A @ x

result = kcs.basis_pursuit(A, y)
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for count in range(5):
    errors = np.sort(np.abs(result.x - x))[::-1]
    print(f"after {count} rounds: {len(result.support)} nonzeros, error {errors[0]:.0e}")
    ax.semilogy(errors[errors > 0], label=f"after {count} rounds")
    result = kcs.basis_pursuit(A, y, weights=1 / (np.abs(result.x) + 0.1), x0=result)

ax.set(xlabel="entries, by falling error", ylabel="error")
ax.legend()
save(figure, "reweighting.png")
