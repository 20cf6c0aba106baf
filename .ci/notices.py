"""Print the licence notices of the crates that are linked into the native module, on any platform.

`make notices` writes them to NOTICES, which the wheel carries, and `make lint` checks that the file is current.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

HEAD = """\
The native module of kcs_rs contains the crates below, and Rust's standard library (MIT, copyright The Rust Project
Developers). Where a crate offers the MIT licence among others, it is used under that. The source of each is at the
address given, and on crates.io under the name and version given.
"""


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def linked_crates() -> list[dict[str, Any]]:
    tree = cargo("tree", "--package=kcs-bindings", "--edges=normal,no-proc-macro", "--target=all", "--prefix=none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    crates = json.loads(cargo("metadata", "--format-version=1"))["packages"]
    return [crate for crate in crates if crate["source"] and (crate["name"], f"v{crate['version']}") in linked]


def notices(crate: dict[str, Any]) -> list[str]:
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    own = [file for file in files if re.match("LICEN[CS]E", file.name)]
    inherited = [file for file in files if re.match("COPYING|COPYRIGHT|NOTICE", file.name)]
    if "AND" not in crate["license"]:
        own = [file for file in own if "MIT" in file.name] or own
    texts = [file.read_text(encoding="utf-8").strip() for file in own + inherited]
    return texts if own else [mit_notice(crate), *texts]


def mit_notice(crate: dict[str, Any]) -> str:
    """For a crate that names its licence and ships no text."""
    if "MIT" not in crate["license"]:
        raise SystemExit(f"{crate['name']} ships no text of its licence, {crate['license']}")
    holders = ", ".join(author.split(" <")[0] for author in crate["authors"]) or "the authors of the crates above"
    terms = (Path(__file__).parents[1] / "LICENSE").read_text(encoding="utf-8")
    return f"MIT License\n\nCopyright (c) {holders}\n\n{terms[terms.index('Permission') :].strip()}"


if __name__ == "__main__":
    users = defaultdict(list)
    for crate in linked_crates():
        for notice in notices(crate):
            users[notice].append(f"{crate['name']} {crate['version']} ({crate['license']}) {crate['repository'] or ''}")
    sections = ["\n".join(["=" * 120, *map(str.strip, names), "", notice, ""]) for notice, names in users.items()]
    sys.stdout.buffer.write("\n".join([HEAD, *sections]).encode())
