"""Unbound parameters and symbols, against what Qiskit and Cirq compute once they have values."""

import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest

import qtypes
from qtypes import LoadError
from qtypes._formats.registry import peer_template
from qtypes._ir.angles import AngleSymbol, LinearForm
from tests.formats.reference import unitary_of

pytest.importorskip("qiskit")
pytest.importorskip("cirq")

import cirq
import sympy
from qiskit import transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Gate,
    Parameter,
    PowerModifier,
    QuantumCircuit,
    library,
)
from qiskit.quantum_info import Operator, SparsePauliOp

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:spsolve|splu")

PARAMETERS = a, b, c = [Parameter(name) for name in "abc"]
SYMBOLS = s, t, u = sympy.symbols("a b c")
LINE = cirq.LineQubit.range(4)


def read(circuit, **values):
    return peer_template(circuit).build(values)


def unitary_at(trace, values):
    return unitary_of(replace(trace, ops=[replace(o, gate=o.gate.at(values)) for o in trace.ops]))


def by_library(circuit, values):
    if isinstance(circuit, QuantumCircuit):
        bound = circuit.assign_parameters({p: values[p.name] for p in circuit.parameters})
        return Operator(bound).reverse_qargs().data
    return cirq.resolve_parameters(circuit, values).unitary()


def assert_holds_at_random_values(circuit, rng):
    values = {name: rng.uniform(-7, 7) for name in "abc"}
    expected = by_library(circuit, values)
    for given in ({}, {"b": values["b"]}):
        np.testing.assert_allclose(unitary_at(read(circuit, **given), values), expected, atol=1e-8)


def linear(rng, unknowns, depth=2):
    if not depth:
        return rng.choice(unknowns)
    x, y = (linear(rng, unknowns, rng.randrange(depth)) for _ in range(2))
    k = rng.choice([2, -3, 0.1, math.pi, rng.uniform(-2, 2)])
    return rng.choice([x + y, x - y / 2, k - x, x + k, k * x, x / k, -x])


def random_qiskit(rng, width=3, depth=1):
    def angle():
        return linear(rng, PARAMETERS)

    standard = library.get_standard_gate_name_mapping().values()
    standard = [g for g in standard if isinstance(g, Gate) and g.params and g.num_qubits <= width]
    circuit = QuantumCircuit(width, global_phase=angle())
    for _ in range(4):
        kind, model = rng.randrange(5 if depth else 1), rng.choice(standard)
        gate = model.base_class(*(angle() for _ in model.params))
        if kind in (1, 2):
            gate = random_qiskit(rng, width - 1, depth - 1).to_gate()
            gate = gate.inverse(annotated=rng.random() < 0.5) if kind == 1 else gate
        if kind == 2:
            gate = gate.control(1, ctrl_state=rng.randrange(2), annotated=rng.random() < 0.5)
        if kind == 3:
            gate = library.PauliEvolutionGate(
                SparsePauliOp(["XY", "ZZ", "II"], [1, 0.3, 2]), angle()
            )
        circuit.append(gate, rng.sample(range(width), gate.num_qubits))
    return circuit


def random_cirq(rng, qubits=LINE, depth=1):
    def angle():
        return linear(rng, SYMBOLS)

    powers = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CX, cirq.CCZ, cirq.SWAP, cirq.ISWAP]
    makers = [
        lambda: rng.choice([*powers, cirq.XX, cirq.YY, cirq.ZZ]) ** angle(),
        lambda: rng.choice([cirq.rx, cirq.ry, cirq.rz, cirq.givens, cirq.ms])(angle()),
        lambda: cirq.XPowGate(exponent=angle(), global_shift=0.3),
        lambda: cirq.PhasedXPowGate(phase_exponent=angle(), exponent=angle()),
        lambda: cirq.PhasedXZGate(x_exponent=angle(), z_exponent=angle(), axis_phase_exponent=s),
        lambda: cirq.FSimGate(angle(), angle()),
        lambda: cirq.DiagonalGate([angle(), 0.3, angle(), u]),
        lambda: cirq.PauliStringPhasorGate(cirq.DensePauliString("XY"), exponent_neg=angle()),
    ]
    circuit = cirq.Circuit(cirq.I.on_each(qubits))
    for _ in range(3):
        gate = rng.choice(makers)()
        circuit.append(gate.on(*rng.sample(qubits, cirq.num_qubits(gate))))
    if depth:
        inner = cirq.CircuitOperation(random_cirq(rng, qubits[1:], 0).freeze(), repetitions=2)
        circuit.append(inner.with_params({s: 2 * t - 1}).controlled_by(qubits[0]))
        circuit.append(cirq.global_phase_operation(1j ** angle()))
    return circuit


@pytest.mark.parametrize("make", [random_qiskit, random_cirq])
@pytest.mark.parametrize("seed", range(4))
def test_linear_angles_are_exact(make, seed):
    rng = random.Random(seed)
    assert_holds_at_random_values(make(rng), rng)


@pytest.mark.parametrize("write", [qtypes.to_qiskit, qtypes.to_cirq])
@pytest.mark.parametrize("seed", range(3))
def test_angles_are_written_as_parameters_and_symbols(write, seed):
    rng = random.Random(seed)
    circuit = random_qiskit(rng)
    circuit.append(library.RGate(a * b, (a - 2).sin() / c).control(2, annotated=True), [2, 0, 1])
    values = {name: rng.uniform(-7, 7) for name in "abc"}
    expected = by_library(circuit, values)
    np.testing.assert_allclose(by_library(write(circuit), values), expected, atol=1e-8)


