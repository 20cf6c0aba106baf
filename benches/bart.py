"""BART's `pics`, run as a program on files in a temporary folder."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from .timing import Timing

needs_bart = pytest.mark.skipif(shutil.which("bart") is None, reason="BART is not installed")


def pics(options: str, kspace: np.ndarray, maps: np.ndarray, threads: int, points: np.ndarray | None = None) -> Timing:
    """Return the picture and the time that BART reports. Arrays have the coils first, and `points` our units.

    BART takes backward differences, so it gets the mirror image of the problem. Axes between the coils and the last two
    are frames.
    """
    frames = kspace.shape[1:-2] if points is None else ()
    arrays = {"maps": _as_bart_has_it(_mirrored(maps))}
    if points is None:
        arrays["kspace"] = _as_bart_has_it(_mirrored(kspace))
    else:
        arrays["kspace"] = kspace.T[None]
        arrays["points"] = np.pad((-points * maps.shape[1:]).T, [(0, 1), (0, 0), (0, 0)])
        options += " -t points"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stem, array in arrays.items():
            (folder / f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
            array.astype(np.complex64).ravel("F").tofile(folder / f"{stem}.cfl")
        # Without -w, BART would rescale the data, and with them the meaning of lam.
        command = ["bart", "pics", "-w", "1", *options.split(), "kspace", "maps", "picture"]
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)
        picture = np.fromfile(folder / "picture.cfl", np.complex64).reshape(*maps.shape[1:], *frames, order="F")
    picture = _mirrored(np.moveaxis(picture, (0, 1), (-2, -1)))
    return Timing(float(re.findall(r"Total Time: ([\d.]+)", run.stdout + run.stderr)[-1]), picture.astype(complex))


def _mirrored(array: np.ndarray) -> np.ndarray:
    """Reflect the last two axes, of even length, in their centres."""
    return np.roll(array[..., ::-1, ::-1], 1, (-2, -1))


def _as_bart_has_it(array: np.ndarray) -> np.ndarray:
    """Rows and columns are its axes 0 and 1, coils 3, and frames 10."""
    return np.expand_dims(np.moveaxis(array, (-2, -1), (0, 1)), (2, *range(4, 10)))
