"""Estimate a radio channel between two antenna arrays from a few noisy pilots.

Each propagation path has one angle of arrival and one of departure. With the angles on a grid, the channel is
H = R G Tᴴ for Fourier bases R and T and a sparse complex G. Pilots F and combiners W observe Wᴴ H F.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
receivers, transmitters, paths = 32, 64, 6
R, T = kcs.sensing.fourier_basis(receivers), kcs.sensing.fourier_basis(transmitters)
gains = np.zeros((receivers, transmitters), dtype=complex)
gains.flat[rng.choice(gains.size, paths, replace=False)] = rng.uniform(0.4, 1, paths) * 1j ** rng.uniform(0, 4, paths)
channel = R @ gains @ T.conj().T

# Analogue beamformers can only shift phases.
W = np.exp(2j * np.pi * rng.random((receivers, 12))) / np.sqrt(receivers)
F = np.exp(2j * np.pi * rng.random((transmitters, 16))) / np.sqrt(transmitters)
deviation = 1e-3
Y = W.conj().T @ channel @ F + deviation * (rng.normal(size=(12, 16)) + 1j * rng.normal(size=(12, 16)))

# Kronecker(A, B) applies A @ G @ B.T and does not conjugate B.
operator = kcs.Kronecker(W.conj().T @ R, (T.conj().T @ F).T)
result = kcs.basis_pursuit(operator, Y, sigma=deviation * np.sqrt(2 * Y.size))

error = np.linalg.norm(R @ result.x @ T.conj().T - channel) / np.linalg.norm(channel)
print(f"relative error {error:.3f}, gap {result.gap:.1e}")
figure, ax = plt.subplots(figsize=(8, 2.8))
kcs.plot.recovery(result.x, gains, ax)
ax.set(title=f"Path gains of a {receivers} × {transmitters} channel from {Y.size} measurements", ylabel="arrival angle")
save(figure, "channel.png")
