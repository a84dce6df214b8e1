"""What a sum comes to on a goal's inputs."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from qtypes._engine.goal import Goal, Witness, is_one
from qtypes._engine.pauli_sums.algebra import (
    Terms,
    collected,
    plus,
    reflection_error,
    terms_of,
    times,
)
from qtypes._engine.pauli_sums.propagation import Layout
from qtypes._ir.formula import Eigen
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import Pauli, PauliSum, mask_of, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

_Term = tuple[int, int, complex]


def _value_at(diagonal: Iterable[tuple[int, float]], state: int) -> float:
    return sum(factor * (-1) ** (z & state).bit_count() for z, factor in diagonal)


class StabilizedInputs:
    """A sum on one qubit of its own is taken as Z, followed by the rotation in `preparation`."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal, self._budget = goal, budget
        self.layout = Layout(goal.wires)
        self._inputs = mask_of(wire for factor in goal.precondition.factors for wire in factor)
        self._fresh = (1 << goal.wires) - 1 & ~self._inputs
        self._by_x: dict[int, _Term] = {}  # by the highest bit
        self._by_z: dict[int, _Term] = {}
        self._x_pivots = self._z_pivots = 0
        self._paulis: list[tuple[Pauli, BitExpr]] = []
        self._others: list[Eigen] = []
        self.preparation: list[Apply] = []
        users = Counter(
            w for eigen in goal.precondition.eigens for w in ones(eigen.operator.support)
        )
        for eigen in goal.precondition.eigens:
            budget.tick()
            operator = eigen.operator
            is_alone = [users[wire] for wire in ones(operator.support)] == [1]
            if isinstance(operator, PauliSum) and is_alone and eigen.sign.is_parity:
                operator = self._as_rotated(operator)
            if isinstance(operator, Pauli) and eigen.sign.is_parity:
                self._add(operator, eigen.sign)
            else:
                self._others.append(eigen)

    def _as_rotated(self, operator: PauliSum) -> Pauli | PauliSum:
        wire = operator.support.bit_length() - 1
        parts = {pauli.letter(wire): factor for factor, pauli in operator.terms}
        if "I" in parts:
            return operator
        x, y, z = (parts.get(letter, 0.0) for letter in "XYZ")
        gate = standard("u", math.atan2(math.hypot(x, y), z), math.atan2(y, x), 0.0)
        self.preparation.append(Apply(gate, (wire,), NOWHERE))
        return Pauli(0, 1 << wire)

    def _add(self, pauli: Pauli, sign: BitExpr) -> None:
        self._paulis.append((pauli, sign))
        (((x, z), factor),) = times(terms_of(pauli), self.layout.sign(sign), self._budget).items()
        x, z, factor = self._reduced(x, z, factor)
        if x:
            self._by_x[x.bit_length()] = x, z, factor
            self._x_pivots |= 1 << x.bit_length() - 1
        else:
            self._by_z[(z & self._inputs).bit_length()] = x, z, factor
            self._z_pivots |= 1 << (z & self._inputs).bit_length() - 1

    def _reduced(self, x: int, z: int, factor: complex) -> _Term:
        while x & self._x_pivots or z & self._z_pivots:
            if x & self._x_pivots:
                row = self._by_x[(x & self._x_pivots).bit_length()]
            else:
                row = self._by_z[(z & self._z_pivots).bit_length()]
            factor *= -row[2] if (z & row[0]).bit_count() & 1 else row[2]
            x, z = x ^ row[0], z ^ row[1]
        return x, z & ~self._fresh, factor

    def reduced(self, terms: Terms) -> Terms:
        """A sum that does the same to every input; canonical if only Pauli strings fix them."""
        rows = (self._reduced(*pauli, c) for pauli, c in self._budget.paced(terms.items(), 4))
        return collected(((x, z), factor) for x, z, factor in rows)

    def vanishing(self) -> list[tuple[Terms, float]]:
        """More sums that send every input to zero, each with a bound on its error."""
        found = []
        for eigen in self._others:
            signed = times(terms_of(eigen.operator), self.layout.sign(eigen.sign), self._budget)
            error = reflection_error(eigen.operator, self._budget)
            found.append((self.reduced(plus({(0, 0): 0.5}, signed, -0.5)), error))
        return found

    # A witness is the projection of a basis state, which a mask gives along with the variables.

    def _diagonal(self, reduced: Terms) -> dict[int, float]:
        """The terms that can have a mean other than zero in such a state."""
        found = {}
        for (x, z), factor in self._budget.paced(reduced.items(), 2 + len(self._by_x) / 8):
            if not x and not any((z & row[0]).bit_count() & 1 for row in self._by_x.values()):
                found[z] = factor.real
        return found

    def mean(self, reduced: Terms, state: int) -> float:
        return _value_at(self._diagonal(reduced).items(), state)

    def state_for(self, reduced: Terms) -> int:
        """One in which the sum's mean is at least its mean over all inputs."""
        by_last: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for z, factor in self._diagonal(reduced).items():
            by_last[z.bit_length()].append((z, factor))
        state = 0
        for last in sorted(by_last.keys() - {0}):
            if _value_at(by_last[last], state) < -1e-12:
                state |= 1 << last - 1
        for last, (_, z, sign) in sorted(self._by_z.items()):
            if _value_at([(z, sign.real)], state) < 0:
                state |= 1 << last - 1
        return state

    def witness(self, state: int) -> Witness | None:
        """With no outcomes yet. None if the precondition may not admit it."""
        bits = {number: bool(state & mask) for number, mask in self.layout.bits.items()}
        precondition = self._goal.precondition
        if self._others or precondition.excluded or not is_one(precondition.admits, bits):
            return None
        signs = {pauli: is_one(sign, bits) for pauli, sign in self._paulis}
        signs |= {Pauli(0, z): bool((z & state).bit_count() & 1) for z in self._completion()}
        vectors = [
            (op.qubits, op.gate.target_matrix[:, int(signs.pop(Pauli(0, 1 << op.qubits[0])))])
            for op in self.preparation
        ]
        return Witness(bits, list(signs.items()), vectors)

    def _completion(self) -> list[int]:
        """Strings of Zs that, with the Pauli strings of the precondition, fix one state."""
        columns: defaultdict[int, int] = defaultdict(int)
        for index, (x, _, _) in enumerate(self._by_x.values()):
            for wire in ones(x):
                columns[wire] |= 1 << index
        span, width = Span(self._goal.wires), self._goal.wires
        wires = ones(self._inputs & ~self._z_pivots)
        return [tag for wire in wires if (tag := span.add(columns[wire] << width | 1 << wire))]
