"""Proofs that no input gives a state that is a product across given bipartitions.

Take two orthogonal covectors on each side, and one on each qubit whose side is left open. They
turn a product into a 2 by 2 matrix of determinant zero, and that is a quadric in the input.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from qtypes._engine.dense.negation.forms import Form, as_symmetric, monomials, products
from qtypes._engine.dense.tensors import (
    Tensor,
    generic,
    weight,
    weights,
    work_of_factoring,
    work_of_multiplying,
)
from qtypes._math.kernel import in_front
from qtypes._support.budget import WORK_PER_SECOND, Budget

FEW_MONOMIALS = 600
_MANY_MONOMIALS = 2300  # such a form takes a second or two, and the time grows with the cube
_WORK_FOR_MANY = 15 * WORK_PER_SECOND
_MOST_MONOMIALS = 6600  # eight separate qubits; it takes 3 GB
_MOST_FAILURES = 8
_SURPLUS = 1.05  # of equations over monomials, without which a form is hardly ever definite
_SAMPLED_SURPLUS = 1.25
_ATTEMPTS = 6
_ROWS_AT_ONCE = 256
_AMPLITUDES_AT_ONCE = 2**17
_NOISE = 1e-7  # rows are not scaled up by more than this, lest rounding error become an equation
_NEARLY_SOLVED = 1e-5  # of a typical square; a smaller gap would blur the null space
_ROUNDING = 2.0**-50  # of a form's largest eigenvalue
_INNER_QUBITS = 6  # of those left open; the rest have one covector for a whole batch of rows


class Separation(NamedTuple):
    """Asks for a product across some bipartition that separates the two sets of axes."""

    tensor: Tensor  # a contraction, with a last axis for the input; the open axes are qubits
    first: tuple[int, ...]
    second: tuple[int, ...]

    @property
    def open_axes(self) -> list[int]:
        return [a for a in range(self.tensor.ndim - 1) if a not in self.first + self.second]

    @property
    def sizes(self) -> list[int]:
        return [math.prod(self.tensor.shape[a] for a in side) for side in (self.first, self.second)]

    @property
    def quadrics(self) -> int:
        pairs = math.prod(math.comb(size, 2) for size in self.sizes)
        return int(pairs * 3 ** len(self.open_axes))


@dataclass(frozen=True)
class PolynomialSystem:
    """Its solutions are the products of one vector of each of `dimensions` that lie in `basis`'s
    span, and meet all of `separations`."""

    dimensions: tuple[int, ...]
    separations: Sequence[Separation]
    basis: Tensor | None = None
    noise: float = 0.0  # how far a solution may seem to miss each condition

    @property
    def _missing(self) -> int:
        return 0 if self.basis is None else len(self.basis) - self.basis.shape[1]

    @property
    def _equations(self) -> tuple[int, int]:
        """How many are of degree one in each vector, and how many of degree two."""
        return self._missing, sum(separation.quadrics for separation in self.separations)

    @property
    def least_monomials(self) -> int:
        degrees = next(self.promising(_MOST_MONOMIALS, may_raise=True), None)
        return _MOST_MONOMIALS + 1 if degrees is None else monomials(self.dimensions, degrees)

    def squares(self, budget: Budget) -> tuple[Tensor, float]:
        """For one vector: symmetric matrices, along the last axis, that span each solution's.

        They span those of near misses too. With them comes how far a solution's may be from them.
        """
        (size,) = self.dimensions
        form = self.form(budget)
        least = max(1 / separation.tensor.size for separation in self.separations)
        noise = self.noise * math.sqrt(len(self.separations))
        if form.exceeds(gap := _NEARLY_SOLVED * max(math.sqrt(weight(form.matrix)), least)):
            return np.zeros((size, size, 0), dtype=np.complex128), noise / math.sqrt(gap)
        budget.tick(work=work_of_factoring(*form.matrix.shape) / 2)
        values, vectors = np.linalg.eigh(form.matrix)
        is_kept = values < _NEARLY_SOLVED * max(values[-1], least)
        gap = values[~is_kept].min(initial=math.inf)
        blur = noise / math.sqrt(gap) + _ROUNDING * values[-1] / gap
        return as_symmetric(vectors[:, is_kept], size), blur

    def promising(self, most: int, may_raise: bool) -> Iterator[tuple[int, ...]]:
        """Ever higher degrees, at which there are more equations than monomials."""
        sizes, attempts = self.dimensions, 0
        linear, quadrics = self._equations
        degrees = [2 if quadrics else 1] * len(sizes)
        while monomials(sizes, degrees) <= most and attempts < _ATTEMPTS and max(sizes) > 1:
            equations = linear * monomials(sizes, [d - 1 for d in degrees])
            equations += quadrics and quadrics * monomials(sizes, [d - 2 for d in degrees])
            if equations >= _SURPLUS * monomials(sizes, degrees):
                attempts += 1
                yield tuple(degrees)
            if not may_raise:
                return
            degrees[min(range(len(sizes)), key=lambda i: (degrees[i] * sizes[i], i))] += 1

    def form(self, budget: Budget) -> Form:
        """At a unit input, it is at most the sum of the squared distances from each condition."""
        count, outside = len(self.dimensions), None
        if self.basis is not None and self._missing:
            projector = np.eye(len(self.basis)) - self.basis @ self.basis.conj().T
            outside = Form(projector, self.dimensions, (1,) * count, len(projector))
            if not self.separations:
                return outside
        size = monomials(self.dimensions, [2] * count)
        (real, mixed), terms = np.zeros((2, size, size)), 0
        most = size / max(1, len(self.separations) / 2)
        for seed, separation in enumerate(self.separations):
            wanted = math.ceil(_SAMPLED_SURPLUS * min(most, separation.quadrics)) + 8
            for rows in _determinants(separation, self.dimensions, wanted, seed):
                budget.tick(work=400 + 3 * work_of_multiplying(size, len(rows), size))
                # In real parts, the symmetry saves half the work.
                parts = np.concatenate((rows.real, rows.imag)) / math.sqrt(wanted)
                real += parts.T @ parts
                mixed += parts[: len(rows)].T @ parts[len(rows) :]
            terms += 2 * wanted
        total = real + 1j * (mixed - mixed.T)
        if outside is not None:
            # Scaled down to the rest, whose least eigenvalue would be lost in its rounding error.
            matrix = _raised_to(outside, (2,) * count, budget).matrix
            total += matrix * min(1.0, total.trace().real / size or 1.0)
        return Form(total, self.dimensions, (2,) * count, terms + size)


class Pencil(PolynomialSystem):
    """For one separation, whose first side's state is one more unknown, ahead of the others.

    That makes the equations bilinear: the state is symmetric under a swap with that unknown.
    """

    @property
    def _equations(self) -> tuple[int, int]:
        first, second = self.separations[0].sizes
        return first * self._missing + math.comb(first, 2) * second, 0

    def form(self, budget: Budget) -> Form:
        (separation,) = self.separations
        side = math.prod(self.dimensions)
        budget.tick(work=100 + work_of_multiplying(side, separation.sizes[1], side))
        tensor = in_front(
            separation.tensor, (*separation.open_axes, *separation.second, *separation.first)
        )
        for axis in separation.open_axes:
            tensor = np.tensordot(generic(len(tensor), axis), tensor, 1)
        (first, second), size = separation.sizes, tensor.shape[-1]
        matrix = tensor.reshape(second, first * size)
        gram = (matrix.conj().T @ matrix).reshape(first, size, first, size)
        norms = gram.trace(axis1=0, axis2=2)
        if self.basis is not None and self._missing:
            outside = np.eye(size) - self.basis @ self.basis.conj().T
            norms += outside * norms.trace().real / size
        total = np.kron(np.eye(first), norms) - gram.swapaxes(0, 2).reshape(first * size, -1)
        return Form(total, self.dimensions, (1,) * len(self.dimensions), 4 * (second + size))


class Certifier:
    """Tries large forms only for as long as few of them have failed."""

    def __init__(self, margin: float, budget: Budget) -> None:
        self._margin = margin
        self._budget = budget
        spare_time = max(1.0, budget.work_left / _WORK_FOR_MANY)
        self._most = int(min(_MOST_MONOMIALS, _MANY_MONOMIALS * spare_time ** (1 / 3)))
        self._failures = 0.0  # counted in forms of the largest size

    def forms(self, system: PolynomialSystem, may_raise: bool) -> Iterator[Form]:
        form = None
        most = self._most if self._failures < _MOST_FAILURES else FEW_MONOMIALS
        for degrees in system.promising(most, may_raise):
            form = _raised_to(form or system.form(self._budget), degrees, self._budget)
            yield form

    def rules_out(self, system: PolynomialSystem, form: Form) -> bool:
        """Whether every input misses one of the conditions by more than the margin."""
        self._budget.tick(work=work_of_factoring(*form.matrix.shape) / 20)  # Cholesky is quicker
        margin = self._margin + system.noise
        if form.exceeds(margin**2 * (len(system.separations) + len(system.dimensions))):
            return True
        self._failures += (len(form.matrix) / self._most) ** 2
        return False


def _raised_to(form: Form, degrees: Sequence[int], budget: Budget) -> Form:
    for factor, degree in enumerate(degrees):
        while form.degrees[factor] < degree:
            form = form.raised(factor, budget)
    return form


def _determinants(
    separation: Separation, dimensions: Sequence[int], count: int, seed: int
) -> Iterator[Tensor]:
    """Rows of quadrics, each of which is at most the state's distance from a product."""
    rng = np.random.default_rng(seed)

    def covectors(rows: int, size: int, number: int) -> Tensor:
        drawn = rng.normal(size=(rows, size, 2 * number)).view(np.complex128)
        return cast("Tensor", np.linalg.qr(drawn)[0]).swapaxes(1, 2)

    inner, outer = separation.open_axes[:_INNER_QUBITS], separation.open_axes[_INNER_QUBITS:]
    moved = in_front(separation.tensor, (*outer, *inner, *separation.first, *separation.second))
    moved, size = np.ascontiguousarray(moved), moved.shape[-1]
    shapes = [*[(2, 1)] * len(inner), *((side, 2) for side in separation.sizes)]
    step = min(_ROWS_AT_ONCE, max(1, _AMPLITUDES_AT_ONCE // math.prod(s for s, _ in shapes)))
    for done in range(0, count, step):
        rows, tensor = min(step, count - done), moved
        for bra in covectors(len(outer), 2, 1):
            tensor = bra @ tensor.reshape(2, -1)
        bras: Tensor = np.ones((rows, 1, 1), dtype=np.complex128)
        for side, number in shapes:
            bras = bras[:, :, None, :, None] * covectors(rows, side, number)[:, None, :, None, :]
            bras = bras.reshape(rows, -1, bras.shape[3] * bras.shape[4])
        entries = (bras.reshape(4 * rows, -1) @ tensor.reshape(-1, size)).reshape(rows, 4, size)
        # A determinant is the larger singular value times the smaller, which bounds the distance.
        larger = np.sqrt(weights(entries)).clip(min=_NOISE)[:, None]
        a, b, c, d = entries.swapaxes(0, 1)
        yield products(a / larger, d, dimensions) - products(b / larger, c, dimensions)
