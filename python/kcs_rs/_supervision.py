"""Keeps a call on large data stoppable.

Converting a large matrix takes seconds inside NumPy, SciPy and the native module, where neither Ctrl-C nor the clock is
seen. Such a call runs on a thread of its own, and the caller's thread waits, free to leave it behind. A thread left
behind ends at the solver's next look at its `Watch`.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread, get_ident
from typing import Any, TypeVar

from ._core import Watch

_Output = TypeVar("_Output")

# From this bulk on (see `arrays.bulk`), one step of the set-up can take a noticeable part of a second.
LARGE = 4_000_000
POLL_INTERVAL = 0.05


class SetUpTimeoutError(Exception):
    """The deadline passed before the first iteration, so there is no progress to wait for."""


class Supervisor:
    """Runs one job on another thread. A caller that Ctrl-C does not reach is stopped through `cancelled`."""

    def __init__(self, cancelled: Event | None = None) -> None:
        self.watch, self._caller, self._cancelled = Watch(), get_ident(), cancelled
        self._errands: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._replies: SimpleQueue[Any] = SimpleQueue()

    def relayed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function` for the job to call. It runs on the caller's thread, as plotting libraries need."""

        def relay(*arguments: Any) -> Any:
            if get_ident() == self._caller:
                return function(*arguments)
            self._errands.put(lambda: self._replies.put(function(*arguments)))
            return self._replies.get()

        return relay

    def run(self, job: Callable[[], _Output], deadline: float = math.inf) -> _Output:
        """Return or raise what `job` does. `deadline` is a value of `time.perf_counter`."""
        errands = self._errands
        try:
            outcome = in_background(job)
            outcome.add_done_callback(lambda _: errands.put(lambda: None))
            while not outcome.done():
                if self._cancelled is not None and self._cancelled.is_set():
                    raise CancelledError
                if time.perf_counter() > deadline and not self.watch.has_iterated():
                    raise SetUpTimeoutError
                self._next_errand()()
            return outcome.result()
        finally:
            self.watch.abandon()
            # The job may be waiting for a reply.
            self._replies.put(None)
            # This frame must let go of it, for the reason given in `_settle`.
            outcome = Future()

    def _next_errand(self) -> Callable[[], None]:
        with suppress(Empty):
            return self._errands.get(timeout=POLL_INTERVAL)
        return lambda: None


def in_background(job: Callable[[], _Output]) -> Future[_Output]:
    """Start `job` on a thread that the exit does not wait for, or run it here if no thread can be had.

    That happens for lack of memory, and from Python 3.12 on during the exit.
    """
    outcome: Future[_Output] = Future()
    outcome.set_running_or_notify_cancel()
    with suppress(RuntimeError):
        Thread(target=_settle, args=(outcome, job), name="kcs_rs", daemon=True).start()
        return outcome
    _settle(outcome, job)
    return outcome


def _settle(outcome: Future[_Output], job: Callable[[], _Output]) -> None:
    try:
        outcome.set_result(job())
    except BaseException as error:
        outcome.set_exception(error)
        # A traceback holds its frames. If one held the future, the job's arrays would have to wait for the collector.
        del outcome
