"""What comes with `import kcs_rs`."""

import re
from graphlib import TopologicalSorter
from importlib.resources import files
from pathlib import Path

import kcs_rs as kcs
from harness.isolation import run_python

OPTIONAL = {"clarabel", "dask", "distributed", "matplotlib", "pandas", "pylops", "pywt", "skimage", "sklearn", "spgl1"}


def test_importing_and_solving_load_no_optional_dependency():
    loaded = run_python("import sys, kcs_rs; kcs_rs.basis_pursuit([[1, 2]], [6]); print(*sys.modules)").split()
    assert "kcs_rs" in loaded
    assert not OPTIONAL.intersection(loaded)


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
