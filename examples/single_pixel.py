"""A single-pixel camera: mirrors show Hadamard patterns, and one detector adds up the light of each.

Every pattern is multiplied by the same random signs, which spreads any detail of the scene over all measurements.
"""

import numpy as np
from skimage import data, metrics, transform

import kcs_rs as kcs
from _output import save

scene, rng = transform.resize(data.camera(), (128, 128)), np.random.default_rng(0)
signs = kcs.Diagonal(rng.choice([-1, 1], scene.shape))
patterns = rng.choice(scene.size, 4 * scene.size // 10, replace=False)
camera = kcs.Sampled(kcs.Hadamard(scene.shape), indices=patterns) @ signs
y = camera @ scene

synthesis = kcs.Wavelet(scene.shape, "sym4").H
result = kcs.basis_pursuit(camera @ synthesis, y, tol=1e-3)
picture = synthesis @ result.x

print(f"PSNR {metrics.peak_signal_noise_ratio(scene, picture):.1f} dB, gap {result.gap:.1e}")
ax = kcs.plot.recovery(picture, scene)
ax.set_title(f"{scene.size:,} pixels from {y.size:,} patterns")
save(ax.figure, "single_pixel.png")
