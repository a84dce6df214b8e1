"""A loop-free trace as straight-line code, each operation under the conditions round it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

from qtypes._engine.goal import Action, Claim, GoalOp, Guarded
from qtypes._ir.trace import (
    Apply,
    Assign,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
    walk,
)
from qtypes._math.bits import ONE, BitExpr

# Gives the claim for an obligation, from the live wires and the condition for reaching it.
ClaimMaker: TypeAlias = Callable[[Ensure, Sequence[int], BitExpr], Claim | None]

_PLAIN = frozenset((Apply, Measure, Reset))


def flatten(trace: Trace) -> list[Action]:
    return cast("list[Action]", Flattener(trace).extend(trace.ops))


def contains(trace: Trace, kind: type[Op]) -> bool:
    kinds = set(map(type, trace.ops))
    if kind in kinds or kinds.isdisjoint((If, While)):
        return kind in kinds
    return any(type(op) is kind for op in walk(trace.ops))


def has_loops(trace: Trace) -> bool:
    return contains(trace, While) or contains(trace, Assign)


class Flattener:
    def __init__(self, trace: Trace, claim_for: ClaimMaker | None = None) -> None:
        self.ops: list[GoalOp] = []
        self.live = dict.fromkeys(trace.inputs)  # in order
        self._claim_for = claim_for

    def extend(self, ops: Sequence[Op], guard: BitExpr = ONE) -> list[GoalOp]:
        is_sure = guard == ONE
        if is_sure and _PLAIN.issuperset(map(type, ops)):
            self.ops += cast("Sequence[Action]", ops)
            return self.ops
        for op in ops:
            if isinstance(op, (Apply, Measure, Reset)):
                self.ops.append(op if is_sure else Guarded(guard, op))
            elif isinstance(op, If):
                live = self.live
                self.live = dict(live) if op.otherwise else live
                self.extend(op.then, guard & op.condition)
                self.live = live
                self.extend(op.otherwise, guard & ~op.condition)
            elif isinstance(op, New):
                self.live[op.qubit] = None
            elif isinstance(op, Discard):
                self.live.pop(op.qubit, None)
            elif isinstance(op, Ensure):
                claim = self._claim_for and self._claim_for(op, list(self.live), guard)
                self.ops += [claim] if claim else []
            elif isinstance(op, (While, Assign)):
                raise AssertionError("loops are taken out before a trace is flattened")
        return self.ops
