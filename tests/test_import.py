"""What comes with `import kcs_rs`."""

import platform
import re
from graphlib import TopologicalSorter
from importlib.resources import files
from pathlib import Path

import pytest

import kcs_rs as kcs
from harness.isolation import linux_only, run_python

OPTIONAL = {
    "clarabel",
    "dask",
    "distributed",
    "finufft",
    "matplotlib",
    "pandas",
    "pylops",
    "pywt",
    "skimage",
    "sklearn",
    "spgl1",
}


def test_importing_and_solving_load_no_optional_dependency():
    loaded = run_python("import sys, kcs_rs; kcs_rs.basis_pursuit([[1, 2]], [6]); print(*sys.modules)").split()
    assert "kcs_rs" in loaded
    assert not OPTIONAL.intersection(loaded)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="concerns glibc's allocator")
def test_the_hosts_freed_memory_still_goes_back_to_the_system():
    code = """
import numpy as np, kcs_rs
from harness.isolation import process_memory
before = process_memory("VmRSS")
frames = [np.ones(1_000_000) for _ in range(31)]
del frames[:-1]
print(process_memory("VmRSS") - before)
"""
    assert int(run_python(code)) < 40e6


@linux_only
def test_solves_of_many_sizes_leave_little_behind():
    code = """
import numpy as np, kcs_rs as kcs
from harness.isolation import process_memory
before = process_memory("VmRSS")
for length in range(100_000, 130_000, 1000):
    assert kcs.lasso(kcs.Identity(length), np.arange(length), 1.0).success
print(process_memory("VmRSS") - before)
"""
    assert int(run_python(code)) < 90e6


def test_package_is_marked_as_typed():
    assert files("kcs_rs").joinpath("py.typed").is_file()


def test_the_operators_modules_form_no_circle():
    """Imports inside functions count too."""
    graph = {
        file.stem: set(re.findall(r"^\s*from \.(\w+) import", file.read_text(encoding="utf-8"), re.MULTILINE))
        for file in (Path(kcs.__file__).parent / "_operators").glob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("base") < order.index("conversion") < order.index("product")
