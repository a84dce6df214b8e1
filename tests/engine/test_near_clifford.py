import math

import pytest

import qtypes
from qtypes import (
    CNOT,
    CZ,
    Angle,
    Bit,
    H,
    S,
    T,
    X,
    check,
    detector,
    distance,
    measure,
    new,
    observable,
    quantum,
    when,
)
from qtypes._engine import tuning


def read(text):
    return qtypes.loads(text.replace("; ", "\n"), "stim")


def published(shared, name):
    return qtypes.load(shared / "circuits" / "qec" / f"{name}.stim")


def test_published_detectors(shared):
    assert "20 detectors and 1 observable" in str(check(published(shared, "cultivation_3")))
    text = str(check(published(shared, "distillation")))
    assert "40 detectors proved, but observable L0 is random" in text
    assert "also random: L1, L2, L3, L4" in text
    text = str(check(published(shared, "tagged_cultivation_3")))
    assert "32 detectors proved, but observable L0 is random" in text
    assert f"is 1 with chance {math.sin(math.pi / 8) ** 2:.3f}" in text


def test_cultivation_has_distance_two_and_its_faults_replay_in_clifft(shared):
    found = distance(published(shared, "cultivation_3"))
    assert found.value == len(found.faults) == 2
    clifft = pytest.importorskip("clifft")
    lines = (shared / "circuits" / "qec" / "cultivation_3.stim").read_text().splitlines()
    quiet = ["" if "ERROR" in s or "DEPOL" in s else s.replace("(0.001)", "") for s in lines]
    for fault in found.faults:
        assert not fault.flipped
        for letter, qubit in zip(fault.pauli, fault.qubits):
            quiet[fault.line - 1] += f"\n{letter} {qubit.strip('q[]')}"
    shots = clifft.sample(clifft.compile("\n".join(quiet)), 2000, seed=0)
    assert (shots.observables[:, 0].astype(bool) & ~shots.detectors.any(axis=1)).any()


def test_chances_are_those_that_clifft_samples(shared):
    clifft = pytest.importorskip("clifft")
    lines = (shared / "circuits" / "qec" / "distillation.stim").read_text().splitlines()
    text = "\n".join(line for line in lines if "DEPOL" not in line)
    shots = clifft.sample(clifft.compile(text), 100_000, seed=0)
    assert (shots.detectors == shots.detectors[0]).all()
    chance = float(check(qtypes.loads(text, "stim")).counterexample.output.split()[-4][:-1])
    assert shots.observables[:, 0].mean() == pytest.approx(chance, abs=0.007)


def test_a_biased_detector_is_refuted_with_its_chance(golden):
    golden("biased", str(check(read("RX 0; T 0; MX 0; DETECTOR rec[-1]"))))


def test_a_rare_run_refutes_unless_atol_allows_it():
    circuit = read("R_X(0.000001) 0; M 0; DETECTOR rec[-1]")
    assert "is 1 with chance 2.47e-12" in str(check(circuit))
    assert check(circuit, atol=1e-5)
    assert check(circuit, atol=1e-6).status == "refuted"


def test_a_run_counts_however_many_outcomes_it_needs():
    @quantum
    def rare():
        every = 1
        for qubit in new(40):
            every = every & measure(H(T(H(qubit))))
        detector(every)

    assert f"is 1 with chance {math.sin(math.pi / 8) ** 80:.3g}" in str(check(rare))


def injections(count, correct):
    @quantum
    def injected():
        data, magic = H(new()), new(count)
        T(H(magic))
        for qubit in magic:
            CNOT(data, qubit)
            with when(measure(qubit)):
                correct(data)
        observable(measure(H(data)))

    return injected


def test_teleported_gates_need_neither_many_amplitudes_nor_many_paths():
    assert check(injections(64, S))
    assert check(injections(64, X)).status == "refuted"
    assert distance(injections(8, S)).value == 1


def test_a_conditional_measurement_can_lengthen_the_distance():
    def memory(rereads):
        @quantum
        def vote():
            a, b, c = new(3)
            first, second = measure(a), measure(b)
            third = 0
            if rereads and first ^ second:
                third = measure(c)
            observable(first ^ ((first ^ second) & (first ^ third)) if rereads else first)

        return vote

    assert [distance(memory(rereads)).value for rereads in (False, True)] == [1, 2]


