"""Puts a short circuit with the same tableau in place of each long stretch of Clifford calls.

It is the same unitary, so a run of it is a real run. Only the global phase is lost, and so nothing
under a control is replaced.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

from qtypes._ir import gates
from qtypes._ir.calls import Call, OpOrCall, WithCalls, block_with, calls_kept
from qtypes._ir.trace import Apply, Discard, Ensure, If, New, Op, Trace, While
from qtypes._math.pauli import mask_of
from qtypes._math.tableau import InverseTableau
from qtypes._support.budget import Budget
from qtypes._support.source import Site

_WORTH_SHORTENING = 50_000  # operations; with fewer, messages can point at the gates themselves


def with_short_cliffords(trace: Trace, budget: Budget) -> Trace:
    if not isinstance(trace.ops, WithCalls) or trace.ops.size < _WORTH_SHORTENING:
        return trace
    return replace(trace, ops=_Shortening(budget).block(trace.ops))


class _Shortening:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._callees: dict[Trace, Trace] = {}
        self._circuits: dict[Trace, list[Apply] | None] = {}

    def _callee(self, trace: Trace) -> Trace:
        """The same object, if nothing in it changes."""
        if trace not in self._callees:
            ops = self.block(trace.ops)
            kept = WithCalls(calls_kept(ops))
            self._callees[trace] = trace if ops is trace.ops else replace(trace, ops=kept)
        return self._callees[trace]

    def block(self, ops: Sequence[Op]) -> Sequence[Op]:
        if not isinstance(ops, WithCalls):
            return ops
        new: list[OpOrCall] = []
        for is_clifford, group in itertools.groupby(ops.kept, self._is_clifford):
            run = list(group)
            calls = [op for op in run if isinstance(op, Call)] if is_clifford else []
            wires = {wire for op in run if isinstance(op, (Apply, Call)) for wire in op.qubits}
            if sum(call.body.size for call in calls) > len(wires) ** 2:
                new += self._short(run, sorted(wires), calls[-1].site) or ()
            else:
                new += run if is_clifford else map(self._inside, run)
        is_same = len(new) == len(ops.kept) and all(a is b for a, b in zip(new, ops.kept))
        return ops if is_same else block_with(new)

    def _inside(self, op: OpOrCall) -> OpOrCall:
        parts: dict[str, object] = {}
        if isinstance(op, If):
            parts = {"then": self.block(op.then), "otherwise": self.block(op.otherwise)}
        elif isinstance(op, While):
            parts = {"body": self.block(op.body)}
        elif isinstance(op, Call) and not op.controls:
            parts = {"callee": self._callee(op.callee)}
        is_same = all(part is getattr(op, name) for name, part in parts.items())
        return op if is_same else replace(op, **parts)  # type: ignore[arg-type]

    def _is_clifford(self, op: OpOrCall) -> bool:
        if isinstance(op, Call):
            return not op.controls and self._circuit(op.callee) is not None
        return isinstance(op, Apply) and op.gate.is_clifford

    def _circuit(self, callee: Trace) -> list[Apply] | None:
        """Of one that has only Clifford gates, and gives any qubits of its own back in |0>."""
        if callee not in self._circuits:
            ops = calls_kept(callee.ops)
            is_plain = sorted(callee.outputs) == sorted(callee.inputs) and all(
                isinstance(op, (New, Discard))
                or (isinstance(op, Ensure) and op.kind in ("ancilla", "dropped"))
                or self._is_clifford(op)
                for op in ops
            )
            short = self._short(ops, callee.inputs, callee.site) if is_plain else None
            self._circuits[callee] = short
        return self._circuits[callee]

    def _gates(self, ops: Iterable[OpOrCall]) -> Iterator[Apply | Ensure]:
        for op in ops:
            if isinstance(op, Call):
                for each in (self._circuit(op.callee) or [])[:: -1 if op.is_inverted else 1]:
                    gate = each.gate.inverse() if op.is_inverted else each.gate
                    yield Apply(gate, tuple([op.qubits[wire] for wire in each.qubits]), op.site)
            elif isinstance(op, (Apply, Ensure)):
                yield op

    def _short(self, ops: Sequence[OpOrCall], wires: Sequence[int], at: Site) -> list[Apply] | None:
        """None unless each new qubit is in |0> at the end, and wherever an obligation names it."""
        new = [op.qubit for op in ops if isinstance(op, New)]
        first = list(itertools.islice(self._gates(ops), len(wires) ** 2 + 1))
        if not new and len(first) <= len(wires) ** 2 and Ensure not in map(type, first):
            return cast("list[Apply]", first)
        tableau, own = InverseTableau((*wires, *new)), mask_of(wires)
        last = Ensure("ancilla", tuple(new), at)
        for op in self._budget.paced(itertools.chain(self._gates(ops), [last]), 4):
            if isinstance(op, Apply):
                _apply(tableau, op)
            elif any(x or z & own or k for x, z, k, _ in map(tableau.zs.__getitem__, op.qubits)):
                return None
        undoing = list(self._budget.paced(_undoing(tableau, wires, at), 4 + len(wires) / 4))
        return [Apply(op.gate.inverse(), op.qubits, at) for op in reversed(undoing)]


def _apply(tableau: InverseTableau, op: Apply) -> Apply:
    for step in op.gate.steps:
        tableau.clifford_step(step.kind, [op.qubits[place] for place in step.qubits], step.angle)
    return op


def _undoing(tableau: InverseTableau, wires: Sequence[int], site: Site) -> Iterator[Apply]:
    """Gaussian elimination: gates that bring X, and then Z, of each wire back to what it was."""

    def apply(gate: gates.Gate, *qubits: int) -> Apply:
        return _apply(tableau, Apply(gate, qubits, site))

    def letter(source: int, is_x: bool, wire: int) -> str:
        """What the X or the Z of `source` has become on `wire`."""
        x, z = (rows[wire][is_x] >> source & 1 for rows in (tableau.zs, tableau.xs))
        return "IXZY"[x + 2 * z]

    for place, wire in enumerate(wires):
        for is_x, wanted in ((True, "X"), (False, "Z")):
            others = [w for w in wires[place + (not is_x) :] if letter(wire, is_x, w) != "I"]
            for other in others:
                yield from [apply(gates.S, other)] if letter(wire, is_x, other) == "Y" else ()
                yield from [apply(gates.H, other)] if letter(wire, is_x, other) != wanted else ()
            if is_x and wire not in others:
                yield apply(gates.CX, others[0], wire)
            for other in (w for w in others if w != wire):
                yield apply(gates.CX, wire, other) if is_x else apply(gates.CX, other, wire)
        if letter(wire, False, wire) == "Y":
            yield apply(gates.standard("sx"), wire)
        yield from [apply(gates.Z, wire)] if tableau.xs[wire][2] else ()
        yield from [apply(gates.X, wire)] if tableau.zs[wire][2] else ()
