import math
import random

import pytest

from qtypes import (
    CCX,
    CNOT,
    MCX,
    RX,
    RY,
    RZ,
    SWAP,
    Bit,
    H,
    Qbit,
    S,
    T,
    UsageError,
    X,
    Z,
    ancilla,
    controlled,
    discard,
    distribution,
    equivalent,
    gate,
    loads,
    measure,
    new,
    quantum,
    repeat_until,
    reset,
    statevector,
    unitary,
    when,
)
from qtypes._engine import tuning
from tests.engine.path_sums.circuits import (
    borrowing_mcx,
    clifford_t,
    fourier_adder,
    measured_adder,
    relative_phase,
    ripple_adder,
)


@quantum
def nothing(qs: list[Qbit]):
    pass


@quantum
def teleport(qs: list[Qbit], forget: int = -1):
    arrived = []
    for index, message in enumerate(qs):
        a, b = new(2)
        CNOT(H(a), b)
        CNOT(message, a)
        with when(measure(a)):
            X(b)
        with when(measure(H(message)) & (index != forget)):
            Z(b)
        discard(message, a)
        arrived.append(b)
    return arrived


def on_one(body):
    @quantum
    def program(q: Qbit):
        return body(q)

    return program


@pytest.mark.parametrize("width", [1, 40])
def test_teleportation_does_nothing(width):
    assert equivalent(teleport.bind(qs=width), nothing.bind(qs=width))
    verdict = equivalent(teleport.bind(qs=width, forget=0), nothing.bind(qs=width))
    assert verdict.status == "refuted"
    assert "|+>" in verdict.counterexample.input


def test_one_global_phase_serves_all_inputs():
    idle = nothing.bind(qs=1)
    assert equivalent(on_one(lambda q: RZ(math.pi / 2, q)), S)
    assert equivalent(Z, idle, "|1>")
    assert equivalent(Z, idle, "|s>").status == "refuted"
    assert equivalent(Z, idle, "+-Z").status == "refuted"
    assert equivalent(Z, idle, "|s> and not Z")
    assert equivalent(Z, idle, "not Z").status == "refuted"


def test_returned_bits_count_and_others_are_traced_out():
    plain = on_one(measure)
    assert equivalent(plain, on_one(lambda q: measure(T(q))))
    assert equivalent(plain, on_one(lambda q: ~measure(q))).status == "refuted"
    assert "1 bit" in str(equivalent(plain, nothing.bind(qs=1)))

    def by_measuring(q):
        with when(measure(q)):
            X(q)

    assert equivalent(on_one(by_measuring), on_one(reset))


def test_bit_parameters_are_matched_by_position():
    @quantum
    def turn(q: Qbit, wanted: Bit, gate=S):
        with when(wanted):
            gate(q)

    assert equivalent(turn, turn.bind(gate=lambda q: T(T(q))))
    assert equivalent(turn, turn.bind(gate=T)).counterexample.variables == {"wanted": 1}


def test_a_counterexample_replays():
    @quantum
    def nearly(a: Qbit, b: Qbit, c: Qbit):
        relative_phase(a, b, c)

    start = equivalent(nearly, CCX).counterexample.init
    assert abs(statevector(nearly, init=start).conj() @ statevector(CCX, init=start)) < 0.99


@pytest.mark.parametrize("width", [1, 8, 30])
@pytest.mark.parametrize(("angle", "status"), [(1e-9, "proved"), (1e-6, "refuted")])
def test_tolerance(width, angle, status):
    @quantum
    def nudge(qs: list[Qbit]):
        RX(angle, qs[0]) if width == 1 else controlled(RX)(angle, qs[0], qs[-1])

    assert equivalent(nudge.bind(qs=width), nothing.bind(qs=width)).status == status


