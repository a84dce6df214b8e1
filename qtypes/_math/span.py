"""Gaussian elimination over GF(2), with each vector an int."""

from __future__ import annotations

from collections.abc import Iterator

from qtypes._math.pauli import ones


class Span:
    """A subspace, held as a basis in echelon form. A vector's pivot is its highest bit.

    The lowest `tag_width` bits of a vector are its tag, which is never a pivot. Give each vector
    a tag bit of its own, and a tag then says which of the vectors were added together.
    """

    def __init__(self, tag_width: int = 0) -> None:
        self.tag_width = tag_width
        self._basis: dict[int, int] = {}  # by bit length

    @property
    def rank(self) -> int:
        return len(self._basis)

    def reduce(self, vector: int) -> int:
        """Cancels leading bits while it can. Of a member of the span, only a tag is left."""
        basis = self._basis
        while (row := basis.get(vector.bit_length())) is not None:
            vector ^= row
        return vector

    def add(self, vector: int) -> int | None:
        """None if it is independent; else its tag, plus those of the vectors that cancel it."""
        vector = self.reduce(vector)
        if not vector >> self.tag_width:
            return vector
        self._basis[vector.bit_length()] = vector
        return None

    def residue(self, vector: int) -> int:
        """The same for any two vectors that differ by a member of the span."""
        kept = 0
        while vector := self.reduce(vector):
            top = 1 << vector.bit_length() - 1
            kept |= top
            vector ^= top
        return kept

    def reduced_basis(self) -> Iterator[tuple[int, int]]:
        """The reduced echelon form: each pivot, lowest first, with the only row that has it.

        A pivot is a position in the row, tag included. Rows come lazily, so callers can tick.
        """
        basis, pivots = self._basis, 0
        for length in sorted(basis):
            for pivot in ones(basis[length] & pivots):
                basis[length] ^= basis[pivot + 1]
            pivots |= 1 << length - 1
            yield length - 1, basis[length]
