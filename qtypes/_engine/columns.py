"""Bit-sliced Pauli propagation: many Pauli strings at once, carried through Clifford gates.

Each wire has two ints, with one bit, or lane, for each Pauli string, so a gate costs about the same
for a thousand as for one. Carried backward, they pass measurements and Pauli corrections too, and
say what the input must be for the given ones to hold at the end.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from typing_extensions import assert_never

from qtypes._engine.goal import Claim, GoalOp, Guarded
from qtypes._ir import gates
from qtypes._ir.steps import GateStep
from qtypes._ir.trace import Apply, Measure, Reset, qubits_of
from qtypes._math.bits import ZERO, BitExpr, Product, support
from qtypes._math.pauli import Pauli, ones
from qtypes._math.tableau import Letters
from qtypes._support.budget import Budget

_Op = TypeVar("_Op")

SignedPauli = tuple[Pauli, BitExpr]


def pulled_back(
    ops: Sequence[GoalOp], paulis: Sequence[SignedPauli], wires: int, budget: Budget
) -> list[SignedPauli | None]:
    """For each Pauli string, one at the start that ensures it; None where none was found."""
    columns = _SignedColumns(paulis, wires)
    columns.carry(budget.paced(reversed(ops), _work_of_a_gate(paulis)), backward=True)
    return columns.paulis()


def pushed_forward(
    ops: Sequence[Apply], paulis: Sequence[SignedPauli], wires: int, budget: Budget
) -> list[SignedPauli | None]:
    """What each Pauli string becomes; None if it meets a gate that is not Clifford."""
    columns = _SignedColumns(paulis, wires)
    columns.carry(budget.paced(ops, _work_of_a_gate(paulis)), backward=False)
    return columns.paulis()


def _work_of_a_gate(paulis: Sequence[SignedPauli]) -> float:
    return 0.5 + len(paulis) / 4000


def traced_back(
    ops: Sequence[GoalOp], pauli: Pauli, wires: int, budget: Budget
) -> tuple[Pauli | GoalOp, dict[int, Apply]]:
    """The Pauli string at the start, signs aside, or else the operation that it cannot pass.

    With it comes the gate at which it last spread to each further wire.
    """
    columns = _SignedColumns([(pauli, ZERO)], wires)
    entries: dict[int, Apply] = {}
    for op in budget.paced(reversed(ops), 3):
        if isinstance(op, Guarded) and _pauli_letter(op):
            continue
        idle = [w for w in op.qubits if not columns.acts_on(w)] if isinstance(op, Apply) else []
        columns.carry([op], backward=True)
        if columns.failed:
            return op, entries
        if isinstance(op, Apply):
            entries.update((wire, op) for wire in idle if columns.acts_on(wire))
    (found,) = columns.paulis()
    return found[0] if found else pauli, entries


def _pauli_letter(guarded: Guarded) -> str | None:
    return gates.PAULI_LETTERS.get(guarded.op.gate) if isinstance(guarded.op, Apply) else None


class PauliColumns(ABC, Generic[_Op]):
    """Knows Clifford gates. A subclass says what every other operation does."""

    def __init__(self, xs: list[int], zs: list[int], keeps_signs: bool) -> None:
        self.xs, self.zs = xs, zs  # by wire
        self.negative = 0  # means nothing unless it `keeps_signs`, which is slower
        self._keeps_signs = keeps_signs

    @abstractmethod
    def meet(self, op: _Op) -> None:
        """Passes an operation that is not a Clifford gate."""

    def acts_on(self, wire: int) -> int:
        """The lanes that do."""
        return self.xs[wire] | self.zs[wire]

    def anticommuting(self, wires: Sequence[int], letters: str) -> int:
        lanes = 0
        for wire, letter in zip(wires, letters):
            lanes ^= (letter != "X" and self.xs[wire]) ^ (letter != "Z" and self.zs[wire])
        return lanes

    def multiply(self, lanes: int, letters: Letters) -> None:
        """Multiplies those lanes by a Pauli string, signs aside."""
        for wire, letter in letters:
            if letter != "Z":
                self.xs[wire] ^= lanes
            if letter != "X":
                self.zs[wire] ^= lanes

    def carry(self, ops: Iterable[_Op], backward: bool) -> None:
        xs, zs, negative, keeps_signs = self.xs, self.zs, 0, self._keeps_signs
        cx, h, s = gates.CX, gates.H, gates.S
        for op in ops:
            if not isinstance(op, Apply):
                self.meet(op)
            elif (gate := op.gate) is cx:
                control, target = op.qubits
                x, z = xs[control], zs[target]
                if x:  # XOR with 0 would copy a wide mask
                    xs[target] ^= x
                if z:
                    if keeps_signs:
                        negative ^= x & z & (xs[target] ^ zs[control])
                    zs[control] ^= z
            elif gate is h:
                (wire,) = op.qubits
                zs[wire], xs[wire] = x, z = xs[wire], zs[wire]
                if keeps_signs:
                    negative ^= x & z
            elif gate is s:
                (wire,) = op.qubits
                x, z = xs[wire], zs[wire]
                zs[wire] = new_z = x ^ z
                negative ^= x & (new_z if backward else z)
            elif gate.is_clifford:
                for step in gate.steps[:: -1 if backward else 1]:
                    self._step(step, op.qubits, backward)
            else:
                self.meet(op)
        self.negative ^= negative

    def _step(self, step: GateStep, qubits: Sequence[int], backward: bool) -> None:
        if not step.qubits:
            return
        xs, zs, first, last = self.xs, self.zs, qubits[step.qubits[0]], qubits[step.qubits[-1]]
        x, z = xs[last], zs[last]
        if step.kind == "h":
            xs[last], zs[last] = z, x
            self.negative ^= x & z
        elif first != last and step.kind == "x":
            xs[last] ^= xs[first]
            self.negative ^= xs[first] & z & (xs[last] ^ zs[first])
            zs[first] ^= z
        elif first != last:
            self.negative ^= xs[first] & x & (zs[first] ^ z)
            zs[first] ^= x
            zs[last] ^= xs[first]
        elif step.kind == "x":
            self.negative ^= z
        elif step.angle.denominator == 2:
            zs[last] ^= x
            self.negative ^= x & (z if (step.angle.numerator == 1) != backward else zs[last])
        elif step.angle:
            self.negative ^= x


class _SignedColumns(PauliColumns[GoalOp]):
    """Signs are parities of outcomes. A lane that cannot pass an operation has `failed`."""

    def __init__(self, paulis: Sequence[SignedPauli], wires: int) -> None:
        self._count = len(paulis)
        xs = transposed([pauli.x for pauli, _ in paulis], wires)
        zs = transposed([pauli.z for pauli, _ in paulis], wires)
        super().__init__(xs, zs, keeps_signs=True)
        self.failed = 0
        self._terms: defaultdict[int | Product, int] = defaultdict(int)  # the signs that have each
        self._nested: defaultdict[int, list[Product]] = defaultdict(list)  # by bit inside them
        for lane, (_, sign) in enumerate(paulis):
            self._add_sign(1 << lane, sign)

    def paulis(self) -> list[SignedPauli | None]:
        terms: list[list[int | Product]] = [[] for _ in range(self._count)]
        for term, lanes in self._terms.items():
            for lane in ones(lanes):
                terms[lane].append(term)
        xs, zs = transposed(self.xs, self._count), transposed(self.zs, self._count)
        return [
            None
            if self.failed >> lane & 1
            else (Pauli(x, z), BitExpr(frozenset(terms[lane]), bool(self.negative >> lane & 1)))
            for lane, (x, z) in enumerate(zip(xs, zs))
        ]

    def meet(self, op: GoalOp) -> None:
        if isinstance(op, Apply):
            self._give_up(op.qubits)
        elif isinstance(op, Reset):
            self.failed |= self.xs[op.qubit]
            self.xs[op.qubit] = self.zs[op.qubit] = 0
        elif isinstance(op, Measure):
            self.failed |= self.anticommuting(op.qubits, op.letters)
            self._multiply_by_measured(self._take(op.bit), op)
        elif isinstance(op, Guarded):
            action = op.op
            wires = qubits_of(action)
            if letter := _pauli_letter(op):
                self._add_sign(self.anticommuting(wires, letter), op.condition)
                return
            self._give_up(wires)
            self.failed |= self._take(action.bit) if isinstance(action, Measure) else 0
        elif not isinstance(op, Claim):
            assert_never(op)

    def _give_up(self, wires: Sequence[int]) -> None:
        for wire in wires:
            self.failed |= self.acts_on(wire)

    def _take(self, outcome: int) -> int:
        """The lanes whose signs have this outcome, which they now lose."""
        for product in self._nested.pop(outcome, ()):
            self.failed |= self._terms[product]
        return self._terms.pop(outcome, 0)

    def _add_sign(self, lanes: int, sign: BitExpr) -> None:
        self.negative ^= lanes if sign.constant else 0
        for term in sign.terms:
            if isinstance(term, Product) and term not in self._terms:
                for number in support(*term.factors):
                    self._nested[number].append(term)
            self._terms[term] ^= lanes

    def _multiply_by_measured(self, lanes: int, op: Measure) -> None:
        """The power of i that each lane gains is counted in two masks, `low` and `high`."""
        low = high = 0
        for wire, letter in zip(op.qubits, op.letters):
            x, z = self.xs[wire] & lanes, self.zs[wire] & lanes
            having = {"X": x & ~z, "Y": x & z, "Z": z & ~x}
            after, before = "YZX"["XYZ".index(letter)], "ZXY"["XYZ".index(letter)]
            turning = having[after] | having[before]
            high ^= (low & turning) ^ having[after]
            low ^= turning
        self.multiply(lanes, zip(op.qubits, op.letters))
        self.negative ^= high


def transposed(rows: Sequence[int], width: int) -> list[int]:
    """The columns of a matrix of bits."""
    if 0 < len(rows) <= 64 and width:
        digits = "".join([f"{row:0{width}b}" for row in reversed(rows)])
        return [int(digits[column::width], 2) for column in reversed(range(width))]
    if sum(row.bit_count() for row in rows) <= 8 * (len(rows) + width):
        columns = [0] * width
        for index, row in enumerate(rows):
            for column in ones(row):
                columns[column] |= 1 << index
        return columns
    import numpy as np

    size = (width + 7) // 8
    data = b"".join([row.to_bytes(size, "little") for row in rows])
    matrix = np.frombuffer(data, np.uint8).reshape(len(rows), size).T.copy()
    planes = [np.packbits(matrix & 1 << bit, axis=1, bitorder="little") for bit in range(8)]
    return [int.from_bytes(planes[column & 7][column >> 3], "little") for column in range(width)]
