"""States given by their amplitudes, and the operators that single them out.

A basis state is a mask, whose bit k is the k-th of the state's wires.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from qtypes._math.pauli import Pauli, PauliSum, mask_of, ones
from qtypes._math.span import Span
from qtypes._support.errors import LimitError

if TYPE_CHECKING:
    from qtypes._math.kernel import Tensor

ROUNDING = 1e-13  # what the arithmetic on an amplitude may have lost, as a part of it
WIDEST_EXPANDED = 6


class Reflection(PauliSum):
    """2|s><s| - 1, whose one eigenvector for +1 is s. Only a narrow one has `terms`."""

    wires: tuple[int, ...]
    amplitudes: Mapping[int, complex]  # those that are not zero; their norm is 1

    @staticmethod
    def about(wires: Sequence[int], amplitudes: Mapping[int, complex]) -> Reflection:
        # The tuple's one field decides equality. A frozenset remembers its hash.
        made = tuple.__new__(Reflection, [(tuple(wires), frozenset(amplitudes.items()))])
        made.wires, made.amplitudes = tuple(wires), amplitudes
        return made

    @functools.cached_property
    def support(self) -> int:
        return mask_of(self.wires)

    @functools.cached_property
    def terms(self) -> tuple[tuple[float, Pauli], ...]:
        if len(self.wires) > WIDEST_EXPANDED:
            raise LimitError(f"a sum of kets on over {WIDEST_EXPANDED} qubits cannot be used here")
        size, state, terms = 1 << len(self.wires), self.amplitudes, []
        for x in range(size):
            pairs = [(k, state[k ^ x].conjugate() * state[k]) for k in state if k ^ x in state]
            for z in range(size) if pairs else ():
                mean = sum(-value if (k & z).bit_count() & 1 else value for k, value in pairs)
                weight = 2 * (mean * 1j ** (x & z).bit_count()).real / size - (not x | z)
                if abs(weight) > ROUNDING / size:
                    terms.append((weight, on_wires(Pauli(x, z), self.wires)))
        return tuple(terms)

    def vector(self, wires: Sequence[int]) -> Tensor:
        """With its wires in that order, the first most significant."""
        import numpy as np

        vector = np.zeros(1 << len(wires), dtype=np.complex128)
        vector[list(self.amplitudes)] = list(self.amplitudes.values())
        order = [len(wires) - 1 - self.wires.index(wire) for wire in wires]
        return vector.reshape([2] * len(wires)).transpose(order).ravel()

    def projected(self, tensor: Tensor, axes: Sequence[int]) -> Tensor:
        """The part of a tensor, which has `wires` on these axes, that is in the state."""
        import numpy as np

        last = range(-len(axes), 0)
        moved, vector = np.moveaxis(tensor, axes, last), self.vector(self.wires)
        overlaps = moved.reshape(-1, len(vector)) @ vector.conj()
        part = np.outer(overlaps, vector).reshape(moved.shape)
        return np.ascontiguousarray(np.moveaxis(part, last, axes))


def on_wires(pauli: Pauli, wires: Sequence[int]) -> Pauli:
    return Pauli(*(mask_of(wires[place] for place in ones(mask)) for mask in pauli))


def echelon(vectors: Iterable[int]) -> dict[int, int]:
    """The reduced basis of their span, by pivot."""
    span = Span()
    for vector in vectors:
        span.add(vector)
    return dict(span.reduced_basis())


def orthogonal_to(rows: Mapping[int, int], width: int) -> list[int]:
    """A basis of the masks that meet each row of an `echelon` in an even number of bits."""
    found = {place: 1 << place for place in range(width) if place not in rows}
    for pivot, row in rows.items():
        for place in ones(row ^ 1 << pivot):
            found[place] |= 1 << pivot
    return list(found.values())


def stabilizers_if_any(state: Mapping[int, complex], width: int) -> list[tuple[Pauli, bool]] | None:
    """Generators, each with whether its sign is -1. None if it is no stabilizer state."""
    base = min(state)
    if len(state) & len(state) - 1:
        return None
    flips = echelon(k ^ base for k in state)
    if len(state) != 1 << len(flips):
        return None
    found = []
    for x in flips.values():
        ratio = state[base ^ x] / state[base]
        z = mask_of(
            pivot
            for pivot, other in flips.items()
            if (state[base ^ other ^ x] / state[base ^ other] / ratio).real < 0
        )
        phase = 1j ** ((x & z).bit_count() % 4)
        negative = ((ratio / phase).real < 0) != bool((z & base).bit_count() & 1)
        for k, value in state.items():
            sign = -1 if negative ^ (z & k).bit_count() & 1 else 1
            if abs(state[k ^ x] - sign * phase * value) > 10 * ROUNDING * abs(value):
                return None
        found.append((Pauli(x, z), negative))
    parities = orthogonal_to(flips, width)
    return found + [(Pauli(0, z), bool((z & base).bit_count() & 1)) for z in parities]
