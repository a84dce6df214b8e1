"""Complex sums of Pauli strings, each string being X**x Z**z for two masks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._math.pauli import Operator, Pauli, PauliSum, summands
from qtypes._math.pure_states import Reflection
from qtypes._support.budget import Budget

Terms: TypeAlias = dict[tuple[int, int], complex]


_POWERS_OF_I = (1, 1j, -1, -1j)
_MOST_PRODUCTS = 2**21
_WIDEST_REFLECTION = 4  # it has up to 4^n terms


def terms_of(operator: Operator) -> Terms:
    if isinstance(operator, Reflection) and len(operator.wires) > _WIDEST_REFLECTION:
        raise OutOfReach(Reason.PRODUCT_TOO_LONG)
    terms = summands(operator)
    return {(x, z): factor * _POWERS_OF_I[(x & z).bit_count() & 3] for factor, (x, z) in terms}


def sum_of(terms: Terms) -> PauliSum:
    """For a Hermitian sum. The Pauli strings come in the order of their letters."""
    real = {Pauli(x, z): c * _POWERS_OF_I[-(x & z).bit_count() & 3] for (x, z), c in terms.items()}
    return PauliSum(tuple((real[pauli].real, pauli) for pauli in sorted(real, key=Pauli.letters)))


def collected(items: Iterable[tuple[tuple[int, int], complex]]) -> Terms:
    total: Terms = {}
    for pauli, factor in items:
        total[pauli] = total.get(pauli, 0) + factor
    return total


def plus(first: Terms, second: Terms, scale: float = 1) -> Terms:
    """`first + scale * second`."""
    total = dict(first)
    for pauli, factor in second.items():
        total[pauli] = total.get(pauli, 0) + scale * factor
    return total


def times(first: Terms, second: Terms, budget: Budget) -> Terms:
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise OutOfReach(Reason.PRODUCT_TOO_LONG)
    total: Terms = {}
    for (x, z), factor in first.items():
        budget.tick(work=2 + len(second) / 2)
        for (other_x, other_z), other in second.items():
            pauli = x ^ other_x, z ^ other_z
            product = -factor * other if (z & other_x).bit_count() & 1 else factor * other
            total[pauli] = total.get(pauli, 0) + product
    return total


def size(terms: Terms) -> float:
    """An upper bound on the operator's norm."""
    return sum(map(abs, terms.values()))


def reflection_error(operator: Operator, budget: Budget) -> float:
    """A bound on how far any eigenvalue is from +1 or -1."""
    terms = terms_of(operator)
    if len(terms) ** 2 > _MOST_PRODUCTS:
        return float("inf")
    return size(plus(times(terms, terms, budget), {(0, 0): 1}, -1))


def diagonal(values: list[complex], masks: list[int]) -> Terms:
    """The sum of Z strings that has `values[i]` where the bits of i are the values at `masks`."""
    paulis = [0]
    for mask in masks:
        paulis += [pauli | mask for pauli in paulis]
    for _ in masks:
        low, high = values[::2], values[1::2]
        values = [(a + sign * b) / 2 for sign in (1, -1) for a, b in zip(low, high)]
    return {(0, pauli): value for pauli, value in zip(paulis, values) if value}
