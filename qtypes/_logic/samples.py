"""Trying many inputs at once, one in each bit of an integer."""

from __future__ import annotations

import random
from collections.abc import Iterable

from qtypes._ir.bits import BitExpr, Product, evaluate, products_in
from qtypes._ir.budget import Budget

_GROUP = 64
# How many random words are combined in each group of lanes: by AND if negative, else by OR.
# Sparse inputs come first, since they read best; dense ones reach long carries and wide ANDs.
_BIASES = (-6, -4, -2, 1, 1, 1, 1, 2, 4, 7)
RANDOM_LANES = _GROUP * len(_BIASES)


def random_lanes(generator: random.Random) -> int:
    """One bit's values in `RANDOM_LANES` inputs. The first input is all 0 and the last all 1."""
    lanes = 0
    for place, bias in enumerate(_BIASES):
        word = generator.getrandbits(_GROUP)
        for _ in range(abs(bias) - 1):
            other = generator.getrandbits(_GROUP)
            word = word & other if bias < 0 else word | other
        lanes |= word << place * _GROUP
    return lanes & ~1 | 1 << RANDOM_LANES - 1


def counting_lanes(place: int, width: int) -> int:
    """Bit `place` of each number below 2**`width`."""
    half = 1 << place
    lanes = (1 << half) - 1 << half
    for doubling in range(place + 1, width):
        lanes |= lanes << (1 << doubling)
    return lanes


class Samples:
    """Inputs to some bits: all of them if `exhaustive`, or else a repeatable random choice."""

    def __init__(self, bits: Iterable[int], exhaustive: bool, budget: Budget) -> None:
        ordered = sorted(bits)
        self._budget = budget
        self._memo: dict[Product, int] = {}
        if exhaustive:
            self._ones = (1 << (1 << len(ordered))) - 1
            self._lanes = {b: counting_lanes(i, len(ordered)) for i, b in enumerate(ordered)}
        else:
            generator = random.Random(0)
            self._ones = (1 << RANDOM_LANES) - 1
            self._lanes = {b: random_lanes(generator) for b in ordered}

    def where(self, expr: BitExpr) -> int:
        """The lanes in which `expr` is 1."""
        for product in products_in((expr,), self._memo)[::256]:
            self._budget.tick()
            self._evaluate(BitExpr(frozenset((product,))))
        return self._evaluate(expr)

    def _evaluate(self, expr: BitExpr) -> int:
        return evaluate(expr, self._lanes.__getitem__, self._ones, self._memo)

    def first(self, lanes: int) -> dict[int, bool]:
        lowest = lanes & -lanes
        return {number: bool(values & lowest) for number, values in self._lanes.items()}
