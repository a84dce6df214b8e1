"""The Python state that a body can change and that outlives it: arguments, closures, globals."""

from __future__ import annotations

import io
import operator
import sys
import weakref
from collections import defaultdict, deque
from collections.abc import (
    Callable,
    Collection,
    Hashable,
    Iterable,
    Iterator,
    Mapping,
    MappingView,
    MutableMapping,
    MutableSequence,
    MutableSet,
)
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property, lru_cache, partial, partialmethod, reduce
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    GeneratorType,
    MappingProxyType,
    MethodType,
    MethodWrapperType,
    ModuleType,
)
from typing import Any

from qtypes._dsl.angle import Angle, is_same_angle
from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.holders import (
    GONE,
    Attributes,
    CellHolder,
    Defaults,
    IteratorProgress,
    ScopeHolder,
    Slots,
    Whole,
    contents,
)
from qtypes._dsl.holders import Holder as Holder
from qtypes._dsl.parameters import ReadFunction
from qtypes._support.cpython import (
    IS_KNOWN,
    cache_entries,
    global_names,
    is_made_at_run_time,
    only_calls,
    parts_of,
)
from qtypes._support.origins import is_library

_PLAIN = frozenset((type(None), bool, int, float, complex, str, bytes, range))
_INERT = _PLAIN | {Qbit, Bit, Angle, type(GONE)}
_CACHED: type[Any] = type(lru_cache(len))

# These never change themselves, but what they refer to may.
_VIEWS = (
    *(MappingView, MappingProxyType, operator.methodcaller),
    *(partial, partialmethod, property, cached_property, staticmethod, classmethod),
)
# A library's objects of these kinds keep what the user puts in them in their attributes.
_CONTAINERS = (MutableMapping, MutableSequence, MutableSet)
_CONTAINER_NAMES = frozenset(("SimpleNamespace", "Namespace", "Queue", "_local", "UserString"))
_WRITERS = ("append", "extend", "write", "put")
_READERS = frozenset(("getvalue", "getbuffer", "seek", "tell", "getattr"))


class Watched:
    """An object of ours that holds some of the user's, or stands in for one."""

    def _show(self, name: str, snapshot: StateSnapshot) -> None:
        raise NotImplementedError


class Unchanging:
    """An object of ours that never changes and holds nothing of the user's, such as a gate."""


def is_plain(value: object) -> bool:
    """Whether it can never change, so that equal values are as good as the same one."""
    if type(value) is tuple:
        return all(map(is_plain, value))
    return type(value) in _PLAIN or isinstance(value, (int, float, frozenset)) or _is_number(value)


def _is_number(value: object) -> bool:
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(value, numpy.generic) and value.dtype.kind != "V"


def is_same(a: object, b: object) -> bool:
    if type(a) is Angle and type(b) is Angle:
        return is_same_angle(a, b)
    return a is b or (type(a) is type(b) and is_plain(a) and is_plain(b) and bool(a == b))


def changed_keys(
    before: Mapping[Any, Any], after: Mapping[Any, Any], same: Callable[..., bool] = is_same
) -> list[Hashable]:
    are_identical = len(before) == len(after) and all(
        map(operator.is_, before.values(), after.values())
    )
    if are_identical and list(before) == list(after):
        return []
    keys = {**before, **after}
    return [key for key in keys if not same(before.get(key, GONE), after.get(key, GONE))]


