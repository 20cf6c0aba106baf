"""How often a call is repeated, and its median time."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# A call this long gains nothing from a warm-up.
_LONG_SECONDS = 1.0
_BUDGET_SECONDS = 0.2
# Long enough to fill the caches, and short beside the changes of a shared machine's speed.
_TURN_SECONDS = 0.005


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


def turn(call: Callable[[], Any]) -> float:
    """Return the median time of a short burst of calls."""
    end, times = time.perf_counter() + _TURN_SECONDS, [once(call).seconds]
    while time.perf_counter() < end:
        times.append(once(call).seconds)
    return statistics.median(times)


def in_turns(*calls: Callable[[], Any]) -> list[Timing]:
    """Time calls by turns, so that a change of the machine's speed leaves their ratios alone."""
    firsts = [once(call) for call in calls]
    if any(first.seconds > _LONG_SECONDS for first in firsts):
        return firsts
    round_seconds = sum(max(first.seconds, _TURN_SECONDS) for first in firsts)
    count = max(3, int(len(calls) * _BUDGET_SECONDS / round_seconds))
    rounds = [[turn(call) for call in calls] for _ in range(count)]
    unit = statistics.median(times[0] for times in rounds)
    shares = (statistics.median(times[place] / times[0] for times in rounds) for place in range(len(calls)))
    return [Timing(unit * share, first.answer) for share, first in zip(shares, firsts, strict=True)]
