"""Bit-parallel simulation: many inputs at once, one in each bit, or lane, of an integer."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Sequence

from qtypes._math.bits import BitExpr, Product, evaluate, products_in
from qtypes._support.budget import Budget

_PER_TICK = 256  # products
_GROUP = 64
# How many random ints are combined in each group of lanes: by AND if negative, else by OR.
# Sparse inputs come first, since they read best; dense ones reach long carries and wide ANDs.
_BIASES = (-6, -4, -2, 1, 1, 1, 1, 2, 4, 7)
RANDOM_LANES = _GROUP * len(_BIASES)


def _random_lanes(generator: random.Random) -> int:
    """One bit's values in `RANDOM_LANES` inputs. The first input is all 0 and the last all 1."""
    lanes = 0
    for place, bias in enumerate(_BIASES):
        group = generator.getrandbits(_GROUP)
        for _ in range(abs(bias) - 1):
            other = generator.getrandbits(_GROUP)
            group = group & other if bias < 0 else group | other
        lanes |= group << place * _GROUP
    return lanes & ~1 | 1 << RANDOM_LANES - 1


def _counting_lanes(place: int, width: int) -> int:
    """Bit `place` of each number below 2**`width`."""
    half = 1 << place
    lanes = (1 << half) - 1 << half
    for doubling in range(place + 1, width):
        lanes |= lanes << (1 << doubling)
    return lanes


class Samples:
    """A repeatable random choice of inputs, or with `every`, all the inputs to those bits."""

    def __init__(
        self, budget: Budget, every: Sequence[int] | None = None, batches: int = 1
    ) -> None:
        self._budget = budget
        self._memo: dict[Product, int] = {}
        self._lanes: dict[int, int]
        if every is None:
            generator = random.Random(0)
            starts = range(0, batches * RANDOM_LANES, RANDOM_LANES)
            self._ones = (1 << starts.stop) - 1
            self._lanes = defaultdict(lambda: sum(_random_lanes(generator) << n for n in starts))
        else:
            self._ones = (1 << (1 << len(every))) - 1
            self._lanes = {b: _counting_lanes(place, len(every)) for place, b in enumerate(every)}

    @classmethod
    def of_each_weight(cls, budget: Budget, bits: Sequence[int]) -> Samples:
        """The nth input has the first n bits set. Random ones seldom have a given count."""
        samples = cls(budget, ())
        samples._ones = (2 << len(bits)) - 1
        samples._lanes = {b: samples._ones & -2 << place for place, b in enumerate(bits)}
        return samples

    def where(self, expr: BitExpr) -> int:
        """The lanes in which `expr` is 1."""
        for product in products_in((expr,), self._memo)[_PER_TICK - 1 :: _PER_TICK]:
            self._budget.tick(work=_PER_TICK * (4 + self._ones.bit_length() / 3000))
            self._evaluate(BitExpr(frozenset((product,))))
        return self._evaluate(expr)

    def _evaluate(self, expr: BitExpr) -> int:
        return evaluate(expr, self._lanes.__getitem__, self._ones, self._memo)

    def first(self, lanes: int) -> set[int]:
        """The bits that are 1 in the first of the lanes."""
        lowest = lanes & -lanes
        return {number for number, values in self._lanes.items() if values & lowest}
