"""Measure how many more measurements Kronecker sensing needs than vector sensing. Prints a Markdown table.

Each figure is the number of Gaussian measurements at which basis pursuit recovers half of the signals.
"""

import argparse
import bisect
import math
from collections.abc import Sequence
from typing import Any

from kcs_rs import theory

SIDE = 40
SUPPORTS = ("scattered", "clustered", "contiguous")


def crossing(signal_shape: tuple[int, ...], designs: Sequence[tuple[int, ...]], k: int, **options: Any) -> float:
    """Bisect the rising `designs` for the two around a rate of one half, and interpolate between them."""

    def measure(chosen: Sequence[tuple[int, ...]]) -> theory.PhaseTransition:
        return theory.phase_transition(signal_shape, chosen, [k], **options)

    above = bisect.bisect_left(designs, 0.5, lo=1, key=lambda design: measure([design]).rates.item())
    return measure(designs[above - 1 : above + 1]).measurements_needed().item()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sparsities", type=int, nargs="+", default=[4, 9, 16])
    parser.add_argument("--trials", type=int, default=40, help="problems for each design")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    options = {"trials": arguments.trials, "seed": arguments.seed}

    n = SIDE**2
    squares = [(m, m) for m in range(1, SIDE + 1)]
    print(f"{SIDE} × {SIDE} unknowns, {arguments.trials} trials for each design. In brackets: the ratio to vector.\n")
    print("| nonzeros | estimate | vector |", " | ".join(f"Kronecker, {support}" for support in SUPPORTS), "|")
    print("|---:" * (3 + len(SUPPORTS)) + "|")
    for k in arguments.sparsities:
        estimate = theory.statistical_dimension(n, k)
        vector = crossing((n,), [(math.ceil(estimate * step / 16),) for step in range(1, 32)], k, **options)
        kronecker = [crossing((SIDE, SIDE), squares, k, support=support, **options) for support in SUPPORTS]
        cells = " | ".join(f"{needed:.0f} ({needed / vector:.1f}×)" for needed in kronecker)
        print(f"| {k} | {estimate:.0f} | {vector:.0f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
