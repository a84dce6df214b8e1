"""A stabilizer state whose signs are Boolean functions, and which may have forgotten some parts.

The state is a Clifford U applied to numbered input qubits, its slots, and U is kept as an inverse
tableau. A slot holds |0> unless it is `lost`, and the lost slots hold an unknown product over
`factors`. A gate, a Pauli correction and a measurement whose outcome is certain each cost a few
big-int operations at any width. Only a random outcome and a loss visit every wire.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep
from qtypes._ir.trace import Apply
from qtypes._math.bits import ONE, BitExpr, Product
from qtypes._math.pauli import highest_bit, ones
from qtypes._math.tableau import Image, InverseTableau, Letters, times


class _Images(dict[int, Image]):
    """The images of one letter. A wire gets both of its images when it is first named."""

    xs: _Images
    zs: _Images

    def __missing__(self, wire: int) -> Image:
        slot = 1 << wire
        self.xs[wire], self.zs[wire] = (slot, 0, 0, 0), (0, slot, 0, 0)
        return self[wire]


def _on_demand(xs: dict[int, Image], zs: dict[int, Image]) -> tuple[_Images, _Images]:
    pair = _Images(xs), _Images(zs)
    for images in pair:
        images.xs, images.zs = pair
    return pair


class Tableau(InverseTableau):
    """Starts as all |0>. Wires from `spare` up are its own, for qubits that are out of reach."""

    def __init__(self, spare: int) -> None:
        self.xs, self.zs = _on_demand({}, {})
        self.spare = spare
        self.lost = 0  # a mask of slots
        self.factors: list[int] = []  # disjoint masks; a lost slot in none is a factor alone
        # Copies share this numbering of terms, which only grows.
        self._terms: list[int | Product] = []
        self._term_numbers: dict[int | Product, int] = {}

    def copy(self) -> Tableau:
        twin = copy.copy(self)
        twin.xs, twin.zs = _on_demand(self.xs, self.zs)
        return twin

    @property
    def wires(self) -> list[int]:
        """Those named so far; all others are in |0>."""
        return sorted(self.xs)

    def new_wire(self) -> int:
        self.spare += 1
        return self.spare - 1

    # Clifford gates

    def run(self, ops: Sequence[object], start: int, stop: int) -> int:
        """Applies `ops[start:stop]` up to the first that is no Clifford gate; gives its index."""
        cx, h = gates.CX, gates.H
        for index in range(start, stop):
            op = ops[index]
            if type(op) is not Apply:
                return index
            gate = op.gate
            if gate is cx:
                control, target = op.qubits
                self.cnot(control, target)
            elif gate is h:
                self.hadamard(op.qubits[0])
            elif gate.is_clifford:
                self.apply(gate, op.qubits)
            else:
                return index
        return stop

    def apply(self, gate: Gate, wires: Sequence[int]) -> None:
        """`gate` must be Clifford."""
        for step in gate.steps:
            self.clifford_step(step.kind, [wires[qubit] for qubit in step.qubits], step.angle)

    def step(self, step: GateStep, wires: Sequence[int]) -> None:
        """Applies a Clifford step, to `wires` in place of its own qubits."""
        self.clifford_step(step.kind, wires, step.angle)

    def flip(self, wire: int, letter: str, condition: BitExpr = ONE) -> None:
        """Applies the Pauli gate `letter` where `condition` is 1."""
        self.pauli(wire, letter, self._scalar(condition))

    # Questions

    def sign(self, letters: Letters) -> BitExpr | None:
        """The bit s for which the Pauli string has the eigenvalue (-1)^s, if that is known."""
        return self._sign(self.image(letters))

    def is_random(self, letters: Letters) -> bool:
        """Whether measuring the Pauli string would be a fair coin, whatever the lost slots hold."""
        return bool(self.image(letters)[0] & ~self.lost)

    def axis(self, wire: int) -> str | None:
        """The letter of which this one qubit is known to be an eigenstate."""
        x, z, lost = self.xs[wire], self.zs[wire], self.lost
        if not (z[0] or z[1] & lost):
            return "Z"
        if not (x[0] or x[1] & lost):
            return "X"
        return "Y" if x[0] == z[0] and not (x[1] ^ z[1]) & lost else None

    def syndrome(self, letters: Letters) -> int:
        """A mask that is linear in the Pauli string, and 0 just when that has a known sign."""
        x, z, _, _ = self.image(letters)
        return x | (z & self.lost) << self.spare

    # Measurement and loss

    def measure(self, letters: Letters, outcome: BitExpr) -> BitExpr:
        """The sign that the Pauli string has, or else `outcome`, onto which the state collapses.

        Unless the Pauli string `is_random`, that collapse may be one that has no chance.
        """
        letters = list(letters)
        image = self.image(letters)
        known = self._sign(image)
        if known is not None:
            return known
        if len(letters) == 1 and self.axis(letters[0][0]):
            self.reset(letters[0][0])
            self.prepare(*letters[0], outcome)
            return outcome
        observed = times(image, self._scalar(outcome))
        x, z = image[0], image[1]
        if x & ~self.lost:
            self.exchange((0, highest_bit(x & ~self.lost), 0, 0), observed)
            return outcome
        self._merge((x | z) & self.lost)
        slot = highest_bit(x or z & self.lost)
        self.collapse(slot, observed)
        self.lost ^= slot
        self.factors = [factor & ~slot for factor in self.factors]
        return outcome

    def reset(self, wire: int) -> None:
        letter = self.axis(wire)
        if letter is None:
            self.swap(wire, self.new_wire())
            return
        if letter == "Y":
            self.apply(gates.S, (wire,))
        if letter != "Z":
            self.apply(gates.H, (wire,))
        self.zs[wire] = 0, self.zs[wire][1], 0, 0

    def prepare(self, wire: int, letter: str, sign: BitExpr) -> None:
        """Turns a wire in |0> into an eigenstate."""
        self.flip(wire, "X", sign)
        if letter != "Z":
            self.apply(gates.H, (wire,))
        if letter == "Y":
            self.apply(gates.S, (wire,))

    def lose(self, axes: Sequence[Letters]) -> None:
        """Applies some unknown operator that is built from the Pauli strings `axes`."""
        for axis in axes:
            x, z, _, _ = self.image(axis)
            if x & ~self.lost:
                slot = highest_bit(x & ~self.lost)
                # The control is in |0>, so the state stays as it is.
                self.conjugate_by_controlled(slot, x & ~slot, z & ~slot)
                self.lost |= slot
        touched = 0
        for axis in axes:
            x, z, _, _ = self.image(axis)
            touched |= x | z
        self._merge(touched & self.lost)

    def forget(self, wires: Iterable[int]) -> None:
        """Loses the slots of these wires, which must be unnamed so far, or else all of them."""
        for wire in wires:
            self.xs[wire], self.zs[wire] = (1 << wire, 0, 0, 0), (0, 1 << wire, 0, 0)
            self.lost |= 1 << wire

    def purify(self) -> dict[int, int]:
        """Puts each lost slot in a Bell pair with a new wire, and gives those wires by slot."""
        first = (self.lost & -self.lost).bit_length() - 1
        lost, shift = self.lost, self.spare - first
        for images in (self.xs, self.zs):
            for wire, (x, z, k, s) in images.items():
                if z & lost:
                    images[wire] = x | (z & lost) << shift, z, k, s
        partners = {slot: slot + shift for slot in ones(lost)}
        for slot, wire in partners.items():
            self.xs[wire], self.zs[wire] = (1 << slot, 1 << wire, 0, 0), (1 << wire, 0, 0, 0)
            self.spare = wire + 1
        self.lost, self.factors = 0, []
        return partners

    def _merge(self, slots: int) -> None:
        if slots & (slots - 1):
            for factor in self.factors:
                if factor & slots:
                    slots |= factor
            self.factors = [factor for factor in self.factors if not factor & slots] + [slots]

    def _scalar(self, sign: BitExpr) -> Image:
        mask = 0
        for term in sign.terms:
            number = self._term_numbers.setdefault(term, len(self._terms))
            if number == len(self._terms):
                self._terms.append(term)
            mask |= 1 << number
        return 0, 0, 2 * sign.constant, mask

    def _sign(self, image: Image) -> BitExpr | None:
        x, z, power, mask = image
        if x or z & self.lost:
            return None
        return BitExpr(frozenset([self._terms[number] for number in ones(mask)]), power == 2)
