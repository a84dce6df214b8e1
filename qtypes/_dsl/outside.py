"""The Python state that a body can change and that outlives it: arguments, closures, globals."""

from __future__ import annotations

import operator
import sys
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.parameters import ReadFunction

GONE: Any = type("Gone", (), {"__repr__": lambda _: "nothing"})()  # in a slot that is not there

_PLAIN = frozenset((type(None), bool, int, float, complex, str, bytes, range, frozenset))
_INERT = _PLAIN | {Qbit, Bit}
_LARGEST_ARRAY = 100_000
_MADE_AT_RUN_TIME = 1 << 9  # among a class's flags


@dataclass(slots=True)
class Holder:
    """One thing that can be changed in place, seen as slots with keys."""

    name: str
    target: Any
    keys: tuple[str, ...] | None = None  # of a scope, only the names that the code mentions

    @property
    def is_list(self) -> bool:
        return isinstance(self.target, (list, deque))

    def read(self) -> dict[Any, Any]:
        target = self.target
        if self.is_list:
            return dict(enumerate(target))
        if isinstance(target, dict):
            return (
                dict(target) if self.keys is None else {k: target.get(k, GONE) for k in self.keys}
            )
        if isinstance(target, CellType):
            try:
                return {None: target.cell_contents}
            except ValueError:
                return {}
        if isinstance(target, set):
            return {None: frozenset(target)}
        if isinstance(target, bytearray) or _is_array(target):
            return {None: bytes(memoryview(target))}
        if isinstance(target, type):  # names such as `__x__` and `_x_` are Python's own
            return {k: v for k, v in vars(target).items() if not k[:1] == k[-1:] == "_"}
        slots = (name for kind in type(target).__mro__ for name in _slots_of(kind))
        return {**getattr(target, "__dict__", {}), **{n: getattr(target, n, GONE) for n in slots}}

    def write(self, slots: Mapping[Any, Any]) -> None:
        target = self.target
        present = {key: value for key, value in slots.items() if value is not GONE}
        if self.is_list:
            target.clear()
            target.extend(present[index] for index in sorted(present))
        elif isinstance(target, dict):
            for key in [key for key in self.read() if key not in present]:
                target.pop(key, None)
            for key, value in present.items():
                target[key] = value
        elif isinstance(target, CellType):
            if present:
                target.cell_contents = present[None]
            elif self.read():
                del target.cell_contents
        elif isinstance(target, set):
            target.clear()
            target.update(present[None])
        elif isinstance(target, bytearray):
            target[:] = present[None]
        elif _is_array(target):
            target.flat = sys.modules["numpy"].frombuffer(present[None], target.dtype)
        else:
            base: Any = type if isinstance(target, type) else object
            now = self.read()
            for key in changed_keys(now, present):
                if key in present:
                    base.__setattr__(target, key, present[key])
                else:
                    base.__delattr__(target, key)

    def slot_name(self, key: object) -> str:
        if self.keys is not None:
            return str(key)
        if self.is_list or isinstance(self.target, dict):
            return f"{self.name}[{key!r}]"
        return self.name if key is None else f"{self.name}.{key}"


def _slots_of(kind: type) -> list[str]:
    members = (n for n, each in vars(kind).items() if isinstance(each, MemberDescriptorType))
    return [name for name in members if not name.endswith("__")]


def _is_array(value: object) -> bool:
    array: Any = value
    if type(value).__name__ != "ndarray":
        return False
    return array.dtype.kind in "biufc" and array.size <= _LARGEST_ARRAY and array.flags.writeable


def is_plain(value: object) -> bool:
    """Whether it can never change, so that equal values are as good as the same one."""
    if type(value) is tuple:
        return all(map(is_plain, value))
    return type(value) in _PLAIN or isinstance(value, (int, float)) or _is_numpy_scalar(value)


def _is_numpy_scalar(value: object) -> bool:
    return "numpy" in sys.modules and isinstance(value, sys.modules["numpy"].generic)


def is_same(a: object, b: object) -> bool:
    return a is b or (type(a) is type(b) and is_plain(a) and is_plain(b) and bool(a == b))


def changed_keys(before: Mapping[Any, Any], after: Mapping[Any, Any]) -> list[Hashable]:
    are_identical = len(before) == len(after) and all(
        map(operator.is_, before.values(), after.values())
    )
    if are_identical and list(before) == list(after):
        return []
    keys = {**before, **after}
    return [key for key in keys if not is_same(before.get(key, GONE), after.get(key, GONE))]


