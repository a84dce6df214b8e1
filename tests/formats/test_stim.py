import random
import re
import subprocess
import sys
from collections import Counter

import pytest

import qtypes
from qtypes import LimitError, LoadError, OwnershipError, QtypesWarning, TypeSyntaxError
from qtypes._api.subject import trace_of
from qtypes._formats.stim.instructions import ALIASES, KINDS
from tests.formats.reference import (
    assert_equal_up_to_phase,
    assert_sampled_from,
    distribution_of,
    unitary_of,
)

stim = pytest.importorskip("stim")

from tests.formats.stim_circuits import DATA, UNITARY, random_flows, random_text  # noqa: E402

# Stim 1.16 gives these gates wrong angles, or uses names that its export never declares.
EXPORTED_WRONGLY = re.compile(r"^(C_|H_(N|XY)|SQRT_Y_DAG|[MS]PP.*Y)|rec")


def read(text):
    return qtypes.loads(text, "stim")


def test_every_instruction_and_alias_is_known_with_its_arguments():
    for name, data in DATA.items():
        for alias in data.aliases if name != "REPEAT" else []:
            kind = KINDS[ALIASES.get(alias, alias)]
            assert kind is KINDS[name]
            assert kind.arguments == data.num_parens_arguments_range, name
            assert (kind.group == 2) == data.is_two_qubit_gate, name


@pytest.mark.parametrize("gate", UNITARY, ids=lambda gate: gate.name)
def test_gate_keeps_its_unitary_and_its_name(gate):
    text = f"{gate.name} {'1 0' if gate.is_two_qubit_gate else '0'}"
    expected = stim.Circuit(text).to_tableau().to_unitary_matrix(endian="big").astype(complex)
    ours = unitary_of(trace_of(read(text.lower())))
    assert abs((ours.conj() * expected).sum()) > len(ours) - 1e-5
    assert qtypes.dumps(read(text), "stim") == text + "\n"


@pytest.mark.parametrize("seed", range(40))
def test_random_circuit_keeps_its_record(seed):
    text = random_text(random.Random(seed), length=6) + "\nM 0 1"
    samples = stim.Circuit(text).compile_sampler(seed=0).sample(200).astype(int)
    counts = Counter("".join(map(str, row)) for row in samples)
    assert_sampled_from(distribution_of(trace_of(read(text))), counts)


@pytest.mark.parametrize("seed", range(40))
def test_random_circuit_keeps_its_flows_in_and_out(seed):
    rng = random.Random(seed)
    text = random_text(rng)
    circuit, program = stim.Circuit(text), read(text)
    written = stim.Circuit(qtypes.dumps(program, "stim"))
    for flow in random_flows(rng, circuit, 6):
        expected = circuit.has_flow(flow)
        assert written.has_flow(flow) == expected
        assert qtypes.check(program, flow).status == ("proved" if expected else "refuted"), flow


@pytest.mark.parametrize("seed", range(10))
def test_random_circuit_through_stims_openqasm(seed):
    circuit = stim.Circuit(random_text(random.Random(seed), length=12)).flattened()
    lines = [line for line in str(circuit).split("\n") if not EXPORTED_WRONGLY.search(line)]
    text = "\n".join([*lines, "M 0 1"])
    loaded = qtypes.loads(stim.Circuit(text).to_qasm(open_qasm_version=3))
    assert qtypes.distribution(loaded) == pytest.approx(distribution_of(trace_of(read(text))))


def test_flows_that_name_observables_and_records():
    circuit = stim.Circuit("MPAD 1\nM !0 1\nOBSERVABLE_INCLUDE(2) rec[-1] rec[-2] rec[-3]")
    for text in ("ZZ -> obs[2]", "-ZZ -> obs[2]", "Z -> obs[2] xor rec[2]", "Z -> obs[0]"):
        flow = stim.Flow(text)
        assert bool(qtypes.check(circuit, flow)) == circuit.has_flow(flow)
    with pytest.raises(TypeSyntaxError, match=r"rec\[3\]"):
        qtypes.check(circuit, stim.Flow("Z -> rec[3]"))


@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("x[a # tag] 0 # comment\n\tmz[b](0)\t0", "1"),
        ("REPEAT[tag] 3 { X 0\nM 0\n} M !0", "1010"),
        ("MPP X0*X0 X0 * Z0*X0*Z0 !z1*Z0", "011"),
        ("X 0\nHERALDED_ERASE(0) 0\nHERALDED_PAULI_CHANNEL_1(0, 0, 0, 0) 1\nMPAD 1 0", "0010"),
        ("MPAD 1 0\nCX rec[-2] 0 rec[-1] 1 0 2\nCZ rec[-1] rec[-2]\nM 0 1 2", "10101"),
        ("QUBIT_COORDS(1, -2.5e1) 4\nSHIFT_COORDS(1,)\nTICK\nM 0", "0"),
    ],
)
def test_corners_of_the_syntax(text, record):
    trace = trace_of(read(text))
    assert [*distribution_of(trace)] == [record]
    assert len(trace.inputs) == stim.Circuit(text).num_qubits
    assert "".join("01"[int(bit)] for bit in stim.Circuit(text).reference_sample()) == record


