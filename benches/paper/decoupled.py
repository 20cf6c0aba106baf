"""Recovery rates of the decoupled variant at the paper's size. Run ``python -m benches.paper.decoupled``."""

import runpy
import sys
from pathlib import Path

from ..instances import PAPER_SHAPES
from ..report import table

_EXAMPLES = Path(__file__).parents[2] / "examples"
_SPARSITIES = (2, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 36)
_TRIALS = 10


def main() -> None:
    """Print the rates of the example's three methods."""
    sys.path.append(str(_EXAMPLES))
    example, rows = runpy.run_path(str(_EXAMPLES / "decoupled.py")), []
    for name in ("decoupled", "jointly_sparse", "coupled"):
        rates = (example["recovery_rate"](example[name], PAPER_SHAPES, k, _TRIALS) for k in _SPARSITIES)
        rows.append([name.replace("_", " "), *(f"{rate:.0%}" for rate in rates)])
    print(table(["k", *map(str, _SPARSITIES)], rows))


if __name__ == "__main__":
    main()
