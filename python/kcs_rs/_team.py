"""One call's work as tasks on an executor: what the tasks share, and the wait for them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import Lock, RLock
from typing import Any, TypeVar
from uuid import uuid4
from weakref import WeakValueDictionary

from ._core import Watch
from ._supervision import POLL_INTERVAL

_Output = TypeVar("_Output")

# What a product of a user's operator holds while it runs, since the operator need not be thread-safe.
turn: ContextVar[AbstractContextManager[Any]] = ContextVar("turn", default=nullcontext())  # noqa: B039


class Team:
    """All pickles of a team open as one object in a process, so the threads of a Dask worker take turns too."""

    def __init__(self, name: int | None = None) -> None:
        self.name = uuid4().int if name is None else name
        self.turn, self.watch = RLock(), Watch()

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

    def gather(
        self, executor: Executor, tasks: Iterable[Callable[[], _Output]], tick: Callable[[list[_Output]], object]
    ) -> list[_Output]:
        """The outputs of `tasks`, in order. `tick` runs often on this thread, with those that have just come in.

        An exception, in a task or here, stops the other tasks as far as they can be reached.
        """
        futures: list[Future[_Output]] = []
        try:
            for task in tasks:
                futures.append(executor.submit(task))
            pending = set(futures)
            while pending:
                # An executor that shuts down cancels its futures without waking those who wait for them.
                wait(pending, POLL_INTERVAL, FIRST_COMPLETED)
                done = {future for future in pending if future.done()}
                tick([future.result() for future in done])
                pending -= done
        except BaseException:
            self.watch.abandon()
            for future in futures:
                future.cancel()
            raise
        return [future.result() for future in futures]


_unpickled: WeakValueDictionary[int, Team] = WeakValueDictionary()
_unpickling = Lock()


def _team_named(name: int) -> Team:
    with _unpickling:
        return _unpickled.setdefault(name, Team(name))
