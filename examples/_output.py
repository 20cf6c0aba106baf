"""Where the examples put their pictures: the directory named on the command line, or build/."""

import sys
from pathlib import Path

from matplotlib.figure import Figure


def save(figure: Figure, name: str) -> None:
    directory = Path(sys.argv[1] if len(sys.argv) > 1 else "build")
    directory.mkdir(parents=True, exist_ok=True)
    figure.savefig(directory / name, dpi=90, bbox_inches="tight")
    print(f"saved {directory / name}")
