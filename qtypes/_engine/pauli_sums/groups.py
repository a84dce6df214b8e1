"""Groups of Pauli strings, with their signs set aside."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._math.pauli import Pauli, ones
from qtypes._math.span import Span


def product_of(paulis: Sequence[Pauli], chosen: int) -> Pauli:
    x = z = 0
    for place in ones(chosen):
        x, z = x ^ paulis[place].x, z ^ paulis[place].z
    return Pauli(x, z)


def common_paulis(first: Sequence[Pauli], second: Sequence[Pauli]) -> list[Pauli]:
    """Generators of the intersection of two groups, given independent generators of each."""
    width = max((pauli.support.bit_length() for pauli in (*first, *second)), default=0)
    span = Span(len(first))
    for pauli in second:
        span.add((pauli.x << width | pauli.z) << len(first))
    tags = (span.add((w.x << width | w.z) << len(first) | 1 << i) for i, w in enumerate(first))
    return [product_of(first, tag) for tag in tags if tag]
