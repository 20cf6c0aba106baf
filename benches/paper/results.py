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
    """The trials of one series at one k. One that reached the time limit counts with that limit."""

    k: int
    median: float
    fastest: float
    slowest: float
    worst_error: float
    trials: int
    stopped: int

    @property
    def timed_out(self) -> bool:
        """Whether so many trials reached the time limit that the median is only a lower bound."""
        return 2 * self.stopped >= self.trials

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

    def needs(self, label: str, k: int, trial: int, planned: int) -> bool:
        """Return whether a trial is still to run. None is, once half of those `planned` have reached the limit."""
        done = self._at(label, k)
        return all(other.trial != trial for other in done) and 2 * sum(other.error is None for other in done) < planned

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
        times = statistics.median(seconds), min(seconds), max(seconds)
        return Point(k, *times, max(errors, default=0.0), len(trials), len(trials) - len(errors))
