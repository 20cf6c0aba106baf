"""An extension of Griffe, which reads sources. The solvers' docstrings get their shared options only at import."""

import inspect
from typing import Any

import griffe


class ImportedDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and "**options" in func.docstring.value and func.parent and func.parent.is_module:
            func.docstring.value = inspect.getdoc(griffe.dynamic_import(func.path)) or ""
