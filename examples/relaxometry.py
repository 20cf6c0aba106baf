"""Find a T1-T2 relaxation map from simulated, noisy NMR decays.

The data are K1 @ density @ K2.T, where both kernels are nearly singular. The sign of the density is enough
to place the pools, but draws each as a few spikes. A ridge makes the map smooth.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

t1, t2 = np.geomspace(3e-3, 3, 40), np.geomspace(1e-3, 1, 48)  # Relaxation times, in seconds.
delays, echoes = np.geomspace(1e-3, 10, 16), np.geomspace(5e-4, 3, 128)
operator = kcs.Kronecker(1 - 2 * np.exp(-delays[:, None] / t1), np.exp(-echoes[:, None] / t2))

density = np.zeros(operator.signal_shape)
for centre1, centre2, share in [(0.03, 0.008, 0.3), (0.3, 0.03, 0.2), (0.8, 0.3, 0.5)]:
    pool = np.exp(-(np.log(t1[:, None] / centre1) ** 2 + np.log(t2 / centre2) ** 2) / (2 * 0.2**2))
    density += share * pool / pool.sum()
deviation = 2e-3
Y = operator.measure(density) + np.random.default_rng(0).normal(scale=deviation, size=operator.measurement_shape)

# The ridge is the largest one that raises the least residual by under 1%.
spiky = kcs.lasso(operator, Y, 0, nonnegative=True)
for ridge in np.geomspace(10, 1e-3, 17):
    result = kcs.lasso(operator, Y, 0, ridge=ridge, nonnegative=True)
    if result.residual_norm < 1.01 * spiky.residual_norm:
        break

print(f"ridge {ridge:.2g}: total density {result.x.sum():.3f} (truth 1) in {result.support.size} cells")
maps = {"Truth": density, f"No ridge: {spiky.support.size} cells": spiky.x, f"Ridge {ridge:.2g}": result.x}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharex=True, sharey=True, layout="constrained")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    contours = ax.contourf(t2, t1, values, density.max() * np.linspace(0.05, 1, 9), cmap="viridis_r", extend="max")
    ax.set(xscale="log", yscale="log", xlabel="T2 (s)", title=title)
axes[0].set_ylabel("T1 (s)")
figure.colorbar(contours, ax=axes, label="density", format="%.3f")
save(figure, "relaxometry.png")
