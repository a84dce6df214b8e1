"""The inputs that a type admits, as a path sum, and single inputs as witnesses."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from qtypes._engine.goal import Witness
from qtypes._engine.path_sums.angles import PI, RIGHT
from qtypes._engine.path_sums.state import PathSum
from qtypes._ir import gates
from qtypes._ir.bits import BitExpr, constant, evaluate, parity
from qtypes._ir.formula import Start
from qtypes._ir.pauli import Operator, Pauli, PauliSum, mask_of, ones

_Row = tuple[Pauli, BitExpr]
_UNIT_TOLERANCE = 1e-12


def rotation_to(operator: PauliSum) -> tuple[gates.Gate, int] | None:
    """If the sum is an axis of one qubit: a gate that takes Z to it, and the wire."""
    if operator.support.bit_count() != 1:
        return None
    wire = operator.support.bit_length() - 1
    along = {word.letter(wire): weight for weight, word in operator.terms}
    x, y, z = (along.get(letter, 0.0) for letter in "XYZ")
    if "I" in along or abs(math.hypot(x, y, z) - 1) > _UNIT_TOLERANCE:
        return None
    return gates.standard("u", math.atan2(math.hypot(x, y), z), math.atan2(y, x), 0), wire


def _product(row: _Row, other: _Row) -> _Row:
    word, power = row[0].times(other[0])
    return word, row[1] ^ other[1] ^ constant(power)


class Encoding:
    """Each input is a combination of the states got by projecting basis states onto the words.

    Those basis states are 0 on one pivot wire for each word with an X part, and obey the words
    without one. Their other wires are free, and hold the input variables.
    """

    def __init__(self, start: Start, state: PathSum) -> None:
        self._state = state
        self._words: list[_Row] = []
        # Qubits on an axis start in a basis state; the caller applies the gate.
        self.rotations: list[tuple[gates.Gate, int, BitExpr]] = []
        self.is_exact = not start.excluded  # it holds only states that the type admits
        sums = [e.operator for e in start.eigens if isinstance(e.operator, PauliSum)]
        uses = Counter(w for e in start.eigens for w in ones(e.operator.support)) if sums else {}
        for eigen in start.eigens:
            if isinstance(eigen.operator, Pauli):
                self._words.append((eigen.operator, eigen.sign))
            elif (rotation := rotation_to(eigen.operator)) and uses[rotation[1]] == 1:
                self.rotations.append((*rotation, eigen.sign))
            else:
                self.is_exact = False
        self._spreading, diagonal = self._separate()
        self._solved = self._solve(diagonal)
        taken = {*self._spreading, *self._solved, *(wire for _, wire, _ in self.rotations)}
        free = [[wire for wire in factor if wire not in taken] for factor in start.factors]
        self.free_wires = {state.new_input(): wire for wires in free for wire in wires}
        numbers = {wire: number for number, wire in self.free_wires.items()}
        self.factors = [mask_of(numbers[wire] for wire in wires) for wires in free if wires]

    def _separate(self) -> tuple[dict[int, _Row], list[_Row]]:
        """The words with X parts, by a pivot that no other has an X on, and those without."""
        spreading: dict[int, _Row] = {}
        diagonal = []
        for row in self._words:
            self._state.algebra.budget.tick()
            while (known := spreading.get(row[0].x.bit_length() - 1)) is not None:
                row = _product(row, known)
            if row[0].x:
                spreading[row[0].x.bit_length() - 1] = row
            else:
                diagonal.append(row)
        pivots = mask_of(spreading)
        for pivot in sorted(spreading):
            self._state.algebra.budget.tick()
            for other in ones(spreading[pivot][0].x & pivots ^ 1 << pivot):
                spreading[pivot] = _product(spreading[pivot], spreading[other])
        return spreading, diagonal

    def _solve(self, diagonal: list[_Row]) -> dict[int, tuple[int, BitExpr]]:
        """For one wire of each word of Zs: the free wires and the sign whose XOR it holds."""
        spread = mask_of(self._spreading)
        solved: dict[int, tuple[int, BitExpr]] = {}
        for word, sign in diagonal:
            mask = word.z & ~spread
            while (known := solved.get(mask.bit_length() - 1)) is not None:
                mask, sign = mask ^ known[0], sign ^ known[1]
            solved[mask.bit_length() - 1] = mask, sign
        pivots = mask_of(solved)
        for pivot in sorted(solved):
            self._state.algebra.budget.tick()
            mask, sign = solved[pivot]
            for other in ones(mask & pivots ^ 1 << pivot):
                mask, sign = mask ^ 1 << other ^ solved[other][0], sign ^ solved[other][1]
            solved[pivot] = mask ^ 1 << pivot, sign
        return solved

    def prepare(self) -> None:
        state = self._state
        for number, wire in self.free_wires.items():
            state[wire] = state.algebra.variable(number)
        for wire, (mask, sign) in self._solved.items():
            state[wire] = parity((sign, *(state[free] for free in ones(mask))))
        for _, wire, sign in self.rotations:
            state[wire] = sign
        for word, sign in self._spreading.values():
            # The projector is the sum over y of the word to the power y, and Y is iXZ.
            number = state.new_path()
            path = state.algebra.variable(number)
            state.phase.add_row(number, parity((sign, *(state[w] for w in ones(word.z)))))
            state.phase.add(path, (word.x & word.z).bit_count() * RIGHT % (2 * PI))
            for wire in ones(word.x):
                state[wire] ^= path

    def witness(
        self, bits: Mapping[int, bool], ones_in: int, superposed: Collection[int] = ()
    ) -> Witness:
        """The input whose variables spell `ones_in`, plus itself with each mask flipped."""

        def value(sign: BitExpr) -> bool:
            return evaluate(sign, lambda number: bits.get(number, False), True)

        words = [(word, value(sign)) for word, sign in self._words]
        words += self._logical_words(ones_in, superposed)
        vectors = [
            ((wire,), gate.target_matrix[:, int(value(sign))])
            for gate, wire, sign in self.rotations
        ]
        return Witness(bits, words, vectors)

    def _logical_words(
        self, ones_in: int, superposed: Collection[int]
    ) -> Iterator[tuple[Pauli, bool]]:
        free = mask_of(self.free_wires.values())
        reads = {wire: 1 << wire for wire in self.free_wires.values()}
        for pivot, (word, _) in self._spreading.items():
            for wire in ones(word.x & free):
                reads[wire] |= 1 << pivot

        def read(*numbers: int) -> tuple[Pauli, bool]:
            z = sign = 0
            for number in numbers:
                z, sign = z ^ reads[self.free_wires[number]], sign ^ ones_in >> number & 1
            return Pauli(0, z), bool(sign)

        left = mask_of(self.free_wires)
        for mask in superposed:
            left &= ~mask
            first, *others = ones(mask)
            yield self._logical_flip(mask_of(self.free_wires[n] for n in ones(mask))), False
            yield from (read(first, other) for other in others)
        yield from map(read, ones(left))

    def _logical_flip(self, free: int) -> Pauli:
        solved = self._solved.items()
        x = free | mask_of(wire for wire, (mask, _) in solved if (mask & free).bit_count() & 1)
        spreading = self._spreading.items()
        return Pauli(x, mask_of(p for p, (word, _) in spreading if (word.z & x).bit_count() & 1))


def turning_to_z(
    operator: Operator,
) -> tuple[list[tuple[gates.Gate, tuple[int, ...]]], list[int]] | None:
    """Gates after which the operator is the product of Z on some wires, and those wires."""
    if isinstance(operator, PauliSum):
        rotation = rotation_to(operator)
        return rotation and ([(rotation[0].inverse(), (rotation[1],))], [rotation[1]])
    if not operator.x:
        return [], list(ones(operator.z))
    pivot, *others = ones(operator.x)
    turns: list[tuple[gates.Gate, tuple[int, ...]]] = []
    turns += [(gates.SDG, (wire,)) for wire in ones(operator.x & operator.z)]
    turns += [(gates.CX, (pivot, wire)) for wire in others]
    turns += [(gates.CZ, (pivot, wire)) for wire in ones(operator.z & ~operator.x)]
    return [*turns, (gates.H, (pivot,))], [pivot]
