"""Steps for a gate that is given only as a matrix, global phase included.

The matrix is multiplied by steps until it is monomial (a permutation with phases), and that
remainder is read off. A Clifford matrix gives Clifford steps.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qtypes._ir.steps import (
    GateStep,
    Matrix,
    applied,
    conjugated,
    controlled,
    h,
    half_turns,
    inverse,
    unit,
    x,
)

_Table: TypeAlias = NDArray[np.intp]

# Entries this close are equal: well above the noise of a few matrix products, and so far below
# the default `atol` that a hundred thousand such gates stay within it.
_NOISE = 1e-13
_ALWAYS_CHEAP_QUBITS = 3


def synthesize(matrix: Matrix) -> list[GateStep]:
    """Steps whose product is the unitary `matrix`, with qubit 0 the most significant."""
    if found := _without_hadamards(matrix):
        return _monomial(found[1]) + inverse(found[0])
    if found := _without_hadamards(matrix.conj().T):
        return found[0] + inverse(_monomial(found[1]))
    return _multiplexed(matrix) or _by_rotations(matrix)


def is_cheap(matrix: Matrix) -> bool:
    """Whether `synthesize` is quick and short, as it is for Clifford and monomial matrices."""
    return _width(matrix) <= _ALWAYS_CHEAP_QUBITS or any(
        _without_hadamards(side) for side in (matrix, matrix.conj().T)
    )


def _width(rows: Matrix | _Table) -> int:
    return len(rows).bit_length() - 1


def _set_in(index: int, width: int) -> list[int]:
    """The qubits that are 1 in a basis state."""
    return [qubit for qubit in range(width) if index >> (width - 1 - qubit) & 1]


def _phase(radians: float, qubits: Iterable[int]) -> list[GateStep]:
    angle = half_turns(radians, _NOISE / math.pi)
    return [GateStep("phase", tuple(qubits), angle)] if angle and abs(radians) > _NOISE else []


def _without_hadamards(matrix: Matrix) -> tuple[list[GateStep], Matrix] | None:
    """A few steps that make the matrix monomial, and that monomial matrix, if there are such.

    Each Hadamard halves the support of a stabilizer state, and a Clifford that takes one basis
    state to another is monomial.
    """
    width = _width(matrix)
    steps: list[GateStep] = []
    column = matrix[:, :1]
    support = np.flatnonzero(np.abs(column) > _NOISE)
    while len(support) > 1:
        low, high = map(int, support[:2])
        pivot, *others = _set_in(low ^ high, width)
        # A real ratio of either sign will do, so the turn is taken modulo pi.
        turn = cmath.phase((column[low, 0] / column[high, 0]) ** 2) / 2
        merge = [GateStep("x", (pivot, other)) for other in others]
        merge += _phase(turn, [pivot]) + h(pivot)
        steps += merge
        column = applied(merge, column)
        before, support = len(support), np.flatnonzero(np.abs(column) > _NOISE)
        if len(support) * 2 != before:
            return None
    rest = applied(steps, matrix)
    return (steps, rest) if np.count_nonzero(np.abs(rest) > _NOISE) == len(rest) else None


def _monomial(matrix: Matrix) -> list[GateStep]:
    images = np.abs(matrix).argmax(axis=0)
    return _diagonal(matrix[images, np.arange(len(matrix))]) + _permutation(images)


def _diagonal(entries: Matrix) -> list[GateStep]:
    """One phase for each term of the entries' polynomial, lowest first."""
    left, indices = entries.copy(), np.arange(len(entries))
    steps: list[GateStep] = []
    for index in range(len(left)):
        for step in _phase(cmath.phase(left[index]), _set_in(index, _width(left))):
            left[indices & index == index] /= unit(step.angle)
            steps.append(step)
    return steps


