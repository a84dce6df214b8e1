"""Every run of straight-line code, on one input, as one tensor with an axis for each qubit.

The first axes are the wires. The qubits that `Reset` puts out of reach come after them.
"""

from typing import NamedTuple

import numpy as np

from qtypes._engine.goal import Claim, Guarded
from qtypes._ir.trace import Apply, Measure
from tests.oracle.matrices import act, apply_letters, gate_matrix

# Random programs miss a claim by rounding error or by far more than this amplitude.
TOLERANCE = 1e-7


class Run(NamedTuple):
    bits: dict  # those that are absent are 0
    state: np.ndarray  # of norm 1
    chance: float = 1.0


def norm(tensor):
    flat = tensor.ravel("K")
    return np.vdot(flat, flat).real ** 0.5


def value(expr, bits):
    total = expr.constant
    for term in expr.terms:
        if isinstance(term, int):
            total ^= bool(bits.get(term))
        else:
            total ^= all(value(factor, bits) for factor in term.factors)
    return total


def product_state(wires, parts):
    """The product of the (wires, vector) parts, and of |0> on the wires that they leave out."""
    state, order = np.ones((), dtype=complex), []
    for part, vector in parts:
        state = np.multiply.outer(state, np.reshape(vector, (2,) * len(part)))
        order += part
    for wire in sorted(set(range(wires)) - set(order)):
        state = _with_fresh_qubit(state)
        order.append(wire)
    return state.transpose(np.argsort(order)) / norm(state)


def _with_fresh_qubit(state):
    return np.multiply.outer(state, [1, 0])


def advance(op, run):
    """The runs that one operation makes of a run."""
    bits, state, chance = run
    if isinstance(op, Guarded):
        if value(op.condition, bits):
            return advance(op.op, run)
        return [
            run._replace(bits={**bits, op.op.bit: False}) if isinstance(op.op, Measure) else run
        ]
    if isinstance(op, Claim):
        return [run]
    if isinstance(op, Apply):
        axes = op.qubits
        if op.gate.is_opaque:
            axes, state = (*axes, state.ndim), _with_fresh_qubit(state)
        return [Run(bits, act(gate_matrix(op.gate), axes, state), chance)]
    if isinstance(op, Measure):
        image = apply_letters(op.letters, op.qubits, state)
        halves = {False: (state + image) / 2, True: (state - image) / 2}
        return [
            Run({**bits, op.bit: outcome}, half / size, chance * size**2)
            for outcome, half in halves.items()
            if (size := norm(half)) > TOLERANCE
        ]
    return [Run(bits, _with_fresh_qubit(state).swapaxes(op.qubit, -1), chance)]


def simulate(ops, runs):
    for op in ops:
        runs = [after for run in runs for after in advance(op, run)]
    return runs
