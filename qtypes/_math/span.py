"""Linear algebra over GF(2), with each vector an int."""

from __future__ import annotations


class Span:
    """Gaussian elimination on ints whose lowest `tag_width` bits only ride along."""

    def __init__(self, tag_width: int) -> None:
        self.tag_width = tag_width
        self._basis: dict[int, int] = {}

    def reduce(self, vector: int) -> int:
        basis = self._basis
        while (row := basis.get(vector.bit_length())) is not None:
            vector ^= row
        return vector

    def add(self, vector: int) -> int | None:
        """Gives the vector's tag, plus those of the earlier ones that cancel it, if some do."""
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
