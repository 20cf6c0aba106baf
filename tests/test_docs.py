"""The examples in the README and the manual run, and every public name is documented."""

import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    blocks = list(PYTHON_BLOCK.finditer(text))
    assert len(blocks) == text.count("```python"), "a block is indented or not closed, so it would not run"
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    try:
        for block in blocks:
            # Blank lines in front make a traceback give the line of the page.
            exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec"), namespace)
    finally:
        plt.close("all")


def test_readme_has_an_example():
    assert PYTHON_BLOCK.search(PAGES[0].read_text(encoding="utf-8"))


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("kcs_rs")


def public_things(module):
    """Yield the module's own public functions and classes, and the methods and properties of those classes."""
    for name, thing in vars(module).items():
        if name.startswith("_") or not callable(thing) or not is_ours(thing):
            continue
        yield name, thing
        for owner in filter(is_ours, getattr(thing, "__mro__", ())):
            for attribute, member in vars(owner).items():
                is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
                if is_code and not attribute.startswith("_"):
                    yield f"{name}.{attribute}", getattr(thing, attribute)


@pytest.mark.parametrize(
    "module_name", ["kcs_rs", "kcs_rs.theory", "kcs_rs.sensing", "kcs_rs.plot", "kcs_rs.estimators"]
)
def test_public_names_have_docstrings(module_name):
    module = importlib.import_module(module_name)
    things = dict(public_things(module))
    assert things
    assert module.__doc__
    # A class must not lean on its base's docstring, nor on the signature that a dataclass gets in place of one.
    texts = {name: thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing) for name, thing in things.items()}
    assert [name for name, text in texts.items() if not text or text.startswith(f"{name}(")] == []
