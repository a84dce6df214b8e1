"""What the readers of PennyLane's and pytket's objects share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from qtypes._formats.layout import NameSupply, registers_of
from qtypes._formats.objects import (
    CircuitListing,
    ObjectBuilder,
    Sequenced,
    bounded_depth,
    located,
    under_controls,
)
from qtypes._ir.trace import Apply, Discard, Trace, Value
from qtypes._math.bits import ONE, BitExpr, constant
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError, QtypesError
from qtypes._support.source import NOWHERE, Site
from qtypes._types.scanner import KEYWORDS


@contextmanager
def reading(what: object, site: Site = NOWHERE) -> Iterator[None]:
    """These libraries run users' code and decompose on demand, so they may raise anything."""
    try:
        with bounded_depth(site):
            yield
    except QtypesError as error:
        raise located(error, site) from None
    except Exception as error:
        reason = shorten(" ".join(f"{type(error).__name__}: {error}".split()), 200)
        raise LoadError(f"`{shorten(str(what), 60)}` cannot be read: {reason}", site) from error


def looked_up(table: Sequence[object], index: Sequence[BitExpr]) -> BitExpr:
    """The truth of an entry, the lowest bit of whose index is first. A parity stays a parity."""
    if not index or not any(table):
        return constant(table[0])
    changes = [bool(low) != bool(high) for low, high in zip(table[::2], table[1::2])]
    return looked_up(table[::2], index[1:]) ^ (index[0] & looked_up(changes, index[1:]))


def scope_of(
    labels: Sequence[str], members: Iterable[Value], names: NameSupply
) -> dict[str, Value]:
    """The names for types. `q[2]` is `q_2` there unless it follows `q[0]` and `q[1]`."""
    found: dict[str, Value] = {}
    rest = iter(members)
    for name, size, is_single in registers_of(labels):
        run = tuple(next(rest) for _ in range(size))
        found[names.fresh(name)] = run[0] if is_single else run
    return found


class AdapterReader:
    def __init__(self, library: str, labels: Sequence[str], listed: Sequence[object]) -> None:
        self.site = Site(CircuitListing(f"<{library}>", lambda: map(str, listed)), 0)
        self.builder = ObjectBuilder(labels, self.site)
        self.names = NameSupply(KEYWORDS)
        self.inputs = tuple(range(len(labels)))
        self.parameters = scope_of(labels, self.inputs, self.names)

    def line(self, number: int) -> Site:
        return Site(self.site.source, number)

    def unitary(self, run: Callable[[], None]) -> Sequenced | None:
        """The gates that `run` would add, on their wires. None if it does anything else."""
        with self.builder.block(ONE) as ops:
            run()
        found = [(op.gate, op.qubits) for op in ops if isinstance(op, Apply)]
        return found if len(found) == len(ops) else None

    def modified(self, name: str, run: Callable[[], None]) -> Sequenced:
        if (sequence := self.unitary(run)) is None:
            raise LoadError(f"`{name}` is not supported: what it modifies is not unitary")
        return sequence

    def add(self, sequence: Sequenced, site: Site) -> None:
        self.builder.apply(sequence, range(len(self.builder.qubit_names)), site)

    def add_controlled(
        self, controls: Sequence[int], values: Sequence[int], sequence: Sequenced, site: Site
    ) -> None:
        wires = [*controls, *range(len(self.builder.qubit_names))]
        self.builder.apply(under_controls(values, sequence), wires, site)

    def trace(self, name: str, results: dict[str, Value], discarded: Sequence[int]) -> Trace:
        builder = self.builder
        builder.ops += [Discard(wire, self.site) for wire in discarded]
        trace = builder.circuit(name, self.site, self.parameters, results, builder.warnings)
        outputs = tuple(wire for wire in self.inputs if wire not in discarded)
        return replace(trace, inputs=self.inputs, outputs=outputs, may_omit_wires=True)
