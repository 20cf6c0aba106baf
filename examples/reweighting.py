"""Reweighted l1 (Candès, Wakin and Boyd, 2008) recovers signals that are too dense for basis pursuit.

Each round starts from the one before.
"""

import numpy as np

import kcs_rs as kcs

rng = np.random.default_rng(0)
A, x = kcs.sensing.gaussian(200, 512, seed=1), np.zeros(512)
x[rng.choice(512, 80, replace=False)] = rng.standard_normal(80)
y = A @ x

result = kcs.basis_pursuit(A, y)
for count in range(5):
    print(f"after {count} rounds: {len(result.support)} nonzeros, error {np.abs(result.x - x).max():.0e}")
    result = kcs.basis_pursuit(A, y, weights=1 / (np.abs(result.x) + 0.1), x0=result)
