"""Turns Python values, and paused coroutines, into bytes in which handles are numbered slots.

Equal bytes mean equal values, which is how equal states are found. A value is also passed between
processes this way, so that they share nothing. The bytes never leave this interpreter.
"""

from __future__ import annotations

import dataclasses
import io
import pickle
import sys
import typing
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from types import CellType, CodeType, FrameType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Bits, Qbit
from qtypes._dsl.holders import CellHolder
from qtypes._dsl.parameters import Parameter
from qtypes._dsl.program import Program
from qtypes._dsl.recorder import Recorder
from qtypes._support.cpython import PAUSABLE, paused_values, reduced_itertool
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes._types.recognition import is_type
from qtypes.protocols._actions import Chan, ProcessAction, declaration_of
from qtypes.protocols._calls import DEFINED_OUTSIDE, ProcessFunction
from qtypes.protocols._flow import flow

_QUBIT, _BIT, _CHANNEL, _SHELVED, _KINDS = range(5)
_PLAIN = {int, float, bool, type(None), tuple, bytes, complex, range}
_MUTABLE = {list, dict, set}
_FIXED_LAYERS = ("qtypes._ir", "qtypes._formats", "qtypes._types", "qtypes.calculus", "typing")
_AWAITING = ProcessAction.__await__.__code__


class Shelf:
    """Numbers the things that are packed by reference."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self._numbers: dict[Hashable, int] = {}

    def number(self, item: object, key: Hashable = None) -> int:
        key = id(item) if key is None else key
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self.items)
            self.items.append(item)
        return number

    def by_equality(self, item: object) -> int:
        try:
            return self.number(item, (type(item), item))
        except TypeError:
            return self.number(item)


class Packer(pickle.Pickler):
    """Each `pack` goes on with the same slots.

    A `blind` one is for noticing changes. It tells no qubit from another, and knows a bit or a
    channel by identity, which outlasts its slot.
    """

    def __init__(self, shelf: Shelf, owner: Recorder, blind: bool = False) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, pickle.HIGHEST_PROTOCOL)
        self._shelf, self._owner, self._blind = shelf, owner, blind
        self._slots: dict[int, int] = {}
        self.qubits: list[Qbit] = []
        self.bits: list[Bit] = []
        self.channels: list[Chan[Any]] = []
        self.handles: tuple[list[Any], ...] = self.qubits, self.bits, self.channels
        self.held: set[int] = set()  # the ids of the containers and instances met
        self.frames: list[str] = []  # the paused functions met, which cannot be unpacked
        self.hidden: list[object] = []  # what was met whose state the bytes do not tell

    def pack(self, value: object) -> bytes:
        with _quietly():
            self.dump(value)
        return self._file.getvalue()

    def refuse_hidden_iterators(self, use: str, site: Site) -> None:
        """Every run would use up the same one, unseen. A file may be a log."""
        for each in self.hidden:
            if isinstance(each, Iterator) and not hasattr(each, "write"):
                raise UsageError(
                    f"{use} {described(each)}, an iterator that Python cannot copy",
                    site,
                    help="use a list instead, or make the iterator in the process that uses it",
                    kind="repeat",
                )

    @property
    def channel_types(self) -> tuple[int, ...]:
        return tuple(self._shelf.by_equality(declaration_of(each)) for each in self.channels)

    def slot(self, handle: Qbit | Bit | Chan[Any]) -> int:
        return self._slots[id(handle)]

    def persistent_id(self, obj: Any) -> int | None:
        kind = type(obj)
        if kind in _PLAIN:
            return None
        if kind in _MUTABLE or isinstance(obj, ProcessAction):
            self.held.add(id(obj))
            return None
        if kind in (Qbit, Bit) or isinstance(obj, Chan):
            if self._blind:
                return _QUBIT if kind is Qbit else id(obj)
            if obj._owner is self._owner:
                sort = _QUBIT if kind is Qbit else _BIT if kind is Bit else _CHANNEL
                if id(obj) not in self._slots:
                    self._slots[id(obj)] = len(self.handles[sort])
                    self.handles[sort].append(obj)
                return self.slot(obj) * _KINDS + sort
            # Out of reach, so all that a process can do with it is fail.
            number = self._shelf.number(obj, (obj._name, obj._fate) if kind is Qbit else None)
        elif kind in (str, Site, Parameter):
            number = self._shelf.by_equality(obj)
        elif kind is _Shelved:
            number = self._shelf.number(obj.item)
        elif isinstance(obj, Recorder) or (kind is GeneratorType and obj.gi_code is _AWAITING):
            number = self._shelf.number(None)
        elif _is_fixed(obj):
            number = self._shelf.number(obj)
        elif kind is FunctionType and not (obj.__closure__ or _settings(obj)):
            number = self._shelf.number(obj, (id(obj.__code__), id(obj.__globals__)))
        else:
            return None
        return number * _KINDS + _SHELVED

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if kind is FunctionType:
            shell = obj.__code__, _Shelved(obj.__globals__), obj.__name__, None, obj.__closure__
            return _with_attributes(FunctionType, shell, _settings(obj))
        if kind is CellType:
            return _with_attributes(CellType, (), CellHolder("cell_contents", obj).read())
        if kind is MethodType:
            return MethodType, (obj.__func__, obj.__self__)
        if kind is ProgramDefinition:
            fields = {each.name: getattr(obj, each.name) for each in dataclasses.fields(obj)}
            return _with_attributes(_blank, (ProgramDefinition,), fields)
        if kind in PAUSABLE:
            self.frames.append(obj.__name__)
            return _blank, (object,), _contents(obj, getattr(obj, PAUSABLE[kind]))
        self.held.add(id(obj))
        try:
            reduced = obj.__reduce_ex__(4)
        except Exception:
            reduced = reduced_itertool(obj) or ""
        if not isinstance(reduced, str):
            return reduced
        if not callable(obj):  # a built-in function is a constant
            self.hidden.append(obj)
        return _itself, (_Shelved(obj),)


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of pickling itertools
        yield


def described(hidden: object) -> str:
    kind = type(hidden)
    return f"an object of type `{kind.__module__}.{kind.__name__}`".replace("`builtins.", "`")


@dataclasses.dataclass
class _Shelved:
    item: object  # to be packed by reference


def _itself(item: object) -> object:
    return item


def _is_fixed(obj: Any) -> bool:
    """Whether it is part of the program's text, which does not change."""
    if isinstance(obj, (type, ModuleType, CodeType)) or typing.get_origin(obj) is not None:
        return True
    if isinstance(obj, (FunctionType, Program, ProcessFunction)):
        module = sys.modules.get(obj.__module__)
        is_gate = isinstance(obj, Program) and type(obj) is not Program
        if is_gate or (type(obj) is FunctionType and obj in DEFINED_OUTSIDE):
            return True
        return getattr(module, getattr(obj, "__name__", ""), None) is obj
    is_parsed_type = not isinstance(obj, str) and is_type(obj)
    return is_parsed_type or str(type(obj).__module__).startswith(_FIXED_LAYERS)


