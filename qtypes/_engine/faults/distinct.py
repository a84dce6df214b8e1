"""For any program: one set of faults for each thing that a set can do to a run.

A fault is carried through Clifford gates and measurements. At any other operation it stops, and
where it stopped is part of its effect. So faults of equal effect give the very same runs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

from typing_extensions import assert_never

from qtypes._engine.faults.frames import FaultChoice, Frames, fault_sets
from qtypes._ir.injection import FaultMark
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
    qubits_of,
    walk,
)
from qtypes._support.budget import Budget


def distinct_sets(trace: Trace, size: int, budget: Budget) -> Iterator[Sequence[FaultChoice]]:
    """Of a `marked` trace: the sets of that many faults that no smaller set stands for."""
    frames = Frames(len(trace.qubit_names))
    rows = [*_rows(trace.ops, frames, budget), *frames.take(range(len(frames.xs)))]
    singles = frames.singles(list(set(rows) - {0}), size, budget)
    if not any(at.is_looped for at, _ in frames.locations):
        yield from (each for _, each in fault_sets(singles, size, budget) if len(each) == size)
        return
    # In a loop a location can fail in several rounds, and those faults do not cancel.
    for each in combinations_with_replacement([c for own in singles for c in own.values()], size):
        budget.tick()
        once = [choice.at.number for choice in each if not choice.at.is_looped]
        yield from [each] if len(set(once)) == len(once) else ()


def _rows(ops: Sequence[Op], frames: Frames, budget: Budget) -> Iterator[int]:
    for op in budget.paced(ops, 10):
        if isinstance(op, Apply) and (isinstance(op, FaultMark) or op.gate.is_clifford):
            frames.carry([op], backward=False)
        elif isinstance(op, Apply):
            yield from frames.take(op.qubits)
        elif isinstance(op, Measure):
            yield frames.measure(op)
        elif isinstance(op, (Reset, Discard)):
            frames.take([op.qubit])
        elif isinstance(op, Ensure):
            yield from frames.take(range(len(frames.xs)))
        elif isinstance(op, (If, While)):
            wires = {wire for inner in walk([op]) for wire in qubits_of(inner)}
            for body in (op.then, op.otherwise) if isinstance(op, If) else (op.body,):
                yield from frames.take(wires)
                yield from _rows(body, frames, budget)
            yield from frames.take(wires)
        elif not isinstance(op, (New, Assign, Detector)):
            assert_never(op)
