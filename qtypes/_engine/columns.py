"""Many words at once, carried backward through Clifford gates, measurements and corrections.

Each wire has two ints with one bit per word, so a gate costs the same for a thousand words as for
one. The words that come out say what the input must be for the given ones to hold at the end.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from qtypes._engine.goal import GoalOp, Guarded
from qtypes._ir import gates
from qtypes._ir.steps import Step
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ZERO, BitExpr, Product, support
from qtypes._math.pauli import Pauli, ones
from qtypes._support.budget import Budget

_OPS_PER_TICK = 20_000

SignedPauli = tuple[Pauli, BitExpr]


def pulled_back(
    ops: Sequence[GoalOp], paulis: Sequence[SignedPauli], wires: int, budget: Budget
) -> list[SignedPauli | None]:
    """For each word, one that ensures it if it holds at the start; None where none was found."""
    columns = _Columns(paulis, wires)
    for end in range(len(ops), 0, -_OPS_PER_TICK):
        budget.tick()
        columns.carry(ops[max(0, end - _OPS_PER_TICK) : end][::-1], backward=True)
    return columns.paulis()


def pushed_forward(
    ops: Sequence[Apply], paulis: Sequence[SignedPauli], wires: int, budget: Budget
) -> list[SignedPauli | None]:
    """What each word becomes; None if it meets a gate that is not Clifford."""
    columns = _Columns(paulis, wires)
    for start in range(0, len(ops), _OPS_PER_TICK):
        budget.tick()
        columns.carry(ops[start : start + _OPS_PER_TICK], backward=False)
    return columns.paulis()


def traced_back(
    ops: Sequence[GoalOp], pauli: Pauli, wires: int, budget: Budget
) -> tuple[Pauli | GoalOp, dict[int, Apply]]:
    """What the word is at the start, signs aside, or else the operation that it cannot pass.

    With it comes the gate at which it last spread to each further wire.
    """
    columns = _Columns([(pauli, ZERO)], wires)
    entries: dict[int, Apply] = {}
    for count, op in enumerate(reversed(ops)):
        if not count % 1000:
            budget.tick()
        if (
            isinstance(op, Guarded)
            and isinstance(op.op, Apply)
            and op.op.gate in gates.PAULI_LETTERS
        ):
            continue
        idle = [w for w in op.qubits if not columns.acts_on(w)] if isinstance(op, Apply) else []
        columns.carry([op], backward=True)
        if columns.failed:
            return op, entries
        if isinstance(op, Apply):
            entries.update((wire, op) for wire in idle if columns.acts_on(wire))
    (found,) = columns.paulis()
    return found[0] if found else pauli, entries


class _Columns:
    def __init__(self, paulis: Sequence[SignedPauli], wires: int) -> None:
        self._count = len(paulis)
        self._xs = _transposed([pauli.x for pauli, _ in paulis], wires)
        self._zs = _transposed([pauli.z for pauli, _ in paulis], wires)
        self._negative = self.failed = 0
        self._terms: defaultdict[int | Product, int] = defaultdict(int)  # the signs that have each
        self._nested: defaultdict[int, list[Product]] = defaultdict(list)  # by bit inside them
        for row, (_, sign) in enumerate(paulis):
            self._add_sign(1 << row, sign)

    def paulis(self) -> list[SignedPauli | None]:
        terms: list[list[int | Product]] = [[] for _ in range(self._count)]
        for term, rows in self._terms.items():
            for row in ones(rows):
                terms[row].append(term)
        xs, zs = _transposed(self._xs, self._count), _transposed(self._zs, self._count)
        return [
            None
            if self.failed >> row & 1
            else (Pauli(x, z), BitExpr(frozenset(terms[row]), bool(self._negative >> row & 1)))
            for row, (x, z) in enumerate(zip(xs, zs))
        ]

    def acts_on(self, wire: int) -> int:
        """The mask of the words that do."""
        return self._xs[wire] | self._zs[wire]

    def carry(self, ops: Sequence[GoalOp], backward: bool) -> None:
        xs, zs, negative = self._xs, self._zs, 0
        cx, h, s = gates.CX, gates.H, gates.S
        for op in ops:
            if type(op) is not Apply:
                self._undo(op)
            elif (gate := op.gate) is cx:
                control, target = op.qubits
                x, z = xs[control], zs[target]
                xs[target] = new_x = xs[target] ^ x
                negative ^= x & z & (new_x ^ zs[control])
                zs[control] ^= z
            elif gate is h:
                (wire,) = op.qubits
                zs[wire], xs[wire] = x, z = xs[wire], zs[wire]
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
                self._give_up(op.qubits)
        self._negative ^= negative

    def _step(self, step: Step, qubits: Sequence[int], backward: bool) -> None:
        if not step.qubits:
            return
        xs, zs, first, last = self._xs, self._zs, qubits[step.qubits[0]], qubits[step.qubits[-1]]
        x, z = xs[last], zs[last]
        if step.kind == "h":
            xs[last], zs[last] = z, x
            self._negative ^= x & z
        elif first != last and step.kind == "x":
            xs[last] ^= xs[first]
            self._negative ^= xs[first] & z & (xs[last] ^ zs[first])
            zs[first] ^= z
        elif first != last:
            self._negative ^= xs[first] & x & (zs[first] ^ z)
            zs[first] ^= x
            zs[last] ^= xs[first]
        elif step.kind == "x":
            self._negative ^= z
        elif step.angle.denominator == 2:
            zs[last] ^= x
            self._negative ^= x & (z if (step.angle.numerator == 1) != backward else zs[last])
        elif step.angle:
            self._negative ^= x

    def _undo(self, op: GoalOp) -> None:
        if isinstance(op, Reset):
            self.failed |= self._xs[op.qubit]
            self._xs[op.qubit] = self._zs[op.qubit] = 0
        elif isinstance(op, Measure):
            self.failed |= self._anticommuting(op.qubits, op.letters)
            self._multiply(self._take(op.bit), op)
        elif isinstance(op, Guarded):
            action = op.op
            if isinstance(action, Apply) and action.gate in gates.PAULI_LETTERS:
                rows = self._anticommuting(action.qubits, gates.PAULI_LETTERS[action.gate])
                self._add_sign(rows, op.condition)
                return
            self._give_up((action.qubit,) if isinstance(action, Reset) else action.qubits)
            self.failed |= self._take(action.bit) if isinstance(action, Measure) else 0

    def _give_up(self, wires: Sequence[int]) -> None:
        for wire in wires:
            self.failed |= self.acts_on(wire)

    def _take(self, outcome: int) -> int:
        """The rows whose signs have this outcome, which they now lose."""
        for product in self._nested.pop(outcome, ()):
            self.failed |= self._terms[product]
        return self._terms.pop(outcome, 0)

    def _add_sign(self, rows: int, sign: BitExpr) -> None:
        self._negative ^= rows if sign.constant else 0
        for term in sign.terms:
            if isinstance(term, Product) and term not in self._terms:
                for number in support(*term.factors):
                    self._nested[number].append(term)
            self._terms[term] ^= rows

    def _anticommuting(self, wires: Sequence[int], letters: str) -> int:
        rows = 0
        for wire, letter in zip(wires, letters):
            rows ^= (letter != "X" and self._xs[wire]) ^ (letter != "Z" and self._zs[wire])
        return rows

    def _multiply(self, rows: int, op: Measure) -> None:
        """Multiplies rows by the measured word, counting the powers of i in two masks."""
        low = high = 0
        for wire, letter in zip(op.qubits, op.letters):
            x, z = self._xs[wire] & rows, self._zs[wire] & rows
            having = {"X": x & ~z, "Y": x & z, "Z": z & ~x}
            after, before = "YZX"["XYZ".index(letter)], "ZXY"["XYZ".index(letter)]
            turning = having[after] | having[before]
            high ^= (low & turning) ^ having[after]
            low ^= turning
            self._xs[wire] ^= rows if letter != "Z" else 0
            self._zs[wire] ^= rows if letter != "X" else 0
        self._negative ^= high


def _transposed(rows: Sequence[int], width: int) -> list[int]:
    """The columns of a matrix of bits."""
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
