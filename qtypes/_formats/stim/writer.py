"""A trace as Stim text."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from typing_extensions import assert_never

from qtypes._formats.layout import wire_order
from qtypes._formats.stim.instructions import KINDS
from qtypes._formats.stim.layers import NoisyLayers, StimLine, reused_qubits
from qtypes._formats.stim.record import RecordedTrace
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import matrix_of
from qtypes._ir.structure import Node, Noise, Repeat, Structured, expressions_in, nodes_of, stored
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
    bits_in,
)
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.budget import Budget
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

_GATE_NAMES = {kind.gate: name for name, kind in KINDS.items() if kind.effect == "gate"}
_GATE_NAMES[gates.standard("iswap").inverse()] = "ISWAP_DAG"
_MEASUREMENT_NAMES = {"X": "MX", "Y": "MY", "Z": "M", "XX": "MXX", "YY": "MYY", "ZZ": "MZZ"}
_WIDEST_RESYNTHESIZED = 6
_ELSEWHERE = 'write it as OpenQASM instead, with the format "qasm3"'


def write_stim(trace: Trace, noise: float | None = None) -> str:
    """Inputs come first, then local qubits. A `Bit` parameter is a sweep bit.

    `noise` is the rate of the standard faults. Those of a conditional Pauli, and a Pauli together
    with a flip of one qubit's outcome, do what a fault of the qubit's next operation does.
    """
    is_recorded = isinstance(trace, RecordedTrace) and trace.record is not None
    writer = (_RecordWriter if is_recorded else _StimWriter)(trace, noise)
    writer.write(trace.ops)
    return writer.finish()


class _StimWriter:
    def __init__(self, trace: Trace, noise: float | None) -> None:
        places = {wire: index for index, wire in enumerate(wire_order(trace))}
        places = places if noise is None else reused_qubits(trace)
        self.qubit_of = {wire: str(index) for wire, index in places.items()}
        self.spare = str(max(places.values(), default=0) + 1)
        self.sweep_of = {bit: index for index, bit in enumerate(trace.bit_inputs)}
        self.lines: list[StimLine] = []
        self.layers = None if noise is None else NoisyLayers(self.lines, noise)
        # Such an observable sees a fault that no later operation would.
        self.reads_qubits = self.layers is not None and any(
            isinstance(op, Detector) and op.pauli.support for op in stored(trace.ops)
        )
        self.length = 0  # of the record
        self.entry_of: dict[int, tuple[int, bool]] = {}  # by bit: its place, and if it is inverted
        self.mentioned: set[int] = set()
        # The conditional Paulis not yet written, by wire and letter.
        self.corrections: dict[tuple[int, str], tuple[BitExpr, Site]] = {}
        self._plan_record(trace)

    def _plan_record(self, trace: Trace) -> None:
        self.returned = bits_in(trace.returned)
        measured = [op.bit for op in stored(trace.ops) if isinstance(op, Measure)]
        # With inverted results and padding, the record can often be just what is returned.
        in_order = [value.terms for value in self.returned if value.terms]
        overwrites = any(isinstance(op, Repeat) and op.bits for op in stored(trace.ops))
        self.record_is_result = not overwrites and in_order == [{bit} for bit in measured]

    def write(self, ops: Sequence[Node]) -> None:
        for op in nodes_of(ops):
            if isinstance(op, Noise):
                continue
            if isinstance(op, If):
                if op.condition.terms:
                    self._correct(op, ONE)
                else:
                    self.write(op.then if op.condition.constant else op.otherwise)
                continue
            self._write_corrections()
            if isinstance(op, Apply):
                self._begin(op.qubits, op.site)
                for name, places in _instructions(op.gate, op.site):
                    self._add(name, self._qubits(op.qubits[place] for place in places))
            elif isinstance(op, Measure):
                self._measure(op)
            elif isinstance(op, (Reset, New)):
                self._begin([op.qubit], op.site)
                self._add("R", self._qubits([op.qubit]))
            elif isinstance(op, Detector):
                self._detect(op)
            elif isinstance(op, Repeat):
                self._repeat(op)
            elif isinstance(op, (While, Assign)):
                raise LoadError("Stim has no loops that test a bit", op.site, help=_ELSEWHERE)
            elif not isinstance(op, (Discard, Ensure)):
                assert_never(op)

    def finish(self) -> str:
        self._write_corrections()
        self._tick()
        self._pad()
        if last := [wire for wire in [*self.qubit_of][-1:] if wire not in self.mentioned]:
            self._add("I", self._qubits(last))  # Stim counts qubits by the highest that it sees
        lines, depth = [], 0
        for name, targets in self.lines:
            depth -= name == "}"
            lines.append("    " * depth + " ".join([name, *targets]))
            depth += name == "REPEAT"
        if self.returned and not self.record_is_result:
            lines += self._result_comments()
        return "\n".join(lines or ["TICK"]) + "\n"

    def _repeat(self, loop: Repeat) -> None:
        read = bits.support(*expressions_in(loop.body))
        # An older outcome is not as far back in every round.
        if loop.bits and any(bit < loop.bits.start for bit in read):
            self.write(list(Structured([loop])))
            return
        length, known = self.length, len(self.entry_of)
        self._fold(loop)
        entries, stride = self.length - length, len(loop.bits)
        for bit in list(itertools.islice(reversed(self.entry_of), len(self.entry_of) - known)):
            for round in range(loop.count - max(1, loop.reach // stride), loop.count):  # read later
                self.entry_of[bit + round * stride] = self.entry_of[bit][0] + round * entries, False
        self.length += (loop.count - 1) * entries

    def _fold(self, loop: Repeat) -> None:
        self._tick()
        self.lines.append(("REPEAT", [str(loop.count), "{"]))
        self.write(loop.body)
        self._write_corrections()
        self._tick()
        self._end_round(loop)
        self.lines.append(("}", []))

    def _end_round(self, loop: Repeat) -> None:
        """Brings the record up to the end of the loop."""

    def _begin(self, wires: Iterable[int], site: Site, may_fail: bool = True) -> None:
        if self.layers:
            self.layers.occupy(qubits := self._qubits(wires))
            if may_fail:
                self.layers.fault(qubits, site, is_before=False)

    def _tick(self) -> None:
        if self.layers:
            self.layers.tick()

    def _add(self, name: str, targets: list[str]) -> None:
        if self.lines and self.lines[-1][0] == name and name != "DETECTOR":
            self.lines[-1][1].extend(targets)
        else:
            self.lines.append((name, targets))

    def _qubits(self, wires: Iterable[int]) -> list[str]:
        listed = list(wires)
        self.mentioned.update(listed)
        return [self.qubit_of[wire] for wire in listed]

    def _pad(self) -> None:
        while self.record_is_result and self.length < len(self.returned):
            value = self.returned[self.length]
            if value.terms:
                return
            self._add("MPAD", [str(int(value.constant))])
            self.length += 1

    def _place(self, bit: int) -> bool:
        """Makes an outcome the next entry of the record, and says whether it is inverted."""
        self._pad()
        is_inverted = self.record_is_result and self.returned[self.length].constant
        self.entry_of[bit] = self.length, is_inverted
        return is_inverted

    def _entry(self, bit: int) -> tuple[int, bool] | None:
        return self.entry_of.get(bit)

    def _measure(self, op: Measure) -> None:
        is_inverted = self._place(op.bit)
        self.length += 1
        targets, letters = self._qubits(op.qubits), op.letters
        # One fault of a product may flip both qubits and the outcome, so that takes in a spare |0>.
        spare = self.spare if self.layers and len(targets) > 1 else ""
        rate = f"({self.layers.rate})" if self.layers and not spare else ""
        if self.layers:
            self.layers.occupy([*targets, spare] if spare else targets)
            self.layers.fault(targets, op.site, is_before=True, flip=spare)
            if self.reads_qubits:
                self.layers.fault(targets, op.site, is_before=False)
        if spare:
            targets, letters = [*targets, spare], letters + "Z"
        if letters not in _MEASUREMENT_NAMES:
            targets = ["*".join(letter + qubit for letter, qubit in zip(letters, targets))]
        targets[0] = "!" * is_inverted + targets[0]
        self._add(_MEASUREMENT_NAMES.get(letters, "MPP") + rate, targets)
        if spare:
            self._add("R", [spare])

    def _controls(self, parity: BitExpr) -> tuple[list[str], bool]:
        """The targets whose XOR is `parity`, and whether that XOR must be inverted."""
        targets, inverted = [], parity.constant
        for bit in sorted(bits.support(parity)):
            if bit in self.sweep_of:
                targets.append(f"sweep[{self.sweep_of[bit]}]")
            elif entry := self._entry(bit):
                targets.append(f"rec[{entry[0] - self.length}]")
                inverted ^= entry[1]
        return targets, inverted

    def _detect(self, op: Detector) -> None:
        parity = _as_parity(op.parity, op.site, "detectors and observables")
        if not self.sweep_of.keys().isdisjoint(parity.terms):
            message = f"Stim's {op.name} can read only outcomes, not a `Bit` parameter"
            raise LoadError(message, op.site, help="give the parameter a value with `bind`")
        if op.pauli.support:
            self._tick()
        targets, _ = self._controls(parity)
        targets += [letter + self._qubits([wire])[0] for wire, letter in op.pauli.letters()]
        kind, _, label = op.name.partition(" ")
        self._add("DETECTOR" if kind == "detector" else f"OBSERVABLE_INCLUDE({label[1:]})", targets)

    def _correct(self, block: If, guard: BitExpr) -> None:
        for condition, ops in ((block.condition, block.then), (~block.condition, block.otherwise)):
            for op in ops:
                if isinstance(op, If):
                    self._correct(op, guard & condition)
                elif isinstance(op, (Apply, Measure, Reset, While, Assign)):
                    for key in _pauli_factors(op):
                        so_far, _ = self.corrections.get(key, (ZERO, None))
                        self.corrections[key] = so_far ^ (guard & condition), block.site
                elif not isinstance(op, (New, Discard, Ensure, Detector)):
                    assert_never(op)

    def _write_corrections(self) -> None:
        for (wire, letter), (condition, site) in self.corrections.items():
            controls, inverted = self._controls(_as_parity(condition, site))
            (qubit,) = self._qubits([wire])
            self._begin([wire], site, may_fail=False)
            for control in controls:
                self._add(f"C{letter}", [control, qubit])
            if inverted:
                self._add(letter, [qubit])
        self.corrections.clear()

    def _result_comments(self) -> Iterator[str]:
        def name(bit: int) -> str:
            if bit in self.sweep_of:
                return f"sweep[{self.sweep_of[bit]}]"
            return f"rec[{self.entry_of[bit][0]}]" if bit in self.entry_of else "0"

        for index, value in enumerate(self.returned):
            formula = bits.show(value, name, max_length=10_000) or "too long to show"
            yield f"# returned bit {index} is {formula}"


class _RecordWriter(_StimWriter):
    """For a circuit that was read from Stim: its record is known, so every loop stays folded."""

    def _plan_record(self, trace: Trace) -> None:
        assert isinstance(trace, RecordedTrace)
        assert trace.record is not None
        self.record, self.returned = trace.record, []

    def _pad(self, until: int | None = None) -> None:
        while self.length < (self.record.length if until is None else until):
            self._add("MPAD", [str(int(self.record.entry(self.length).is_inverted))])
            self.length += 1

    def _place(self, bit: int) -> bool:
        self._pad(bit)
        return self.record.entry(bit).is_inverted

    def _entry(self, bit: int) -> tuple[int, bool] | None:
        entry = self.record.entry(bit)
        return (bit, entry.is_inverted) if entry.is_measured else None

    def _repeat(self, loop: Repeat) -> None:
        self._pad(loop.bits.start)
        self._fold(loop)

    def _end_round(self, loop: Repeat) -> None:
        self._pad(loop.bits.stop)
        self.length += (loop.count - 1) * (loop.bits.stop - loop.bits.start)


def _instructions(gate: Gate, site: Site) -> list[tuple[str, Iterable[int]]]:
    """Stim's names, each with the places of its targets among the gate's operands."""
    if gate in _GATE_NAMES:
        return [(_GATE_NAMES[gate], range(gate.arity))]
    whole = gate
    if not gate.is_clifford and gate.origin == "steps" and gate.arity <= _WIDEST_RESYNTHESIZED:
        whole = gates.from_matrix(matrix_of(gate.steps, gate.arity), gate.name)
    if not whole.is_clifford:
        what = {"opaque": "opaque", "symbolic": "not bound"}.get(gate.origin, "not one")
        raise LoadError(
            f"Stim has Clifford gates only, and `{gate.label}` is {what}", site, help=_ELSEWHERE
        )
    return [(_GATE_NAMES[part], places) for part, places in gates.as_standard(whole) if places]


def _pauli_factors(op: Op) -> list[tuple[int, str]]:
    """The wires and letters of a gate that is a Pauli up to a phase."""
    if isinstance(op, Apply) and op.gate.arity == 0:
        return []
    if isinstance(op, Apply) and op.gate.arity == 1 and op.gate.is_clifford:
        matrix = matrix_of(op.gate.steps, 1)
        for letter, pauli in (("", gates.ID), *gates.PAULI_GATES.items()):
            if abs((pauli.target_matrix @ matrix).trace()) > 1.9:
                return list(itertools.product(op.qubits, letter))
    what = f"`{op.gate.label}`" if isinstance(op, Apply) else "this operation"
    raise LoadError(
        f"Stim can make only X, Y and Z conditional, not {what}", op.site, help=_ELSEWHERE
    )


def _as_parity(condition: BitExpr, site: Site, what: str = "conditions") -> BitExpr:
    """The cases of a correction often add up to a parity, though none of them is one."""
    if condition.is_parity:
        return condition
    from qtypes._math.sat import satisfy

    at_zero = bits.evaluate(condition, lambda _: False, True)
    flipping = [
        bit
        for bit in bits.support(condition)
        if bits.evaluate(condition, bit.__eq__, True) != at_zero
    ]
    parity = BitExpr(frozenset(flipping), at_zero)
    if satisfy(parity ^ condition, Budget()) is not None:
        message = f"Stim's {what} are XORs of bits, and this one is not"
        raise LoadError(message, site, help=_ELSEWHERE if what == "conditions" else "")
    return parity
