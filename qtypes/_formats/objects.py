"""What the readers of Qiskit's and Cirq's circuit objects share."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

from qtypes._formats.cells import CellBuilder, StorageCell
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Assign, While
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, LoadError, QtypesError, UsageError, diagnostic_of
from qtypes._support.source import Site, Source

# Gates in time order, each with its qubits.
Sequenced: TypeAlias = list[tuple[Gate, tuple[int, ...]]]

WIDEST_MATRIX = 12  # qubits; a wider matrix takes gigabytes
# Definitions and matrices are built on demand, so a faulty gate is found only as we read it.
FAULTS_OF_A_LIBRARY = (
    ArithmeticError,
    AttributeError,
    LookupError,
    NotImplementedError,
    TypeError,
    ValueError,
)


class CircuitListing(Source):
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


class ObjectBuilder(CellBuilder[BitExpr]):
    """Has a cell of one bit under any key, which holds 0 until it is written."""

    def __init__(self, qubit_names: Sequence[str], site: Site) -> None:
        super().__init__()
        self.add_wires(len(qubit_names), qubit_names, site)
        self.warnings: list[Diagnostic] = []
        self._keyed: dict[Hashable, StorageCell[BitExpr]] = defaultdict(
            lambda: StorageCell("", ZERO)
        )

    def __getitem__(self, key: Hashable) -> BitExpr:
        return self._keyed[key].value

    def __setitem__(self, key: Hashable, value: BitExpr) -> None:
        self.write(self._keyed[key], value)

    def merged(self, condition: BitExpr, yes: BitExpr, no: BitExpr, first_bit: int) -> BitExpr:
        return self.merged_bit(condition, yes, no, first_bit)

    def apply(self, sequence: Sequenced, wires: Sequence[int], site: Site) -> None:
        self.spend(len(sequence), site)
        self.ops += [Apply(gate, tuple([wires[q] for q in at]), site) for gate, at in sequence]

    def loop(
        self,
        carried: Mapping[Any, str],
        condition: Callable[[], BitExpr],
        body: Callable[[], None],
        site: Site,
    ) -> None:
        """`carried` names, by key, each cell whose value may pass from one round to the next."""
        if condition() == ZERO:
            return
        carriers = {self._keyed[key]: self.add_bit(name) for key, name in carried.items()}
        before = {cell: cell.value for cell in carriers}
        self.add(Assign(tuple(carriers.values()), tuple(before.values()), site))
        for cell, bit in carriers.items():
            self.write(cell, bits.bit(bit))
        ops, after = self.loop_body(ONE, body)
        if changed := {bit: after[cell] for cell, bit in carriers.items() if cell in after}:
            ops.append(Assign(tuple(changed), tuple(changed.values()), site))
        self.add(While(condition(), ops, site))
        for cell in carriers.keys() - after.keys():
            self.write(cell, before[cell])


def under_controls(values: Sequence[int], sequence: Sequenced) -> Sequenced:
    """The sequence, moved up to make room for controls that must have these values."""
    count = len(values)
    flips: Sequenced = [(gates.X, (place,)) for place, value in enumerate(values) if not value]
    inner = [
        (gate.controlled(count), (*range(count), *(qubit + count for qubit in qubits)))
        for gate, qubits in sequence
    ]
    return flips + inner + flips


def alone(gate: Gate) -> Sequenced:
    return [(gate, tuple(range(gate.arity)))]


def global_phase(radians: GateAngle) -> Sequenced:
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


def unreadable(what: str, error: Exception, site: Site | None) -> LoadError:
    reason = shorten(" ".join(f"{type(error).__name__}: {error}".split()), 200)
    return LoadError(f"this {what} cannot be read: {reason}", site)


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
