"""`dumps(f, "ql")`, against dense simulation of the circuit and of the term that it reads back."""

import random

import numpy as np
import pytest

from qtypes import RZ, Angle, LoadError, Qbit, check, dumps, equivalent, loads, quantum, unitary
from qtypes._ir import gates
from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.trace import Apply, Discard, If, Measure, New, Reset, Trace, bits_in
from qtypes._math.bits import bit
from qtypes._support.source import NOWHERE
from qtypes.calculus import parse
from tests.oracle.matrices import act, gate_matrix, random_unitary
from tests.oracle.simulation import Run, advance, value

NAMES = ["let", "q[0]", "q[0]", "H", "λ", "xor", "meas", "affine"]


def random_gate(rng, wires):
    while True:
        if rng.random() < 0.15:
            gate = gates.from_matrix(random_unitary(rng.choice([2, 4]), rng.randrange(99)), "new")
        else:
            name = rng.choice(list(DEFINITIONS))
            angles = [rng.choice([rng.uniform(-7, 7), np.pi / 4, -1e-7]) for _ in range(3)]
            gate = gates.standard(name, *angles[: DEFINITIONS[name].angles])
        gate = gate.controlled(rng.choice([0, 0, 0, 1, 3]) if gate.targets < 2 else 0)
        gate = gate.inverse() if rng.random() < 0.3 else gate
        if gate.arity <= len(wires):
            return Apply(gate, tuple(rng.sample(wires, gate.arity)), NOWHERE)


def random_circuit(seed):
    """With a bit parameter, a local qubit, one that is given up, and nested conditions."""
    rng, wires, bits = random.Random(seed), [0, 1, 2], ["given"]

    def condition():
        a, b, c = (bit(rng.randrange(len(bits))) for _ in range(3))
        return rng.choice([a, ~a, a ^ b, a & ~b, (a | b) ^ c])

    def op(depth):
        kind = rng.randrange(7)
        if kind == 0 and len(bits) < 4:
            bits.append(rng.choice(NAMES))
            letters = "".join(rng.choices("XYZ", k=rng.randint(1, 2)))
            return Measure(tuple(rng.sample(wires, len(letters))), letters, len(bits) - 1, NOWHERE)
        if kind in (1, 2) and depth < 2:
            return If(condition(), block(depth + 1), block(depth + 1), NOWHERE)
        is_reset = kind == 3 and rng.random() < 0.3
        return Reset(rng.choice(wires), NOWHERE) if is_reset else random_gate(rng, wires)

    def block(depth):
        return [op(depth) for _ in range(rng.randrange(3) if depth else 7)]

    *outputs, dropped = rng.sample(wires, 3)
    ops = [New(2, NOWHERE), *block(0), Discard(dropped, NOWHERE)]
    names, returned = rng.sample(NAMES, 3), (condition(), condition())
    parameters = {"given": bit(0)}
    return Trace("f", ops, names, (0, 1), tuple(outputs), bits, parameters, returned=returned)


def runs_of(ops, runs):
    for op in ops:
        if isinstance(op, If):
            taken = [
                (op.then if value(op.condition, run.bits) else op.otherwise, run) for run in runs
            ]
            runs = [after for block, run in taken for after in runs_of(block, [run])]
        elif not isinstance(op, (New, Discard)):
            runs = [after for run in runs for after in advance(op, run)]
    return runs


def outputs_by_key(trace, start, given):
    """The density matrix of the outputs, weighted by its chance, for each value of the bits."""
    state = np.zeros((4, 2 ** (len(trace.qubit_names) - 2)), complex)
    state[:, 0] = start
    assert trace.inputs == (0, 1)
    first = Run(
        dict.fromkeys(trace.bit_inputs, given), state.reshape((2,) * len(trace.qubit_names))
    )
    found = np.zeros((2, 2, 4, 4), complex)
    for bits, state, chance in runs_of(trace.ops, [first]):
        rows = np.moveaxis(state, trace.outputs, (0, 1)).reshape(4, -1)
        key = tuple(int(value(each, bits)) for each in bits_in(trace.returned))
        found[key] += chance * rows @ rows.conj().T
    return found


@pytest.mark.parametrize("seed", range(20))
def test_a_circuit_that_measures_reads_back_as_the_same_channel(seed):
    circuit = random_circuit(seed)
    read = loads(dumps(circuit, "ql"))._trace()
    start = random_unitary(4, seed)[:, 0]
    for given in (False, True):
        assert np.allclose(
            outputs_by_key(read, start, given), outputs_by_key(circuit, start, given)
        )


@pytest.mark.parametrize("seed", range(15))
def test_a_unitary_circuit_reads_back_with_its_phase(seed):
    rng = random.Random(seed)
    wires = tuple(range(rng.randint(1, 5)))
    ops = [random_gate(rng, wires) for _ in range(5)]
    expected = np.eye(2 ** len(wires), dtype=complex).reshape((2,) * len(wires) + (-1,))
    for op in ops:
        expected = act(gate_matrix(op.gate), op.qubits, expected)
    text = dumps(Trace("f", ops, NAMES[: len(wires)], wires, wires), "ql")
    assert np.allclose(unitary(parse(text)), expected.reshape(2 ** len(wires), -1), atol=1e-10)


def test_the_text_of_a_bell_circuit():
    assert dumps(loads("H 0\nCX 0 1", "stim"), "ql").splitlines() == [
        r"\<q_0, q_1>.",
        "  let q_0 = H q_0 in",
        "  let <q_0, q_1> = CNOT <q_0, q_1> in",
        "  <q_0, q_1>",
    ]


def test_a_reduced_term_is_written_with_its_state():
    reduced = parse("let <a, b> = CNOT <H (new 0), T (H (new 0))> in <meas (H a), b>").reduce(1)
    assert equivalent(parse(dumps(reduced, "ql")), reduced)


def test_an_opaque_gate_becomes_a_parameter():
    again = parse(dumps(parse(r'\!f: "Z -> X". \q. H (f q)'), "ql"))
    assert check(again, "Z -> Z")
    assert not check(again, "X -> X")


def test_what_no_term_can_say_is_an_error():
    @quantum
    def turn(theta: Angle, q: Qbit) -> None:
        RZ(theta, q)

    with pytest.raises(LoadError, match="unknown angles"):
        dumps(turn, "ql")
    loop = 'include "stdgates.inc"; qubit q; bit c; while (!c) { h q; c = measure q; }'
    with pytest.raises(LoadError, match="a loop"):
        dumps(loads(loop), "ql")
