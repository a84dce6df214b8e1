"""The classical side of many runs at once. Each lane is one shot, or one history and its chance.

A value is a parity of variables. A variable is a column, with an entry for each lane, or a coin:
a fair random bit that is tossed only if something other than a parity comes to depend on it.
"""

from __future__ import annotations

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.limits import Limit

OUTCOMES = Limit("outcomes in an exact distribution", "QTYPES_MAX_OUTCOMES", 2**22)

Column: TypeAlias = "NDArray[Any]"
Indices: TypeAlias = "NDArray[np.intp]"


class Lanes(ABC):
    count: int

    def __init__(self) -> None:
        self.columns: dict[int, Column] = {}
        self._numbers = itertools.count()

    @abstractmethod
    def toss(self, value: BitExpr) -> BitExpr:
        """The same value without coins. This may add lanes, which outdates arrays read earlier."""

    @abstractmethod
    def draw(self, which: Indices, chances: Sequence[Column]) -> Indices:
        """Give each lane an outcome from the table that `which` picks. This may add lanes.

        Outcomes are numbered through all the tables, in order.
        """

    def coin(self) -> BitExpr:
        return bits.bit(next(self._numbers))

    def store(self, column: Column) -> int:
        number = next(self._numbers)
        self.columns[number] = column
        return number

    def value(self, column: Column) -> BitExpr:
        set_bits = np.count_nonzero(column)
        if set_bits in (0, self.count):
            return bits.constant(set_bits)
        return bits.bit(self.store(column.astype(bool, copy=False)))

    def read(self, value: BitExpr) -> Column:
        tossed = self.toss(value)
        return bits.evaluate(tossed, self.columns.__getitem__, np.ones(self.count, dtype=bool))

    def all_of(self, values: Iterable[BitExpr]) -> BitExpr:
        factors = set(values) - {ONE}
        if ZERO in factors:
            return ZERO
        if len(factors) < 2:
            return factors.pop() if factors else ONE
        ordered = sorted(factors, key=lambda value: (sorted(bits.support(value)), value.constant))
        tossed = [self.toss(factor) for factor in ordered]
        return self.value(np.logical_and.reduce([self.read(factor) for factor in tossed]))

    def evaluate(self, expr: BitExpr, value_of: Callable[[int], BitExpr]) -> BitExpr:
        """The value of an expression over the program's bits."""
        products: dict[bits.Product, BitExpr] = {}

        def xor(part: BitExpr) -> BitExpr:
            total = bits.parity(
                value_of(term) if isinstance(term, int) else products[term] for term in part.terms
            )
            return ~total if part.constant else total

        for product in bits.products_in((expr,)):
            products[product] = self.all_of(map(xor, product.factors))
        return xor(expr)

    def simplify(self, value: BitExpr) -> BitExpr:
        """The same value with one column at most."""
        known = BitExpr(frozenset(term for term in value.terms if term in self.columns))
        return value ^ known ^ self.value(self.read(known)) if known.terms else value

    def keep_only(self, numbers: Iterable[int]) -> None:
        """Forget all other variables. Every value still in use must have been simplified."""
        self.columns = {n: self.columns[n] for n in sorted(numbers) if n in self.columns}

    def select(self, lanes: Indices) -> None:
        self.count = len(lanes)
        self.columns = {number: column[lanes] for number, column in self.columns.items()}

    def copy(self) -> Self:
        other = copy.copy(self)
        other.columns = dict(self.columns)
        return other


