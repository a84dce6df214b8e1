"""The state of a few entangled qubits: as all its amplitudes, or only those that are not zero.

Bit i of an index is the qubit at position i. Gates change a vector in place.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qtypes._backend.moves import NOISE, PlacedGate, X
from qtypes._ir.steps import Matrix
from qtypes._math.kernel import apply_gate
from qtypes._math.pauli import mask_of

# A term of a sparse vector takes about as long as this many amplitudes of a dense one.
_TERM_COST = 64
# Up to here, Python's loop over the terms beats the cost of calling NumPy.
_FEW_TERMS = 32
# A qubit is split off when that moves the state by less than this.
_SEPARATION_ERROR = 1e-12
_FINGERPRINT_DIGITS = 12
# A vector wider than this is not searched for zeros or for qubits that are no longer entangled.
LARGE_WIDTH = 22

Chances: TypeAlias = "NDArray[np.float64]"


class Factor(NamedTuple):
    """A state as (`zero` |0> + `one` |1>) times `rest`."""

    zero: complex
    one: complex
    rest: Vector


def size_of(width: int, terms: int) -> int:
    """The cost of a vector, in dense amplitudes."""
    return min(1 << width, _TERM_COST * terms)


def _suits_dense(width: int, terms: int) -> bool:
    return terms > _FEW_TERMS and 1 << width <= _TERM_COST * terms


def _factor(ratio: complex, flipped: bool, larger_half: Vector) -> Factor:
    """From the half of a state that is larger, and the other half's ratio to it."""
    if abs(ratio) < _SEPARATION_ERROR:
        ratio = 0
    larger_half.normalise()
    larger = 1 / math.hypot(1, abs(ratio))
    if flipped:
        return Factor(ratio * larger, larger, larger_half)
    return Factor(larger, ratio * larger, larger_half)


class Sparse:
    def __init__(self, width: int, amplitudes: dict[int, complex]) -> None:
        self.width = width
        self.amplitudes = amplitudes

    @property
    def size(self) -> int:
        return size_of(self.width, len(self.amplitudes))

    @property
    def suits_dense(self) -> bool:
        return _suits_dense(self.width, len(self.amplitudes))

    def count_terms(self) -> int:
        return len(self.amplitudes)

    def copy(self) -> Sparse:
        return Sparse(self.width, dict(self.amplitudes))

    def as_sparse(self) -> Sparse:
        return self

    def as_dense(self) -> Dense:
        array = np.zeros(1 << self.width, dtype=np.complex128)
        array[list(self.amplitudes)] = list(self.amplitudes.values())
        return Dense(array)

    def weight(self) -> float:
        return sum([abs(amplitude) ** 2 for amplitude in self.amplitudes.values()])

    def normalise(self) -> None:
        norm = math.sqrt(self.weight())
        self.amplitudes = {key: value / norm for key, value in self.amplitudes.items()}

    def apply(self, move: PlacedGate) -> None:
        action, targets, controls = move
        needed, old = mask_of(controls), self.amplitudes
        if action is X:
            flip = 1 << targets[0]
            self.amplitudes = {k ^ flip if k & needed == needed else k: a for k, a in old.items()}
            return
        spread = [0]
        for target in targets:
            spread += [bits | 1 << target for bits in spread]
        columns, selected = dict(zip(spread, action.columns)), spread[-1]
        new: dict[int, complex] = {}
        for key, amplitude in old.items():
            if key & needed != needed:
                new[key] = amplitude
                continue
            bits = key & selected
            for row, entry in columns[bits]:
                moved = key ^ bits | spread[row]
                new[moved] = new.get(moved, 0) + entry * amplitude
        if not action.is_permutation:
            new = {key: amplitude for key, amplitude in new.items() if abs(amplitude) > NOISE}
        self.amplitudes = new

    def halves(self, position: int) -> tuple[Sparse, Sparse]:
        """The other qubits, not normalised, where this one is 0 and where it is 1."""
        below = (1 << position) - 1
        parts: tuple[dict[int, complex], ...] = ({}, {})
        for key, amplitude in self.amplitudes.items():
            parts[key >> position & 1][key & below | key >> 1 & ~below] = amplitude
        return Sparse(self.width - 1, parts[0]), Sparse(self.width - 1, parts[1])

    def factor(self, position: int) -> Factor | None:
        """The qubit at a position and the rest, unless they are entangled."""
        amplitudes, flip = self.amplitudes, 1 << position
        peak = max(amplitudes, key=lambda key: abs(amplitudes[key]))
        ratio, side = amplitudes.get(peak ^ flip, 0) / amplitudes[peak], peak & flip
        error = 0.0
        for key in amplitudes:
            larger = key & ~flip | side
            error += abs(amplitudes.get(larger ^ flip, 0) - ratio * amplitudes.get(larger, 0)) ** 2
            if error > _SEPARATION_ERROR**2:
                return None
        return _factor(ratio, bool(side), self.halves(position)[bool(side)])

    def chances(self, positions: Sequence[int]) -> tuple[NDArray[Any], Chances]:
        """The indices that measuring these positions can give, 0 elsewhere, and their chances."""
        measured = mask_of(positions)
        totals: dict[int, float] = {}
        for key, amplitude in self.amplitudes.items():
            totals[key & measured] = totals.get(key & measured, 0) + abs(amplitude) ** 2
        indices = np.array(list(totals), dtype=np.int64 if self.width < 63 else object)
        return indices, np.array(list(totals.values()))

    def fingerprint(self) -> Hashable:
        """Equal only for states that are equal, up to a phase and rounding."""
        keys = sorted(self.amplitudes)
        values = [self.amplitudes[key] for key in keys]
        first = next(value for value in values if abs(value) > 1e-4)
        scale = 10**_FINGERPRINT_DIGITS * abs(first) / first
        turned = [value * scale for value in values]
        return *keys, *[round(z.real) for z in turned], *[round(z.imag) for z in turned]


