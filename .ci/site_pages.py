"""A hook of MkDocs, which adds the README, the licences, a gallery of the examples and a reference to the manual."""

import ast
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "build" / "gallery"
EXAMPLES = sorted(ROOT.glob("examples/[!_]*.py"))
MODULES = ["kcs_rs", "kcs_rs.estimators", "kcs_rs.sensing", "kcs_rs.theory", "kcs_rs.plot"]
# Links that work in the repository, and where they lead on the site.
MOVED = {
    r"\]\(docs/": "](",
    r"\]\((?:\.\./)?examples/(\w+)\.py\)": r"](gallery.md#\1)",
    r"\]\((?:\.\./)?examples/?\)": "](gallery.md)",
    r"\]\(\.\./README\.md": "](index.md",
    r"\]\((?:\.\./)?(LICENSE|NOTICES)\)": r"](\1.txt)",
}


def on_files(files: Files, config: Any) -> Files:
    contents = {
        "index.md": (ROOT / "README.md").read_bytes(),
        **{f"{name}.txt": (ROOT / name).read_bytes() for name in ("LICENSE", "NOTICES")},
        "gallery.md": "\n".join(["# Gallery\n", *map(gallery_entry, EXAMPLES)]).encode(),
        "reference.md": "\n".join(["# Reference\n", *map(reference_section, MODULES)]).encode(),
        **{f"gallery/{picture.name}": picture.read_bytes() for picture in PICTURES.glob("*.png")},
    }
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content, inclusion=InclusionLevel.INCLUDED))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    for link, target in MOVED.items():
        markdown = re.sub(link, target, markdown)
    return markdown


def gallery_entry(example: Path) -> str:
    """A check of the links alone runs no example, and so has no pictures."""
    name, source = example.stem, example.read_text(encoding="utf-8")
    picture = f"![The result of {name}.py](gallery/{name}.png)" if (PICTURES / f"{name}.png").exists() else ""
    listing = f'<details markdown="1"><summary>examples/{name}.py</summary>\n\n```python\n{source}```\n\n</details>'
    return f"## {name}\n\n{ast.get_docstring(ast.parse(source))}\n\n{picture}\n\n{listing}\n"


def reference_section(name: str) -> str:
    module = importlib.import_module(name)
    members = [member for member in module.__all__ if not inspect.ismodule(getattr(module, member))]
    return f"## {name}\n\n{module.__doc__}\n\n" + "".join(f"::: {name}.{member}\n\n" for member in members)
