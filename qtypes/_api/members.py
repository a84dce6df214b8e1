"""The programs that a module holds, for the command line and the pytest plugin."""

from __future__ import annotations

import inspect
import sys
from collections import UserDict, UserList, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import MappingProxyType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

from qtypes._formats.registry import is_circuit
from qtypes._support.origins import origin_of

_MAPPINGS = (dict, MappingProxyType)
_COLLECTIONS = (*_MAPPINGS, list, tuple, set, frozenset, deque)
_HOLDERS = (SimpleNamespace, UserDict, UserList)


def members_of(module: ModuleType, names: Mapping[str, object] | None = None) -> dict[str, object]:
    """Its own programs, or just those under some of its `names`."""
    return _search(module, vars(module) if names is None else names, _is_program)


def circuits_of(module: ModuleType) -> dict[str, object]:
    """Those of other libraries."""
    return _search(module, vars(module), is_circuit)


def is_held(name: str, names: Mapping[str, object]) -> bool:
    """Whether the way from `names` to this member leads through anything but classes."""
    for step in name.split(".")[:-1]:
        if not isinstance(holder := names.get(step), type):
            return True
        names = vars(holder)
    return "[" in name


def _search(
    module: ModuleType, names: Mapping[str, object], is_wanted: Callable[[object], bool]
) -> dict[str, object]:
    """Each goes by the shortest way to it: `f`, `Code.f` or `sizes[2]`."""
    found: dict[str, object] = {}
    # What has a name of its own is left to that name.
    given = set(map(id, names.values()))
    seen = {id(value): value for value in vars(module).values() if id(value) not in given}
    pending = [(name, value) for name, value in names.items() if not name.endswith("__")]
    for name, value in pending:
        if id(value) in seen:
            continue
        seen[id(value)] = value
        if not is_wanted(value):
            pending += _inside(name, value, module)
        elif not _is_imported(value, module):
            while name in found:  # two keys may print alike
                name += "'"
            found[name] = value
    return found


def _is_program(value: object) -> bool:
    kind = type(value)
    return hasattr(kind, "_trace") and any(
        str(each.__module__).partition(".")[0] == "qtypes" for each in kind.__mro__
    )


def _inside(name: str, value: Any, module: ModuleType) -> Iterator[tuple[str, object]]:
    kind = type(value)  # `isinstance` would wake a lazy proxy
    if issubclass(kind, type):
        if value.__module__ == module.__name__:
            yield from ((f"{name}.{key}", each) for key, each in vars(value).items())
    elif issubclass(kind, _COLLECTIONS):
        for key, each in value.items() if issubclass(kind, _MAPPINGS) else enumerate(value):
            if type(each) not in (int, float, complex, str):
                yield f"{name}[{key!r}]", each
    elif kind in (staticmethod, classmethod):
        yield name, value.__func__
    elif kind is partial:
        yield f"{name}.func", value.func
    elif callable(value):  # perhaps a decorator's wrapper
        yield name, inspect.getattr_static(value, "__wrapped__", None)
    if issubclass(kind, _HOLDERS) or kind.__module__ == module.__name__ or _is_users(kind):
        yield from ((f"{name}.{key}", each) for key, each in _attributes(value))


def _is_users(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return isinstance(file, str) and origin_of(file) == "user"


def _attributes(value: object) -> Iterator[tuple[str, object]]:
    """Those that it stores. No property is run."""
    with suppress(AttributeError):
        yield from object.__getattribute__(value, "__dict__").items()
    for kind in type(value).__mro__:
        for key, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):  # an empty slot
                    yield key, slot.__get__(value)


def _is_imported(program: object, module: ModuleType) -> bool:
    home = str(program.__module__)
    source = sys.modules.get("qtypes._dsl" if home.partition(".")[0] == "qtypes" else home)
    return source not in (None, module) and any(each is program for each in vars(source).values())
