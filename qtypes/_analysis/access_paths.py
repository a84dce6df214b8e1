"""Access paths: how a value leads, through items and calls, to one that is watched for changes."""

from __future__ import annotations

from typing import NamedTuple

# The steps of a path. A tuple's item is its position, in digits, and a module's global is `.name`.
ITEM = "*"  # of a list, a set or an iterator
VALUE = ":"  # of a dict
RESULT = "()"  # of a call
WATCHED = "="  # before a name: a global that must not be assigned either

CONSTANT, COLLECTION = -1, 0  # in the place of an array's dimensions


class AccessPath(NamedTuple):
    """The path from some value to the watched one, which is that value if the path is empty."""

    steps: tuple[str, ...]
    dimensions: int

    @property
    def step(self) -> str:
        return self.steps[0] if self.steps else ""

    @property
    def rest(self) -> AccessPath:
        return AccessPath(self.steps[1:], self.dimensions)

    @property
    def matters(self) -> bool:
        return self.dimensions != CONSTANT or any(step[0] == WATCHED for step in self.steps)

    @property
    def is_direct(self) -> bool:
        """Whether a change to the value itself, and not to an item, is one that is watched for."""
        return not self.steps or self.step[0] == WATCHED

    @property
    def global_name(self) -> str:
        """The name that leads on, if the value is a module or its `globals()`."""
        return self.step[1:] if self.step[:1] in (".", WATCHED) else ""

    def within(self, *steps: str) -> AccessPath:
        return AccessPath((*steps, *self.steps), self.dimensions)

    def iterated(self) -> list[AccessPath]:
        if self.steps:
            return [self.rest] if self.step == ITEM or self.step.isdigit() else []
        return [AccessPath((), self.dimensions - 1)] if self.dimensions > 1 else []

    def indexed(self) -> list[AccessPath]:
        return [self.rest] if self.step == VALUE or self.global_name else self.iterated()

    def copied(self) -> list[AccessPath]:
        """A shallow copy, in which the items may have moved."""
        step = VALUE if self.step == VALUE or self.global_name else ITEM
        return [each.within(step) for each in self.indexed()] if self.steps else []

    def attribute(self, name: str) -> list[AccessPath] | None:
        """None for an attribute through which the watched value may change."""
        if self.step == RESULT:
            return [self.within(RESULT)] if name == "bind" else []
        is_array = not self.steps and self.dimensions > 0
        if name in _MEASURES or (is_array and name in _REDUCTIONS):
            return []
        if is_array and name in ("T", "conj"):  # both can be views
            return [self if name == "T" else self.within(RESULT)]
        if name == "copy":
            return [each.within(RESULT) for each in self.copied()]
        steps = {"get": (), "values": (ITEM,), "items": (ITEM, "1")}
        if not self.is_direct:
            steps |= {"pop": (), "setdefault": ()}
            if name in _REARRANGERS:
                return []
        if name == "keys" or name in steps:
            found = self.iterated() if name == "keys" else self.indexed()
            return [each.within(RESULT, *steps.get(name, (ITEM,))) for each in found]
        return None


_MEASURES = ("count", "dtype", "index", "ndim", "shape", "size", "tolist")
_REDUCTIONS = ("all", "any", "argmax", "argmin", "dot", "max", "mean", "min", "sum", "trace")
_REARRANGERS = ("add", "append", "clear", "extend", "insert", "remove", "reverse", "update")