class StateSnapshot:
    """Every holder that the roots lead to, with its slots, by a key that is the same in each run.

    The key says where the holder was found. What is found only in a set or a cache has no such
    place, and its key is its identity.

    Other than containers, arrays, iterators and random generators, the objects of libraries are
    left alone: their insides are not ours to put back.
    """

    def __init__(self, roots: Mapping[str, object], skip: object = None) -> None:
        self.roots = roots
        self.holders: dict[str, tuple[Holder, Slots]] = {}
        self.names: dict[int, str] = {}  # the keys of the holders, by the id of what they hold
        self.by_identity: set[str] = set()  # the keys that name no place
        self.seen: dict[int, object] = {id(skip): skip}
        self.pinned: set[int] = set()  # ids of what a set or the like holds: no stand-in fits there
        self.tuples_around: dict[int, list[tuple[Any, ...]]] = {}  # by the id of an item
        self.codes: list[CodeType] = []  # the user's
        self.read_functions: list[ReadFunction] = []  # the mypy plugin's, which have no bytecode
        self.caches: list[Any] = []  # the user's functions under `lru_cache`
        self.bound_iterators: list[object] = []  # those that the programs were given by `bind`
        self.reaches_libraries = False  # their state is not in the snapshot
        self._modules: dict[ModuleType, set[str]] = {}  # the user's, with the names held so far
        self._modules_loaded = len(sys.modules)
        self._packages = {package_of(each) for each in roots.values() if type(each) is FunctionType}
        self._found_as: dict[str, int] = {}  # how many holders have each name
        self._pending: deque[tuple[str, object]] = deque(roots.items())
        self._unplaced: list[tuple[str, object]] = []
        self._is_placed = True
        self._walk()
        self.include(())

    def include(self, objects: Iterable[tuple[str, object]]) -> None:
        """Adds objects by their identity."""
        self._is_placed = False
        self._unplaced += objects
        while self._unplaced:
            self._pending, self._unplaced = deque(self._unplaced), []
            self._walk()

    def follow(self, name: str, value: object) -> None:
        self._pending.append((name, value))

    def _walk(self) -> None:
        while self._pending:
            while self._pending:
                name, value = self._pending.popleft()
                if type(value) not in _PLAIN and id(value) not in self.seen:
                    self.seen[id(value)] = value
                    self._visit(name, value)
            self._hold_modules()

    def _visit(self, name: str, value: Any) -> None:
        kind = type(value)
        if _is_inert(kind):
            return
        if kind is FunctionType:
            self._visit_function(name, value)
        elif issubclass(kind, type):
            self._visit_class(value)
        elif issubclass(kind, ModuleType):
            if self.is_users(value):
                self._modules[value] = set()
            elif package_of(value) != "qtypes":
                self.reaches_libraries = True
        elif package_of(kind) == "qtypes" and not issubclass(kind, list):
            self._visit_ours(name, value)
        else:
            self._visit_object(name, value)

    def _visit_ours(self, name: str, value: Any) -> None:
        if issubclass(type(value), Watched):
            value._show(name, self)
        elif issubclass(type(value), ReadFunction):
            self.read_functions.append(value)
            if changeable := [key for key, each in value.defaults.items() if not is_plain(each)]:
                self.hold(ScopeHolder(name, value.defaults, changeable))
            for variable, variables in value.environments():
                self.hold(ScopeHolder(variable, variables, (variable,)))
        else:  # a program has its definition among its fields
            for field in getattr(value, "__dict__", {}).values():
                if issubclass(type(field), Watched):
                    self.follow(name, field)

    def _visit_object(self, name: str, value: Any) -> None:
        kind = type(value)
        holders = contents(name, value)
        is_users = self.is_users(kind)
        if is_users or _is_container(kind) or (holders and kind.__dictoffset__ != 0):
            holders.append(Attributes(name, value))
        if is_users:
            self._pending.append((name, kind))
        elif not holders:
            self.reaches_libraries = True
        if not holders and _is_opaque_iterator(value):
            holders.append(IteratorProgress(name, value))
        if kind is _CACHED and IS_KNOWN and self.is_users(value):
            # A cache may grow, but what it has handed out is the user's.
            self.caches.append(value)
            self._pin([(name, value.__wrapped__)])
            self._pin(
                ((f"{name}()", result) for _, result in cache_entries(value)), is_placed=False
            )
        if kind is ContextVar:
            holders.append(Whole(name, value, lambda each: each.get(None), ContextVar.set))
        for holder in holders:
            self.hold(holder)
        if kind is GeneratorType and (frame := value.gi_frame):
            if self._is_users_package(frame.f_globals.get("__name__", "").partition(".")[0]):
                self._visit_code(name, frame.f_code, frame.f_globals)
        elif not issubclass(kind, (tuple, set, frozenset)):
            self._pin(referents(name, value))
        elif not self._pass_over(items := list(_base_of(kind).__iter__(value))):
            self._visit_items(name, value, items)

    def _visit_items(self, name: str, value: Any, items: list[object]) -> None:
        """Of a tuple or a set."""
        parts = [(f"{name}[{index}]", item) for index, item in enumerate(items)]
        if type(value) is not tuple:
            self._pin(parts, is_placed=isinstance(value, tuple) or len(items) == 1)
            return
        self._pending += parts
        for item in items:
            self.tuples_around.setdefault(id(item), []).append(value)

    def _visit_class(self, kind: type) -> None:
        if self.is_users(kind):
            self.hold(Attributes(kind.__name__, kind))
            self._pending += (item for item in vars(kind).items() if callable(item[1]))
            self._pending += ((base.__name__, base) for base in (*kind.__bases__, type(kind)))
        elif package_of(kind) not in ("qtypes", "builtins"):
            self.reaches_libraries = True

    def _visit_function(self, name: str, function: FunctionType) -> None:
        code, cells = function.__code__, function.__closure__ or ()
        # Our own wrappers, such as an adjoint, lead to the user's function.
        if package_of(function) == "qtypes":
            for cell in cells:
                self._pin(CellHolder(name, cell).read().items())
        elif self.is_users(function):
            self._pending += zip(code.co_freevars, cells)
            if function.__defaults__ or function.__kwdefaults__:
                self.hold(Defaults(name, function))
            self.hold(Attributes(name.removesuffix("()"), function))
            self._visit_code(name, code, function.__globals__)
        else:
            self.reaches_libraries = True

    def _visit_code(self, name: str, code: CodeType, variables: dict[str, Any]) -> None:
        self.codes.append(code)
        names = global_names(code)
        self.hold(ScopeHolder(f"globals of {name}", variables, names))
        # It may import a module itself.
        self._pending += ((each, sys.modules[each]) for each in names if each in sys.modules)

    def _hold_modules(self) -> None:
        """Holds what any of the code may reach as `module.name`."""
        for module, held in self._modules.items():
            names = {name for code in self.codes for name in global_names(code)} - held
            if names:
                held |= names
                self.hold(ScopeHolder(f"globals of {module.__name__}", vars(module), sorted(names)))

    def is_users(self, thing: Any) -> bool:
        package = package_of(thing)
        if package == "builtins" and isinstance(thing, type):  # as `exec` leaves a class
            return is_made_at_run_time(thing)
        return self._is_users_package(package)

    def _is_users_package(self, package: str) -> bool:
        return package != "qtypes" and (package in self._packages or not is_library(package))

    def _pin(self, parts: Iterable[tuple[str, object]], is_placed: bool = True) -> None:
        for part in parts:
            self.pinned.add(id(part[1]))
            (self._pending if is_placed else self._unplaced).append(part)

    def can_replace(self, value: object) -> bool:
        """Whether another can be put wherever it is held, if need be by making new tuples."""
        around = self.tuples_around.get(id(value), ())
        return id(value) not in self.pinned and all(map(self.can_replace, around))

    def hold(self, holder: Holder) -> None:
        name, slots = holder.name, holder.read()
        if not self._is_placed:
            name = f"{type(holder).__name__} {id(holder.target)} {holder.keys}"
            self.by_identity.add(name)
        elif count := self._found_as.get(name, 0):
            self._found_as[name] = count + 1
            name = f"{name} {count}"
        else:
            self._found_as[name] = 1
        self.holders[name] = holder, slots
        self.names.setdefault(id(holder.target), name)
        if holder.is_ordered and not self._pass_over(slots):
            self._pin((f"list({holder.name})[{index}]", key) for index, key in enumerate(slots))
        if self._pass_over(slots.values()):
            return
        if holder.can_write:
            self._pending += ((holder.slot_name(key), value) for key, value in slots.items())
        else:
            self._pin((holder.name, value) for value in slots.values())

    def _pass_over(self, values: Collection[Any]) -> bool:
        """Whether none of them can change, which spares a long table a visit to each row."""
        parts = _inert_parts(values)
        self.seen.update({id(part): part for part in parts or ()})
        return parts is not None

    def objects(self) -> Iterator[Holder]:
        """The holders other than scopes."""
        return (holder for holder, _ in self.holders.values() if holder.keys is None)

    def is_current(self) -> bool:
        """Whether a new snapshot would be the same."""
        may_have_grown = self.caches or len(sys.modules) != self._modules_loaded
        return not may_have_grown and not any(self.changes())

    def restore(self, where_possible: bool = False) -> None:
        for name in [name for name, _, _ in self.changes()]:
            holder, before = self.holders[name]
            if holder.can_write or not where_possible:
                holder.write(before)

    def changes(
        self, same: Callable[..., bool] = is_same
    ) -> Iterator[tuple[str, list[Hashable], Slots]]:
        """Each holder that is no longer as it was: its name, the keys that differ, its slots."""
        for name, (holder, before) in self.holders.items():
            after = holder.read()
            keys = changed_keys(before, after, same)
            if keys or (holder.is_ordered and list(before) != list(after)):
                yield name, keys, after


