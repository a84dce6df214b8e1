import itertools
import math
import random
import re
from pathlib import Path

import pytest
import stim

from qtypes import (
    CNOT,
    Distance,
    H,
    LoadError,
    UsageError,
    X,
    detector,
    distance,
    draw,
    loads,
    measure,
    new,
    observable,
    parse,
    quantum,
    when,
)
from qtypes._checker.distance import circuit_distance
from qtypes._checker.fault import placement_of
from qtypes._support.budget import Budget, OutOfTime
from qtypes.testing import assert_distance

HOOK = Path(__file__).parents[2] / "examples" / "hook_error.stim"
STEANE = "XXXXIII & XXIIXXI & XIXIXIX & ZZZZIII & ZZIIZZI & ZIZIZIZ"
CHECKED = (
    "M 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
)


def generated(task, size):
    noise = "after_clifford_depolarization", "after_reset_flip_probability"
    rates = dict.fromkeys((*noise, "before_measure_flip_probability"), 0.001)
    return stim.Circuit.generated(task, distance=size, rounds=size, **rates)


def of_text(text):
    return distance(loads(text, "stim"))


def assert_replays_in_stim(circuit, faults):
    """Each of the circuit's own locations goes wrong for certain, or not at all."""
    at = {placement_of(fault).location: fault for fault in faults}
    forced, numbers = stim.Circuit(), itertools.count()
    for each in circuit.flattened():
        gate = stim.gate_data(each.name)
        if not (gate.is_noisy_gate and any(each.gate_args_copy())):
            forced.append(each)
            continue
        for group in each.target_groups():
            fault = at.pop(next(numbers), None)
            if gate.produces_measurements:
                forced.append(each.name, group, float(fault is not None))
            elif fault:
                qubits = [int(name[2:-1]) for name in fault.qubits]
                assert set(qubits) <= {target.value for target in group}
                forced.append("E", list(map(stim.target_pauli, qubits, fault.pauli)), 1)
    lit, wrong = forced.compile_detector_sampler().sample(4, separate_observables=True)
    assert not at and not lit.any() and wrong.any(axis=1).all()


