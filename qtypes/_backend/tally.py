"""Turns the bits of many lanes into a table by key."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_BITS_AT_ONCE = 2**24
# Chances are rounded to this many binary digits, so that a half comes out as 0.5.
_PRECISION = 46


class Packed(NamedTuple):
    """Some shots: a row for each bit of the key, with eight shots to a byte."""

    rows: NDArray[np.uint8]
    shots: int


def keys_of(rows: NDArray[Any]) -> list[str]:
    """The key of each lane, from a row of zeros and ones for each bit."""
    length, lanes = rows.shape
    if not length:
        return [""] * lanes
    text = (rows.T + np.uint8(ord("0"))).tobytes().decode("ascii")
    return [text[start : start + length] for start in range(0, len(text), length)]


def counts_of(pieces: Iterable[Packed]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for rows, shots in pieces:
        step = max(1, _BITS_AT_ONCE // (8 * len(rows) + 64))
        for start in range(0, -(-shots // 8), step):
            some = np.unpackbits(rows[:, start : start + step], axis=1)
            counts.update(keys_of(some[:, : shots - 8 * start]))
    return dict(sorted(counts.items()))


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
