"""What a circuit for a decoder has beyond its operations: noise, ticks, and few qubits."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

from qtypes._ir.structure import Noise, Repeat, nodes_of, stored
from qtypes._ir.trace import Discard, Ensure, New, Trace, qubits_of
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

StimLine = tuple[str, list[str]]  # an instruction with its arguments, and its targets

_WIDEST_LOCATION = 6  # qubits; each of their Paulis takes a line


def reused_qubits(trace: Trace) -> dict[int, int]:
    """By wire. The inputs come first, and a new qubit takes the place of one that is done with."""
    nodes = nodes_of(trace.ops)
    last_use: dict[int, int] = {}
    for index, node in enumerate(nodes):
        for op in stored([node]):
            if not isinstance(op, (Noise, Repeat, Discard, Ensure)):
                last_use.update(dict.fromkeys(qubits_of(op), index))
    qubit_of = {wire: qubit for qubit, wire in enumerate(trace.inputs)}
    kept, fresh = {*trace.inputs, *trace.outputs}, itertools.count(len(qubit_of))
    spent: list[int] = []  # a heap
    ends: dict[int, list[int]] = {}
    for index, node in enumerate(nodes):
        if isinstance(node, New):  # under a condition it is not written, so it needs a fresh one
            qubit_of[node.qubit] = heapq.heappop(spent) if spent else next(fresh)
            if node.qubit not in kept:
                ends.setdefault(last_use[node.qubit], []).append(qubit_of[node.qubit])
        for qubit in ends.pop(index, ()):
            heapq.heappush(spent, qubit)
    return qubit_of | dict(zip((wire for wire in last_use if wire not in qubit_of), fresh))


class NoisyLayers:
    """Cuts lines into layers of operations on distinct qubits, and puts noise round each layer."""

    def __init__(self, lines: list[StimLine], rate: float) -> None:
        self.rate = rate
        self._lines = lines
        self._start = 0  # the first line of this layer
        self._busy: set[str] = set()
        self._before: list[StimLine] = []
        self._after: list[StimLine] = []

    def occupy(self, qubits: Sequence[str]) -> None:
        """Call before writing an operation."""
        if not self._busy.isdisjoint(qubits):
            self.tick()
        if not self._busy:
            self._start = len(self._lines)
        self._busy.update(qubits)

    def tick(self) -> None:
        if self._busy:
            self._lines[self._start : self._start] = self._before
            self._lines += *self._after, ("TICK", [])
            self._busy, self._before, self._after = set(), [], []

    def fault(self, qubits: list[str], site: Site, is_before: bool, flip: str = "") -> None:
        """Any Pauli on the qubits, with or without X on the qubit `flip`."""
        lines = self._before if is_before else self._after
        if len(qubits) > _WIDEST_LOCATION:
            raise LoadError(
                f"Stim has no channel for any Pauli on {len(qubits)} qubits, and they are too "
                "many to list",
                site,
                help="write this with gates on one or two qubits, and measure an ancilla",
            )
        if len(qubits) > 2 or flip:
            choices = [("", *(letter + qubit for letter in "XYZ")) for qubit in qubits]
            _, *errors = itertools.product(*choices, ("", f"X{flip}") if flip else ("",))
            name = f"E({self.rate / len(errors)})"
            lines += [(name, [*filter(None, error)]) for error in errors]
        elif qubits:
            name = f"DEPOLARIZE{len(qubits)}({self.rate})"
            if not lines or lines[-1][0] != name:
                lines.append((name, []))
            lines[-1][1].extend(qubits)