class Dense:
    def __init__(self, array: Matrix, above: Sequence[Matrix] = ()) -> None:
        """`above` are factors on higher positions, multiplied in only when the array is needed."""
        self._array = array
        self._above = tuple(above)
        self.size = math.prod([len(array), *map(len, above)])
        self.width = self.size.bit_length() - 1

    @property
    def array(self) -> Matrix:
        if self._above:
            upper = np.ones(1, dtype=np.complex128)
            for factor in self._above:
                upper = np.multiply.outer(factor, upper).reshape(-1)
            self._array, self._above = np.multiply.outer(upper, self._array).reshape(-1), ()
        return self._array

    def under(self, above: Sequence[Matrix]) -> Dense:
        """Its product with more factors. Multiplying them in copies, so arrays can be shared."""
        return Dense(self._array, (*self._above, *above))

    def count_terms(self) -> int:
        if self.width > LARGE_WIDTH:
            return self.size
        return int(np.count_nonzero(np.abs(self.array) > NOISE))

    def copy(self) -> Dense:
        return self.under(()) if self._above else Dense(self._array.copy())

    def as_sparse(self) -> Sparse:
        keys = np.flatnonzero(np.abs(self.array) > NOISE)
        return Sparse(self.width, dict(zip(keys.tolist(), self.array[keys].tolist())))

    def as_dense(self) -> Dense:
        return self

    def weight(self) -> float:
        return _weight(self.array)

    def normalise(self) -> None:
        self.array[...] *= 1 / math.sqrt(self.weight())

    def apply(self, move: PlacedGate) -> None:
        apply_gate(self.array.reshape((2,) * self.width), move.gate, range(self.width)[::-1])

    def halves(self, position: int) -> tuple[Dense, Dense]:
        split = self.array.reshape(-1, 2, 1 << position)
        return Dense(split[:, 0].flatten()), Dense(split[:, 1].flatten())

    def factor(self, position: int) -> Factor | None:
        array, flip = self.array, 1 << position
        # Most qubits are entangled, and a few amplitudes are enough to show it.
        sample = _SCATTERED & (self.size - 1) & ~flip
        if _proportion(array[sample], array[sample | flip]) is None:
            return None
        halves = self.halves(position)
        found = _proportion(halves[0].array, halves[1].array)
        return None if found is None else _factor(*found, halves[found[1]])

    def chances(self, positions: Sequence[int]) -> tuple[NDArray[Any], Chances]:
        totals = np.abs(self.array)
        totals *= totals
        others = [position for position in range(self.width) if position not in positions]
        for position in reversed(others):
            split = totals.reshape(-1, 2, 1 << position)
            totals = (split[:, 0] + split[:, 1]).reshape(-1)
        indices = np.flatnonzero(totals > NOISE**2)
        totals = totals[indices]
        for position in others:
            indices += indices >> position << position
        return indices, totals

    def fingerprint(self) -> Hashable:
        first = self.array[np.argmax(np.abs(self.array) > 1e-5)]
        turned = self.array * (10**_FINGERPRINT_DIGITS * abs(first) / first)
        return bytes(np.rint(turned.view(np.float64)).astype(np.int64))


Vector: TypeAlias = Sparse | Dense

_SCATTERED = np.arange(32, dtype=np.int64) * 0x9E3779B97F4A7C1 >> 7


def _weight(array: Matrix) -> float:
    parts = array.view(np.float64)
    return float(np.einsum("i,i", parts, parts))


def _proportion(zero: Matrix, one: Matrix) -> tuple[complex, bool] | None:
    """The ratio of the smaller array to the larger, if any, and whether `one` is the larger."""
    weights = _weight(zero), _weight(one)
    flipped = weights[1] > weights[0]
    larger, smaller = (one, zero) if flipped else (zero, one)
    ratio = complex((larger.conj() * smaller).sum()) / (max(weights) or 1)
    return (ratio, flipped) if _weight(smaller - ratio * larger) < _SEPARATION_ERROR**2 else None


def product(factors: Sequence[Vector], terms: int) -> Vector:
    """The tensor product, which has `terms` terms. The first factor takes the lowest positions."""
    if _suits_dense(sum(factor.width for factor in factors), terms):
        return factors[0].as_dense().under([factor.as_dense().array for factor in factors[1:]])
    width, amplitudes = factors[0].width, factors[0].as_sparse().amplitudes
    for factor in factors[1:]:
        amplitudes = {
            high << width | low: upper * lower
            for high, upper in factor.as_sparse().amplitudes.items()
            for low, lower in amplitudes.items()
        }
        width += factor.width
    return Sparse(width, amplitudes)


def reordered(array: Matrix, positions: Sequence[int]) -> Matrix:
    """The vector with all its positions in this order, the first most significant."""
    width = len(positions)
    return array.reshape((2,) * width).transpose([width - 1 - p for p in positions]).reshape(-1)
