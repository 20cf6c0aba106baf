"""Several problems with one operator and one set of options, in one call of the native solver."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from .. import _core
from .._input.arrays import Array
from .._native import Fit, Squared
from .._operators import Operator
from .._results import Result
from .._supervision import LARGE, Supervisor
from .._team import Team
from .options import Options
from .outcome import make_result
from .request import Request, make_request

_Output = TypeVar("_Output")
# Receives the number of problems that are done.
Report = Callable[[int], Any] | None


class Series(NamedTuple):
    operator: Operator
    options: Options
    # Whether y came in fewer than 64 bits.
    single_precision: bool = False
    # The team, if this is one of its tasks and so runs on a thread that nobody interrupts.
    team: Team | None = None

    def solve_each(self, ys: Array, fits: list[Fit], report: Report = None) -> list[Result]:
        """One problem for each item of `ys`, side by side."""
        return self._solve(_core.solve_many, ys, ys, fits, report)

    def solve_in_turn(self, y: Array, fits: list[Fit], report: Report = None) -> list[Result]:
        """One problem for each fit of `y`, each started from the one before."""
        return self._solve(_core.solve_grid, y, [y] * len(fits), fits, report)

    def level_to_resist(self, residual: Array) -> float:
        """The least lam at which `residual` pulls no penalised term away from zero."""
        request = make_request(self.operator, residual, Squared(0.0), self.options)
        return self._run(request, lambda: _core.level_to_resist(request, request.coordinates(residual)), None)

    def _solve(
        self,
        native: Callable[[Request, list[Fit], Array], list[_core.Solution]],
        data: Array,
        ys: Array | Sequence[Array],
        fits: list[Fit],
        report: Report,
    ) -> list[Result]:
        # What is set up for the tightest fit serves the others too.
        request = make_request(self.operator, data, min(fits), self.options)
        solutions = self._run(request, lambda: native(request, fits, request.coordinates(data)), report)
        if report is not None:
            report(len(fits))
        return [
            make_result(solution, self.operator, request, fit, y, self.single_precision)
            for solution, fit, y in zip(solutions, fits, ys, strict=True)
        ]

    def _run(self, request: Request, native: Callable[[], _Output], report: Report) -> _Output:
        supervisor = Supervisor() if self.team is None and self.operator._bulk() >= LARGE else None
        request.watch = None if self.team is None else self.team.watch
        request.attach(report, supervisor)

        def job() -> _Output:
            with (self.team or Team()).working():
                request.operator = self.operator._describe(request.fields)
            return native()

        return job() if supervisor is None else supervisor.run(job)
