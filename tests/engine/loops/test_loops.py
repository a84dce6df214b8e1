import itertools
import math
from pathlib import Path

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
    QtypesWarning,
    S,
    T,
    Tdg,
    X,
    Z,
    adjoint,
    ancilla,
    check,
    discard,
    ensure,
    explain,
    infer,
    loads,
    measure,
    new,
    parse,
    quantum,
    repeat_until,
    reset,
    when,
)
from qtypes._engine import loops, tuning
from qtypes._engine.loops import domain


def coin():
    q = new()
    heads = measure(H(q))
    discard(q)
    return heads


def on_failure(action):
    """A loop that ends on a fair coin, and does `action` in each round that fails."""

    def body():
        done = coin()
        with when(~done):
            action()
        return done

    repeat_until(body)


def v3(q):
    """RZ(acos(-3/5)), by Nielsen and Chuang's circuit: a failed round does nothing."""

    def body():
        a, b = H(new(2))
        CCX(a, b, q)
        S(q)
        CCX(a, b, q)
        Z(q)
        flags = measure(H([a, b]))
        discard(a, b)
        return flags == 0

    repeat_until(body)


V3_ANGLE = math.acos(3 / 5) - math.pi


def qasm(text):
    return loads(f'OPENQASM 3; include "stdgates.inc";\n{text}')


@quantum
def until_one(q: Qbit):
    repeat_until(lambda: measure(H(q)))


@quantum
def flips(q: Qbit):
    on_failure(lambda: X(q))


@quantum
def turns(q: Qbit):
    on_failure(lambda: RZ(1, q))


@quantum
def swaps_axes(q: Qbit):
    on_failure(lambda: H(q))


@quantum
def both_flip(a: Qbit, b: Qbit):
    on_failure(lambda: X([a, b]))


@quantum
def entangles(a: Qbit, b: Qbit):
    on_failure(lambda: CNOT(a, b))


@quantum
def rotation(q: Qbit):
    v3(q)


@quantum
def undone(q: Qbit):
    v3(q)
    RZ(-V3_ANGLE, q)


@quantum
def nested(a: Qbit, b: Qbit):
    def outer():
        on_failure(lambda: Z(a))
        X(b)
        until_one(b)
        return coin()

    repeat_until(outer)


@quantum
def sometimes(q: Qbit, go: Bit):
    with when(go):
        until_one(q)


@quantum
def leaks(a: Qbit, b: Qbit):
    def body():
        helper = new()
        CNOT(a, helper)
        CNOT(b, helper)
        discard(helper)
        return coin()

    repeat_until(body)


CASES = [
    (until_one, "I -> |1>", True),
    (until_one, "I -> |0>", False),
    (flips, "(-1)^s X -> (-1)^s X", True),
    (flips, "Z -> +-Z", True),
    (flips, "Z -> Z", False),
    (flips, "Z -> not X", True),
    (flips, "Z -> not -Z", False),
    (turns, "|s> -> |s>", True),
    (turns, "X -> X", False),
    (swaps_axes, "Y -> +-Y", True),
    (swaps_axes, "Z -> Z or X", True),
    (swaps_axes, "Z -> +-Z", False),
    (swaps_axes, "(X + Z)/sqrt(2) -> (X + Z)/sqrt(2)", True),
    (both_flip, "|a>, |b> -> (-1)^(a ^ b) ZZ", True),
    (both_flip, "Z, Z -> |_m>, |_m>", True),
    (both_flip, "I, I -> I, I", True),
    (both_flip, "XX & ZZ -> a <-> b", True),
    (entangles, "I, I -> I, I", False),
    (entangles, "+-Z, I -> I, I", True),
    (entangles, "X, Z -> X[a] or XX", True),
    (rotation, "X -> -0.6*X - 0.8*Y", True),
    (rotation, "X -> -0.6*X + 0.8*Y", False),
    (undone, "(-1)^s X -> (-1)^s X; |s> -> |s>", True),
    (undone, "not Z -> not Z", True),
    (nested, "|s>, I -> |s>, |1>", True),
    (nested, "X, I -> +-X, |1>", True),
    (nested, "X, I -> X, |1>", False),
    (sometimes, "|0> -> |go>", True),
    (sometimes, "|0> -> |1>", False),
    (leaks, "X, X -> XX", True),
    (leaks, "X, Z -> I, I", True),
    (leaks, "X, X -> I, I", False),
    (leaks, "X, Z -> +-X[a]", False),
]


