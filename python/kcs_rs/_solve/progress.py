"""The progress bar and the caller's callback, behind the one hook that the native solver calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._input.arrays import Array
from .._results import Progress

# Computes the current x.
Look = Callable[[], Array | None]


@contextmanager
def progress_bar(shown: bool, **options: Any) -> Iterator[Any]:
    """A tqdm bar for terminals and notebooks, or None."""
    if not shown:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(desc="kcs_rs", **options) as bar:
        yield bar


@contextmanager
def counting(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], Any] | None]:
    """A hook that takes the number of things done so far to a bar, or None."""
    with progress_bar(shown, total=total, unit=unit) as bar:
        yield None if bar is None else lambda done: bar.update(done - bar.n)


@contextmanager
def reporting(callback: Any, progress: bool) -> Iterator[Callable[..., bool] | None]:
    """The hook that serves `callback` and a bar, or None without either, since each report costs a certificate."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, got {callback!r}")
    with progress_bar(progress) as bar:

        def report(count: int, *state: Any) -> bool:
            """Columns that are solved one by one only tell how many are done."""
            if not state and bar is not None:
                bar.update(count - bar.n)
            return bool(state) and report_iteration(count, *state)

        def report_iteration(iteration: int, objective: float, gap: float, residual: float, look: Look) -> bool:
            if bar is not None:
                bar.set_postfix_str(f"objective={objective:.6g}, gap={gap:.1e}, residual={residual:.1e}", refresh=False)
                bar.update(iteration - bar.n)
            state = Progress(iteration, objective, gap, residual)
            vars(state)["_look"] = look
            try:
                return callback is not None and bool(callback(state))
            except StopIteration:
                return True
            finally:
                del vars(state)["_look"]

        yield report if progress or callback is not None else None
