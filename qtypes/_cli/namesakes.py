"""Finds a module that stands in for a script's own. pytest lets test files share theirs."""

from __future__ import annotations

import ast
import functools
import sys
from pathlib import Path

from qtypes._ir.diagnostic import Diagnostic
from qtypes._ir.origins import origin_of
from qtypes._ir.source import Site, Source


def namesake_imported_by(script: Path) -> Diagnostic | None:
    """An import, by the script or a module beside it, that got another folder's module."""
    folder, files = script.parent, [script]
    if (folder / "__init__.py").is_file():
        return None
    for file in files:
        for name, line in _imports(file):
            beside = (folder / name / "__init__.py", folder / f"{name}.py")
            meant = next((each for each in beside if each.is_file()), None)
            loaded = getattr(sys.modules.get(name), "__file__", None)
            if meant is None or loaded is None or meant in files or origin_of(loaded) != "user":
                continue
            if Path(loaded).resolve() != meant.resolve():
                return Diagnostic(
                    "error",
                    f"`{name}` here is {loaded}, and not the one beside this file",
                    Site(Source(str(file)), line),
                    help="pytest keeps one module of each name: rename one, or use `qtypes check`",
                )
            files.append(meant)
    return None


@functools.cache
def _imports(file: Path) -> list[tuple[str, int]]:
    found = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found += [(alias.name, node.lineno) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            found.append((node.module, node.lineno))
    return [(name.partition(".")[0], line) for name, line in found]
