"""The kinds of object that can be changed in place, each seen as slots with keys."""

from __future__ import annotations

import array
import io
import pickle
import queue
import random
import sys
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from types import CellType, MemberDescriptorType
from typing import Any, TypeAlias

from qtypes._dsl.handles import Qbit, here
from qtypes._support.cpython import iterator_state
from qtypes._support.errors import UsageError
from qtypes._support.source import Site

Slots: TypeAlias = Mapping[Any, Any]
_LONG = 10_000  # items

GONE: Any = type("Gone", (), {"__repr__": lambda _: "nothing"})()  # in a slot that is not there


class Holder:
    """Reads and writes the slots of `target`, bypassing methods that its class may override."""

    is_sequence = False  # its keys count from 0, and it can grow
    is_ordered = False  # the order of its keys is part of its state
    is_iterator = False
    can_write = True
    keys: tuple[str, ...] | None = None  # of a scope, the names that are watched

    def __init__(self, name: str, target: Any) -> None:
        self.name, self.target = name, target

    def read(self) -> Slots:
        raise NotImplementedError

    def write(self, slots: Slots) -> None:
        self._write({key: value for key, value in slots.items() if value is not GONE})

    def _write(self, slots: dict[Any, Any]) -> None:
        raise NotImplementedError

    def slot_name(self, key: object) -> str:
        return self.name

    def has_only_grown(self, before: Slots, changed: Iterable[object]) -> bool:
        return self.is_sequence and not any(key in before for key in changed)


class _Numbered(Mapping[int, Any]):
    """A long list as slots. A dict would take a tenth as long as tracing a gate for each item."""

    def __init__(self, items: list[Any]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self._items)))

    def __getitem__(self, index: int) -> Any:
        if index not in range(len(self._items)):
            raise KeyError(index)
        return self._items[index]

    def values(self) -> Any:
        return self._items


class Items(Holder):
    is_sequence = True

    def _base(self) -> Any:
        return list if isinstance(self.target, list) else deque

    def read(self) -> Slots:
        items = list(self._base().__iter__(self.target))
        return _Numbered(items) if len(items) > _LONG else dict(enumerate(items))

    def _write(self, slots: dict[Any, Any]) -> None:
        self._base().clear(self.target)
        self._base().extend(self.target, [slots[index] for index in sorted(slots)])

    def slot_name(self, key: object) -> str:
        return f"{self.name}[{key}]"


class Entries(Holder):
    is_ordered = True

    def _base(self) -> Any:
        return OrderedDict if isinstance(self.target, OrderedDict) else dict

    def read(self) -> Slots:
        target = self.target
        return target.copy() if type(target) is dict else dict(self._base().items(target))

    def _write(self, slots: dict[Any, Any]) -> None:
        base = self._base()
        base.clear(self.target)
        for key, value in slots.items():
            base.__setitem__(self.target, key, value)

    def slot_name(self, key: object) -> str:
        is_legible = isinstance(key, (int, str, float, Qbit)) or type(key) is tuple
        return f"{self.name}[{repr(key) if is_legible else '...'}]"


class ScopeHolder(Holder):
    """Of a scope, only the names that some code mentions."""

    keys: tuple[str, ...]

    def __init__(self, name: str, target: dict[str, Any], keys: Iterable[str]) -> None:
        super().__init__(name, target)
        self.keys = tuple(keys)

    def read(self) -> Slots:
        return {key: self.target.get(key, GONE) for key in self.keys}

    def _write(self, slots: dict[Any, Any]) -> None:
        for key in self.keys:
            if key not in slots:
                self.target.pop(key, None)
        self.target.update(slots)

    def slot_name(self, key: object) -> str:
        return str(key)


class CellHolder(Holder):
    def read(self) -> Slots:
        try:
            return {self.name: self.target.cell_contents}
        except ValueError:
            return {}

    def _write(self, slots: dict[Any, Any]) -> None:
        if slots:
            (self.target.cell_contents,) = slots.values()
        elif self.read():
            del self.target.cell_contents


