"""What the names in a type stand for: a program's qubits and bits, and the type's variables."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from qtypes._ir.trace import Measure, Scope, Trace, Value, walk, wires_in
from qtypes._math.bits import ONE, BitExpr, bit
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.source import Site


@dataclass(eq=False)
class View:
    """A program as one side of a type sees it."""

    qubits: Sequence[int]  # the wire at each position
    scope: Scope
    live: Sequence[int]  # what quantifiers and `...` range over
    site: Site | None = None
    # Searched after `scope`, since one name may stand for both a qubit and a bit.
    results: Sequence[Scope] = ()
    unborn: Sequence[Scope] = ()  # the results, as the input side sees them
    width_phrase: str = "there are"  # "the type covers 3 qubits, but ... 2"
    surplus_help: Callable[[int], str] = lambda _: ""  # for a type that is so many qubits short

    def meanings(self, name: str) -> Iterator[Value]:
        return (scope[name] for scope in (self.scope, *self.results) if name in scope)

    @property
    def names(self) -> list[str]:
        return [name for scope in (self.scope, *self.results) for name in scope]

    @functools.cached_property
    def reachable(self) -> frozenset[int]:
        return frozenset((*self.live, *self.qubits))

    @functools.cached_property
    def first_wire(self) -> int | None:
        """Set if the positions are consecutive wires, which makes long Pauli strings cheap."""
        first = self.qubits[0] if self.qubits else 0
        return first if list(self.qubits) == list(range(first, first + len(self.qubits))) else None


_views: weakref.WeakKeyDictionary[Trace, tuple[View, View]] = weakref.WeakKeyDictionary()


def input_view(trace: Trace) -> View:
    return _both_views(trace)[0]


def output_view(trace: Trace) -> View:
    return _both_views(trace)[1]


def _both_views(trace: Trace) -> tuple[View, View]:
    if trace not in _views:
        results = (trace.results, {"out": trace.returned})
        inputs, outputs, scope, site = trace.inputs, trace.outputs, trace.parameters, trace.site
        _views[trace] = (
            View(inputs, scope, inputs, site, unborn=results, width_phrase=f"{trace.name} takes"),
            View(outputs, scope, outputs, site, results, width_phrase=f"{trace.name} gives"),
        )
        # The view must not keep the trace alive.
        _views[trace][1].surplus_help = functools.partial(_surplus_help, weakref.proxy(trace))
    return _views[trace]


def _surplus_help(trace: Trace, count: int) -> str:
    """Names the parameters that are outputs only because nothing discards them."""
    returned = set(wires_in(trace.returned))
    kept = [wire for wire in trace.outputs if wire not in returned]
    measured = {wire for op in walk(trace.ops) if isinstance(op, Measure) for wire in op.qubits}
    for wires in ([wire for wire in kept if wire in measured], kept if returned else []):
        if 0 < count == len(wires) and trace.site.line:
            names = shorten(", ".join(trace.qubit_names[wire] for wire in wires), 60)
            subject = f"`{names}` {'is' if count == 1 else 'are'} still live at the end"
            return f"{subject}: write `discard({names})`, or say which qubits the state is of"
    return ""


@dataclass
class Variables:
    """Allots bits to the variables of one arrow."""

    count: int  # the next free bit
    names: dict[int, str] = field(default_factory=dict)  # of every bit that a formula can use
    scope: dict[str, BitExpr | tuple[BitExpr, ...]] = field(default_factory=dict)
    # Left by the input side, for the output side.
    assumed: BitExpr = ONE
    budget: Budget = field(default_factory=Budget)

    def reserve(self, count: int) -> range:
        """Bits with no name of the user's. Each is called `_s` and its number."""
        numbers = range(self.count, self.count + count)
        self.count += count
        for number in numbers:
            self.names.setdefault(number, f"_s{number}")
        return numbers

    def allot(self, name: str, width: int) -> BitExpr | tuple[BitExpr, ...]:
        first = self.count
        self.count += width
        if width == 1:
            self.names[first] = name
            return bit(first)
        self.names.update((first + index, f"{name}[{index}]") for index in range(width))
        return tuple(map(bit, range(first, self.count)))