def _permutation(images: _Table) -> list[GateStep]:
    """Settles each output bit that is some input bit XOR a function of the others.

    That is all of them in an affine map, an adder or an oracle.
    """
    width, indices = _width(images), np.arange(len(images))
    place = [1 << (width - 1 - qubit) for qubit in range(width)]
    unsettled = list(range(width))
    steps: list[GateStep] = []
    while True:
        pairs = sorted(((t, s) for t in unsettled for s in unsettled), key=lambda p: p[0] != p[1])
        for target, source in pairs:
            if np.all((images ^ images[indices ^ place[source]]) & place[target]):
                break
        else:
            return steps + _by_transpositions(images)
        if source != target:
            steps += conjugated(x(source, target), x(target, source))
            both = place[source] | place[target]
            differ = (indices & both != 0) & (indices & both != both)
            images = images[indices ^ differ * both]
        flips = (images ^ indices) & place[target]
        steps += [GateStep("x", (*_set_in(term, width), target)) for term in _normal_form(flips)]
        images = images[indices ^ flips]
        unsettled.remove(target)


def _normal_form(values: _Table) -> list[int]:
    """The AND terms, as masks, whose XOR is a truth table."""
    coefficients = values != 0
    for bit in range(_width(values)):
        halves = coefficients.reshape(-1, 2, 1 << bit)
        halves[:, 1] ^= halves[:, 0]
    return [int(term) for term in np.flatnonzero(coefficients)]


def _by_transpositions(images: _Table) -> list[GateStep]:
    """Sends each basis state home in turn, with controls that spare the earlier ones."""
    width, images = _width(images), images.copy()
    undoing: list[GateStep] = []
    for home in range(len(images)):
        while (image := int(images[home])) != home:
            missing = home & ~image
            controls, wrong = (image, missing) if missing else (home, image & ~home)
            target = wrong & -wrong
            images[images & controls == controls] ^= target
            undoing += x(*_set_in(controls, width), *_set_in(target, width))
    return undoing[::-1]


def _multiplexed(matrix: Matrix) -> list[GateStep] | None:
    """If some qubit is only a control, or idle: the gate where it is 0, then the difference."""
    width, indices = _width(matrix), np.arange(len(matrix))
    for qubit in range(width):
        is_set = indices >> (width - 1 - qubit) & 1 == 1
        if np.abs(matrix[np.ix_(is_set, ~is_set)]).max() <= _NOISE:
            low, high = matrix[np.ix_(~is_set, ~is_set)], matrix[np.ix_(is_set, is_set)]
            others = [other for other in range(width) if other != qubit]
            difference = _placed(high @ low.conj().T, others)
            return _placed(low, others) + controlled(difference, [qubit])
    return None


def _placed(matrix: Matrix, qubits: Sequence[int]) -> list[GateStep]:
    return [step.on(qubits) for step in synthesize(matrix)]


def _by_rotations(matrix: Matrix) -> list[GateStep]:
    """Givens rotations between rows that differ in one qubit, in Gray-code order."""
    width, rest = _width(matrix), matrix.copy()
    everywhere = len(rest) - 1
    gray = [index ^ index >> 1 for index in range(len(rest))]
    undoing: list[GateStep] = []
    for done, column in enumerate(gray):
        for position in range(everywhere, done, -1):
            rows = [gray[position - 1], gray[position]]
            kept, cleared = rest[rows, column]
            if abs(cleared) <= _NOISE:
                continue
            align = _phase(cmath.phase(kept) + math.pi / 2 - cmath.phase(cleared), [0])
            turn = _phase(2 * math.atan2(abs(cleared), abs(kept)), [0])
            rotation = align + conjugated(h(0), turn)
            rest[rows] = applied(rotation, rest[rows])
            (target,) = _set_in(rows[0] ^ rows[1], width)
            controls = [qubit for qubit in range(width) if qubit != target]
            flips = [GateStep("x", (qubit,)) for qubit in _set_in(rows[1] ^ everywhere, width)]
            undoing += conjugated(flips, controlled([s.on([target]) for s in rotation], controls))
    return _diagonal(rest.diagonal()) + inverse(undoing)
