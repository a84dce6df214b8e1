"""Finds a module that stands in for a script's own. pytest lets test files share theirs."""

from __future__ import annotations

import ast
import functools
import os
import sys
from pathlib import Path

from qtypes._support.diagnostic import Diagnostic
from qtypes._support.origins import origin_of
from qtypes._support.source import Site, Source


def namesake_imported_by(script: Path) -> Diagnostic | None:
    """An import, by the script or a module that it uses, that got another folder's module."""
    if (script.parent / "__init__.py").is_file():
        return None
    files, folders = [script], [script.parent]
    for file in files:
        if b"sys.path" in file.read_bytes():
            folders += (Path(each).resolve() for each in sys.path)
        for name, line in _imports(file):
            loaded = getattr(sys.modules.get(name), "__file__", None)
            if loaded is None or origin_of(loaded) != "user":
                continue
            meant, got = _nearest(name, folders, script), Path(loaded).resolve()
            if meant and got not in meant:
                return Diagnostic(
                    "error",
                    f"`{name}` here is {loaded}, and not {meant[0]}",
                    Site(Source(str(file)), line),
                    help="pytest keeps one module of each name: rename one, or use `qtypes check`",
                )
            if meant and got not in files:
                files.append(got)
    return None


def _nearest(module: str, folders: list[Path], script: Path) -> list[Path]:
    """Its file beside the script, or else those that share the most folders with the script."""
    found: dict[int, list[Path]] = {}
    for folder in folders:
        home = folder.joinpath(*module.split("."))
        for file in filter(os.path.isfile, (home / "__init__.py", Path(f"{home}.py"))):
            if folder is folders[0]:
                return [file.resolve()]
            shared = len(set(file.parents).intersection(script.resolve().parents))
            found.setdefault(shared, []).append(file.resolve())
    return found[max(found)] if found else []


@functools.cache
def _imports(file: Path) -> list[tuple[str, int]]:
    """Each module that it may import, and each package on the way."""
    found = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found += [(alias.name, node.lineno) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            found += [(f"{node.module}.{alias.name}", node.lineno) for alias in node.names]
    return [
        (name.rsplit(".", cut)[0], line)
        for name, line in found
        for cut in range(name.count("."), -1, -1)
    ]
