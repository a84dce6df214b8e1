"""Where two circuits that differ first part, though one is routed and in other gates.

It is a pointer for the user, and no verdict rests on it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.equivalence.blocks import BlockProduct, UnitaryBlock
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.trimming import Front
from qtypes._engine.goal import Guarded, gates_in
from qtypes._ir.trace import Apply
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.source import Site


class _Taken(NamedTuple):
    turn: int
    op: Apply


class _LoggedFront(Front):
    def __init__(self, ops: list[Apply], budget: Budget) -> None:
        super().__init__(ops, budget)
        self.turn = 0
        self.log: defaultdict[int, list[_Taken]] = defaultdict(list)  # by wire

    def take(self, op: Apply) -> None:
        super().take(op)
        for wire in op.qubits:
            self.log[wire].append(_Taken(self.turn, op))


class _LoggedProduct(BlockProduct):
    """Remembers the gates that have gone into each block and have not cancelled."""

    def __init__(self, own: list[Apply], other: list[Apply], atol: float, budget: Budget) -> None:
        super().__init__(own, other, atol, budget, False)
        self._fronts = self._logged = _LoggedFront(own, budget), _LoggedFront(other, budget)

    def _merged(self, side: int, op: Apply) -> UnitaryBlock:
        for front in self._logged:
            front.turn += 1
        for wire in op.qubits:
            self._forget(self._blocks[side][wire])
        return super()._merged(side, op)

    def _forget(self, block: UnitaryBlock) -> None:
        """Once a wire is by itself again, only the one-qubit gates at its end can be to blame."""
        if len(block.wires[0]) == 1:
            is_even = abs(block.tensor - block.tensor[0, 0] * np.eye(2)).max() <= self._threshold
            for front, (wire,) in zip(self._logged, block.wires):
                last = itertools.takewhile(lambda t: not t.op.qubits[1:], front.log[wire][::-1])
                front.log[wire] = [] if is_even else list(last)[::-1]

    def suspects(self) -> list[list[_Taken]]:
        """Of each circuit, the gates in the block that first failed to come apart."""
        found = []
        for block in dict.fromkeys(self._blocks[0].values()):
            self._forget(block)
            logs = [
                sorted((each for wire in wires for each in front.log[wire]), key=lambda t: t.turn)
                for front, wires in zip(self._logged, block.wires)
            ]
            if turns := [(not t.op.qubits[1:], t.turn) for t in logs[0] + logs[1]]:
                found.append((min(turns), logs))
        return min(found, key=lambda each: each[0])[1] if found else [[], []]


def located(found: Difference, pair: Pair, budget: Budget) -> Difference:
    """With `unmatched`, if the two are plain gates and measurements and it is quickly found."""
    channels = [each.at(found.angles) if found.angles else each for each in pair.channels]
    if any(each.opaque or any(isinstance(op, Guarded) for op in each) for each in channels):
        return found
    with suppress(OutOfTime), budget.share(tuning.WORK_FOR_A_POINTER + budget.spent):
        own, other = (list(gates_in(each)) for each in channels)
        # Gates that differ by far less than the circuits do count as matched.
        product = _LoggedProduct(own, other, max(found.distance, pair.atol), budget)
        product.advance(tuning.SMALL_BLOCK, follows=pair.first.outputs != pair.second.outputs)
        return replace(found, unmatched=_first_unmatched(product.suspects()))
    return found


def _first_unmatched(logs: list[list[_Taken]]) -> tuple[Site | None, Site | None] | None:
    joining = [next((each for each in log if each.op.qubits[1:]), None) for log in logs]
    blamed = [each.op if each else None for each in joining]
    turns = {each.turn if each else None for each in joining}
    if len(turns) == 1:
        # Both joined the wires at once, or neither did. So look at the gates before.
        (turn,) = turns
        earlier = ([t.op for t in log if turn is None or t.turn < turn] for log in logs)
        pairs = itertools.zip_longest(*earlier)
        blamed = next(([a, b] for a, b in pairs if not (a and b and a.gate == b.gate)), blamed)
    else:
        first = min(turn for turn in turns if turn)
        blamed = [each.op if each and each.turn == first else None for each in joining]
    sites = [op.site if op else None for op in blamed]
    return (sites[0], sites[1]) if any(blamed) else None
