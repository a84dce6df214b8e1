"""Circuits far too wide for one vector, each within reach for a reason of its own."""

import cmath
import itertools
import json
import math
import tracemalloc

import numpy as np
import pytest

from qtypes import (
    CCX,
    CNOT,
    CP,
    CSWAP,
    CZ,
    RY,
    H,
    LimitError,
    Qbit,
    S,
    T,
    X,
    Z,
    discard,
    distribution,
    load,
    measure,
    new,
    quantum,
    run,
    statevector,
    unitary,
    when,
)
from qtypes._backend import plan
from tests.backend.programs import assert_plausible, assert_same_chances


def assert_gives(program, expected, **options):
    assert_same_chances(distribution(program, **options), expected)
    assert_plausible(run(program, 2000, seed=1, check=False, **options).counts, expected)


def ghz(qs):
    H(qs[0])
    for first, second in itertools.pairwise(qs):
        CNOT(first, second)


def test_clifford_gates():
    assert_gives(quantum(lambda: ghz(qs := new(500)) or qs), {"0" * 500: 0.5, "1" * 500: 0.5})


def test_an_entangled_input_type():
    @quantum
    def f(qs: list[Qbit]) -> None:
        X(qs[0])

    init = " & ".join(["X" * 40, *(f"Z{i}*Z{i + 1}" for i in range(39))])
    assert_gives(f.bind(qs=40), {"1" + "0" * 39: 0.5, "0" + "1" * 39: 0.5}, init=init)


def test_clifford_gates_with_t_gates_among_them():
    @quantum
    def f():
        ghz(qs := new(201))
        return measure(*T(qs), pauli="X" * 201)

    assert_gives(f, {"0": math.cos(math.pi / 8) ** 2, "1": math.sin(math.pi / 8) ** 2})

    @quantum
    def g():
        ghz(qs := new(201))
        for q in H(T(qs))[1:]:
            CNOT(q, qs[0])
        return measure(qs[0])

    assert_gives(g, distribution(f))


def test_clifford_gates_under_conditions():
    @quantum
    def f():
        qs, parity = H(new(60)), new()
        for q in qs:
            CNOT(q, parity)
        with when(odd := measure(parity)):
            H(qs)
        with when(~odd):
            S(H(qs))
        return odd, measure(qs[0]), measure(qs[59])

    assert_gives(f, dict.fromkeys(["000", "011", "100", "111"], 0.25))


def test_reversible_gates_on_a_few_basis_states():
    @quantum
    def f():
        qs = new(300)
        H(qs[:2])
        for first, second, third in zip(qs, qs[1:], qs[2:]):
            CCX(first, second, third)
        return qs

    assert_gives(f, dict.fromkeys(["0" * 300, "01" + "0" * 298, "1" + "0" * 299, "1" * 300], 0.25))


def test_a_w_state():
    @quantum
    def f():
        qs = new(100)
        X(qs[0])
        for place in range(99):
            angle = math.acos((100 - place) ** -0.5)
            RY(-angle, qs[place + 1])
            CZ(qs[place], qs[place + 1])
            RY(angle, qs[place + 1])
            CNOT(qs[place + 1], qs[place])
        return qs

    assert_gives(f, {f"{1 << place:0100b}": 0.01 for place in range(100)})


def test_a_fourier_transform_and_back_never_entangles():
    @quantum
    def f(qs: list[Qbit]) -> None:
        for i in range(40):
            for j in range(i):
                CP(math.pi / 2 ** (i - j), qs[i], qs[j])
            H(qs[i])
        for i in reversed(range(40)):
            H(qs[i])
            for j in range(i):
                CP(-math.pi / 2 ** (i - j), qs[i], qs[j])

    assert_gives(f.bind(qs=40), {"1101" * 10: 1}, init=f"|{'1101' * 10}>")


def test_a_swap_test_forgets_the_qubits_that_it_is_done_with():
    @quantum
    def f():
        control = H(new())
        for _ in range(60):
            CSWAP(control, RY(0.3, new()), RY(0.5, new()))
        return measure(H(control))

    overlap = math.cos(0.1) ** 120
    assert_gives(f, {"0": (1 + overlap) / 2, "1": (1 - overlap) / 2})


def test_histories_merge_along_a_chain_of_teleportations():
    @quantum
    def f():
        q = T(RY(1.0, new()))
        for _ in range(60):
            ghz(pair := new(2))
            CNOT(q, pair[0])
            with when(measure(pair[0])):
                X(pair[1])
            with when(measure(H(q))):
                Z(pair[1])
            discard(q, pair[0])
            q = pair[1]
        return q

    assert_gives(f, {"0": math.cos(0.5) ** 2, "1": math.sin(0.5) ** 2})
    expected = [math.cos(0.5), cmath.exp(0.25j * math.pi) * math.sin(0.5)]
    assert abs(np.vdot(expected, statevector(f))) == pytest.approx(1)


@quantum
def layered(qs: list[Qbit], layers: int = 6) -> None:
    for layer in range(layers):
        RY(1.0 + layer, qs)
        for first, second in itertools.pairwise(qs):
            CNOT(first, second)


def test_shots_measure_each_qubit_once_no_gate_needs_it():
    counts = run(layered.bind(qs=40, layers=1), 2000, seed=1).counts
    agreeing = sum(count for key, count in counts.items() if key[38] == key[39])
    assert agreeing / 2000 == pytest.approx(math.cos(0.5) ** 2, abs=0.05)


@pytest.mark.parametrize("simulate", [run, distribution, statevector, unitary])
def test_too_much_entanglement_names_the_limit(simulate, monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_DENSE_QUBITS", "8")
    with pytest.raises(LimitError, match="QTYPES_MAX_DENSE_QUBITS"):
        simulate(layered.bind(qs=9))


def test_the_limit_is_hit_before_the_memory_is_taken():
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="29, and the limit is 28"):
            run(layered.bind(qs=40))
        assert tracemalloc.get_traced_memory()[1] < 2**29
    finally:
        tracemalloc.stop()


def test_too_many_outcomes_name_the_limit(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_OUTCOMES", "1000")
    with pytest.raises(LimitError, match="QTYPES_MAX_OUTCOMES"):
        distribution(quantum(lambda: H(new(100))))


def test_trials_do_not_favour_the_outcomes_that_are_cheap(monkeypatch):
    @quantum
    def f():
        qs = new(4)
        with when(costly := measure(RY(math.pi / 2 + 1e-9, qs[0]))):
            layered(qs, 2)
        return costly, measure(qs)

    monkeypatch.setattr(plan, "_NARROW", 0)
    monkeypatch.setattr(plan, "_TRIALS", ((2, 0),))
    trace = f._trace()
    keys = [next(iter(run(trace, 1, seed, check=False).counts)) for seed in range(300)]
    assert 120 < sum(key[0] == "1" for key in keys) < 180


def test_the_public_circuits(shared):
    lines = (shared / "cases" / "circuits.jsonl").read_text(encoding="utf-8").splitlines()
    cases = [case for case in map(json.loads, lines) if "distribution" in case]
    assert cases
    for case in cases:
        circuit = load(shared / case["file"])
        assert distribution(circuit) == pytest.approx(case["distribution"], abs=1e-9), case["file"]
        assert_plausible(run(circuit, seed=1).counts, case["distribution"])
