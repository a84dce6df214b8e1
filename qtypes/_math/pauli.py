"""Pauli strings as bit masks, and real sums of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple


def ones(mask: int) -> Iterator[int]:
    """The positions of a mask's set bits, lowest first."""
    if mask.bit_count() > 8:
        # Searching text is linear in the mask's length; clearing bits one by one is quadratic.
        digits = bin(mask)[:1:-1]
        position = digits.find("1")
        while position >= 0:
            yield position
            position = digits.find("1", position + 1)
        return
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(positions: Iterable[int]) -> int:
    mask = 0
    for position in positions:
        mask |= 1 << position
    return mask


def highest_bit(mask: int) -> int:
    """As a mask; 0 if there is none."""
    return 1 << mask.bit_length() >> 1


class Pauli(NamedTuple):
    """A Pauli string with no sign. Bit w of `x` and `z` is wire w, and both together are Y."""

    x: int
    z: int

    @staticmethod
    def of(letters: Iterable[str], wires: Iterable[int]) -> Pauli:
        x = z = 0
        for letter, wire in zip(letters, wires):
            x |= (letter in "XY") << wire
            z |= (letter in "ZY") << wire
        return Pauli(x, z)

    @property
    def support(self) -> int:
        return self.x | self.z

    def letter(self, wire: int) -> str:
        return "IXZY"[(self.x >> wire & 1) | (self.z >> wire & 1) << 1]

    def letters(self) -> list[tuple[int, str]]:
        """Each wire that the Pauli string acts on, with its letter."""
        return [(wire, self.letter(wire)) for wire in ones(self.support)]

    def commutes(self, other: Pauli) -> bool:
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1

    def times(self, other: Pauli) -> tuple[Pauli, int]:
        """The Pauli string P and the power k for which `self * other` is `i**k * P`."""
        x, z = self.x ^ other.x, self.z ^ other.z
        power = (
            (self.x & self.z).bit_count()
            + (other.x & other.z).bit_count()
            + 2 * (self.z & other.x).bit_count()
            - (x & z).bit_count()
        )
        return Pauli(x, z), power % 4


IDENTITY = Pauli(0, 0)


class PauliSum(NamedTuple):
    """A real sum of distinct Pauli strings. Its eigenvalues need not be +1 and -1."""

    terms: tuple[tuple[float, Pauli], ...]

    @property
    def support(self) -> int:
        mask = 0
        for _, pauli in self.terms:
            mask |= pauli.support
        return mask


Operator = Pauli | PauliSum

EIGENVALUE_TOLERANCE = 1e-7  # a sum's eigenvalue this near to +1 or -1 counts as that


def summands(operator: Operator) -> tuple[tuple[float, Pauli], ...]:
    return operator.terms if isinstance(operator, PauliSum) else ((1.0, operator),)
