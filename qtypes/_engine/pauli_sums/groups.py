"""Groups of words, with their signs set aside."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._ir.pauli import Pauli, ones
from qtypes._logic.span import Span


def product_of(words: Sequence[Pauli], chosen: int) -> Pauli:
    x = z = 0
    for place in ones(chosen):
        x, z = x ^ words[place].x, z ^ words[place].z
    return Pauli(x, z)


def common_words(first: Sequence[Pauli], second: Sequence[Pauli]) -> list[Pauli]:
    """Generators of the words that both groups have, given independent generators of each."""
    width = max((word.support.bit_length() for word in (*first, *second)), default=0)
    span = Span(len(first))
    for word in second:
        span.add((word.x << width | word.z) << len(first))
    tags = (span.add((w.x << width | w.z) << len(first) | 1 << i) for i, w in enumerate(first))
    return [product_of(first, tag) for tag in tags if tag]
