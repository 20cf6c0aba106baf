"""The table of a stress run, and the target it is held to."""

from harness.solving import METHODS
from stress.judge import Group, Verdict

# The share of a group that a method must settle. Elsewhere it must only never be wrong or stuck. Signs and weights put
# a few problems beyond float64 in ways that only their duals would show, and those count as misses.
_REQUIRED_SHARES = {
    Group.WELL_POSED: {
        "auto": 0.999,
        "simplex": 0.995,
        "interior-point": 0.995,
        "homotopy": 0.995,
        "working-set": 0.99,
    },
    Group.PICTURE: {"auto": 1.0, "admm": 1.0},
    Group.INFEASIBLE: {"auto": 0.995},
}
_FORBIDDEN = (Verdict.FALSE_SUCCESS, Verdict.FALSE_INFEASIBILITY, Verdict.CRASH, Verdict.HANG)
_VERDICT_HEADINGS = {
    Verdict.TOO_SENSITIVE: "too sensitive",
    Verdict.FALSE_SUCCESS: "false successes",
    Verdict.FALSE_INFEASIBILITY: "false infeasibility",
    Verdict.CRASH: "crashes",
    Verdict.HANG: "hangs",
}


def _by_method(outcomes):
    groups = {method: [outcome for outcome in outcomes if outcome.method == method] for method in METHODS}
    return {method: own for method, own in groups.items() if own}


def _score(outcomes, group):
    verdicts = [outcome.verdict for outcome in outcomes if outcome.group is group]
    return verdicts.count(Verdict.RIGHT), len(verdicts)


def _count(outcomes, verdict):
    return sum(outcome.verdict is verdict for outcome in outcomes)


def _share(right, total):
    return f"{right}/{total} ({right / total:.2%})" if total else "none"


def table(outcomes, markdown=False):
    rows = [["method", *(group.value for group in Group), *_VERDICT_HEADINGS.values()]]
    for method, own in _by_method(outcomes).items():
        shares = [_share(*_score(own, group)) for group in Group]
        rows.append([method, *shares, *(str(_count(own, verdict)) for verdict in _VERDICT_HEADINGS)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    padded = [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" if markdown else "  ".join(row).rstrip() for row in padded)


def missed_targets(outcomes):
    """Yield a sentence for each part of the target that the outcomes miss."""
    for method, own in _by_method(outcomes).items():
        for verdict in _FORBIDDEN:
            if count := _count(own, verdict):
                yield f"{method} has {_VERDICT_HEADINGS[verdict]}: {count}"
        unexcused = [outcome for outcome in own if outcome.verdict is not Verdict.TOO_SENSITIVE]
        for group, shares in _REQUIRED_SHARES.items():
            right, total = _score(unexcused, group)
            if right < shares.get(method, 0) * total:
                yield f"{method} settles {_share(right, total)} of '{group.value}', short of {shares[method]:.1%}"
