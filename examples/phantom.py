"""A phantom from 22 spokes of its spectrum. It is piecewise constant, so total variation brings it back exactly."""

import numpy as np
from skimage import data, transform

import kcs_rs as kcs
from _output import save
from _pictures import beside

phantom = transform.resize(data.shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
spokes = np.outer(np.exp(1j * np.pi * np.arange(22) / 22), np.arange(-127, 128)).round()
seen = np.zeros(phantom.shape, bool)
seen[spokes.real.astype(int), spokes.imag.astype(int)] = True

scanner = kcs.Sampled(kcs.Fourier(phantom.shape), seen)
samples = scanner @ phantom
result = kcs.basis_pursuit(scanner, samples, penalty=kcs.TotalVariation(), real=True)

print(f"{seen.mean():.1%} of the frequencies, gap {result.gap:.1e}")
save(beside(phantom, {"backprojection": scanner.backproject(samples).real, "total variation": result.x}), "phantom.png")
