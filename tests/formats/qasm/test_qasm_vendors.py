"""Files as Amazon Braket, Quantinuum, PennyLane and IBM write them."""

import random
import re

import numpy as np
import pytest

from qtypes import LoadError, QtypesWarning, check, distribution, equivalent, loads, unitary
from qtypes._formats.qasm.library import LIBRARY
from qtypes._formats.qasm.vendors import BRAKET, QUANTINUUM, QUANTINUUM_DOUBTS

V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
BARE = "OPENQASM 3.0;\nqubit[2] q;\n"
HQS = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\n'
lenient = pytest.mark.filterwarnings("ignore::qtypes.QtypesWarning")


def assert_same_up_to_phase(ours, theirs):
    assert abs(np.vdot(ours, theirs)) == pytest.approx(len(ours), abs=1e-9)


def test_brakets_names():
    text = "bit[2] b; h q[0]; s q[0]; si q[0]; cnot q[0], q[1]; v q[1]; v q[1]; b = measure q;"
    assert check(loads(BARE + text), "[b[0] != b[1]]")


@pytest.mark.parametrize(
    ("call", "matrix"),
    [
        ("cphaseshift00(pi/2) q[0], q[1];", np.diag([1j, 1, 1, 1])),
        ("cphaseshift01(pi/2) q[0], q[1];", np.diag([1, 1j, 1, 1])),
        ("cphaseshift10(pi/2) q[0], q[1];", np.diag([1, 1, 1j, 1])),
        ("pswap(pi) q[0], q[1];", np.diag([1, -1, -1, 1])[[0, 2, 1, 3]]),
        ("xy(pi) q[0], q[1];", np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]]),
        ("gpi(pi/2) q[1];", np.kron(np.eye(2), [[0, -1j], [1j, 0]])),
        ("ms(0, 0) q[0], q[1];", (np.eye(4) - 1j * np.eye(4)[::-1]) / 2**0.5),
        ("ms(pi/2, 0, pi) q[0], q[1];", np.diag([-1, -1, 1, 1])[:, ::-1]),
        (
            "#pragma braket unitary([[0, -1.0im], [0 + 1im, 0]]) q[0]\nz q[1];",
            np.kron([[0, -1j], [1j, 0]], np.diag([1, -1])),
        ),
        ("#pragma braket verbatim\nbox{\nprx(pi, 0) q[0];\n}", -1j * np.eye(4)[[2, 3, 0, 1]]),
    ],
)
def test_brakets_own_gates(call, matrix):
    np.testing.assert_allclose(unitary(loads(BARE + call)), matrix, atol=1e-12)


@pytest.mark.parametrize(
    ("head", "tail", "phase", "reading"),
    [
        ("", "", 1j, "as the specification means it"),
        ("", "\n#pragma braket result state_vector", 1, "as Amazon Braket means it"),
        ("", "i q[0];", 1, "as Amazon Braket means it"),
        ('include "braket_gates.inc";', "", 1, "as Amazon Braket means it"),
    ],
)
@pytest.mark.parametrize("gate", ["U(pi, 0, pi)", "flip"])
def test_a_verdict_says_how_a_controlled_u_was_read(head, tail, phase, reading, gate):
    flip = "gate flip a { U(pi, 0, pi) a; }"
    program = loads(f"{BARE}{head} {flip} ctrl @ {gate} q[0], q[1]; {tail}")
    assert unitary(program)[3, 2] == pytest.approx(phase)
    assert reading in str(check(program, "ZI -> ZI"))


def test_a_files_own_definition_wins():
    own = loads(V3 + "qubit q; gate v a { z a; } gate reset_2 a { h a; } v q; reset_2 q;")
    assert check(own, "X -> -Z")
    assert check(loads(HQS + "gate ZZ a, b { cx a, b; } qreg q[2]; ZZ q[0], q[1];"), "XI -> XX")


def test_a_users_file_with_a_vendors_name_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = HQS + "qreg q[1]; Rz(pi) q[0];"
    (tmp_path / "hqslib1.inc").write_text("gate Rz(t) a { U(t, 0, 0) a; }")
    assert check(loads(text), "Z -> -Z")
    (tmp_path / "hqslib1.inc").write_text("opaque Rz(t) a;\ngate U(t, p, l) a { Rz(l) a; }")
    assert check(loads(text), "Z -> Z")