def test_a_written_vector_keeps_its_order():
    ansatz = library.real_amplitudes(3, reps=3)
    names = [each.name for each in qtypes.to_qiskit(ansatz).parameters]
    assert names == [each.name for each in ansatz.parameters]


def test_a_transpiled_ansatz():
    ansatz = library.efficient_su2(3, reps=1)
    ansatz = ansatz.assign_parameters([a, b, c] * 4)
    for basis in (["u", "cz"], ["rz", "sx", "cx"]):
        assert_holds_at_random_values(transpile(ansatz, basis_gates=basis), random.Random(0))


def turned_by(angle):
    if isinstance(angle, sympy.Basic):
        return read(cirq.rz(angle)).ops[0].gate.forms[0]
    return read(library.RZGate(angle)).ops[0].gate.forms[0]


def test_identical_expressions_alone_are_the_same_unknown():
    odd = Parameter("a + b")
    different = [a * b, a / b, b / a, a**2, 2**a, a**b, a.sin(), a.cos(), (a + b).sin(), odd.sin()]
    different += [(a + 1e-9).sin(), (a * b).sin(), a.sin() * b, a * (b + c), a.abs(), 1 / a]
    unknowns = [turned_by(each).terms[0][0] for each in different]
    assert len({each.name for each in unknowns}) == len(different)
    assert all(each.depends_on for each in unknowns)
    assert turned_by(b * a) == turned_by(a * b) == turned_by(s * t)
    assert turned_by(2 * (a + b).sin() - c) == 2 * turned_by(sympy.sin(s + t)) - turned_by(u)
    assert turned_by((a * b).sin() * c).terms[0][0].depends_on == ("a", "b", "c")


@pytest.mark.parametrize("angle", [a * b, (a * b).sin() * c, a / (b + 1), 2**a, a * 200 * math.pi])
def test_an_expression_refutes_at_values_of_its_parameters(angle):
    circuit = QuantumCircuit(1)
    circuit.rz(angle, 0)
    for verdict in (qtypes.check(circuit, "X -> X"), qtypes.equivalent(circuit, QuantumCircuit(1))):
        values = verdict.counterexample.variables
        assert set(values) == {each.name for each in circuit.parameters}
        matrix = by_library(circuit, values)
        assert abs(matrix[0, 0] - matrix[1, 1]) > 1e-4


@pytest.mark.parametrize(
    "parts",
    [
        (a.sin() ** 2, a.cos() ** 2, -1),
        (a * (b + c), -a * b, -a * c),
        (a.tan(), -a.sin() / a.cos()),
        ((9 * a + 20).exp(), -((9 * a + 19).exp()) * math.e),
        ((2 * a).sin().sign(), -((a.sin() * a.cos() * a.exp()).sign())),
    ],
)
def test_rounding_in_an_expression_refutes_nothing(parts):
    circuit = QuantumCircuit(1)
    for each in parts:
        circuit.rz(each, 0)
    assert qtypes.check(circuit, "X -> X").status != "refuted"
    assert qtypes.equivalent(circuit, QuantumCircuit(1)).status != "refuted"


@pytest.mark.parametrize("circuit", [library.RZGate(a * b + a), cirq.rz(s * t + s)])
def test_a_value_may_be_a_number_or_a_form(circuit):
    x = LinearForm.of(AngleSymbol("x"))
    trace = read(circuit, a=2 * x + 1, b=3)
    assert trace.angles == (AngleSymbol("x"),)
    assert trace.ops[0].gate.at({"x": 0.25}).angles == pytest.approx((6,))


def test_control_flow():
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(1, 3)) as i:
        circuit.rx(a * i, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.rz(b - a, 0)
    trace = read(circuit)
    assert [each.name for each in trace.angles] == ["a", "b"]
    assert [op.gate.label for op in trace.ops[:2]] == ["rx(a)", "rx(2*a)"]
    assert trace.ops[3].then[0].gate.label == "rz(-a + b)"


def test_a_controlled_gate_follows_a_substitution():
    inner = QuantumCircuit(1, global_phase=a)
    inner.rx(a, 0)
    circuit = QuantumCircuit(2)
    circuit.append(inner.to_gate().control(1, annotated=False), [0, 1])
    assert_holds_at_random_values(circuit.assign_parameters({a: 2 * a + b}), random.Random(0))


def test_two_parameters_with_one_name_are_not_confused():
    gate = Gate("mine", 1, [a])
    gate.definition = QuantumCircuit(1)
    gate.definition.rx(Parameter("a"), 0)
    with pytest.raises(LoadError, match="`a` is not one of the circuit's parameters"):
        read(gate)
    with pytest.raises(LoadError, match="two different symbols are named `a`"):
        read(cirq.Circuit(cirq.rx(each).on(LINE[0]) for each in (s, sympy.Symbol("a", real=True))))


@pytest.mark.parametrize(
    "gate",
    [
        Gate("pulse", 1, [a]),
        library.RVGate(a, 0, 1),
        library.HamiltonianGate(np.eye(2), a),
        AnnotatedOperation(library.RXGate(a), PowerModifier(0.5)),
        library.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), a),
        cirq.GlobalPhaseGate(s),
        cirq.PhasedISwapPowGate(exponent=s, global_shift=0.2),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(LINE[0])), repetitions=s),
    ],
)
def test_a_gate_that_needs_values_asks_for_them(gate):
    with pytest.raises(LoadError, match=re.compile("without a value for `a`.*bind", re.S)):
        read(gate)
