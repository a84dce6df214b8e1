"""Linear algebra on Pauli strings whose signs are bit expressions."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

from qtypes._math.bits import ZERO, BitExpr, constant
from qtypes._math.partition import Partition
from qtypes._math.pauli import IDENTITY, Pauli, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.deadlines import keep_time

_SHORT = 15  # letters
_X_DIGITS = str.maketrans("IXYZ", "0110")
_Z_DIGITS = str.maketrans("IXYZ", "0011")


def consecutive_pauli(letters: str, first_wire: int) -> Pauli:
    backward = letters[::-1] or "I"
    x, z = int(backward.translate(_X_DIGITS), 2), int(backward.translate(_Z_DIGITS), 2)
    return Pauli(x << first_wire, z << first_wire)


def pauli_on(letters: str, wires: Sequence[int]) -> Pauli:
    """The wires are distinct."""
    if len(wires) <= _SHORT:
        return Pauli.of(letters, wires)
    first = min(wires)
    spread = ["I"] * (max(wires) - first + 1)
    for wire, letter in zip(wires, letters):
        spread[wire - first] = letter
    return consecutive_pauli("".join(spread), first)


def _pivot(pauli: Pauli) -> int:
    """The leading bit: positive in `x`, or else negative in `z`; 0 for the identity."""
    return pauli.x.bit_length() or -pauli.z.bit_length()


def are_independent(paulis: Sequence[Pauli]) -> list[bool]:
    """For each Pauli string, whether it is no product of earlier ones, signs aside."""
    span, width = Span(), max((pauli.z.bit_length() for pauli in paulis), default=0)
    return [span.add(x << width | z) is None for x, z in paulis]


def connected(supports: Iterable[int]) -> list[tuple[int, int]]:
    """The unions of overlapping masks, each with the number of masks in it."""
    sets = Partition()
    unions: dict[int, tuple[int, int]] = {}
    seen = 0
    for mask in filter(None, supports):
        keep_time()
        shared = mask & seen
        union, count, members = mask, 1, []
        while shared:
            members.append(sets.find(shared.bit_length() - 1))
            other, other_count = unions.pop(members[-1])
            union, count, shared = union | other, count + other_count, shared & ~other
        sets.join([*members, *ones(mask ^ (mask & seen))])
        seen |= mask
        unions[sets.find(mask.bit_length() - 1)] = union, count
    return list(unions.values())


def pinned_parts(independent: Iterable[Pauli]) -> list[int]:
    """The masks of the groups of wires on which commuting Pauli strings leave one state."""
    parts = connected(pauli.support for pauli in independent)
    return [mask for mask, count in parts if count == mask.bit_count()]


class Stabilizers:
    """A group of commuting Pauli strings, each with its sign.

    It does its own elimination, not a `Span`'s, since the sign of a product is not linear.
    """

    def __init__(self) -> None:
        self._rows: dict[int, tuple[Pauli, BitExpr]] = {}
        self._all_x = self._all_z = 0
        # The generators as they were added. A short one meets few others, and is found by wire.
        self._long: list[Pauli] = []
        self._short: defaultdict[int, list[Pauli]] = defaultdict(list)

    def commutes(self, pauli: Pauli) -> bool:
        if not (pauli.x & self._all_z or pauli.z & self._all_x):
            return True
        others: Iterable[Pauli] = (row for row, _ in self._rows.values())
        if pauli.support.bit_count() <= _SHORT:
            others = itertools.chain(self._long, *(self._short[w] for w in ones(pauli.support)))
        return all(map(pauli.commutes, others))

    def _reduce(self, pauli: Pauli, sign: BitExpr) -> tuple[Pauli, BitExpr]:
        while (row := self._rows.get(_pivot(pauli))) is not None:
            pauli, power = pauli.times(row[0])
            sign = sign ^ row[1] ^ constant(power)
        return pauli, sign

    def sign_of(self, pauli: Pauli) -> BitExpr | None:
        """None if the Pauli string is not in the group."""
        rest, sign = self._reduce(pauli, ZERO)
        return sign if rest == IDENTITY else None

    def add(self, pauli: Pauli, sign: BitExpr) -> BitExpr | None:
        """`pauli` must commute. If it is in the group already, gives where its sign agrees."""
        rest, sign = self._reduce(pauli, sign)
        if rest == IDENTITY:
            return ~sign
        self._rows[_pivot(rest)] = rest, sign
        self._all_x |= rest.x
        self._all_z |= rest.z
        if pauli.support.bit_count() > _SHORT:
            self._long.append(pauli)
        else:
            for wire in ones(pauli.support):
                self._short[wire].append(pauli)
        return None

    def reduced_paulis(self, budget: Budget) -> list[Pauli]:
        """Generators in reduced echelon form, which overlap only where they must."""
        span, width = Span(), self._all_z.bit_length()
        for (x, z), _ in self._rows.values():
            span.add(x << width | z)
        rows = budget.paced(span.reduced_basis(), 2 + span.rank / 20)
        return [Pauli(row >> width, row & (1 << width) - 1) for _, row in rows]
