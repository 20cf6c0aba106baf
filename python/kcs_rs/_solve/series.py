"""Several problems with one operator and one set of options, in one call of the native solver.

The time limit applies to each problem, and the set-up that they share counts for each, as in a call of its own.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeVar

from .. import _core
from .._input.arrays import Array, bulk
from .._native import Fit, Squared
from .._operators import Operator, as_operator, stand_in
from .._operators.base import has_products
from .._operators.native import Description, zero
from .._supervision import LARGE, SetUpTimeoutError, Supervisor
from .._team import Team
from .options import Options
from .outcome import Answer, make_answer
from .request import Request, checked_time_limit, make_request

_Output = TypeVar("_Output")
# Receives the number of problems that are done.
Report = Callable[[int], Any] | None


class Grid(NamedTuple):
    """Values of lam, falling, and the ridge at each."""

    lams: Array
    ridges: Array

    def times(self, factor: float) -> "Grid":
        """Return the grid with both penalties scaled."""
        return Grid(factor * self.lams, factor * self.ridges)


def converted(A: Any, options: Options) -> tuple[Operator, Options]:
    """A as an operator, and the options with the time that is left. If none is, the operator is a stand-in."""
    if has_products(A) or bulk(A) < LARGE or len(A.shape) != 2:
        return as_operator("A", A), options
    deadline = time.perf_counter() + checked_time_limit(options.time_limit)
    try:
        operator = Supervisor().run(partial(as_operator, "A", A), deadline)
    except SetUpTimeoutError:
        operator = stand_in("A", A)
    return operator, options._replace(time_limit=max(0.0, deadline - time.perf_counter()))


class Series(NamedTuple):
    operator: Operator
    options: Options
    # Whether y came in fewer than 64 bits.
    single_precision: bool = False
    # The team, if this is one of its tasks and so runs on a thread that nobody interrupts.
    team: Team | None = None

    def solve_each(self, ys: Array, fits: list[Fit], report: Report = None) -> list[Answer]:
        """One problem for each item of `ys`, side by side."""
        return self._solve(_core.solve_many, ys, ys, fits, report)

    def solve_in_turn(self, y: Array, grid: Grid, report: Report = None) -> list[Answer]:
        """One lasso for each point of the grid, each started from those before."""

        def native(request: Request, _: list[Fit], values: Array) -> list[_core.Solution]:
            return _core.solve_grid(request, grid.lams.tolist(), grid.ridges.tolist(), values)

        series = self._replace(options=self.options._replace(ridge=grid.ridges.max()))
        return series._solve(native, y, [y] * len(grid.lams), [*map(Squared, grid.lams)], report)

    def level_to_resist(self, residual: Array) -> float:
        """The least lam at which `residual` pulls no penalised term away from zero. It has no time limit."""
        request = make_request(self.operator, residual, Squared(0.0), self.options._replace(time_limit=None))
        return self._run(request, lambda: _core.level_to_resist(request, request.coordinates(residual)), None)

    def in_its_turn(self, job: Callable[[], _Output]) -> _Output:
        """Run Python code that applies the operator."""
        with nullcontext() if self.team is None else self.team.turn:
            return self._stoppably(job)

    def _solve(
        self,
        native: Callable[[Request, list[Fit], Array], list[_core.Solution]],
        data: Array,
        ys: Array | Sequence[Array],
        fits: list[Fit],
        report: Report,
    ) -> list[Answer]:
        # What is set up for the tightest fit serves the others too.
        request = make_request(self.operator, data, min(fits), self.options)
        solutions = self._run(request, lambda: native(request, fits, request.coordinates(data)), report)
        if report is not None:
            report(len(fits))
        return [
            make_answer(solution, self.operator, request, fit, y, self.single_precision)
            for solution, fit, y in zip(solutions, fits, ys, strict=True)
        ]

    def _run(self, request: Request, native: Callable[[], _Output], report: Report) -> _Output:
        def describe() -> Description:
            with (self.team or Team()).working():
                return self.operator._describe(request.fields)

        deadline = time.perf_counter() + request.time_limit
        try:
            request.operator = self._stoppably(describe, deadline)
        except SetUpTimeoutError:
            # Every answer is x = 0, whose figures do not depend on the entries of A.
            request.operator = zero(self.operator.shape, request.fields)
        request.time_limit, supervisor = max(0.0, deadline - time.perf_counter()), self._supervisor()
        request.watch = None if self.team is None else self.team.watch
        request.attach(report, supervisor)
        return native() if supervisor is None else supervisor.run(native)

    def _stoppably(self, job: Callable[[], _Output], deadline: float = math.inf) -> _Output:
        supervisor = self._supervisor()
        return job() if supervisor is None else supervisor.run(job, deadline)

    def _supervisor(self) -> Supervisor | None:
        cancelled = None if self.team is None else self.team.cancelled
        return Supervisor(cancelled) if self.operator._bulk() >= LARGE else None