@pytest.mark.parametrize(("program", "type", "holds"), CASES)
def test_verdicts(program, type, holds):
    verdict = check(program, type)
    assert verdict.status == ("proved" if holds else "refuted"), verdict


def test_a_proof_says_that_it_is_for_the_runs_that_end():
    assert "for every run that ends" in str(check(until_one, "I -> |1>"))


def test_a_refutation_counts_the_rounds():
    verdict = check(flips, "Z -> Z")
    assert verdict.counterexample.outcomes == {"done@1": 0, "done@2": 1}
    assert "runs 2 rounds" in str(verdict)
    text = "qubit q; qubit c; bit m; while (true) { h c; m = measure c; if (m) break; s q; }"
    assert "runs 2 rounds" in str(check(qasm(text), "X, Z -> X[q]"))


@pytest.mark.parametrize("width", [2, 5])
def test_a_fault_that_needs_many_rounds(width):
    @quantum
    def counts(counter: list[Qbit]):
        def increment():
            for place in reversed(range(width)):
                MCX(counter[:place], counter[place])

        on_failure(increment)

    verdict = check(counts.bind(counter=width), f"Z[...] -> Z[counter[{width - 1}]]")
    assert verdict.status == "refuted"
    assert len(verdict.counterexample.outcomes) > 2 ** (width - 1)


@pytest.mark.parametrize("angle", [1e-3, 1e-10])
def test_a_drift_is_never_proved_away(angle):
    @quantum
    def drifts(q: Qbit):
        def body():
            rare = new()
            done = measure(RY(1e-3, rare))
            discard(rare)
            RX(angle, q)
            return done

        repeat_until(body)

    assert not check(drifts, "Z -> Z", timeout=1)


@pytest.mark.parametrize(("error", "status"), [(1e-10, "proved"), (1e-6, "refuted")])
def test_an_inexact_angle_after_a_loop_that_ends_soon(error, status):
    @quantum
    def nearly(q: Qbit):
        v3(q)
        RZ(error - V3_ANGLE, q)

    assert check(nearly, "X -> X").status == status


def test_a_gate_by_repetition_inside_a_larger_circuit():
    @quantum
    def scramble(qs: list[Qbit]):
        for index, q in enumerate(qs):
            RY(0.3 + index, q)
            CNOT(q, qs[index - 1])

    @quantum
    def around(qs: list[Qbit]):
        scramble(qs)
        undone(qs[2])
        adjoint(scramble)(qs)

    assert check(around.bind(qs=7), "Z[...] -> Z[...]")
    assert check(around.bind(qs=7), "Z[...] -> X0").status == "refuted"


def test_a_wide_clifford_loop():
    @quantum
    def cat(qs: list[Qbit]):
        def body():
            for q in qs:
                reset(q)
            H(qs)
            for a, b in itertools.pairwise(qs):
                with when(measure(a, b, pauli="ZZ")):
                    X(b)
            return coin()

        repeat_until(body)

    assert check(cat.bind(qs=120), f"? -> {'X' * 120} & Z0*Z119")
    assert check(cat.bind(qs=120), "? -> Z0").status == "refuted"


def test_a_sign_that_a_counted_bit_keeps_track_of():
    program = qasm(
        """qubit q; qubit c; bit odd; bit m = 1;
        while (m) { reset c; h c; m = measure c; if (m) { x q; odd = odd ^ 1; } }"""
    )
    assert check(program, "|s>[q] -> |s ^ odd>[q] & [m == 0]")
    assert check(program, "|s>[q] -> |s>[q]").status == "refuted"
    assert "odd" in str(infer(program, "|s>, Z"))


def test_arithmetic_before_a_loop_is_remembered():
    @quantum
    def late(a: Qbit, b: Qbit, c: Qbit, rest: list[Qbit]):
        CCX(a, b, c)
        on_failure(lambda: T([a, b, c, *rest]))

    assert check(late.bind(rest=20), "|x>[a], |y>[b], |0>[c] -> |x & y>[c]")


