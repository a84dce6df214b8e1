"""What a process's code can still do, read from its bytecode. In doubt, anything."""

from __future__ import annotations

import bisect
import dis
import sys
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import Any, Literal

from qtypes._dsl.sites import source_of
from qtypes._ir.source import Site, Source

_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_GOTOS = ("JUMP_FORWARD", "JUMP_ABSOLUTE", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_RETURNS = ("RETURN_VALUE", "RETURN_CONST")
_DEAD_ENDS = (*_GOTOS, *_RETURNS, "RAISE_VARARGS", "RERAISE")
_IDLE = ("NOP", "EXTENDED_ARG", "END_SEND", "NOT_TAKEN")
_OUTER_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF")
# These read variables by name; the text of an `ensure` may name any.
_INTROSPECTION = {"ensure", "locals", "vars", "eval", "exec", "_getframe", "currentframe"}


class Listing:
    def __init__(self, code: CodeType) -> None:
        self.code = code
        self.instructions = list(dis.get_instructions(code))
        self._offsets = [each.offset for each in self.instructions]
        self._source: Source | None = None

    def site(self, line: int, module_globals: dict[str, Any]) -> Site:
        """Equal each time that it is asked for, even if the code has no file."""
        self._source = self._source or source_of(self.code.co_filename, module_globals)
        return Site(self._source, line)

    def index(self, offset: int) -> int:
        return bisect.bisect_right(self._offsets, offset) - 1

    @cached_property
    def _successors(self) -> list[list[int]]:
        found = []
        for index, each in enumerate(self.instructions):
            is_last = each.opname in _DEAD_ENDS or index + 1 == len(self.instructions)
            following = [] if is_last else [index + 1]
            if each.opcode in _JUMPS:
                following.append(self.index(each.argval))
            if sys.version_info < (3, 11):
                following += [self.index(target) for target in self._handlers_before_tables]
            found.append(following)
        for entry in getattr(dis.Bytecode(self.code), "exception_entries", ()):
            for index in range(self.index(entry.start), self.index(entry.end - 1) + 1):
                found[index].append(self.index(entry.target))
        return found

    @cached_property
    def _handlers_before_tables(self) -> list[int]:
        sets_up = (each for each in self.instructions if each.opname.startswith("SETUP_"))
        return [each.argval for each in sets_up if each.opcode in _JUMPS]

    @cached_property
    def _live(self) -> list[frozenset[str]]:
        reads: list[set[str]] = []
        writes: list[set[str]] = []
        for each in self.instructions:
            names = each.argval if isinstance(each.argval, tuple) else (each.argval,)
            is_store = each.opname in ("STORE_FAST", "STORE_FAST_STORE_FAST")
            reads.append(set(names) if "_FAST" in each.opname and not is_store else set())
            writes.append(set(names) if is_store else set())
        live = [frozenset[str]()] * len(self.instructions)
        changed = True
        while changed:
            changed = False
            for index in reversed(range(len(live))):
                after = frozenset[str]().union(*(live[each] for each in self._successors[index]))
                before = (after - writes[index]) | reads[index]
                changed |= before != live[index]
                live[index] = before
        return live

    def may_read(self, offset: int) -> frozenset[str]:
        """The plain local variables that the code may read, before writing them, from here on."""
        if _INTROSPECTION.intersection(self.code.co_names):
            return frozenset(self.code.co_varnames)
        index = max(0, self.index(offset))
        return self._live[index].union(*(self._live[each] for each in self._successors[index]))

    def settled(self, index: int) -> int:
        """The first instruction from this one on that does something."""
        for _ in self.instructions:
            each = self.instructions[index]
            if each.opname not in (*_IDLE, *_GOTOS):
                break
            index = self.index(each.argval) if each.opname in _GOTOS else index + 1
        return index

    def returns_none(self, index: int) -> bool:
        first = self.instructions[index]
        if first.opname == "LOAD_CONST" and first.argval is None:
            return self.instructions[self.settled(index + 1)].opname == "RETURN_VALUE"
        return first.opname == "RETURN_CONST" and first.argval is None

    def tail(self, offset: int) -> Literal["result", "nothing"] | None:
        """What the function returns at once, when the `await` that it is paused at ends."""
        index = self.index(offset)
        if sys.version_info < (3, 11):
            index += 2  # it is paused just before YIELD_FROM
        else:
            while self.instructions[index].opname != "SEND":
                index -= 1
            index = self.index(self.instructions[index].argval)
        index = self.settled(index)
        if self.instructions[index].opname == "RETURN_VALUE":
            return "result"
        is_dropped = self.instructions[index].opname == "POP_TOP"
        return "nothing" if is_dropped and self.returns_none(self.settled(index + 1)) else None

    def is_awaited(self, offset: int) -> bool:
        """Whether the result of the call at `offset` goes straight to an `await`."""
        index = self.index(offset) + 1
        if self.instructions[index - 1].opname == "PRECALL":
            index += 1
        return self.instructions[index].opname == "GET_AWAITABLE"

    def may_return(self, is_endless: Callable[[str], bool]) -> bool:
        """`is_endless` tells whether awaiting a call of an outer name never ends."""
        seen, pending = {0}, [0]
        while pending:
            index = pending.pop()
            opname = self.instructions[index].opname
            if opname in _RETURNS:
                return True
            if opname != "GET_AWAITABLE" or not is_endless(self._callee(index)):
                pending += [each for each in self._successors[index] if each not in seen]
                seen.update(pending)
        return False

    def _callee(self, index: int) -> str:
        """The outer name whose call gives the operand of this instruction, or ""."""
        depth = 0
        if not self.instructions[index - 1].opname.startswith("CALL"):
            return ""
        while depth < 1 and index > 0:
            if self.instructions[index].is_jump_target:
                return ""
            index -= 1
            depth += dis.stack_effect(self.instructions[index].opcode, self.instructions[index].arg)
        index += self.instructions[index].opname == "PUSH_NULL"
        first, second = self.instructions[index : index + 2]
        is_plain = first.opname in _OUTER_LOADS and second.opname not in (
            "LOAD_ATTR",
            "LOAD_METHOD",
        )
        return str(first.argval) if is_plain else ""

    def outer_references(self) -> Iterator[tuple[list[str], int]]:
        """Each dotted name that starts outside the function, such as `time.time`, and its line."""
        lines = dict(dis.findlinestarts(self.code))
        line = self.code.co_firstlineno
        path: list[str] = []
        for each in self.instructions:
            if path and each.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                path.append(each.argval)
                continue
            if path:
                yield path, line
            line = lines.get(each.offset) or line
            path = [each.argval] if each.opname in _OUTER_LOADS else []


def listing(code: CodeType) -> Listing:
    # Code objects from different files may be equal.
    return _listing(code, id(code))


@lru_cache(maxsize=4096)
def _listing(code: CodeType, _: int) -> Listing:
    return Listing(code)


def outer_value(function: FunctionType, name: str) -> Any:
    """What a global or captured name means to a function, or None."""
    code = function.__code__
    if name not in code.co_freevars:
        return None if name in code.co_cellvars else function.__globals__.get(name)
    try:
        return (function.__closure__ or ())[code.co_freevars.index(name)].cell_contents
    except ValueError:
        return None
