"""Claims with `Not`, and excluded inputs, where the input is free.

The claim may then fail at isolated inputs. Starting from all inputs, the search sees which
conditions hold throughout a region. If the claim relies on some other condition being false, it
goes on to the smaller regions in which that condition is true.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from qtypes._engine.dense import products
from qtypes._engine.dense.eigenspaces import eigenpart
from qtypes._engine.dense.factors import finest_product, sides
from qtypes._engine.dense.judge import Judge, party_groups
from qtypes._engine.dense.runs import REFERENCE, Runs, TooBig
from qtypes._engine.dense.tensors import (
    Blocks,
    Flags,
    Tensor,
    as_matrix,
    column_space,
    generic,
    null_space,
    weight,
)
from qtypes._ir.formula import Atom, Condition, Fact, Formula, Not, Read, Split

_MOST_REGIONS = 2000
_LARGEST_FAMILY = 2**20
_NEWTON_STARTS = 8
_MOST_WASTED = 2**14  # squared dimensions of the regions that nothing settles
_CLEARLY = 1e-3  # Newton's method places a multiple root only this well
_OUTPUT, _INPUT = 0, 1

_Literal: TypeAlias = tuple[int, Condition]  # of the output or of the input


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
    assumed: frozenset[_Literal] = frozenset()


class Outcome(NamedTuple):
    counterexample: Tensor | None  # the input's coordinates
    is_complete: bool


class Search:
    """For one run. `tolerance` is how nearly a condition must hold to count as true."""

    def __init__(
        self,
        output: Runs,
        source: Runs,
        parts: Blocks,
        formula: Formula,
        excluded: Sequence[Formula],
        judge: Judge,
        tolerance: float,
    ) -> None:
        self._sides = Side(output), Side(source)
        self._parts = parts
        self._options = [(_OUTPUT, formula), *((_INPUT, each) for each in excluded)]
        norm = self._sides[_OUTPUT].norm
        self._judge = replace(judge, rounding=judge.rounding / norm, keeps_forms=False)
        self._margin = judge.atol + self._judge.rounding
        self._tolerance = tolerance / norm
        self._budget = judge.budget

    def run(self) -> Outcome:
        output = self._sides[_OUTPUT]
        everything = np.eye(output.matrix.shape[1], dtype=np.complex128)
        pending = [iter([Region(everything, ([tuple(range(len(output.shape)))], self._parts))])]
        wasted = 0
        for _ in range(_MOST_REGIONS):
            while pending and (region := next(pending[-1], None)) is None:
                pending.pop()
            if not pending or region is None:
                return Outcome(None, not wasted)
            self._budget.tick()
            if self._is_dead(region.basis):
                continue
            relied_on = self._relies_on(self._knowledge(region))
            if relied_on is not None:
                pending += [self._where_true(region, each) for each in dict.fromkeys(relied_on)]
                continue
            cuts = self._cuts(region)
            if (point := self._counterexample(region, cuts, range(1))) is not None:
                return Outcome(point, True)
            pieces = products.smaller_subspaces(cuts, self._budget) if cuts else None
            if pieces is not None:
                pending.append(iter([replace(region, basis=region.basis @ p) for p in pieces]))
            elif (point := self._counterexample(region, cuts, range(1, _NEWTON_STARTS))) is None:
                wasted += region.basis.shape[1] ** 2
                if wasted > _MOST_WASTED:
                    break
            else:
                return Outcome(point, True)
        return Outcome(None, False)

    def _is_dead(self, basis: Tensor) -> bool:
        """Whether no input in the subspace gives this run."""
        return weight(self._sides[_OUTPUT].matrix @ basis) <= self._tolerance**2

    # What holds throughout a region

    def _relies_on(self, is_true: Callable[[_Literal], bool]) -> list[_Literal] | None:
        """The conditions whose falsity makes the claim true or the input excluded, if any do."""

        def reasons(side: int, formula: Formula, negated: bool) -> list[_Literal] | None:
            if isinstance(formula, Not):
                return reasons(side, formula.formula, not negated)
            if isinstance(formula, Condition):
                if is_true((side, formula)) == negated:
                    return None
                return [(side, formula)] * negated
            found = (reasons(side, part, negated) for part in formula.formulas)
            return _all(found) if formula.needs_all != negated else _fewest(found)

        return _fewest(reasons(side, formula, False) for side, formula in self._options)

    def _knowledge(self, region: Region) -> Callable[[_Literal], bool]:
        families = cache(lambda side: list(self._families(region, side)))

        @cache
        def is_true(literal: _Literal) -> bool:
            side, condition = literal
            return literal in region.assumed or any(
                self._holds(family, condition, self._tolerance) for family in families(side)
            )

        return is_true

    def _holds(self, runs: Runs, condition: Condition, tolerance: float) -> bool:
        chances = self._judge.by_atom(runs, condition, tolerance)
        return bool(sum(chance.traces[0] for chance in chances) <= tolerance**2)

    def _families(self, region: Region, wanted: int) -> Iterator[Runs]:
        """Multilinear maps onto one side, each of which covers the whole region."""
        target, size = self._sides[wanted], region.basis.shape[1]
        yield target.as_runs(target.matrix @ region.basis, [size])
        for index, (side, blocks) in enumerate(zip(self._sides, region.blocks)):
            if len(blocks) < 2:
                continue
            tensor = side.tensor(region.basis)
            spans = [column_space(as_matrix(tensor, block), 1e-12) for block in blocks]
            dimensions = [span.shape[1] for span in spans if span.shape[1] > 1]
            if math.prod(dimensions) * max(len(side.matrix), len(target.matrix)) > _LARGEST_FAMILY:
                continue
            order = [axis for block in blocks for axis in block]
            states = reduce(lambda a, b: np.kron(a, b).astype(np.complex128), spans)
            states = states.reshape(*(side.shape[axis] for axis in order), -1)
            states = states.transpose(*np.argsort(order), -1).reshape(len(side.matrix), -1)
            if index != wanted:
                inputs, _, rank, _ = np.linalg.lstsq(tensor.reshape(-1, size), states, rcond=1e-4)
                if rank < size:
                    continue
                states = target.matrix @ (region.basis @ inputs)
            yield target.as_runs(states, dimensions)

    # Smaller regions

    def _where_true(self, region: Region, literal: _Literal) -> Iterator[Region]:
        side, condition = literal
        atoms = sorted(condition.atoms, key=lambda atom: isinstance(atom, Split))
        region = replace(region, assumed=region.assumed | {literal})
        pending = [(0, region, self._sides[side].runs.bits)]
        while pending:
            self._budget.tick()
            done, region, bits = pending.pop()
            if done == len(atoms):
                yield region
            elif not self._is_dead(region.basis):
                found = self._restrict(region, side, atoms[done], bits)
                pending += [(done + 1, *each) for each in found]

    def _restrict(
        self, region: Region, index: int, atom: Atom, bits: dict[int, Flags]
    ) -> list[tuple[Region, dict[int, Flags]]]:
        side = self._sides[index]
        runs = side.as_runs(side.matrix @ region.basis, [region.basis.shape[1]])
        runs.bits = bits
        if isinstance(atom, Fact):
            return [(region, bits)] if runs.value(atom.value)[0] else []
        if isinstance(atom, Split):
            return [
                (
                    replace(
                        region, blocks=(*region.blocks[:index], cut, *region.blocks[index + 1 :])
                    ),
                    bits,
                )
                for cut in self._refinements(runs, region.blocks[index], party_groups(runs, atom))
            ]
        if isinstance(atom, Read):
            choices = [np.array([negative]) for negative in (True, False)]
        else:
            choices = [runs.value(atom.sign)]
        found = []
        for signs in choices:
            kept = eigenpart(runs, atom.operator, signs, self._budget)
            misses = (runs.tensor - kept).reshape(-1, region.basis.shape[1])
            smaller = replace(region, basis=region.basis @ null_space(misses, self._margin))
            found.append((smaller, {**bits, atom.bit: signs} if isinstance(atom, Read) else bits))
        return found

    def _refinements(self, runs: Runs, blocks: Blocks, groups: Blocks) -> list[Blocks]:
        """The ways to cut the blocks further so that none meets two groups."""
        tensor = runs.tensor[0]
        if len(groups) < 2:
            return [blocks]
        for group in groups:
            others = tuple(axis for other in groups if other != group for axis in other)
            cut = as_matrix(tensor, group + others).reshape(2 ** len(group), 2 ** len(others), -1)
            if products.has_no_product(products.compressed(cut)):
                return []
        if runs.is_merged:
            return [blocks]
        *fixed, varying = finest_product(tensor, self._margin, self._budget)[0]
        if sides(fixed, groups) is None:
            return []
        settled = [piece for b in blocks for f in fixed if (piece := tuple(a for a in b if a in f))]
        choices = [
            _cuts_of(piece, groups)
            for block in blocks
            if (piece := tuple(axis for axis in block if axis in varying))
        ]
        if math.prod(map(len, choices)) > _MOST_REGIONS:
            raise TooBig("there are too many cuts to try")
        return [[*settled, *itertools.chain(*choice)] for choice in itertools.product(*choices)]

    # Inputs that break the claim

    def _cuts(self, region: Region) -> list[Tensor]:
        cuts = []
        for side, blocks in zip(self._sides, region.blocks):
            tensor = side.tensor(region.basis)
            for block in blocks[: len(blocks) - (len(blocks) <= 2)]:
                matrix = as_matrix(tensor, block)
                cut = products.compressed(matrix.reshape(len(matrix), -1, tensor.shape[-1]))
                if min(cut.shape[:2]) > 1:
                    cuts.append(cut)
        return cuts

    def _counterexample(self, region: Region, cuts: list[Tensor], seeds: range) -> Tensor | None:
        alive = self._sides[_OUTPUT].matrix @ region.basis
        for seed in seeds:
            if cuts:
                point = region.basis @ products.find_solution(cuts, alive, seed, self._budget)
            else:
                point = region.basis @ generic(region.basis.shape[1], seed)
            size = math.sqrt(weight(self._sides[_OUTPUT].matrix @ point))
            if size <= (_CLEARLY if cuts else self._margin):
                continue
            states = [side.as_runs(side.matrix @ point, []) for side in self._sides]
            states[_OUTPUT].tensor /= size
            parts = Split(tuple(tuple(states[_INPUT].parties[a] for a in p) for p in self._parts))
            tolerances = [self._margin, _CLEARLY] if cuts else [self._margin]
            if self._holds(states[_INPUT], Condition((parts,)), self._margin) and all(
                self._is_broken(states, tolerance) for tolerance in tolerances
            ):
                return point
        return None

    def _is_broken(self, states: Sequence[Runs], tolerance: float) -> bool:
        return self._relies_on(lambda it: self._holds(states[it[0]], it[1], tolerance)) is None


def _cuts_of(block: tuple[int, ...], groups: Blocks) -> list[Blocks]:
    """Each way to share out a block's axes among the groups that it meets."""
    met = [piece for group in groups if (piece := tuple(a for a in group if a in block))]
    if len(met) < 2:
        return [[block]]
    loose = [axis for axis in block if not any(axis in piece for piece in met)]
    if len(met) ** len(loose) > _MOST_REGIONS:
        raise TooBig("there are too many cuts to try")
    return [
        [(*piece, *(a for a, o in zip(loose, owners) if o == own)) for own, piece in enumerate(met)]
        for owners in itertools.product(range(len(met)), repeat=len(loose))
    ]


def _all(options: Iterator[list[_Literal] | None]) -> list[_Literal] | None:
    together: list[_Literal] = []
    for option in options:
        if option is None:
            return None
        together += option
    return together


def _fewest(options: Iterator[list[_Literal] | None]) -> list[_Literal] | None:
    best = None
    for option in options:
        if option is not None and (best is None or len(option) < len(best)):
            best = option
        if best == []:
            break
    return best
