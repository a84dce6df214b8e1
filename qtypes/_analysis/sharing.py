"""How a value leads to one that is watched for changes, and what libraries do with such values."""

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

    path: tuple[str, ...]
    dimensions: int

    @property
    def step(self) -> str:
        return self.path[0] if self.path else ""

    @property
    def rest(self) -> AccessPath:
        return AccessPath(self.path[1:], self.dimensions)

    @property
    def matters(self) -> bool:
        return self.dimensions != CONSTANT or any(step[0] == WATCHED for step in self.path)

    @property
    def is_direct(self) -> bool:
        """Whether a change to the value itself, and not to an item, is one that is watched for."""
        return not self.path or self.step[0] == WATCHED

    @property
    def global_name(self) -> str:
        """The name that leads on, if the value is a module or its `globals()`."""
        return self.step[1:] if self.step[:1] in (".", WATCHED) else ""

    def within(self, *steps: str) -> AccessPath:
        return AccessPath((*steps, *self.path), self.dimensions)

    def iterated(self) -> list[AccessPath]:
        if self.path:
            return [self.rest] if self.step == ITEM or self.step.isdigit() else []
        return [AccessPath((), self.dimensions - 1)] if self.dimensions > 1 else []

    def indexed(self) -> list[AccessPath]:
        return [self.rest] if self.step == VALUE or self.global_name else self.iterated()

    def copied(self) -> list[AccessPath]:
        """A shallow copy, in which the items may have moved."""
        step = VALUE if self.step == VALUE or self.global_name else ITEM
        return [each.within(step) for each in self.indexed()] if self.path else []

    def attribute(self, name: str) -> list[AccessPath] | None:
        """None for an attribute through which the watched value may change."""
        if self.step == RESULT:
            return [self.within(RESULT)] if name == "bind" else []
        if name in _MEASURES:
            return []
        if not self.path and self.dimensions > 0 and name in ("T", "conj"):  # both can be views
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


def _functions(**modules: str) -> frozenset[str]:
    return frozenset(f"{module}.{name}" for module in modules for name in modules[module].split())


_MEASURES = ("count", "dtype", "index", "ndim", "shape", "size", "tolist")
_REARRANGERS = ("add", "append", "clear", "extend", "insert", "remove", "reverse", "update")

# Functions that change no argument, by what their result shares with it. The first share nothing.
INSPECTORS = _functions(
    builtins="abs all any bool complex dir float format hasattr id int isinstance len print range "
    "repr round str type",
    numpy="allclose array_equal isclose kron linalg.det linalg.eigh linalg.inv linalg.norm",
    copy="deepcopy",
    json="dumps",
)
INSPECTING_MODULES = (
    *("qtypes.", "math.", "cmath.", "logging.", "builtins.str."),
    *("numpy.testing.", "matplotlib."),
)
# A later argument of these may be where the result goes.
INSPECTORS_OF_FIRST = _functions(
    numpy="abs arccos arcsin arctan ceil copy cos exp floor log log2 max mean min sin sqrt "
    "sum tan trace"
)
INSPECTORS_OF_TWO = _functions(numpy="arctan2 dot matmul outer")
COPIERS = _functions(
    builtins="filter frozenset iter list reversed set sorted tuple",
    itertools="chain cycle islice",
    random="sample",
)
GROUPERS = _functions(
    builtins="enumerate zip", itertools="combinations pairwise permutations product"
)
PICKERS = _functions(builtins="max min next", random="choice")
IDENTITIES = _functions(
    builtins="reveal_type vars", typing="cast reveal_type", typing_extensions="cast reveal_type"
)
# These are there to change an argument, so they count even in a function that nothing calls.
CHANGERS = ("setitem", "shuffle", "heapify", "heappush", "heappop", "insort", "fill_diagonal")
