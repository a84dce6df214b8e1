"""What a user adds to Qiskit's and Cirq's own classes is read, or else is named."""

import numpy as np
import pytest

from qtypes import LoadError, QtypesWarning, check, distribution, load, loads, to_cirq, unitary

pytest.importorskip("cirq")
pytest.importorskip("qiskit")

import cirq
from qiskit.circuit import Annotation, Instruction, Measure, QuantumCircuit, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Operator

FLIP = np.array([[0, 1], [1, 0]], dtype=complex)


def test_a_qiskit_measurement_with_a_definition_is_read_by_it():
    class MeasureX(Measure):
        def _define(self):
            self.definition = QuantumCircuit(1, 1)
            self.definition.h(0)
            self.definition.measure(0, 0)

    circuit = QuantumCircuit(1, 1)
    circuit.append(MeasureX(), [0], [0])
    assert distribution(circuit) == pytest.approx({"0": 0.5, "1": 0.5})


def test_a_qiskit_subclass_is_read_by_its_own_matrix():
    class Still(library.PermutationGate):
        def __array__(self, dtype=None, copy=None):
            return np.eye(4, dtype=complex)

    gate = Still([1, 0])
    np.testing.assert_allclose(unitary(gate), Operator(gate).data, atol=1e-9)


def test_a_subclass_of_a_standard_qiskit_gate_is_not_taken_for_it():
    class Turn(library.RZZGate):
        def _define(self):
            self.definition = QuantumCircuit(2)
            self.definition.rxx(self.params[0], 0, 1)

        def __array__(self, dtype=None, copy=None):
            return library.RXXGate(self.params[0]).to_matrix()

    with pytest.warns(QtypesWarning, match="subclass of a standard gate"):
        program = load(Turn(1))
    np.testing.assert_allclose(unitary(program), Operator(Turn(1)).data, atol=1e-9)


class Diagonal(library.DiagonalGate):
    def __array__(self, dtype=None, copy=None):
        return FLIP


class Idle(Instruction):
    def _define(self):
        self.definition = QuantumCircuit(1)

    def to_matrix(self):
        return FLIP


@pytest.mark.parametrize("operation", [Diagonal([1, -1]), Idle("idle", 1, 0, [])])
def test_a_qiskit_matrix_at_odds_with_the_definition_is_named(operation):
    with pytest.warns(QtypesWarning, match="differs from its definition"):
        load(operation)


def test_qiskit_variables_with_no_value():
    flag = expr.Var.new("flag", types.Bool())
    block, unset = QuantumCircuit(1, captures=[flag]), QuantumCircuit(1)
    unset.add_uninitialized_var(flag)
    for circuit in (block, unset):
        with circuit.if_test(flag):
            circuit.x(0)
    assert check(load(block).bind(flag=1), "Z -> -Z")
    with pytest.warns(QtypesWarning, match="`flag` is read before it has a value"):
        load(unset)


@pytest.mark.filterwarnings("error")
def test_a_qiskit_variable_stored_on_some_paths():
    flag, circuit = expr.Var.new("flag", types.Bool()), QuantumCircuit(1, 1)
    circuit.add_uninitialized_var(flag)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.store(flag, True)
    with circuit.if_test((0, 1)), circuit.if_test(flag):
        circuit.x(0)
    assert check(load(circuit), "-Z -> Z")
    with circuit.if_test(flag):
        circuit.x(0)
    with pytest.warns(QtypesWarning, match="`flag` may be read before it has a value"):
        load(circuit)


def test_an_annotation_of_a_qiskit_box_is_named():
    class Noisy(Annotation):
        namespace = "noisy"

    circuit = QuantumCircuit(1)
    with circuit.box([Noisy()]):
        circuit.x(0)
    with pytest.warns(QtypesWarning, match="`Noisy` is ignored"):
        load(circuit)


class FlipFirst(cirq.Gate):
    def __init__(self, width, part):
        self.width, self.part = width, part

    def _num_qubits_(self):
        return self.width

    def _unitary_(self):
        return np.kron(FLIP, np.eye(2 ** (self.width - 1)))

    def _decompose_(self, qubits):
        return [self.part(qubits[0])]


def test_a_cirq_gate_is_held_to_its_matrix():
    assert "matrix" not in str(check(FlipFirst(4, cirq.X), "Z0 -> -Z0"))
    assert "too wide to compare" in str(check(FlipFirst(9, cirq.X), "Z0 -> -Z0"))
    verdict = check(FlipFirst(4, cirq.Z), "Z0 -> Z0")
    assert verdict.status == "refuted"
    assert "differs from its matrix" in str(verdict)


def test_cirq_subclasses_that_change_a_meaning_are_refused():
    class Unless(cirq.KeyCondition):
        def resolve(self, classical_data):
            return not super().resolve(classical_data)

    class Unread(cirq.MeasurementGate):
        def _act_on_(self, state, qubits):
            return True

    qubit = cirq.LineQubit(0)
    flip = cirq.X(qubit).with_classical_controls(Unless(cirq.MeasurementKey("m")))
    with pytest.raises(LoadError, match=r"`Unless` .* overrides `resolve`"):
        load(cirq.Circuit(cirq.measure(qubit, key="m"), flip))
    with pytest.raises(LoadError, match=r"`Unread` .* overrides `_act_on_`"):
        load(Unread(1, "m"))


def test_to_cirq_names_the_bits_that_are_never_measured():
    with pytest.warns(QtypesWarning, match=r"lack c\[0\]$"):
        to_cirq(loads("qubit q; bit[2] c; c[1] = measure q;"))
