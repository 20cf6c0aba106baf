"""The core's folders use only those below them, and no modules use each other in a circle."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "rust" / "core" / "src"
LAYERS = ["runtime", "linalg", "operator", "factor", "problem", "proof", "active_set", "polish", "methods", "solve"]


def module_of(file):
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "mod" else parts


CODE = {
    module_of(file): file.read_text(encoding="utf-8").partition("#[cfg(test)]\nmod tests {")[0]
    for layer in LAYERS
    for file in (SOURCE / layer).rglob("*.rs")
    if not file.stem.endswith("tests")
}


def imports(module):
    """Yield the modules that a module's `use` lines name, or that hold what they name."""
    for root, path in re.findall(r"^\s*use (crate|super(?:::super)*)::([^;]+);", CODE[module], re.MULTILINE):
        base = () if root == "crate" else module[: -root.count("super")]
        stem, _, group = path.partition("{")
        for leaf in group.split(",") if group else [""]:
            target = (*base, *re.findall(r"\w+", stem + leaf))
            yield next(target[:length] for length in range(len(target), 0, -1) if target[:length] in CODE)


def test_a_folder_uses_only_those_below_it():
    uses = [(module, used) for module in CODE for used in imports(module)]
    assert len(uses) > 100
    assert [(module, used) for module, used in uses if LAYERS.index(used[0]) > LAYERS.index(module[0])] == []


def test_methods_never_use_each_other():
    uses = [(module, used) for module in CODE if module[0] == "methods" for used in imports(module)]
    assert [(one, used) for one, used in uses if used[0] == "methods" and used[1] not in (one[1], "algorithm")] == []


def test_siblings_form_no_circle():
    """A use counts between the two files or folders that hold its ends and lie side by side."""
    graph = {}
    for module in CODE:
        for used in imports(module):
            depth = next((depth for depth, (a, b) in enumerate(zip(module, used, strict=False)) if a != b), None)
            if depth is not None:
                graph.setdefault(module[: depth + 1], set()).add(used[: depth + 1])
    assert len(list(TopologicalSorter(graph).static_order())) > len(LAYERS)
