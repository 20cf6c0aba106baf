"""A separable compressive camera: one random mask mixes the rows of the scene, another its columns.

The explicit sensing matrix would take 17 GB. Its two factors take under 1 MB.
"""

import numpy as np
from skimage import data, metrics, transform

import kcs_rs as kcs
from _output import save

scene = transform.resize(data.camera(), (256, 256))
rng = np.random.default_rng(0)
A, B = kcs.sensing.rademacher(180, 256, seed=rng), kcs.sensing.rademacher(180, 256, seed=rng)
Y = A @ scene @ B.T

basis = kcs.sensing.wavelet_basis(256, "sym4")
result = kcs.basis_pursuit(kcs.Kronecker(A @ basis, B @ basis), Y, tol=1e-3)
picture = basis @ result.x @ basis.T

print(f"PSNR {metrics.peak_signal_noise_ratio(scene, picture):.1f} dB, gap {result.gap:.1e}")
ax = kcs.plot.recovery(picture, scene)
ax.set_title(f"{scene.size:,} pixels from {Y.size:,} measurements")
save(ax.figure, "camera.png")
