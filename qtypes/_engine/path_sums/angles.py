"""Angles as exact integers, their rounding, and sums of them as binary digits."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from fractions import Fraction

from qtypes._engine.path_sums.algebra import Algebra, Terms
from qtypes._math.bits import ONE, ZERO, BitExpr, parity

# Fine enough to hold every float exactly, and to halve it a few times.
PI = 1 << 1100
RIGHT = PI // 2
EIGHTH = PI // 4  # of a turn, as T makes
TURN = 2 * PI

# An angle with more significant bits than this is inexact: it is what a float made of a real.
_EXACT_BITS = 36
_NOISE = 4e-15
_FINE_GRID = PI >> 10
_FINEST_GRID = PI >> 44
_SHARE_OF_TOLERANCE = 0.95
# Angles are rounded to multiples of these, from no farther than so many radians.
_GRIDS = ((PI // 8, math.inf), (_FINE_GRID, 1e-8))


def units(half_turns: Fraction) -> int:
    return half_turns.numerator * PI // half_turns.denominator


def signed(angle: int) -> int:
    """The same angle, from -pi up to pi."""
    return (angle + PI) % TURN - PI


def radians(angle: int) -> float:
    return signed(angle) / PI * math.pi


def phasor(angle: int) -> complex:
    return cmath.exp(1j * radians(angle))


def is_exact(angle: int) -> bool:
    size = abs(signed(angle))
    return size.bit_length() - (size & -size).bit_length() < _EXACT_BITS


def _offset(angle: int, grid: int) -> int:
    """What moves the angle to the nearest multiple of `grid`."""
    return grid // 2 - (angle + grid // 2) % grid


class Rounding:
    """Moving one gate's angle by d moves every output by at most d, so the moves add up."""

    def __init__(self, atol: float) -> None:
        self.atol = atol
        self.moved = 0.0
        self.saw_inexact = False

    def rounded(self, angle: int, joins: int) -> int:
        """A gate's inexact angle, moved if that makes it exact, alone or added to `joins`."""
        self.saw_inexact = True
        size = abs(signed(angle))
        few_bits = 1 << max(0, size.bit_length() - _EXACT_BITS)
        totals = angle, angle + joins
        # First what float noise explains, so that the fine angles of a Fourier transform survive.
        moves = [(_offset(total, _FINE_GRID), _NOISE) for total in totals]
        moves.append((_offset(angle, few_bits), abs(radians(size)) * _NOISE))
        moves.append((_offset(angle, _FINEST_GRID), _NOISE))
        moves += [(_offset(total, grid), reach) for total in totals for grid, reach in _GRIDS]
        for move, reach in moves:
            cost = abs(radians(move))
            if cost <= reach and self.affords(cost):
                return angle + move
        return angle

    def affords(self, distance: float) -> bool:
        """Counts a move of the state by that distance, if the tolerance has room for it."""
        self.saw_inexact = True
        has_room = distance <= _SHARE_OF_TOLERANCE * self.atol - self.moved
        self.moved += distance * has_room
        return has_room


class AngleSum:
    """`constant`, and some angles that each count where an expression is 1, modulo a turn."""

    def __init__(self, algebra: Algebra) -> None:
        self.constant = 0
        self._algebra = algebra
        self._weights: dict[Terms, int] = {}
        self._columns: dict[int, dict[Terms, None]] = {}  # by the lowest set bit of the weight

    def add(self, expr: BitExpr, angle: int) -> None:
        if expr.constant:
            self.constant = (self.constant + angle) % TURN
            angle = -angle
        if not expr.terms:
            return
        if old := self._weights.pop(expr.terms, 0):
            del self._columns[old & -old][expr.terms]
        if new := (old + angle) % TURN:
            self._weights[expr.terms] = new
            self._columns.setdefault(new & -new, {})[expr.terms] = None

    def digits(self) -> Iterator[tuple[int, BitExpr]]:
        """Uses the sum up, and gives the place and value of each binary digit, lowest first.

        Afterwards the sum equals `constant` plus those digits.
        """
        while self._columns:
            place = min(self._columns)
            entries = []
            for terms in self._columns.pop(place):
                weight = self._weights.pop(terms)
                # Taking -1 from a run of ones ends the run, and -g is ~g - 1.
                is_negative = bool(weight & place << 1)
                self.add(BitExpr(terms), weight + place if is_negative else weight - place)
                self.constant = (self.constant - place * is_negative) % TURN
                entries.append(BitExpr(terms, is_negative))
            if entries:
                self._algebra.spend(len(entries), overhead=len(entries) * (place < PI))  # the carry
                yield place, parity(entries)
                if place < PI:
                    self._carry(entries, 2 * place)

    def _carry(self, entries: list[BitExpr], place: int) -> None:
        """Adds up one column, and puts its carries in the next."""
        held: list[BitExpr] = []
        odd = False
        for entry in entries:
            while entry.terms:
                twin = next((each for each in held if each.terms == entry.terms), None)
                if twin is not None:
                    held.remove(twin)
                    self.add(entry if twin == entry else ZERO, place)
                    entry = twin ^ entry
                elif len(held) == 2:
                    self.add(self._majority(*held, entry), place)
                    entry, held = parity((*held, entry)), []
                else:
                    held.append(entry)
                    entry = ZERO
            self.add(ONE if odd and entry.constant else ZERO, place)
            odd ^= entry.constant
        held += [ONE] * odd
        self.add(self._majority(*held, *[ZERO] * (3 - len(held))), place)

    def _majority(self, *three: BitExpr) -> BitExpr:
        a, b, c = sorted(three, key=lambda expr: len(expr.terms))
        conjoin = self._algebra.conjoin
        if a.terms and a.terms ^ b.terms == c.terms:
            a, b, c = ~parity(three), a, b
        if a.is_constant:
            return ~conjoin((~b, ~c)) if a.constant else conjoin((b, c))
        return a ^ conjoin((a ^ b, a ^ c))

    def differences(self, angle: int) -> list[BitExpr]:
        """Uses the sum up. It differs from `angle` just where one of these is 1."""
        digits = dict(self.digits())
        wanted = (angle - self.constant) % TURN
        if wanted & ~sum(digits):
            return [ONE]
        return [~digit if wanted & place else digit for place, digit in digits.items()]
