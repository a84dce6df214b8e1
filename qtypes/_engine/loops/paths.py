"""Straight-line paths through a trace with loops, which are unrolled or else cut.

A path is in static single assignment form: each measurement on it gets a new bit. The trace's own
bits stand for the values that they have where the path begins.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from qtypes._engine.flatten import Flattener
from qtypes._engine.goal import Action
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._engine.tuning import MOST_UNROLLED
from qtypes._ir.trace import (
    Apply,
    Assign,
    Discard,
    Ensure,
    If,
    Measure,
    Op,
    Reset,
    Trace,
    Value,
    While,
)
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, select, substitute
from qtypes._support.budget import Budget

PointKind = Literal["ensure", "round", "skip", "leave", "cut", "end"]


class _BlockOffset(NamedTuple):
    block: Sequence[Op]
    offset: int


@dataclass(eq=False)
class Loop:
    op: While
    # Outermost first: where each `If` and `While` around it stands, and then the loop itself.
    positions: tuple[_BlockOffset, ...]

    @cached_property
    def rounds_before(self) -> int:
        """A front end may have put the first rounds before the loop, where their sites show it."""
        block, offset = self.positions[-1]
        earlier = itertools.takewhile(lambda op: type(op) is not While, reversed(block[:offset]))
        before, inside = (
            [op.site for op in ops if isinstance(op, (Apply, Measure, Reset))]
            for ops in (earlier, self.op.body)
        )
        if not inside or not inside[0].line:
            return 0
        return before.count(inside[0]) // inside.count(inside[0])

    @property
    def depth(self) -> int:
        """1 for a loop that is inside no other."""
        return sum(isinstance(block[offset], While) for block, offset in self.positions)


class LoopNest:
    """A trace's loops. One `While` may stand in several places, so each place gets a copy."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.loops: list[Loop] = []  # each after those inside it
        self.ops = self._copied(trace.ops, ())
        self._by_id = {id(loop.op): loop for loop in self.loops}

    def loop_of(self, op: While) -> Loop:
        return self._by_id[id(op)]

    def _copied(self, ops: Sequence[Op], around: tuple[_BlockOffset, ...]) -> list[Op]:
        block = list(ops)
        for offset, op in enumerate(ops):
            if isinstance(op, If):
                here = (*around, _BlockOffset(block, offset))
                then, otherwise = self._copied(op.then, here), self._copied(op.otherwise, here)
                block[offset] = dataclasses.replace(op, then=then, otherwise=otherwise)
            elif isinstance(op, While):
                here = (*around, _BlockOffset(block, offset))
                block[offset] = copy = dataclasses.replace(op, body=self._copied(op.body, here))
                self.loops.append(Loop(copy, here))
        return block


@dataclass(eq=False)
class Point:
    """A place on a path, which the runs where `guard` is 1 reach.

    - `ensure`: an obligation, with the values that its names have here;
    - `round`: a round of `loop` begins;
    - `skip`: `loop` ends at once;
    - `leave`: `loop` ends, after at least one round;
    - `cut`: the path follows these runs of `loop` no further;
    - `end`: the program ends.
    """

    kind: PointKind
    guard: BitExpr
    live: tuple[int, ...]
    loop: Loop | None = None
    values: Mapping[int, BitExpr] = field(default_factory=dict)  # of the trace's bits
    ensure: Ensure | None = None

    def value(self, expr: BitExpr) -> BitExpr:
        return substitute(expr, self.values.get)


Path = list[Action | Point]


def with_values(value: Value, values: Mapping[int, BitExpr]) -> Value:
    if isinstance(value, tuple):
        return tuple(with_values(item, values) for item in value)
    return substitute(value, values.get) if isinstance(value, BitExpr) else value


def ensure_with_values(op: Ensure, values: Mapping[int, BitExpr]) -> Ensure:
    scope = {name: with_values(value, values) for name, value in op.scope.items()}
    return dataclasses.replace(op, scope=scope)


def points(path: Path, kind: PointKind) -> Iterator[Point]:
    return (item for item in path if isinstance(item, Point) and item.kind == kind)


class _AllRunsCut(Exception):
    """The path ends here."""


