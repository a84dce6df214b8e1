import pickle
import random

import pytest

import qtypes
from qtypes import CNOT, Qbit, UsageError, measure, new, quantum, reset, when
from qtypes._api.subject import trace_of
from qtypes._ir.noise import with_fault_locations
from qtypes._ir.structure import Noise, stored, with_noise
from qtypes._math.bits import ONE, ZERO, bit


def read(text):
    return qtypes.loads(text, "stim")


def locations(program):
    ops = with_fault_locations(trace_of(program)).ops
    return [node for node in stored(with_noise(ops)) if isinstance(node, Noise)]


def summary(program):
    """A flip of the location's bit is written `!`."""
    return [
        (
            each.qubits,
            each.errors and " ".join(e.letters + "!" * e.flips for e in each.errors),
            each.bit,
        )
        for each in locations(program)
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Y_ERROR(0.1) 0 2\nX_ERROR(0) 1", [((0,), "Y", None), ((2,), "Y", None)]),
        ("DEPOLARIZE1(0.1) 1", [((1,), "X Y Z", None)]),
        ("PAULI_CHANNEL_1(0.1, 0, 0.2) 0", [((0,), "X Z", None)]),
        (f"PAULI_CHANNEL_2(0.1{',0' * 5},0.1{',0' * 8}) 1 0", [((1, 0), "IX XZ", None)]),
        (f"PAULI_CHANNEL_3(0,0,0,0.1{',0' * 59}) 0 1 2", [((0, 1, 2), "IXI", None)]),
        ("M 0\nMR(0.1) 1\nMPP(0.1) X0*Z1", [((1,), "I!", 1), ((0, 1), "II!", 2)]),
        ("MPAD(0.1) 1\nMPAD 0", [((), "!", 0)]),
        ("HERALDED_ERASE(0.1) 3", [((3,), "I! X! Y! Z!", 0)]),
        ("M 0\nHERALDED_PAULI_CHANNEL_1(0, 0, 0, 0.1) 0", [((0,), "Z!", 1)]),
        (
            "E(0.1) X0 Z0\nELSE_CORRELATED_ERROR(0) X1\nELSE_CORRELATED_ERROR(0.1) Z2\nE(0.1) X1",
            [((0, 2), "YI IZ", None), ((1,), "X", None)],
        ),
        ("E(1) X0\nELSE_CORRELATED_ERROR(0.5) Z0", [((0,), "X", None)]),
        ("REPEAT 3 {\nM(0.1) 0\n}", [((0,), "I!", bit) for bit in range(3)]),
        ("I_ERROR 0\nX_ERROR(0) 0\nH 0\nM(0) 0", [((0,), None, None), ((0,), None, 0)]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_each_channel_has_the_faults_that_have_a_rate(text, expected):
    assert summary(read(text)) == expected
    assert summary(pickle.loads(pickle.dumps(read(text)))) == expected


@pytest.mark.parametrize(
    "line",
    ["I_ERROR[leak] 0", "II_ERROR(0.1) 0 1", "LOSS(0.1) 0", "ELSE_CORRELATED_ERROR(0.1) X0"],
)
def test_noise_that_is_not_understood_is_refused_only_where_faults_are_needed(line):
    program = read(f"E(0.1) X0\nM 0\n{line}\nDETECTOR rec[-1]")
    assert qtypes.check(program)
    with pytest.raises(UsageError, match=line[:4]) as raised:
        locations(program)
    assert raised.value.line == 3


def test_a_program_without_noise_has_the_standard_locations():
    @quantum
    def gadget(a: Qbit):
        b = new()
        CNOT(a, b)
        with when(measure(a, b, pauli="XX")):
            reset(a)
            made = new()
        return b, made

    assert summary(gadget) == [
        *(((1,), None, None), ((0, 1), None, None), ((0, 1), None, 0)),
        *(((0,), None, None), ((2,), None, None)),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_noise_changes_no_verdict_run_or_export(seed):
    pytest.importorskip("stim")
    from tests.formats.stim_circuits import random_text

    rng = random.Random(seed)
    noise = "HERALDED_ERASE(p) 1\nMPAD(p) 1\nDEPOLARIZE2(p) 0 1\nM(p) 0\n"
    uses = "CX rec[-3] 0 rec[-2] 1\nDETECTOR rec[-2] rec[-3]\nM 0 1"
    text = f"{random_text(rng, length=3)}\n{noise}{uses}"
    noisy, quiet = read(text.replace("p", "0.1")), read(text.replace("p", "0"))
    assert qtypes.check(noisy)
    assert qtypes.check(noisy, f"[rec[{len(trace_of(noisy).returned) - 5}] == 0]")
    assert qtypes.equivalent(noisy, quiet)
    assert qtypes.distribution(noisy) == pytest.approx(qtypes.distribution(quiet))
    assert str(qtypes.infer(noisy, "Z[...]")) == str(qtypes.infer(quiet, "Z[...]"))
    for format in ("stim", "qasm3", "qasm2"):
        assert qtypes.dumps(noisy, format) == qtypes.dumps(quiet, format)


def test_a_herald_is_a_bit_only_where_there_are_faults():
    trace = trace_of(read("HERALDED_ERASE(0.1) 0\nMPAD(0.1) 1\nDETECTOR rec[-2]"))
    assert (trace.returned, trace.ops[0].parity) == ((ZERO, ONE), ZERO)
    faulty = with_fault_locations(trace)
    assert (faulty.returned, faulty.ops[0].parity) == ((bit(0), ~bit(1)), bit(0))


def test_a_loop_that_only_reads_outcomes_is_written_as_a_for():
    circuit = qtypes.loads("X 0\nM 0\nREPEAT 101 {\nCX rec[-1] 1\n}", "stim")
    text = qtypes.dumps(circuit, "qasm3")
    assert "for " in text and qtypes.check(qtypes.loads(text), "|11>")
