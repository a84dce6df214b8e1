"""Builds a trace: allots wires and bits, nests blocks, and holds a program to the size limits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from qtypes._ir.trace import Measure, Op, Scope, Trace
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.limits import OPERATIONS, QUBITS
from qtypes._support.source import Site


class TraceBuilder:
    """A reader's hot loop may `spend` for many operations at once, and append them to `ops`."""

    def __init__(self) -> None:
        self.ops: list[Op] = []  # of the innermost open block
        self.qubit_names: list[str] = []
        self.bit_names: list[str] = []
        self.path: list[BitExpr] = []  # the conditions of the open blocks
        self.spent = 0  # operations
        self.limit = OPERATIONS.value
        self._most_qubits = QUBITS.value

    def add_wires(self, count: int, names: Iterable[str], site: Site) -> range:
        """`names` is not read if there are too many, so it can be lazy."""
        first = len(self.qubit_names)
        if first + count > self._most_qubits:
            raise QUBITS.error(first + count, site)
        self.qubit_names += names
        return range(first, first + count)

    def add_bit(self, name: str = "") -> int:
        self.bit_names.append(name)
        return len(self.bit_names) - 1

    def expect(self, count: int, site: Site) -> None:
        """Refuses work that would take more operations than are left, before it is begun."""
        self.spend(count, site)
        self.spent -= count

    def spend(self, count: int, site: Site) -> None:
        keep_time(site)
        self.spent += count
        if self.spent > self.limit:
            raise OPERATIONS.error(self.spent, site)

    def add(self, op: Op) -> None:
        self.spend(1, op.site)
        self.ops.append(op)

    def measure(self, wires: Sequence[int], letters: str, site: Site, name: str = "") -> BitExpr:
        bit = self.add_bit(name)
        self.add(Measure(tuple(wires), letters, bit, site))
        return bits.bit(bit)

    @contextmanager
    def block(self, condition: BitExpr) -> Iterator[list[Op]]:
        """Collects the operations that run where `condition` is 1, for an `If` or a `While`."""
        outer, self.ops = self.ops, []
        self.path.append(condition)
        try:
            yield self.ops
        finally:
            self.ops = outer
            self.path.pop()

    def circuit(
        self,
        name: str,
        site: Site,
        parameters: Scope,
        results: Scope,
        warnings: Iterable[Diagnostic],
    ) -> Trace:
        """The trace in which every wire is an input and an output, and `results` are returned."""
        wires, returned = tuple(range(len(self.qubit_names))), tuple(results.values())
        return Trace(
            name,
            self.ops,
            self.qubit_names,
            inputs=wires,
            outputs=wires,
            bit_names=self.bit_names,
            parameters=parameters,
            results=results,
            returned=returned[0] if len(returned) == 1 else returned,
            warnings=list(dict.fromkeys(warnings)),
            site=site,
        )
