"""Whether two snapshots are the same but for which run made their objects."""

from __future__ import annotations

from collections.abc import Container
from types import FunctionType, MethodType
from typing import Any

from qtypes._dsl.angle import Angle
from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.holders import GONE
from qtypes._dsl.outside import StateSnapshot, changed_keys, is_plain, is_same, referents


def first_difference(
    old: StateSnapshot, new: StateSnapshot, ignored: Container[str] = ()
) -> str | None:
    """The name of a slot where they differ."""

    def are_alike(a: Any, b: Any) -> bool:
        kind: Any = type(a)
        if is_same(a, b):
            return True
        if kind is not type(b) or (id(b) in old.seen and not isinstance(b, tuple)):
            return False
        if issubclass(kind, tuple):
            return len(a) == len(b) and all(map(are_alike, a, b))
        if is_plain(a) or kind is Angle:
            return False
        if kind is Bit:
            return bool(a._owner is None and a._expr == b._expr)
        if kind is Qbit:
            return bool(a._owner is None and b._owner is None)
        if kind is FunctionType and a.__code__ is not b.__code__:
            return False
        mine, theirs = (tuple(part for _, part in referents("", each)) for each in (a, b))
        if not are_alike(mine, theirs):
            return False
        if id(a) in old.names:  # what it holds is compared under that name
            return old.names[id(a)] == new.names.get(id(b))
        can_compare = any("__eq__" in vars(base) for base in kind.__mro__[:-1])
        return not can_compare or kind is MethodType or is_equal(a, b)

    for name, (holder, before) in old.holders.items():
        # If a member has left a set, comparing that set will show it.
        if name in ignored or (name in old.by_identity and name not in new.holders):
            continue
        if name not in new.holders:
            return holder.name
        after = new.holders[name][1]
        for key in changed_keys(before, after):
            if not are_alike(before.get(key, GONE), after.get(key, GONE)):
                return holder.slot_name(key) if key in before else holder.name
        if holder.is_ordered and list(before) != list(after):
            return holder.name
    return None


def is_equal(a: Any, b: Any) -> bool:
    """As `==`, but for arrays as a whole."""
    if Angle in (type(a), type(b)):
        return is_same(a, b)
    if getattr(a, "shape", ()) != getattr(b, "shape", ()):
        return False
    equal = a == b
    return bool(equal.all() if hasattr(equal, "all") else equal)
