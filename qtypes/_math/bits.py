"""Boolean functions of numbered bits: XORs of bits and of shared AND terms.

Parities are canonical, so `==` decides them. With AND terms `==` compares structure only.
Nothing here recurses, so expressions may be as deep as a circuit is long.
"""

from __future__ import annotations

import itertools
import threading
import weakref
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any, TypeVar

_Lanes = TypeVar("_Lanes", bound=Any)

# Merging nested ANDs makes them associative; the cap keeps a long chain of them linear.
_MAX_MERGED_FACTORS = 8


class Product:
    """The AND of two or more expressions. Built only by `all_of`, so equal means identical."""

    __slots__ = ("__weakref__", "factors", "serial")

    def __init__(self, factors: frozenset[BitExpr], serial: int) -> None:
        self.factors = factors
        self.serial = serial  # larger than that of every product inside it

    def __reduce__(self) -> tuple[Any, ...]:
        return _product, (self.factors,)


class BitExpr:
    """`constant` XOR all of `terms`, where an int is the bit of that number. Immutable."""

    __slots__ = ("constant", "terms")

    def __init__(self, terms: frozenset[int | Product], constant: bool = False) -> None:
        self.terms = terms
        self.constant = constant

    def __xor__(self, other: BitExpr) -> BitExpr:
        if not other.terms:
            return ~self if other.constant else self
        if not self.terms:
            return ~other if self.constant else other
        return BitExpr(self.terms ^ other.terms, self.constant != other.constant)

    def __invert__(self) -> BitExpr:
        return BitExpr(self.terms, not self.constant)

    def __and__(self, other: BitExpr) -> BitExpr:
        return all_of((self, other))

    def __or__(self, other: BitExpr) -> BitExpr:
        return any_of((self, other))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, BitExpr)
            and self.constant == other.constant
            and (self.terms is other.terms or self.terms == other.terms)
        )

    def __hash__(self) -> int:
        return hash(self.terms) ^ self.constant

    def __reduce__(self) -> tuple[Any, ...]:
        """`ZERO` and `ONE` stay shared."""
        return (
            (BitExpr, (self.terms, self.constant)) if self.terms else (constant, (self.constant,))
        )

    def __bool__(self) -> bool:
        raise TypeError("a BitExpr has no truth value: compare it with ZERO or ONE")

    def __repr__(self) -> str:
        return f"BitExpr({show(self, 'b{}'.format) or '...'})"

    @property
    def is_constant(self) -> bool:
        return not self.terms

    @property
    def is_parity(self) -> bool:
        return not any(isinstance(term, Product) for term in self.terms)


ZERO = BitExpr(frozenset())
ONE = ~ZERO

_products: weakref.WeakValueDictionary[frozenset[BitExpr], Product] = weakref.WeakValueDictionary()
_products_lock = threading.RLock()
_serials = itertools.count()


def _product(factors: frozenset[BitExpr]) -> Product:
    with _products_lock:
        product = _products.get(factors)
        if product is None:
            product = _products[factors] = Product(factors, next(_serials))
        return product


def bit(number: int) -> BitExpr:
    return BitExpr(frozenset((number,)))


def constant(value: object) -> BitExpr:
    return ONE if value else ZERO


def parity(exprs: Iterable[BitExpr]) -> BitExpr:
    terms: set[int | Product] = set()
    flipped = False
    for expr in exprs:
        terms ^= expr.terms
        flipped ^= expr.constant
    return BitExpr(frozenset(terms), flipped)


def all_of(exprs: Iterable[BitExpr]) -> BitExpr:
    factors: set[BitExpr] = set()
    kept: set[BitExpr] = set()
    unmerged: set[BitExpr] = set()  # the factors of products that stay whole, and so imply them
    for expr in exprs:
        if not expr.terms:
            if not expr.constant:
                return ZERO
            continue
        kept.add(expr)
        term = next(iter(expr.terms)) if len(expr.terms) == 1 and not expr.constant else None
        if isinstance(term, Product) and len(term.factors) < _MAX_MERGED_FACTORS:
            factors |= term.factors
        else:
            factors.add(expr)
            if isinstance(term, Product) and len(term.factors) == _MAX_MERGED_FACTORS:
                unmerged |= term.factors
    if len(kept) < 2:
        return kept.pop() if kept else ONE
    every = factors | kept | unmerged
    if len({expr.terms for expr in every}) < len(every):  # some factor is there negated too
        return ZERO
    factors -= unmerged
    if len(factors) == 1:
        return factors.pop()
    return BitExpr(frozenset((_product(frozenset(factors)),)))


