"""Programs with loops, as straight-line code that says when it has been cut short."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qtypes._engine.equivalence.pair import Pair, pair_of
from qtypes._engine.loops.paths import with_values
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.gates import X
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    Op,
    Reset,
    Trace,
    While,
    bits_in,
    walk,
    written_bits,
)
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, select, substitute, support
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.syntax import State

_ROUNDS = (16, 56, 200, 800, 3200)
_MOST_OPERATIONS = 300_000


def are_identical(f: Trace, g: Trace, budget: Budget) -> bool:
    """Names, places in the source and obligations aside."""

    def shapes(trace: Trace) -> Iterator[object]:
        yield trace.inputs, trace.outputs, trace.bit_inputs, bits_in(trace.returned)
        for op in budget.paced(walk(trace.ops), 4):
            if isinstance(op, If):
                yield op.condition, len(op.then), len(op.otherwise)
            elif isinstance(op, While):
                yield op.condition, len(op.body)
            else:
                yield isinstance(op, (Ensure, Detector)) or dataclasses.replace(op, site=NOWHERE)

    return all(a == b for a, b in itertools.zip_longest(shapes(f), shapes(g)))


def unrollings(
    f: Trace, g: Trace, given: State | None, budget: Budget, atol: float
) -> Iterator[tuple[int, Pair]]:
    """With more and more rounds.

    Each program raises a flag of its own in the runs that it cuts short. So those runs count in
    full as a difference, which is the most that they could go on to make.
    """
    for rounds in _ROUNDS:
        try:
            first, second = (
                _Unroller(trace, rounds, budget).flagged(side) for side, trace in enumerate((f, g))
            )
        except OutOfReach:
            return
        yield rounds, dataclasses.replace(pair_of(first, second, given, budget, atol), flags=2)


class _Latch(NamedTuple):
    """A new bit for a value, so that the outcomes which it was made from can be forgotten."""

    bit: int
    value: BitExpr


class _Unroller:
    def __init__(self, trace: Trace, rounds: int, budget: Budget) -> None:
        self._trace, self._rounds, self._budget = trace, rounds, budget
        self._bits = itertools.count(len(trace.bit_names))
        self._values = dict.fromkeys(set(range(len(trace.bit_names))) - set(trace.bit_inputs), ZERO)
        self._steps: list[tuple[BitExpr, Apply | Measure | Reset] | _Latch] = []
        self._cut = ZERO

    def flagged(self, side: int) -> Trace:
        trace, spare = self._trace, len(self._trace.qubit_names)
        self._run(trace.ops, ONE, in_loop=False)
        flags = (ZERO, self._cut) if side else (self._cut, ZERO)
        returned = with_values(trace.returned, self._values), flags
        read = support(*bits_in(returned))
        ops: list[Op] = []
        for step in self._budget.paced(reversed(self._steps), 2):
            if not isinstance(step, _Latch):
                guard, op = step
            elif step.bit in read:
                ops += Reset(spare, NOWHERE), Measure((spare,), "Z", step.bit, NOWHERE)
                guard, op = step.value, Apply(X, (spare,), NOWHERE)
            else:
                continue
            read |= support(guard)
            ops.append(op if guard == ONE else If(guard, [op], [], op.site))
        return dataclasses.replace(
            trace,
            ops=ops[::-1],
            qubit_names=[*trace.qubit_names, ""],
            bit_names=[*trace.bit_names, *[""] * (next(self._bits) - len(trace.bit_names))],
            returned=returned,
        )

    def _value(self, expr: BitExpr) -> BitExpr:
        return substitute(expr, self._values.get)

    def _latched(self, value: BitExpr) -> BitExpr:
        if value.is_parity and len(value.terms) < 2:
            return value
        self._steps.append(latch := _Latch(next(self._bits), value))
        return bit(latch.bit)

    def _block(self, ops: Sequence[Op], guard: BitExpr, taken: BitExpr, in_loop: bool) -> list[int]:
        """Runs it where both are 1. Gives the bits that it writes."""
        before = {number: self._value(bit(number)) for number in written_bits(ops)}
        self._run(ops, guard & taken, in_loop)
        for number, old in before.items():
            self._values[number] = select(taken, self._value(bit(number)), old)
        return list(before)

    def _run(self, ops: Sequence[Op], guard: BitExpr, in_loop: bool) -> None:
        if len(self._steps) > _MOST_OPERATIONS:
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        for op in self._budget.paced(ops, 2) if guard != ZERO else ():
            if isinstance(op, (Apply, Reset)):
                self._steps.append((guard, op))
            elif isinstance(op, Discard) and in_loop:  # the next round needs the wire
                self._steps.append((guard, Reset(op.qubit, op.site)))
            elif isinstance(op, Measure):
                self._steps.append((guard, new := dataclasses.replace(op, bit=next(self._bits))))
                self._values[op.bit] = bit(new.bit)
            elif isinstance(op, Assign):
                self._values.update(list(zip(op.bits, map(self._value, op.values))))
            elif isinstance(op, If):
                condition = self._value(op.condition)
                self._block(op.then, guard, condition, in_loop)
                self._block(op.otherwise, guard, ~condition, in_loop)
            elif isinstance(op, While):
                self._loop(op, guard)

    def _loop(self, loop: While, guard: BitExpr) -> None:
        guard = self._latched(guard)
        for _ in range(self._rounds):
            for number in self._block(loop.body, guard, self._value(loop.condition), in_loop=True):
                self._values[number] = self._latched(self._values[number])
        self._cut = self._latched(self._cut | guard & self._value(loop.condition))
