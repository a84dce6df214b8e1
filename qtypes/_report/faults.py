"""Faults as marks in a trace, for a picture."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qtypes._checker.fault import Fault, placement_of
from qtypes._ir import gates
from qtypes._ir.noise import rewritten_with_noise, with_fault_locations
from qtypes._ir.structure import Noise
from qtypes._ir.trace import Apply, Measure, Op, Trace
from qtypes._support.errors import UsageError


def with_faults_marked(trace: Trace, faults: Sequence[Fault]) -> tuple[Trace, dict[int, str]]:
    """With it, by `id`: the letter that each mark shows, or "" for a measurement that is flipped.

    A mark is an identity gate, so the types stay those of every run without faults.
    """
    trace, numbers = with_fault_locations(trace), itertools.count()
    unmet, marks = list(map(placement_of, faults)), {}
    flipped: set[int | None] = set()

    def marked(op: Op | Noise) -> Iterator[Op]:
        if not isinstance(op, Noise):
            if isinstance(op, Measure) and op.bit in flipped:
                marks[id(op := replace(op))] = ""
            yield op
            return
        here = next(numbers), op.qubits, op.site.line
        for fault in [f for f in unmet if (f.location, f.noise.qubits, f.noise.site.line) == here]:
            unmet.remove(fault)
            flipped.update([op.bit] if fault.error.flips else ())
            is_herald = op.is_herald and not fault.error.letters.strip("I")
            for wire, letter in zip(op.qubits, fault.error.letters):
                if letter != "I" or is_herald:
                    marks[id(mark := Apply(gates.ID, (wire,), op.site))] = letter
                    yield mark

    ops = rewritten_with_noise(trace.ops, marked)
    if unmet:
        raise UsageError(f"these faults are not those of `{trace.name}`")
    return replace(trace, ops=ops), marks
