"""Recover a sparse signal of the paper's size, then a photograph from a Kronecker camera."""

import time

import numpy as np
from skimage import color, data, transform

import kcs_rs as kcs
from _output import save
from _pictures import beside

rng = np.random.default_rng(0)
operator = kcs.Kronecker(kcs.sensing.gaussian(33, 141, seed=rng), kcs.sensing.gaussian(34, 142, seed=rng))
measurements, unknowns = operator.shape
nonzeros = 50
signal = np.zeros(operator.signal_shape)
signal.flat[rng.choice(unknowns, nonzeros, replace=False)] = 1
Y = operator.measure(signal)

print(f"{measurements:,} measurements, {unknowns:,} unknowns, {nonzeros} nonzeros; SIMD: {kcs._core.simd_level()}")
for method in ("simplex", "auto"):
    start = time.perf_counter()
    result = kcs.basis_pursuit(operator, Y, method=method)
    elapsed = time.perf_counter() - start
    print(
        f"{method:>8}: {1e3 * elapsed:6.1f} ms, error {np.abs(result.x - signal).max():.1e}, gap {result.gap:.1e}, "
        f"{'proven optimal' if result.success else result.message} ({result.method}, {result.nit} iterations)"
    )

# One random mask mixes the rows of the scene and another its columns. As one matrix they would take 10 GB.
photograph = transform.resize(color.rgb2gray(data.astronaut()), (256, 256))
A, B = kcs.sensing.gaussian(140, 256, seed=rng), kcs.sensing.gaussian(140, 256, seed=rng)
Y = A @ photograph @ B.T
start = time.perf_counter()
result = kcs.basis_pursuit(kcs.Kronecker(A, B), Y, penalty=kcs.TotalVariation())
elapsed = time.perf_counter() - start
print(
    f"{photograph.size:,} pixels from {Y.size:,} measurements: {elapsed:.2f} s, gap {result.gap:.1e}, "
    f"{'proven optimal' if result.success else result.message}"
)

# The least-norm picture that fits the measurements, around the mean grey that fits them best.
grey = np.outer(A.sum(1), B.sum(1))
mean = np.vdot(grey, Y) / np.vdot(grey, grey)
backprojection = mean + np.linalg.pinv(A) @ (Y - mean * grey) @ np.linalg.pinv(B).T
figure = beside(photograph, {"backprojection": backprojection, f"total variation, {elapsed:.2f} s": result.x})
save(figure, "demo.png")
