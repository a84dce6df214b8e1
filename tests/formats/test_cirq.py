from collections import Counter

import numpy as np
import pytest

import qtypes
from qtypes import LimitError, LoadError, QtypesWarning
from qtypes._api.subject import trace_of
from tests.formats.reference import (
    assert_equal_up_to_phase,
    assert_sampled_from,
    distribution_of,
    unitary_of,
)

cirq = pytest.importorskip("cirq")
sympy = pytest.importorskip("sympy")

a, b, c, d = cirq.LineQubit.range(4)


class Composite(cirq.Gate):
    def _num_qubits_(self):
        return 2

    def _decompose_(self, qubits):
        yield cirq.H(qubits[1])
        yield cirq.global_phase_operation(1j)
        yield cirq.CZ(*qubits) ** 0.3


class Increment(cirq.ArithmeticGate):
    def registers(self):
        return ([2] * 4,)

    def with_registers(self, *registers):
        return self

    def apply(self, value):
        return value + 1


class WithAncilla(cirq.Gate):
    def _num_qubits_(self):
        return 2

    def _decompose_with_context_(self, qubits, context):
        (ancilla,) = context.qubit_manager.qalloc(1)
        return [
            cirq.CNOT(qubits[0], ancilla),
            cirq.CNOT(ancilla, qubits[1]),
            cirq.CNOT(qubits[0], ancilla),
        ]


FAMILIES = [
    *(cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.CXPowGate, cirq.CZPowGate),
    *(cirq.CCXPowGate, cirq.CCZPowGate, cirq.SwapPowGate, cirq.ISwapPowGate),
    *(cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate),
]
GATES = [
    *(
        cirq.X,
        cirq.Y,
        cirq.Z,
        cirq.I,
        cirq.CSWAP,
        cirq.rx(0.3),
        cirq.ry(-1),
        cirq.rz(2),
        cirq.ms(0.3),
    ),
    cirq.FSimGate(0.2, 0.5),
    cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3),
    cirq.PhasedISwapPowGate(exponent=0.3),
    cirq.MatrixGate(cirq.testing.random_unitary(16, random_state=0)),
    cirq.DiagonalGate(list(range(16))),
    cirq.QuantumFourierTransformGate(4),
    cirq.PhaseGradientGate(num_qubits=4, exponent=0.3),
    cirq.QubitPermutationGate([1, 3, 0, 2]),
    cirq.DensePauliString("XYIZ", coefficient=-1j),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XZYX"), exponent_neg=0.3, exponent_pos=0.1),
    cirq.SingleQubitCliffordGate.X_sqrt,
    cirq.ParallelGate(cirq.T, 4),
    cirq.WaitGate(cirq.Duration(nanos=5)),
    cirq.ControlledGate(cirq.rx(0.3), control_values=[0, 1, (0, 1)]),
    cirq.ControlledGate(cirq.Y, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
    cirq.ControlledGate(cirq.GlobalPhaseGate(1j), num_controls=2),
    cirq.ControlledGate(Composite(), control_values=[0]),
    Composite(),
    Composite() ** -1,
    Increment(),
]


def assert_keeps_unitary(circuit):
    expected = cirq.unitary(circuit)
    np.testing.assert_allclose(unitary_of(trace_of(circuit)), expected, atol=1e-8)
    np.testing.assert_allclose(cirq.unitary(qtypes.to_cirq(circuit)), expected, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_powers_keep_their_unitary(family):
    for exponent in (1, -1, 0.5, -0.5, 0.25, -0.25, 0.37, 2):
        for shift in (0, -0.5, 0.3):
            gate = family(exponent=exponent, global_shift=shift)
            assert_keeps_unitary(cirq.Circuit(gate.on(*[c, a, b][: gate.num_qubits()])))


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: type(gate).__name__)
def test_gate_keeps_its_unitary(gate):
    operation = gate.on(*[c, a, d, b][: cirq.num_qubits(gate)])
    assert_keeps_unitary(cirq.Circuit(operation))
    control = cirq.LineQubit(9)
    assert_keeps_unitary(cirq.Circuit(cirq.ControlledOperation([control], operation.with_tags(1))))


