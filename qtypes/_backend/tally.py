"""Turns the bits of many lanes into a table by key."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qtypes._math.bits import BitExpr

_BITS_AT_ONCE = 2**24
_BITS_OF_A_NUMBER = 32
# Chances are rounded to this many binary digits, so that a half comes out as 0.5.
_PRECISION = 46


class Packed(NamedTuple):
    """Some shots: a row for each distinct bit of the key, with eight shots to a byte."""

    rows: NDArray[np.uint8]
    shots: int
    places: NDArray[np.intp]  # the row of each bit of the key


def numbered(key: Iterable[BitExpr]) -> tuple[list[BitExpr], NDArray[np.intp]]:
    """The distinct values, and which of them each bit of the key has."""
    numbers: dict[BitExpr, int] = {}
    places = np.array([numbers.setdefault(value, len(numbers)) for value in key], dtype=np.intp)
    return list(numbers), places


def keys_of(rows: NDArray[Any]) -> list[str]:
    """The key of each lane, from a row of zeros and ones for each bit."""
    length, lanes = rows.shape
    if not length:
        return [""] * lanes
    text = (rows.T + np.uint8(ord("0"))).tobytes().decode("ascii")
    return [text[start : start + length] for start in range(0, len(text), length)]


def counts_of(pieces: Iterable[Packed]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for rows, shots, places in pieces:
        step = max(1, _BITS_AT_ONCE // (8 * len(rows) + 64))
        for start in range(0, -(-shots // 8), step):
            some = np.unpackbits(rows[:, start : start + step], axis=1)[:, : shots - 8 * start]
            distinct, repeats = _distinct(some)
            for key, count in zip(keys_of(distinct[places]), repeats.tolist()):
                counts[key] += count
    return dict(sorted(counts.items()))


def _distinct(rows: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
    """The distinct lanes, and how often each comes. Only they need be spelt out as text."""
    if len(rows) > _BITS_OF_A_NUMBER:
        packed = np.ascontiguousarray(np.packbits(rows, axis=0).T)
        lanes = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, repeats = np.unique(lanes, return_index=True, return_counts=True)
        return rows[:, first], repeats
    numbers = np.zeros(rows.shape[1], dtype=np.uint32)
    for row in rows[::-1]:
        numbers <<= 1
        numbers |= row
    found, repeats = np.unique(numbers, return_counts=True)
    return (found >> np.arange(len(rows))[:, None] & 1).astype(np.uint8), repeats


def likeliest(totals: Mapping[str, float], negligible: float) -> dict[str, float]:
    """Without the least likely keys, whose chances add up to `negligible` at most."""
    keys = sorted(totals)
    chances = np.array([totals[key] for key in keys])
    ascending = np.sort(chances)
    left_out = np.searchsorted(np.cumsum(ascending), negligible, side="right")
    least = ascending[min(int(left_out), len(keys) - 1)]
    fractions, exponents = np.frexp(chances)
    rounded = np.ldexp(np.rint(np.ldexp(fractions, _PRECISION)), exponents - _PRECISION)
    kept = zip(keys, rounded.tolist(), (chances >= least).tolist())
    return {key: chance for key, chance, is_kept in kept if is_kept}
