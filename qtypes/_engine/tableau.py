"""A stabilizer state whose signs are Boolean functions, and which may have forgotten some parts.

The state is a Clifford U applied to numbered slots. A slot holds |0> unless it is `lost`, and the
lost slots hold an unknown product over `factors`. For each wire the tableau keeps what U pulls its
X and Z back to, so a gate, a Pauli correction and a measurement whose outcome is certain each cost
a few big-int operations at any width. Only a random outcome and a loss visit every wire.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import Step
from qtypes._ir.trace import Apply
from qtypes._math.bits import ONE, BitExpr, Product
from qtypes._math.pauli import ones

# (x, z, k, s) is i**k * X**x * Z**z on the slots, negated by each term that the mask s picks.
Image: TypeAlias = tuple[int, int, int, int]
Letters: TypeAlias = Iterable[tuple[int, str]]  # (wire, letter) for each qubit of a word


def _times(a: Image, b: Image, power: int = 0) -> Image:
    power += a[2] + b[2] + 2 * (a[1] & b[0]).bit_count()
    return a[0] ^ b[0], a[1] ^ b[1], power & 3, a[3] ^ b[3]


class _Images(dict[int, Image]):
    """The images of one letter. A wire gets both of its images when it is first named."""

    xs: _Images
    zs: _Images

    def __missing__(self, wire: int) -> Image:
        slot = 1 << wire
        self.xs[wire], self.zs[wire] = (slot, 0, 0, 0), (0, slot, 0, 0)
        return self[wire]


class Tableau:
    """Starts as all |0>. Wires from `spare` up are its own, for qubits that are out of reach."""

    def __init__(self, spare: int) -> None:
        self.spare = spare
        self.lost = 0  # a mask of slots
        self.factors: list[int] = []  # disjoint masks; a lost slot in none is a factor alone
        self._set_images({}, {})
        # Copies share this numbering of terms, which only grows.
        self._terms: list[int | Product] = []
        self._term_numbers: dict[int | Product, int] = {}

    def _set_images(self, xs: dict[int, Image], zs: dict[int, Image]) -> None:
        self._xs, self._zs = _Images(xs), _Images(zs)
        for images in (self._xs, self._zs):
            images.xs, images.zs = self._xs, self._zs

    def copy(self) -> Tableau:
        twin = copy.copy(self)
        twin._set_images(self._xs, self._zs)
        return twin

    @property
    def wires(self) -> list[int]:
        """Those named so far; all others are in |0>."""
        return sorted(self._xs)

    def new_wire(self) -> int:
        self.spare += 1
        return self.spare - 1

    # Clifford gates

    def run(self, ops: Sequence[object], start: int, stop: int) -> int:
        """Applies `ops[start:stop]` up to the first that is no Clifford gate; gives its index."""
        xs, zs, cx, h = self._xs, self._zs, gates.CX, gates.H
        for index in range(start, stop):
            op = ops[index]
            if type(op) is not Apply:
                return index
            gate = op.gate
            if gate is cx:
                control, target = op.qubits
                xs[control] = _times(xs[control], xs[target])
                zs[target] = _times(zs[control], zs[target])
            elif gate is h:
                (wire,) = op.qubits
                xs[wire], zs[wire] = zs[wire], xs[wire]
            elif gate.is_clifford:
                self.apply(gate, op.qubits)
            else:
                return index
        return stop

    def apply(self, gate: Gate, wires: Sequence[int]) -> None:
        """`gate` must be Clifford."""
        for step in gate.steps:
            self.step(step, [wires[qubit] for qubit in step.qubits])

    def step(self, step: Step, wires: Sequence[int]) -> None:
        """Applies a Clifford step, to `wires` in place of its own qubits."""
        if not wires:
            return
        xs, zs, first, last = self._xs, self._zs, wires[0], wires[-1]
        if step.kind == "h":
            xs[last], zs[last] = zs[last], xs[last]
        elif len(wires) == 2:
            self.controlled_pauli(first, last, "X" if step.kind == "x" else "Z")
        elif step.kind == "x":
            self.flip(last, "X")
        elif step.angle.denominator == 2:
            xs[last] = _times(xs[last], zs[last], -step.angle.numerator)
        elif step.angle:
            self.flip(last, "Z")

    def controlled_pauli(self, control: int, target: int, letter: str) -> None:
        xs, zs = self._xs, self._zs
        xs[control] = _times(xs[control], self.image([(target, letter)]))
        if letter != "Z":
            zs[target] = _times(zs[control], zs[target])
        if letter != "X":
            xs[target] = _times(zs[control], xs[target])

    def flip(self, wire: int, letter: str, condition: BitExpr = ONE) -> None:
        """Applies the Pauli gate `letter` where `condition` is 1."""
        sign = self._scalar(condition)
        if letter != "Z":
            self._zs[wire] = _times(self._zs[wire], sign)
        if letter != "X":
            self._xs[wire] = _times(self._xs[wire], sign)

    def swap(self, first: int, second: int) -> None:
        for images in (self._xs, self._zs):
            images[first], images[second] = images[second], images[first]

    # Questions

    def image(self, letters: Letters) -> Image:
        total: Image = 0, 0, 0, 0
        for wire, letter in letters:
            if letter != "Z":
                total = _times(total, self._xs[wire], letter == "Y")
            if letter != "X":
                total = _times(total, self._zs[wire])
        return total

    def sign(self, letters: Letters) -> BitExpr | None:
        """The bit s for which the word has the eigenvalue (-1)^s, if it is known to have one."""
        return self._sign(self.image(letters))

    def is_random(self, letters: Letters) -> bool:
        """Whether measuring the word would be a fair coin, whatever the lost slots hold."""
        return bool(self.image(letters)[0] & ~self.lost)

    def axis(self, wire: int) -> str | None:
        """The letter of which this one qubit is known to be an eigenstate."""
        x, z, lost = self._xs[wire], self._zs[wire], self.lost
        if not (z[0] or z[1] & lost):
            return "Z"
        if not (x[0] or x[1] & lost):
            return "X"
        return "Y" if x[0] == z[0] and not (x[1] ^ z[1]) & lost else None

    def syndrome(self, letters: Letters) -> int:
        """A mask that is linear in the word, and 0 just when the word has a known sign."""
        x, z, _, _ = self.image(letters)
        return x | (z & self.lost) << self.spare

    # Measurement and loss

    def measure(self, letters: Letters, outcome: BitExpr) -> BitExpr:
        """Gives the word's sign: the one that it has, or else `outcome`, onto which it collapses.

        Unless the word `is_random`, that collapse may be one that has no chance.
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
        observed = _times(image, self._scalar(outcome))
        x, z = image[0], image[1]
        if x & ~self.lost:
            self._exchange((0, _highest(x & ~self.lost), 0, 0), observed)
            return outcome
        self._merge((x | z) & self.lost)
        slot = _highest(x or z & self.lost)
        if not x:
            self._exchange((slot, 0, 0, 0), observed)
            observed = slot, 0, 0, 0
        self._exchange((0, slot, 0, 0), observed)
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
        self._zs[wire] = 0, self._zs[wire][1], 0, 0

    def prepare(self, wire: int, letter: str, sign: BitExpr) -> None:
        """Turns a wire in |0> into an eigenstate."""
        self.flip(wire, "X", sign)
        if letter != "Z":
            self.apply(gates.H, (wire,))
        if letter == "Y":
            self.apply(gates.S, (wire,))

    def lose(self, axes: Sequence[Letters]) -> None:
        """Applies some unknown operator that is built from the words `axes`."""
        for axis in axes:
            x, z, _, _ = self.image(axis)
            if x & ~self.lost:
                slot = _highest(x & ~self.lost)
                self._control_by(slot, x & ~slot, z & ~slot)
                self.lost |= slot
        touched = 0
        for axis in axes:
            x, z, _, _ = self.image(axis)
            touched |= x | z
        self._merge(touched & self.lost)

    def forget(self, wires: Iterable[int]) -> None:
        """Loses the slots of these wires, which must be unnamed so far, or else all of them."""
        for wire in wires:
            self._xs[wire], self._zs[wire] = (1 << wire, 0, 0, 0), (0, 1 << wire, 0, 0)
            self.lost |= 1 << wire

    def purify(self) -> dict[int, int]:
        """Puts each lost slot in a Bell pair with a new wire, and gives those wires by slot."""
        first = (self.lost & -self.lost).bit_length() - 1
        lost, shift = self.lost, self.spare - first
        for images in (self._xs, self._zs):
            for wire, (x, z, k, s) in images.items():
                if z & lost:
                    images[wire] = x | (z & lost) << shift, z, k, s
        partners = {slot: slot + shift for slot in ones(lost)}
        for slot, wire in partners.items():
            self._xs[wire], self._zs[wire] = (1 << slot, 1 << wire, 0, 0), (1 << wire, 0, 0, 0)
            self.spare = wire + 1
        self.lost, self.factors = 0, []
        return partners

    def _merge(self, slots: int) -> None:
        if slots & (slots - 1):
            for factor in self.factors:
                if factor & slots:
                    slots |= factor
            self.factors = [factor for factor in self.factors if not factor & slots] + [slots]

    def _exchange(self, a: Image, b: Image) -> None:
        """Conjugates every image by (a + b)/sqrt(2), which swaps two anticommuting words."""
        (ax, az, _, _), (bx, bz, _, _) = a, b
        any_x, any_z = ax | bx, az | bz
        factors = None, _times(b, a), _times(a, b), (0, 0, 2, 0)
        for images in (self._xs, self._zs):
            near = [(wire, it) for wire, it in images.items() if it[0] & any_z or it[1] & any_x]
            for wire, image in near:
                x, z, _, _ = image
                against_a = ((x & az) ^ (z & ax)).bit_count() & 1
                against_b = ((x & bz) ^ (z & bx)).bit_count() & 1
                factor = factors[against_a + 2 * against_b]
                if factor:
                    images[wire] = _times(image, factor)

    def _control_by(self, slot: int, x: int, z: int) -> None:
        """Conjugates by a word controlled on a slot in |0>, which leaves the state as it is."""
        if not x | z:
            return
        pauli: Image = x, z, (x & z).bit_count() & 3, 0
        for images in (self._xs, self._zs):
            for wire, image in images.items():
                if ((image[0] & z) ^ (image[1] & x)).bit_count() & 1:
                    image = images[wire] = image[0], image[1] ^ slot, image[2], image[3]
                if image[0] & slot:
                    images[wire] = _times(pauli, image)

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


def _highest(mask: int) -> int:
    return 1 << mask.bit_length() - 1
