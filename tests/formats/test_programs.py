"""Programs written in Python, on their way to the peers, and peers' circuits in the public API."""

import numpy as np
import pytest

import qtypes
from qtypes import (
    CNOT,
    MCX,
    RY,
    Bit,
    H,
    LoadError,
    Qbit,
    T,
    U,
    X,
    Y,
    Z,
    check,
    controlled,
    discard,
    gate,
    measure,
    new,
    quantum,
    repeat_until,
    when,
)
from qtypes._api.subject import trace_of
from qtypes.testing import assert_clean
from tests.formats.reference import assert_sampled_from, distribution_of, marginal, sampled_by_aer

cirq = pytest.importorskip("cirq")
qiskit = pytest.importorskip("qiskit")
stim = pytest.importorskip("stim")


@quantum
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    H(msg)
    if measure(a):
        X(b)
    if measure(msg):
        Z(b)
    discard(msg, a)
    return b


@quantum
def tangle(q: list[Qbit]) -> None:
    rotation = gate(np.linalg.qr(np.arange(16).reshape(4, 4) ** 2 + 1j * np.eye(4))[0], "x")
    H(q)
    rotation(q[2], q[0])
    controlled(rotation)(q[1], q[3], q[0])
    controlled(controlled(U))(0.1, 0.2, 0.3, q[3], q[1], q[2])
    controlled(T)(q[0], q[1])
    MCX(q[1:], q[0])


@quantum
def adaptive() -> list[Bit]:
    a, b, c = new(3)
    RY(1.0, [a, b])
    first, second = measure(a, b, pauli="XY"), measure(b)
    with when(first & ~second):
        RY(0.7, c)
    with when(first ^ second):
        CNOT(b, c)
    return [first, second, measure(c)]


def test_teleportation_keeps_its_flows_in_stim():
    circuit = stim.Circuit(qtypes.dumps(teleport, "stim"))
    assert circuit.has_all_flows([stim.Flow("X0 -> X2"), stim.Flow("Z0 -> Z2")])
    assert check(teleport, stim.Flow("Y -> Y"))
    assert check(teleport, stim.Flow("Y -> -Y")).status == "refuted"


def test_gates_keep_their_unitary():
    program = tangle.bind(q=4)
    expected = qtypes.unitary(program)
    operator = pytest.importorskip("qiskit.quantum_info").Operator(qtypes.to_qiskit(program))
    np.testing.assert_allclose(operator.reverse_qargs().data, expected, atol=1e-8)
    np.testing.assert_allclose(cirq.unitary(qtypes.to_cirq(program)), expected, atol=1e-8)


def test_feedback_keeps_its_distribution():
    expected = distribution_of(trace_of(adaptive))
    assert_sampled_from(expected, sampled_by_aer(qtypes.to_qiskit(adaptive), 3))
    assert qtypes.distribution(qtypes.to_cirq(adaptive)) == pytest.approx(expected)


def test_a_loop_runs_in_qiskit():
    @quantum
    def count_parity() -> Bit:
        odd = new()

        def attempt() -> Bit:
            X(odd)
            coin = H(new())
            outcome = measure(coin)
            discard(coin)
            return outcome

        repeat_until(attempt)
        return ~measure(odd)

    circuit, expected = qtypes.to_qiskit(count_parity), {"0": 2 / 3, "1": 1 / 3}
    assert_sampled_from(expected, sampled_by_aer(circuit, 1))
    assert marginal(distribution_of(trace_of(circuit)), 1) == pytest.approx(expected)
    with pytest.raises(LoadError, match="no loops"):
        qtypes.dumps(count_parity, "stim")


def test_cases_that_add_up_to_a_parity_are_written_for_stim():
    @quantum
    def decode(a: Qbit, b: Qbit, flip: Bit) -> Bit:
        outcomes = measure([a, b])
        for value in (0, 3):
            with when(outcomes == value):
                Y(a)
        with when(flip):
            Z(b)
        return outcomes[0] ^ outcomes[1]

    assert qtypes.dumps(decode, "stim").split("\n") == [
        "M 0 1",
        "CY rec[-2] 0 rec[-1] 0",
        "Y 0",
        "CZ sweep[0] 1",
        "# returned bit 0 is rec[0] ^ rec[1]",
        "",
    ]
    assert [each.name for each in qtypes.to_qiskit(decode).iter_input_vars()] == ["flip"]
    with pytest.raises(LoadError, match="`Bit` parameters"):
        qtypes.to_cirq(decode)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("t q[0];", "`t` is not one"),
        ("if (c[0]) h q[0];", "not `h`"),
        ("if (c == 3) x q[0];", "XORs of bits"),
        ("if (c[0]) reset q[0];", "only X, Y and Z"),
    ],
)
def test_what_stim_cannot_say_is_refused(statement, message):
    program = qtypes.loads(
        f'include "stdgates.inc"; qubit[2] q; bit[2] c = measure q;\n{statement}'
    )
    with pytest.raises(LoadError, match=message) as error:
        qtypes.dumps(program, "stim")
    assert error.value.line == 2


def test_cirq_cannot_measure_under_a_condition():
    program = qtypes.loads("qubit q; bit c = measure q; if (c) c = measure q;")
    with pytest.raises(LoadError, match="measurement conditional"):
        qtypes.to_cirq(program)


def test_ancilla_registers_are_checked_without_being_named():
    data, work = qiskit.QuantumRegister(2, "data"), qiskit.AncillaRegister(1, "work")
    circuit = qiskit.QuantumCircuit(data, work)
    circuit.ccx(0, 1, 2)
    circuit.z(2)
    with pytest.raises(AssertionError, match=r"ccx data\[0\], data\[1\], work\[0\]"):
        assert_clean(circuit)
    circuit.ccx(0, 1, 2)
    assert_clean(circuit)


def test_a_peers_circuit_is_called_like_a_program():
    circuit = qiskit.QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    undo = qtypes.adjoint(qtypes.load(stim.Circuit("H 0\nCX 0 1")))

    @quantum("|x>[q] -> |x>[q]")
    def there_and_back(q: list[Qbit]) -> None:
        qtypes.load(circuit)(q)
        undo(q)

    assert check(there_and_back.bind(q=2))