def test_brakets_name_beside_the_standard_file_has_a_warning():
    with pytest.warns(QtypesWarning, match="Amazon Braket's gate"):
        assert check(loads(V3 + "qubit[2] q; cnot q[0], q[1];"), "XI -> XX")


def test_a_result_pragma_is_named():
    program = loads(BARE + "cnot q[0], q[1];\n#pragma braket result expectation x(q[0])")
    assert "braket result expectation" in str(check(program, "XI -> XX"))


def test_feedback_keys():
    reset = "measure_ff(3) q[0];\ncc_prx(pi, 0, 3) q[0];\n"
    assert check(loads(BARE + reset + "h q[0];\n" + reset), "II -> ZI")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE + "#pragma braket noise kraus([[1, 0], [0, 1]]) q[0]", "braket noise kraus"),
        (BARE + "#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        (BARE + "#pragma braket unitary([[1, 0], [0]]) q[0]", "square"),
        (BARE + "#pragma braket unitary([[1, 0], [0, 1]]) q", "1 distinct qubit"),
        (BARE + "#pragma braket unitary([[1, 0], [0, 1]])\nq[0]", "the end of the line"),
        (BARE + "#pragma braket unitary([[1, 0],\n[0, 1]]) q[0]", "the end of the line"),
        (BARE + "cc_prx(1, 2, 0) q[0];", "has the key 0"),
        (BARE + "inv @ reset_2 q[0];", "not unitary"),
        (BARE + "gate g a { measure_ff(0) a; } g q[0];", "not unitary"),
        (HQS + "creg a[32]; a = RNGnum();", "`RNGnum` is not supported"),
        (HQS + "creg a[2]; creg b[2]; a, b = decode(a);", "`extern` function"),
        (HQS + "creg a[2]; a = pi;", "only arithmetic on bits"),
        (HQS + "creg a[2]; a = a ** 2 ** 3;", "group"),
        (HQS + "qreg q[1]; q = 1;", "not a `creg`"),
    ],
)
def test_what_is_not_understood_is_named(text, message):
    with pytest.raises(LoadError, match=re.escape(message)):
        loads(text)


def test_quantinuums_native_gates():
    body = "U1q(-pi/2, pi/2) q[1]; ZZ q[0], q[1]; Rz(-pi/2) q[0]; U1q(pi/2, pi) q[1];"
    hints = "order2 q[0], q[1]; sleep(3) q[0]; Rz(-pi/2) q[1];"
    program = loads(HQS.replace("lib1", "lib1_dev") + f"qreg q[2]; {body} {hints}")
    assert_same_up_to_phase(unitary(program), np.eye(4)[[0, 1, 3, 2]])


def test_assignment_and_conditions_on_measured_bits():
    program = loads(
        HQS + "qreg q[3]; creg a[2]; creg b[3]; creg c[1];"
        "h q[0]; h q[1]; measure q[0] -> a[0]; measure q[1] -> a[1];"
        "b = (a * 3) ^ 1; if(b>=2) x q[2]; if(a!=3) a[0] = ~a[1]; measure q[2] -> c[0];"
    )
    assert distribution(program) == pytest.approx(
        {"101000": 0.25, "100101": 0.25, "011111": 0.25, "110000": 0.25}
    )


def random_expression(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "a[1]", "b[0]", str(rng.randrange(9))])
    left, sign = random_expression(rng, depth - 1), rng.choice([*"+-*&|^~", "<<", ">>", "**"])
    right = rng.choice(["2", "b[0]"]) if len(sign) == 2 else random_expression(rng, depth - 1)
    return f"(~{left})" if sign == "~" else f"({left} {sign} {right})"


@lenient
@pytest.mark.parametrize("seed", range(12))
def test_assignment_against_pythons_integers(seed):
    expression = random_expression(random.Random(seed), 2)
    program = loads(
        HQS + "qreg q[2]; qreg r[2]; creg a[2]; creg b[2]; creg c[5];"
        f"h q; h r; measure q -> a; measure r -> b; c = {expression};"
    )
    python = re.sub(r"(\w)\[(\d)\]", r"(\1 >> \2 & 1)", expression)
    for key in distribution(program):
        a, b, c = (int(key[part][::-1], 2) for part in (slice(2), slice(2, 4), slice(4, 9)))
        assert c == eval(python, {"a": a, "b": b}) % 32