def test_different_adders_agree():
    @quantum
    def rippling(a: list[Qbit], b: list[Qbit]):
        with ancilla() as carry:
            ripple_adder(16, clifford_t)(a, b, carry)

    adder = rippling.bind(a=16, b=16)
    assert equivalent(adder, measured_adder(16))
    assert equivalent(adder, fourier_adder(16))
    assert equivalent(adder, measured_adder(16, skip_fixup=9)).status == "refuted"
    assert equivalent(adder, fourier_adder(16, skip=(4, 4))).status == "refuted"


@quantum
def ands(qs: list[Qbit], every: int, skip: int = -1):
    work = new(len(qs) - 1)
    chain = list(zip([qs[0], *work], qs[1:], work))
    for step in chain:
        CCX(*step)
    T(work[-1])
    for index, (a, b, both) in reversed(list(enumerate(chain))):
        if index % every:
            CCX(a, b, both)
        else:
            with when(measure(H(both)) & (index != skip)):
                CNOT(a, H(b))
                H(b)
    discard(*work)


def test_wide_programs_that_uncompute_by_different_measurements():
    always = ands.bind(qs=24, every=1)
    assert equivalent(always, ands.bind(qs=24, every=2))
    for every in (1, 2):
        faulty = ands.bind(qs=24, every=every, skip=20)
        assert equivalent(always, faulty).status == "refuted"
        assert equivalent(faulty, always).status == "refuted"


def test_what_is_done_to_a_qubit_before_it_is_discarded_does_not_count():
    @quantum
    def leaks(qs: list[Qbit], looks: bool):
        spare = new()
        MCX(qs, spare)
        if looks:
            measure(T(H(spare)))
        discard(spare)

    assert equivalent(leaks.bind(qs=30, looks=False), leaks.bind(qs=30, looks=True))


@pytest.mark.parametrize("rounds", [40, 130])
def test_a_narrow_difference_in_one_run_of_very_many(rounds):
    @quantum
    def seldom(qs: list[Qbit]):
        coin, lucky = new(2)
        X(lucky)
        for _ in range(rounds):
            with when(measure(H(coin))):
                reset(lucky)
            reset(coin)
        CNOT(lucky, qs[0])
        discard(coin, lucky)

    assert equivalent(seldom.bind(qs=1), nothing.bind(qs=1)).status == "refuted"


def test_a_wide_difference_within_one_side_of_an_or():
    @quantum
    def flips(qs: list[Qbit]):
        MCX(qs[1:], qs[0])

    verdict = equivalent(flips.bind(qs=30), nothing.bind(qs=30), given="Z[qs] or -Z[qs]")
    assert verdict.status == "refuted"
    assert distribution(flips.bind(qs=30), verdict.counterexample.init) == {"0" + "1" * 29: 1}


def test_wide_programs_that_measure_out_of_step_are_tried_on_basis_states():
    @quantum
    def peeks(qs: list[Qbit], is_faulty: bool):
        for index in range(len(qs) - 2):
            CCX(*qs[index : index + 3])
        measure(qs[3])
        if is_faulty:
            measure(qs[5])
            X(qs[9])
        for index in range(len(qs) - 2):
            CCX(*reversed(qs[index : index + 3]))
        return [measure(q) for q in qs]

    programs = (peeks.bind(qs=30, is_faulty=each) for each in (False, True))
    assert equivalent(*programs).status == "refuted"


def test_matrices_on_six_qubits_of_a_wide_circuit():
    @quantum
    def stirs(qs: list[Qbit]):
        for index, q in enumerate(qs):
            CNOT(RY(0.3 + index, q), qs[index - 1])

    as_matrix = gate(unitary(stirs.bind(qs=6)))

    @quantum
    def bricks(qs: list[Qbit], is_spelt_out: bool):
        for start in (0, 6, 12, 18, 3, 9, 15):
            stirs(qs[start : start + 6]) if is_spelt_out else as_matrix(*qs[start : start + 6])
        return measure(qs[0])

    assert equivalent(*(bricks.bind(qs=24, is_spelt_out=each) for each in (False, True)))


