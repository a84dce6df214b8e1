"""Straight-line paths through a trace with loops, which are unrolled or else cut.

Each measurement on a path gets a new bit. The trace's own bits stand for the values that they have
where the path begins.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from qtypes._engine.goal import Action, Guarded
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
    Value,
    While,
)
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, select, substitute
from qtypes._support.budget import Budget

_MOST_OPERATIONS = 500_000


class TooLong(Exception):
    """Unrolling has made too many operations."""


@dataclass(eq=False)
class Loop:
    """A `While` in its place. The same operation may stand in several."""

    op: While
    # The blocks around it, outermost first, each with the position of what leads here.
    blocks: tuple[tuple[Block, int], ...]
    body: Block = field(default_factory=list)

    @cached_property
    def rounds_before(self) -> int:
        """A front end may have put the first rounds before the loop, where their sites show it."""
        block, index = self.blocks[-1]
        earlier = itertools.takewhile(lambda op: not isinstance(op, Loop), reversed(block[:index]))
        before, inside = (
            [op.site for op in ops if isinstance(op, (Apply, Measure, Reset))]
            for ops in (earlier, self.body)
        )
        if not inside or not inside[0].line:
            return 0
        return before.count(inside[0]) // inside.count(inside[0])

    @property
    def is_nested(self) -> bool:
        return any(isinstance(block[index], Loop) for block, index in self.blocks[:-1])


@dataclass
class Branch:
    op: If
    then: Block
    otherwise: Block


Block = list[Op | Loop | Branch]


class Shape:
    """A trace's operations, with each loop known by its place."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.loops: list[Loop] = []  # each after those inside it
        self.top = self._fill([], trace.ops, ())

    def _fill(
        self,
        block: Block,
        ops: Sequence[Op],
        around: tuple[tuple[Block, int], ...],
    ) -> Block:
        for index, op in enumerate(ops):
            here = (*around, (block, index)) if isinstance(op, (If, While)) else ()
            if isinstance(op, If):
                arms = (self._fill([], arm, here) for arm in (op.then, op.otherwise))
                block.append(Branch(op, *arms))
            elif isinstance(op, While):
                loop = Loop(op, here)
                self._fill(loop.body, op.body, here)
                self.loops.append(loop)
                block.append(loop)
            else:
                block.append(op)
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

    kind: Literal["ensure", "round", "skip", "leave", "cut", "end"]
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


def points(path: Path, kind: str, loop: Loop | None = None) -> Iterator[Point]:
    for item in path:
        if isinstance(item, Point) and item.kind == kind and loop in (None, item.loop):
            yield item