@pytest.mark.parametrize(
    ("statement", "message"),
    [("a = (b - 1) >> 1;", "64 signed bits"), ("a = 7; a = b;", "pytket keeps them")],
)
def test_where_quantinuums_tools_differ(statement, message):
    with pytest.warns(QtypesWarning, match=message):
        loads(HQS + "creg a[3]; creg b[2];" + statement)


def test_pennylanes_global_phase():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; gphase(0.5) q[0]; gphase(0.25) ;'
    np.testing.assert_allclose(unitary(loads(text)), np.exp(-0.75j) * np.eye(2))


def test_pennylanes_identity_on_any_number_of_qubits():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; id q[0],q[1],q[2]; id ;'
    np.testing.assert_allclose(unitary(loads(text)), np.eye(8))
    with pytest.raises(LoadError):
        loads(text.replace("q[2]", "q[3]"))


@pytest.mark.parametrize(
    ("theirs", "plain"),
    [
        ("c = measure_2 $0; if (c) x $0;", "c = measure $0; if (c) x $0;"),
        ("measure_3 $0 -> c;", "c = measure $0;"),
        ("c = measure_reset $0;", "c = measure $0; reset $0;"),
        ("if (measure_reset_2 $0) c = 1;", "c = measure $0; reset $0;"),
        ("reset_2 $0;\nh $0;\nreset_2 $0;", "reset $0;"),
        ("int measure_2 = 1; c = measure_2 == 1; x $0;", "c = 1; x $0;"),
    ],
)
def test_ibms_mid_circuit_instructions(theirs, plain):
    assert equivalent(loads(f"{V3}bit c;\n{theirs}"), loads(f"{V3}bit c;\n{plain}"))


def test_qiskits_export_of_measure_2():
    qiskit = pytest.importorskip("qiskit", minversion="2.2")
    from qiskit.circuit.classical import types
    from qiskit.qasm3 import DefcalInstruction, dumps

    circuit = qiskit.QuantumCircuit(1, 1)
    circuit.append(qiskit.circuit.Instruction("measure_2", 1, 1, []), [0], [0])
    with circuit.if_test((0, 1)):
        circuit.x(0)
    defcals = {"measure_2": DefcalInstruction("measure_2", 0, 1, types.Bool())}
    assert check(loads(dumps(circuit, implicit_defcals=defcals)), "I -> Z")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("has_modifiers", [False, True])
def test_against_brakets_exporter_and_simulator(seed, has_modifiers):
    circuits = pytest.importorskip("braket.circuits")
    from braket.devices import LocalSimulator
    from scipy.stats import unitary_group

    rng, circuit = random.Random(seed), circuits.Circuit().h(range(4)).t(range(4)).cnot(0, 1)
    shared = "h x y z s t rx ry rz cy cz swap iswap cswap ecr"
    table = {name: LIBRARY[3][name] for name in shared.split()} | BRAKET
    kinds = {name.lower(): kind for name, kind in vars(circuits.Gate).items()}
    for name in rng.sample(sorted(table.keys() - {"measure_ff", "cc_prx"}), len(table) - 2):
        *targets, control = rng.sample(range(4), table[name].qubits + 1)
        gate = kinds[name.lower()](*(rng.uniform(-7, 7) for _ in range(table[name].angles)))
        options = rng.choice([{}, {"control": control, "control_state": rng.randrange(2)}])
        # Rounding chooses Braket's root of an eigenvalue -1.
        options["power"] = rng.choice([1, -1, 2, 0.3 if name in ("rx", "U", "ms", "t") else 3])
        circuit.add(circuits.Instruction(gate, targets, **(options if has_modifiers else {})))
    circuit.unitary(matrix=unitary_group.rvs(4, random_state=seed), targets=rng.sample(range(4), 2))
    circuit.gphase(0.4, control=1).state_vector()
    ours = unitary(loads(circuit.to_ir("OPENQASM").source))
    np.testing.assert_allclose(ours, circuit.to_unitary(), atol=1e-9)
    if not has_modifiers:  # with some, Braket's simulator disagrees with its own `to_unitary`
        state = LocalSimulator().run(circuit, shots=0).result().values[0]
        np.testing.assert_allclose(ours[:, 0], state, atol=1e-9)