def test_wide_logic_with_a_rare_phase():
    @quantum
    def direct(cs: list[Qbit], dirty: list[Qbit], t: Qbit, phase: bool = False):
        MCX(cs, t)
        if phase:
            H(MCX(cs[1:], H(cs[0]))[1])

    assert equivalent(direct.bind(cs=30, dirty=28), borrowing_mcx(30, clifford_t))
    assert not equivalent(direct.bind(cs=30, dirty=28, phase=True), borrowing_mcx(30))


@quantum
def layers(qs: list[Qbit], rewritten: bool = False, fault: float = 0):
    rng = random.Random(0)
    for step in range(300):
        a, b = rng.sample(qs, 2)
        angle = rng.random() + fault * (step == 150)
        if rewritten:
            H(RZ(angle, H(a)))
            H(CNOT(H(b), H(a)))
        else:
            CNOT(RX(angle, a), b)
        RY(rng.random(), b)


def test_wide_circuits_with_free_angles(monkeypatch):
    monkeypatch.setattr(tuning, "WORK_FOR_AN_EARLIER_INPUT", 200_000)
    original = layers.bind(qs=40)
    assert equivalent(original, layers.bind(qs=40, rewritten=True))
    assert equivalent(original, layers.bind(qs=40, fault=0.1)).status == "refuted"
    assert equivalent(original, layers.bind(qs=40, rewritten=True, fault=0.1)).status == "refuted"


def test_outputs_are_matched_by_position():
    @quantum
    def crossed(a: Qbit, b: Qbit):
        c, d = new(2)
        SWAP(a, d)
        SWAP(b, c)
        discard(a, b)
        return c, d

    assert equivalent(crossed, SWAP)
    assert equivalent(crossed, nothing.bind(qs=2)).status == "refuted"


def test_eight_qubits_with_measurements_and_resets_are_settled():
    @quantum
    def busy(qs: list[Qbit], extra: float):
        for index, q in enumerate(qs):
            CNOT(RY(0.3 + index, q), qs[index - 1])
        for q in qs[:6]:
            with when(measure(RZ(extra, q))):
                RY(0.7, qs[7])
            reset(q)
        RZ(extra * (extra > 1), qs[7])

    assert equivalent(busy.bind(qs=8, extra=0), busy.bind(qs=8, extra=0.5))
    assert equivalent(busy.bind(qs=8, extra=0), busy.bind(qs=8, extra=1.5)).status == "refuted"


def test_what_is_out_of_reach_is_unknown():
    header = 'OPENQASM 2.0; include "qelib1.inc"; opaque box a; qreg q[1]; box q[0];'
    assert equivalent(loads(header + "s q[0];"), loads(header + "t q[0]; t q[0];"))
    assert "opaque" in str(equivalent(loads(header), X))
    endless = on_one(lambda q: repeat_until(lambda: measure(q)))
    assert "may not end" in str(equivalent(endless, on_one(lambda q: (reset(q), X(q))[1])))
    assert equivalent(endless, X).counterexample.input == "q = |1>"
    assert equivalent(measured_adder(16), fourier_adder(16), timeout=0).status == "unknown"


def test_bad_input():
    with pytest.raises(UsageError, match="takes 1 qubit, but CNOT takes 2"):
        equivalent(X, CNOT)
    with pytest.raises(UsageError, match="is an arrow"):
        equivalent(X, X, "Z -> Z")
    with pytest.raises(UsageError, match="atol"):
        equivalent(X, X, atol=-1)


@pytest.mark.parametrize("seed", range(20))
def test_clifford_circuits_from_one_product_state(seed):
    rng = random.Random(seed)
    given = ", ".join(rng.choices(["X", "Y", "Z", "-X", "-Y", "-Z"], k=3))
    gates = ["H 0", "S 1", "CX 0 1", "CZ 1 2", "CY 2 0", "X 2", "Y 0", "Z 1", "S 0"]
    f, g = (loads("\n".join(["I 2", *rng.sample(gates, 2)]), "stim") for _ in "fg")
    overlap = abs(statevector(f, given).conj() @ statevector(g, given))
    assert equivalent(f, g, given=given).status == ("proved" if overlap > 0.99 else "refuted")
