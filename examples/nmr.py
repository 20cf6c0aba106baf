"""Non-uniformly sampled NMR: a spectrum of a few narrow lines from a fifth of the decay.

The spectrometer follows a schedule, which lists the time steps in the order of their acquisition.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

steps, rng = 2048, np.random.default_rng(0)
time = np.arange(steps) / steps
positions, heights = np.array([310, 335, 720, 1105, 1130, 1640]), np.array([1, 0.6, 0.25, 0.8, 0.8, 0.1])
decay = np.exp(2j * np.pi * np.outer(time, positions) - 2 * time[:, None]) @ heights

# Early steps, where the signal is strongest, are a little likelier.
chances = np.exp(-time)
schedule = rng.choice(steps, steps // 5, replace=False, p=chances / chances.sum())
noise = 0.02 * (rng.standard_normal(len(schedule)) + 1j * rng.standard_normal(len(schedule)))
y = decay[schedule] + noise

spectrometer = kcs.Sampled(kcs.Fourier(steps).H, indices=schedule)
result = kcs.basis_pursuit(spectrometer, y, sigma=np.linalg.norm(noise))
print(f"{len(schedule)} of {steps} steps; {result.message}")

spectra = {
    "all steps": kcs.Fourier(steps) @ decay,
    "zero-filled": spectrometer.backproject(y) * steps / len(schedule),
    "basis pursuit": result.x,
}
figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")
for ax, (title, spectrum) in zip(axes, spectra.items(), strict=True):
    ax.plot(spectrum.real, linewidth=0.8)
    ax.set_title(title)
axes[-1].set_xlabel("frequency")
save(figure, "nmr.png")