def test_noise_is_left_out_with_a_note():
    verdict = qtypes.check(read("X_ERROR(1) 0\nE(0.5) X0 Y1\nM(0.5) 0"), "[rec[0] == 0]")
    assert verdict
    assert "noise is left out (3 lines)" in str(verdict)


def test_sweep_bits_are_zero_with_a_warning():
    with pytest.warns(QtypesWarning, match="sweep"):
        assert [*distribution_of(trace_of(read("CX sweep[3] 0\nM 0")))] == ["0"]


@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("CNTO 0 1", LoadError, "did you mean `CNOT`"),
        ("TDG 0", LoadError, "`T_DAG`"),
        ("CCZ 0 1", LoadError, "acts on triples"),
        ("CCX 1 0 1", OwnershipError, r"q\[1\]"),
        ("R_X 0", LoadError, "takes 1 argument"),
        ("R_X(1e999) 0", LoadError, "finite"),
        ("I[R_Z(theta=0.3)] 0", LoadError, "Tsim"),
        ("I[R_Z(phi=0.3*pi)] 0", LoadError, "Tsim"),
        ("I[U3(0.1, 0.2)] 0", LoadError, "Tsim"),
        ("I[R_PAULI(0.1)] 0", LoadError, "Tsim"),
        ("LEVEL_TRANSITION[up] 0", LoadError, "Clifft's `LEVEL_TRANSITION`"),
        ("CX 0 1 2", LoadError, "acts on pairs"),
        ("CX 1 1", OwnershipError, r"q\[1\]"),
        ("H -1", LoadError, "cannot be a target"),
        ("H !0", LoadError, "cannot be a target"),
        ("H(0.1) 0", LoadError, "takes 0 arguments"),
        ("H0", LoadError, "no instruction"),
        ("TICK 0", LoadError, "no targets"),
        ("X_ERROR(0.1 0", LoadError, "never closed"),
        ("X_ERROR(1.5) 0", LoadError, "probabilities"),
        ("X_ERROR(p) 0", LoadError, "takes numbers"),
        ("DETECTOR rec[-2]", LoadError, "not in the record"),
        ("DETECTOR rec[-", LoadError, "cannot be a target"),
        ("OBSERVABLE_INCLUDE(0.5)", LoadError, "whole number"),
        ("CX 0 rec[-1]", LoadError, "only control"),
        ("MPP X0*Z0", LoadError, "Hermitian"),
        ("MPP X0*", LoadError, "between two"),
        ("MPP *X0", LoadError, "between two"),
        ("MPAD 2", LoadError, "0 and 1"),
        ("REPEAT 2 {", LoadError, "never closed"),
        ("REPEAT 0 {\n}", LoadError, "at least once"),
        ("REPEAT {", LoadError, "needs a count"),
        ("}", LoadError, "closes no block"),
        ("H 100000", LimitError, "QTYPES_MAX_QUBITS"),
        ("REPEAT 1 { " * 201, LimitError, "QTYPES_MAX_NESTING"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_is_refused_at_its_line(line, error, message):
    with pytest.raises(error, match=message) as raised:
        read(f"M 0\n{line}")
    assert raised.value.line == 2


@pytest.mark.parametrize("body", ["H 0", "M 0", "MPAD 0", "REPEAT 5 {\nX 0\n}"])
def test_a_loop_that_is_too_long_to_unroll_is_refused_at_its_line(body):
    program = read(f"M 0\nREPEAT 1000000000000 {{\n{body}\n}}")
    for use in (
        qtypes.run,
        qtypes.explain,
        lambda f: qtypes.check(f, "Z -> Z"),
        lambda f: qtypes.dumps(f, "qasm3"),
    ):
        with pytest.raises(LimitError, match="QTYPES_MAX_OPERATIONS") as raised:
            use(program)
        assert raised.value.line == 2


def test_a_file_of_comments_is_refused_and_an_empty_circuit_is_not():
    with pytest.raises(LoadError, match="only comments"):
        read("# H 0")
    assert not trace_of(stim.Circuit()).ops


def test_files_load_without_stim(tmp_path):
    path = tmp_path / "bell.STIM"
    path.write_bytes("H 0\r\nCX 0 1\r\nM 0 1\r\nDETECTOR rec[-1] rec[-2]\r\n".encode("utf-16"))
    code = "import sys, qtypes; sys.modules['stim'] = None; print(qtypes.check(sys.argv[1]).status)"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert done.stdout == "proved\n", done.stderr


def test_any_clifford_gate_is_written():
    text = """include "stdgates.inc"; qubit[2] q;
    u3(pi / 2, pi, -pi / 2) q[0]; crz(pi) q[0], q[1]; cp(-pi) q[1], q[0]; ry(3 * pi / 2) q[1];"""
    program = qtypes.loads(text)
    written = read(qtypes.dumps(program, "stim"))
    assert_equal_up_to_phase(unitary_of(trace_of(written)), unitary_of(trace_of(program)))


def test_a_tableau_stands_for_its_circuit():
    circuit = stim.Circuit("H 0\nCY 0 1\nI 2")
    assert qtypes.equivalent(circuit, circuit.to_tableau())
