"""Claims with `Not`, and excluded inputs, where the input is free.

The claim may then fail at isolated inputs. Starting from all inputs, the search sees which
conditions hold throughout a region. If the claim relies on some other condition being false, it
goes on to the smaller regions in which that condition is true.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from qtypes._engine.dense import products
from qtypes._engine.dense.certificates import Certifier, Parting
from qtypes._engine.dense.eigenspaces import eigenpart
from qtypes._engine.dense.factors import finest_product, sides
from qtypes._engine.dense.judge import Judge, party_groups
from qtypes._engine.dense.regions import INPUT, OUTPUT, Literal, Region, Side, cuts_of
from qtypes._engine.dense.runs import Runs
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
        self._options = [(OUTPUT, formula), *((INPUT, each) for each in excluded)]
        norm = self._sides[OUTPUT].norm
        self._judge = replace(judge, rounding=judge.rounding / norm, keeps_forms=False)
        self._margin = judge.atol + self._judge.rounding
        self._tolerance = tolerance / norm
        self._budget = judge.budget
        self._certifier = Certifier(self._margin, judge.budget)

    def run(self) -> Outcome:
        output = self._sides[OUTPUT]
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
            cuts = region.cuts(self._sides)
            starts = (generic(region.basis.shape[1], seed) for seed in range(_NEWTON_STARTS))
            if (point := self._counterexample(region, cuts, [next(starts)])) is not None:
                return Outcome(point, True)
            if cuts and (pieces := products.smaller_subspaces(cuts, self._budget)) is not None:
                pending.append(iter([replace(region, basis=region.basis @ p) for p in pieces]))
                continue
            outcome = self._by_certificates(region, cuts)
            point = outcome.counterexample
            if not outcome.is_complete:
                point = self._counterexample(region, cuts, starts)
                wasted += region.basis.shape[1] ** 2
            if point is not None:
                return Outcome(point, True)
            if wasted > _MOST_WASTED:
                break
        return Outcome(None, False)

    def _by_certificates(self, region: Region, cuts: list[Tensor]) -> Outcome:
        """A form that fails to rule a region out points to where its inputs are."""
        for system, unknowns in region.systems(self._sides, self._parts) if cuts else ():
            for form in self._certifier.forms(system, may_raise=True):
                if self._certifier.rules_out(system, form):
                    return Outcome(None, True)
                near = form.least_product(self._budget)
                start = np.linalg.pinv(unknowns @ region.basis, 1e-9).astype(np.complex128) @ near
                if (point := self._counterexample(region, cuts, [start])) is not None:
                    return Outcome(point, True)
        return Outcome(None, False)

    def _is_dead(self, basis: Tensor) -> bool:
        """Whether no input in the subspace gives this run."""
        return weight(self._sides[OUTPUT].matrix @ basis) <= self._tolerance**2

    # What holds throughout a region

    def _relies_on(self, is_true: Callable[[Literal], bool]) -> list[Literal] | None:
        """The conditions whose falsity makes the claim true or the input excluded, if any do."""

        def reasons(side: int, formula: Formula, negated: bool) -> list[Literal] | None:
            if isinstance(formula, Not):
                return reasons(side, formula.formula, not negated)
            if isinstance(formula, Condition):
                if is_true((side, formula)) == negated:
                    return None
                return [(side, formula)] * negated
            found = (reasons(side, part, negated) for part in formula.formulas)
            return _all(found) if formula.needs_all != negated else _fewest(found)

        return _fewest(reasons(side, formula, False) for side, formula in self._options)

    def _knowledge(self, region: Region) -> Callable[[Literal], bool]:
        families = cache(lambda side: list(self._families(region, side)))

        @cache
        def is_true(literal: Literal) -> bool:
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

    def _where_true(self, region: Region, literal: Literal) -> Iterator[Region]:
        side, condition = literal
        atoms = sorted(condition.atoms, key=lambda atom: isinstance(atom, Split))
        region = replace(region, assumed=region.assumed | {literal})
        pending = [iter([(region, self._sides[side].runs.bits)])]
        while pending:
            self._budget.tick()
            if (found := next(pending[-1], None)) is None:
                pending.pop()
            elif len(pending) > len(atoms):
                yield found[0]
            elif not self._is_dead(found[0].basis):
                pending.append(
                    iter(self._restrict(found[0], side, atoms[len(pending) - 1], found[1]))
                )

    def _restrict(
        self, region: Region, index: int, atom: Atom, bits: dict[int, Flags]
    ) -> Iterable[tuple[Region, dict[int, Flags]]]:
        side = self._sides[index]
        runs = side.as_runs(side.matrix @ region.basis, [region.basis.shape[1]])
        runs.bits = bits
        if isinstance(atom, Fact):
            return [(region, bits)] if runs.value(atom.value)[0] else []
        if isinstance(atom, Split):
            return ((each, bits) for each in self._where_split(region, index, atom))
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

    def _where_split(self, region: Region, index: int, atom: Split) -> Iterator[Region]:
        side = self._sides[index]
        runs = side.as_runs(side.matrix @ region.basis, [region.basis.shape[1]])
        groups = party_groups(runs, atom)
        if len(groups) > 1 and not runs.is_merged:
            parting = Parting(runs.tensor[0], groups[0], sum(groups[1:], ()))
            if pieces := products.by_squares([parting], self._budget):
                for piece in pieces:
                    smaller = replace(region, basis=region.basis @ piece)
                    if not self._is_dead(smaller.basis):
                        yield from self._where_split(smaller, index, atom)
                return
        for cut in self._refinements(runs, region, index, groups):
            yield replace(region, blocks=(*region.blocks[:index], cut, *region.blocks[index + 1 :]))

    def _refinements(
        self, runs: Runs, region: Region, index: int, groups: Blocks
    ) -> Iterable[Blocks]:
        """The ways to cut the blocks further so that none meets two groups."""
        tensor, blocks = runs.tensor[0], region.blocks[index]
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

        def is_hopeless(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
            parting = self._sides[index].parting(first, second)
            return any(
                self._certifier.rules_out(system, form)
                for system, _ in region.systems(self._sides, self._parts, index, parting)
                for form in self._certifier.forms(system, may_raise=False)
            )

        def cuts(rest: Blocks) -> Iterator[Blocks]:
            if not rest:
                yield settled
                return
            for cut in cuts_of(rest[0], groups, is_hopeless):
                yield from ([*others, *cut] for others in cuts(rest[1:]))

        return cuts([piece for b in blocks if (piece := tuple(a for a in b if a in varying))])

    # Inputs that break the claim

    def _counterexample(
        self, region: Region, cuts: list[Tensor], starts: Iterable[Tensor]
    ) -> Tensor | None:
        alive = self._sides[OUTPUT].matrix @ region.basis
        for start in starts:
            point = products.find_solution(cuts, alive, start, self._budget) if cuts else start
            point = region.basis @ point
            size = math.sqrt(weight(self._sides[OUTPUT].matrix @ point))
            if size <= (_CLEARLY if cuts else self._margin):
                continue
            states = [side.as_runs(side.matrix @ point, []) for side in self._sides]
            states[OUTPUT].tensor /= size
            parts = Split(tuple(tuple(states[INPUT].parties[a] for a in p) for p in self._parts))
            tolerances = [self._margin, _CLEARLY] if cuts else [self._margin]
            if self._holds(states[INPUT], Condition((parts,)), self._margin) and all(
                self._is_broken(states, tolerance) for tolerance in tolerances
            ):
                return point
        return None

    def _is_broken(self, states: Sequence[Runs], tolerance: float) -> bool:
        return self._relies_on(lambda it: self._holds(states[it[0]], it[1], tolerance)) is None


def _all(options: Iterator[list[Literal] | None]) -> list[Literal] | None:
    together: list[Literal] = []
    for option in options:
        if option is None:
            return None
        together += option
    return together


def _fewest(options: Iterator[list[Literal] | None]) -> list[Literal] | None:
    best = None
    for option in options:
        if option is not None and (best is None or len(option) < len(best)):
            best = option
        if best == []:
            break
    return best
