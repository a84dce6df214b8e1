"""Sets of inputs of one run, each given by a subspace and by which qubits are unentangled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from qtypes._engine.dense.factors import sides as sides_of
from qtypes._engine.dense.judge import DenseJudge, party_groups
from qtypes._engine.dense.negation import products
from qtypes._engine.dense.negation.certificates import Separation
from qtypes._engine.dense.negation.implicants import INPUT, OUTPUT, Literal, Way
from qtypes._engine.dense.negation.precision import Precision, Subspace
from qtypes._engine.dense.runs import REFERENCE, Runs
from qtypes._engine.dense.tensors import Blocks, Reals, Tensor, column_space, generic, weight
from qtypes._ir.formula import Condition, Split
from qtypes._math.kernel import as_matrix

_LARGEST_FAMILY = 2**20
_WELL_CONDITIONED = 1e-4
_LEFT_OUT = 1e-13  # of the largest state; a change of side magnifies it by the condition number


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


class Knowledge:
    """The conditions that hold throughout a region. It may miss one, but takes no false one."""

    def __init__(self, region: Region, judge: DenseJudge, tolerance: float) -> None:
        self._region, self._judge, self._tolerance = region, judge, tolerance
        self._known = dict.fromkeys(region.assumed, True)
        self._families: dict[int, list[tuple[Runs, Runs]]] = {}

    def is_true(self, literal: Literal) -> bool:
        if literal not in self._known:
            self._known[literal] = self._region.implies(literal) or self._is_found(*literal)
        return self._known[literal]

    def _is_found(self, side: int, condition: Condition) -> bool:
        if side not in self._families:
            self._families[side] = [(_member(each), each) for each in _families(self._region, side)]
        return any(
            all(self._judge.holds(runs, condition, self._tolerance) for runs in quick_then_whole)
            for quick_then_whole in self._families[side]
        )


def _member(family: Runs) -> Runs:
    """The state at one input in general position."""
    member = family.copy()
    for seed, _ in enumerate(family.axes_of(REFERENCE)):
        member.tensor = member.tensor @ generic(member.tensor.shape[-1], seed)
        member.parties.pop()
    return member


def _families(region: Region, wanted: int) -> Iterator[Runs]:
    """Multilinear maps onto one side, each of which covers the whole region."""
    space = region.space
    target = space.sides[wanted]
    yield target.as_runs(space.columns(wanted), [space.size])
    for index, (side, blocks) in enumerate(zip(space.sides, region.blocks)):
        if len(blocks) < 2:
            continue
        least = _LEFT_OUT * space.singular(index)[1][0]
        spans = [column_space(as_matrix(space.tensor(index), block), least) for block in blocks]
        dimensions = [span.shape[1] for span in spans if span.shape[1] > 1]
        if math.prod(dimensions) * max(len(side.matrix), len(target.matrix)) > _LARGEST_FAMILY:
            continue
        order = [axis for block in blocks for axis in block]
        states = reduce(lambda a, b: np.kron(a, b).astype(np.complex128), spans)
        states = states.reshape(*(side.shape[axis] for axis in order), -1)
        states = states.transpose(*np.argsort(order), -1).reshape(len(side.matrix), -1)
        if index != wanted:
            left, sizes, right = space.singular(index)
            if len(sizes) < space.size or sizes[-1] <= _WELL_CONDITIONED * sizes[0]:
                continue
            states = space.columns(wanted) @ ((right.conj().T / sizes) @ (left.conj().T @ states))
        yield target.as_runs(states, dimensions)