def test_an_invariant_from_an_ensure():
    def program(with_ensure):
        @quantum
        def walk(a: Qbit, b: Qbit, c: Qbit, rest: list[Qbit]):
            def body():
                if with_ensure:
                    ensure("|_a>, |_b>, |_a & _b>", a, b, c)
                T(rest)
                with when(coin()):
                    X(a)
                    CNOT(b, c)
                with when(coin()):
                    X(b)
                    CNOT(a, c)
                return coin()

            repeat_until(body)
            CCX(a, b, c)

        return walk.bind(rest=20)

    assert check(program(True), "Z[a, b, c] -> Z[c]")
    verdict = check(program(False), "Z[a, b, c] -> Z[c]", timeout=1)
    assert verdict.status == "unknown"


def test_a_false_ensure_is_not_assumed():
    @quantum("Z -> Z")
    def hopeful(q: Qbit):
        def body():
            ensure("Z", q)
            done = coin()
            with when(~done):
                X(q)
            return done

        repeat_until(body)

    assert check(hopeful, "Z -> Z").status == "refuted"
    assert "ensures Z" in str(check(hopeful))


@pytest.mark.parametrize("undo", [True, False])
def test_an_ancilla_in_the_body(undo):
    @quantum
    def borrows(q: Qbit):
        def body():
            with ancilla() as a:
                CNOT(q, a)
                T(a)
                if undo:
                    CNOT(q, a)
            Tdg(q)
            return coin()

        repeat_until(body)

    assert check(borrows).status == ("proved" if undo else "refuted")


def test_loops_that_never_end():
    @quantum
    def stuck(q: Qbit):
        repeat_until(lambda: measure(q))

    @quantum
    def cycles(q: Qbit):
        def body():
            a = new()
            RY(0.4, a)
            CNOT(q, a)
            RY(-0.4, a)
            done = measure(a)
            discard(a)
            return done

        repeat_until(body)

    for program in (stuck, cycles):
        verdict = check(program, "Z -> -Z")
        assert verdict.status == "refuted"
        assert "never ends" in str(verdict)
    assert check(stuck, "I -> -Z")


def test_a_loop_that_traps_only_some_runs_is_proved_with_a_warning():
    verdict = check(qasm("qubit q; bit m; h q; m = measure q; while (m) { x q; }"), "Z -> Z")
    assert verdict
    assert "some runs never end" in str(verdict)


def test_an_inner_loop_that_ends_only_in_the_first_outer_round_is_not_endless():
    program = qasm(
        """qubit q; bit inner; bit outer;
        while (!outer) {
            inner = 0;
            while (!inner) { inner = measure q; }
            h q; outer = measure q;
        }"""
    )
    assert check(program, "|1> -> |1>")


def test_a_loop_that_no_run_enters():
    assert check(qasm("qubit q; bit m; m = measure q; while (m) { h q; }"), "Z -> Z")


def test_a_bounded_loop():
    program = qasm(
        """qubit q; qubit c; uint[2] n = 0; bit m = 1;
        while (m && n < 3) { reset c; h c; m = measure c; rx(0.1) q; n += 1; }"""
    )
    assert check(program, "Z[q] -> not -Z[q]")


@pytest.mark.parametrize(
    ("program", "state", "expected"),
    [
        (until_one, "I", "-Z"),
        (flips, "Z", "+-Z"),
        (both_flip, "Z, Z", "|_m>, |_m>"),
        (rotation, "X", "-0.6*X - 0.8*Y"),
        (nested, "X, X", "+-X, -Z"),
    ],
)
def test_infer(program, state, expected):
    assert infer(program, state) == parse(expected)


@pytest.mark.parametrize("program", [until_one, flips, turns, rotation, nested, sometimes, leaks])
def test_an_inferred_arrow_is_proved(program):
    assert check(program, infer(program))


def test_explain_goes_past_a_loop(capsys):
    print(explain(until_one, "X") or "")
    assert "-Z" in capsys.readouterr().out


def test_the_openqasm_example(shared):
    text = Path(shared, "circuits", "openqasm3", "rus.qasm").read_text()
    with pytest.warns(QtypesWarning):
        as_written = loads(text)
    assert check(as_written, "[output_qubit == 0]").status == "refuted"
    mended = loads(text.replace("3 / 5", "3.0 / 5"))
    assert check(mended, "[output_qubit == 0]")
    assert "[output_qubit == 0]" in str(infer(mended, "Z[...]"))


