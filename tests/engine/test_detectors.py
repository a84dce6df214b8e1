import dataclasses
import random

import pytest

import qtypes
from qtypes._api.subject import trace_of
from qtypes._checker.detectors import check_detectors
from qtypes._engine import detectors
from qtypes._engine.columns import pulled_back
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Detector
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

stim = pytest.importorskip("stim")

from tests.formats.stim_circuits import random_text  # noqa: E402

CODES = [
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
]


def stims_status(text):
    try:
        stim.Circuit(text).detector_error_model()
    except ValueError:
        return "refuted"
    return "proved"


def check(text):
    return qtypes.check(qtypes.loads(text, "stim"))


@pytest.mark.parametrize("code", CODES)
def test_generated_code_with_each_gate_line_removed(code):
    circuit = stim.Circuit.generated(code, distance=3, rounds=4, after_clifford_depolarization=0.01)
    assert qtypes.check(circuit)
    assert stim.Circuit(qtypes.dumps(circuit, "stim")).num_detectors == circuit.num_detectors
    lines = str(circuit).split("\n")
    for index, line in enumerate(lines):
        if line.split()[0] in ("H", "CX", "C_XYZ", "R", "RX"):
            text = "\n".join(lines[:index] + lines[index + 1 :])
            assert check(text).status == stims_status(text), line


def test_random_detectors_and_observables():
    statuses = []
    for seed in range(200):
        rng = random.Random(seed)
        head = rng.choice(["DETECTOR", "OBSERVABLE_INCLUDE(1)"])
        choices = ["rec[-1]", "rec[-2]"] + ["X0", "Z0", "Z1", "Y2"] * (head != "DETECTOR")
        text = "".join(
            f"{random_text(rng, length=length)}\nM 0 1\n{head} {' '.join(rng.sample(choices, 2))}\n"
            for length in (3, rng.randrange(3))
        )
        statuses.append(stims_status(text))
        assert check(text).status == statuses[-1], text
        assert stims_status(qtypes.dumps(qtypes.loads(text, "stim"), "stim")) == statuses[-1]
    assert 20 < statuses.count("proved") < 180


def test_lanes_are_used_again_without_mixing_detectors(monkeypatch):
    monkeypatch.setattr(detectors, "_SPARE_LANES", 1)
    rounds = "REPEAT 30 {\nR 0\nRX 1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]\n}"
    text = str(check(f"M 2\n{rounds}\nM 2\nDETECTOR rec[-1] rec[-62]"))
    assert "detector D1 is random" in text
    assert "also random: D3, D5, D7, D9, D11 and 24 more" in text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("reset", "R 0 1\nH 0\nCX 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nDETECTOR(1, 0) rec[-1]"),
        ("measurement", "MXX 0 1\nM 0\nMXX 0 1\nOBSERVABLE_INCLUDE(3) rec[-1] rec[-3]"),
        ("start", "MX 0\nDETECTOR rec[-1]"),
    ],
)
def test_a_random_detector_is_refuted_at_its_line(golden, name, text):
    golden(f"clash_with_{name}", str(check(text)))


def test_the_counterexample_is_a_real_run():
    example = check("X 2\nH 0\nCX 0 1\nM 0 1 2\nDETECTOR rec[-2]\nM 0").counterexample
    outcomes = dict(example.outcomes)
    assert outcomes in ({"rec[0]": bit, "rec[1]": bit, "rec[2]": 1} for bit in (0, 1))


@pytest.mark.parametrize(("wire", "status"), [(0, "refuted"), (1, "proved")])
def test_a_gate_that_is_not_clifford_is_never_guessed_at(wire, status):
    trace = trace_of(qtypes.loads("RX 0 1\nMX 0\nDETECTOR rec[-1]", "stim"))
    *start, measure, detector = trace.ops
    assert isinstance(detector, Detector)
    ops = [*start, Apply(gates.standard("t"), (wire,), NOWHERE), measure, detector]
    assert check_detectors(dataclasses.replace(trace, ops=ops), Budget()).status == status


def test_running_out_of_time_is_unknown():
    trace = trace_of(qtypes.loads("M 0\nDETECTOR rec[-1]", "stim"))
    assert check_detectors(trace, Budget(0)).status == "unknown"


def test_an_unknown_operation_is_not_skipped():
    trace = trace_of(qtypes.loads("M 0\nDETECTOR rec[-1]", "stim"))
    with pytest.raises(AssertionError):
        check_detectors(dataclasses.replace(trace, ops=[object(), *trace.ops]), Budget())
    with pytest.raises(AssertionError):
        pulled_back([object()], [], 1, Budget())


def test_observables_are_counted_apart_from_detectors():
    text = "M 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) Z0 rec[-1]"
    found = detectors.sweep_detectors(trace_of(qtypes.loads(text, "stim")), Budget())
    assert found == detectors.DetectorFindings(detectors=2, observables=1, stopped=[])


def test_random_observables_are_told_apart_from_proved_detectors():
    lines = "H 0\nCX 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\n"
    verdict = check(lines + "OBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]")
    assert verdict.status == "refuted"
    assert "1 detector proved, but observable L0 is random" in str(verdict)
    assert "also random: L1" in str(verdict)
    verdict = check("RX 0\nT 0 1\nMX 0\nM 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]")
    assert verdict.status == "refuted"
    assert "1 detector proved, but observable L0 is random" in str(verdict)
    verdict = check("RX 0\nT 0\nMX 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert "circuit : detector D0 is random" in str(verdict)
    assert "also random: L0" in str(verdict)