@pytest.mark.parametrize("size", [3, 5, 7])
def test_generated_circuits(size):
    surface = generated("surface_code:rotated_memory_z", size)
    lines = str(surface).splitlines()
    layers = [number for number, line in enumerate(lines) if line.lstrip().startswith("CX")]
    for a, b in zip(layers[1::4], layers[2::4]):  # each with its noise
        lines[a : a + 2], lines[b : b + 2] = lines[b : b + 2], lines[a : a + 2]
    hooked, colour = stim.Circuit("\n".join(lines)), generated("color_code:memory_xyz", size)
    for circuit, value in ((surface, size), (hooked, size // 2 + 1), (colour, size // 2 + 1)):
        found = distance(circuit)
        assert (found.lower, found.upper, found.value, len(found.faults)) == (value,) * 4
        assert_replays_in_stim(circuit, found.faults)


@pytest.mark.parametrize("name, value", [("superdense_5", 5), ("surgery_cnot", 3)])
def test_published_circuits(shared, name, value):
    path = shared / "circuits" / "qec" / f"{name}.stim"
    found = distance(path)
    assert found.value == value
    assert_replays_in_stim(stim.Circuit.from_file(path), found.faults)


@pytest.mark.parametrize(
    "noise, value",
    [
        ("X_ERROR(0.1) 0 1 2", 3),
        ("X_ERROR(0.1) 0 1\nX_ERROR(0) 2", math.inf),
        ("Z_ERROR(0.1) 0 1 2", math.inf),
        ("DEPOLARIZE2(0.1) 0 1\nY_ERROR(0.1) 2", 2),
        ("E(0.1) X0 X1\nE(0.1) X2", 2),
        ("E(0.1) X0 X1\nELSE_CORRELATED_ERROR(0.1) X2", math.inf),
        ("E(0.1) X0 X1\nELSE_CORRELATED_ERROR(0.1) X2\nX_ERROR(0.1) 0 1", 3),
        ("HERALDED_ERASE(0.1) 0 1 2", 3),
        ("HERALDED_ERASE(0.1) 0 1 2\nDETECTOR rec[-1]", math.inf),
        ("HERALDED_ERASE(0.1) 0 1 2 3\nDETECTOR rec[-1] rec[-2]", 4),
        ("M(0.1) 3\nCX rec[-1] 0 rec[-1] 1 rec[-1] 2", 1),
    ],
)
def test_kinds_of_noise(noise, value):
    found = of_text(f"{noise}\n{CHECKED}")
    assert (found.value, len(found.faults)) == (value, 0 if value == math.inf else value)


def test_a_program_has_the_standard_faults_at_its_own_lines():
    @quantum
    def copied():
        a, b = new(2)
        CNOT(a, b)
        first, second = measure(a), measure(b)
        detector(first ^ second)
        observable(first)

    found = distance(copied)
    assert isinstance(found, Distance) and found.value == 1
    assert (found.faults[0].pauli, found.faults[0].qubits) == ("X", ("a",))
    assert "a, b = new(2)" in str(found.faults[0])


def test_a_fault_under_a_condition_that_never_holds_is_no_witness():
    noisy = loads("X_ERROR(0.1) 0", "stim")

    @quantum
    def guarded():
        a, b = new(2)
        with when(measure(a)):
            X(b)
            noisy([b])
        observable(measure(b))

    assert distance(guarded).upper == math.inf


def test_a_wide_measurement_is_one_location():
    qubits = range(40)
    checks = "".join(f"\nDETECTOR rec[-{q + 1}] rec[-{q + 2}]" for q in qubits[:-1])
    text = f"MPP {'*'.join(f'Z{q}' for q in qubits)}\nM {' '.join(map(str, qubits))}{checks}"
    (fault,) = of_text(f"{text}\nOBSERVABLE_INCLUDE(0) rec[-1]").faults
    assert fault.pauli == "X" * 40


@pytest.mark.parametrize(
    "code, value",
    [
        (STEANE, 3),
        ("XXXX & -ZZZZ", 2),
        ("ZZI & IZZ", 1),
        ("XX & ZZ", math.inf),
        ("X0*X1 & Z0*Z1 & Z3", 1),
    ],
)
def test_codes(code, value):
    assert distance(code).value == distance(parse(code)).value == value


def test_random_codes_against_every_pauli_string():
    rng, values = random.Random(0), set()
    for _ in range(25):
        width, circuit = rng.randint(3, 5), stim.Circuit()
        for _ in range(40):
            gate = rng.choice(["H", "S", "CX"])
            circuit.append(gate, rng.sample(range(width), 1 + (gate == "CX")))
        encoder = stim.Tableau.from_circuit(circuit)
        checks = [encoder.z_output(qubit) for qubit in range(1, width)]
        logicals = encoder.x_output(0), encoder.z_output(0)
        least = min(
            each.weight
            for each in stim.PauliString.iter_all(width)
            if all(map(each.commutes, checks)) and not all(map(each.commutes, logicals))
        )
        code = " & ".join(str(each).replace("_", "I").lstrip("+") for each in checks)
        assert distance(code).value == least
        values.add(least)
    assert len(values) > 1


def test_the_bounds_hold_whenever_time_runs_out():
    trace, seen = loads(str(generated("color_code:memory_xyz", 5)), "stim")._trace(), set()
    for allowed in itertools.count():
        ticks = itertools.count()

        def stop(_, ticks=ticks, allowed=allowed):
            if next(ticks) >= 1.3**allowed - 1:
                raise OutOfTime

        found = circuit_distance(trace, Budget(on_tick=stop), None)
        assert found.lower <= 3 <= found.upper
        seen.add((found.lower, found.upper))
        if found.value:
            break
        assert "unknown" in str(found) and "time ran out" in str(found)
    assert {(0, math.inf), (2, 3), (3, 3)} <= seen


@pytest.mark.parametrize(
    "subject, words",
    [
        (loads("M 0\nDETECTOR rec[-1]"), "has no observable"),
        (H, "has no observable"),
        (loads(f"H 0\n{CHECKED}"), "detector D1 is random without faults"),
        (
            loads("H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"),
            "observable L0 is random without faults",
        ),
        (loads(f"I_ERROR[leak](0.1) 0\n{CHECKED}"), "not known to be a Pauli channel"),
        ("X -> Z", "is an arrow"),
        ("ZZ or XX", "only a code of Pauli strings"),
        ("(X + Z)/sqrt(2)", "only a code of Pauli strings"),
        (CHECKED, "where a path was expected"),
    ],
)
def test_bad_input(subject, words):
    with pytest.raises(UsageError, match=words):
        distance(subject)


def test_a_missing_file_is_not_taken_for_a_type():
    with pytest.raises(LoadError, match=r"missing\.stim"):
        distance("missing.stim")


def test_assert_distance():
    assert_distance(HOOK, 2)
    assert_distance(STEANE, 3)
    with pytest.raises(AssertionError, match=r"distance is 2, less than 3\n +11 \| CX 9 1"):
        assert_distance(HOOK, 3)
    with pytest.raises(AssertionError, match="unknown"):
        assert_distance(HOOK, 2, timeout=0)
    for bad in (-1, 2.5, "3", None):
        with pytest.raises(UsageError, match="whole number"):
            assert_distance(HOOK, bad)


def test_draw_marks_the_faults():
    circuit = loads(
        "REPEAT 2 {\nX_ERROR(0.1) 0\n}\nY_ERROR(0.1) 1\n" + CHECKED.replace("M", "M(0.1)", 1)
    )
    found = distance(circuit)
    drawing = draw(found)
    assert drawing == draw(circuit, faults=found.faults)
    marks = re.findall(r"^(q\[\d\]).*?✗\[(.*?)\]✗", drawing, re.MULTILINE)
    assert marks == [("q[0]", "X"), ("q[1]", "Y"), ("q[2]", "M→rec[2]")]
    assert drawing.count("✗[") == 3 and all(str(fault) in drawing for fault in found.faults)
    with pytest.raises(UsageError, match="not those of"):
        draw(HOOK, faults=found.faults)
    with pytest.raises(UsageError, match="the faults to mark"):
        draw(circuit, faults=2)
    with pytest.raises(UsageError, match="no circuit to draw"):
        draw(distance(STEANE))
