"""One call's work as tasks on an executor or on threads: what the tasks share, and the wait for them."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import Event, Lock, RLock
from typing import Any, TypeVar
from uuid import uuid4
from weakref import WeakValueDictionary

from ._core import Watch
from ._supervision import POLL_INTERVAL, in_background

_Output = TypeVar("_Output")
Tick = Callable[[list[Any]], object]

# What a product of a user's operator holds while it runs, since the operator need not be thread-safe.
turn: ContextVar[AbstractContextManager[Any]] = ContextVar("turn", default=nullcontext())  # noqa: B039


class Team:
    """All pickles of a team open as one object in a process, so the threads of a Dask worker take turns too."""

    def __init__(self, name: int | None = None) -> None:
        self.name = uuid4().int if name is None else name
        self.turn, self.watch, self.cancelled = RLock(), Watch(), Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return _team_named, (self.name,)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Around a task. Operators that are described inside take turns with those of the other tasks."""
        token = turn.set(self.turn)
        try:
            yield
        finally:
            turn.reset(token)

    def gather(self, executor: Executor | int, tasks: Iterable[Callable[[], _Output]], tick: Tick) -> list[_Output]:
        """The outputs of `tasks`, in order, from an executor or from that many threads, which take them as they come.

        `tick` runs often on this thread, with the outputs that have just come in. An exception, in a task or here,
        stops the other tasks as far as they can be reached.
        """
        submit, room = (in_background, executor) if isinstance(executor, int) else (executor.submit, math.inf)
        pending: dict[Future[_Output], int] = {}
        outputs: dict[int, _Output] = {}
        try:
            for place, task in enumerate(tasks):
                pending[submit(task)] = place
                while len(pending) >= room:
                    tick(_collect(pending, outputs))
            while pending:
                tick(_collect(pending, outputs))
        except BaseException:
            self.watch.abandon()
            self.cancelled.set()
            _cancel(pending, isinstance(executor, int))
            raise
        return [outputs[place] for place in range(len(outputs))]


def _collect(pending: dict[Future[_Output], int], outputs: dict[int, _Output]) -> list[_Output]:
    """Move what is done to `outputs`. No variable keeps a future that failed, since its traceback holds this frame."""
    # An executor that shuts down cancels its futures without waking those who wait for them.
    wait(pending, POLL_INTERVAL, FIRST_COMPLETED)
    done, found = [future for future in pending if future.done()], {}
    try:
        while done:
            place = pending.pop(done[-1])
            found[place] = done.pop().result()
    finally:
        done.clear()
    outputs.update(found)
    return list(found.values())


def _cancel(pending: dict[Future[_Output], int], is_local: bool) -> None:
    """Our own threads are waited for, so that none calls a user's operator after the call has ended."""
    for future in pending:
        future.cancel()
    if is_local:
        wait(pending)
    pending.clear()


_unpickled: WeakValueDictionary[int, Team] = WeakValueDictionary()
_unpickling = Lock()


def _team_named(name: int) -> Team:
    with _unpickling:
        return _unpickled.setdefault(name, Team(name))
