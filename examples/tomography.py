"""Tomography from 24 noisy views, where filtered backprojection needs hundreds.

The sinogram is scikit-image's, of a phantom with three times as many pixels a side as are reconstructed.
"""

import numpy as np
from skimage import data, transform

import kcs_rs as kcs
from _output import save
from _pictures import beside

side, degrees = 201, np.linspace(0, 180, 24, endpoint=False)
fine = transform.resize(data.shepp_logan_phantom(), (3 * side, 3 * side))
phantom = transform.downscale_local_mean(fine, 3)
sinogram = transform.downscale_local_mean(transform.radon(fine, degrees).T, (1, 3)) / 3
sinogram += 0.1 * np.random.default_rng(0).standard_normal(sinogram.shape)

views = kcs.Radon(phantom.shape, np.radians(degrees), detectors=side)
result = kcs.lasso(views, sinogram, 0.5, penalty=kcs.TotalVariation(), nonnegative=True)
filtered = transform.iradon(sinogram.T, degrees)

print(f"{len(degrees)} views, gap {result.gap:.1e}")
save(beside(phantom, {"filtered backprojection": filtered, "total variation": result.x}), "tomography.png")
