"""Time the installed package beside another build of it, to find what a change has slowed down.

Usage: python -m benches.two_builds DIRECTORY [WORD]

DIRECTORY holds the other build's `kcs_rs`, as `pip install --target` leaves it. WORD keeps the cases that contain it.
Each build has a process of its own, and they take turns on every problem, on one thread of the same core.
"""

import functools
import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from .timing import turn

SEEDS = 3
# The turns on a problem fill this time, but there are at least three.
SECONDS = 0.6


def cases() -> dict[str, Callable[[int], Callable[[], Any]]]:
    """For each name, what makes the call for a seed. It imports the package, so the worker chooses its build first."""
    from . import instances as make
    from . import scenes

    def paper(k: int, values: str = "ones", form: Any = "native", **options: Any) -> Callable[[int], Any]:
        return lambda seed: make.paper(k, values, seed).solver(form, threads=1, **options)

    def default(build: Callable[[int], Any]) -> Callable[[int], Any]:
        return lambda seed: build(seed).solver(threads=1)

    def picture(build: Callable[[Any, int], Any], side: int = 256) -> Callable[[int], Any]:
        return default(lambda seed: build(scenes.photograph(seed, side), seed))

    return {
        "paper, k = 20": paper(20),
        "paper, k = 100": paper(100, "gaussian"),
        "paper, k = 150": paper(150),
        "paper, k = 400": paper(400),
        "paper, 1% noise": default(lambda seed: make.with_noise(make.paper(50, "ones", seed), 0.01, seed)),
        "explicit, k = 70": default(lambda seed: make.unstructured(70, seed)),
        "explicit, 50 x 200": default(lambda seed: make.gaussian(((50, 200),), 5, "gaussian", seed)),
        "simplex, k = 20": paper(20, method="simplex"),
        "interior point, k = 20": paper(20, method="interior-point"),
        "interior point, k = 400": paper(400, method="interior-point"),
        "interior point, V W": paper(20, form="product", method="interior-point"),
        "netlib-like, 360 x 620": default(lambda seed: make.netlib_like(360, 620, seed)),
        "lasso, lam_max / 20": default(lambda seed: make.regression(20, seed)),
        "lasso, lam_max / 100": default(lambda seed: make.regression(100, seed)),
        "block camera": default(lambda seed: make.blocks(seed)[0]),
        "sampled image": default(lambda seed: make.sparse_image(40, 120, seed)),
        "316 x 316 unknowns": default(lambda seed: make.gaussian(((79, 316),) * 2, 286, "gaussian", seed)),
        "picture, camera": picture(scenes.camera),
        "picture, frequencies": picture(scenes.frequencies),
        "picture, missing pixels": picture(lambda truth, seed: scenes.pixels(truth, seed)[0]),
        "picture, denoising": picture(scenes.noisy, 512),
        "picture, 8 coils": picture(scenes.coils),
    }


@functools.lru_cache(maxsize=1)
def warm_call(name: str, seed: int) -> Callable[[], Any]:
    """Make the call of one case in this process, and check its answer."""
    call = cases()[name](seed)
    assert call().success, name
    return call


def seconds(name: str, seed: int) -> float:
    """Time one turn of a case in this process."""
    return turn(warm_call(name, seed))


def prefer(directory: str) -> None:
    """Make this process import the package from `directory`."""
    sys.path.insert(0, directory)


def main(directory: str, word: str = "") -> None:
    """Print our time as a multiple of the other build's."""
    # The cores of a virtual machine can differ in speed by half, for seconds on end.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as ours, ProcessPoolExecutor(1, context, prefer, (directory,)) as other:

        def one_ratio(name: str, seed: int) -> float:
            return ours.submit(seconds, name, seed).result() / other.submit(seconds, name, seed).result()

        def ratio(name: str, seed: int) -> float:
            turns, end = [one_ratio(name, seed)], time.perf_counter() + SECONDS
            while len(turns) < 3 or time.perf_counter() < end:
                turns.append(one_ratio(name, seed))
            return statistics.median(turns)

        for name in (name for name in cases() if word in name):
            ratios = [ratio(name, seed) for seed in range(SEEDS)]
            print(f"{name:26} median {statistics.median(ratios):5.2f}  worst {max(ratios):5.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
