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
    """Return the picture and the time that BART reports. Arrays have the coils first, and `points` our units."""
    arrays = {"maps": np.moveaxis(maps, 0, -1)[:, :, None]}
    if points is None:
        arrays["kspace"] = np.moveaxis(kspace, 0, -1)[:, :, None]
    else:
        arrays["kspace"] = kspace.T[None]
        arrays["points"] = np.pad((points * maps.shape[1:]).T, [(0, 1), (0, 0), (0, 0)])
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
        picture = np.fromfile(folder / "picture.cfl", np.complex64).reshape(maps.shape[1:], order="F")
    return Timing(float(re.findall(r"Total Time: ([\d.]+)", run.stdout + run.stderr)[-1]), picture.astype(complex))