@pytest.mark.parametrize("seed", range(6))
def test_random_circuit_in_out_and_through_openqasm(seed):
    from cirq.contrib.qasm_import import circuit_from_qasm

    circuit = cirq.testing.random_circuit([a, b, c, d], 8, 1, random_state=seed)
    circuit += [cirq.rx(seed).on(a), cirq.CCZ(b, a, d), cirq.ISWAP(c, a) ** 0.3]
    assert_keeps_unitary(circuit)
    expected = cirq.unitary(circuit)
    for version in ("2.0", "3.0"):
        loaded = qtypes.loads(circuit.to_qasm(version=version))
        assert_equal_up_to_phase(unitary_of(trace_of(loaded)), expected)
    assert_equal_up_to_phase(
        cirq.unitary(circuit_from_qasm(qtypes.dumps(circuit, "qasm2"))), expected
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_gate_of_the_table_is_written(seed):
    random_circuit = pytest.importorskip("qiskit.circuit.random").random_circuit
    circuit = random_circuit(4, 25, seed=seed)
    expected = unitary_of(trace_of(circuit))
    np.testing.assert_allclose(cirq.unitary(qtypes.to_cirq(circuit)), expected, atol=1e-8)


def test_subcircuits():
    inner = cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b) ** sympy.Symbol("t"))
    call = cirq.CircuitOperation(inner).with_params({"t": 0.2})
    assert_keeps_unitary(
        cirq.Circuit(call.repeat(3), call.with_qubits(c, a).repeat(-2), call.controlled_by(d))
    )
    with pytest.raises(LimitError):
        qtypes.load(cirq.Circuit(call.replace(repetitions=10**12)))


def test_a_decomposition_may_use_ancillas():
    trace = trace_of(cirq.Circuit(cirq.X(a), WithAncilla().on(a, b), cirq.measure(a, b, key="m")))
    assert (len(trace.inputs), len(trace.qubit_names)) == (2, 3)
    assert distribution_of(trace) == pytest.approx({"11": 1})


def test_symbols_are_given_by_bind():
    circuit = cirq.Circuit(cirq.rx(2 * sympy.Symbol("t")).on(a))
    bound = qtypes.load(circuit).bind(t=0.2)
    np.testing.assert_allclose(unitary_of(trace_of(bound)), cirq.unitary(cirq.rx(0.4)))


@pytest.mark.parametrize(
    ("qubits", "names"),
    [
        ([b, a], ["q[0]", "q[1]"]),
        ([d, b], ["q_1", "q_3"]),
        ([cirq.GridQubit(1, -2), cirq.GridQubit(0, 3)], ["q_0_3", "q_1_m2"]),
        (map(cirq.NamedQubit, ["r[1]", "r[0]", "my qubit"]), ["my_qubit", "r[0]", "r[1]"]),
        ([cirq.NamedQid("x", 2), cirq.LineQid(4, 2)], ["q_4", "x"]),
    ],
)
def test_names_of_qubits(qubits, names):
    assert trace_of(cirq.Circuit(cirq.H.on_each(qubits))).qubit_names == names


def sampled(circuit):
    records = cirq.Simulator(seed=1).run(circuit, repetitions=120).records
    rows = np.hstack([record.reshape(120, -1) for record in records.values()])
    return Counter("".join(map(str, row)) for row in rows)


m, n, bit = sympy.Symbol("m"), sympy.Symbol("n"), sympy.IndexedBase("m")
KEY = cirq.MeasurementKey("m")


@pytest.mark.parametrize(
    "conditions",
    [
        ["m"],
        ["m", "n"],
        [sympy.Eq(m, 2)],
        [m > n + 1],
        [sympy.Eq(sympy.Mod(3 * m - n, 4), 1)],
        [sympy.Xor(bit[0], n)],
        [sympy.Or(sympy.Eq(bit[1], 0), sympy.Ne(n, 0))],
        [cirq.BitMaskKeyCondition(KEY, bitmask=2, target_value=2, equal_target=True)],
    ],
    ids=str,
)
def test_classical_controls(conditions):
    circuit = cirq.Circuit(
        cirq.Moment(cirq.H.on_each(a, b, c)),
        cirq.Moment(cirq.measure(a, b, key="m"), cirq.measure(c, key="n")),
        cirq.X(d).with_classical_controls(*conditions),
        cirq.measure(d, key="r"),
    )
    expected = distribution_of(trace_of(circuit))
    assert_sampled_from(expected, sampled(circuit))
    written = qtypes.to_cirq(circuit)
    assert_sampled_from(expected, sampled(written))
    assert distribution_of(trace_of(written)) == pytest.approx(expected)


