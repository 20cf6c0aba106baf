"""Recover a sparse signal of the paper's size, then a photograph from half of its pixels."""

import time

import numpy as np
from skimage import data, metrics, transform

import kcs_rs as kcs
from _output import save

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

photograph = transform.resize(data.camera(), (256, 256))
seen = rng.random(photograph.shape) < 0.5
cosines = kcs.Kronecker(kcs.sensing.dct_basis(256), kcs.sensing.dct_basis(256))
start = time.perf_counter()
result = kcs.basis_pursuit(kcs.Sampled(cosines, seen), photograph[seen], tol=1e-3)
elapsed = time.perf_counter() - start
recovered = cosines.measure(result.x)

psnr = metrics.peak_signal_noise_ratio(photograph, recovered)
print(f"photograph, {seen.sum():,} of {seen.size:,} pixels: {elapsed:.2f} s, PSNR {psnr:.1f} dB, gap {result.gap:.1e}")
ax = kcs.plot.recovery(recovered, photograph)
ax.set_title("A photograph from half of its pixels")
save(ax.figure, "demo.png")