def _settings(function: FunctionType) -> dict[str, object]:
    names = ("__defaults__", "__kwdefaults__", "__dict__")
    return {name: getattr(function, name) for name in names if getattr(function, name)}


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _with_attributes(make: object, arguments: object, attributes: object) -> tuple[object, ...]:
    """Pickle's recipe for an object that is filled once it is made, since it may hold itself."""
    return make, arguments, attributes or None, None, None, _set_attributes


def _set_attributes(target: object, attributes: dict[str, object]) -> None:
    for name, value in attributes.items():
        object.__setattr__(target, name, value)


def _contents(paused: object, frame: FrameType | None) -> list[object]:
    """Where a coroutine or generator is, the variables that it may yet read, and its stack."""
    if frame is None:
        return []
    code, (variables, rest) = frame.f_code, paused_values(paused, frame)
    wanted = flow(code).may_read(frame.f_lasti)
    live = [each for pair in variables.items() if pair[0] in wanted for each in pair]
    return [code, frame.f_lasti, live, rest]


class Unpacker(pickle.Unpickler):
    """Loads a value with these in its slots. A list of plain bits is a plain list."""

    def __init__(
        self, data: bytes, shelf: Shelf, qubits: list[Any], bits: list[Any], channels: list[Any]
    ) -> None:
        super().__init__(io.BytesIO(data))
        self._slots = qubits, bits, channels, shelf.items
        self._is_plain = not any(isinstance(each, Bit) for each in bits)

    def persistent_load(self, pid: int) -> object:
        number, kind = divmod(pid, _KINDS)
        item = self._slots[kind][number]
        return list if item is Bits and self._is_plain else item

    def unpack(self) -> Any:
        with _quietly():
            return self.load()