class Defaults(Holder):
    """A function's default arguments."""

    def read(self) -> Slots:
        return self._positional() | (self.target.__kwdefaults__ or {})

    def _positional(self) -> dict[str, Any]:
        code, values = self.target.__code__, self.target.__defaults__ or ()
        return dict(zip(code.co_varnames[code.co_argcount - len(values) :], values))

    def _write(self, slots: dict[Any, Any]) -> None:
        self.target.__defaults__ = tuple(slots.pop(name) for name in self._positional()) or None
        self.target.__kwdefaults__ = slots or None

    def slot_name(self, key: object) -> str:
        return str(key)


class Attributes(Holder):
    def read(self) -> Slots:
        target = self.target
        if isinstance(target, type):  # names such as `__x__` and `_x_` are Python's own
            return {k: v for k, v in vars(target).items() if not k[:1] == k[-1:] == "_"}
        slots = dict(self._dictionary())
        for name, member in self._members().items():
            with suppress(AttributeError):
                slots[name] = member.__get__(target)
        return slots

    def _dictionary(self) -> Any:
        try:
            if isinstance(self.target, threading.local):
                return vars(self.target)
            return object.__getattribute__(self.target, "__dict__")
        except AttributeError:
            return {}

    def _members(self) -> dict[str, Any]:
        if not hasattr(type(self.target), "__slots__"):
            return {}
        classes = (kind for kind in type(self.target).__mro__ if "__slots__" in vars(kind))
        pairs = (pair for kind in classes for pair in vars(kind).items())
        return {name: each for name, each in pairs if type(each) is MemberDescriptorType}

    def _write(self, slots: dict[Any, Any]) -> None:
        target, now, members = self.target, self.read(), self._members()
        for key in now.keys() - slots.keys():
            if isinstance(target, type):
                type.__delattr__(target, key)
            elif key in members:
                members[key].__delete__(target)
            else:
                del self._dictionary()[key]
        for key, value in slots.items():
            if value is now.get(key, GONE):
                continue
            if isinstance(target, type):
                type.__setattr__(target, key, value)
            elif key in members:
                members[key].__set__(target, value)
            else:
                self._dictionary()[key] = value

    def slot_name(self, key: object) -> str:
        return f"{self.name}.{key}"


def _bare(array: Any) -> Any:
    return sys.modules["numpy"].asarray(array)


class _Objects(Items):
    """A NumPy array of Python objects, which can hold bits as a list can."""

    is_sequence = False

    def read(self) -> Slots:
        return dict(enumerate(_bare(self.target).ravel().tolist()))

    def _write(self, slots: dict[Any, Any]) -> None:
        for index, place in enumerate(sys.modules["numpy"].ndindex(self.target.shape)):
            _bare(self.target)[place] = slots[index]


class _Queued(Items):
    def read(self) -> Slots:
        items = [self.target.get() for _ in range(self.target.qsize())]
        for item in items:
            self.target.put(item)
        return dict(enumerate(items))

    def _write(self, slots: dict[Any, Any]) -> None:
        while not self.target.empty():
            self.target.get()
        for index in sorted(slots):
            self.target.put(slots[index])


class _Written(Holder):
    """What a file in memory holds. Its position stays as far from the end as it was."""

    is_sequence = True

    def read(self) -> Slots:
        return {} if self.target.closed else dict(enumerate(self.target.getvalue()))

    def _write(self, slots: dict[Any, Any]) -> None:
        stream, items = self.target, [slots[index] for index in sorted(slots)]
        if not stream.closed:
            unread = _unread(stream)
            stream.seek(0)
            stream.truncate()
            stream.write("".join(items) if isinstance(stream, io.StringIO) else bytes(items))
            _leave_unread(stream, unread)


def _unread(stream: Any) -> str:
    return "" if stream.closed else str(len(stream.getvalue()) - stream.tell())


def _leave_unread(stream: Any, unread: str) -> None:
    if unread and not stream.closed:
        stream.seek(max(0, len(stream.getvalue()) - int(unread)))


