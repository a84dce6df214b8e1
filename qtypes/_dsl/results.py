"""Puts merged leaves back into a call's result, which stays the object that it was if it can."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

from qtypes._dsl.handles import Bit, Bits
from qtypes._dsl.outside import is_same
from qtypes._dsl.structure import children, rebuild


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
