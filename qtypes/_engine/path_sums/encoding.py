"""The inputs that a type admits, as a path sum, and single inputs as witnesses."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping

from qtypes._engine.columns import pushed_forward
from qtypes._engine.goal import Witness
from qtypes._engine.path_sums.state import PathSum
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir import gates
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Apply
from qtypes._math.bits import BitExpr, Product, constant, evaluate, parity
from qtypes._math.pauli import Operator, Pauli, PauliSum, mask_of, ones
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

Placed = tuple[gates.Gate, tuple[int, ...]]
_Row = tuple[Pauli, BitExpr]
_UNIT_TOLERANCE = 1e-12


def _rotation_to(operator: PauliSum) -> tuple[gates.Gate, int] | None:
    """If the sum is an axis of one qubit: a gate that takes Z to it, and the wire."""
    if operator.support.bit_count() != 1:
        return None
    wire = operator.support.bit_length() - 1
    along = {pauli.letter(wire): weight for weight, pauli in operator.terms}
    x, y, z = (along.get(letter, 0.0) for letter in "XYZ")
    if "I" in along or abs(math.hypot(x, y, z) - 1) > _UNIT_TOLERANCE:
        return None
    return gates.standard("u", math.atan2(math.hypot(x, y), z), math.atan2(y, x), 0), wire


def _product(row: _Row, other: _Row) -> _Row:
    pauli, power = row[0].times(other[0])
    return pauli, row[1] ^ other[1] ^ constant(power)


def _echelon(rows: list[_Row], budget: Budget) -> tuple[dict[int, _Row], list[_Row]]:
    """The rows with X parts, by a pivot that no other has an X on, and the rows without.

    Multiplying out the tags of a `Span` would take quadratic time on `XXI & IXX & ...`.
    """
    by_pivot: dict[int, _Row] = {}
    diagonal = []
    for row in rows:
        budget.tick()
        while (known := by_pivot.get(row[0].x.bit_length() - 1)) is not None:
            row = _product(row, known)
        if row[0].x:
            by_pivot[row[0].x.bit_length() - 1] = row
        else:
            diagonal.append(row)
    pivots = mask_of(by_pivot)
    for pivot in sorted(by_pivot):
        budget.tick()
        for other in ones(by_pivot[pivot][0].x & pivots ^ 1 << pivot):
            by_pivot[pivot] = _product(by_pivot[pivot], by_pivot[other])
    return by_pivot, diagonal


class Encoding:
    """The precondition as a stabilizer code, with its encoding circuit (Cleve and Gottesman, 1997).

    The circuit projects a basis state onto the code. That state obeys the Pauli strings of Zs, and
    holds the sign of each other string on its pivot. Its free wires hold the input variables.
    """

    def __init__(self, precondition: Precondition, state: PathSum) -> None:
        self._state = state
        paulis: list[_Row] = []
        self.basis: dict[int, BitExpr] = {}
        self._rotations: list[tuple[gates.Gate, int, BitExpr]] = []
        self.is_exact = not precondition.excluded  # it holds only states that the type admits
        sums = [e.operator for e in precondition.eigens if isinstance(e.operator, PauliSum)]
        uses = (
            Counter(w for e in precondition.eigens for w in ones(e.operator.support))
            if sums
            else {}
        )
        for eigen in precondition.eigens:
            if isinstance(eigen.operator, Pauli):
                paulis.append((eigen.operator, eigen.sign))
            elif (rotation := _rotation_to(eigen.operator)) and uses[rotation[1]] == 1:
                self._rotations.append((*rotation, eigen.sign))
            else:
                self.is_exact = False
        budget = state.algebra.budget
        self._spreading, diagonal = _echelon(paulis, budget)
        # Each string of Zs is an equation on the other wires, which is solved for its pivot.
        spread = mask_of(self._spreading)
        equations = [(Pauli(pauli.z & ~spread, 0), sign) for pauli, sign in diagonal]
        self._solved, _ = _echelon(equations, budget)
        taken = {*self._spreading, *self._solved, *(wire for _, wire, _ in self._rotations)}
        free = [[wire for wire in factor if wire not in taken] for factor in precondition.factors]
        self._free = {state.new_input(): wire for wires in free for wire in wires}
        numbers = {wire: number for number, wire in self._free.items()}
        self.factors = [mask_of(numbers[wire] for wire in wires) for wires in free if wires]

    def prepare(self, value: Callable[[BitExpr], BitExpr]) -> None:
        """Puts the basis state on the wires; `circuit` then makes the input of it."""
        basis = {w: self._state.algebra.variable(number) for number, w in self._free.items()}
        for wire, (pauli, sign) in self._solved.items():
            basis[wire] = parity((value(sign), *map(basis.__getitem__, ones(pauli.x ^ 1 << wire))))
        basis |= {pivot: value(sign) for pivot, (_, sign) in self._spreading.items()}
        basis |= {wire: value(sign) for _, wire, sign in self._rotations}
        self.basis = basis
        for wire, expr in basis.items():
            self._state[wire] = expr

    @property
    def circuit(self) -> list[Placed]:
        return [*self._clifford_gates(), *((gate, (wire,)) for gate, wire, _ in self._rotations)]

    def _clifford_gates(self) -> Iterator[Placed]:
        """Projects on each Pauli string: puts its pivot in |+>, and controls the string by it."""
        untouched = mask_of(self._spreading)
        for pivot, (pauli, _) in self._spreading.items():
            yield gates.H, (pivot,)
            untouched ^= 1 << pivot
            for wire, letter in pauli.letters():
                if wire == pivot and letter == "Y":
                    yield gates.S, (pivot,)
                elif wire != pivot and not untouched >> wire & 1:
                    yield gates.PAULI_GATES[letter].controlled(), (pivot, wire)

    def witness(
        self, bits: Mapping[int, bool], true_bits: set[int], superposed: Collection[int] = ()
    ) -> Witness:
        """The input where `true_bits` are 1, plus itself with each mask of variables flipped."""
        algebra = self._state.algebra

        def spelt(true: set[int]) -> int:
            memo: dict[Product, bool] = {}
            values = self.basis.items()
            return mask_of(w for w, e in values if evaluate(e, true.__contains__, True, memo))

        start = spelt(true_bits)
        vectors = [((w,), gate.target_matrix[:, start >> w & 1]) for gate, w, _ in self._rotations]
        alone = mask_of(self.basis) & ~mask_of(wire for _, wire, _ in self._rotations)
        paulis = []
        for mask in superposed:
            flipped = start ^ spelt(true_bits ^ {algebra.first_bit + n for n in ones(mask)})
            if flipped & ~alone:
                raise OutOfReach(Reason.SUPERPOSED_SIGNS)
            alone &= ~flipped
            paulis += [Pauli(flipped, 0)] if flipped else []
            paulis += [Pauli(0, 1 << a | 1 << b) for a, b in itertools.pairwise(ones(flipped))]
        paulis += [Pauli(0, 1 << wire) for wire in ones(alone)]
        signed = [(pauli, constant((pauli.z & start).bit_count() & 1)) for pauli in paulis]
        ops = [Apply(gate, wires, NOWHERE) for gate, wires in self._clifford_gates()]
        if ops:
            moved = pushed_forward(ops, signed, max(self.basis) + 1, Budget())
            signed = [each for each in moved if each]
        return Witness(bits, [(pauli, sign.constant) for pauli, sign in signed], vectors)


def turning_to_z(operator: Operator) -> tuple[list[Placed], list[int]] | None:
    """Gates after which the operator is the product of Z on some wires, and those wires."""
    if isinstance(operator, PauliSum):
        rotation = _rotation_to(operator)
        if rotation is None:
            return None
        return [(rotation[0].inverse(), (rotation[1],))], [rotation[1]]
    if not operator.x:
        return [], list(ones(operator.z))
    pivot, *others = ones(operator.x)
    turns: list[Placed] = [(gates.SDG, (wire,)) for wire in ones(operator.x & operator.z)]
    turns += [(gates.CX, (pivot, wire)) for wire in others]
    turns += [(gates.CZ, (pivot, wire)) for wire in ones(operator.z & ~operator.x)]
    return [*turns, (gates.H, (pivot,))], [pivot]
