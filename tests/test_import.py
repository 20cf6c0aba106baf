"""What comes with `import kcs_rs`."""

from importlib.resources import files

from harness.isolation import run_python

OPTIONAL = {"clarabel", "dask", "distributed", "matplotlib", "pandas", "pylops", "pywt", "skimage", "sklearn", "spgl1"}


def test_importing_and_solving_load_no_optional_dependency():
    loaded = run_python("import sys, kcs_rs; kcs_rs.basis_pursuit([[1, 2]], [6]); print(*sys.modules)").split()
    assert "kcs_rs" in loaded
    assert not OPTIONAL.intersection(loaded)


def test_package_is_marked_as_typed():
    assert files("kcs_rs").joinpath("py.typed").is_file()
