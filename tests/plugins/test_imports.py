"""The reader stands apart from mypy, and its modules import each other in one direction."""

import ast
import graphlib
from pathlib import Path

import qtypes.mypy_plugin

PACKAGE = qtypes.mypy_plugin.__name__


def imports():
    """Of each module, with the lazy ones and those for type checkers."""
    found = {}
    for path in Path(qtypes.mypy_plugin.__file__).parent.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        found[f"{PACKAGE}.{path.stem}".removesuffix(".__init__")] = {
            *(node.module for node in nodes if isinstance(node, ast.ImportFrom)),
            *(each.name for node in nodes if isinstance(node, ast.Import) for each in node.names),
        }
    return found


def test_there_is_no_circle_and_only_the_hooks_need_mypy():
    graph, need_mypy = imports(), set()
    for module in graphlib.TopologicalSorter(graph).static_order():
        if module.partition(".")[0] == "mypy" or need_mypy & graph.get(module, set()):
            need_mypy.add(module)
    assert need_mypy & graph.keys() == {PACKAGE, f"{PACKAGE}._hooks", f"{PACKAGE}._codes"}
