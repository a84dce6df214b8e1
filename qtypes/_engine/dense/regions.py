"""Sets of inputs of one run, each cut out by a subspace and by products."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qtypes._engine.dense import products
from qtypes._engine.dense.certificates import Parting, System
from qtypes._engine.dense.forms import monomials
from qtypes._engine.dense.runs import REFERENCE, Runs
from qtypes._engine.dense.tensors import Blocks, Tensor, as_matrix, column_space
from qtypes._engine.dense.words import EXACT
from qtypes._ir.formula import Condition

OUTPUT, INPUT = 0, 1
Literal: TypeAlias = tuple[int, Condition]  # of the output or of the input


class Side:
    """The output or the input of one run, as a matrix on the input's coordinates."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self.parties = [party for party in runs.parties if party != REFERENCE]
        self.shape = runs.tensor.shape[1 : 1 + len(self.parties)]
        matrix = runs.tensor.reshape(math.prod(self.shape), -1)
        self.norm = float(np.linalg.norm(matrix, 2))
        self.matrix: Tensor = matrix / self.norm

    def tensor(self, basis: Tensor) -> Tensor:
        return (self.matrix @ basis).reshape(*self.shape, -1)

    def parting(self, first: tuple[int, ...], second: tuple[int, ...]) -> Parting:
        return Parting(self.matrix.reshape(*self.shape, -1), first, second)

    def as_runs(self, columns: Tensor, dimensions: Sequence[int]) -> Runs:
        runs = self.runs.copy()
        runs.tensor = columns.reshape(1, *self.shape, *dimensions)
        runs.parties = self.parties + [REFERENCE] * len(dimensions)
        return runs


@dataclass(frozen=True)
class Region:
    """The inputs in a subspace for which each side is a product over its blocks of axes."""

    basis: Tensor
    blocks: tuple[Blocks, ...]
    assumed: frozenset[Literal] = frozenset()

    def _parted(self, index: int) -> Blocks:
        """Of two blocks, one stands for both."""
        blocks = self.blocks[index]
        return blocks if len(blocks) > 2 else blocks[:-1]

    def cuts(self, sides: Sequence[Side]) -> list[Tensor]:
        """As `products` takes them."""
        cuts = []
        for index, side in enumerate(sides):
            tensor = side.tensor(self.basis)
            for block in self._parted(index):
                matrix = as_matrix(tensor, block)
                cut = products.compressed(matrix.reshape(len(matrix), -1, tensor.shape[-1]))
                if min(cut.shape[:2]) > 1:
                    cuts.append(cut)
        return cuts

    def systems(
        self, sides: Sequence[Side], parts: Blocks, index: int = OUTPUT, *more: Parting
    ) -> list[tuple[System, Tensor]]:
        """Equations that the inputs which give the run meet, with `more` on one side.

        The smaller system is first. Each has the matrix that takes an input to its unknowns.
        """
        partings = [
            [
                side.parting(block, tuple(a for a in range(len(side.shape)) if a not in block))
                for block in self._parted(own)
                if own == OUTPUT or block not in parts
            ]
            for own, side in enumerate(sides)
        ]
        partings[index] += more
        found = []
        if partings[index]:
            side = sides[index]
            image = column_space(side.matrix @ self.basis, EXACT)
            within = [p._replace(tensor=image.reshape(*side.shape, -1)) for p in partings[index]]
            found.append((System((image.shape[1],), within), image.conj().T @ side.matrix))
        source = sides[INPUT].runs
        sizes = tuple(source.tensor.shape[axis] for axis in source.axes_of(REFERENCE))
        if len(sizes) > 1 or partings[1 - index]:
            system = System(sizes, [*partings[OUTPUT], *partings[INPUT]], self.basis)
            found.append((system, np.eye(len(self.basis), dtype=np.complex128)))
        return sorted(found, key=lambda it: monomials(it[0].dimensions, [2] * len(sizes)))


def cuts_of(
    block: tuple[int, ...],
    groups: Blocks,
    is_hopeless: Callable[[tuple[int, ...], tuple[int, ...]], bool],
) -> Iterator[Blocks]:
    """Each way to share out a block's axes among the groups that it meets."""
    met = [piece for group in groups if (piece := tuple(a for a in group if a in block))]
    if len(met) < 2:
        yield [block]
        return
    pending = [met]
    while pending:
        cut = pending.pop()
        loose = [axis for axis in block if not any(axis in piece for piece in cut)]
        if not loose:
            yield cut
        elif not is_hopeless(cut[0], sum(cut[1:], ())):
            pending += [
                [(*piece, loose[0]) if piece is grown else piece for piece in cut] for grown in cut
            ]
