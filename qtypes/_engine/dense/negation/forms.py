"""Showing that polynomial equations have no solution among the products of some vectors.

The sum of the equations' squares is a Hermitian form in the monomials of the vectors. If that is
positive definite, no product solves them all. Multiplying by the vectors' norms changes no value
at unit vectors, and gives a form in monomials of higher degree, which in the end is definite
(Quillen's theorem on Hermitian sums of squares).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qtypes._engine.dense.tensors import Indices, Reals, Tensor, generic, work_of_factoring
from qtypes._math.kernel import as_matrix
from qtypes._support.budget import Budget

_ROUNDING = 2.0**-51


def monomials(dimensions: Sequence[int], degrees: Sequence[int]) -> int:
    return math.prod(math.comb(size + power - 1, power) for size, power in zip(dimensions, degrees))


@cache
def _times_coordinate(size: int, degree: int) -> tuple[Indices, Reals]:
    """By coordinate and monomial: which monomial their product is, and its weight there.

    The weights keep the vector of monomials of a unit vector a unit vector.
    """
    lower, higher = (
        list(itertools.combinations_with_replacement(range(size), d)) for d in (degree, degree + 1)
    )
    place = {monomial: index for index, monomial in enumerate(higher)}
    places = [[place[tuple(sorted((*each, x)))] for each in lower] for x in range(size)]
    shares = [[(each.count(x) + 1) / (degree + 1) for each in lower] for x in range(size)]
    return np.array(places), np.sqrt(shares)


def products(first: Tensor, second: Tensor, dimensions: Sequence[int]) -> Tensor:
    """Row by row, the quadrics that are the products of two multilinear functions."""
    places, shares = np.zeros((1, 1), dtype=np.intp), np.ones((1, 1))
    for size in dimensions:
        own, share = _times_coordinate(size, 1)
        places = places[:, None, :, None] * monomials([size], [2]) + own[None, :, None, :]
        places = places.reshape(size * len(shares), -1)
        shares = np.kron(shares, share).astype(np.float64)
    total = np.zeros((monomials(dimensions, [2] * len(dimensions)), len(first)), np.complex128)
    columns = np.ascontiguousarray(second.T)
    for values, own, share in zip(first.T, places, shares):
        total[own] += columns * values * share[:, None]
    return total.T


def as_symmetric(columns: Tensor, size: int) -> Tensor:
    """Turns the monomials of degree two of a vector into its square, along a last axis."""
    places, shares = _times_coordinate(size, 1)
    matrices: Tensor = columns[places] * shares[:, :, None]
    return matrices


@dataclass(frozen=True)
class Form:
    matrix: Tensor
    dimensions: tuple[int, ...]  # of the vectors
    degrees: tuple[int, ...]
    terms: int = 0  # the number of squares that were added up, which bounds the rounding

    @property
    def _counts(self) -> list[int]:
        return [monomials([size], [d]) for size, d in zip(self.dimensions, self.degrees)]

    def raised(self, factor: int, budget: Budget) -> Form:
        """The same values, with the degree in one of the vectors one higher."""
        counts = self._counts
        degrees = tuple(d + (index == factor) for index, d in enumerate(self.degrees))
        size, after = monomials(self.dimensions, degrees), math.prod(counts[factor + 1 :])
        grid = np.arange(size).reshape(math.prod(counts[:factor]), -1, after)
        matrix = np.zeros((size, size), dtype=np.complex128)
        for own, share in zip(*_times_coordinate(self.dimensions[factor], self.degrees[factor])):
            budget.tick(work=40 + self.matrix.size / 50)
            places = grid[:, own].ravel()
            shares = np.broadcast_to(share[:, None], (len(grid), len(own), after)).ravel()
            matrix[np.ix_(places, places)] += self.matrix * np.outer(shares, shares)
        return replace(self, matrix=matrix, degrees=degrees)

    def exceeds(self, least: float) -> bool:
        """Whether its matrix shows that it is more than this at every product of unit vectors."""
        size = len(self.matrix)
        shifted = self.matrix.copy()
        shifted.flat[:: size + 1] -= least + _ROUNDING * (size + self.terms) * shifted.trace().real
        try:
            np.linalg.cholesky(shifted)
        except np.linalg.LinAlgError:
            return False
        return True

    def least_product(self, budget: Budget) -> Tensor:
        """If the form vanishes at the monomials of just one product, about that product."""
        budget.tick(work=100 + work_of_factoring(*self.matrix.shape) / 10)
        shifted = self.matrix.copy()
        shifted.flat[:: len(shifted) + 1] += 1e-10 * shifted.trace().real / len(shifted) + 1e-100
        least = np.linalg.solve(shifted, generic(len(shifted))).astype(np.complex128)
        least = (least / abs(least).max()).reshape(self._counts)
        product: Tensor = np.ones(1, dtype=np.complex128)
        for axis, (size, degree) in enumerate(zip(self.dimensions, self.degrees)):
            places, shares = _times_coordinate(size, degree - 1)
            rows = (as_matrix(least, [axis])[places] * shares[:, :, None]).reshape(size, -1)
            product = np.outer(product, np.linalg.eigh(rows @ rows.conj().T)[1][:, -1]).ravel()
        return product