def is_only_written(log: object, snapshot: StateSnapshot) -> bool:
    """Whether all that the snapshot's code does with it is `log.append(...)`, or the like."""
    if isinstance(log, io.IOBase):  # it is often passed on, as to `print`
        return _READERS.isdisjoint(name for code in snapshot.codes for name in global_names(code))
    names = {name.rpartition(".")[2] for name, value in snapshot.roots.items() if value is log}
    for holder, slots in snapshot.holders.values():
        keys = [key for key, value in slots.items() if value is log]
        if keys and not isinstance(holder, (Attributes, CellHolder, ScopeHolder)):
            return False
        names.update(keys)
    if not all(each.only_calls(_WRITERS, names) for each in snapshot.read_functions):
        return False
    is_named = IS_KNOWN and id(log) not in snapshot.pinned and id(log) not in snapshot.tuples_around
    return is_named and all(only_calls(code, _WRITERS, names) for code in snapshot.codes)


def _is_inert(kind: type) -> bool:
    return kind in _INERT or issubclass(kind, Unchanging)


def are_inert(values: Collection[Any]) -> bool:
    """Whether none of them can change."""
    return _inert_parts(values) is not None


def _inert_parts(values: Collection[Any], depth: int = 2) -> list[object] | None:
    """The handles and gates among them, also within tuples. None if any value may change."""
    kinds = set(map(type, values))
    ours = kinds - _PLAIN - ({tuple} if depth else set())
    if not all(map(_is_inert, ours)):
        return None
    parts = [each for each in values if type(each) in ours] if ours else []
    if tuple not in kinds:
        return parts
    rows = values if len(kinds) == 1 else [each for each in values if type(each) is tuple]
    inner = _inert_parts(reduce(operator.iconcat, rows, []), depth - 1)
    return None if inner is None else parts + inner


