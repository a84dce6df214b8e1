"""What a trace does, by brute force and with none of the backend."""

from collections import Counter

import numpy as np
import pytest

from qtypes._ir.trace import Apply, Assign, If, Measure, Reset, While, bits_in
from qtypes._math import bits
from tests.oracle.matrices import gate_matrix

PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
NEGLIGIBLE = 1e-12


def acted(matrix, qubits, state):
    moved = np.moveaxis(state, qubits, range(len(qubits)))
    result = (np.asarray(matrix) @ moved.reshape(2 ** len(qubits), -1)).reshape(moved.shape)
    return np.moveaxis(result, range(len(qubits)), qubits)


def unitary_of(trace):
    size = 2 ** len(trace.inputs)
    state = np.eye(size, dtype=complex).reshape((2,) * len(trace.inputs) + (size,))
    for op in trace.ops:
        state = acted(gate_matrix(op.gate), op.qubits, state)
    return state.reshape(size, size)


def value(expr, values):
    return bits.evaluate(expr, lambda bit: values.get(bit, False), True)


def runs(ops, current):
    """Each run is its bits and its state, whose squared norm is its chance."""
    for op in ops:
        current = [
            after for run in current for after in step(op, *run) if chance(after) > NEGLIGIBLE
        ]
    return current


def chance(run):
    return np.vdot(run[1], run[1]).real


def step(op, values, state):
    if isinstance(op, Apply):
        return [(values, acted(gate_matrix(op.gate), op.qubits, state))]
    if isinstance(op, Measure):
        image = state
        for qubit, letter in zip(op.qubits, op.letters):
            image = acted(PAULIS[letter], [qubit], image)
        return [(values | {op.bit: s < 0}, (state + s * image) / 2) for s in (1, -1)]
    if isinstance(op, Reset):
        return [(values, acted([row, [0, 0]], [op.qubit], state)) for row in ([1, 0], [0, 1])]
    if isinstance(op, If):
        return runs(op.then if value(op.condition, values) else op.otherwise, [(values, state)])
    if isinstance(op, While) and value(op.condition, values):
        return runs([*op.body, op], [(values, state)])
    if isinstance(op, Assign):
        return [(values | {b: value(v, values) for b, v in zip(op.bits, op.values)}, state)]
    return [(values, state)]


def distribution_of(trace):
    state = np.zeros((2,) * len(trace.qubit_names), dtype=complex)
    state.flat[0] = 1
    total = Counter()
    for run in runs(trace.ops, [({}, state)]):
        total["".join("01"[value(bit, run[0])] for bit in bits_in(trace.returned))] += chance(run)
    return dict(total)


def assert_sampled_from(distribution, counts):
    shots = sum(counts.values())
    assert counts.keys() <= distribution.keys()
    for key, expected in distribution.items():
        spread = np.sqrt(shots * expected * max(0, 1 - expected))
        assert abs(counts.get(key, 0) - shots * expected) <= 5 * spread + 2, key


def assert_equal_up_to_phase(first, second):
    assert abs(np.vdot(first, second)) > len(first) - 1e-7


def sampled_by_aer(circuit, width):
    """Counts of the first `width` bits, first bit leftmost."""
    aer = pytest.importorskip("qiskit_aer")
    simulator = aer.AerSimulator(max_parallel_threads=1, seed_simulator=1)
    counts = Counter()
    for key, count in simulator.run(circuit, shots=600).result().get_counts().items():
        counts[key.replace(" ", "")[::-1][:width]] += count
    return counts


def marginal(distribution, width):
    total = Counter()
    for key, chance in distribution.items():
        total[key[:width]] += chance
    return dict(total)
