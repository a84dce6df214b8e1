"""Builds the trace of a circuit object, whose classical bits may be written many times."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

from qtypes._formats.branches import merged_bit
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Assign, If, Measure, Op, Scope, Trace, Value, While
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, LoadError, QtypesError, UsageError, diagnostic_of
from qtypes._support.limits import OPERATIONS, QUBITS
from qtypes._support.source import Site, Source

# Gates in time order, each with its qubits.
Sequenced: TypeAlias = list[tuple[Gate, tuple[int, ...]]]

WIDEST_MATRIX = 12  # qubits; a wider matrix takes gigabytes


class Listing(Source):
    """Stands for the source of a circuit object: one line an instruction, made when first shown."""

    __slots__ = ("_make_lines",)

    def __init__(self, name: str, make_lines: Callable[[], Iterable[str]]) -> None:
        super().__init__(name)
        self._make_lines = make_lines

    def lines(self) -> list[str]:
        if self._lines is None:
            self._lines = [" ".join(line.split()) for line in self._make_lines()]
        return self._lines

    def __reduce__(self) -> tuple[type[Source], tuple[str, str]]:
        """Pickles as its text, leaving behind the circuit object and its reader."""
        return Source, (self.name, "\n".join(self.lines()))


class Builder:
    """A cell is one classical bit, under any key. It holds 0 until it is written."""

    def __init__(self, qubit_names: Sequence[str], site: Site) -> None:
        QUBITS.enforce(len(qubit_names), site)
        self.qubit_names = list(qubit_names)
        self.ops: list[Op] = []
        self.warnings: list[Diagnostic] = []
        self.path: list[BitExpr] = []  # the conditions of the open branches
        self._site = site
        self._inputs = tuple(range(len(qubit_names)))
        self._bit_names: list[str] = []
        self._cells: dict[Hashable, BitExpr] = {}
        self._overwritten: dict[Hashable, BitExpr] = {}  # the values on entry to the open block
        self._open_loops = 0
        self._count = 0
        self._limit = OPERATIONS.value

    def __getitem__(self, cell: Hashable) -> BitExpr:
        return self._cells.get(cell, ZERO)

    def __setitem__(self, cell: Hashable, value: BitExpr) -> None:
        self._overwritten.setdefault(cell, self[cell])
        self._cells[cell] = value

    def expect(self, count: int, site: Site) -> None:
        """Refuses work that would take more operations than are left, before it is begun."""
        keep_time(site)
        if self._count + count > self._limit:
            raise OPERATIONS.error(self._count + count, site)

    def add(self, op: Op) -> None:
        self.expect(1, op.site)
        self._count += 1
        self.ops.append(op)

    def apply(self, sequence: Sequenced, wires: Sequence[int], site: Site) -> None:
        self.expect(len(sequence), site)
        self._count += len(sequence)
        self.ops += [Apply(gate, tuple([wires[q] for q in at]), site) for gate, at in sequence]

    def measure(self, wires: Sequence[int], letters: str, name: str, site: Site) -> BitExpr:
        bit = self._new_bit(name)
        self.add(Measure(tuple(wires), letters, bit, site))
        return bits.bit(bit)

    def branch(
        self,
        condition: BitExpr,
        then: Callable[[], None],
        otherwise: Callable[[], None] | None,
        site: Site,
    ) -> None:
        if condition.is_constant:
            if taken := then if condition.constant else otherwise:
                taken()
            return
        first_bit = len(self._bit_names)
        self.path.append(condition)
        then_ops, if_so = self._block(then)
        self.path[-1] = ~condition
        other_ops, if_not = self._block(otherwise) if otherwise else ([], {})
        self.path.pop()
        if then_ops or other_ops:
            self.add(If(condition, then_ops, other_ops, site))
        for cell in if_so | if_not:
            yes, no = if_so.get(cell, self[cell]), if_not.get(cell, self[cell])
            self[cell] = merged_bit(condition, yes, no, first_bit, self._open_loops > 0)

    def loop(
        self,
        cells: Mapping[Any, str],
        condition: Callable[[], BitExpr],
        body: Callable[[], None],
        site: Site,
    ) -> None:
        """`cells` has the name of each cell whose value may pass from one round to the next."""
        if condition() == ZERO:
            return
        before = {cell: self[cell] for cell in cells}
        carriers = {cell: self._new_bit(name) for cell, name in cells.items()}
        self.add(Assign(tuple(carriers.values()), tuple(before.values()), site))
        for cell, bit in carriers.items():
            self[cell] = bits.bit(bit)
        self._open_loops += 1
        ops, after = self._block(body)
        self._open_loops -= 1
        changed = [cell for cell in cells if cell in after]
        if changed:
            ops.append(
                Assign(
                    tuple(map(carriers.__getitem__, changed)),
                    tuple(map(after.__getitem__, changed)),
                    site,
                )
            )
        self.add(While(condition(), ops, site))
        for cell in cells.keys() - after.keys():
            self[cell] = before[cell]

    def finish(self, name: str, parameters: Scope, results: Mapping[str, Value]) -> Trace:
        registers = tuple(results.values())
        return Trace(
            name,
            self.ops,
            self.qubit_names,
            inputs=self._inputs,
            outputs=self._inputs,
            bit_names=self._bit_names,
            parameters=parameters,
            results=results,
            returned=registers[0] if len(registers) == 1 else registers,
            warnings=list(dict.fromkeys(self.warnings)),
            site=self._site,
        )

    def _new_bit(self, name: str) -> int:
        self._bit_names.append(name)
        return len(self._bit_names) - 1

    def _block(self, body: Callable[[], None]) -> tuple[list[Op], dict[Hashable, BitExpr]]:
        """The operations of `body` and what it writes, leaving the cells as they were."""
        outer = self.ops, self._overwritten
        self.ops, self._overwritten = [], {}
        body()
        result = self.ops, {cell: self[cell] for cell in self._overwritten}
        self._cells.update(self._overwritten)
        self.ops, self._overwritten = outer
        return result


def under_controls(values: Sequence[int], sequence: Sequenced) -> Sequenced:
    """The sequence, moved up to make room for controls that must have these values."""
    count = len(values)
    flips: Sequenced = [(gates.X, (place,)) for place, value in enumerate(values) if not value]
    inner = [
        (gate.controlled(count), (*range(count), *(qubit + count for qubit in qubits)))
        for gate, qubits in sequence
    ]
    return flips + inner + flips


def placed(sequence: Sequenced, qubits: Sequence[int]) -> Sequenced:
    return [(gate, tuple(qubits[place] for place in places)) for gate, places in sequence]


def global_phase(radians: float) -> Sequenced:
    return [(gates.standard("global_phase", radians), ())] if radians else []


def real_value(name: str, value: Any) -> float:
    """A value given to `bind` for an angle."""
    try:
        if not isinstance(value, (str, bytes)) and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise UsageError(f"`{name}` must be a real number, not {shorten(repr(value), 40)}")


def too_wide(name: str, width: int) -> LoadError:
    return LoadError(
        f"`{name}` is known only as a matrix, and is too wide for one: "
        f"{width} qubits, where the most is {WIDEST_MATRIX}",
        help="give it a decomposition into smaller gates",
    )


def located(error: QtypesError, site: Site) -> QtypesError:
    """The error that an instruction raised, at that instruction."""
    kind = LoadError if isinstance(error, UsageError) else type(error)
    return kind(replace(diagnostic_of(error), site=site))


@contextmanager
def bounded_depth(site: Site) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError(
            "the circuit's blocks or gates are nested too deeply",
            site,
            help="to raise the limit, call sys.setrecursionlimit",
        ) from None
