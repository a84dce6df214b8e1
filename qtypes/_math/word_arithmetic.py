"""Python's integer operators on words, with remainders kept in a normal form.

Inside a remainder, inner remainders are dropped, a word's bits are put together again, and factors
that single bits pick are kept apart. So a chain of modular steps is one remainder.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from itertools import repeat
from operator import mul
from typing import TypeAlias

from qtypes._math.word_bounds import Atom, Bounds
from qtypes._math.words import (
    ONE,
    ZERO,
    Monomial,
    NotShown,
    Word,
    constant,
    product,
    total,
    without,
)

# A word that is 0 or 1, or else which bit of which word it is.
Digit: TypeAlias = Word | tuple[Word, int]

_FEW_POWERS = 2  # are multiplied out, so that short sums have one form
_HIGHEST_DEGREE = 64


def digits_of(word: Word, width: int) -> list[Digit]:
    return list(zip(repeat(word), range(width)))


def _of_one_bit(word: Word, function: Callable[[Word], Word]) -> Word | None:
    """The function of a word that depends on one bit alone, from its two values."""
    if len(atoms := set(word.atoms)) != 1 or (only := atoms.pop()) > 0:
        return None
    off, on = map(function, word.cases(only))
    return off + product(only) * (on - off)


class Arithmetic:
    """Its results are right wherever the assumptions of `bounds` hold."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds, self.atoms = bounds, bounds.atoms
        self.doubts: list[Word] = []  # comparisons that would have made a result simpler
        self._bits: dict[Word, list[Word]] = {}  # of the words that were put together from bits

    def _word(self, atom: Atom) -> Word:
        return self.bounds.settled(product(self.atoms.number_of(atom)))

    def variable(self, name: Hashable, largest: int) -> Word:
        return self._word(Atom("variable", number=largest, name=name))

    def bit(self, digit: Digit) -> Word:
        if isinstance(digit, Word):
            return digit
        word, place = digit
        low, high = self.bounds.of(word)
        if low >> place == high >> place:
            return constant(low >> place & 1)
        if place < len(self._bits.get(word, ())):
            return self._bits[word][place]
        if (low, high, place) == (0, 1, 0):
            return word
        if found := _of_one_bit(word, lambda each: self.bit((each, place))):
            return found
        if not word.is_atom and (high >> place) - (low >> place) == 1:
            self.is_negative(word - (high >> place << place))
        return self._word(Atom("bit", word, place))

    def number(self, digits: Sequence[Digit]) -> Word:
        """Element 0 is lowest."""
        width = len(digits)
        if (
            digits
            and isinstance(first := digits[0], tuple)
            and digits == digits_of(first[0], width)
        ):
            low, high = self.bounds.of(first[0])
            if low >= 0 and not high >> width:
                return self.bounds.settled(first[0])
        self.bounds.budget.tick(work=5 * width)
        bits = list(map(self.bit, digits))
        word = self._gathered(total((1 << place, each) for place, each in enumerate(bits)))
        self.bounds.note(word, 0, (1 << width) - 1)
        word = self._tidied(word)
        if not word.is_atom:
            self._bits[word] = bits
        return word

    def choose(self, condition: Word, then: Word, otherwise: Word) -> Word:
        word = otherwise + condition * (then - otherwise)
        ends = *self.bounds.of(then), *self.bounds.of(otherwise)
        self.bounds.note(word, min(ends), max(ends))
        return self._tidied(word)

    def is_negative(self, word: Word) -> Word:
        low, high = self.bounds.of(word)
        if low >= 0 or high < 0:
            return constant(int(high < 0))
        if found := _of_one_bit(word, self.is_negative):
            return found
        if word.terms[max(word.terms)] < 0:
            return ONE - self.is_negative(ZERO - word - 1)
        self.doubts.append(self._word(Atom("negative", word)))
        return self.doubts[-1]

    def is_zero(self, word: Word) -> Word:
        low, high = self.bounds.of(word)
        if low > 0 or high < 0 or low == high:
            return constant(int(low == high == 0))
        if found := _of_one_bit(word, self.is_zero):
            return found
        word = self._gathered(word)
        moduli = (m for m in self.moduli(word) if -m < low and high < m)
        if word == ZERO or any(self._reduced(word, m) == ZERO for m in moduli):
            return ONE
        if high - low == 1:
            return ONE - word * (low + high)
        return self._word(Atom("zero", word if word.terms[max(word.terms)] > 0 else ZERO - word))

    def remainder(self, word: Word, divisor: Word) -> Word:
        least, greatest = self.bounds.of(divisor)
        if least < 1:
            raise NotShown
        if least < greatest:
            for rest in (word, word - divisor, word + divisor):
                if (self.is_negative(rest), self.is_negative(rest - divisor)) == (ZERO, ONE):
                    return rest
            return self.variable((word, divisor), greatest - 1)
        low, high = (each // least for each in self.bounds.of(word))
        if low == high:
            return self._tidied(word - low * least)
        if high == low + 1:
            self.is_negative(word - high * least)
        return self._residue(word, least)

    def power(self, base: Word, exponent: Word, modulus: Word | None = None) -> Word:
        def kept(word: Word) -> Word:
            return word if modulus is None else self.remainder(word, modulus)

        low, high = self.bounds.of(exponent)
        if low < 0 or (high > _HIGHEST_DEGREE and (modulus is None or base.fixed is None)):
            raise NotShown
        result = kept(ONE)
        for place in range(high.bit_length()):
            base = kept(base * base if place else base)
            result = kept(result + result * self.bit((exponent, place)) * (base - 1))
        return result

    def inverse(self, word: Word, modulus: int, depth: int = 3) -> Word:
        """A guess, for a word of a few bits."""
        word = self._reduced(word, modulus)
        if (value := word.fixed) is not None and math.gcd(value, modulus) == 1:
            return constant(pow(value, -1, modulus))
        if not depth or (bit := min(word.atoms, default=0)) >= 0:
            return ZERO
        off, on = (self.inverse(each, modulus, depth - 1) for each in word.cases(bit))
        return off + product(bit) * (on - off)

    def bits(self, *words: Word) -> list[list[Word]]:
        """Of each, as many as the widest has."""
        ends = [end for word in words for end in self.bounds.of(word)]
        if min(ends) < 0:
            raise NotShown
        return [list(map(self.bit, digits_of(word, max(ends).bit_length()))) for word in words]

    def moduli(self, word: Word) -> list[int]:
        atoms = (self.atoms[number] for number in word.atoms if number > 0)
        found = {atom.number for atom in atoms if atom.kind == "remainder"}
        tests = (m for m in word.terms if len(m) == 1 and self.atoms[m[0]].kind == "negative")
        return sorted(found.union(abs(word.terms[m]) for m in tests))  # as in `x - N * (x >= N)`

    def _tidied(self, word: Word) -> Word:
        """A choice between remainders is itself one."""
        low, high = self.bounds.of(word)
        for modulus in self.moduli(word) if len(word.terms) > 1 and low >= 0 else ():
            if high < modulus:
                self.bounds.note(word := self._residue(word, modulus), low, high)
                break
        return self.bounds.settled(word)

    def _residue(self, word: Word, modulus: int) -> Word:
        word, half = self._reduced(word, modulus), modulus // 2
        signed = Word({m: (each + half) % modulus - half for m, each in word.terms.items()})
        for each in (word, signed):
            low, high = self.bounds.of(each)
            if low // modulus == high // modulus:
                return each - low // modulus * modulus
        if word.is_atom and modulus.bit_count() == 1:
            return self.number(list(map(self.bit, digits_of(word, modulus.bit_length() - 1))))
        return self._word(Atom("remainder", word, modulus))

    def _reduced(self, word: Word, modulus: int) -> Word:
        """The normal form of the words that are congruent to it."""
        while True:
            word, changes = self._gathered(word % modulus, modulus), []
            for monomial, factor in word.terms.items():
                for number in monomial:
                    kind, inner, size, _ = self.atoms[number]
                    if kind == "remainder" and factor * size % modulus == 0:
                        others = product(*without(monomial, number))
                        changes.append((factor, others * (inner - product(number))))
                        break
            if not changes:
                return self._factored(word, modulus)
            word += total(changes)
            if any(len(set(m)) + _HIGHEST_DEGREE < len(m) for m in word.terms):
                raise NotShown

    def _gathered(self, word: Word, modulus: int = 0) -> Word:
        """With words in place of their bits, where that is shorter. The newest go first."""
        seen: set[Word] = set()
        while True:
            self.bounds.budget.tick(work=10 + 5 * len(word.terms))
            bits = {n: self.atoms[n] for n in word.atoms if self.atoms[n].kind == "bit"}
            newest = min((n for n, a in bits.items() if a.word not in seen), default=0)
            if not newest:
                return word
            seen.add(whole := bits[newest].word)
            rows: dict[Monomial, dict[int, int]] = {}  # by the other factors, and then by place
            for monomial, factor in word.terms.items():
                own = [n for n in monomial if n in bits and bits[n].word == whole]
                if len(own) == 1:
                    rows.setdefault(without(monomial, own[0]), {})[bits[own[0]].number] = factor
            low, high = self.bounds.of(whole)
            places = range((low ^ high).bit_length() if low ^ high > 0 else 0)
            changes = []
            for others, row in rows.items():
                left = (row.get(place, 0) - (row[0] << place) for place in places)
                if 0 in row and sum(bool(n % modulus if modulus else n) for n in left) < len(row):
                    changes.append((row[0], product(*others)))
            if changes and places:
                spelt = (self.atoms.number_of(Atom("bit", whole, place)) for place in places)
                nothing = whole - Word({(n,): 1 << place for place, n in enumerate(spelt)})
                word += total(changes) * (nothing - (low >> len(places) << len(places)))
                word = word % modulus if modulus else word

    def _without_powers(self, word: Word, powers: set[int]) -> Word | None:
        """Multiplied out, where other terms have the same bits and so are no shorter."""
        factors = {n: self.atoms[n].word * (self.atoms[n].number - 1) + 1 for n in powers}
        if not powers or not {b for each in factors.values() for b in each.atoms} <= {*word.atoms}:
            return None
        spelt = ([factors.get(n) or product(n) for n in monomial] for monomial in word.terms)
        return total(zip(word.terms.values(), (reduce(mul, each, ONE) for each in spelt)))

    def _factored(self, word: Word, modulus: int) -> Word:
        """A product of many factors `1 + bit * k` has too many terms to be multiplied out."""
        powers = {tuple(n for n in m if self.atoms[n].kind == "power") for m in word.terms}
        if len(powers) != 1:
            spelt = self._without_powers(word, set().union(*powers))
            return word if spelt is None else self._factored(spelt % modulus, modulus)
        bases: dict[int, int] = {}  # by the bit that picks it
        for _, exponent, base, _ in map(self.atoms.__getitem__, common := powers.pop()):
            bases[exponent.atoms[0]] = bases.get(exponent.atoms[0], 1) * base % modulus
        word = Word({tuple(n for n in m if n not in common): c for m, c in word.terms.items()})
        for bit in [n for n, times in Counter(word.atoms).items() if 2 * times == len(word.terms)]:
            off, on = word.cases(bit)
            unit = next((m for m, c in off.terms.items() if math.gcd(c, modulus) == 1), None)
            if bit < 0 and unit is not None:
                base = on.terms.get(unit, 0) * pow(off.terms[unit], -1, modulus)
                if (on - off * base) % modulus == ZERO:
                    word, bases[bit] = off, bases.get(bit, 1) * base % modulus
        bases = {bit: base for bit, base in bases.items() if base != 1}
        for bit in set(bases) if len(bases) <= _FEW_POWERS else bases.keys() & set(word.atoms):
            word *= product(bit) * (bases.pop(bit) - 1) + 1
        kept = (self.atoms.number_of(Atom("power", product(b), k)) for b, k in bases.items())
        return word * product(*kept) % modulus
