"""Integer polynomials over numbered atoms. An atom with a negative number is 0 or 1."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

Monomial: TypeAlias = tuple[int, ...]  # sorted, with no bit twice

_LARGEST_PRODUCT = 20_000  # terms


class NotShown(Exception):
    """Words do not show the claim, which may still be true."""


class Word:
    """Immutable. No coefficient is zero."""

    __slots__ = ("_hash", "terms")

    def __init__(self, terms: dict[Monomial, int]) -> None:
        self.terms = terms
        self._hash: int | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Word) and self.terms == other.terms

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset(self.terms.items()))
        return self._hash

    def __add__(self, other: Word | int) -> Word:
        return total(((1, self), (1, other) if isinstance(other, Word) else (other, ONE)))

    def __sub__(self, other: Word | int) -> Word:
        return total(((1, self), (-1, other) if isinstance(other, Word) else (-other, ONE)))

    def __mul__(self, other: Word | int) -> Word:
        if isinstance(other, int):
            return total(((other, self),))
        if other is ONE or self is ONE:
            return self if other is ONE else other
        if len(self.terms) * len(other.terms) > _LARGEST_PRODUCT:
            raise NotShown
        terms: dict[Monomial, int] = {}
        for mine, factor in self.terms.items():
            for theirs, coefficient in other.terms.items():
                both = tuple(sorted([*mine, *(a for a in theirs if a >= 0 or a not in mine)]))
                terms[both] = terms.get(both, 0) + factor * coefficient
        return Word({monomial: each for monomial, each in terms.items() if each})

    def __xor__(self, other: Word) -> Word:
        """Of two words that are 0 or 1."""
        if not self.terms or not other.terms:
            return self if self.terms else other
        return total(((1, self), (1, other), (-2, self * other)))

    def __mod__(self, modulus: int) -> Word:
        """Of the coefficients."""
        return Word({m: rest for m, each in self.terms.items() if (rest := each % modulus)})

    @property
    def fixed(self) -> int | None:
        """The value, if it is a constant."""
        return self.terms.get(()) if len(self.terms) == 1 else None if self.terms else 0

    @property
    def atoms(self) -> list[int]:
        """Each once for every place that it has."""
        return [atom for monomial in self.terms for atom in monomial]

    @property
    def is_atom(self) -> bool:
        return len(self.terms) == 1 and [(len(m), c) for m, c in self.terms.items()] == [(1, 1)]

    def cases(self, bit: int) -> tuple[Word, Word]:
        """Where that atom is 0, and where it is 1."""
        low = Word({m: each for m, each in self.terms.items() if bit not in m})
        return low, low + Word({without(m, bit): c for m, c in self.terms.items() if bit in m})


ZERO, ONE = Word({}), Word({(): 1})


def constant(value: int) -> Word:
    return ONE if value == 1 else Word({(): value}) if value else ZERO


def product(*atoms: int) -> Word:
    return Word({tuple(sorted(atoms)): 1})


def without(monomial: Monomial, atom: int) -> Monomial:
    place = monomial.index(atom)
    return monomial[:place] + monomial[place + 1 :]


def total(multiples: Iterable[tuple[int, Word]]) -> Word:
    terms: dict[Monomial, int] = {}
    for factor, word in multiples:
        for monomial, coefficient in word.terms.items():
            terms[monomial] = terms.get(monomial, 0) + factor * coefficient
    return Word({monomial: each for monomial, each in terms.items() if each})
