"""Whether all that a function can read or change is in a snapshot, so that one run tells of all."""

from __future__ import annotations

import sys
from collections.abc import Set
from functools import partial
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from qtypes._dsl.holders import GONE
from qtypes._dsl.outside import StateSnapshot, Watched, is_iterator, is_plain, package_of
from qtypes._dsl.parameters import Parameter
from qtypes._ir.trace import Trace
from qtypes._math.bits import BitExpr
from qtypes._support.cpython import IS_KNOWN, global_names, uses_opcodes
from qtypes._types.recognition import is_type

_PURE_PACKAGES = {
    *("builtins", "math", "cmath", "operator", "_operator", "itertools", "functools", "_functools"),
    *("fractions", "collections", "dataclasses", "enum", "types", "typing", "numpy"),
}
# These reach the world, or variables that the code does not name, or a qubit's address.
_IMPURE_NAMES = {
    *("print", "open", "input", "breakpoint", "help", "eval", "exec", "__import__", "__builtins__"),
    *("globals", "vars", "getattr", "setattr", "__dict__", "__globals__", "__traceback__"),
    *("id", "hash", "set", "frozenset", "tofile", "dump", "attrgetter", "__getattribute__"),
    *("hasattr", "dir", "__subclasses__", "default_factory"),
}
_IMPURE_OPCODES = ("IMPORT_NAME", "BUILD_SET")
_IMPURE_IN_NUMPY = ("load", "save", "from", "genfrom", "memmap", "set", "get", "datetime")


def is_self_contained(snapshot: StateSnapshot) -> bool:
    """It holds no qubit, bit or iterator of a caller's, and can't print or draw random numbers."""
    names = {name for code in snapshot.codes for name in global_names(code)}
    if not IS_KNOWN or snapshot.caches or names & _IMPURE_NAMES:
        return False
    if any(uses_opcodes(code, _IMPURE_OPCODES) for code in snapshot.codes):
        return False
    # A snapshot also has each module that a name could import, and nothing is imported here.
    held = {id(value) for _, slots in snapshot.holders.values() for value in slots.values()}
    held.update(snapshot.pinned, snapshot.tuples_around, map(id, snapshot.roots.values()))
    reached = (v for v in snapshot.seen.values() if id(v) in held or type(v) is not ModuleType)
    return all(_is_pure(value, snapshot, names) for value in reached)


def _is_pure(value: Any, snapshot: StateSnapshot, names: Set[str]) -> bool:
    kind = type(value)
    if is_plain(value) or value is GONE:
        return True
    if is_iterator(value):
        return False
    if issubclass(kind, ModuleType):
        return snapshot.is_users(value) or _is_pure_module(value, snapshot, names)
    is_named = kind is FunctionType or issubclass(kind, type)
    package = package_of(value if is_named else kind)
    if package == "qtypes":
        return _is_pure_of_ours(value, names)
    if snapshot.is_users(value if is_named else kind):
        return True
    if package not in _PURE_PACKAGES or "random" in kind.__module__:
        return False
    if is_named or (kind is BuiltinFunctionType and isinstance(value.__self__, ModuleType)):
        return _is_pure_export(value, package_of(value))
    # The snapshot has looked inside these.
    is_seen_through = package in ("builtins", "fractions") or kind is partial
    return is_seen_through or id(value) in snapshot.names or _is_pure_export(value, package)


def _is_pure_export(value: object, package: str) -> bool:
    name = getattr(value, "__name__", "")
    if name in _IMPURE_NAMES or (package == "numpy" and name.startswith(_IMPURE_IN_NUMPY)):
        return False
    return package in _PURE_PACKAGES and vars(sys.modules[package]).get(name) is value


def _is_pure_module(module: ModuleType, snapshot: StateSnapshot, names: Set[str]) -> bool:
    if module.__name__ not in (*_PURE_PACKAGES, "qtypes"):
        return False
    for name in names & {*module.__all__} if module.__name__ == "qtypes" else ():
        getattr(module, name)  # which loads it on first use
    loaded = vars(module)
    return all(
        name in loaded
        and not isinstance(loaded[name], ModuleType)
        and _is_pure(loaded[name], snapshot, names)
        for name in names & {*dir(module)}
    )


def _is_pure_of_ours(value: object, names: Set[str]) -> bool:
    if isinstance(value, FunctionType):  # `run` and `load`, for two, are not the tracer's
        return str(value.__globals__["__name__"]).startswith("qtypes._dsl.")
    if is_type(value) or issubclass(type(value), (type, Watched, Parameter, Trace, BitExpr)):
        return True
    fields = getattr(value, "__dict__", {})
    # No snapshot holds the attributes that users give to a program.
    return "_definition" in fields and fields.keys() & names <= {"__name__", "__wrapped__"}
