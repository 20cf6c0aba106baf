"""Run the README's first Python example against the installed package."""

import re
from pathlib import Path

readme = Path(__file__).resolve().parent.parent / "README.md"
example = re.findall(r"^```python\n(.*?)^```", readme.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[0]
exec(compile(example, f"{readme.name}, first example", "exec"), {"__name__": "__main__"})