def any_of(exprs: Iterable[BitExpr]) -> BitExpr:
    return ~all_of(~expr for expr in exprs)


def select(condition: BitExpr, then: BitExpr, otherwise: BitExpr) -> BitExpr:
    return otherwise ^ (condition & (then ^ otherwise))


def equals(bits: Sequence[BitExpr], value: int) -> BitExpr:
    """Whether the bits, element 0 lowest, spell `value`."""
    if value < 0 or value >> len(bits):
        return ZERO
    return all_of(expr if value >> place & 1 else ~expr for place, expr in enumerate(bits))


def conjuncts(expr: BitExpr) -> Iterator[BitExpr]:
    """The smallest expressions whose AND is `expr`."""
    pending, seen = [expr], {expr}
    while pending:
        part = pending.pop()
        term = next(iter(part.terms)) if len(part.terms) == 1 and not part.constant else None
        if isinstance(term, Product):
            pending.extend(term.factors - seen)
            seen |= term.factors
        else:
            yield part


def products_in(exprs: Iterable[BitExpr], skip: Container[Any] = ()) -> list[Product]:
    """The AND terms under `exprs`, each after those inside it, not looking inside `skip`."""
    found: set[Product] = set()
    pending = list(exprs)
    while pending:
        for term in pending.pop().terms:
            if isinstance(term, Product) and term not in found and term not in skip:
                found.add(term)
                pending.extend(term.factors)
    return sorted(found, key=lambda product: product.serial)


def support(*exprs: BitExpr) -> set[int]:
    """The bits that the expressions mention."""
    inner = (factor for product in products_in(exprs) for factor in product.factors)
    return {t for expr in itertools.chain(exprs, inner) for t in expr.terms if isinstance(t, int)}


def evaluate(
    expr: BitExpr,
    value_of: Callable[[int], _Lanes],
    ones: _Lanes,
    memo: dict[Product, _Lanes] | None = None,
) -> _Lanes:
    """The value on bools, or on many inputs at once in the lanes of ints or arrays.

    `ones` is true in every lane. A `memo` may be shared while no bit changes its value.
    """
    values = {} if memo is None else memo

    def xor(part: BitExpr) -> _Lanes:
        total: _Lanes = ones if part.constant else ones ^ ones
        for term in part.terms:
            total = total ^ (value_of(term) if isinstance(term, int) else values[term])
        return total

    for product in products_in((expr,), values):
        value = ones
        for factor in product.factors:
            value = value & xor(factor)
        values[product] = value
    return xor(expr)


def substitute(
    expr: BitExpr,
    replacement: Callable[[int], BitExpr | None],
    memo: dict[Product, BitExpr] | None = None,
) -> BitExpr:
    """Put an expression in place of each bit for which `replacement` has one."""
    values = {} if memo is None else memo

    def rebuild(part: BitExpr) -> BitExpr:
        changes: list[BitExpr] = []
        for term in part.terms:
            new = replacement(term) if isinstance(term, int) else values[term]
            if new is not None:
                changes += (BitExpr(frozenset((term,))), new)
        return parity((part, *changes)) if changes else part

    for product in products_in((expr,), values):
        values[product] = all_of(map(rebuild, product.factors))
    return rebuild(expr)


def show(expr: BitExpr, name_of: Callable[[int], str], max_length: int = 200) -> str | None:
    """The expression in the syntax of types, or None if that is longer than `max_length`."""
    texts: dict[Product, str] = {}

    def pieces(part: BitExpr) -> list[str]:
        names = [name_of(term) for term in sorted(t for t in part.terms if isinstance(t, int))]
        return names + sorted(texts[t] for t in part.terms if isinstance(t, Product))

    def factor_text(factor: BitExpr) -> str:
        inner = " ^ ".join(pieces(factor))
        simple = len(factor.terms) == 1 and factor.is_parity
        return ("~" if factor.constant else "") + (inner if simple else f"({inner})")

    for product in products_in((expr,)):
        factors = sorted(map(factor_text, product.factors), key=lambda text: text.lstrip("~("))
        texts[product] = " & ".join(factors)
        if len(texts[product]) > max_length:
            return None
    text = " ^ ".join(pieces(expr) + ["1"] * expr.constant) or "0"
    return text if len(text) <= max_length else None
