"""The results file, one JSON line to a trial, and its summary for each point of the figure."""

import dataclasses
import json
import statistics
from dataclasses import dataclass
from pathlib import Path

from ..problem import EXACT


@dataclass(frozen=True)
class Trial:
    """One solve. The error is the relative distance from the optimum, or None at the time limit."""

    label: str
    k: int
    trial: int
    seconds: float
    error: float | None


@dataclass(frozen=True)
class Point:
    """The trials of one series at one k. If one reached the time limit, the mean is a lower bound."""

    k: int
    mean: float
    deviation: float
    worst_error: float
    timed_out: bool

    @property
    def inexact(self) -> bool:
        """Whether some trial ended away from the optimum."""
        return not self.worst_error <= EXACT


class Results:
    """The trials so far, each saved as it is added."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        self._trials = [Trial(**json.loads(line)) for line in lines]

    def add(self, trial: Trial) -> None:
        """Keep a trial."""
        self._trials.append(trial)
        with self._path.open("a", encoding="utf-8") as file:
            print(json.dumps(dataclasses.asdict(trial)), file=file)

    def needs(self, label: str, k: int, trial: int) -> bool:
        """Return whether a trial is still to run. None follows one that reached the time limit."""
        return not any(done.trial == trial or done.error is None for done in self._at(label, k))

    def points(self, label: str) -> list[Point]:
        """Return the points of a series, by rising k."""
        return [self._point(label, k) for k in sorted({done.k for done in self._trials if done.label == label})]

    def trial_count(self, label: str) -> int:
        """Return how many different trials a series has begun."""
        return len({done.trial for done in self._trials if done.label == label})

    def _at(self, label: str, k: int) -> list[Trial]:
        return [done for done in self._trials if (done.label, done.k) == (label, k)]

    def _point(self, label: str, k: int) -> Point:
        trials = self._at(label, k)
        seconds = [done.seconds for done in trials]
        errors = [done.error for done in trials if done.error is not None]
        deviation = statistics.stdev(seconds) if len(seconds) > 1 else 0.0
        return Point(k, statistics.mean(seconds), deviation, max(errors, default=0.0), len(errors) < len(trials))
