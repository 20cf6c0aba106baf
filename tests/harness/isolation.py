"""Run part of a test in a new interpreter, where it may be interrupted, starved of memory or left hanging."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def run_python(code, **environment):
    """Run the code with warnings as errors, and return what it prints. It can import the tests' modules."""
    process = subprocess.run(
        [sys.executable, "-W", "error", "-X", "faulthandler", "-c", code],
        cwd=Path(__file__).parents[1],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert process.returncode == 0, f"exit code {process.returncode}\n{process.stderr}"
    return process.stdout.strip()


def run_isolated(function, *arguments, **environment):
    """Call a module-level function, whose assertions then count as the calling test's."""
    module = function.__module__
    return run_python(f"import {module}; {module}.{function.__name__}(*{arguments!r})", **environment)


def process_memory(field):
    """A figure of this process in bytes, such as VmSize (address space) or VmHWM (peak resident memory)."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(fields[field].split()[0])


@contextmanager
def address_space(headroom):
    """Leave the process this many megabytes more than it has."""
    import resource  # Windows has no such module.

    previous = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (process_memory("VmSize") + headroom * 2**20, previous[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, previous)
