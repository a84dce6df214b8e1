"""Gates and modifiers, against Qiskit's loaders and the specification's own definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qtypes import loads, unitary
from qtypes._formats.qasm.library import INCLUDES, LIBRARY

qiskit = pytest.importorskip("qiskit")
from qiskit import qasm2, qasm3  # noqa: E402
from qiskit.circuit.random import random_circuit  # noqa: E402
from qiskit.quantum_info import Operator  # noqa: E402

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
ANGLES = [0.3, -1.1, 2.5, 0.7]


def matrix(circuit):
    return Operator(circuit).reverse_qargs().data


def call(name, signature, first=0):
    angles = f"({','.join(map(str, ANGLES[: signature.angles]))})" if signature.angles else ""
    return f"{name}{angles} {','.join(f'q[{i}]' for i in range(first + signature.qubits))};"


def assert_same_up_to_phase(ours, theirs):
    assert abs(np.vdot(ours, theirs)) == pytest.approx(len(ours), abs=1e-9)


@pytest.mark.parametrize(
    "name",
    [each.name for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if each.name not in ("u0", "delay")],
)
def test_every_gate_that_qiskit_leaves_undefined(name):
    signature = LIBRARY[2][name]
    text = f"{V2}qreg q[{signature.qubits}];\n{call(name, signature)}"
    theirs = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    np.testing.assert_allclose(unitary(loads(text)), matrix(theirs), atol=1e-12)


def test_idle_gates_do_nothing():
    text = f"{V2}opaque delay(t) a;\nqreg q[1];\nu0(3) q[0];\ndelay(100) q[0];\ndelay(7) q[0];"
    np.testing.assert_allclose(unitary(loads(text)), np.eye(2))


# The file defines CX by a U that has since gained a phase; the specification's text says it is cx.
@pytest.mark.parametrize("name", sorted(INCLUDES["stdgates.inc"] - {"CX"}))
def test_stdgates_have_the_phases_of_their_definitions(name):
    definitions = (qasm2.LEGACY_INCLUDE_PATH[0] / "stdgates.inc").read_text(encoding="utf-8")
    signature = LIBRARY[3][name]
    use = f"qubit[{signature.qubits + 1}] q;\nctrl @ {call(name, signature, first=1)}"
    defined = unitary(loads(f"OPENQASM 3.0;\n{definitions}\n{use}"))
    np.testing.assert_allclose(unitary(loads(V3 + use)), defined, atol=1e-12)


def test_u_of_version_3_is_the_matrix_of_the_specification():
    theta, phi, lam = np.exp(1j * np.array(ANGLES[:3]))
    u = [[1 + theta, -1j * lam * (1 - theta)], [1j * phi * (1 - theta), phi * lam * (1 + theta)]]
    ours = unitary(loads("OPENQASM 3; qubit[2] q; ctrl @ U(0.3, -1.1, 2.5) q[0], q[1];"))
    np.testing.assert_allclose(ours[2:, 2:], np.array(u) / 2, atol=1e-12)


MODIFIERS = ["inv", "ctrl", "negctrl", "negctrl(2)", "pow(2)", "pow(-3)", "pow(0)", "pow(25)"]
BASES = {"h": 1, "sx": 1, "t": 1, "rz(0.4)": 1, "swap": 2, "crx(4.0)": 2, "mine(0.9)": 2}
MINE = "gate mine(t) a, b { h a; inv @ s b; negctrl @ ry(t / 2) a, b; gphase(0.2); }\n"


@settings(max_examples=60)
@given(st.lists(st.sampled_from(MODIFIERS), max_size=3), st.sampled_from(sorted(BASES)))
def test_modifiers_against_matrices(modifiers, base):
    def applied(prefix, width):
        operands = ", ".join(f"q[{i}]" for i in range(width))
        return unitary(loads(f"{V3}{MINE}qubit[{width}] q; {prefix}{base} {operands};"))

    expected = applied("", BASES[base])
    for modifier in reversed(modifiers):
        if modifier == "inv":
            expected = expected.conj().T
        elif modifier.startswith("pow"):
            expected = np.linalg.matrix_power(expected, int(modifier[4:-1]))
        else:
            on = np.diag({"ctrl": [0, 1], "negctrl": [1, 0], "negctrl(2)": [1, 0, 0, 0]}[modifier])
            expected = np.kron(on, expected) + np.kron(np.eye(len(on)) - on, np.eye(len(expected)))
    if modifiers.count("pow(25)") < 2:
        ours = applied("".join(f"{each} @ " for each in modifiers), len(expected).bit_length() - 1)
        np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize(
    "name", [n for n, s in LIBRARY[3].items() if not s.angles and s.qubits < 5]
)
def test_whole_powers_of_fixed_gates(name):
    signature = LIBRARY[3][name]
    head, use = f"{V3}qubit[{signature.qubits}] q;", call(name, signature)
    expected = np.linalg.matrix_power(unitary(loads(head + use)), 10**3 + 1)
    np.testing.assert_allclose(unitary(loads(f"{head} pow(1001) @ {use}")), expected, atol=1e-9)


@pytest.mark.parametrize(
    "use",
    [
        f"pow({exponent}) @ {gate};"
        for exponent in ("0.5", "-0.3")
        for gate in ("x a", "y a", "h a", "z a", "sdg a", "rx(4.0) a", "cx a, b", "swap a, b")
    ],
)
def test_fractional_powers_take_the_principal_root(use):
    text = f"{V3}qubit a; qubit b; {use}"
    np.testing.assert_allclose(unitary(loads(text)), matrix(qasm3.loads(text)), atol=1e-9)


def test_controlled_global_phase_is_a_phase_gate():
    ours = unitary(loads("qubit[2] q; ctrl @ negctrl @ gphase(0.5) q[0], q[1]; gphase(pi) q;"))
    np.testing.assert_allclose(ours, -np.diag([1, 1, np.exp(0.5j), 1]), atol=1e-12)


def test_a_gate_on_no_qubits_as_qiskit_writes_it():
    circuit = qiskit.QuantumCircuit(1)
    circuit.append(qiskit.circuit.library.GlobalPhaseGate(0.3), [])
    assert_same_up_to_phase(unitary(loads(qasm3.dumps(circuit))), np.eye(2))
    ours = unitary(loads("gate g(t) { gphase(2 * t); } qubit q; g(0.1); ctrl @ g(0.2) q;"))
    np.testing.assert_allclose(ours, np.diag(np.exp([0.2j, 0.6j])), atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps])
def test_random_circuits_through_qiskit_exports(export, seed):
    circuit = random_circuit(4, 5, max_operands=4, seed=seed)
    assert_same_up_to_phase(unitary(loads(export(circuit))), matrix(circuit))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_random_circuits_through_cirq_exports(version, seed):
    cirq = pytest.importorskip("cirq")
    gates = {**cirq.testing.DEFAULT_GATE_DOMAIN, cirq.X**-0.5: 1, cirq.Y**0.3: 1, cirq.CCZ: 3}
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.testing.random_circuit(qubits, 8, 0.9, gates, random_state=seed)
    circuit.append(cirq.I.on_each(qubits))
    text = cirq.qasm(circuit, args=cirq.QasmArgs(version=version, precision=14))
    assert_same_up_to_phase(unitary(loads(text)), circuit.unitary())


@pytest.mark.parametrize(
    "angle",
    [
        "-2^2/3",
        "2^3^0.5",
        "2^-1",
        "1/2*pi",
        "-(1+2)*-3",
        "ln(2)+exp(.1)-sqrt(2.)",
        "1e0",
        "-3*pi/4",
    ],
)
def test_expressions_of_version_2_mean_what_they_do_in_qiskit(angle):
    text = f"{V2}qreg q[1];\nry({angle}) q[0];\nry({angle}) q[0];\n"
    np.testing.assert_allclose(unitary(loads(text)), matrix(qasm2.loads(text)), atol=1e-12)


def test_broadcasting_and_nested_definitions():
    text = f"""{V2}qreg a[2]; qreg b[2];
        gate inner(t, u) x, y {{ U(t, u, 0) x; barrier x, y; CX x, y; }}
        gate outer(t) x, y {{ inner(t / 2, -t) y, x; }}
        gate swap x, y {{ cx x, y; }}
        gate nothing() x {{ }}
        h a; cx a, b; cz a[0], b; outer(0.7) a, b[1]; swap a, b; nothing() a;"""
    np.testing.assert_allclose(unitary(loads(text)), matrix(qasm2.loads(text)), atol=1e-12)


def test_qiskits_delays_of_several_lengths_do_nothing():
    circuit = qiskit.QuantumCircuit(1)
    for length in (10, 20, 30):
        circuit.delay(length, 0)
    assert np.allclose(unitary(loads(qasm2.dumps(circuit))), np.eye(2))
