"""Obligations under `controlled`, which are about the part of the state where the controls are 1.

Measuring the controls picks that part out. It also changes the rest of the run, so each group of
such obligations is checked on a copy of the program that has no others.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeGuard

from qtypes._engine.flatten import contains, has_loops
from qtypes._ir.trace import (
    Apply,
    Ensure,
    If,
    Measure,
    Op,
    Trace,
    While,
    qubits_of,
    rewritten,
    walk,
)
from qtypes._math import bits
from qtypes._support.diagnostic import Diagnostic


def separated(trace: Trace) -> tuple[Trace, Iterable[Trace]]:
    """The trace without its controlled obligations, and the copies on which to check them."""
    if not contains(trace, Ensure) or not any(map(_is_controlled, walk(trace.ops))):
        return trace, ()
    plain = replace(trace, ops=rewritten(trace.ops, lambda op: () if _is_controlled(op) else (op,)))
    looped = _in_loops(trace)
    groups = _groups(op for op in walk(trace.ops) if id(op) not in looped)
    return plain, (_with_controls_measured(trace, group) for group in groups)


def left_unchecked(trace: Trace) -> list[Diagnostic]:
    """A warning for each obligation that `separated` puts on no copy."""
    return [*map(_unchecked, _in_loops(trace).values())] if has_loops(trace) else []


def _in_loops(trace: Trace) -> dict[int, Ensure]:
    """There, a measurement in one round would change what the next round starts from."""
    bodies = (op.body for op in walk(trace.ops) if isinstance(op, While))
    return {id(op): op for body in bodies for op in filter(_is_controlled, walk(body))}


def _is_controlled(op: Op) -> TypeGuard[Ensure]:
    return isinstance(op, Ensure) and bool(op.controls)


def _unchecked(op: Ensure) -> Diagnostic:
    claim = "this `ensure`" if op.kind == "ensure" else f"what `{op.callee}` requires"
    message = f"{claim} is not checked under `controlled` in a loop"
    return Diagnostic("warning", message, op.site, help="check one round as a program of its own")


def _groups(ops: Iterable[Op]) -> list[list[Ensure]]:
    """Obligations with the same controls, whose measurement commutes with all between them."""
    groups: list[list[Ensure]] = []
    controls: tuple[int, ...] = ()
    for op in ops:
        if _is_controlled(op):
            if op.controls != controls:
                groups.append([])
            groups[-1].append(op)
            controls = op.controls
        elif not isinstance(op, Ensure):
            changed = op.qubits[op.gate.controls :] if isinstance(op, Apply) else qubits_of(op)
            if any(wire in controls for wire in changed):
                controls = ()
    return groups


def _with_controls_measured(trace: Trace, group: Sequence[Ensure]) -> Trace:
    members, names = set(map(id, group)), list(trace.bit_names)

    def probe(op: Op) -> list[Op]:
        if not isinstance(op, Ensure):
            return [op]
        if id(op) not in members:
            return []
        found = [Measure((w,), "Z", bit, op.site) for bit, w in enumerate(op.controls, len(names))]
        names.extend(f"the control {trace.qubit_names[wire]}" for wire in op.controls)
        is_on = bits.all_of(bits.bit(each.bit) for each in found)
        return [*found, If(is_on, [replace(op, controls=())], [], op.site)]

    ops = rewritten(trace.ops, probe)
    return replace(trace, ops=ops, bit_names=names)
