"""Loops that stay folded, against Stim and against the same circuits unrolled."""

import random
from collections import Counter

import pytest

import qtypes
from qtypes._api.subject import trace_of
from qtypes._engine import detectors
from qtypes._ir import gates
from qtypes._ir.noise import with_fault_locations
from qtypes._ir.structure import Noise, Repeat, block_of, with_noise
from qtypes._ir.trace import Apply, Detector, If, Measure, Trace
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

stim = pytest.importorskip("stim")

GATES = ["CX {0} {1}", "SWAP {0} {1}", "CZ {0} {1}", "X {0}", "R {0}", "S {0}", "X_ERROR(0.1) {0}"]
MEASUREMENTS = [
    "M {0}",
    "M !{0}",
    "MR(0.1) {0}",
    "MZZ {0} {1}",
    "M {0} {1}",
    "MPAD 1",
    "MPAD(0.1) 0",
]
SPOILERS = ["H {0}", "MX {0}", "RX {0}", "C_XYZ {0}"]


def random_block(rng, lines, measured, depth):
    """Adds to `lines`, and gives the length of the record after it."""
    for _ in range(rng.randint(2, 6)):
        choice, qubits = rng.random(), rng.sample(range(4), 2)
        lookbacks = [
            f"rec[-{rng.randint(1, min(measured, rng.choice([3, 8, 999])))}]" for _ in "ab"
        ]
        if choice < 0.3 / (1 + depth) and depth < 3:
            count = rng.randint(1, 25 // (1 + depth) ** 2 + 1)
            lines.append(f"REPEAT {count} {{")
            measured += count * (random_block(rng, lines, measured, depth + 1) - measured)
            lines.append("}")
        elif choice < 0.5:
            head = rng.choice(
                ["DETECTOR"] * 3 + ["OBSERVABLE_INCLUDE(0)", "OBSERVABLE_INCLUDE(1) Z0"]
            )
            lines.append(" ".join([head, *lookbacks[: rng.randint(1, 2)]]))
        elif choice < 0.55:
            lines.append(f"CX {lookbacks[0]} {qubits[0]}")
        else:
            kind = GATES if choice < 0.73 else MEASUREMENTS if choice < 0.93 else SPOILERS
            lines.append(rng.choice(kind).format(*qubits))
            measured += stim.Circuit(lines[-1]).num_measurements
    return measured


def random_loops(rng):
    lines, measured = ["M 0 1 2 3"], 4
    for _ in range(2):
        count = rng.randint(2, 30)
        lines.append(f"REPEAT {count} {{")
        measured += count * (random_block(rng, lines, measured, 1) - measured)
        lines.append("}")
        measured = random_block(rng, lines, measured, 0)
    return "\n".join(lines)


def read(text):
    return trace_of(qtypes.loads(text, "stim"))


def fates(found):
    return [(each.detector.name, type(each.obstacle), each.wire) for each in found.stopped]


def meaning(trace):
    nodes = with_noise(with_fault_locations(trace).ops)
    return (
        trace.returned,
        [(op.name, op.parity) for op in nodes if isinstance(op, Detector) and "D" in op.name],
        Counter((type(op), op.qubits, op.bit) for op in nodes if isinstance(op, (Measure, Noise))),
    )


def compare(text):
    """Gives the status. Folding must be on for refutations too."""
    circuit = stim.Circuit(text)
    folded, flat = read(text), read(str(circuit.flattened()))
    assert meaning(folded) == meaning(flat)
    ours, expected = (detectors.sweep_detectors(trace, Budget()) for trace in (folded, flat))
    assert ours[:2] == expected[:2]
    assert ours.detectors == circuit.num_detectors
    assert fates(ours)[:1] == fates(expected)[:1]
    assert set(fates(ours)) <= set(fates(expected))
    assert ours.is_abridged or fates(ours) == fates(expected)
    parities = {each.detector.name: each.detector.parity for each in expected.stopped}
    for detector, *_ in ours.stopped:
        assert detector.is_observable or detector.parity == parities[detector.name]
    written = stim.Circuit(qtypes.dumps(folded, "stim"))
    again = read(str(written))
    assert again.returned == folded.returned
    assert fates(detectors.sweep_detectors(again, Budget()))[:1] == fates(expected)[:1]
    assert written.num_detectors == circuit.num_detectors
    written_flat = stim.Circuit(qtypes.dumps(flat, "stim"))
    assert list(written.reference_sample()) == list(written_flat.reference_sample())
    try:
        circuit.without_noise().flattened().detector_error_model()
    except ValueError:
        assert ours.stopped
        return "refuted"
    assert not ours.stopped
    return "proved"


def test_random_nested_loops(monkeypatch):
    monkeypatch.setattr(detectors, "_WORTH_UNROLLING", 0)
    monkeypatch.setattr(detectors, "_SPARE_LANES", 1)
    statuses = [compare(random_loops(random.Random(seed))) for seed in range(40)]
    assert 5 < statuses.count("proved") < 35


def test_a_loop_may_read_a_bit_that_stays():
    """As a `for` of OpenQASM can: only the bits within its reach move along."""
    body = [
        If(bit(0), [Apply(gates.X, (1,), NOWHERE)], [], NOWHERE),
        Measure((1,), "Z", 1, NOWHERE),
    ]
    coin = [Apply(gates.H, (0,), NOWHERE), Measure((0,), "Z", 0, NOWHERE)]
    for count in (100, 101):
        loop = Repeat(count, body, NOWHERE, range(1, 2))
        ops = block_of([*coin, loop, Detector(bit(count), "detector D0", NOWHERE)])
        assert (ops[-3].condition, ops[-2].bit) == (bit(0), count)
        trace = Trace("loop", ops, "ab", (0, 1), (0, 1), [""] * (count + 1))
        assert qtypes.check(trace).status == ("refuted" if count % 2 else "proved")


def test_a_million_rounds_are_proved_and_written_back_folded():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=10**6,
        before_measure_flip_probability=0.1,
    )
    assert "8,000,000 detectors and 1 observable, each" in str(qtypes.check(circuit))
    written = stim.Circuit(qtypes.dumps(circuit, "stim"))
    assert len(str(written)) < 2000
    assert written.num_detectors == circuit.num_detectors
    assert qtypes.check(written)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("REPEAT N {\nM 0\nDETECTOR rec[-1]\n}", "proved: circuit : 1,000,000,000 detectors"),
        ("REPEAT N {\nREPEAT N {\nMR 0\nDETECTOR rec[-1]\n}\n}", "proved"),
        ("M 0\nREPEAT N {\nMR 1\n}\nM 0\nDETECTOR rec[-1] rec[-1000000002]", "proved"),
        ("REPEAT N {\nM 0\nDETECTOR rec[-1]\n}\nMX 0\nDETECTOR rec[-1]", "D1000000000 is random"),
        (
            "REPEAT N {\nM 0\nDETECTOR rec[-1]\n}\nREPEAT N {\nMX 0\nDETECTOR rec[-1]\n}",
            "D1000000000 is",
        ),
        ("H 0\nREPEAT N {\nM 0\n}\nDETECTOR rec[-500000000]", "rec[500000000] is 0 in half"),
        ("REPEAT N {\nC_XYZ 0\n}\nMX 0\nDETECTOR rec[-1]", "proved"),
        ("REPEAT N {\nC_XYZ 0\n}\nM 0\nDETECTOR rec[-1]", "D0 is random"),
        ("H 0\nM 0\nREPEAT N {\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n}", "proved"),
        (
            "H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
            "REPEAT N {\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n}",
            "observable L0 is 0 in half",
        ),
    ],
    ids=range(10),
)
def test_a_billion_rounds(text, message):
    verdict = qtypes.check(qtypes.loads(text.replace("N {", "1000000000 {"), "stim"))
    assert message in str(verdict)
    assert verdict or not verdict.counterexample.outcomes
