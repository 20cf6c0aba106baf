"""Find a T1-T2 relaxation map from simulated, noisy NMR decays.

The data are K1 @ density @ K2.T, where both kernels are nearly singular. The noise level and the sign of the
density are known, which is enough to place the pools. The l1 norm draws each broad pool as a few spikes.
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

# The noise's squared norm has mean m and deviation sqrt(2 m), in units of its variance. Two deviations of room
# keep the bound within reach, which matters when there are more data than the kernels can fit.
sigma = deviation * np.sqrt(Y.size + 2 * np.sqrt(2 * Y.size))
result = kcs.basis_pursuit(operator, Y, sigma=sigma, nonnegative=True)

print(f"total density {result.x.sum():.3f} (truth 1) in {result.support.size} cells, gap {result.gap:.1e}")
figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
ax.contour(t2, t1, density, levels=density.max() * np.array([0.03, 0.3]), colors="0.5", linewidths=1)
mesh = ax.pcolormesh(t2, t1, result.x, cmap="Reds", zorder=0)
figure.colorbar(mesh, label="recovered density")
ax.set(xscale="log", yscale="log", xlabel="T2 (s)", ylabel="T1 (s)", title="Recovered map, with the truth in outline")
save(figure, "relaxometry.png")
