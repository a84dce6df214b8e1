"""Claims with `Not`, and excluded inputs, where the input is free.

The claim may then fail at isolated inputs. Starting from all inputs, the search sees which
conditions hold throughout a region. If the claim relies on some other condition being false, it
goes on to the smaller regions in which that condition is true.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtypes._engine.dense.negation import products
from qtypes._engine.dense.negation.certificates import Certifier
from qtypes._engine.dense.negation.implicants import INPUT, OUTPUT, Literal, Way, ways_to_break
from qtypes._engine.dense.negation.narrowing import Narrowing
from qtypes._engine.dense.negation.precision import Subspace
from qtypes._engine.dense.negation.regions import Knowledge, Region, RunSide, Space
from qtypes._engine.dense.negation.systems import systems_of
from qtypes._engine.dense.problem import DenseProblem
from qtypes._engine.dense.runs import REFERENCE, Runs
from qtypes._engine.dense.tensors import Tensor, generic, weight, weights, work_of_factoring
from qtypes._ir.formula import Condition, Formula, Split

_NEWTON_STARTS = 8
_MOST_WASTED = 2**14  # squared dimensions of the regions that nothing settles
_CLEARLY = 1e-3  # Newton's method places a multiple root only this well


class SearchOutcome(NamedTuple):
    counterexample: Tensor | None  # the input's coordinates
    is_complete: bool


class NegationSearch:
    """For one run. `tolerance` is how nearly a condition must hold to count as true.

    It passes over inputs that give the run with no more than a `negligible` amplitude.
    """

    def __init__(
        self,
        problem: DenseProblem,
        source: Runs,
        output: Runs,
        formula: Formula,
        tolerance: float,
        negligible: float,
    ) -> None:
        judge, excluded = problem.judge, problem.goal.precondition.excluded
        self._sides = RunSide(output, judge.rounding, negligible), RunSide(source, judge.rounding)
        self._parts = [tuple(map(source.parties.index, p.wires)) for p in problem.inputs.parts]
        self._options = [(OUTPUT, formula), *((INPUT, each) for each in excluded)]
        norm = self._sides[OUTPUT].norm
        self._judge = replace(judge, rounding=judge.rounding / norm, keeps_forms=False)
        self._margin = judge.atol + self._judge.rounding
        self._tolerance = tolerance / norm
        self._budget = judge.budget
        self._certifier = Certifier(self._margin, judge.budget)
        self._narrowing = Narrowing(self._certifier, self._margin, judge.budget)

    def run(self) -> SearchOutcome:
        output = self._sides[OUTPUT]
        basis = np.eye(output.matrix.shape[1], dtype=np.complex128)
        space = Space(self._sides, self._parts, basis, 0.0)
        whole = Region(space, ([tuple(range(len(output.shape)))], self._parts))
        if len(self._options) == 1 and len(self._sides[INPUT].runs.axes_of(REFERENCE)) == 1:
            # The part of an input that the run sends to zero does not matter.
            rows = space.singular(OUTPUT)[2][: space.image(OUTPUT).shape[1]]
            whole = whole.within(Subspace(rows.conj().T, 0.0))
        pending = [iter([whole])]
        wasted = 0
        while pending and wasted <= _MOST_WASTED:
            self._budget.tick()
            if (region := next(pending[-1], None)) is None:
                pending.pop()
                continue
            if region.space.is_dead:
                continue
            self._budget.tick(work=6 * work_of_factoring(len(output.matrix), region.space.size))
            is_true = Knowledge(region, self._judge, self._tolerance).is_true
            # A search of where a way holds need not have met the inputs where it nearly does.
            is_exact = Knowledge(region, self._judge, output.noise).is_true
            if any(all(map(is_true, way)) and all(map(is_exact, way)) for way in region.searched):
                continue
            if (ways := ways_to_break(self._options, is_true)) is not None:
                pending.append(self._each_way(region, ways))
                continue
            bipartitions = region.bipartitions()
            starts = (generic(region.space.size, seed) for seed in range(_NEWTON_STARTS))
            if (point := self._counterexample(region, bipartitions, [next(starts)])) is not None:
                return SearchOutcome(point, True)
            pieces = products.smaller_subspaces(bipartitions, region.space.precision, self._budget)
            if pieces is not None:
                pending.append(map(region.within, pieces))
                continue
            outcome = self._by_certificates(region, bipartitions)
            point = outcome.counterexample
            if not outcome.is_complete:
                point = self._counterexample(region, bipartitions, starts)
                if point is None and region.space.blur > self._margin:
                    # The input may lie just outside the subspace.
                    wider = replace(region, space=space)
                    near = region.space.basis @ generic(region.space.size)
                    point = self._counterexample(wider, wider.bipartitions(), [near])
                wasted += region.space.size**2
            if point is not None:
                return SearchOutcome(point, True)
        return SearchOutcome(None, not wasted)

    def _each_way(self, region: Region, ways: Sequence[Way]) -> Iterator[Region]:
        for way in ways:
            yield from self._narrowing.where_true(region, way)
            region = replace(region, searched=(*region.searched, way))

    def _by_certificates(self, region: Region, bipartitions: list[Tensor]) -> SearchOutcome:
        """A form that fails to rule a region out points to where its inputs are."""
        for system, unknowns in systems_of(region) if bipartitions else ():
            for form in self._certifier.forms(system, may_raise=True):
                if self._certifier.rules_out(system, form):
                    return SearchOutcome(None, True)
                rows = form.least_product(self._budget).reshape(-1, len(unknowns))
                near = rows[weights(rows).argmax()]
                start = np.linalg.pinv(unknowns, 1e-9).astype(np.complex128) @ near
                if (point := self._counterexample(region, bipartitions, [start])) is not None:
                    return SearchOutcome(point, True)
        return SearchOutcome(None, False)

    def _counterexample(
        self, region: Region, bipartitions: list[Tensor], starts: Iterable[Tensor]
    ) -> Tensor | None:
        alive = region.space.columns(OUTPUT)
        for point in starts:
            if bipartitions:
                point = products.find_solution(bipartitions, alive, point, self._budget)
            point = region.space.basis @ point
            size = math.sqrt(weight(self._sides[OUTPUT].matrix @ point))
            if size <= (_CLEARLY if bipartitions else self._margin):
                continue
            states = [side.as_runs(side.matrix @ point, []) for side in self._sides]
            states[OUTPUT].tensor /= size
            parts = Split(tuple(tuple(states[INPUT].parties[a] for a in p) for p in self._parts))
            tolerances = [self._margin, _CLEARLY] if bipartitions else [self._margin]
            if self._judge.holds(states[INPUT], Condition((parts,)), self._margin) and all(
                self._is_broken(states, tolerance) for tolerance in tolerances
            ):
                return point
        return None

    def _is_broken(self, states: Sequence[Runs], tolerance: float) -> bool:
        def is_true(literal: Literal) -> bool:
            return self._judge.holds(states[literal[0]], literal[1], tolerance)

        return ways_to_break(self._options, is_true) is None
