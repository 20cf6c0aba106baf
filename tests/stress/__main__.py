"""Run hard problems through every method, list the misses and print a table. Fails if the target is missed."""

import argparse
import multiprocessing
import os
import sys
from collections import deque
from functools import partial

from tqdm import tqdm

from harness.solving import METHODS
from stress.cases import family_of
from stress.families import FAMILIES
from stress.judge import TIME_LIMIT
from stress.report import missed_targets, table
from stress.suites import SEEDS, SUITES, judge, lost

# Long enough for every method and the oracle to use up their time limits.
_PATIENCE = (len(METHODS) + 2) * TIME_LIMIT


def _parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m stress", description=__doc__)
    parser.add_argument("--seed", type=int, choices=SEEDS, default=0, metavar="0..99", help="each has its own cases")
    parser.add_argument("--fraction", type=float, default=1.0, help="run this share of each suite")
    parser.add_argument("--suite", choices=SUITES, action="append", help="run only this suite")
    parser.add_argument("--family", choices=FAMILIES, action="append", metavar="F", help="keep only: %(choices)s")
    parser.add_argument("--method", choices=METHODS, action="append", help="run only this method")
    parser.add_argument("--only", type=int, action="append", metavar="INDEX", help="show all outcomes of one case")
    parser.add_argument("--no-oracle", action="store_true", help="skip HiGHS and Clarabel")
    parser.add_argument("--markdown", action="store_true", help="print the table as Markdown")
    parser.add_argument("--jobs", type=int, help="number of processes (one for each core)")
    return parser.parse_args()


def _judge_in_workers(indices, methods, use_oracle, jobs):
    """Yield the outcomes of each case in turn. A case that kills or blocks its process does not end the run."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    waiting = deque(indices)
    while waiting:
        with multiprocessing.get_context("spawn").Pool(jobs) as pool:
            answers = pool.imap(partial(judge, methods=methods, use_oracle=use_oracle), list(waiting))
            while waiting:
                index = waiting.popleft()
                try:
                    yield answers.next(_PATIENCE)
                except multiprocessing.TimeoutError:
                    yield [lost(index)]
                    break


def main():
    arguments = _parse_arguments()
    span = [i for name in arguments.suite or SUITES for i in SUITES[name].indices(arguments.seed, arguments.fraction)]
    indices = arguments.only or [i for i in span if family_of(i) in (arguments.family or FAMILIES)]
    cases = _judge_in_workers(indices, arguments.method or METHODS, not arguments.no_oracle, arguments.jobs)
    outcomes = []
    for case in tqdm(cases, total=len(indices), unit="case", disable=None, leave=False):
        outcomes += case
        for outcome in case:
            if outcome.is_miss or arguments.only:
                tqdm.write(str(outcome))

    print(f"\n{len(indices)} problems, {len(outcomes)} solves\n\n{table(outcomes, arguments.markdown)}\n")
    missed = list(missed_targets(outcomes))
    print("\n".join(f"Target missed: {sentence}" for sentence in missed) or "Target met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