def test_fifteen_to_one_distillation_fails_with_three_faults():
    checks = [[q for q in range(15) if (q + 1) >> row & 1] for row in range(4)]
    products = ["*".join(f"X{q}" for q in qubits) for qubits in (*checks, range(15))]
    every, measured = " ".join(map(str, range(15))), "MPP " + " ".join(products)
    fix = "; ".join(f"CZ rec[{row - 5}] {2**row - 1}" for row in range(4))
    found = distance(
        read(
            f"{measured}; {fix}; T {every}; Z_ERROR(0.01) {every}; MPP {' '.join(products[:4])}; "
            + "".join(f"DETECTOR rec[-{back}]; " for back in range(1, 5))
            + f"T_DAG {every}; MPP {products[4]}; OBSERVABLE_INCLUDE(0) rec[-1] rec[-6]; "
            + "OBSERVABLE_INCLUDE(0) rec[-7] rec[-8] rec[-9] rec[-10]"
        )
    )
    assert found.value == 3


def test_a_location_fails_only_once():
    text = "RX 0; T 0; T_DAG 0; MX 0; M 1 2; DETECTOR rec[-1] rec[-2]; "
    text += "OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]"
    assert distance(read(f"E(0.1) X1; E(0.1) X2; {text}")).value == 2
    assert distance(read(f"E(0.1) X1; ELSE_CORRELATED_ERROR(0.1) X2; {text}")).value == math.inf


def test_a_biased_parity_has_no_distance():
    with pytest.raises(qtypes.UsageError, match="observable L0 is random without faults"):
        distance(read("RX 0; T 0; MX(0.1) 0; OBSERVABLE_INCLUDE(0) rec[-1]"))


def test_a_pauli_target_is_read_but_not_measured():
    assert check(read("RX 0; T 0 0; OBSERVABLE_INCLUDE(0) Y0"))
    assert check(read("RX 0; T 0; OBSERVABLE_INCLUDE(0) Y0")).status == "refuted"
    verdict = check(read("RX 0; T 0; OBSERVABLE_INCLUDE(0) Z0; T_DAG 0; MX 0; DETECTOR rec[-1]"))
    assert "D0 is random" not in str(verdict)


def test_loops_that_may_go_on_and_unknown_angles_are_left_to_the_provers():
    def retried(gate):
        @quantum
        def retry():
            coin, data = new(2)

            def attempt():
                qtypes.reset(coin)
                gate(data)
                return measure(H(coin))

            qtypes.repeat_until(attempt)
            detector(measure(data))

        return retry

    assert check(retried(T))
    assert "is 0 with chance 0.333" in str(check(retried(X)))

    @quantum
    def echo(theta: Angle):
        qubit = H(new())
        qtypes.RZ(theta, qubit)
        qtypes.RZ(-theta, qubit)
        detector(measure(H(qubit)))

    assert check(echo)


def test_a_parameter_is_not_taken_for_a_coin():
    @quantum
    def chosen(choice: Bit, is_undone: bool):
        a, b = H(new(2))
        with when(choice):
            CZ(a, b)
            if is_undone:
                CZ(a, b)
        detector(measure(H(a)))

    assert check(chosen.bind(is_undone=True))
    assert "`Bit` parameter" in str(check(chosen.bind(is_undone=False)))


def test_bounds_stand_when_the_search_gives_up(shared, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_BYTES_OF_RUNS", 12_000)
    found = distance(published(shared, "cultivation_3"))
    assert 1 <= found.lower <= 2 < found.upper == len(found.faults) < 5
    assert "too many runs" in str(found)


def test_a_large_code_with_a_few_other_gates_is_bounded_by_error_models(monkeypatch):
    stim = pytest.importorskip("stim")
    monkeypatch.setattr(tuning, "WORK_FOR_FEW_FAULTS", -1)
    task, noise = "surface_code:rotated_memory_z", {"after_clifford_depolarization": 0.001}
    code = stim.Circuit.generated(task, distance=7, rounds=2, **noise)
    assert (
        distance(read(f"RX 0; T 0; Z_ERROR(0.1) 0; T_DAG 0; MX 0; DETECTOR rec[-1]; {code}")).value
        == 7
    )
