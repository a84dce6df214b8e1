"""Chances from all |0>, in programs of any width that reach few basis states, as arithmetic does.

Each row is one basis state, with the outcomes that led to it.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from functools import reduce

import numpy as np

from qtypes._engine.chances.goal import ChanceGoal, Interval
from qtypes._engine.dense.tensors import Flags
from qtypes._engine.goal import Claim, Witness, condition_of, outcomes_in, unguarded
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.steps import Matrix, unit
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, BitExpr, evaluate, support
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_MOST_ROWS = 1 << 16
_ROUNDING = 1e-15  # of one step


def _applies(task: ChanceGoal) -> bool:
    goal, fact = task.goal, task.fact
    if fact is None or task.claim.guard != ONE or goal.precondition.admits != ONE:
        return False
    zeros = {e.operator for e in goal.precondition.eigens if e.sign == ~ONE}
    actions = [op for op in goal.ops if not isinstance(op, Claim)]
    return (
        all(Pauli(0, 1 << w) in zeros for factor in goal.precondition.factors for w in factor)
        and not goal.precondition.excluded
        and support(fact, *map(condition_of, actions)) <= set(outcomes_in(actions))
        and all(
            op.gate.has_few_steps if isinstance(op, Apply) else getattr(op, "letters", "Z") == "Z"
            for op in map(unguarded, actions)
        )
    )


def bounds(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    if not _applies(task):
        return GaveUp(Reason.STATE_TOO_BIG)
    amplitudes, error = np.ones(1, complex), _ROUNDING
    # By wire. An outcome is at minus one less its bit, and what a reset takes is past the wires.
    columns: dict[int, Flags] = defaultdict(lambda: np.zeros(len(amplitudes), bool))

    def value(expr: BitExpr) -> Flags:
        return evaluate(expr, lambda bit: columns[~bit], np.ones(len(amplitudes), bool))

    for spare, action in enumerate(task.goal.ops[:-1], task.goal.wires):
        assert not isinstance(action, Claim)
        budget.tick(work=10 + len(amplitudes) / 500)
        op, condition = unguarded(action), condition_of(action)
        if isinstance(op, Measure):
            columns[~op.bit] = value(condition) & columns[op.qubits[0]]
        elif isinstance(op, Reset):
            columns[spare] = value(condition) & columns[op.qubit]
            columns[op.qubit] = columns[op.qubit] ^ columns[spare]
        for step in (each.on(op.qubits) for each in op.gate.steps) if isinstance(op, Apply) else ():
            controls = step.qubits if step.kind == "phase" else step.qubits[:-1]
            is_on = reduce(operator.and_, map(columns.__getitem__, controls), value(condition))
            error += _ROUNDING * (step.kind != "x")
            if step.kind == "x":
                columns[step.qubits[-1]] = columns[step.qubits[-1]] ^ is_on
            elif step.kind == "phase":
                amplitudes = np.where(is_on, unit(step.angle), 1) * amplitudes
            else:
                budget.tick(work=len(amplitudes) * (1 + len(columns) / 100) + 5 * len(columns))
                amplitudes, lost = _hadamard(columns, amplitudes, step.qubits[0], is_on)
                error += lost
                if len(amplitudes) > _MOST_ROWS:
                    return GaveUp(Reason.STATE_TOO_BIG)
    assert task.fact is not None
    size = float(np.linalg.norm(amplitudes[value(task.fact)]))
    found = Interval(max(0, size - error) ** 2, min(1, size + error) ** 2)
    if found.is_outside(task.allowed):
        return found._replace(witness=Witness({}))
    return found if found.is_within(task.allowed) else GaveUp(Reason.CHANCE_TOO_CLOSE)


def _hadamard(
    columns: dict[int, Flags], amplitudes: Matrix, wire: int, is_on: Flags
) -> tuple[Matrix, float]:
    """With the size of what was left out, as having all but cancelled."""
    own = columns[wire]
    rows = np.concatenate([np.arange(len(own)), np.flatnonzero(is_on)])
    scaled = amplitudes * np.where(is_on, math.sqrt(0.5), 1)
    both = np.concatenate([scaled * np.where(own & is_on, -1, 1), scaled[is_on]])
    table = {key: each[rows] for key, each in columns.items() if each.any()}
    table[wire] = np.concatenate([own, ~own[is_on]])
    keys = np.packbits(list(table.values()), axis=0)
    _, first, place = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    merged = np.zeros(len(first), complex)
    np.add.at(merged, place.ravel(), both)
    is_kept = abs(merged) > _ROUNDING
    columns.clear()
    columns.update((key, each[first[is_kept]]) for key, each in table.items())
    return merged[is_kept], float(np.linalg.norm(merged[~is_kept]))