class Shots(Lanes):
    def __init__(self, count: int, random: np.random.Generator) -> None:
        super().__init__()
        self.count = count
        self._random = random

    def toss(self, value: BitExpr) -> BitExpr:
        for coin in sorted(bits.support(value).difference(self.columns)):
            self.columns[coin] = self._random.integers(2, size=self.count, dtype=bool)
        return value

    def draw(self, which: Indices, chances: Sequence[Column]) -> Indices:
        sizes = np.array([len(table) for table in chances])
        ends = np.cumsum(sizes)
        if ends[-1] == len(chances):
            return which
        totals = np.cumsum(np.concatenate(chances) if len(chances) > 1 else chances[0])
        upper = totals[ends - 1]
        lower = np.concatenate(([0], upper[:-1]))
        points = lower[which] + self._random.random(self.count) * (upper - lower)[which]
        drawn: Indices = np.minimum(np.searchsorted(totals, points, side="right"), ends[which] - 1)
        return drawn

    def packed(self, values: Sequence[BitExpr]) -> NDArray[np.uint8]:
        """A row for each value, with eight lanes to a byte."""
        chunks = -(-self.count // 64)  # of 64 lanes
        rows: dict[Any, NDArray[np.uint64]] = {}
        for number in sorted(bits.support(*set(values))):
            if number in self.columns:
                padded = np.resize(np.packbits(self.columns[number]), 8 * chunks)
                rows[number] = padded.view(np.uint64)
            else:
                rows[number] = self._random.integers(2**64, size=chunks, dtype=np.uint64)
        result = np.zeros((len(values), chunks), dtype=np.uint64)
        for value, row in zip(values, result):
            for term in value.terms:
                row ^= rows[term]
            if value.constant:
                np.invert(row, out=row)
        return result.view(np.uint8)


class Histories(Lanes):
    def __init__(self) -> None:
        super().__init__()
        self.count = 1
        self.chances = np.ones(1)
        # Tossing a parity makes its last coin a function of the others and of a new column.
        self._solved: dict[int, BitExpr] = {}

    def _substituted(self, value: BitExpr) -> BitExpr:
        while solved := [t for t in value.terms if isinstance(t, int) and t in self._solved]:
            coin = max(solved)
            value ^= bits.bit(coin) ^ self._solved[coin]
        return value

    def toss(self, value: BitExpr) -> BitExpr:
        value = self._substituted(value)
        coins = bits.support(value).difference(self.columns)
        if not coins:
            return value
        result = self.value(self.draw(np.zeros(self.count, dtype=np.intp), [np.full(2, 0.5)]))
        self._solved[max(coins)] = value ^ bits.bit(max(coins)) ^ result
        return result

    def draw(self, which: Indices, chances: Sequence[Column]) -> Indices:
        sizes = np.array([len(table) for table in chances])
        copies = sizes[which]
        total = int(copies.sum())
        OUTCOMES.enforce(total)
        outcomes: Indices = np.repeat(np.cumsum(sizes)[which] - np.cumsum(copies), copies)
        outcomes += np.arange(total)
        if total > self.count:
            self.select(np.repeat(np.arange(self.count), copies))
            self.chances *= np.concatenate([table / table.sum() for table in chances])[outcomes]
        return outcomes

    def simplify(self, value: BitExpr) -> BitExpr:
        return super().simplify(self._substituted(value))

    def keep_only(self, numbers: Iterable[int]) -> None:
        """Histories that no longer differ become one."""
        super().keep_only(numbers)
        self._solved = {}
        first, classes = distinct_lanes(list(self.columns.values()), self.count)
        chances = np.bincount(classes, self.chances).astype(np.float64)
        self.select(first)
        self.chances = chances

    def select(self, lanes: Indices) -> None:
        super().select(lanes)
        self.chances = self.chances[lanes]

    def copy(self) -> Self:
        other = super().copy()
        other._solved, other.chances = dict(self._solved), self.chances.copy()
        return other


def distinct_lanes(columns: Sequence[Column], count: int) -> tuple[Indices, Indices]:
    """A lane for each distinct row of the columns, and which of them each lane is like."""
    keys, bound = np.zeros(count, dtype=np.int64), 1
    for column in columns:
        radix = int(column.max()) + 1
        if bound * radix >= 2**62:
            keys, bound = np.unique(keys, return_inverse=True)[1], count
        keys *= radix
        keys += column
        bound *= radix
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    return first, classes
