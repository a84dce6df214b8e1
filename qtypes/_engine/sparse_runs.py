"""Refutes a fact about outcomes by running a few basis states, as lists of their amplitudes.

Gates that conserve particles leave a full or an empty stretch of qubits alone. So the inputs are
full or empty, but for the few qubits that the last gate is nearest to.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from qtypes._engine.goal import (
    Claim,
    Goal,
    Refutation,
    Witness,
    condition_of,
    gates_in,
    is_one,
    unguarded,
)
from qtypes._engine.path_sums.trials import admitted
from qtypes._engine.slicing import only
from qtypes._ir.formula import Condition, Fact, Formula, Junction, Not
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import ONE, BitExpr, all_of, any_of, bit, evaluate, support
from qtypes._math.pauli import Pauli, mask_of
from qtypes._math.sat import Undecided
from qtypes._support.budget import Budget

_VARIED = 4  # qubits
_MOST_AMPLITUDES = 2**11
_ROUNDING = 1e-11  # an amplitude that is dropped


def refutation(goal: Goal, budget: Budget) -> Refutation | None:
    """Of a goal whose one claim is about bits."""
    start, (claim,) = goal.precondition, goal.claims
    goal = only(goal, [claim])
    # A free qubit gets a variable of its own.
    values = {wire: bit(goal.bits + wire) for factor in start.factors for wire in factor}
    for eigen in start.eigens:
        wire = eigen.operator.support.bit_length() - 1
        if eigen.operator != Pauli(0, 1 << wire) or start.excluded:
            return None
        values[wire] = eigen.sign
    is_broken = claim.guard & ~_truth(claim.formula)
    gates = list(gates_in(goal.ops))[::-1]
    near = dict.fromkeys(n for op in gates for w in op.qubits for n in support(values.get(w, ONE)))
    for row in itertools.product((False, True), repeat=min(_VARIED, len(near)) + 1):
        wanted = dict.fromkeys(near, row[-1]) | {n: v != row[-1] for n, v in zip(near, row[-2::-1])}
        with suppress(Undecided):
            chosen = admitted(start.admits, wanted, budget)
            signs = {w: evaluate(each, chosen.__contains__, True) for w, each in values.items()}
            first = mask_of(w for w in signs if signs[w]) | mask_of(chosen) << goal.wires
            state, error = _run(goal, first, budget)
            wrong = {key: abs(state[key]) for key in state if _holds(is_broken, key, goal, budget)}
            if math.hypot(*wrong.values()) > goal.atol + error + _ROUNDING:
                key = max(wrong, key=wrong.__getitem__) >> goal.wires
                bits = {n: bool(key >> n & 1) for n in range(goal.bits)}
                paulis = [(Pauli(0, 1 << wire), sign) for wire, sign in signs.items()]
                atoms = claim.formula.atoms if isinstance(claim.formula, Condition) else ()
                false = (a for a in atoms if isinstance(a, Fact) and not is_one(a.value, bits))
                return Refutation(claim, Witness(bits, paulis), next(false, None))
    return None


def _truth(formula: Formula) -> BitExpr:
    if isinstance(formula, Condition):
        return all_of(atom.value for atom in formula.atoms if isinstance(atom, Fact))
    if isinstance(formula, Not):
        return ~_truth(formula.formula)
    assert isinstance(formula, Junction)
    return (all_of if formula.needs_all else any_of)(map(_truth, formula.formulas))


def _holds(expr: BitExpr, key: int, goal: Goal, budget: Budget) -> bool:
    if expr.is_constant:
        return expr.constant
    budget.tick(work=10 * goal.wires)
    return evaluate(expr, lambda number: bool(key >> goal.wires + number & 1), True)


def _run(goal: Goal, first: int, budget: Budget) -> tuple[dict[int, complex], float]:
    """All the runs at once, and their error. A key has the qubits, and above them the bits."""
    state, error = {first: 1 + 0j}, 0.0
    for op in (op for op in goal.ops if not isinstance(op, Claim)):
        budget.tick(work=30 + 5 * len(state))
        action, after = unguarded(op), defaultdict[int, complex](complex)
        for key, amplitude in state.items():
            happens = _holds(condition_of(op), key, goal, budget)
            for new, factor in _moves(action, key, goal) if happens else [(key, 1)]:
                after[new] += amplitude * factor
        state = {key: value for key, value in after.items() if abs(value) > _ROUNDING}
        error += math.hypot(*(abs(after[key]) for key in after.keys() - state.keys()))
        if len(state) > _MOST_AMPLITUDES:
            raise Undecided
    return state, error


def _moves(action: object, key: int, goal: Goal) -> Iterator[tuple[int, complex]]:
    if isinstance(action, Measure) and action.letters == "Z":
        yield key | (key >> action.qubits[0] & 1) << goal.wires + action.bit, 1
    elif not isinstance(action, Apply) or action.gate.is_opaque or action.gate.targets > _VARIED:
        raise Undecided
    elif all(key >> wire & 1 for wire in action.qubits[: action.gate.controls]):
        targets = action.qubits[action.gate.controls :][::-1]
        column = sum((key >> wire & 1) << place for place, wire in enumerate(targets))
        for row, factor in enumerate(action.gate.target_matrix[:, column].tolist()):
            flips = (wire for place, wire in enumerate(targets) if (row ^ column) >> place & 1)
            yield from [(key ^ mask_of(flips), factor)] if factor else ()
    else:
        yield key, 1