class Snapshot:
    """Every holder that the roots lead to, by a name that is the same in each run, with its slots.

    Objects of other libraries are left alone: their insides are not ours to put back.
    """

    def __init__(self, roots: Mapping[str, object], skip: object = None) -> None:
        self.holders: dict[str, tuple[Holder, dict[Any, Any]]] = {}
        self.names: dict[int, str] = {}  # of the holders, by the id of what they hold
        self.seen: dict[int, object] = {id(skip): skip}
        self._packages = {_package(each) for each in roots.values() if type(each) is FunctionType}
        self._pending = deque(roots.items())
        while self._pending:
            self._visit(*self._pending.popleft())

    def _visit(self, name: str, value: Any) -> None:
        if type(value) in _PLAIN or id(value) in self.seen:
            return
        self.seen[id(value)] = value
        if isinstance(value, (list, dict, set, deque, bytearray, CellType)) or _is_array(value):
            self._hold(Holder(name, value))
        elif isinstance(value, tuple):
            self._pending += ((f"{name}[{index}]", item) for index, item in enumerate(value))
        elif isinstance(value, FunctionType):
            self._visit_function(name, value)
        elif isinstance(value, ReadFunction):
            for variable, variables in value.environments():
                self._hold(Holder(variable, variables, (variable,)))
        elif isinstance(value, MethodType):
            self._pending += ("self", value.__self__), (name, value.__func__)
        elif isinstance(value, (staticmethod, classmethod)):
            self._pending.append((name, value.__func__))
        elif isinstance(value, property):
            self._pending += (name, value.fget), (name, value.fset)
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, partial):
            self._pending += (name, value.func), (name, value.args), (name, value.keywords)
        elif type(value).__module__ == "qtypes" and hasattr(value, "_definition"):
            self._pending += (name, value._definition.function), *value._definition.fixed.items()
        elif isinstance(value, SimpleNamespace) or self._is_users(type(value)):
            self._hold(Holder(name, value))
            self._pending.append((name, type(value)))

    def _visit_class(self, kind: type) -> None:
        if self._is_users(kind):
            self._hold(Holder(kind.__name__, kind))
            self._pending += (item for item in vars(kind).items() if callable(item[1]))
            self._pending += ((base.__name__, base) for base in kind.__bases__)

    def _visit_function(self, name: str, function: FunctionType) -> None:
        # Our own wrappers, such as an adjoint, lead to the user's function.
        if _package(function) == "qtypes":
            cells = (Holder(name, cell).read().get(None) for cell in function.__closure__ or ())
            self._pending += ((name, getattr(each, "function", each)) for each in cells)
        elif self._is_users(function):
            code = function.__code__
            self._pending += zip(code.co_freevars, function.__closure__ or ())
            self._pending += (name, function.__defaults__), (name, function.__kwdefaults__)
            self._hold(Holder(name.removesuffix("()"), function))
            names = _global_names(code)
            self._hold(Holder(f"globals of {name}", function.__globals__, names))
            self._visit_modules(function, names)

    def _visit_modules(self, function: FunctionType, names: tuple[str, ...]) -> None:
        """Holds what the function may reach as `module.name`, wherever it imports the module."""
        cells = (Holder("", cell).read().get(None) for cell in function.__closure__ or ())
        reached = [*cells, *map(function.__globals__.get, names), *map(sys.modules.get, names)]
        held = {id(function.__globals__)}
        for module in reached:
            if type(module) is ModuleType and id(vars(module)) not in held:
                held.add(id(vars(module)))
                if self._is_users(module):
                    self._hold(Holder(f"globals of {module.__name__}", vars(module), names))
                    reached += map(vars(module).get, names)

    def _is_users(self, thing: Any) -> bool:
        package = _package(thing)
        if package == "builtins" and isinstance(thing, type):  # as `exec` leaves a class
            return bool(thing.__flags__ & _MADE_AT_RUN_TIME)
        return package != "qtypes" and (package in self._packages or not _is_installed(package))

    def _hold(self, holder: Holder) -> None:
        name, slots = holder.name, holder.read()
        while name in self.holders:
            name += "'"
        self.holders[name] = holder, slots
        self.names[id(holder.target)] = name
        kinds = set(map(type, slots.values()))
        if kinds == {tuple}:  # a long table of plain rows is passed over at once
            kinds = set(map(type, chain.from_iterable(slots.values())))
        if kinds <= _INERT:
            self.seen.update(zip(map(id, slots.values()), slots.values()))
        else:
            self._pending += ((holder.slot_name(key), value) for key, value in slots.items())

    @contextmanager
    def brought_back(self) -> Iterator[None]:
        """Everything is as it was when this was taken, until the block ends."""
        changed = {name: after for name, _, after in self.changes()}
        for name in changed:
            holder, before = self.holders[name]
            holder.write(before)
        try:
            yield
        finally:
            for name, after in changed.items():
                self.holders[name][0].write(after)

    def changes(self) -> Iterator[tuple[str, list[Hashable], dict[Any, Any]]]:
        """Each holder that is no longer as it was: its name, the keys that differ, its slots."""
        for name, (holder, before) in self.holders.items():
            after = holder.read()
            if keys := changed_keys(before, after):
                yield name, keys, after


@lru_cache(maxsize=1024)
def _global_names(code: CodeType) -> tuple[str, ...]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return tuple(dict.fromkeys(chain(code.co_names, *inner)))


def _package(thing: object) -> str:
    attribute = "__name__" if type(thing) is ModuleType else "__module__"
    return str(getattr(thing, attribute, "")).partition(".")[0]


def _is_installed(package: str) -> bool:
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return package in sys.stdlib_module_names or "-packages" in path
