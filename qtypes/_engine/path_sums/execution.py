"""Running straight-line code on a path sum."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from typing_extensions import assert_never

from qtypes._engine.goal import Action, Goal, Guarded
from qtypes._engine.path_sums.algebra import Algebra, Term, expr_of
from qtypes._engine.path_sums.angles import PI, Rounding, is_exact, units
from qtypes._engine.path_sums.encoding import Encoding, turning_to_z
from qtypes._engine.path_sums.euler import unmerged
from qtypes._engine.path_sums.state import PathSum
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._engine.slicing import wires_used
from qtypes._engine.tuning import LEAST_REWRITING, MOST_REWRITING, REWRITING_PER_OP
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, bit, parity, substitute
from qtypes._math.pauli import Operator, Pauli
from qtypes._math.sat import Search
from qtypes._support.budget import Budget

_Step = tuple[str, tuple[int, ...], int, bool]  # kind, qubits, angle, whether that is exact

# A phase on up to so many qubits is spread over their XORs, as its decompositions would be.
_MAX_SPREAD_QUBITS = 3
_MAX_MATRIX_QUBITS = 5
_GUARD_WIRE = -1


class Execution:
    """The state of every run at once.

    A measurement fixes a path variable to the outcome's bit where it can. Otherwise it is deferred:
    the value measured is copied to a wire out of reach, its record, which stands for the bit.
    """

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self.width = width = len(wires_used(goal))
        self.effort = min(LEAST_REWRITING + (1 << width), MOST_REWRITING)
        self.effort += REWRITING_PER_OP * (len(goal.ops) + width)
        self.algebra = Algebra(goal.bits, budget, 4 * self.effort)
        self.state = PathSum(self.algebra)
        self.search = Search(goal.precondition.admits, budget)
        self.rounding = Rounding(goal.atol)
        self.records: dict[int, int] = {}  # by bit, its wire
        self.known: dict[int, BitExpr] = {}  # outcomes that earlier classical bits determine
        self.saw_opaque = False
        self._spare_wires = itertools.count(_GUARD_WIRE - 1, -1)
        self._steps: dict[int, tuple[Gate, list[_Step]]] = {}
        self._recorded: list[BitExpr] = []
        self._record_basis: dict[Term, tuple[int, BitExpr]] = {}
        self.encoding = Encoding(goal.precondition, self.state)

    def start(self) -> None:
        self.encoding.prepare(self.value)
        for gate, wires in self.encoding.circuit:
            self.apply(gate, wires)

    @property
    def can_refute(self) -> bool:
        return self.encoding.is_exact and not self.saw_opaque

    def prepared(self, ops: Iterable[Action]) -> Iterator[Action]:
        """The operations, spelt so that the rules see the most in them."""
        return unmerged(list(ops), self.rounding, self.algebra.budget)

    def run(self, op: Action) -> None:
        condition = ONE
        if isinstance(op, Guarded):
            condition, op = op.condition, op.op
        self.algebra.spend()
        if isinstance(op, Apply):
            self.apply(op.gate, op.qubits, condition)
        elif isinstance(op, Measure):
            with self.turned(Pauli.of(op.letters, op.qubits)) as wires:
                self._measure(self.value(condition) & self.parity_of(wires), op.bit)
        elif isinstance(op, Reset):
            leaving = self.algebra.conjoin((self.value(condition), self.state[op.qubit]))
            if self.state.mask(leaving):
                self.hide(leaving)
            self.state[op.qubit] ^= leaving
        else:
            assert_never(op)

    def apply(self, gate: Gate, wires: Sequence[int], condition: BitExpr = ONE) -> None:
        state = self.state
        if gate.is_opaque:
            self._scramble(wires)
            return
        condition = self.value(condition)
        if condition == ZERO:
            return
        if condition != ONE:
            state[_GUARD_WIRE] = condition
            self.apply(gate.controlled(), (_GUARD_WIRE, *wires))
            state[_GUARD_WIRE] = ZERO
            return
        for kind, qubits, angle, exact in self._steps_of(gate):
            if kind == "h":
                state.hadamard(wires[qubits[0]])
            elif kind == "x":
                state.flip(wires[qubits[-1]], [state[wires[qubit]] for qubit in qubits[:-1]])
            else:
                self._rotate([state[wires[qubit]] for qubit in qubits], angle, exact)

    def _steps_of(self, gate: Gate) -> list[_Step]:
        if id(gate) not in self._steps:
            if gate.targets > _MAX_MATRIX_QUBITS and not gate.has_few_steps:
                raise OutOfReach(Reason.MATRIX_TOO_LARGE, gate.label)
            steps = [(step.kind, step.qubits, units(step.angle)) for step in gate.steps]
            self._steps[id(gate)] = gate, [(*s, is_exact(s[2])) for s in steps if s[1]]
        return self._steps[id(gate)][1]

    def _rotate(self, factors: list[BitExpr], angle: int, exact: bool) -> None:
        """Adds the angle where all the factors are 1."""
        phase = self.state.phase
        if len(factors) > 1:
            if ZERO in factors:
                return
            factors = [factor for factor in factors if factor != ONE]
        if not any(map(self.state.mask, factors)):
            return
        if not exact:
            angle = self.rounding.rounded(angle, self._joined(factors))
        if len(factors) == 1:
            phase.add(factors[0], angle)
        elif angle == PI and len(factors) == 2:
            phase.flip_both(*factors)
        elif angle == PI or len(factors) > _MAX_SPREAD_QUBITS:
            phase.add(self.algebra.conjoin(factors), angle)
        else:
            share = ((angle + PI) % (2 * PI) - PI) >> len(factors) - 1
            for size in range(1, len(factors) + 1):
                for some in itertools.combinations(factors, size):
                    phase.add(parity(some), share if size % 2 else -share)

    def _joined(self, factors: list[BitExpr]) -> int:
        """The angle that a phase on these factors would be added to."""
        if len(factors) > _MAX_SPREAD_QUBITS:
            return self.state.phase.angle_of(self.algebra.conjoin(factors))
        angle = self.state.phase.angle_of(parity(factors)) << len(factors) - 1
        return angle if len(factors) % 2 else -angle

    def _scramble(self, wires: Sequence[int]) -> None:
        """Any channel: the wires may hold anything, and nothing interferes across the gate."""
        self.saw_opaque = True
        for wire in wires:
            self.hide(self.state[wire])
            self.state[wire] = self.algebra.variable(self.state.new_path())
            self.hide(self.state[wire])

    def _measure(self, value: BitExpr, outcome: int) -> None:
        state = self.state
        solution = state.solve(value ^ bit(outcome), state.paths)
        if solution and not self.saw_opaque:
            state.fix(solution)
            state.reduce()
        else:
            self.record(outcome, value)

    def record(self, outcome: int, value: BitExpr) -> None:
        if self.state.mask(value):
            self.records[outcome] = self.hide(value)
        else:
            self.known[outcome] = value

    def forget(self, outcome: int) -> None:
        """Drops a record that the others determine."""
        self.known.pop(outcome, None)
        if outcome in self.records:
            self.state.replace(self.records.pop(outcome), ZERO)

    def hide(self, value: BitExpr) -> int:
        """Puts a value on a new wire, out of reach."""
        wire = next(self._spare_wires)
        self.state[wire] = value
        return wire

    @contextmanager
    def turned(self, operator: Operator) -> Iterator[list[int]]:
        """Inside the block, the operator's sign is the parity of these wires."""
        turning = turning_to_z(operator)
        if turning is None:
            raise OutOfReach(Reason.SUM_ON_SEVERAL_QUBITS)
        for gate, wires in turning[0]:
            self.apply(gate, wires)
        yield turning[1]
        for gate, wires in reversed(turning[0]):
            self.apply(gate.inverse(), wires)

    def parity_of(self, wires: Iterable[int]) -> BitExpr:
        return parity(map(self.state.__getitem__, wires))

    def value(self, expr: BitExpr, memo: dict[Product, BitExpr] | None = None) -> BitExpr:
        """An expression over variables and outcomes, on each path."""
        if not (expr.terms and (self.records or self.known)):
            return expr
        return substitute(expr, self._value_of_bit, memo)

    def _value_of_bit(self, number: int) -> BitExpr | None:
        wire = self.records.get(number)
        return self.known.get(number) if wire is None else self.state[wire]

    def settled(self, expr: BitExpr) -> BitExpr | None:
        """The value on a path as a function of variables and outcomes, if plainly it is one."""
        if self.state.mask(expr):
            recorded = [self.state[wire] for wire in self.records.values()]
            if recorded != self._recorded:
                self._recorded, self._record_basis = recorded, {}
                for age, (outcome, value) in enumerate(zip(self.records, recorded)):
                    row = self._without_records(value ^ bit(outcome))
                    pivot = next((t for t in row.terms if self.state.mask(expr_of(t))), None)
                    if pivot is not None:
                        self._record_basis[pivot] = age, row
            expr = self._without_records(expr)
        return None if self.state.mask(expr) else expr

    def _without_records(self, expr: BitExpr) -> BitExpr:
        basis = self._record_basis
        while rows := [basis[term] for term in expr.terms if term in basis]:
            self.algebra.spend()
            expr ^= min(rows, key=lambda row: row[0])[1]
        return expr
