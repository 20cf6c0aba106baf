"""The curves of the figure, and how much time each may take."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..problem import Form


@dataclass(frozen=True)
class Effort:
    """The sparsities at which a solver runs, the trials at each, and the seconds allowed to one trial."""

    sparsities: tuple[int, ...]
    trials: int
    limit: float


@dataclass(frozen=True)
class Series:
    """One curve: one of our methods or a peer, on one form of the operator."""

    solver: str
    form: Form
    full: Effort
    quick: Effort

    @property
    def label(self) -> str:
        """The name in the legend, the table and the results file."""
        operator = {"native": "Kronecker", "product": "V·W", "explicit": "explicit"}[self.form]
        return f"{self.solver}, {operator}"


Plan = dict[Series, Effort]

TABULATED = (2, 20, 70, 100, 150)
"""The sparsities in the table. The quickest solvers have more in the figure."""

_EVERY = (2, 5, 10, 20, 35, 50, 70, 100, 125, 150)

_SERIES = (
    Series("auto", "native", Effort(_EVERY, 10, 120), Effort(TABULATED, 3, 10)),
    Series("simplex", "native", Effort(TABULATED, 10, 120), Effort(TABULATED, 2, 10)),
    Series("simplex", "product", Effort(TABULATED, 10, 120), Effort((2, 20, 70), 2, 8)),
    Series("simplex", "explicit", Effort(TABULATED, 10, 120), Effort((2, 20, 70), 2, 8)),
    Series("interior-point", "native", Effort(_EVERY, 10, 120), Effort(TABULATED, 3, 10)),
    Series("interior-point", "product", Effort(TABULATED, 10, 120), Effort(TABULATED, 2, 10)),
    Series("interior-point", "explicit", Effort(TABULATED, 10, 120), Effort((2, 70, 150), 1, 15)),
    Series("HiGHS dual simplex", "product", Effort(TABULATED, 1, 30), Effort((2, 20), 1, 20)),
    Series("HiGHS interior point", "product", Effort((20,), 1, 60), Effort((), 0, 0)),
    Series("lars_path", "explicit", Effort(TABULATED, 3, 20), Effort((2, 20, 70), 2, 10)),
    Series("spgl1", "native", Effort(TABULATED, 3, 20), Effort((2, 20, 70), 2, 10)),
    Series("l1_ls", "native", Effort(TABULATED, 3, 20), Effort((2, 20), 1, 10)),
    Series("l1_ls", "explicit", Effort((2, 20), 1, 60), Effort((), 0, 0)),
)


def make_plan(quick: bool) -> Plan:
    """Return the series of a quick or a full run."""
    efforts = {series: series.quick if quick else series.full for series in _SERIES}
    return {series: effort for series, effort in efforts.items() if effort.trials}


def schedule(plan: Plan) -> Iterator[tuple[Series, int, int]]:
    """Yield each series, k and trial. First trials come first, so that a run cut short has every curve."""
    for trial in range(max(effort.trials for effort in plan.values())):
        for series, effort in plan.items():
            if trial < effort.trials:
                yield from ((series, k, trial) for k in effort.sparsities)