class Unroller(Flattener[Point]):
    """Goes `rounds[loop]` times round a loop, then `cuts[loop]` operations into its body."""

    _UNCHANGED = frozenset((Apply, Reset))

    def __init__(
        self, nest: LoopNest, rounds: Mapping[Loop, int], cuts: Mapping[Loop, int], budget: Budget
    ) -> None:
        super().__init__(nest.trace, self._obligation)
        self.nest = nest
        self.bit_names = list(nest.trace.bit_names)
        self.mutable = set(range(len(self.bit_names))) - set(nest.trace.bit_inputs)
        self._rounds, self._cuts, self._budget = rounds, cuts, budget
        self._round_numbers: list[int] = []  # in each loop around the present operation
        self._most_ops = MOST_UNROLLED if any(rounds.values()) else float("inf")

    def from_start(self) -> Path:
        with self._new_path(dict.fromkeys(self.mutable, ZERO), self.nest.trace.inputs):
            self.extend(self.nest.ops)
            self._mark("end", ONE)
        return self.ops

    def from_cut(self, loop: Loop, live: Sequence[int]) -> Path:
        with self._new_path({}, live):
            self._round_numbers = [1] * loop.depth
            self.extend(loop.op.body[self._cuts.get(loop, 0) :])
            for block, offset in reversed(loop.positions):
                if isinstance(op := block[offset], While):
                    self._round_numbers.pop()
                    self._mark("leave", ~self._value(op.condition), self.nest.loop_of(op))
                    self._loop(op, ONE)
                self.extend(block[offset + 1 :])
            self._mark("end", ONE)
        return self.ops

    def only(self, loop: Loop, live: Sequence[int]) -> Path:
        with self._new_path({}, live):
            self._loop(loop.op, ONE)
        return self.ops

    def _new_path(self, values: dict[int, BitExpr], live: Sequence[int]) -> contextlib.suppress:
        self.ops, self.live = [], dict.fromkeys(live)
        self._values = ChainMap(values)  # with a layer for each open arm and round
        self._followed = ONE  # 0 in the runs that have been cut
        self._round_numbers = []
        return contextlib.suppress(_AllRunsCut)

    def extend(self, ops: Sequence[Op], guard: BitExpr = ONE) -> Path:
        self._budget.tick("loops", work=20 + 2 * len(ops))
        if len(self.ops) > self._most_ops:
            raise OutOfReach(Reason.TOO_LONG_TO_UNROLL)
        return super().extend(ops, guard)

    def _value(self, expr: BitExpr) -> BitExpr:
        return substitute(expr, self._values.get)

    def _mark(self, kind: PointKind, guard: BitExpr, loop: Loop | None = None) -> None:
        if (guard := guard & self._followed) != ZERO:
            values: dict[int, BitExpr] = {}
            for layer in reversed(self._values.maps) if kind not in ("skip", "leave") else ():
                values.update(layer)
            self.ops.append(Point(kind, guard, tuple(self.live), loop, values))

    def _obligation(self, op: Ensure, live: Sequence[int], guard: BitExpr) -> Point:
        here = ensure_with_values(op, self._values)
        return Point("ensure", guard & self._followed, tuple(live), ensure=here)

    def _assign(self, op: Assign) -> None:
        self._values.update(list(zip(op.bits, map(self._value, op.values))))

    def _discard(self, op: Discard, guard: BitExpr) -> None:
        super()._discard(op, guard)
        if self._round_numbers:  # the next round needs the wire
            super().extend([Reset(op.qubit, op.site)], guard)

    def _renumbered(self, op: Measure) -> Measure:
        name, number = self.bit_names[op.bit], len(self.bit_names)
        if self._round_numbers:
            name = f"{name or 'm'}@{'.'.join(map(str, self._round_numbers))}"
        self.bit_names.append(name)
        self._values[op.bit] = bit(number)
        return dataclasses.replace(op, bit=number)

    def _branch(self, op: If, guard: BitExpr) -> None:
        condition, before = self._value(op.condition), self.live
        changes = []
        for arm, holds in ((op.then, condition), (op.otherwise, ~condition)):
            if (own_guard := guard & holds) != ZERO:
                self.live, self._values = dict(before), self._values.new_child()
                self.extend(arm, own_guard)
                changes.append((holds, self._pop()))
        for change in changes:
            self._merge(*change)

    def _pop(self) -> Mapping[int, BitExpr]:
        changed, self._values = self._values.maps[0], self._values.parents
        return changed

    def _merge(self, condition: BitExpr, changed: Mapping[int, BitExpr]) -> None:
        for number, new in changed.items():
            self._values[number] = select(condition, new, self._values.get(number, bit(number)))

    def _loop(self, op: While, guard: BitExpr) -> None:
        loop, live = self.nest.loop_of(op), dict(self.live)
        entered: list[BitExpr] = []  # the condition of each round
        self._round_numbers.append(loop.rounds_before)
        self._mark("skip", guard & ~self._value(op.condition), loop)
        while (guard := guard & (condition := self._value(op.condition))) != ZERO:
            self._round_numbers[-1] += 1
            self._mark("round", guard, loop)
            self._values = self._values.new_child()
            if len(entered) == self._rounds.get(loop, 0):
                self.extend(op.body[: self._cuts.get(loop, 0)], guard)
                self._mark("cut", guard, loop)
                self._followed &= ~guard
                if self._followed == ZERO:
                    raise _AllRunsCut
                self._pop()
                break
            entered.append(condition)
            self.extend(op.body, guard)
            self._mark("leave", guard & ~self._value(op.condition), loop)
        for condition in reversed(entered):
            self._merge(condition, self._pop())
        self._round_numbers.pop()
        self.live = live
