"""Find the directions of four transmitters from a few snapshots of an antenna array.

Each snapshot has other amplitudes but the same directions, so each direction's amplitudes form one group. Two of the
transmitters are closer together than the width of the array's beam, which shows them as one.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
sensors, snapshots, deviation = 16, 8, 0.05
directions, grid = np.array([-41.3, -2.4, 2.2, 27.6]), np.linspace(-90, 90, 361)


def steering(degrees: np.ndarray) -> np.ndarray:
    """The phases at sensors that stand in a row, half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.arange(sensors), np.sin(np.radians(degrees))))


amplitudes = np.exp(2j * np.pi * rng.random((len(directions), snapshots)))
noise = rng.normal(0, deviation, (sensors, 2 * snapshots)).view(complex)
Y = steering(directions) @ amplitudes + noise

A = steering(grid)
result = kcs.basis_pursuit(A, Y, sigma=1.1 * deviation * np.sqrt(2 * Y.size), penalty=kcs.Groups(axis=1))

found = np.linalg.norm(result.x, axis=1) / np.sqrt(snapshots)
beam = np.linalg.norm(A.conj().T @ Y, axis=1) / (sensors * np.sqrt(snapshots))
print(f"{np.count_nonzero(found)} of {grid.size} directions in use, gap {result.gap:.1e}")
figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(grid, beam, color="0.6", label="beam")
ax.vlines(grid[found > 0], 0, found[found > 0], color="C3", label="joint sparsity")
ax.plot(directions, np.ones(len(directions)), "kv", label="transmitters")
ax.set(xlabel="direction (degrees)", ylabel="amplitude", xlim=(-60, 60), ylim=0)
ax.set_title(f"{sensors} sensors, {snapshots} snapshots")
ax.legend()
save(figure, "antenna.png")
