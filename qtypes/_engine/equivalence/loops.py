"""Programs with loops, as straight-line code that says when it has been cut short."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

from qtypes._engine import tuning
from qtypes._engine.equivalence.pair import Pair, pair_of
from qtypes._engine.goal import condition_of, unguarded
from qtypes._engine.loops.paths import LoopNest, Point, Unroller, with_values
from qtypes._engine.reasons import OutOfReach
from qtypes._ir.gates import X
from qtypes._ir.trace import (
    Apply,
    Detector,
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
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, support
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.syntax import State


def are_identical(f: Trace, g: Trace, budget: Budget) -> bool:
    """Names, places in the source and obligations aside."""

    def shapes(trace: Trace) -> Iterator[object]:
        yield trace.inputs, trace.outputs, trace.bit_inputs, bits_in(trace.returned)
        for op in budget.paced(walk(trace.ops), 3):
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
    for rounds in tuning.ROUNDS_FOR_A_PAIR:
        try:
            first, second = (
                _LatchingUnroller(trace, rounds, budget).flagged(side)
                for side, trace in enumerate((f, g))
            )
        except OutOfReach:
            return
        yield rounds, dataclasses.replace(pair_of(first, second, given, budget, atol), flags=2)


class _LatchingUnroller(Unroller):
    """For thousands of rounds, over which guards and values must not grow.

    After each round, the values are latched: copied to new bits, by way of a spare qubit, so that
    the outcomes which they were made from can be forgotten.
    """

    def __init__(self, trace: Trace, rounds: int, budget: Budget) -> None:
        super().__init__(LoopNest(trace), {}, {}, budget)
        self._rounds_of_each, self._most_ops = rounds, tuning.MOST_UNROLLED_OF_A_PAIR
        self._spare = len(trace.qubit_names)
        self._latches: dict[int, BitExpr] = {}
        self._cut_short = ZERO

    def flagged(self, side: int) -> Trace:
        trace, path = self.nest.trace, self.from_start()
        flags = (ZERO, self._cut_short) if side else (self._cut_short, ZERO)
        returned = with_values(trace.returned, self._values), flags
        read = support(*bits_in(returned))
        ops: list[Op] = []  # last first, so that a latch which nothing reads can be left out
        for step in self._budget.paced(reversed(path), 3):
            if isinstance(step, Point):
                continue
            guard, op = condition_of(step), unguarded(step)
            if isinstance(op, Measure) and op.bit in self._latches:
                if op.bit not in read:
                    continue
                ops += Reset(self._spare, NOWHERE), op
                guard, op = self._latches[op.bit], Apply(X, op.qubits, NOWHERE)
            read |= support(guard)
            ops.append(op if guard == ONE else If(guard, [op], [], op.site))
        return dataclasses.replace(
            trace,
            ops=ops[::-1],
            qubit_names=[*trace.qubit_names, ""],
            bit_names=[*trace.bit_names, *[""] * (len(self.bit_names) - len(trace.bit_names))],
            returned=returned,
        )

    def _latched(self, value: BitExpr) -> BitExpr:
        if value.is_parity and len(value.terms) < 2:
            return value
        number = len(self.bit_names)
        self.bit_names.append("")
        self._latches[number] = value
        self.ops.append(Measure((self._spare,), "Z", number, NOWHERE))
        return bit(number)

    def _loop(self, op: While, guard: BitExpr) -> None:
        guard = self._latched(guard)
        self._round_numbers.append(0)
        for _ in range(self._rounds_of_each):
            self._branch(If(op.condition, op.body, (), op.site), guard)
            for number in written_bits(op.body):
                self._values[number] = self._latched(self._value(bit(number)))
        self._round_numbers.pop()
        self._cut_short = self._latched(self._cut_short | guard & self._value(op.condition))
