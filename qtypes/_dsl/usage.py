"""Reads from bytecode that a value is never looked at again, so that its state cannot matter."""

from __future__ import annotations

import io
import sys
from collections.abc import Container
from itertools import pairwise
from types import CodeType, FrameType

from qtypes._dsl.holders import Attributes, CellHolder, ScopeHolder
from qtypes._dsl.outside import StateSnapshot, global_names
from qtypes._support.cpython import IS_KNOWN, listing

_WRITERS = ("append", "extend", "write", "put")
_READERS = frozenset(("getvalue", "getbuffer", "seek", "tell", "getattr"))
_SEES_EVERY_VARIABLE = frozenset(("locals", "globals", "vars", "eval", "exec", "getattr"))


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
    return is_named and all(_only_writes(code, names) for code in snapshot.codes)


def _only_writes(code: CodeType, names: Container[str]) -> bool:
    steps, cells = listing(code).instructions, code.co_cellvars + code.co_freevars
    for step, after in pairwise(steps):
        is_load = step.kind in ("cell", "global", "attribute")
        is_load |= step.kind == "local" and step.operand not in cells  # else it builds a closure
        is_write = after.kind == "attribute" and after.operand in _WRITERS
        if is_load and step.operand in names and not is_write:
            return False
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    is_open = _SEES_EVERY_VARIABLE.isdisjoint(code.co_names)
    return is_open and all(_only_writes(each, names) for each in inner)


def spent_iterators() -> set[tuple[str, int]]:
    """The name and the id of each iterator in a local variable that will not be read again."""
    spent: set[tuple[str, int]] = set()
    live: set[tuple[str, int]] = set()
    frame: FrameType | None = sys._getframe(1) if IS_KNOWN else None
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] != "qtypes":
            for name, value in list(frame.f_locals.items()):
                if hasattr(type(value), "__next__"):
                    (spent if _is_spent(name, frame) else live).add((name, id(value)))
        frame = frame.f_back
    return spent - live


def _is_spent(name: str, frame: FrameType) -> bool:
    """Whether it has one use, which cannot come again before the variable has a new value."""
    code = frame.f_code
    is_local = name in code.co_varnames and name not in code.co_cellvars
    if not is_local or not _SEES_EVERY_VARIABLE.isdisjoint(code.co_names):
        return False
    steps = listing(code)
    kinds = {
        index: each.kind
        for index, each in enumerate(steps.instructions)
        if each.kind in ("local", "store") and each.operand == name
    }
    uses = [index for index, kind in kinds.items() if kind == "local"]
    ahead = [steps.index(frame.f_lasti)]
    reached = set(ahead)
    for index in ahead:
        following = set() if kinds.get(index) == "store" else set(steps.successors[index])
        ahead += following - reached
        reached |= following
    # After a second use, it might be waiting on the stack.
    return len(uses) == 1 and uses[0] not in reached
