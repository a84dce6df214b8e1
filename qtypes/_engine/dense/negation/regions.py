"""Sets of inputs of one run, each given by a subspace and by which qubits are unentangled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtypes._engine.dense.factors import sides as sides_of
from qtypes._engine.dense.judge import party_groups
from qtypes._engine.dense.negation import products
from qtypes._engine.dense.negation.certificates import Separation
from qtypes._engine.dense.negation.implicants import INPUT, OUTPUT, Literal, Way
from qtypes._engine.dense.negation.precision import Precision, Subspace
from qtypes._engine.dense.runs import REFERENCE, Runs
from qtypes._engine.dense.tensors import Blocks, Reals, Tensor, weight
from qtypes._ir.formula import Split
from qtypes._math.kernel import as_matrix


class RunSide:
    """The output or the input of one run, as a matrix on the input's coordinates."""

    def __init__(self, runs: Runs, rounding: float, negligible: float = 0.0) -> None:
        self.runs = runs
        self.parties = [party for party in runs.parties if party != REFERENCE]
        self.shape = runs.tensor.shape[1 : 1 + len(self.parties)]
        matrix = runs.tensor.reshape(math.prod(self.shape), -1)
        gram = (
            matrix.conj().T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.conj().T
        )
        self.norm = math.sqrt(np.linalg.eigvalsh(gram)[-1])
        self.matrix: Tensor = matrix / self.norm
        self.noise = rounding / self.norm
        self.negligible = negligible / self.norm  # an amplitude

    def separation(self, first: tuple[int, ...], second: tuple[int, ...]) -> Separation:
        return Separation(self.matrix.reshape(*self.shape, -1), first, second)

    def as_runs(self, columns: Tensor, dimensions: Sequence[int]) -> Runs:
        runs = self.runs.copy()
        runs.tensor = columns.reshape(1, *self.shape, *dimensions)
        runs.parties = self.parties + [REFERENCE] * len(dimensions)
        return runs


class Space:
    """A subspace of the input's coordinates. Many regions share one, and what it works out."""

    def __init__(self, sides: Sequence[RunSide], parts: Blocks, basis: Tensor, blur: float) -> None:
        self.sides = sides
        self.parts = parts  # the input is a product over these axes
        self.basis = basis
        self.blur = blur  # the inputs that it stands for are at most this far from it
        self.size = basis.shape[1]
        self._columns: dict[int, Tensor] = {}
        self._singular: dict[int, tuple[Tensor, Reals, Tensor]] = {}

    @cached_property
    def precision(self) -> Precision:
        """That of the output, since the input's is no worse."""
        side, sizes = self.sides[OUTPUT], self.singular(OUTPUT)[1]
        least = sizes[sizes > side.noise].min(initial=sizes[0])
        return Precision(side.noise + self.blur, max(least, side.negligible))

    @property
    def is_dead(self) -> bool:
        """Whether the run's outcomes are impossible from all of its inputs."""
        amplitude = math.sqrt(weight(self.columns(OUTPUT))) + self.blur
        return not self.size or amplitude <= self.sides[OUTPUT].negligible

    def columns(self, index: int) -> Tensor:
        """One side's states at the vectors of the basis."""
        if index not in self._columns:
            self._columns[index] = self.sides[index].matrix @ self.basis
        return self._columns[index]

    def tensor(self, index: int) -> Tensor:
        return self.columns(index).reshape(*self.sides[index].shape, -1)

    def as_runs(self, index: int) -> Runs:
        return self.sides[index].as_runs(self.columns(index), [self.size])

    def singular(self, index: int) -> tuple[Tensor, Reals, Tensor]:
        if index not in self._singular:
            self._singular[index] = np.linalg.svd(self.columns(index), full_matrices=False)
        return self._singular[index]

    def image(self, index: int) -> Tensor:
        left, sizes, _ = self.singular(index)
        return left[:, : np.count_nonzero(sizes > self.sides[index].noise)]


@dataclass(frozen=True)
class Region:
    """The inputs in a subspace for which each side is a product over its blocks of axes."""

    space: Space
    blocks: tuple[Blocks, ...]
    assumed: frozenset[Literal] = frozenset()
    searched: tuple[Way, ...] = ()  # where one of these holds, the inputs have been searched

    def within(self, subspace: Subspace) -> Region:
        if not subspace.is_proper:
            return self
        space = self.space
        basis, blur = space.basis @ subspace.columns, space.blur + subspace.blur
        return replace(self, space=Space(space.sides, space.parts, basis, blur))

    def implies(self, literal: Literal) -> bool:
        """Whether the blocks alone make the literal true."""
        index, condition = literal
        runs = self.space.sides[index].runs
        return all(
            isinstance(atom, Split)
            and sides_of(self.blocks[index], party_groups(runs, atom)) is not None
            for atom in condition.atoms
        )

    def has_searched(self, index: int, groups: Blocks) -> bool:
        """Whether all inputs for which one side keeps these axes apart have been searched."""
        runs, axes = self.space.sides[index].runs, set().union(*groups)
        return any(
            all(
                side == index
                and isinstance(atom, Split)
                and all(map(axes.issuperset, apart := party_groups(runs, atom)))
                and sides_of(groups, apart) is not None
                for side, condition in way
                for atom in condition.atoms
            )
            for way in self.searched
        )

    def parted(self, index: int) -> Blocks:
        """The blocks to separate from the rest. Of just two, one is enough."""
        blocks = self.blocks[index]
        return blocks if len(blocks) > 2 else blocks[:-1]

    def bipartitions(self) -> list[Tensor]:
        """Each block against the rest, as the tensors that `products` takes."""
        bipartitions = []
        for index in (OUTPUT, INPUT):
            for block in self.parted(index):
                matrix = as_matrix(self.space.tensor(index), block)
                bipartition = matrix.reshape(len(matrix), -1, self.space.size)
                bipartition = products.compressed(bipartition, self.space.precision.noise)
                if min(bipartition.shape[:2]) > 1:
                    bipartitions.append(bipartition)
        return bipartitions


def partitions_of(
    block: tuple[int, ...], groups: Blocks, is_hopeless: Callable[[Blocks], bool]
) -> Iterator[Blocks]:
    """Each way to share out a block's axes among the groups that it meets."""
    met = [piece for group in groups if (piece := tuple(a for a in group if a in block))]
    if len(met) < 2:
        yield [block]
        return
    pending = [met]
    while pending:
        partition = pending.pop()
        loose = [axis for axis in block if not any(axis in piece for piece in partition)]
        if is_hopeless(partition):
            continue
        if not loose:
            yield partition
            continue
        pending += [
            [(*piece, loose[0]) if piece is grown else piece for piece in partition]
            for grown in partition
        ]
