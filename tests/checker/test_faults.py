import json

import pytest

from qtypes import (
    CNOT,
    RZ,
    Angle,
    Bit,
    H,
    Qbit,
    T,
    UsageError,
    X,
    ancilla,
    check,
    discard,
    draw,
    ensure,
    loads,
    measure,
    new,
    quantum,
    repeat_until,
    reset,
    when,
)
from qtypes._cli import main
from qtypes.testing import assert_type

MEMORY = """
X_ERROR(0.1) 0 1 2
M 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def stim(text):
    return loads(text, "stim")


def statuses(program, type, *faults):
    return [check(program, type, faults=count).status for count in faults]


@quantum("|000> -> within(1, XXX & ZZI & IZZ)")
def cat(a: Qbit, b: Qbit, c: Qbit) -> None:
    H(a)
    CNOT(a, b)
    CNOT(b, c)


def test_a_counterexample_names_its_faults():
    verdict = check(cat, "|000> -> ZZI", faults=1)
    (fault,) = verdict.counterexample.faults
    assert fault.line == cat._trace().site.line + 3
    assert (fault.pauli, fault.qubits) in {("X", ("a",)), ("X", ("b",))}
    assert f"fault: {fault}" in str(verdict)
    assert "help: apply" not in str(verdict)
    assert draw(cat, faults=verdict.counterexample.faults) != draw(cat)


def test_a_claim_that_needs_no_fault_to_break():
    assert check(cat, "|000> -> ZII", faults=2).counterexample.faults == ()


def test_a_proof_says_how_many_faults():
    verdict = check(stim("X_ERROR(0.1) 0 1 2"), "within(2, |000>)", faults=2)
    assert verdict
    assert "with up to 2 faults" in str(verdict)
    assert "left out" not in str(verdict)


def test_an_operation_that_does_not_happen_has_no_fault():
    @quantum
    def maybe(q: Qbit, go: Bit) -> None:
        with when(go):
            X(q)

    assert check(maybe, "Z -> [go == 1] or Z", faults=5)
    assert check(maybe, "Z -> |go>", faults=1).counterexample.variables == {"go": 1}


def test_a_location_fails_only_once():
    assert check(
        stim("PAULI_CHANNEL_2(0.1,0,0,0.1,0,0,0,0,0,0,0,0,0,0,0) 0 1"), "not |11>", faults=2
    )
    assert statuses(stim("X_ERROR(0.1) 0 1"), "not |11>", 1, 2) == ["proved", "refuted"]


@pytest.mark.parametrize("extra", ["", "T 0\n"])
def test_heralds_and_flipped_outcomes(extra):
    erased = stim(f"{extra}HERALDED_ERASE(0.1) 0")
    assert check(erased, "[rec[0] == 1] or Z", faults=1)
    assert check(erased, "[rec[0] == 0]", faults=1).counterexample.faults[0].flipped
    misread = stim(f"{extra}M(0.1) 0 0 0")
    assert statuses(misread, "Z & [popcount(rec) < 2]", 1, 2) == ["proved", "refuted"]


def test_a_flow():
    library = pytest.importorskip("stim")
    assert statuses(stim("H 0\nX_ERROR(0.1) 0"), library.Flow("Z -> X"), 1) == ["proved"]
    assert statuses(stim("H 0\nX_ERROR(0.1) 0"), library.Flow("X -> Z"), 1) == ["refuted"]
    assert check(stim("HERALDED_ERASE(0.1) 0"), library.Flow("_Z -> _Z"), faults=1)


@pytest.mark.parametrize(
    ("type", "expected"),
    [
        ("|psi>, |0> -> |psi>, I", "proved"),
        ("|psi>, |0> -> |psi>, |0>", "refuted"),
        ("|0>, |psi> -> |0>, |psi>", "refuted"),
        ("coherent |x>, |0> -> |x>, I", "proved"),
        ("coherent |x>, |y> -> |x>, |y>", "refuted"),
        ("[q == 0] -> [q < 2 or q == 2]", "proved"),
        ("[q == 0] -> [q == 0]", "refuted"),
    ],
)
def test_forms_of_type(type, expected):
    assert statuses(stim("I 0\nDEPOLARIZE1(0.1) 1"), type, 0, 1) == ["proved", expected]


def test_a_chance_holds_for_each_set_of_faults():
    coin = stim("H 0\nDEPOLARIZE1(0.1) 0 1\nM 0 1")
    assert check(coin, "Pr[rec[0] == 1 given rec[1] == 0] == 1/2", faults=2)
    assert statuses(coin, "Pr[rec[1] == 0] > 0.9", 0, 1) == ["proved", "refuted"]


def test_unknown_angles():
    noise = stim("X_ERROR(0.1) 0")

    @quantum
    def echo(q: Qbit, theta: Angle) -> None:
        RZ(theta, q)
        noise(q)
        RZ(-theta, q)

    assert check(echo, "Z -> +-Z", faults=1)
    assert statuses(echo, "X -> +-X", 0, 1) == ["proved", "refuted"]


def test_faults_in_different_rounds_of_a_loop():
    noise = stim("X_ERROR(0.1) 0")

    @quantum
    def shift(a: Qbit, b: Qbit) -> None:
        def body():
            reset(b)
            CNOT(a, b)
            reset(a)
            noise(a)
            coin = H(new())
            done = measure(coin)
            discard(coin)
            return done

        repeat_until(body)

    assert check(shift, "within(1, |00>)", faults=1).status != "refuted"
    verdict = check(shift, "within(1, |00>)", faults=2)
    assert len(verdict.counterexample.faults) == 2
    assert "in round 2" in str(verdict)


def test_faults_strike_own_ensures_but_not_callees_or_ancillas():
    @quantum("Z -> X")
    def plus(q: Qbit) -> None:
        H(q)

    def program(claim):
        @quantum("Z -> +-X")
        def caller(q: Qbit) -> None:
            with ancilla() as spare:
                X(X(spare))
            plus(q)
            ensure(claim, q)

        return caller

    verdict = check(program("+-X"), faults=1)
    assert verdict
    assert "proved without faults" in str(verdict)
    assert statuses(program("X"), None, 0, 1) == ["proved", "refuted"]


def test_with_no_type_observables_are_the_claim():
    assert check(stim(MEMORY), faults=2)
    assert len(check(stim(MEMORY), faults=3).counterexample.faults) == 3


@pytest.mark.parametrize(
    ("text", "faults", "message"),
    [
        (MEMORY, -1, "whole number"),
        (MEMORY, 1.5, "whole number"),
        (MEMORY, True, "whole number"),
        ("M 0", 1, "no observable"),
        ("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]", 1, "no observable"),
        ("H 0" + MEMORY, 1, "without faults"),
        ("I_ERROR[LEAK](0.1) 0" + MEMORY, 1, "Pauli channel"),
    ],
)
def test_bad_input(text, faults, message):
    with pytest.raises(UsageError, match=message):
        check(stim(text), faults=faults)


def test_out_of_time():
    assert check(cat, faults=1, timeout=0).status == "unknown"


def test_the_other_doors(tmp_path, capsys):
    with pytest.raises(AssertionError, match="fault: "):
        assert_type(T, "Z -> Z", faults=1)
    path = tmp_path / "noisy.stim"
    path.write_text("I 0\nX_ERROR(0.1) 1")
    assert main(["check", str(path), "ZI", "--faults", "1"]) == 0
    assert main(["check", str(path), "ZI", "--faults", "-1"]) == 2
    capsys.readouterr()
    assert main(["check", str(path), "IZ", "--faults", "1", "--json"]) == 1
    (fault,) = json.loads(capsys.readouterr().out)["counterexample"]["faults"]
    assert (fault["pauli"], fault["qubits"], fault["line"]) == ("X", ["q[1]"], 2)


def test_a_script_may_hold_a_noisy_part_with_no_claim(tmp_path):
    script = tmp_path / "parts.py"
    script.write_text(
        "from qtypes import Qbit, loads, quantum\n"
        "noise = loads('Z_ERROR(0.1) 0', 'stim')\n"
        "@quantum('Z -> Z')\n"
        "def idle(q: Qbit) -> None:\n"
        "    noise(q)\n"
    )
    assert main(["check", str(script), "--faults", "1"]) == 0
    assert main(["check", f"{script}::noise", "--faults", "1"]) == 2


def test_many_variables_go_to_the_solver():
    noisy = stim("I " + " ".join(map(str, range(14))) + "\nX_ERROR(0.1) 0 13\nM 0 13")
    claim = "|x>[q] -> [x != 10922 or rec != 1]"
    assert statuses(noisy, claim, 1, 2) == ["proved", "refuted"]


def test_two_faults_in_one_round_of_a_loop_are_found_among_many():
    @quantum
    def cat() -> list[Qbit]:
        q = new(6)

        def attempt():
            reset(q)
            H(q[0])
            for i in range(5):
                CNOT(q[i], q[i + 1])
            return ~measure(q[0], q[-1], pauli="ZZ")

        repeat_until(attempt)
        return q

    claim = f"within(2, {' & '.join(f'Z{i}*Z{i + 1}' for i in range(5))})"
    assert len(check(cat, claim, faults=2).counterexample.faults) == 2


def test_a_proof_that_tried_no_faults_says_so():
    @quantum
    def borrow(a: Qbit) -> None:
        with ancilla() as spare:
            CNOT(a, spare)
            CNOT(a, spare)

    assert "proved without faults" in str(check(borrow, faults=1))


def test_a_fault_names_a_qubit_that_a_plain_function_discards():
    def parity(q):
        probe, spare = new(), new()
        CNOT(q, probe)
        outcome = measure(probe)
        discard(probe, spare)
        return outcome

    @quantum
    def read(q: Qbit) -> Bit:
        return parity(q)

    (fault,) = check(read, "Z -> [out == 0]", faults=1).counterexample.faults
    assert fault.qubits == ("probe",)


def test_a_fact_about_outcomes_is_settled_for_all_faults_at_once(monkeypatch):
    monkeypatch.delattr("qtypes._checker.fault_tolerance.distinct_sets")
    claim = "[rec[0] ^ rec[1] == 1 or rec[1] ^ rec[2] == 1 or rec[2] == 0]"
    assert check(stim(f"R 0 1 2\nCZ 0 1{MEMORY}"), claim, faults=2)
