"""Proving a claim from the last few resets alone, when there are too many to keep apart.

Project each qubit that was reset earlier onto a vector in general position. That changes the truth
of no condition, and leaves some pure state of the wires. So a claim that the ending of a program
meets from every pure state holds of the whole program.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qtypes._engine.dense import simulation
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.slicing import only, wires_used
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Reset

_FEW_RESETS = 4


def endings(goal: Goal, claim: Claim) -> Iterator[Goal]:
    """Goals with fewer resets, any of which implies the claim. The shorter comes first."""
    goal = only(goal, [claim])
    wires = sorted(wires_used(goal))
    resets = [(place, op.qubit) for place, op in enumerate(goal.ops) if isinstance(op, Reset)]
    most = simulation.MERGE_FROM.bit_length() - 1 - 2 * len(wires)
    if not 0 < most < len(resets) - 1:
        return
    for count in sorted({min(_FEW_RESETS, most), most}):
        place, fresh = resets[-count - 1]
        free = tuple(wire for wire in wires if wire != fresh)
        any_state = Precondition((free,) if free else (), admits=goal.precondition.admits)
        yield replace(goal, ops=goal.ops[place + 1 :], precondition=any_state)