class Walker:
    """Goes `rounds[loop]` times round a loop, then `cuts[loop]` operations into its body."""

    def __init__(
        self,
        shape: Shape,
        rounds: Mapping[Loop, int],
        cuts: Mapping[Loop, int],
        budget: Budget,
    ) -> None:
        self.shape = shape
        self.bit_names = list(shape.trace.bit_names)
        self.mutable = set(range(len(self.bit_names))) - set(shape.trace.bit_inputs)
        self._rounds, self._cuts, self._budget = rounds, cuts, budget
        self._begin({}, ())

    def _begin(self, values: dict[int, BitExpr], live: Sequence[int]) -> None:
        self._path: Path = []
        self._values = ChainMap(values)
        self._live = dict.fromkeys(live)
        self._followed = ONE  # 0 in the runs that have been cut
        self._numbers: list[int] = []  # of the present round, in each loop around

    def from_start(self) -> Path:
        self._begin(dict.fromkeys(self.mutable, ZERO), self.shape.trace.inputs)
        self._run(self.shape.top, ONE)
        self._mark("end", ONE)
        return self._path

    def from_cut(self, loop: Loop, live: Sequence[int]) -> Path:
        self._begin({}, live)
        rest = loop.body[self._cuts.get(loop, 0) :]
        self._numbers = [1 for block, index in loop.blocks if isinstance(block[index], Loop)]
        for block, index in reversed(loop.blocks):
            self._run(rest, ONE)
            if isinstance(inner := block[index], Loop):
                self._numbers.pop()
                self._mark("leave", ~self._value(inner.op.condition), inner)
                self._loop(inner, ONE)
            rest = block[index + 1 :]
        self._run(rest, ONE)
        self._mark("end", ONE)
        return self._path

    def only(self, loop: Loop, live: Sequence[int]) -> Path:
        self._begin({}, live)
        self._loop(loop, ONE)
        return self._path

    def _value(self, expr: BitExpr) -> BitExpr:
        return substitute(expr, self._values.get)

    def _mark(
        self,
        kind: Literal["round", "skip", "leave", "cut", "end"],
        guard: BitExpr,
        loop: Loop | None = None,
    ) -> None:
        if (guard := guard & self._followed) != ZERO:
            values: dict[int, BitExpr] = {}
            for layer in reversed(self._values.maps) if kind not in ("skip", "leave") else ():
                values.update(layer)
            self._path.append(Point(kind, guard, tuple(self._live), loop, values))

    def _run(self, block: Block, guard: BitExpr) -> None:
        self._budget.tick("loops")
        if len(self._path) > _MOST_OPERATIONS and any(self._rounds.values()):
            raise TooLong
        for op in block:
            if self._followed == ZERO:
                return
            if isinstance(op, (Apply, Reset)):
                self._emit(op, guard)
            elif isinstance(op, Measure):
                self._measure(op, guard)
            elif isinstance(op, Assign):
                self._values.update(list(zip(op.bits, map(self._value, op.values))))
            elif isinstance(op, New):
                self._live[op.qubit] = None
            elif isinstance(op, Discard):
                self._live.pop(op.qubit, None)
                if self._numbers:  # the next round needs the wire
                    self._emit(Reset(op.qubit, op.site), guard)
            elif isinstance(op, Ensure):
                scope = {name: with_values(value, self._values) for name, value in op.scope.items()}
                point = Point("ensure", guard & self._followed, tuple(self._live))
                point.ensure = dataclasses.replace(op, scope=scope)
                self._path.append(point)
            elif isinstance(op, Branch):
                self._branch(op, guard)
            elif isinstance(op, Loop):
                self._loop(op, guard)

    def _emit(self, op: Apply | Measure | Reset, guard: BitExpr) -> None:
        if guard != ZERO:
            self._path.append(op if guard == ONE else Guarded(guard, op))

    def _measure(self, op: Measure, guard: BitExpr) -> None:
        if guard == ZERO:
            return
        name = self.bit_names[op.bit]
        if self._numbers:
            name = f"{name or 'm'}@{'.'.join(map(str, self._numbers))}"
        self._values[op.bit] = bit(len(self.bit_names))
        self._emit(dataclasses.replace(op, bit=len(self.bit_names)), guard)
        self.bit_names.append(name)

    def _branch(self, branch: Branch, guard: BitExpr) -> None:
        condition, before = self._value(branch.op.condition), self._live
        changes = []
        for arm, holds in ((branch.then, condition), (branch.otherwise, ~condition)):
            if holds == ZERO:
                continue
            self._values = self._values.new_child()
            self._live, first_bit = dict(before), len(self.bit_names)
            self._run(arm, guard & holds)
            changes.append((holds, self._pop(), first_bit))
        for change in changes:
            self._merge(*change)

    def _pop(self) -> Mapping[int, BitExpr]:
        changed, self._values = self._values.maps[0], self._values.parents
        return changed

    def _merge(self, condition: BitExpr, changed: Mapping[int, BitExpr], first_bit: int) -> None:
        """The outcomes from `first_bit` on are 0 unless `condition` is 1."""
        for number, new in changed.items():
            old = self._values.get(number, bit(number))
            is_outcome = all(isinstance(t, int) and t >= first_bit for t in new.terms)
            is_implied = old == ZERO and is_outcome and not new.constant
            self._values[number] = new if is_implied else select(condition, new, old)

    def _loop(self, loop: Loop, guard: BitExpr) -> None:
        entered: list[tuple[BitExpr, int]] = []
        live, rounds = dict(self._live), self._rounds.get(loop, 0)
        self._numbers.append(loop.rounds_before)
        self._mark("skip", guard & ~self._value(loop.op.condition), loop)
        while (guard := guard & (condition := self._value(loop.op.condition))) != ZERO:
            self._numbers[-1] += 1
            self._mark("round", guard, loop)
            self._values = self._values.new_child()
            if len(entered) == rounds:
                self._run(loop.body[: self._cuts.get(loop, 0)], guard)
                self._mark("cut", guard, loop)
                self._followed &= ~guard
                self._pop()
                break
            entered.append((condition, len(self.bit_names)))
            self._run(loop.body, guard)
            self._mark("leave", guard & ~self._value(loop.op.condition), loop)
        for condition, first_bit in reversed(entered):
            self._merge(condition, self._pop(), first_bit)
        self._numbers.pop()
        self._live = live
