"""Rewrites of a goal's gates that let the exact provers see further."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Claim, Goal, GoalOp, Guarded, unguarded
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import inverse
from qtypes._ir.trace import Apply, qubits_of
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget

_PEELING_DEPTH = 150_000  # operations, few enough to walk without polling the deadline
_ROUND_TO = math.pi / 4
_MAX_ROUNDING = 1e-2
_HALF_ANGLE_GATES = frozenset(("rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"))


def cancelled(goal: Goal, budget: Budget) -> Goal:
    """Without the gates that the next gate on their wires undoes, so `f; adjoint(f)` vanishes."""
    ops: list[GoalOp | None] = []
    latest: defaultdict[int, list[int]] = defaultdict(list)  # by wire, the positions of its ops
    for op in budget.paced(goal.ops, 4):
        if not isinstance(op, Claim):
            wires = qubits_of(unguarded(op))
        elif (footprint := footprint_of([op])).is_local:
            wires = tuple(ones(footprint.wires))
        else:
            wires = ()
            latest.clear()
        before = {latest[wire][-1] if latest[wire] else None for wire in wires}
        position = before.pop() if len(before) == 1 else None
        if position is not None and _undoes(op, ops[position]):
            ops[position] = None
            for wire in wires:
                latest[wire].pop()
            continue
        for wire in wires:
            latest[wire].append(len(ops))
        ops.append(op)
    return replace(goal, ops=[op for op in ops if op is not None])


def _undoes(second: GoalOp, first: GoalOp | None) -> bool:
    if isinstance(first, Guarded) and isinstance(second, Guarded):
        return first.condition == second.condition and _undoes(second.op, first.op)
    if not isinstance(first, Apply) or not isinstance(second, Apply):
        return False
    return first.qubits == second.qubits and _are_inverse(first.gate, second.gate)


def _are_inverse(first: Gate, second: Gate) -> bool:
    if first.inverse() == second:
        return True
    has_steps = {first.origin, second.origin} <= {"standard", "steps"}
    return has_steps and list(second.steps) == inverse(first.steps)


def peeled(goal: Goal) -> Goal:
    """Without the last one-qubit gates that cannot matter to the claim at the goal's end.

    Such a gate changes no entanglement, and if it is diagonal, no Pauli string of Zs either.
    """
    footprint = footprint_of(goal.claims)
    is_diagonal = footprint.letters <= {"Z"}
    first = max(0, len(goal.ops) - _PEELING_DEPTH)
    kept, blocked = [goal.ops[-1]], set[int]()
    for op in reversed(goal.ops[first:-1]):
        assert not isinstance(op, Claim)
        action = unguarded(op)
        wires = qubits_of(action)
        if isinstance(action, Apply) and len(wires) == 1 and wires[0] not in blocked:
            is_unseen = not footprint.pauli_wires >> wires[0] & 1 and not action.gate.is_opaque
            if is_unseen or (is_diagonal and keeps_basis_states(action.gate)):
                continue
        blocked.update(wires)
        kept.append(op)
    if first + len(kept) == len(goal.ops):
        return goal
    return replace(goal, ops=[*goal.ops[:first], *reversed(kept)])


def keeps_basis_states(gate: Gate) -> bool:
    has_steps = gate.origin in ("standard", "steps")
    return has_steps and all(step.kind == "phase" for step in gate.steps)


def rounded(goal: Goal, budget: Budget) -> tuple[Goal, float]:
    """With angles that are nearly multiples of pi/4 made exact, and how far that moves a state.

    The distance comes out of the goal's `atol`. If it would take more than half, nothing changes.
    """
    allowed = min(goal.atol / 2, _MAX_ROUNDING)
    ops, total = list(goal.ops), 0.0
    for index, op in enumerate(budget.paced(goal.ops)):
        action = op.op if isinstance(op, Guarded) else op
        if isinstance(action, Apply) and action.gate.angles and action.gate.origin == "standard":
            gate, error = _rounded_gate(action.gate, allowed)
            if error:
                total += error
                action = replace(action, gate=gate)
                ops[index] = replace(op, op=action) if isinstance(op, Guarded) else action
    if not 0 < total <= allowed:
        return goal, 0.0
    return replace(goal, ops=ops, atol=goal.atol - total), total


@lru_cache(maxsize=1024)
def _rounded_gate(gate: Gate, allowed: float) -> tuple[Gate, float]:
    weight = 0.5 if gate.name in _HALF_ANGLE_GATES else 1.0
    angles, total = [], 0.0
    for angle in gate.angles:
        # The remainder is exact, so only the rounding of pi itself is left to count.
        error = weight * (abs(math.remainder(angle, _ROUND_TO)) + abs(angle) * 2.0**-52)
        nearest = round(angle / _ROUND_TO) * _ROUND_TO
        is_near = error <= allowed and nearest != angle
        angles.append(nearest if is_near else angle)
        total += error if is_near else 0
    exact = gates.standard(gate.name, *angles).controlled(gate.controls)
    return exact.inverse() if gate.inverted else exact, total
