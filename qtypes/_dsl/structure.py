"""Finds the qubits and bits inside the values that programs take and return, and replaces them."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Container, Iterable, Iterator
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

from qtypes._dsl.angle import Angle
from qtypes._dsl.handles import Bit, Bits, Qbit
from qtypes._dsl.holders import CellHolder
from qtypes._dsl.outside import is_same
from qtypes._dsl.parameters import ReadFunction
from qtypes._dsl.recorder import is_plain_bit
from qtypes._dsl.replay import Replay, tape_of
from qtypes._ir.trace import Number, Value
from qtypes._math.bits import constant
from qtypes._support import limits
from qtypes._support.cpython import parts_of

_ATOMS = (type(None), bool, int, float, complex, str, bytes, type, ModuleType, range)
_DEEPEST_GUESS = 3


def children(value: object) -> dict[Any, Any] | list[Any] | tuple[Any, ...] | None:
    """The parts of a list, tuple, dict or dataclass; None for anything else."""
    if isinstance(value, (list, tuple, dict)):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    return None


def flatten(value: object, leaves: list[Any], whole: Container[int] = (), depth: int = 0) -> object:
    """Appends the leaves of `value`, and gives its shape, which can be compared with `==`.

    Whatever has its id in `whole` counts as a leaf.
    """
    parts = None if id(value) in whole else children(value)
    if parts is None:
        leaves.append(value)
        return None
    if depth > limits.NESTING.default:
        limits.NESTING.enforce(depth)
    if isinstance(parts, dict):
        kind = dict if isinstance(value, dict) else type(value).__qualname__
        return kind, [(key, flatten(p, leaves, whole, depth + 1)) for key, p in parts.items()]
    return [flatten(part, leaves, whole, depth + 1) for part in parts]


def leaves_of(value: object) -> list[Any]:
    leaves: list[Any] = []
    flatten(value, leaves)
    return leaves


def types_within(value: object, whole: Container[int] = ()) -> list[str]:
    """The type of each part, by name since each run may define its own. Bits count as ints."""
    if type(value) is Bit or is_plain_bit(value):
        return ["int"]
    inner = () if id(value) in whole else _parts(value)
    name = "list" if type(value) is Bits else type(value).__qualname__
    return [name, *(each for part in inner for each in types_within(part, whole))]


def first_leaf(value: object) -> object:
    """A quick guess at what a list holds, which spares a walk through long lists of data."""
    for _ in range(_DEEPEST_GUESS):
        if isinstance(value, (list, tuple)) and len(value) > 0:
            value = value[0]
    return value


def rebuild(model: Any, leaves: Iterator[Any], whole: Container[int] = ()) -> Any:
    """A value like `model`, with new leaves."""
    parts = None if id(model) in whole else children(model)
    if parts is None:
        return next(leaves)
    if isinstance(parts, dict):
        rebuilt = {key: rebuild(part, leaves, whole) for key, part in parts.items()}
        if isinstance(model, dict):
            return rebuilt
        clone = copy.copy(model)
        for name, part in rebuilt.items():
            object.__setattr__(clone, name, part)
        return clone
    items = [rebuild(part, leaves, whole) for part in parts]
    if isinstance(model, tuple):
        return getattr(model, "_make", tuple)(items)
    still_bits = isinstance(model, Bits) and all(isinstance(item, Bit) for item in items)
    return Bits(items) if still_bits else items


def handles_within(values: Iterable[object]) -> Iterator[Qbit | Bit]:
    """Each handle that the values hold, also in attributes and closures, once and in order."""
    seen: dict[int, object] = {}
    pending = list(values)[::-1]
    while pending:
        value = pending.pop()
        if isinstance(value, _ATOMS) or id(value) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, (Qbit, Bit)):
            yield value
        else:
            pending += _contents(value)[::-1]


def _contents(value: object) -> list[object]:
    if children(value) is not None:
        return _parts(value)
    if type(value) is Replay:
        tape = tape_of(value)
        return [[step.item for step in tape.steps], tape.source]
    if isinstance(value, ReadFunction):
        return value.captured()
    if isinstance(value, FunctionType):
        cells = [list(CellHolder("", cell).read().values()) for cell in value.__closure__ or ()]
        return [*cells, value.__defaults__, value.__kwdefaults__]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, (set, frozenset)):
        qubits = [each for each in value if isinstance(each, Qbit)]
        return [*sorted(qubits, key=lambda qubit: qubit._wire)]
    if isinstance(value, Iterator) and not hasattr(value, "__dict__"):
        return parts_of(value)
    return list(getattr(value, "__dict__", {}).values())


def as_value(value: object, plain_bits: bool = False) -> Value | None:
    """What a type can make of `value`, or None. With `plain_bits`, 0 and 1 count as bits."""
    if isinstance(value, Qbit):
        return value._wire
    if isinstance(value, Bit):
        return value._expr
    if type(value) is Angle:
        return None
    if hasattr(type(value), "__index__") and not hasattr(value, "__len__"):
        number = int(value)  # type: ignore[call-overload]
        return constant(number) if plain_bits and number in (0, 1) else Number(number)
    if children(value) is None:
        return None
    found = [as_value(part, plain_bits) for part in _parts(value)]
    known = tuple(each for each in found if each is not None)
    return known if known or not found else None


def attributes_within(value: object) -> list[dict[str, Any]]:
    """What subclasses of list, tuple and dict hold beside their items."""
    own = getattr(value, "__dict__", None) if isinstance(value, (list, tuple, dict)) else None
    inner = [each for part in _parts(value) for each in attributes_within(part)]
    return [own, *inner] if own else inner


def refilled(model: Any, leaves: Iterator[Any], copies: dict[int, Any]) -> Any:
    """Like `rebuild`, but it copies a container only if its parts change, and only once."""
    keys = children(model)
    if keys is None:
        return next(leaves)
    old = _parts(model)
    new = [refilled(part, leaves, copies) for part in old]
    for known in (model, copies.get(id(model), model)):
        if all(map(_is_as_good, _parts(known), new)):
            return known
    if isinstance(model, (list, dict)) and type(model) is not Bits:
        clone = copy.copy(model)
        for key, part in zip(keys if isinstance(keys, dict) else range(len(new)), new):
            clone[key] = part
    else:
        clone = rebuild(model, iter(new), set(map(id, old)))
    copies[id(model)] = clone
    return clone


def _parts(value: object) -> list[Any]:
    parts = children(value)
    return [] if parts is None else list(parts.values() if isinstance(parts, dict) else parts)


def _is_as_good(old: object, new: object) -> bool:
    if type(old) is Bit and type(new) is Bit:
        return old._owner is new._owner and old._expr == new._expr
    return is_same(old, new)
