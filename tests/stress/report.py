"""The table of a stress run, and the target it is held to."""

from harness.solving import METHODS
from stress.judge import Group, Verdict

# The share of well-posed problems that a method must certify. ADMM must only never be wrong or stuck.
_REQUIRED_SHARE = {
    "auto": 1.0,
    "simplex": 0.995,
    "interior-point": 0.995,
    "homotopy": 0.995,
    "working-set": 0.99,
    "admm": 0.0,
}
_FORBIDDEN = (Verdict.FALSE_SUCCESS, Verdict.FALSE_INFEASIBILITY, Verdict.CRASH, Verdict.HANG)
_GROUP_HEADINGS = {
    Group.WELL_POSED: "certified, condition < 1e8",
    Group.ILL_CONDITIONED: "certified, condition >= 1e8",
    Group.INFEASIBLE: "infeasible, status 2",
}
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
    rows = [["method", *_GROUP_HEADINGS.values(), *_VERDICT_HEADINGS.values()]]
    for method, own in _by_method(outcomes).items():
        shares = [_share(*_score(own, group)) for group in _GROUP_HEADINGS]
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
        right, total = _score(own, Group.WELL_POSED)
        total -= _count(own, Verdict.TOO_SENSITIVE)
        if right < _REQUIRED_SHARE[method] * total:
            yield f"{method} certifies {_share(right, total)}, short of {_REQUIRED_SHARE[method]:.1%}"