def test_repeated_inverted_and_pauli_measurements():
    circuit = cirq.Circuit(
        cirq.measure(a, key="m", invert_mask=(True,)),
        cirq.measure(a, key="m"),
        cirq.X(b).with_classical_controls(cirq.KeyCondition(KEY, 0)),
        cirq.X(c).with_classical_controls("m"),
        cirq.H(c),
        cirq.measure_single_paulistring(-cirq.Z(b) * cirq.X(c), key="p"),
        cirq.reset(b),
        cirq.measure(b, key="r"),
    )
    assert [*distribution_of(trace_of(circuit))] == [*sampled(circuit)] == ["1000"]
    with pytest.warns(QtypesWarning, match=r"m\[0\]"):
        qtypes.to_cirq(circuit)


def test_repeat_until():
    body = cirq.FrozenCircuit(cirq.X(b), cirq.H(a), cirq.measure(a, key="m"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(KEY))
    circuit = cirq.Circuit(loop.with_measurement_key_mapping({"m": "k"}), cirq.measure(b, key="r"))
    assert distribution_of(trace_of(circuit)) == pytest.approx({"11": 2 / 3, "10": 1 / 3})
    with pytest.raises(LoadError, match="loop"):
        qtypes.to_cirq(circuit)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.depolarize(0.1).on(a), r"depolarize\(p=0.1\).* is a noise channel"),
        (cirq.X.with_probability(0.5).on(a), "noise channel"),
        (cirq.measure(a, confusion_map={(0,): np.eye(2)}), "confusion_map"),
        (cirq.XPowGate(dimension=3).on(cirq.LineQid(1, 3)), "qudits"),
        (cirq.X(a).with_classical_controls("later"), "`later` before it is measured"),
        (cirq.testing.SingleQubitGate().on(a), "neither a unitary nor a decomposition"),
    ],
)
def test_what_is_unsupported_is_refused(operation, message):
    with pytest.raises(LoadError, match=message) as error:
        qtypes.load(cirq.Circuit(cirq.H(a), operation))
    assert error.value.line == 2


def test_state_preparation_replaces_any_state():
    prepare = cirq.StatePreparationChannel(np.array([0, 1, 0, 1j]))
    assert qtypes.check(prepare, "II -> Y, -Z")


def test_a_control_shows_the_phase_that_a_decomposition_drops():
    class Flips(cirq.Gate):
        def _num_qubits_(self):
            return 4

        def _unitary_(self):
            return 1j * np.eye(16)[::-1]

        def _decompose_(self, qubits):
            return cirq.X.on_each(qubits)

    control, *targets = cirq.LineQubit.range(5)
    circuit = cirq.Circuit(Flips().on(*targets).controlled_by(control))
    assert np.allclose(qtypes.unitary(circuit), circuit.unitary())


def test_a_value_that_cirq_refuses_is_a_clear_error():
    body = cirq.FrozenCircuit(cirq.X(cirq.LineQubit(0)))
    program = qtypes.load(cirq.CircuitOperation(body, repetitions=sympy.Symbol("n")))
    assert qtypes.check(program.bind(n=3), "Z -> -Z")
    with pytest.raises(qtypes.UsageError, match="Cirq refuses these values"):
        qtypes.infer(program.bind(n=2.5))


def test_a_scaled_pauli_string_is_not_called_noise():
    with pytest.raises(qtypes.LoadError, match="unitary"):
        qtypes.load(2 * cirq.X(cirq.LineQubit(0)))


def test_a_reset_under_a_classical_control():
    circuit = cirq.Circuit(cirq.measure(a, key="m"), cirq.reset(b).with_classical_controls("m"))
    assert qtypes.check(circuit, "|x>, |1> -> |x>, |1 - x>")


@pytest.mark.parametrize("inner", [cirq.reset(b), cirq.measure(b, key="m")])
def test_only_a_unitary_can_be_under_a_quantum_control(inner):
    class ClaimsToBeUnitary(cirq.Gate):
        def _num_qubits_(self):
            return 1

        def _has_unitary_(self):
            return True

        def _decompose_(self, qubits):
            return [inner]

    with pytest.raises(LoadError, match="under a quantum control"):
        qtypes.load(ClaimsToBeUnitary().on(b).controlled_by(a))
