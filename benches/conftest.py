"""Options and fixtures of the benchmarks, and the tables that end a run.

Answers are checked, and times are only reported. A peer runs in the same process on the same problem, with as many
BLAS threads as we have threads. An error is the relative distance from the planted signal where that is the optimum,
and otherwise the larger of the relative infeasibility and the relative gap to a dual bound checked in NumPy.

A test that takes `seed` runs on several. Its n-th comparisons make one line, with the figures of the median seed.
"""

import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import pytest
from pytest_benchmark.fixture import BenchmarkFixture
from threadpoolctl import threadpool_limits

from .report import BUILD, Topic, machine
from .timing import Timing, once, rounds_after

_SEEDS = 3
_TOPICS = pytest.StashKey[dict[str, Topic]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--slow-peers", action="store_true", help="also run the cases that take over about 15 s")
    parser.addoption("--threads", type=int, default=os.cpu_count(), help="for us and the peers' BLAS (default: all)")
    parser.addoption("--seed", type=int, default=0, help="first seed of the problems (default: 0)")
    parser.addoption("--seeds", type=int, help=f"seeds for each case (default: {_SEEDS}, or as the case says)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "slow_peer: runs only with --slow-peers")
    config.addinivalue_line("markers", "seeds(count): runs on this many seeds")
    config.stash[_TOPICS] = {}


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "seed" in metafunc.fixturenames:
        marker, first = metafunc.definition.get_closest_marker("seeds"), metafunc.config.getoption("seed")
        count = metafunc.config.getoption("seeds") or (marker.args[0] if marker else _SEEDS)
        metafunc.parametrize("seed", range(first, first + count), ids="seed{}".format)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("slow_peer") and not item.config.getoption("slow_peers"):
        pytest.skip("needs --slow-peers")


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    topics = {name: topic for name, topic in config.stash[_TOPICS].items() if topic.comparisons}
    if not topics:
        return
    directory = BUILD / "bench"
    directory.mkdir(parents=True, exist_ok=True)
    setting = f"{machine(config.getoption('threads'))} Seeds from {config.getoption('seed')}.\n"
    for name, topic in topics.items():
        terminalreporter.write_line(f"\n{topic.markdown()}")
        (directory / f"{name}.md").write_text(f"{topic.markdown()}\n{setting}", encoding="utf-8")
    verdicts = [line.met for topic in topics.values() for line in topic.summaries() if line.met is not None]
    terminalreporter.write_line(f"{setting}{sum(verdicts)} of {len(verdicts)} targets met. Tables: {directory}")


@pytest.fixture(scope="session", autouse=True)
def threads(pytestconfig: pytest.Config) -> Iterator[int]:
    count = pytestconfig.getoption("threads")
    with threadpool_limits(count):
        yield count


@pytest.fixture
def topic(request: pytest.FixtureRequest) -> Topic:
    """The table of the requesting file, headed by the first line of its docstring."""
    title = request.module.__doc__.splitlines()[0].rstrip(".")
    topic = request.config.stash[_TOPICS].setdefault(request.path.stem.removeprefix("test_"), Topic(title))
    topic.begin(re.sub(r"seed\d+", "", request.node.name))
    return topic


@pytest.fixture
def clock(benchmark: BenchmarkFixture) -> Callable[..., Timing]:
    """Time our call with pytest-benchmark. One that is known to be `long` runs once, without a warm-up."""

    def time(call: Callable[[], Any], *, long: bool = False) -> Timing:
        answer = benchmark.pedantic(call, rounds=1 if long else rounds_after(once(call)))
        return Timing(benchmark.stats.stats.median, answer)

    return time
