"""Fill in a photograph of which 70% of the pixels are missing. It is nearly sparse in the DCT basis."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, metrics, transform

import kcs_rs as kcs
from _output import save

photograph = transform.resize(color.rgb2gray(data.astronaut()), (256, 256))
seen = np.random.default_rng(0).random(photograph.shape) < 0.3

basis = kcs.sensing.dct_basis(256)
synthesis = kcs.Kronecker(basis, basis)
# A photograph is only compressible, so digits beyond the third would not change the picture.
result = kcs.basis_pursuit(kcs.Sampled(synthesis, seen), photograph[seen], tol=1e-3)
filled = synthesis.measure(result.x)

print(f"PSNR {metrics.peak_signal_noise_ratio(photograph, filled):.1f} dB, gap {result.gap:.1e}")
figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
panels = {"truth": photograph, "30% of the pixels": photograph * seen, "filled in": filled}
for ax, (title, image) in zip(axes, panels.items(), strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set_title(title)
    ax.set_axis_off()
save(figure, "inpainting.png")