def _base_of(kind: type) -> Any:
    return next(base for base in (tuple, set, frozenset) if issubclass(kind, base))


def _is_container(kind: type) -> bool:
    is_collection = kind.__dictoffset__ != 0 and issubclass(kind, _CONTAINERS)
    return is_collection or any(base.__name__ in _CONTAINER_NAMES for base in kind.__mro__)


def is_iterator(value: object) -> bool:
    return hasattr(type(value), "__next__")


def _is_opaque_iterator(value: Any) -> bool:
    if issubclass(type(value), io.IOBase):  # one that is written to is a log
        return not value.closed and not value.writable()
    return is_iterator(value) or type(value).__name__ == "SRE_Scanner"


def referents(name: str, value: Any) -> list[tuple[str, object]]:
    """What can be changed through a view, a method, a wrapper or a default argument."""
    kind = type(value)
    if kind is FunctionType:
        return list(Defaults(name, value).read().items())
    if kind is MethodType:
        return [("self", value.__self__), (name, value.__func__)]
    if issubclass(kind, (BuiltinMethodType, MethodWrapperType)):
        return [(f"{name}.__self__", value.__self__)]
    if issubclass(kind, weakref.ref):
        return [(f"{name}()", value())]
    if issubclass(kind, defaultdict):
        return [(name, value.default_factory)]
    if kind is memoryview:
        with suppress(ValueError):  # once it is released
            return [(name, value.obj)]
    if issubclass(kind, _VIEWS):
        return [(name, part) for part in parts_of(value)]
    return [(f"{name}.base", value.base)] if kind.__name__ in ("void", "flatiter") else []


def package_of(thing: object) -> str:
    attribute = "__name__" if isinstance(thing, ModuleType) else "__module__"
    return str(getattr(thing, attribute, "")).partition(".")[0]
