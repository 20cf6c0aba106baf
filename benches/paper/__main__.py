"""Time every solver at the paper's size, and write the figure and its table. An interrupted run resumes."""

import argparse
import sys

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..report import BUILD, machine
from .figure import draw, tabulate
from .plan import Plan, make_plan, schedule
from .results import Results
from .trial import run_trial


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(prog="python -m benches.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer points and trials, in under five minutes")
    parser.add_argument("--restart", action="store_true", help="discard the trials of earlier runs")
    parser.add_argument("--threads", type=int, default=1, help="threads for us and for the peers' BLAS (default: 1)")
    options = parser.parse_args()

    directory = BUILD / "paper" / f"{'quick' if options.quick else 'full'}-threads-{options.threads}"
    directory.mkdir(parents=True, exist_ok=True)
    saved = directory / "trials.jsonl"
    if options.restart:
        saved.unlink(missing_ok=True)
    plan, results = make_plan(options.quick), Results(saved)
    try:
        _run(plan, results, options.threads)
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run again without --restart to resume.")
    finally:
        text = f"{tabulate(plan, results)}\n{machine(options.threads)}\n"
        (directory / "table.md").write_text(text, encoding="utf-8")
        draw(plan, results).savefig(directory / "figure.png", dpi=120)
        print(f"\n{text}\nFigure, table and trials: {directory}")


def _run(plan: Plan, results: Results, threads: int) -> None:
    jobs = list(schedule(plan))
    with threadpool_limits(threads), tqdm(jobs, unit="trial", smoothing=0) as bar:
        for series, k, trial in bar:
            if results.needs(series.label, k, trial, plan[series].trials):
                bar.set_postfix_str(f"{series.label}, k = {k}")
                results.add(run_trial(series, k, trial, plan[series].limit, threads))


if __name__ == "__main__":
    main()
