"""Radial MRI with four coils, from 26 spokes at the golden angle where a full scan has 201.

The samples are sums over the pixels, so they do not come from the operator that reconstructs them. Needs finufft.
"""

import numpy as np
from skimage import data, transform

import kcs_rs as kcs
from _output import save
from _pictures import beside

side, rng = 128, np.random.default_rng(0)
phantom, axis = transform.resize(data.shepp_logan_phantom(), (side, side)), np.arange(side) - side // 2
maps = 1 / (axis + 1j * axis[:, None] - 0.8 * side * 1j ** np.arange(4)[:, None, None])
maps /= np.linalg.norm(maps, axis=0)

radii = np.arange(-side, side) / (2 * side)
spokes = np.outer(np.exp(1j * np.pi * (5**0.5 - 1) / 2 * np.arange(26)), radii)
points = np.stack([spokes.real, spokes.imag], axis=-1)
down, across = np.exp(-2j * np.pi * points.reshape(-1, 2).T[..., None] * axis)
samples = np.sum(down @ (maps * phantom) * across, axis=-1).reshape(4, *spokes.shape) / side
samples += 0.005 * (rng.standard_normal(samples.shape) + 1j * rng.standard_normal(samples.shape))

spectrum = kcs.NonuniformFourier(phantom.shape, points)
scanner = kcs.Stack([spectrum @ kcs.Diagonal(coil) for coil in maps])
result = kcs.lasso(scanner, samples, 4e-3, penalty=kcs.TotalVariation())

# Gridding weighs each sample by the area of k-space that it stands for.
areas = np.pi * side * np.maximum(np.abs(radii), 1 / (8 * side)) / (2 * len(spokes))
gridded = scanner.backproject(areas * samples)

print(f"{len(spokes)} spokes, gap {result.gap:.1e}")
save(beside(phantom, {"gridding": np.abs(gridded), "total variation": np.abs(result.x)}), "radial.png")
