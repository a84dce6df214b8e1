"""The instances that a module spells out in code that importing it does not run."""

from __future__ import annotations

import ast
import functools
import inspect
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.program import Program, definition_of
from qtypes._support.errors import QtypesError

_Function = ast.FunctionDef | ast.AsyncFunctionDef


def written_cases(definition: ProgramDefinition) -> Iterator[ProgramDefinition]:
    """From each `f.bind(...)` and `f(...)` with literals, in functions and the main block."""
    names = getattr(inspect.unwrap(definition.function), "__globals__", {})
    for name, call in _calls_in("\n".join(definition.site.source.lines())):
        program: Any = names.get(name)
        if issubclass(type(program), Program):
            with suppress(QtypesError, ValueError, TypeError):
                yield _case(definition_of(program), call)


def _case(callee: ProgramDefinition, call: ast.Call) -> ProgramDefinition:
    args = [ast.literal_eval(each) for each in call.args]
    kwargs = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    if isinstance(call.func, ast.Attribute):
        return callee.bound(kwargs)
    if any(each.role in ("qubit", "qubits") for each in callee.open):
        raise ValueError("a literal is no qubit")
    return replace(callee, fixed=callee.match(args, kwargs, callee.site))


@functools.lru_cache(maxsize=4)
def _calls_in(text: str) -> list[tuple[str, ast.Call]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return []
    found = []
    for block in (each for node in tree.body for each in _blocks(node)):
        nodes = list(ast.walk(block))
        own = {each.arg for each in nodes if isinstance(each, ast.arg)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        own |= {each.name for each in nodes[1:] if isinstance(each, _Function)}
        if isinstance(block, _Function) and block.name.startswith("test"):
            # A test may bind what is wrong on purpose.
            tests = [each.test for each in block.body if isinstance(each, ast.Assert)]
            nodes = [each.args[0] for each in tests if isinstance(each, ast.Call) and _checks(each)]
        for call in (each for each in nodes if isinstance(each, ast.Call)):
            callee = call.func
            if isinstance(callee, ast.Attribute) and callee.attr == "bind":
                callee = callee.value
            if isinstance(callee, ast.Name) and callee.id not in own:
                found.append((callee.id, call))
    return found


def _blocks(node: ast.stmt) -> Iterator[ast.stmt]:
    is_main = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
    if is_main or (isinstance(node, _Function) and not node.decorator_list):
        yield node
    elif isinstance(node, ast.ClassDef):
        yield from (each for inner in node.body for each in _blocks(inner))


def _checks(call: ast.Call) -> bool:
    """Whether it is `check(f)`, of the declared types."""
    is_check = ast.unparse(call.func) in ("check", "qtypes.check")
    return is_check and len(call.args) == 1 and all(each.arg != "type" for each in call.keywords)
