"""The inverse tableau of a Clifford unitary U, as in Stim (Gidney, 2021).

For each wire it holds U† X U and U† Z U. A gate then changes a row or two, and a Pauli string is
pulled back by multiplying the rows that it names, so neither visits the other wires.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

# (x, z, k, s) is i**k * X**x * Z**z, negated by each of the unknown bits that the mask s picks.
Image: TypeAlias = tuple[int, int, int, int]
Letters: TypeAlias = Iterable[tuple[int, str]]  # (wire, letter) for each qubit of a Pauli string

MINUS: Image = 0, 0, 2, 0


def times(a: Image, b: Image, power: int = 0) -> Image:
    """i**`power` * a * b."""
    ax, az, ak, a_signs = a
    bx, bz, bk, b_signs = b
    return ax ^ bx, az ^ bz, (power + ak + bk + 2 * (az & bx).bit_count()) & 3, a_signs ^ b_signs


def sign_of(image: Image) -> int:
    return 1 - (image[2] - (image[0] & image[1]).bit_count() & 2)


def anticommute(a: Image, b: Image) -> bool:
    return bool((a[0] & b[1] ^ a[1] & b[0]).bit_count() & 1)


class InverseTableau:
    def __init__(self, wires: Sequence[int] = ()) -> None:
        """The identity on these wires."""
        self.xs: dict[int, Image] = {wire: (1 << wire, 0, 0, 0) for wire in wires}
        self.zs: dict[int, Image] = {wire: (0, 1 << wire, 0, 0) for wire in wires}

    def image(self, letters: Letters) -> Image:
        """U† P U, for the Pauli string P."""
        total: Image = 0, 0, 0, 0
        for wire, letter in letters:
            if letter != "Z":
                total = times(total, self.xs[wire], letter == "Y")
            if letter != "X":
                total = times(total, self.zs[wire])
        return total

    # Gates, applied after U

    def hadamard(self, wire: int) -> None:
        self.xs[wire], self.zs[wire] = self.zs[wire], self.xs[wire]

    def cnot(self, control: int, target: int) -> None:
        xs, zs = self.xs, self.zs
        xs[control] = times(xs[control], xs[target])
        zs[target] = times(zs[control], zs[target])

    def controlled_pauli(self, control: int, target: int, letter: str) -> None:
        xs, zs = self.xs, self.zs
        pauli = zs[target] if letter == "Z" else self.image([(target, letter)])
        xs[control] = times(xs[control], pauli)
        if letter != "Z":
            zs[target] = times(zs[control], zs[target])
        if letter != "X":
            xs[target] = times(zs[control], xs[target])

    def pauli(self, wire: int, letter: str, sign: Image = MINUS) -> None:
        """Applies the Pauli gate `letter` where the scalar `sign` is -1."""
        if letter != "Z":
            self.zs[wire] = times(self.zs[wire], sign)
        if letter != "X":
            self.xs[wire] = times(self.xs[wire], sign)

    def swap(self, first: int, second: int) -> None:
        for images in (self.xs, self.zs):
            images[first], images[second] = images[second], images[first]

    def clifford_step(self, kind: str, wires: Sequence[int], angle: Fraction) -> None:
        """Applies "h", "x" or a "phase" of pi times `angle`, under any controls; it is Clifford."""
        if not wires:
            return
        last = wires[-1]
        if kind == "h":
            self.hadamard(last)
        elif len(wires) == 2 and kind == "x":
            self.cnot(*wires)
        elif len(wires) == 2:
            self.controlled_pauli(wires[0], last, "Z")
        elif kind == "x":
            self.pauli(last, "X")
        elif angle.denominator == 2:
            self.xs[last] = times(self.xs[last], self.zs[last], -angle.numerator)
        elif angle:
            self.pauli(last, "Z")

    # Gates, applied before U. These visit every row.

    def exchange(self, a: Image, b: Image) -> None:
        """Conjugates every image by (a + b)/sqrt(2), which swaps a and b if they anticommute."""
        (ax, az, _, _), (bx, bz, _, _) = a, b
        any_x, any_z = ax | bx, az | bz
        factors = None, times(b, a), times(a, b), MINUS
        for images in (self.xs, self.zs):
            near = [(wire, it) for wire, it in images.items() if it[0] & any_z or it[1] & any_x]
            for wire, image in near:
                x, z, _, _ = image
                against_a = ((x & az) ^ (z & ax)).bit_count() & 1
                against_b = ((x & bz) ^ (z & bx)).bit_count() & 1
                factor = factors[against_a + 2 * against_b]
                if factor:
                    images[wire] = times(image, factor)

    def collapse(self, slot: int, observed: Image) -> None:
        """Turns a measured string into Z on one of its qubits, the one in the mask `slot`."""
        if not observed[0]:
            self.exchange((slot, 0, 0, 0), observed)
            observed = slot, 0, 0, 0
        self.exchange((0, slot, 0, 0), observed)

    def conjugate_by_controlled(self, control: int, x: int, z: int) -> None:
        """By the Pauli string (x, z), controlled on the one qubit in the mask `control`."""
        if not x | z:
            return
        pauli: Image = x, z, (x & z).bit_count() & 3, 0
        for images in (self.xs, self.zs):
            for wire, image in images.items():
                if ((image[0] & z) ^ (image[1] & x)).bit_count() & 1:
                    image = images[wire] = image[0], image[1] ^ control, image[2], image[3]
                if image[0] & control:
                    images[wire] = times(pauli, image)
