"""One-qubit gates up to a phase, as unit quaternions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from functools import cache
from typing import TypeAlias

_Quaternion: TypeAlias = tuple[float, float, float, float]
Rotations: TypeAlias = list[tuple[str, float]]  # about "X", "Y" or "Z", in the order they happen


def clifford_and_rest(rotations: Rotations) -> tuple[Rotations, Rotations]:
    """The nearest Clifford to their product, and three rotations that come before it.

    Those stay clear of gimbal lock, so a small change of the product changes them little.
    """
    product = a, b, c, d = _product(rotations)
    (w, x, y, z), clifford = max(
        _cliffords(), key=lambda it: abs(a * it[0][0] + b * it[0][1] + c * it[0][2] + d * it[0][3])
    )
    w, x, y, z = _times((w, -x, -y, -z), product)
    return clifford, [
        ("X", math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
        ("Y", math.asin(2 * (w * y - z * x))),
        ("Z", math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))),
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
    product: _Quaternion = 1, 0, 0, 0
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
        [("Z", about_z * math.pi / 2), (letter, quarters * math.pi / 2)]
        for about_z, (letter, quarters) in itertools.product(range(4), pointings)
    ]
    return [(_product(word), word) for word in words]
