"""Liveness and reachability in a process's bytecode. In doubt, the code may do anything."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import Any, Literal

from qtypes._dsl.holders import CellHolder
from qtypes._dsl.sites import source_of
from qtypes._support.cpython import CodeListing, listing
from qtypes._support.source import Site, Source

# These read variables by name; the text of an `ensure` may name any.
_INTROSPECTION = {"ensure", "locals", "vars", "eval", "exec", "_getframe", "currentframe"}


class ControlFlow:
    def __init__(self, code: CodeType) -> None:
        self.code = code
        self._source: Source | None = None

    @cached_property
    def listing(self) -> CodeListing:
        return listing(self.code)

    def site(self, line: int, module_globals: dict[str, Any]) -> Site:
        """Equal each time that it is asked for, even if the code has no file."""
        self._source = self._source or source_of(self.code.co_filename, module_globals)
        return Site(self._source, line)

    @cached_property
    def _live(self) -> list[frozenset[str]]:
        instructions, successors = self.listing.instructions, self.listing.successors
        live = [frozenset[str]()] * len(instructions)
        changed = True
        while changed:
            changed = False
            for index, each in reversed(list(enumerate(instructions))):
                names = frozenset[str]().union(*(live[later] for later in successors[index]))
                if each.kind == "store":
                    names -= {each.operand}
                elif each.kind in ("local", "clear"):
                    names |= {each.operand}
                changed |= names != live[index]
                live[index] = names
        return live

    def may_read(self, offset: int) -> frozenset[str]:
        """The plain local variables that the code may read, before writing them, from here on."""
        if _INTROSPECTION.intersection(self.code.co_names):
            return frozenset(self.code.co_varnames)
        index = self.listing.index(offset)
        return self._live[index].union(*(self._live[i] for i in self.listing.successors[index]))

    def settled(self, index: int) -> int:
        """The first instruction from this one on that does something."""
        for _ in self.listing.instructions:
            if self.listing.instructions[index].kind not in ("idle", "goto"):
                break
            target = self.listing.target(index)
            index = index + 1 if target is None else target
        return index

    def returns_none(self, index: int) -> bool:
        first = self.listing.instructions[index]
        is_none = first.kind == "constant" and first.operand is None
        return is_none and self.listing.instructions[self.settled(index + 1)].kind == "return"

    def tail(self, offset: int) -> Literal["result", "nothing"] | None:
        """What the function returns at once, when the `await` that it is paused at ends."""
        index = self.settled(self.listing.after_await(offset))
        kind = self.listing.instructions[index].kind
        if kind == "return":
            return "result"
        return "nothing" if kind == "pop" and self.returns_none(self.settled(index + 1)) else None

    def is_awaited(self, offset: int) -> bool:
        """Whether the result of the call at `offset` goes straight to an `await`."""
        following = self.settled(self.listing.index(offset) + 1)
        return self.listing.instructions[following].kind == "await"

    def may_return(self, is_endless: Callable[[str], bool]) -> bool:
        """`is_endless` tells whether awaiting a call of an outer name never ends."""
        seen, pending = {0}, [0]
        while pending:
            index = pending.pop()
            kind = self.listing.instructions[index].kind
            if kind == "return":
                return True
            if kind != "await" or not is_endless(self.listing.callee(index)):
                pending += [each for each in self.listing.successors[index] if each not in seen]
                seen.update(pending)
        return False

    def outer_references(self) -> Iterator[tuple[list[str], int]]:
        """Each dotted name that starts outside the function, such as `time.time`, and its line."""
        path: list[str] = []
        line = 0
        for each in self.listing.instructions:
            if path and each.kind == "attribute":
                path.append(each.operand)
                continue
            if path:
                yield path, line
            path, line = [each.operand] if each.kind in ("global", "cell") else [], each.line


def flow(code: CodeType) -> ControlFlow:
    return _flow(code, id(code))


@lru_cache(maxsize=4096)
def _flow(code: CodeType, _: int) -> ControlFlow:
    return ControlFlow(code)


def outer_value(function: FunctionType, name: str) -> Any:
    """What a global or captured name means to a function, or None."""
    code = function.__code__
    if name not in code.co_freevars:
        return None if name in code.co_cellvars else function.__globals__.get(name)
    cell = (function.__closure__ or ())[code.co_freevars.index(name)]
    return CellHolder(name, cell).read().get(name)
