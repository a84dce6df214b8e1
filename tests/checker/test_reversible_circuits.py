"""Boolean functions as reversible circuits, run on every basis state."""

import itertools
import random

from qtypes._checker.forms.circuits import ReversibleCircuit, inverse
from qtypes._ir.trace import If
from qtypes._math.bits import ONE, bit, evaluate
from qtypes._support.source import NOWHERE


def run(ops, wires, bits):
    for op in ops:
        if isinstance(op, If):
            run(op.then if evaluate(op.condition, bits.__getitem__, 1) else (), wires, bits)
        else:
            assert len(set(op.qubits)) == op.gate.arity
            wires[op.qubits[-1]] ^= all(wires[each] for each in op.qubits[:-1])


def test_a_circuit_computes_its_functions_and_its_inverse_clears_them():
    for seed in range(40):
        rng = random.Random(seed)
        exprs = [ONE, *map(bit, range(5))]
        for _ in range(12):
            a, b = rng.sample(exprs, 2)
            exprs.append(rng.choice([a ^ b, a & b, a | b, ~a & b]))
        circuit = ReversibleCircuit({0: 0, 1: 1, 2: 2}, itertools.count(3).__next__, NOWHERE)
        holders = [circuit.wire_for(expr) for expr in exprs[-4:]]
        for bits in itertools.product((0, 1), repeat=5):
            start = [*bits[:3], *[0] * len(circuit.scratch)]
            wires = list(start)
            run(circuit.ops, wires, bits)
            assert wires[:3] == start[:3]
            values = [evaluate(expr, bits.__getitem__, 1) for expr in exprs[-4:]]
            assert [wires[each] for each in holders] == values
            run(inverse(circuit.ops), wires, bits)
            assert wires == start
