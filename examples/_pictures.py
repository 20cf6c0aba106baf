"""Pictures side by side, each after the first with its signal-to-noise ratio."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from skimage import metrics


def beside(truth: np.ndarray, estimates: dict[str, np.ndarray]) -> Figure:
    figure, axes = plt.subplots(1, 1 + len(estimates), figsize=(3.1 * (1 + len(estimates)), 3.4), layout="constrained")
    titles = [f"{name}: {metrics.peak_signal_noise_ratio(truth, x):.1f} dB" for name, x in estimates.items()]
    for ax, title, picture in zip(axes, ["truth", *titles], [truth, *estimates.values()], strict=True):
        ax.imshow(picture.clip(0, 1), cmap="gray", vmin=0, vmax=1)
        ax.set_title(title, fontsize=11)
        ax.set_axis_off()
    print("; ".join(titles))
    return figure