class Whole(Holder):
    """State that cannot hold a Bit, and so is compared and put back as a single value."""

    def __init__(
        self, name: str, target: Any, get: Callable[[Any], Any], put: Callable[[Any, Any], object]
    ) -> None:
        super().__init__(name, target)
        self._get, self._put = get, put

    def read(self) -> Slots:
        return {None: self._get(self.target)}

    def _write(self, slots: dict[Any, Any]) -> None:
        self._put(self.target, slots[None])


def _generator_state(generator: Any) -> bytes:
    return pickle.dumps(getattr(generator, "bit_generator", generator).__getstate__())


def _put_generator_state(generator: Any, state: bytes) -> None:
    getattr(generator, "bit_generator", generator).__setstate__(pickle.loads(state))


def _put_members(target: set[Any], members: frozenset[Any]) -> None:
    set.clear(target)
    set.update(target, members)


def _put_bytes(target: Any, data: bytes) -> None:
    target[:] = array.array(target.typecode, data) if isinstance(target, array.array) else data


def _numbers(target: Any) -> tuple[tuple[int, ...], bytes]:
    return target.shape, _bare(target).tobytes()


def _put_numbers(target: Any, numbers: tuple[tuple[int, ...], bytes]) -> None:
    shape, data = numbers
    if target.shape != shape:
        target.resize(shape, refcheck=False)
    _bare(target).flat = sys.modules["numpy"].frombuffer(data, target.dtype)


class IteratorProgress(Holder):
    """How far an iterator that is written in C has got. That can be seen, but not put back."""

    is_iterator = True
    can_write = False

    def _write(self, slots: dict[Any, Any]) -> None:
        raise cannot_go_back(self.name, here())

    def read(self) -> Slots:
        return dict(enumerate(iterator_state(self.target)))


def cannot_go_back(name: str, site: Site) -> UsageError:
    return UsageError(
        f"the iterator `{name}` has moved on, and cannot be put back to run this code again",
        site,
        help="a body runs once for each path, and once more if it has a type to be checked, and "
        "the trace would be wrong if it did not repeat itself: turn the iterator into a list",
    )


def random_rewinder() -> Callable[[], None]:
    """Gives a function that takes `random` and `numpy.random` back to their present state."""
    state, numpy = random.getstate(), sys.modules.get("numpy.random")
    numpy_state = numpy.get_state(legacy=False) if numpy else None

    def rewind() -> None:
        random.setstate(state)
        if numpy:
            numpy.set_state(numpy_state)

    return rewind


def contents(name: str, value: Any) -> list[Holder]:
    """The holders for what a container, an array or a random generator has besides attributes."""
    kind = type(value)
    if issubclass(kind, (list, deque)):
        return [Items(name, value)]
    if issubclass(kind, dict):
        return [Entries(name, value)]
    if kind is CellType:
        return [CellHolder(name, value)]
    if issubclass(kind, set):
        return [Whole(name, value, frozenset, _put_members)]
    if issubclass(kind, (bytearray, array.array)):
        return [Whole(name, value, bytes, _put_bytes)]
    if issubclass(kind, queue.SimpleQueue):
        return [_Queued(name, value)]
    if issubclass(kind, (io.StringIO, io.BytesIO)):
        return [_Written(name, value), Whole(name, value, _unread, _leave_unread)]
    if issubclass(kind, random.Random):
        # The generator behind `random.random()` belongs to the library, so it is not watched.
        is_own = not issubclass(kind, random.SystemRandom) and value.random != random.random
        return [Whole(name, value, _generator_state, _put_generator_state)] if is_own else []
    numpy, generators = sys.modules.get("numpy"), sys.modules.get("numpy.random")
    if numpy and issubclass(kind, numpy.ndarray) and value.flags.writeable:
        if value.dtype.hasobject:
            return [_Objects(name, value)]
        return [Whole(name, value, _numbers, _put_numbers)]
    kinds = ("Generator", "RandomState", "BitGenerator")
    if issubclass(kind, tuple(getattr(generators, kind, ()) for kind in kinds)):
        return [Whole(name, value, _generator_state, _put_generator_state)]
    return []
