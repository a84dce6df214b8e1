"""Multiplies out the long stretches of gates of a narrow goal that has many states to carry."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qtypes._engine.dense.problem import ROUNDING_PER_OPERATION
from qtypes._engine.dense.stretch import GateStretch
from qtypes._engine.goal import Claim, Goal, GoalOp, Guarded, condition_of, unguarded
from qtypes._engine.slicing import wires_used
from qtypes._ir.gates import from_matrix
from qtypes._ir.trace import Apply
from qtypes._math.bits import ONE, BitExpr, support
from qtypes._support.budget import Budget

_WIDEST = 9
_LONG = 24  # gates
_SHARE_OF_TOLERANCE = 0.01
_MOST_ENTRIES = 2**24  # in all the matrices


def compiled(goal: Goal, budget: Budget, inputs: int = 1) -> Goal:
    """`inputs` preconditions will share it. The rounding error comes out of the goal's `atol`."""
    error = ROUNDING_PER_OPERATION * len(goal.ops)
    width = len(wires_used(goal))
    if width > _WIDEST or error > goal.atol * _SHARE_OF_TOLERANCE:
        return goal
    if inputs << _doublings(goal) < 2**width // 8:
        return goal
    ops: list[GoalOp] = []
    room = _MOST_ENTRIES
    for condition, group in itertools.groupby(goal.ops, _condition_of_gate):
        stretch = list(group)
        if condition is None or len(stretch) < _LONG or (room := room - 4**width) < 0:
            ops += stretch
        else:
            whole = _as_one_gate(stretch, budget)
            ops.append(whole if condition == ONE else Guarded(condition, whole))
    return replace(goal, ops=ops, atol=goal.atol - error) if len(ops) < len(goal.ops) else goal


def _doublings(goal: Goal) -> int:
    """About how many free qubits, variables, measurements and resets there are."""
    precondition = goal.precondition
    actions = (unguarded(op) for op in goal.ops if not isinstance(op, Claim))
    free = max(0, sum(map(len, precondition.factors)) - len(precondition.eigens))
    variables = support(*(eigen.sign for eigen in precondition.eigens))
    return free + len(variables) + sum(not isinstance(op, Apply) for op in actions)


def _condition_of_gate(op: GoalOp) -> BitExpr | None:
    if isinstance(op, Claim):
        return None
    gate = unguarded(op)
    is_plain = isinstance(gate, Apply) and gate.qubits and not gate.gate.is_opaque
    return condition_of(op) if is_plain else None


def _as_one_gate(ops: Sequence[GoalOp], budget: Budget) -> Apply:
    gates = [unguarded(op) for op in ops if not isinstance(op, Claim)]
    stretch = GateStretch(gates, budget)
    wires = sorted(stretch.wires)
    matrix = stretch.applied(np.eye(2 ** len(wires), dtype=np.complex128), wires, frozenset())
    return Apply(from_matrix(matrix, "gates"), tuple(wires), gates[0].site)
