"""`dumps(f, "stim", noise=p)`."""

import itertools
import random
import runpy
from functools import cache, reduce
from operator import xor
from pathlib import Path

import pytest

import qtypes as qt
from qtypes import Bit, LoadError, UsageError, detector, dumps, measure, new, observable, quantum
from qtypes._api.subject import trace_of
from qtypes._ir.noise import with_fault_locations
from qtypes._ir.steps import matrix_of
from qtypes._ir.structure import Noise, with_noise
from qtypes._ir.trace import Apply, Detector, If, Measure, New, Reset

stim = pytest.importorskip("stim")

SURFACE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "surface_code.py"))
WIDE = qt.gate(
    stim.Tableau.from_circuit(stim.Circuit("CX 0 1 1 2")).to_unitary_matrix(endian="big")
)


@quantum
def memory(distance: int):
    data, checks = new(distance**2), list(SURFACE["plaquettes"](distance))
    before = [0 if each.letter == "Z" else None for each in checks]
    for _ in range(distance):
        now = SURFACE["surface_round"](data, distance, SURFACE["GOOD_ORDER"])
        for old, bit in zip(before, now):
            if old is not None:
                detector(old ^ bit)
        before = now
    final = measure(data)
    for old, (letter, corners) in zip(before, checks):
        if letter == "Z":
            detector(reduce(xor, (final[at] for at in corners.values()), old))
    observable(reduce(xor, final[:distance]))
    qt.discard(data)


def test_a_surface_code_has_layers_few_qubits_and_its_distance():
    program = memory.bind(distance=3)
    circuit = stim.Circuit(dumps(program, "stim", noise=0.001))
    assert circuit.num_qubits == 17
    assert circuit.num_ticks == 3 * 8
    assert len(circuit.shortest_graphlike_error()) == 3
    assert stim.Circuit(dumps(program, "stim")).num_qubits == 9 + 3 * 8


def test_pymatching_decodes_it_and_the_logical_rate_falls_with_distance():
    pymatching = pytest.importorskip("pymatching")
    failures = []
    for distance in 3, 5:
        circuit = stim.Circuit(dumps(memory.bind(distance=distance), "stim", noise=0.002))
        decoder = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
        sampler = circuit.compile_detector_sampler(seed=0)
        events, flips = sampler.sample(50_000, separate_observables=True)
        failures.append((decoder.decode_batch(events) != flips).sum())
    assert failures[0] > 2 * failures[1] > 0


def random_program(seed, parities=()):
    def body():
        rng, live, outcomes = random.Random(seed), new(3), []
        for _ in range(14):
            a, b, c = rng.sample(live, 3)
            kind = rng.randrange(9)
            if kind == 0:
                rng.choice([qt.H, qt.S, qt.X, qt.reset])(a)
            elif kind in (1, 2):
                rng.choice([qt.CNOT, qt.CZ, qt.SWAP])(a, b)
            elif kind == 3:
                WIDE(a, b, c)
            elif kind in (4, 5):
                letters = rng.choice(["Z", "Z", "X", "Y", "ZZ", "XY", "ZZZ"])
                outcomes.append(measure(*(a, b, c)[: len(letters)], pauli=letters))
            elif kind == 6 and outcomes:
                with qt.when(rng.choice(outcomes)):
                    rng.choice([qt.X, qt.Z])(a)
            else:
                if rng.random() < 0.5:
                    qt.discard(a)
                live[live.index(a)] = new()
        outcomes += measure(live)
        for parity in parities:
            declare = observable if rng.random() < 0.3 else detector
            declare(reduce(xor, (outcomes[at] for at in parity)))

    return quantum(body)


@cache
def tableau_of(gate):
    return stim.Tableau.from_unitary_matrix(matrix_of(gate.steps, gate.arity), endian="big")


def spread(letters, wires, width):
    pauli = stim.PauliString(width)
    for letter, wire in zip(letters, wires):
        pauli[wire] = letter
    return pauli


def symptoms(ops, frame, flipped):
    """The detectors and observables that change, for a Pauli error and outcomes that flip."""
    for op in ops:
        if isinstance(op, Apply):
            frame = frame.after(tableau_of(op.gate), op.qubits)
        elif isinstance(op, (New, Reset)):
            frame[op.qubit] = "I"
        elif isinstance(op, Measure):
            if not frame.commutes(spread(op.letters, op.qubits, len(frame))):
                flipped = flipped ^ {op.bit}
        elif isinstance(op, If) and len(op.condition.terms & flipped) % 2:
            frame *= spread(op.then[0].gate.name.upper(), op.then[0].qubits, len(frame))
        elif isinstance(op, Detector) and len(op.parity.terms & flipped) % 2:
            yield op.name.split()[1]


def standard_faults(program):
    trace = with_fault_locations(trace_of(program))
    ops, width = with_noise(trace.ops), len(trace.qubit_names)
    for at, op in enumerate(ops):
        for noise in with_noise(op.then) if isinstance(op, If) else [op]:
            if isinstance(noise, Noise):
                for letters in itertools.product("IXYZ", repeat=len(noise.qubits)):
                    for flipped in {frozenset(), frozenset([noise.bit])}:
                        frame = spread(letters, noise.qubits, width)
                        yield frozenset(symptoms(ops[at + 1 :], frame, flipped))


@pytest.mark.parametrize("seed", range(12))
def test_stims_error_model_has_just_the_standard_faults(seed):
    flows = stim.Circuit(dumps(random_program(seed), "stim")).flow_generators()
    fixed = [each.measurements_copy() for each in flows if not each.output_copy().weight]
    program = random_program(seed, fixed)
    model = stim.Circuit(dumps(program, "stim", noise=0.01)).detector_error_model()
    found = {frozenset(map(str, each.targets_copy())) for each in model if each.type == "error"}
    assert found == set(standard_faults(program)) - {frozenset()}


def test_a_loop_stays_folded_and_its_own_noise_gives_way():
    text = "R 0 1\nREPEAT 1000000 {\nX_ERROR(0.5) 0\nCX 0 1\nM 1\nDETECTOR rec[-1]\n}"
    assert stim.Circuit(dumps(qt.loads(text), "stim", noise=0.01)) == stim.Circuit("""
        R 0 1
        DEPOLARIZE1(0.01) 0 1
        TICK
        REPEAT 1000000 {
            CX 0 1
            DEPOLARIZE2(0.01) 0 1
            TICK
            DEPOLARIZE1(0.01) 1
            M(0.01) 1
            DETECTOR rec[-1]
            TICK
        }""")


def test_an_observable_of_qubits_sees_a_fault_after_the_last_outcome():
    text = dumps(qt.loads("M 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) Z0"), "stim", noise=0.01)
    assert len(stim.Circuit(text).shortest_graphlike_error()) == 1


@pytest.mark.parametrize("rate", [-0.1, 0.8, float("nan"), "0.1", True])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(UsageError, match="must be a rate"):
        dumps(qt.H, "stim", noise=rate)


def test_what_stim_cannot_say_is_refused():
    @quantum
    def product():
        detector(measure(new()) & measure(new()))

    @quantum
    def given(bit: Bit):
        detector(bit)

    @quantum
    def wide():
        measure(new(7), pauli="Z" * 7)

    for program, cause in (product, "are XORs"), (given, "`Bit` parameter"), (wide, "7 qubits"):
        with pytest.raises(LoadError, match=cause):
            dumps(program, "stim", noise=0.01)
    with pytest.raises(UsageError, match='for the format "stim"'):
        dumps(qt.H, "qasm3", noise=0.01)
