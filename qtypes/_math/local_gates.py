"""Products of rotations on one or two qubits, rewritten as a Clifford and one-qubit rotations.

Global phases are left out, so a one-qubit gate is a unit quaternion.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Quaternion: TypeAlias = Sequence[float]
Rotations: TypeAlias = list[tuple[str, float]]  # about Pauli strings, in the order they happen

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_QUARTER = math.pi / 2
_NOISE = 1e-14


def on_one_qubit(rotations: Rotations) -> Rotations:
    """Three rotations, and then quarter turns."""
    return _spelt(_product(rotations))


def on_two_qubits(rotations: Rotations) -> tuple[Rotations, float]:
    """What is spare of the first, quarter turns and one-qubit rotations; and the error of that."""
    entanglers, projections = _entanglers()
    axis, whole = rotations[0]

    def tables(angle: float) -> NDArray[np.complex128]:
        """What is left after each Clifford, on products of quaternions. Local gates have rank 1."""
        return (projections @ (rest @ _matrix([(axis, angle)])).ravel()).reshape(-1, 4, 4)

    # Where a table has rank 1 at some angle, its minors are a multiple of the sine from that angle.
    rest = _matrix(rotations[1:])
    minors = np.array([_minors(tables(angle)) for angle in (0, _QUARTER)])
    largest = np.argmax((abs(minors) ** 2).sum(axis=0), axis=1)
    cosine, sine = minors[:, range(len(entanglers)), largest]
    unit = np.where(abs(cosine) > abs(sine), cosine, sine).conj()
    angles = np.arctan2(-(cosine * unit).real, (sine * unit).real) * (abs(unit) > _NOISE)
    halves = angles[:, None, None] / 2
    found = np.cos(halves) * tables(0) + np.sin(halves) * tables(math.pi)
    best = int(np.argmin(abs(_minors(found)).max(axis=1)))
    table = found[best]
    row, column = divmod(int(np.argmax(abs(table))), 4)
    table = table * abs(table[row, column]) / table[row, column]
    first, second = (
        each / np.linalg.norm(each) for each in (table.real[:, column], table.real[row])
    )
    return [
        (axis, whole - float(angles[best])),
        *entanglers[best],
        *((letter + "I", angle) for letter, angle in _spelt(first.tolist())),
        *(("I" + letter, angle) for letter, angle in _spelt(second.tolist())),
    ], 2 * float(np.linalg.norm(table - np.outer(first, second)))


def _minors(tables: NDArray[np.complex128]) -> NDArray[np.complex128]:
    products = np.einsum("nab,ncd->nabcd", tables, tables)
    minors: NDArray[np.complex128] = products - products.swapaxes(2, 4)
    return minors.reshape(len(tables), -1)


def _spelt(gate: _Quaternion) -> Rotations:
    """With the nearest Clifford taken out, the angles stay clear of gimbal lock."""
    a, b, c, d = gate
    (w, x, y, z), clifford = max(
        _cliffords(), key=lambda it: abs(a * it[0][0] + b * it[0][1] + c * it[0][2] + d * it[0][3])
    )
    w, x, y, z = _times((w, -x, -y, -z), gate)
    return [
        ("X", math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
        ("Y", math.asin(2 * (w * y - z * x))),
        ("Z", math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))),
        *clifford,
    ]


def _times(first: _Quaternion, second: _Quaternion) -> _Quaternion:
    (a, b, c, d), (w, x, y, z) = first, second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def _product(rotations: Iterable[tuple[str, float]]) -> _Quaternion:
    product: _Quaternion = (1, 0, 0, 0)
    for letter, angle in rotations:
        sine = math.sin(angle / 2)
        axis = sine * (letter == "X"), sine * (letter == "Y"), sine * (letter == "Z")
        product = _times((math.cos(angle / 2), *axis), product)
    return product


@cache
def _cliffords() -> list[tuple[_Quaternion, Rotations]]:
    """A turn about Z, and then one of the six ways to point Z."""
    pointings = [*(("X", quarters) for quarters in range(4)), ("Y", 1), ("Y", 3)]
    words = [
        [("Z", about_z * _QUARTER), (letter, quarters * _QUARTER)]
        for about_z, (letter, quarters) in itertools.product(range(4), pointings)
    ]
    return [(_product(word), word) for word in words]


@cache
def _string(letters: str) -> NDArray[np.complex128]:
    return np.kron(*(_PAULIS["IXYZ".index(letter)] for letter in letters))


def _matrix(rotations: Rotations) -> NDArray[np.complex128]:
    product = _string("II")
    for letters, angle in rotations:
        turned = _string(letters) @ product
        product = math.cos(angle / 2) * product - 1j * math.sin(angle / 2) * turned
    return product


@cache
def _entanglers() -> tuple[list[Rotations], NDArray[np.complex128]]:
    """Any two-qubit Clifford is one of these 20 and then one-qubit gates."""
    swap = [(letters, _QUARTER) for letters in ("XX", "YY", "ZZ")]
    turns: list[Rotations] = [[], *([(a + b, _QUARTER)] for a in "XYZ" for b in "XYZ")]
    words = [*turns, *(each + swap for each in turns)]
    units = [
        _matrix([(a + "I", math.pi * (a != "I")), ("I" + b, math.pi * (b != "I"))])
        for a in "IXYZ"
        for b in "IXYZ"
    ]
    return words, np.array([(u @ _matrix(w)).conj().ravel() / 4 for w in words for u in units])