@lenient
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("header", ["hqslib1", "hqslib1_dev"])
def test_against_pytkets_exporter_and_simulator(seed, header):
    pytket = pytest.importorskip("pytket")
    from pytket.qasm import circuit_to_qasm_str

    kinds = (
        "H:0:1 SX:0:1 V:0:1 Rz:1:1 PhasedX:2:1 U3:3:1 U2:2:1 CX:0:2 CH:0:2 CSX:0:2 CV:0:2 ECR:0:2 "
        "ZZMax:0:2 ZZPhase:1:2 XXPhase:1:2 YYPhase:1:2 TK2:3:2 CRz:1:2 CRx:1:2 CU1:1:2 CU3:3:2 "
        "ISWAP:1:2 FSim:2:2 CS:0:2 CCX:0:3 CSWAP:0:3 CnX:0:4 CnX:0:5"
    )
    rng, circuit = random.Random(seed), pytket.Circuit(5)
    for kind in sorted(kinds.split(), key=lambda _: rng.random()):
        name, angles, qubits = kind.split(":")
        turns = [rng.uniform(-2, 2) for _ in range(int(angles))]
        circuit.add_gate(getattr(pytket.OpType, name), turns, rng.sample(range(5), int(qubits)))
    ours = unitary(loads(circuit_to_qasm_str(circuit, header=header)))
    assert_same_up_to_phase(ours, circuit.get_unitary())


@lenient
def test_every_gate_against_the_text_of_hqslib1():
    qasm = pytest.importorskip("pytket.qasm")
    from importlib.resources import files

    text = (files(qasm) / "includes" / "hqslib1.inc").read_text()
    names = re.findall(r"^gate (\w+)", text, re.MULTILINE)
    definitions = {
        name: re.search(rf"^gate {name}\b([^{{]*{{[^}}]*}})", text, re.MULTILINE)[1]
        for name in names
    }
    differing = set()
    for name, definition in definitions.items():
        signature = (LIBRARY[2] | QUANTINUUM)[name]
        angles = ", ".join(map(str, [0.3, -1.1, 2.5, 0.7][: signature.angles]))
        call = f"({angles}) {', '.join(f'q[{i}]' for i in range(signature.qubits))};"
        head = f"{HQS}qreg q[{signature.qubits}]; gate theirs{definition}\n"
        ours, theirs = (unitary(loads(head + each + call)) for each in (name, "theirs"))
        if abs(np.vdot(ours, theirs)) < len(ours) - 1e-9:
            differing.add(name)
    assert differing == QUANTINUUM_DOUBTS.keys() - {"c3sqrtx"}


def test_pytkets_export_of_classical_logic():
    pytket = pytest.importorskip("pytket")
    from pytket.circuit.logic_exp import reg_geq, reg_neq
    from pytket.qasm import circuit_to_qasm_str

    circuit = pytket.Circuit(4)
    a, b, c = (circuit.add_c_register(name, 2) for name in "abc")
    circuit.H(0).H(1).Measure(circuit.qubits[0], a[0]).Measure(circuit.qubits[1], a[1])
    circuit.add_c_setreg(1, b)
    circuit.add_clexpr_from_logicexp((a + b) ^ 2, list(b))
    circuit.X(2, condition=reg_geq(b, 2)).X(3, condition=a[0] ^ a[1])
    circuit.add_c_setbits([True], [b[0]], condition=reg_neq(a, 2))
    circuit.Measure(circuit.qubits[2], c[0]).Measure(circuit.qubits[3], c[1])
    outcomes = distribution(loads(circuit_to_qasm_str(circuit, header="hqslib1")))
    assert {key[:6] for key in outcomes} == {"001110", "101001", "011001", "111110"}


@pytest.mark.parametrize("seed", range(8))
def test_against_pennylanes_exporter_and_simulator(seed):
    qml = pytest.importorskip("pennylane")
    rng = random.Random(seed)
    kinds = [qml.Rot, qml.IsingXY, qml.CRY, qml.SX, qml.ISWAP, qml.PhaseShift, qml.Toffoli, qml.CH]
    ops = [qml.GlobalPhase(0.3), qml.GlobalPhase(rng.random(), wires=[0, 1])]
    for kind in rng.choices(kinds, k=12):
        angles = [rng.uniform(-7, 7) for _ in range(kind.num_params)]
        ops.append(kind(*angles, wires=rng.sample(range(3), kind.num_wires)))
    tape = qml.tape.QuantumScript(ops)
    text = qml.to_openqasm(tape, wires=qml.wires.Wires(range(3)), measure_all=False)
    np.testing.assert_allclose(unitary(loads(text)), qml.matrix(tape, range(3)), atol=1e-9)
