"""Magnetic resonance with eight coils, from a quarter of the lines of k-space.

Each coil sees the picture through its own sensitivity. The picture is nearly sparse in a wavelet basis.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics, transform

import kcs_rs as kcs
from _output import save

side, rng = 128, np.random.default_rng(0)
phantom = transform.resize(data.shepp_logan_phantom(), (side, side))
axis = np.linspace(-1, 1, side)
coils = 1.5 * np.exp(2j * np.pi * np.arange(8) / 8)
sensitivities = 1 / (axis + 1j * axis[:, None] - coils[:, None, None])
sensitivities /= np.linalg.norm(sensitivities, axis=0)

# Low frequencies carry most of the energy, so they are the likeliest to be taken.
chances = 1 / (0.02 + np.abs(np.fft.fftfreq(side))) ** 2
mask = np.zeros((side, side), bool)
mask[rng.choice(side, side // 4, replace=False, p=chances / chances.sum())] = True

acquire = kcs.Sampled(kcs.Fourier(mask.shape), mask)
scanner = kcs.Stack([acquire @ kcs.Diagonal(gains) for gains in sensitivities])
synthesis = kcs.Wavelet(mask.shape, "haar", level=4).H

y = scanner @ phantom
y += 0.002 * (rng.standard_normal(y.shape) + 1j * rng.standard_normal(y.shape))
result = kcs.lasso(scanner @ synthesis, y, 2e-3, tol=1e-3)
picture, blurred = np.abs(synthesis @ result.x), np.abs(scanner.backproject(y))

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (title, image) in zip(axes, {"truth": phantom, "zero-filled": blurred, "lasso": picture}.items(), strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set_title(title)
    ax.set_axis_off()
print(f"PSNR {metrics.peak_signal_noise_ratio(phantom, picture):.1f} dB, gap {result.gap:.1e}")
save(figure, "mri.png")
