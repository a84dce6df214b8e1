"""The phase of a path, as a function of the quantum variables."""

from __future__ import annotations

import copy
from collections.abc import Iterator

from qtypes._engine.path_sums.algebra import Algebra, Substitution, Terms, expr_of
from qtypes._engine.path_sums.angles import EIGHTH, PI, RIGHT, TURN, AngleSum
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, parity
from qtypes._math.pauli import ones

PhaseTerm = tuple[BitExpr, int, int]  # an expression, its angle and its mask

_FEW_TERMS = 10
_SCANNED_PER_REBUILT = 32  # terms, in the same time


def is_clifford(term: PhaseTerm) -> bool:
    _, angle, mask = term
    return not angle % RIGHT and mask.bit_count() <= (2 if angle == PI else 1)


class Phase:
    """`constant`, an angle for each of some XORs, and pi for each variable ANDed with its row.

    Clifford phases live in the rows and on single variables, so that they stay quadratic in size.
    Terms without a quantum variable are dropped: they are the same for all the paths of a run.
    """

    def __init__(self, algebra: Algebra) -> None:
        self.constant = 0
        self._algebra = algebra
        # Angles and masks, filed under the newest variable, which is the next to be summed out.
        self._angles: dict[int, dict[Terms, tuple[int, int]]] = {}
        self._rows: dict[int, BitExpr] = {}
        self._row_masks: dict[int, int] = {}  # without the row's own variable; none is 0

    def copy(self) -> Phase:
        twin = copy.copy(self)
        twin._angles = {newest: dict(filed) for newest, filed in self._angles.items()}
        twin._rows, twin._row_masks = dict(self._rows), dict(self._row_masks)
        self._algebra.spend(1 + (len(self._angles) + len(self._rows)) // 8)
        return twin

    def angle_of(self, expr: BitExpr) -> int:
        filed = self._angles.get(self._algebra.mask(expr.terms).bit_length(), {})
        angle = filed.get(expr.terms, (0, 0))[0]
        return -angle if expr.constant else angle

    def terms(self) -> Iterator[PhaseTerm]:
        for filed in self._angles.values():
            for terms, (angle, mask) in filed.items():
                yield BitExpr(terms), angle, mask
        signs: dict[BitExpr, int] = {}
        for number, row in self._rows.items():
            self._algebra.spend(len(row.terms))
            variable = self._algebra.variable(number)
            for factor in [*map(expr_of, row.terms), *[ONE] * row.constant]:
                product = variable & factor
                if not signs.pop(product, 0):
                    signs[product] = self._algebra.mask(product.terms)
        yield from ((product, PI, mask) for product, mask in signs.items() if mask)

    def add(self, expr: BitExpr, angle: int) -> None:
        """Adds `angle` where `expr` is 1."""
        if expr.constant:
            self.constant = (self.constant + angle) % TURN
            angle = -angle
        terms = expr.terms
        mask = self._algebra.mask(terms)
        if not mask:
            return
        newest = mask.bit_length()
        filed = self._angles.setdefault(newest, {})
        if terms in filed:
            angle += filed.pop(terms)[0]
        angle %= TURN
        if angle % EIGHTH or (angle and not self._spread(terms, angle)):
            self._angles.setdefault(newest, filed)[terms] = angle, mask
        elif not filed and self._angles.get(newest) is filed:
            del self._angles[newest]

    def _spread(self, terms: Terms, angle: int) -> bool:
        """Writes a multiple of pi/4 in its normal form, unless it is in that form already."""
        algebra = self._algebra
        if angle != PI and terms in algebra.halves and self._may_halve(terms):
            # What a Toffoli leaves on its controls then meets what it puts on its target.
            left, right, both = algebra.halves[terms]
            if left.constant != right.constant:
                self.add(ONE, angle)
                angle = -angle
            for expr, share in ((left, angle), (right, angle), (both, -2 * angle)):
                self.add(expr, share)
        elif angle % RIGHT:
            return False
        elif len(terms) == 1:
            (term,) = terms
            if angle != PI or isinstance(term, int) or len(term.factors) != 2:
                return False
            if any(algebra.masks(factor.terms)[1] for factor in term.factors):
                return False
            self.flip_both(*term.factors)
        elif angle == PI:
            algebra.spend(len(terms) // 2)
            for term in terms:
                self.add(expr_of(term), PI)
        else:
            alone, nested = algebra.masks(terms)
            if nested:
                return False
            rest = BitExpr(terms)
            for number in ones(alone):
                # i^(v ^ r) is i^v i^r (-1)^(v r).
                variable = algebra.variable(number)
                rest ^= variable
                self.add(variable, angle)
                self.add_row(number, rest)
        return True

    def _may_halve(self, terms: Terms) -> bool:
        """Halves may share variables that cancel in their XOR, and those may be gone."""
        left, right, _ = self._algebra.halves[terms]
        extra = self._algebra.mask(left.terms | right.terms) & ~self._algebra.mask(terms)
        return not extra or any(self.angle_of(half) for half in (left, right))

    def add_row(self, number: int, expr: BitExpr) -> None:
        """Adds pi where the variable and `expr` are both 1."""
        row = self._rows.pop(number, ZERO) ^ expr
        self._algebra.spend(1 + len(row.terms) // 32)
        self._row_masks.pop(number, None)
        if row != ZERO:
            self._rows[number] = row
            if mask := self._algebra.mask(row.terms) & ~(1 << number):
                self._row_masks[number] = mask

    def flip_both(self, left: BitExpr, right: BitExpr) -> None:
        """Adds pi where both are 1."""
        algebra = self._algebra
        (alone, nested), (other_alone, other_nested) = map(algebra.masks, (left.terms, right.terms))
        if nested and other_nested:
            self.add(algebra.conjoin((left, right)), PI)
            return
        if nested or (not other_nested and other_alone.bit_count() < alone.bit_count()):
            left, right, alone = right, left, other_alone
        numbers = list(ones(alone))
        for number in numbers:
            self.add_row(number, right)
        classical = parity((left, *map(algebra.variable, numbers)))
        if classical.is_constant:
            self.add(right if classical.constant else ZERO, PI)
            return
        for term in right.terms:
            if isinstance(term, Product):
                self.add(algebra.conjoin((classical, expr_of(term))), PI)
            elif term >= algebra.first_bit:
                self.add_row(term - algebra.first_bit, classical)

    def _mentioning(self, mask: int) -> list[tuple[Terms, int, int]]:
        oldest = (mask & -mask).bit_length()
        files = [filed for newest, filed in self._angles.items() if newest >= oldest]
        work = 1 + (len(self._angles) + len(self._row_masks)) // 256
        self._algebra.spend(work, overhead=sum(map(len, files)) // _SCANNED_PER_REBUILT)
        return [(t, angle, held) for f in files for t, (angle, held) in f.items() if held & mask]

    def neighbours(self, number: int) -> int:
        """The variables that share a term with this one."""
        mask = 1 << number
        found = self._row_masks.get(number, 0)
        for _, _, held in self._mentioning(mask):
            found |= held
        for other, held in self._row_masks.items():
            if held & mask:
                change = self._algebra.derivative(self._rows[other], number)
                found |= 1 << other | self._algebra.mask(change.terms)
        return found & ~mask

    def derivative(self, number: int) -> AngleSum:
        """The phase where the variable is 1, less that where it is 0."""
        algebra, mask = self._algebra, 1 << number
        variable = algebra.variable(number)
        low, high = algebra.fixings(number)
        total = AngleSum(algebra)
        flips = [high(self._rows.get(number, ZERO))]
        for terms, angle, _ in self._mentioning(mask):
            algebra.spend()
            expr = BitExpr(terms)
            if angle == PI:
                flips.append(algebra.derivative(expr, number))
            elif algebra.linear(terms) & mask:
                total.add(ONE, angle)
                total.add(expr ^ variable, -2 * angle)
            else:
                total.add(high(expr), angle)
                total.add(low(expr), -angle)
        for other in [other for other, held in self._row_masks.items() if held & mask]:
            algebra.spend()
            change = algebra.derivative(self._rows[other], number)
            flips.append(algebra.conjoin((algebra.variable(other), change)))
        total.add(parity(flips), PI)
        return total

    def controls_much(self, number: int) -> bool:
        """Whether the variable controls so much logic that its derivative would be large."""
        held = self._mentioning(1 << number)
        nested = (self._algebra.masks(terms)[1] >> number & 1 for terms, _, _ in held)
        return len(held) > _FEW_TERMS and sum(nested) > _FEW_TERMS

    def substitute(self, substitution: Substitution) -> int:
        """Gives the variables of all the terms that changed."""
        mask, touched = substitution.mask, 0
        angles = self._mentioning(mask)
        for terms, _, held in angles:
            touched |= held
            filed = self._angles[held.bit_length()]
            del filed[terms]
            if not filed:
                del self._angles[held.bit_length()]
        numbers = [number for number, held in self._row_masks.items() if held & mask]
        rows = {n: self._rows.pop(n) for n in (*substitution.values, *numbers) if n in self._rows}
        for number in rows:
            touched |= 1 << number | self._row_masks.pop(number, 0)
        for terms, angle, _ in angles:
            self.add(substitution(BitExpr(terms)), angle)
        for number, row in rows.items():
            if number not in substitution.values:
                self.add_row(number, substitution(row))
            elif (value := substitution.values[number]) != ZERO:
                self.flip_both(value, substitution(row))
        return touched
