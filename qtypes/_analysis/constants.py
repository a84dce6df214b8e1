"""Whether a value that was made before a trace is still as it was made."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from functools import partial
from types import BuiltinMethodType, FunctionType
from typing import Any

from qtypes._analysis.access_paths import COLLECTION, ITEM, VALUE, AccessPath
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.syntax import parameters_in
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.workspace import File, Workspace
from qtypes._dsl import Program
from qtypes._dsl.program import definition_of

_LONGEST_RECORD = 8  # the items of a longer tuple are not told apart
_DEEPEST = 6
_LISTED: tuple[type[Any], ...] = (list, tuple, set, type({}.values()), type({}.items()))


def require_unchanged(
    workspace: Workspace, file: File, scope: ast.AST, name: str, value: object, shown: str
) -> None:
    """`value` was given to the variable `name`, and is part of the constant called `shown`."""
    paths = set(_access_paths(value, 0))
    if paths or scope is file.tree.root:
        place = workspace.change(file.module, file.tree.qualified_name(scope), name, paths)
        if place:
            raise Unfollowed(
                f"`{shown}` may be changed at {place}; changing `{shown}` is not followed"
            )


def require_stateless(workspace: Workspace, value: object, shown: str) -> None:
    """Nothing in the value may leave something behind when it is used or called."""
    for part in parts_of(value):
        method_of = part.__self__ if isinstance(part, BuiltinMethodType) else None
        if hasattr(part, "__next__") or is_mutable(method_of):
            raise Unfollowed(f"`{shown}` may be changed or used up after it is assigned")
        if isinstance(part, partial):
            # Under any name, these attributes lead to the arguments that it keeps.
            has_mutable = any(map(is_mutable, parts_of(part.args)))
            if workspace.ask("attributes", "keywords", "__setstate__", *["args"] * has_mutable):
                raise Unfollowed(f"the arguments that `{shown}` keeps may be changed")
        for function, scope, name, held in _kept(part):
            tree = function.file.tree
            if scope is not function.node and name in tree.reassigned:
                raise Unfollowed(f"`{shown}` may be changed after it is assigned")
            require_unchanged(workspace, function.file, scope or tree.root, name, held, shown)


def _kept(value: object) -> Iterator[tuple[InterpretedFunction, ast.AST | None, str, object]]:
    """The variables in which a function gets the same object at every call."""
    if isinstance(value, InterpretedFunction):
        yield from ((value, *each) for each in value.kept())
    elif isinstance(value, (Program, partial)):
        wrapped, given = _wrapped(value)
        for inner in (each for each in parts_of(wrapped) if isinstance(each, InterpretedFunction)):
            names = [each.arg for each in parameters_in(inner.node.args)]
            for key, held in given:
                takers = [key] if key in names else names
                yield from ((inner, inner.node, name, held) for name in takers)


def _wrapped(value: Program[..., Any] | partial[Any]) -> tuple[tuple[object, ...], list[Any]]:
    """The functions inside, and the arguments that they are given, by name or position."""
    if isinstance(value, Program):
        definition = definition_of(value)
        functions = definition.function, *(each.function for each in definition.computed)
        given = definition.fixed, *definition.over
        return functions, [pair for values in given for pair in values.items()]
    return (value.func,), [*enumerate(value.args), *value.keywords.items()]


def is_mutable(value: object) -> bool:
    return isinstance(value, (list, dict, set)) or type(value).__name__ == "ndarray"


def storage_of(value: object) -> int:
    """Equal for a collection and its views."""
    base = getattr(value, "base", None) if is_mutable(value) else None
    return id(value if base is None else base)


def parts_of(value: object, with_functions: bool = True) -> Iterator[object]:
    """The value and all that it contains; `with_functions`, also what those hold on to."""
    parts, seen = [value], set()
    for part in parts:
        if id(part) not in seen:
            seen.add(id(part))
            yield part
            parts += (item for _, item in _items(part))
            parts += _held(part) if with_functions else ()


def _held(value: object) -> list[object]:
    if isinstance(value, InterpretedFunction):
        return value.captured()
    if isinstance(value, (Program, partial)):
        functions, given = _wrapped(value)
        return [*functions, *(held for _, held in given)]
    if isinstance(value, FunctionType):  # such as `adjoint` makes, around a definition
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [each.function for each in cells if hasattr(each, "function")]
    return []


def _items(value: Any) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        yield from ((ITEM, key) for key in value)
        yield from ((VALUE, item) for item in value.values())
    elif isinstance(value, tuple) and len(value) <= _LONGEST_RECORD:
        yield from ((str(index), item) for index, item in enumerate(value))
    elif isinstance(value, _LISTED):
        yield from ((ITEM, item) for item in value)
    elif is_mutable(value) and value.dtype.hasobject:
        raise Unfollowed("a constant array of objects is not followed")


def _access_paths(value: object, depth: int) -> Iterator[AccessPath]:
    """The way to each part that can be changed in place."""
    if is_mutable(value):
        yield AccessPath((), max(1, value.ndim) if hasattr(value, "ndim") else COLLECTION)
    distinct = {(step, id(item)): item for step, item in _items(value)}
    for (step, _), item in distinct.items():
        if depth > _DEEPEST:
            raise Unfollowed("a constant is nested too deeply to follow")
        yield from (each.within(step) for each in _access_paths(item, depth + 1))
