"""Families of circuits too wide for dense vectors, through `check`."""

import dataclasses
import math
import random

import pytest

from benchmarks.beyond_clifford import in_clifford_t, typed_cases
from qtypes import (
    CCX,
    CNOT,
    MCX,
    RX,
    RY,
    RZ,
    H,
    Qbit,
    T,
    X,
    adjoint,
    ancilla,
    check,
    discard,
    infer,
    measure,
    new,
    quantum,
    run,
    statevector,
)
from qtypes._api.subject import trace_of
from qtypes._dsl.loaded import from_trace
from tests.engine.path_sums.circuits import (
    borrowing_mcx,
    clifford_t,
    fourier,
    fourier_adder,
    grover,
    margolus,
    measured_adder,
    relative_phase,
    ripple_adder,
)

ADDS = "|x>[a] & |y>[b] -> |x>[a] & |x + y>[b]"
ADDS_WITH_CARRY = "|x>[a] & |y>[b] & Z[c] -> |x>[a] & |x + y>[b] & Z[c]"
APART = "I[cs] & I[t], I[dirty] -> I[cs] & I[t], I[dirty]"
UNIFORM = "X[a] & X[b] -> X[a] & X[b]"


@pytest.mark.parametrize("toffoli", [CCX, clifford_t], ids=["ccx", "clifford_t"])
@pytest.mark.parametrize(
    ("type", "status"),
    [
        (ADDS_WITH_CARRY, "proved"),
        (ADDS_WITH_CARRY.replace("x + y", "x + y + (x == 123456789)"), "refuted"),
        ("Z[c] -> Z[c]", "proved"),
        ("X[b] & Z[c] -> X[b]", "proved"),
        ("X[a] & Z[c] -> X[a]", "refuted"),
        ("|y>[b] & Z[c] -> +-Z[b[31]]", "refuted"),
        ("I[a], I[b], Z[c] -> I[a], I[b]", "refuted"),
    ],
)
def test_ripple_adder(toffoli, type, status):
    assert check(ripple_adder(32, toffoli), type).status == status


@pytest.mark.parametrize("toffoli", [clifford_t, relative_phase, margolus])
def test_grover_ancillas(toffoli):
    assert check(grover(16, 2, toffoli), "Z[work] -> Z[work]")
    assert check(grover(16, 1, toffoli, skip=7), "Z[...] -> Z[work]").status == "refuted"


def test_a_dirty_ancilla_many_rounds_from_the_end():
    assert check(grover(24, 4, skip=7), "Z[work] -> Z[work]").status == "refuted"


@pytest.mark.parametrize("basis", ["u cx", "rz sx x cz", "rz sx x ecr", "rx ry rz rxx"])
def test_a_transpiled_circuit(basis):
    qiskit = pytest.importorskip("qiskit")
    circuit = qiskit.QuantumCircuit(31)
    for step in (*range(14), *range(12, -1, -1)):
        circuit.rcccx(step + 16 if step else 16, step, step + 1, step + 17)
    circuit = qiskit.transpile(circuit, basis_gates=basis.split(), seed_transpiler=0)
    assert check(circuit, "Z[q[17:31]] -> Z[q[17:30]]")
    assert check(circuit, "Z[q[17:31]] -> Z[q[30]]").status == "refuted"


@pytest.mark.parametrize(
    ("synthesis", "level"), [("synth_mcx_2_clean_kg24", 0), ("synth_mcx_n_clean_m15", 2)]
)
def test_rounds_of_grover_with_qiskits_ancillas(synthesis, level):
    qiskit = pytest.importorskip("qiskit")
    mcx = getattr(pytest.importorskip("qiskit.synthesis"), synthesis)(19)
    circuit = qiskit.QuantumCircuit(mcx.num_qubits)
    for _ in range(5):
        circuit.h(range(19))
        circuit.x(range(0, 19, 3))
        circuit.compose(mcx, inplace=True)
    basis = ["rz", "sx", "x", "cz"] if level else ["h", "t", "tdg", "x", "cx"]
    circuit = qiskit.transpile(circuit, basis_gates=basis, optimization_level=level)
    work = f"Z[q[20:{mcx.num_qubits}]]"
    assert check(circuit, f"{work} -> {work}")


def test_uncomputing_by_measurement_needs_its_phase_fixed():
    assert check(measured_adder(24))
    assert check(measured_adder(24), UNIFORM)
    assert check(measured_adder(24, skip_fixup=11), ADDS)
    assert check(measured_adder(24, skip_fixup=11), UNIFORM).status == "refuted"


def test_adding_in_the_fourier_basis():
    assert check(fourier_adder(24), ADDS)
    assert check(fourier_adder(24, skip=(5, 9)), ADDS).status == "refuted"
    assert check(fourier.bind(qs=40), "|x>[qs] -> I[qs[0:20]], I[qs[20:40]]")


def test_borrowed_qubits():
    assert check(borrowing_mcx(20), APART)
    assert check(borrowing_mcx(20, restore=False), APART).status == "refuted"
    assert check(borrowing_mcx(20, clifford_t), "(-1)^s X[dirty[5]] -> (-1)^s X[dirty[5]]")


def test_a_fault_on_one_input_in_2_to_the_60_replays():
    @quantum
    def rare(qs: list[Qbit], flag: Qbit):
        T(H(flag))
        MCX(qs, flag)
        H(adjoint(T)(flag))

    verdict = check(rare.bind(qs=60), "Z[flag] -> Z[flag]")
    counts = run(rare.bind(qs=60), init=verdict.counterexample.init, seed=1, check=False).counts
    assert "1" * 61 in counts


