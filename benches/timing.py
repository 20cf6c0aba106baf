"""How often a call is repeated, and its median time."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# A call this long gains nothing from a warm-up.
_LONG_SECONDS = 1.0
_BUDGET_SECONDS = 0.2


@dataclass(frozen=True)
class Timing:
    """The median time of a call, and what the call returned."""

    seconds: float
    answer: Any


def once(call: Callable[..., Any], *arguments: Any) -> Timing:
    """Time a single call."""
    start = time.perf_counter()
    answer = call(*arguments)
    return Timing(time.perf_counter() - start, answer)


def rounds_after(warm_up: Timing) -> int:
    """Return how many timed calls follow a warm-up: enough to fill the budget, and three if they are short."""
    fewest = 3 if warm_up.seconds < _BUDGET_SECONDS else 1
    return max(fewest, int(_BUDGET_SECONDS / warm_up.seconds))


def measure(call: Callable[..., Any], setup: Callable[[], tuple[Any, ...]] = tuple) -> Timing:
    """Time a long call once, and a short one repeatedly after a warm-up. `setup` makes its arguments, untimed."""
    first = once(call, *setup())
    if first.seconds > _LONG_SECONDS:
        return first
    return Timing(statistics.median(once(call, *setup()).seconds for _ in range(rounds_after(first))), first.answer)