def test_stabilizers_alone_give_an_invariant_when_the_rest_takes_too_long(monkeypatch):
    def too_long(self, budget):
        looks.append(self)
        budget.tick(work=budget.work_left + 1)
        budget.tick()

    @quantum
    def wasteful(q: Qbit, r: Qbit):
        repeat_until(lambda: measure(H(T(CCX(q, r, T(H(new())))[0]))))

    looks = []
    monkeypatch.setattr(tuning, "WORK_TO_GUESS_AN_INVARIANT", float("inf"))
    monkeypatch.setattr(domain._BeyondStabilizers, "look", too_long)
    monkeypatch.setattr(loops, "rounds_that_suffice", lambda *arguments: None)
    assert check(wasteful, "X, I -> -Z, I", timeout=5)
    assert looks


def test_repetition_starts_from_the_invariant():
    @quantum
    def idle_controls(q: Qbit, qs: list[Qbit]):
        def step():
            H(q)
            for index, control in enumerate(qs):
                CNOT(control, q)
                RZ(0.3 + index, control)

        on_failure(step)

    assert check(idle_controls.bind(qs=9), "Z[q], Z[qs] -> Z[q] or X[q]")


def test_infer_sees_a_gate_by_repetition_on_an_entangled_qubit():
    @quantum
    def around(qs: list[Qbit]):
        gates = [(RY(0.3 + index, q), CNOT(q, qs[index - 1])) for index, q in enumerate(qs)]
        undone(qs[2])
        for index in reversed(range(len(gates))):
            CNOT(qs[index], qs[index - 1])
            RY(-0.3 - index, qs[index])

    assert infer(around.bind(qs=5), "Z[...]") == parse("Z, Z, Z, Z, Z")


# Each loop from here on is too wide for repetition, and needs one other method.


def test_an_invariant_for_each_case_of_the_precondition():
    @quantum
    def swaps(a: Qbit, b: Qbit, rest: list[Qbit]):
        on_failure(lambda: (SWAP(a, b), X(rest)))

    assert check(swaps.bind(rest=13), "(Z[a], Z[b]) or (X[a], X[b]) -> Z[a] or X[a]")


def test_an_invariant_for_each_case_with_an_ensure():
    @quantum
    def walk(a: Qbit, b: Qbit, c: Qbit, d: Qbit, rest: list[Qbit]):
        def body():
            ensure("|_a>, |_b>, |_a & _b>", a, b, c)
            X([a, *rest])
            CNOT(b, c)
            with when(coin()):
                X(b)
                CNOT(a, c)
            return coin()

        repeat_until(body)
        CCX(a, b, c)

    assert check(walk.bind(rest=13), "Z[a, b, c] & (Z[d] or X[d]) -> Z[c] & (Z[d] or X[d])")


def test_a_wide_loop_with_a_bound():
    program = qasm(
        """qubit q; qubit c; qubit[13] r; uint[3] n = 0; bit m = 1;
        while (m && n < 5) { reset c; h c; m = measure c; if (n > 4) x q; x r; n += 1; }"""
    )
    assert check(program, "Z[q] -> Z[q]")


def test_basis_states_through_wide_arithmetic():
    def toffoli(a, b, c):
        H(c)
        for control, phase in ((b, Tdg), (a, T), (b, Tdg), (a, T)):
            CNOT(control, c)
            phase(c)
        H(c)

    @quantum
    def mixes(qs: list[Qbit]):
        on_failure(lambda: [toffoli(*three) for three in zip(qs, qs[1:], qs[2:])])

    assert check(mixes.bind(qs=24), "|x>[qs] -> +-Z[qs[23]]")


def test_a_product_that_a_wide_loop_keeps():
    @quantum
    def there_and_back(a: Qbit, qs: list[Qbit]):
        def step():
            for b, c in itertools.pairwise(qs):
                CNOT(b, c)
                T(c)
            CCX(qs[0], qs[1], a)
            T(qs[0])
            CCX(qs[0], qs[1], a)

        on_failure(step)

    assert check(there_and_back.bind(qs=20), "I[a], I[qs] -> I[a], I[qs]")