def test_garbage_that_is_dropped_is_entangled():
    @quantum
    def leak(qs: list[Qbit], undo: bool):
        spare = new()
        for _ in range(1 + undo):
            MCX(qs, spare)

    assert check(leak.bind(qs=40, undo=True))
    assert check(leak.bind(qs=40, undo=False)).status == "refuted"


@pytest.mark.parametrize(
    ("left_over", "atol", "status"),
    [(0, 1e-8, "proved"), (1e-10, 1e-8, "proved"), (1e-5, 1e-8, "refuted"), (1e-5, 1e-3, "proved")],
)
def test_float_angles_on_a_wide_circuit(left_over, atol, status):
    @quantum
    def turn(qs: list[Qbit]):
        with ancilla() as work:
            MCX(qs, work)
            for angle in (0.1, 0.2, left_over - 0.3):
                RX(angle, work)
            MCX(qs, work)

    assert check(turn.bind(qs=40), atol=atol).status == status


def test_small_errors_add_up():
    @quantum
    def drift(qs: list[Qbit], rounds: int):
        with ancilla() as work:
            for _ in range(rounds):
                MCX(qs, work)
                RX(4e-4, work)
                MCX(qs, work)

    assert check(drift.bind(qs=30, rounds=1), atol=1e-3)
    assert not check(drift.bind(qs=30, rounds=20), atol=1e-3)


def test_a_program_and_its_adjoint_cancel():
    @quantum
    def layers(qs: list[Qbit]):
        rng = random.Random(0)
        for _ in range(200):
            a, b = rng.sample(qs, 2)
            CNOT(RY(rng.uniform(0, math.pi), a), RZ(rng.random(), b))

    @quantum
    def there_and_back(qs: list[Qbit]):
        layers(qs)
        adjoint(layers)(qs)

    assert check(there_and_back.bind(qs=40), "I[qs[0]], I[qs[1:40]] -> I[qs[0]], I[qs[1:40]]")


def test_public_circuits_in_clifford_t(shared):
    for _, trace, type, holds in typed_cases(shared):
        if len(trace.ops) < 600:
            assert check(in_clifford_t(trace), type).status == ("proved" if holds else "refuted")


def test_removing_a_gate_is_refuted_whenever_simulation_shows_it(shared):
    whole = in_clifford_t(trace_of(shared / "circuits/feynman/rc_adder_6.qasm"))
    rng = random.Random(0)
    statuses = set()
    for index in rng.sample(range(len(whole.ops)), 12):
        cut = dataclasses.replace(whole, ops=[*whole.ops[:index], *whole.ops[index + 1 :]])
        verdict = check(cut, "Z[2] -> Z[2]")
        statuses.add(verdict.status)
        start = verdict.counterexample.init if verdict.counterexample else "Z[2] & X[...]"
        state = statevector(from_trace(cut), init=start).reshape(4, 2, -1)
        assert (abs(state[:, 1]).max() > 1e-9) == (verdict.status == "refuted")
    assert statuses == {"proved", "refuted"}


def test_an_outcome_that_tells_of_one_input_in_very_many():
    @quantum
    def peeks(qs: list[Qbit]):
        spare = new()
        MCX(qs, spare)
        m = measure(spare)
        discard(spare)
        return m

    verdict = check(peeks.bind(qs=61), "X[0] -> X[0] or [m == 1]")
    assert verdict.status == "refuted"
    assert verdict.counterexample.outcomes == {"m": 0}


def test_infer_finds_that_all_of_a_wide_register_is_kept():
    assert str(infer(measured_adder(40), "X[a] & X[b]")) == "X[0:80]"


@pytest.mark.parametrize("width", [1, 30])
@pytest.mark.parametrize("spoilt", [0, 1])
def test_a_counterexample_has_the_outcomes_of_a_qubits_partners(width, spoilt):
    @quantum
    def copies(coin: Qbit, qs: list[Qbit]):
        RY(1.0, coin)
        for control, target in zip([coin, *qs], qs):
            CNOT(control, target)
        return measure(coin)

    verdict = check(copies.bind(qs=width), f"Z[...] -> |{1 - spoilt}>[qs[{width - 1}]]")
    assert list(verdict.counterexample.outcomes.values()) == [spoilt]


@pytest.mark.parametrize("toffoli", [clifford_t, relative_phase, margolus])
def test_compiled_logic_is_shown_as_its_source_would_be(toffoli):
    @quantum
    def dirty(qs: list[Qbit]):
        with ancilla(2) as work:
            for step in ((qs[0], qs[1], work[0]), (work[0], qs[2], work[1])):
                X(step[0])
                toffoli(*step)
                X(step[0])
                CNOT(*step[1:])
            CCX(qs[0], qs[1], work[0])

    assert "work[1] is left as |qs[0] & qs[1] & qs[2]>" in str(check(dirty.bind(qs=3)))


def test_infer_writes_a_carry_plainly():
    held = infer(ripple_adder(2, clifford_t), "|x>[a] & |y>[b] & Z[c]")
    assert "|x[1] ^ y[1] ^ x[0] & y[0]>" in str(held)


def test_a_small_turn_on_one_input_in_2_to_the_60():
    @quantum
    def rare(qs: list[Qbit], work: list[Qbit], flag: Qbit):
        chain = list(zip([qs[0], *work], qs[1:-1], work))
        X(qs[::3])
        for step in chain:
            relative_phase(*step)
        for angle in (0.003, -0.003):
            for half in (angle, -angle):
                CNOT(work[-1], RY(half, flag))
            clifford_t(qs[-1], work[-1], flag)
        for step in reversed(chain):
            relative_phase(*step)

    verdict = check(rare.bind(qs=60, work=58), "|x>[qs] & Z[...] -> Z[flag]")
    assert verdict.counterexample.variables["x"] == sum(1 << n for n in range(60) if n % 3)
