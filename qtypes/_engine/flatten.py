"""If-conversion: a trace as straight-line code, each operation under the conditions round it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar, cast

from typing_extensions import Never, assert_never

from qtypes._engine.goal import Action, Guarded
from qtypes._ir.structure import kinds_in
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
)
from qtypes._math.bits import ONE, BitExpr

_Mark = TypeVar("_Mark")


def flatten(trace: Trace) -> list[Action]:
    return Flattener[Never](trace).extend(trace.ops)


def contains(trace: Trace, kind: type[Op]) -> bool:
    return kind in kinds_in(trace.ops)


def has_loops(trace: Trace) -> bool:
    return not kinds_in(trace.ops).isdisjoint((While, Assign))


class Flattener(Generic[_Mark]):
    """For a loop-free trace, whose bits keep their numbers. `loops.paths.Unroller` adds loops.

    `mark_for` gives what stands for an obligation, from the live wires and its guard.
    """

    _UNCHANGED: frozenset[type[Op]] = frozenset((Apply, Measure, Reset))

    def __init__(
        self,
        trace: Trace,
        mark_for: Callable[[Ensure, Sequence[int], BitExpr], _Mark] | None = None,
    ) -> None:
        self.ops: list[Action | _Mark] = []
        self.live = dict.fromkeys(trace.inputs)  # in order
        self._mark_for = mark_for

    def extend(self, ops: Sequence[Op], guard: BitExpr = ONE) -> list[Action | _Mark]:
        is_sure = guard == ONE
        if is_sure and self._UNCHANGED.issuperset(map(type, ops)):
            self.ops += cast("Sequence[Action]", ops)
            return self.ops
        for op in ops:
            if isinstance(op, (Apply, Reset)):
                self.ops.append(op if is_sure else Guarded(guard, op))
            elif isinstance(op, Measure):
                op = self._renumbered(op)
                self.ops.append(op if is_sure else Guarded(guard, op))
            elif isinstance(op, If):
                self._branch(op, guard)
            elif isinstance(op, New):
                self.live[op.qubit] = None
            elif isinstance(op, Discard):
                self._discard(op, guard)
            elif isinstance(op, Ensure):
                if self._mark_for:
                    self.ops.append(self._mark_for(op, tuple(self.live), guard))
            elif isinstance(op, While):
                self._loop(op, guard)
            elif isinstance(op, Assign):
                self._assign(op)
            elif not isinstance(op, Detector):  # which does nothing, and has a check of its own
                assert_never(op)
        return self.ops

    def _renumbered(self, op: Measure) -> Measure:
        return op

    def _discard(self, op: Discard, guard: BitExpr) -> None:
        self.live.pop(op.qubit, None)

    def _branch(self, op: If, guard: BitExpr) -> None:
        live = self.live
        self.live = dict(live) if op.otherwise else live
        self.extend(op.then, guard & op.condition)
        self.live = live
        self.extend(op.otherwise, guard & ~op.condition)

    def _loop(self, op: While, guard: BitExpr) -> None:
        raise AssertionError("a trace with loops must be unrolled")

    def _assign(self, op: Assign) -> None:
        raise AssertionError("a trace with assignments must be unrolled")
