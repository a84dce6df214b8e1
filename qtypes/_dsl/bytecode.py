"""Reads the user's variable names from bytecode, which is there even when the source is not."""

from __future__ import annotations

import bisect
import dis
import itertools
from types import CodeType
from weakref import WeakKeyDictionary

_STORES = ("STORE_FAST", "STORE_DEREF", "STORE_NAME", "STORE_GLOBAL")
_LOADS = ("LOAD_FAST", "LOAD_DEREF")

_listings: WeakKeyDictionary[CodeType, list[dis.Instruction]] = WeakKeyDictionary()


def _after(code: CodeType, offset: int) -> tuple[list[dis.Instruction], int]:
    """The instructions, and the index of the first one past `offset`."""
    listing = _listings.get(code)
    if listing is None:
        instructions = dis.get_instructions(code)
        listing = _listings[code] = [i for i in instructions if i.opname != "EXTENDED_ARG"]
    return listing, bisect.bisect_right(listing, offset, key=lambda each: each.offset)


def _names(instruction: dis.Instruction, prefixes: tuple[str, ...]) -> list[str]:
    """Python 3.13 fuses pairs, as in STORE_FAST_LOAD_FAST; this takes the half asked for."""
    if not isinstance(instruction.argval, tuple):
        return [instruction.argval] if instruction.opname.startswith(prefixes) else []
    first, _, second = instruction.opname.partition("_FAST_")
    halves = zip((f"{first}_FAST", second), instruction.argval)
    return [name for opname, name in halves if second and opname.startswith(prefixes)]


def assigned_names(code: CodeType, offset: int) -> str | tuple[str, ...]:
    """Where the call at `offset` puts its result: a name, the names it unpacks to, or ""."""
    listing, index = _after(code, offset)
    if index == len(listing) or code.co_name.endswith(("comp>", "expr>")):
        return ""
    following = listing[index]
    if following.opname != "UNPACK_SEQUENCE":
        return next(iter(_names(following, _STORES)), "")
    count: int = following.argval
    stores = (_names(each, _STORES) for each in listing[index + 1 : index + 1 + count])
    names = tuple(itertools.chain.from_iterable(itertools.takewhile(bool, stores)))
    return names[:count] if len(names) >= count else ""


def returned_names(code: CodeType, offset: int) -> set[str]:
    """The variables that the return statement at `offset` lists."""
    listing, index = _after(code, offset)
    names: set[str] = set()
    for instruction in reversed(listing[: max(0, index - 1)]):
        loaded = _names(instruction, _LOADS)
        if not loaded and instruction.opname not in ("BUILD_TUPLE", "BUILD_LIST"):
            break
        names.update(loaded)
    return names
