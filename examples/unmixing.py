"""Find how much of each of four materials a pixel holds, from its noisy spectrum.

The spectra overlap, so least squares trades one material for another. Abundances are at least 0 and sum to one, and
saying so removes much of that error.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
bands, side = np.linspace(0, 1, 120), 40
peaks, levels = np.array([0.3, 0.42, 0.55, 0.7]), np.array([1.0, 0.25, 0.6, 0.15])
spectra = levels * (0.6 + np.exp(-(((bands[:, None] - peaks) / 0.18) ** 2)))

rows, columns = np.mgrid[0 : 1 : side * 1j, 0 : 1 : side * 1j]
truth = np.stack([np.exp(-8 * np.hypot(rows - i, columns - j)) for i in (0.2, 0.8) for j in (0.2, 0.8)]).reshape(4, -1)
truth /= truth.sum(axis=0)
Y = spectra @ truth + 0.03 * rng.standard_normal((len(bands), side * side))

# Each column of Y is a pixel, and the constraint holds for each column of x.
sum_to_one = LinearConstraint(np.ones((1, 4)), 1, 1)
estimates = {
    "nonnegative": kcs.lasso(spectra, Y, 0, nonnegative=True).x,
    "sum to one": kcs.lasso(spectra, Y, 0, nonnegative=True, constraints=sum_to_one).x,
}

figure, axes = plt.subplots(3, 4, figsize=(8, 6), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
for row, (name, abundances) in zip(axes, {"truth": truth, **estimates}.items(), strict=True):
    summary = name if abundances is truth else f"{name}: {np.sqrt(np.mean((abundances - truth) ** 2)):.3f}"
    print(summary)
    row[0].set_ylabel(summary)
    for ax, share in zip(row, abundances, strict=True):
        ax.imshow(share.reshape(side, side), vmin=0, vmax=1)
figure.suptitle("Abundances of four materials, with the root mean square error")
save(figure, "unmixing.png")
