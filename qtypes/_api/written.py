"""The instances that a module uses, and which of them it may mean to be wrong."""

from __future__ import annotations

import ast
import functools
import inspect
import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.program import Program, definition_of
from qtypes._support.errors import QtypesError

_Function = ast.FunctionDef | ast.AsyncFunctionDef
_Scope = _Function | ast.ClassDef
_QUESTIONS = {"check", "draw", "equivalent", "explain", "infer"}
_CATCHERS = ("raises", "suppress")


def with_instances(value: Any) -> ProgramDefinition | None:
    """Of a program, or of a process that has a type: the tools look for their instances."""
    if issubclass(type(value), Program):
        return definition_of(value)
    if type(value).__module__ != "qtypes.protocols" or not hasattr(value, "_definition"):
        return None
    from qtypes.protocols._calls import as_root

    definition = definition_of(value)
    return as_root(definition) if definition.types or definition.computed else None


def used_cases(definition: ProgramDefinition) -> Iterator[tuple[ProgramDefinition, bool]]:
    """Those met on import, and each `f.bind(...)` or `f(...)` with literals that is not run then.

    With each, whether it is an exhibit: the module is ready for it to fail.
    """
    names = getattr(inspect.unwrap(definition.function), "__globals__", {})
    written, is_exhibited = [], False
    for name, call, is_run, is_exhibit in _calls_in("\n".join(definition.site.source.lines())):
        if (callee := with_instances(names.get(name))) is None:
            continue
        if is_run:
            is_exhibited |= is_exhibit and callee.function is definition.function
        else:
            with suppress(QtypesError, ValueError, TypeError):
                written.append((_case(callee, call), is_exhibit))
    yield from ((each, is_exhibited) for each in definition.uses)
    yield from written


def _case(callee: ProgramDefinition, call: ast.Call) -> ProgramDefinition:
    args = [ast.literal_eval(each) for each in call.args]
    kwargs = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    if isinstance(call.func, ast.Attribute):
        return callee.bound(kwargs)
    if any(each.role in ("qubit", "qubits") for each in callee.open):
        raise ValueError("a literal is no qubit")
    return replace(callee, fixed=callee.match(args, kwargs, callee.site))


@functools.lru_cache(maxsize=4)
def _calls_in(text: str) -> list[tuple[str, ast.Call, bool, bool]]:
    """The callee's name, the call, whether importing runs it, and whether it is an exhibit."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return []
    found = []
    top = ast.Module([n for n in tree.body if not (isinstance(n, _Scope) or any(_blocks(n)))], [])
    # What one of its own functions expects of an argument is not known.
    questions = _QUESTIONS | {n.name for n in tree.body if isinstance(n, _Function)}
    for block in (top, *(each for node in tree.body for each in _blocks(node))):
        nodes = list(ast.walk(block))
        exhibits = _exhibits(nodes, questions)
        own = {each.arg for each in nodes if isinstance(each, ast.arg)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        own |= {each.name for each in nodes[1:] if isinstance(each, _Function)}
        if isinstance(block, _Function) and block.name.startswith("test"):
            # A test may bind what is wrong on purpose.
            tests = [_asserted(each) for each in block.body if isinstance(each, ast.Assert)]
            nodes = [each.args[0] for each in tests if isinstance(each, ast.Call) and _checks(each)]
        for call in (each for each in nodes if isinstance(each, ast.Call)):
            callee = call.func
            if isinstance(callee, ast.Attribute) and callee.attr == "bind":
                callee = callee.value
            if isinstance(callee, ast.Name) and (block is top or callee.id not in own):
                found.append((callee.id, call, block is top, call in exhibits))
    return found


def _exhibits(nodes: list[ast.AST], questions: set[str]) -> set[ast.AST]:
    """What is asked about with no proof demanded, or is run where an error is expected."""
    demanded = {_asserted(each) for each in nodes if isinstance(each, ast.Assert)}
    roots: list[ast.AST] = []
    for node in nodes:  # each comes before those within it
        statements = (each for each in ast.iter_child_nodes(node) if isinstance(each, ast.stmt))
        for one, after in itertools.pairwise(statements):
            if isinstance(one, ast.Assign) and isinstance(after, ast.Assert):
                is_asserted = ast.unparse(one.targets[0]) == ast.unparse(_asserted(after))
                demanded |= {one.value} if is_asserted else set()
        if isinstance(node, ast.Call) and _last_name(node) in questions:
            roots += [] if node in demanded and _checks(node) else [*node.args, *node.keywords]
        elif (isinstance(node, ast.Try) and node.handlers) or (
            isinstance(node, ast.With)
            and any(_last_name(each.context_expr) in _CATCHERS for each in node.items)
        ):
            roots += node.body
    used = _names_in(roots)
    for node in nodes:
        if isinstance(node, ast.Assign) and used & _names_in(node.targets):
            roots.append(node.value)
        elif isinstance(node, (ast.For, ast.comprehension)) and used & _names_in([node.target]):
            roots.append(node.iter)
    return {each for root in roots for each in ast.walk(root)}


def _asserted(statement: ast.Assert) -> ast.expr:
    """`v`, of `assert v` or `assert v.status == "proved"`."""
    match statement.test:
        case ast.Compare(ast.Attribute(verdict, "status"), [ast.Eq()], [ast.Constant("proved")]):
            return verdict
    return statement.test


def _names_in(roots: Iterable[ast.AST]) -> set[str]:
    return {each.id for root in roots for each in ast.walk(root) if isinstance(each, ast.Name)}


def _last_name(node: ast.expr) -> str:
    """`raises`, of `pytest.raises(...)`."""
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _blocks(node: ast.stmt) -> Iterator[ast.stmt]:
    is_main = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
    if is_main or (isinstance(node, _Function) and not node.decorator_list):
        yield node
    elif isinstance(node, ast.ClassDef):
        yield from (each for inner in node.body for each in _blocks(inner))


def _checks(call: ast.Call) -> bool:
    """Whether it is `check(f)`, of the declared types."""
    is_check = _last_name(call) == "check"
    return is_check and len(call.args) == 1 and all(each.arg != "type" for each in call.keywords)
