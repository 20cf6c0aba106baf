"""Peak memory of a solve, measured in a new process from Linux's /proc."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pytest

from .problem import Problem
from .report import Figure
from .timing import measure

_PROCESS = Path("/proc/self")


def time_and_memory(problem: Callable[[], Problem], **options: Any) -> tuple[Figure, Figure]:
    """Build a problem and recover its signal in a new process.

    Return our time, and the peak resident memory above that of the interpreter with the problem loaded.
    """
    return in_new_process(_solve, problem, options)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where no memory that an earlier case has freed hides its peak."""
    if not _PROCESS.exists():
        pytest.skip("peak memory is read from /proc")
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def with_peak(call: Callable[[], Any]) -> tuple[Any, int]:
    """Return what a call returns, and the most resident memory that it adds."""
    # Writing 5 resets the high-water mark to the present size.
    (_PROCESS / "clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    return call(), _status_bytes("VmHWM") - before


def _solve(build: Callable[[], Problem], options: dict[str, Any]) -> tuple[Figure, Figure]:
    problem = build()
    call = problem.solver(**options)
    timing, peak = with_peak(lambda: measure(call))
    method, error = timing.answer.method, problem.verify_recovery(timing.answer)
    return Figure(method, timing.seconds, error), Figure(method, peak, error, unit="B")


def _status_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+) kB", (_PROCESS / "status").read_text())[0])
