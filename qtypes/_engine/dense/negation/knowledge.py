"""The conditions that hold throughout a region."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from qtypes._engine.dense.judge import DenseJudge
from qtypes._engine.dense.negation.implicants import Literal
from qtypes._engine.dense.negation.regions import Region
from qtypes._engine.dense.runs import REFERENCE, Runs
from qtypes._engine.dense.tensors import column_space, generic
from qtypes._ir.formula import Condition
from qtypes._math.kernel import as_matrix

_LARGEST_FAMILY = 2**20
_WELL_CONDITIONED = 1e-4
_LEFT_OUT = 1e-13  # of the largest state; a change of side magnifies it by the condition number


class Knowledge:
    """It may miss a condition that holds, and never takes one that does not."""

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
