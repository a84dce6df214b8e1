"""What the atoms of words stand for, and how large a word can be under some assumptions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import Literal, NamedTuple

from qtypes._math.words import ZERO, Word, constant, product
from qtypes._support.budget import Budget

_SHORT = 16  # terms, in a word whose bounds are worth a search
_SEARCH_DEPTH = 3


class Atom(NamedTuple):
    """Never negative. It is one of:

    - `variable`: any value up to `number`;
    - `bit`: bit `number` of `word`;
    - `negative`, `zero`: 1 if `word` is that, and else 0;
    - `remainder`: `word % number`;
    - `power`: `number ** word`, where `word` is one bit.
    """

    kind: Literal["variable", "bit", "negative", "zero", "remainder", "power"]
    word: Word = ZERO
    number: int = 0
    name: Hashable = None


class Atoms(dict[int, Atom]):
    """By number. An atom has a larger number, in size, than those of its word."""

    def __init__(self) -> None:
        self._numbers: dict[Atom, int] = {}

    def number_of(self, atom: Atom) -> int:
        if (number := self._numbers.get(atom)) is None:
            is_bit = atom.kind in ("bit", "negative", "zero") or atom[::2] == ("variable", 1)
            number = self._numbers[atom] = -len(self) - 1 if is_bit else len(self) + 1
            self[number] = atom
        return number


class Impossible(Exception):
    """The assumptions contradict each other."""


class Bounds:
    def __init__(self, atoms: Atoms, budget: Budget) -> None:
        self.atoms, self.budget = atoms, budget
        self._known: dict[Word, tuple[int, int]] = {}  # of words with no constant term
        self._relations: list[Word] = []  # those of them that were assumed, and are sums
        self._found: dict[Word, tuple[int, int]] = {}

    def of(self, word: Word) -> tuple[int, int]:
        """The least and the greatest value, or beyond."""
        if (value := word.fixed) is not None:
            return value, value
        if word not in self._found:
            self._found[word] = self._search(word, _SEARCH_DEPTH)
        return self._found[word]

    def note(self, word: Word, low: int, high: int) -> None:
        least, greatest = self.of(word)
        if max(low, least) > min(high, greatest):
            raise Impossible
        if low > least or high < greatest:
            low, high = self._found[word] = max(low, least), min(high, greatest)
            offset = word.terms.get((), 0)
            self._known[word - offset] = low - offset, high - offset
            self._known[ZERO - word + offset] = offset - high, offset - low

    def assume(self, truth: Word) -> None:
        """That a word which is 0 or 1 is 1."""
        self.note(truth, 1, 1)
        for bit in dict.fromkeys(atom for atom in truth.atoms if atom < 0):
            for value, other in zip((1, 0), truth.cases(bit)):
                if other == ZERO:
                    self._assume_bit(bit, value)

    def _assume_bit(self, bit: int, value: int) -> None:
        self.note(product(bit), value, value)
        kind, word, *_ = self.atoms[bit]
        low, high = self.of(word)
        if kind == "negative":
            self.note(word, *((low, -1) if value else (0, high)))
        elif kind == "zero":
            self.note(word, *((0, 0) if value else (low + (not low), high - (not high))))
        if len((relation := word - word.terms.get((), 0)).terms) > 1 and relation in self._known:
            self._relations.append(relation)
        self._found.clear()

    def settled(self, word: Word) -> Word:
        low, high = self.of(word)
        return constant(low) if low == high else word

    def _of_atom(self, number: int) -> tuple[int, int]:
        if known := self._known.get(product(number)):
            return known
        kind, _, size, _ = self.atoms[number]
        if number < 0:
            return 0, 1
        return (min(1, size), max(1, size)) if kind == "power" else (0, size - (kind != "variable"))

    def _given(self, word: Word, bit: int, value: int, depth: int) -> tuple[int, int]:
        """Where the atom has that value."""
        kind, tested, *_ = self.atoms[bit]
        low, high = self._search(word := word.cases(bit)[value], depth)
        if kind == "negative" and (offset := (word - tested).fixed) is not None:
            return (low, min(high, offset - 1)) if value else (max(low, offset), high)
        return low, high

    def _search(self, word: Word, depth: int) -> tuple[int, int]:
        self.budget.tick(work=5 + 3 * len(word.terms))
        low = high = 0
        for monomial, coefficient in word.terms.items():
            least = greatest = coefficient
            for first, last in map(self._of_atom, monomial):
                least, greatest = least * first, greatest * last
            low, high = low + min(least, greatest), high + max(least, greatest)
        offset = word.terms.get((), 0)
        found = [(low, high)]
        if known := self._known.get(word - offset if offset else word):
            found.append((known[0] + offset, known[1] + offset))
        if depth == _SEARCH_DEPTH and (newest := min(word.atoms, default=0)) < 0:
            # It may choose between two words that were met before, as a control does.
            met = [self._found[each] for each in word.cases(newest) if each in self._found]
            found += [(min(map(min, met)), max(map(max, met)))] if len(met) == 2 else []
        if depth and len(word.terms) <= _SHORT:
            bits = [atom for atom in word.atoms if atom < 0]
            bits += [bit for bit in bits if self.atoms[bit].kind == "negative"] * len(bits)
            for bit, count in Counter(bits).most_common(1):
                if count > 1 or (bit,) not in word.terms:
                    first, last = self._of_atom(bit)
                    cases = [self._given(word, bit, v, depth - 1) for v in range(first, last + 1)]
                    found.append((min(map(min, cases)), max(map(max, cases))))
            for relation in self._relations if depth > 1 else ():
                shared = next((m for m in relation.terms if m in word.terms), None)
                if shared and (times := word.terms[shared] // relation.terms[shared]):
                    first, last = sorted(times * each for each in self._known[relation])
                    least, greatest = self._search(word - relation * times, depth - 1)
                    found.append((least + first, greatest + last))
        low, high = max(each[0] for each in found), min(each[1] for each in found)
        if low > high and depth == _SEARCH_DEPTH:
            raise Impossible
        return low, high
