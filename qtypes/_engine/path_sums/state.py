"""A state as a sum over paths, with the rewriting that shrinks the sum (Amy, QPL 2018).

For each value of the classical bits and of the free inputs, the state is a multiple of the sum,
over all values of the path variables, of exp(i phase) times the basis state that the wires spell.
A path variable that no wire mentions is internal: its two values interfere.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence

from qtypes._engine.path_sums.algebra import Algebra, Substitution, union
from qtypes._engine.path_sums.angles import EIGHTH, PI, RIGHT, TURN
from qtypes._engine.path_sums.phase import Phase
from qtypes._math.bits import ONE, ZERO, BitExpr, parity
from qtypes._math.pauli import ones
from qtypes._math.span import Span

# Gives the one value that an expression has, or the expression itself if it cannot tell.
_Decide = Callable[[BitExpr], BitExpr]


class PathSum:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.phase = Phase(algebra)
        self.wires: dict[int, BitExpr] = {}  # absent ones are 0; negative ones are out of reach
        self.inputs = 0  # a mask, like `paths`
        self.paths = 0
        self.scale = 0  # summing out has multiplied the sum by sqrt(2) to this power
        self.vanishes = False
        self._untried = 0  # path variables whose terms changed since they were last tried
        self._changed: set[int] = set()  # wires whose masks are out of date
        self._alone: dict[int, int] = {}  # by wire, its path variables outside products, if any
        self._nested: dict[int, int] = {}  # and those inside

    def copy(self) -> PathSum:
        twin = copy.copy(self)
        twin.phase = self.phase.copy()
        twin.wires, twin._changed = dict(self.wires), set(self._changed)
        twin._alone, twin._nested = dict(self._alone), dict(self._nested)
        return twin

    def __getitem__(self, wire: int) -> BitExpr:
        return self.wires.get(wire, ZERO)

    def __setitem__(self, wire: int, value: BitExpr) -> None:
        self.wires[wire] = value
        self._changed.add(wire)

    def replace(self, wire: int, value: BitExpr) -> None:
        """Gives a wire a value that it is known to have, which may leave variables internal."""
        self._untried |= self.mask(self[wire])
        self[wire] = value

    def mask(self, expr: BitExpr) -> int:
        return self.algebra.mask(expr.terms)

    def new_input(self) -> int:
        number = (self.inputs | self.paths).bit_length()
        self.inputs |= 1 << number
        return number

    def new_path(self) -> int:
        number = (self.inputs | self.paths).bit_length()
        self.paths |= 1 << number
        self._untried |= 1 << number
        return number

    def flip(self, wire: int, controls: Sequence[BitExpr]) -> None:
        self[wire] ^= self.algebra.conjoin(controls)

    def hadamard(self, wire: int) -> None:
        old, number = self[wire], self.new_path()
        self.phase.add_row(number, old)
        self[wire] = self.algebra.variable(number)
        self._untried &= ~(1 << number)
        if leaving := self.mask(old) & self.paths:
            self._untried |= leaving
            self.reduce(only_cheap=True)

    def substitute(self, values: Mapping[int, BitExpr]) -> None:
        substitution = Substitution(self.algebra, values)
        mask = substitution.mask
        self._untried |= self.phase.substitute(substitution)
        self._refresh()
        holders: Iterable[int] = list(self.wires)
        if not mask & ~self.paths:
            tables = self._alone.items(), self._nested.items()
            holders = {wire for table in tables for wire, held in table if held & mask}
        for wire in holders:
            new = substitution(self[wire])
            if new is not self[wire]:
                self._untried |= self._alone.get(wire, 0) | self._nested.get(wire, 0)
                self[wire] = new

    def fix(self, values: Mapping[int, BitExpr]) -> None:
        """Keeps only the paths and inputs in which these variables have these values."""
        self.substitute(values)
        for number in values:
            self.paths &= ~(1 << number)
            self.inputs &= ~(1 << number)

    def solve(self, expr: BitExpr, among: int) -> dict[int, BitExpr]:
        """The value for the newest possible variable that makes `expr` 0, if there is one."""
        number = (self.algebra.linear(expr.terms) & among).bit_length() - 1
        return {number: expr ^ self.algebra.variable(number)} if number >= 0 else {}

    @property
    def internal(self) -> int:
        self._refresh()
        return self.paths & ~union(self._alone.values()) & ~union(self._nested.values())

    @property
    def only_nested(self) -> int:
        """The path variables that wires mention, but only inside products."""
        return self.paths & ~self.internal & ~union(self._alone.values())

    def _refresh(self) -> None:
        for wire in self._changed:
            masks = self.algebra.masks(self[wire].terms) if self.paths else (0, 0)
            for table, mask in zip((self._alone, self._nested), masks):
                if mask & self.paths:
                    table[wire] = mask & self.paths
                else:
                    table.pop(wire, None)
        self._changed.clear()
        self.algebra.spend((len(self._alone) + len(self._nested)) // 256)

    def reduce_fully(self, decide: _Decide | None = None) -> None:
        self._untried = self.paths
        self.reduce(decide)

    def reduce(self, decide: _Decide | None = None, only_cheap: bool = False) -> None:
        """Sums out the internal variables that it can, newest first; or just the cheap ones."""
        while self._untried & self.paths:
            candidates = self._untried & self.internal
            if not candidates and not self._expose():
                break
            while candidates:
                number = candidates.bit_length() - 1
                candidates ^= 1 << number
                self._untried &= ~(1 << number)
                if only_cheap and self.phase.controls_much(number):
                    continue
                if self._sum_out(number, decide):
                    break
        self._untried = 0

    def _slope(self, number: int, decide: _Decide | None) -> tuple[int, BitExpr] | None:
        """The phase's derivative, if it is 0 or pi/2, plus pi where some expression is 1."""
        self.algebra.recent.clear()
        derivative = self.phase.derivative(number)
        angle, flip = 0, ZERO
        for place, digit in derivative.digits():
            if digit.terms and decide and not (place == PI and self.solve(digit, self.paths)):
                digit = decide(digit)
            if place == PI:
                flip = self.algebra.plainest(digit)
            elif digit.terms:
                return None
            else:
                angle += place * digit.constant
        angle = (angle + derivative.constant) % TURN
        return None if angle % RIGHT else (angle % PI, ~flip if angle >= PI else flip)

    def _sum_out(self, number: int, decide: _Decide | None) -> bool:
        """Summing over a variable gives the factor 1 + exp(i d), where d is its derivative."""
        slope = self._slope(number, decide)
        if slope is None:
            return False
        angle, flip = slope
        self.algebra.note_halves(flip)
        if angle:
            # 1 + i (-1)^f is sqrt(2) exp(i pi/4) (-i)^f.
            self.fix({number: ZERO})
            self.phase.add(flip, -RIGHT)
            self.phase.add(ONE, EIGHTH)
            self._untried |= self.mask(flip)
            self.scale += 1
            return True
        # 1 + (-1)^f is 2 where f is 0, and 0 elsewhere.
        solution = self.solve(flip, self.paths)
        self.vanishes |= flip == ONE
        if not solution and flip != ZERO:
            return False
        self._untried |= self.mask(flip)
        self.fix({number: ZERO, **solution})
        self.scale += 2
        return True

    def _expose(self) -> bool:
        """Changes variables so that a direction in which no wire moves becomes a variable."""
        pinned = union(self._nested.values())
        if not self._untried & self.paths & ~pinned:
            return False
        rows = [alone & ~pinned for alone in self._alone.values()]
        pinned |= union([row for row in rows if not row & row - 1])
        self.algebra.spend(len(rows) // 32)
        if not self._untried & self.paths & ~pinned:
            return False
        basis = _echelon({row & ~pinned for row in rows}, self.algebra)
        moved = {n: row for n, row in basis.items() if row & row - 1}
        if not moved:
            return False
        variable = self.algebra.variable
        self.substitute({n: parity(map(variable, ones(row))) for n, row in moved.items()})
        return True


def _echelon(rows: Iterable[int], algebra: Algebra) -> dict[int, int]:
    """A reduced basis of the masks, by leading bit; or nothing if they have full rank."""
    span, seen = Span(), 0
    for row in rows:
        seen |= row
        algebra.spend(1 + span.rank // 64)
        span.add(row)
    return {} if span.rank == seen.bit_count() else dict(span.reduced_basis())
