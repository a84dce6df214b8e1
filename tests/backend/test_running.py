"""The contract of run, distribution, statevector and unitary."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from qtypes import (
    CCX,
    CNOT,
    RY,
    RZ,
    Bit,
    H,
    LimitError,
    Qbit,
    QtypesWarning,
    QuantumTypeError,
    S,
    T,
    UsageError,
    X,
    Z,
    ancilla,
    discard,
    distribution,
    loads,
    measure,
    new,
    parse,
    quantum,
    repeat_until,
    reset,
    run,
    statevector,
    unitary,
    when,
)
from qtypes._api import checking
from qtypes._checker.verdict import Verdict
from qtypes._support.diagnostic import Diagnostic
from tests.backend.programs import assert_plausible, assert_same_chances
from tests.oracle.matrices import pauli

HALF = math.sqrt(0.5)


@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)


@quantum
def idle(qs: list[Qbit]) -> None:
    pass


def test_a_key_is_the_returned_bits_first_leftmost():
    @quantum
    def f():
        qs = new(3)
        X(qs[0])
        bits = measure(qs)
        return bits, ~bits[1]

    assert run(f, shots=7).counts == {"1001": 7}
    assert distribution(f) == {"1001": 1.0}
    assert f() == ([1, 0, 0], 1)


def test_without_bits_the_outputs_are_measured():
    @quantum
    def f(a: Qbit, b: Qbit) -> Qbit:
        c = X(new())
        discard(a)
        return c

    assert distribution(f, init="|10>") == {"01": 1.0}
    assert np.array_equal(statevector(f, init="|10>"), [0, 1, 0, 0])


def test_a_program_with_nothing_to_show_has_the_empty_key():
    @quantum
    def f(q: Qbit) -> None:
        discard(H(q))

    assert run(f, shots=3).counts == {"": 3}
    assert distribution(f) == {"": 1.0}
    assert statevector(f).shape == (1,)


def test_results_are_plain_python_values():
    result = run(bell, shots=np.int64(100), seed=np.int64(1))
    assert type(result.counts) is dict
    assert {type(count) for count in result.counts.values()} == {int}
    assert distribution(bell) == {"00": 0.5, "11": 0.5}
    assert {type(chance) for chance in distribution(bell).values()} == {float}
    assert pickle.loads(pickle.dumps(result)) == result
    assert repr(result) == f"Result(counts={result.counts})"
    assert "16 keys" in repr(run(idle.bind(qs=4), init="|++++>"))


def test_a_seed_repeats_a_run_in_any_process():
    script = (
        "from qtypes import run; from tests.backend.programs import random_trace;"
        "print([run(random_trace(n), 50, seed=3, check=False).counts for n in range(40)])"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-c", script],
            env={"PYTHONHASHSEED": str(hashing), "PYTHONPATH": ":".join(sys.path)},
            capture_output=True,
            check=True,
        ).stdout
        for hashing in (1, 2)
    }
    assert len(outputs) == 1
    assert run(bell, 10_000, seed=1).counts != run(bell, 10_000, seed=2).counts


def test_run_refuses_a_refuted_program():
    @quantum("Z -> Z")
    def wrong(q: Qbit) -> None:
        X(q)

    with pytest.raises(QuantumTypeError, match="refuted: wrong : Z -> Z"):
        run(wrong)
    assert run(wrong, shots=2, check=False).counts == {"1": 2}


def test_run_warns_at_the_caller_when_the_check_cannot_tell(monkeypatch):
    verdict = Verdict("unknown", [Diagnostic("unknown", "out of reach")])
    monkeypatch.setattr(checking, "check", lambda _: verdict)
    with pytest.warns(QtypesWarning, match="out of reach") as caught:
        assert run(X, shots=2).counts == {"1": 2}
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("init", "width", "expected"),
    [
        ("|10>", 2, [0, 0, 1, 0]),
        ("-X", 1, [HALF, -HALF]),
        ("-Y", 1, [HALF, -1j * HALF]),
        ("XX & ZZ", 2, [HALF, 0, 0, HALF]),
        (parse("-XX & ZZ"), 2, [HALF, 0, 0, -HALF]),
        ("X[qs[1]] & Z[...]", 2, [HALF, HALF, 0, 0]),
        ("|(1)>[qs]", 2, [0, 0, 1, 0]),
        ("|x>[qs] & [x == 2]", 2, [0, 1, 0, 0]),
        ("(X + Y)/sqrt(2)", 1, [HALF, 0.5 + 0.5j]),
        ("0.6*X + 0.8*Z, -Z", 2, [0, 0.9**0.5, 0, 0.1**0.5]),
        ([0.6, 0.8j], 1, [0.6, 0.8j]),
        (np.array([[0, 1], [0, 0]]), 2, [0, 1, 0, 0]),
    ],
)
def test_init(init, width, expected):
    assert np.allclose(statevector(idle.bind(qs=width), init=init), expected)


def test_any_stabilizer_state_can_be_the_input():
    stim = pytest.importorskip("stim")
    random = np.random.default_rng(0)
    for _ in range(60):
        circuit = stim.Circuit("I 0 1 2 3")
        for name in random.choice(["H", "S", "X", "CX", "CX"], 25):
            circuit.append(name, random.permutation(4)[: len(name)])
        texts = [str(each).replace("_", "I") for each in circuit.to_tableau().to_stabilizers()]
        state = statevector(idle.bind(qs=4), init=" & ".join(texts))
        for text in texts:
            assert np.allclose(pauli(text[1:]) @ state, int(f"{text[0]}1") * state)


def test_the_callers_array_is_left_alone():
    init = np.full(64, 0.125, dtype=complex)
    statevector(quantum(lambda a, b, c, d, e, f: H([a, b, c, d, e, f])), init=init)
    assert (init == 0.125).all()


@pytest.mark.parametrize(
    ("init", "message"),
    [
        ("ZZ", "allows several for a, b"),
        ("X[a]", "allows several for b"),
        ("+-Z, Z", "allows several for a"),
        ("|x>, |0>", "allows several for a"),
        ("(XI + YI)/sqrt(2)", "allows several for b"),
        ([1, 0], "needs 4 amplitudes"),
        ([1, 1, 0, 0], "norm 1.41421"),
        ([math.nan, 1, 0, 0], "norm nan"),
        ({"00": 1}, "a state type or an array"),
    ],
)
def test_an_init_that_is_not_one_state_is_refused(init, message):
    with pytest.raises(UsageError, match=message):
        distribution(bell, init=init)


def test_a_bit_parameter_is_0_unless_init_or_bind_sets_it():
    @quantum
    def f(b: Bit, q: Qbit) -> None:
        with when(b):
            X(q)

    assert distribution(f) == distribution(f, init="|0>") == {"0": 1.0}
    assert distribution(f, init="|0> & [b == 1]") == distribution(f.bind(b=1)) == {"1": 1.0}


@pytest.mark.parametrize(
    "bad", [{"shots": 0}, {"shots": 1.5}, {"shots": True}, {"seed": -1}, {"seed": "a"}]
)
def test_bad_shots_and_seeds_are_refused(bad):
    with pytest.raises(UsageError, match=next(iter(bad))):
        run(bell, **bad)


def test_too_many_shots_are_refused_at_once():
    with pytest.raises(LimitError, match="QTYPES_MAX_SHOTS"):
        run(bell, shots=10**12)


@pytest.mark.parametrize("simulate", [run, distribution, statevector, unitary])
def test_an_opaque_gate_is_refused_at_its_line(simulate):
    with pytest.raises(UsageError, match="`mystery` is opaque") as caught:
        simulate(loads("OPENQASM 2.0;\nopaque mystery a;\nqreg q[1];\nmystery q[0];"))
    assert caught.value.line == 4


def test_a_unitary_may_borrow_clean_ancillas():
    @quantum
    def controlled_s(a: Qbit, b: Qbit) -> None:
        with ancilla() as both:
            CCX(a, b, both)
            S(both)
            CCX(a, b, both)

    assert np.allclose(unitary(controlled_s), np.diag([1, 1, 1, 1j]))


def test_a_unitary_follows_the_order_of_the_outputs():
    @quantum
    def moved(a: Qbit, b: Qbit) -> Qbit:
        c = new()
        CNOT(a, c)
        CNOT(c, a)
        discard(a)
        return c

    assert np.allclose(unitary(moved), np.eye(4)[[0, 2, 1, 3]])


def test_what_has_no_unitary_is_refused():
    @quantum
    def leaks(q: Qbit) -> None:
        copy = new()
        CNOT(q, copy)
        discard(copy)

    for program, message in [
        (leaks, "depend on its input"),
        (quantum(lambda q: measure(q)), "measures"),
        (quantum(lambda q: reset(q)), "resets"),
        (quantum(lambda: new()), "takes 0 qubits and gives 1"),
    ]:
        with pytest.raises(UsageError, match=message):
            unitary(program)


def test_a_reset_leaves_the_partner_mixed():
    @quantum
    def f(a: Qbit, b: Qbit) -> None:
        RY(1.0, a)
        CNOT(a, b)
        reset(a)

    assert_same_chances(distribution(f), {"00": math.cos(0.5) ** 2, "01": math.sin(0.5) ** 2})
    assert {tuple(statevector(f, seed=seed).real.round()) for seed in range(30)} == {
        (1, 0, 0, 0),
        (0, 1, 0, 0),
    }


@quantum
def phase_until_success(loops: int):
    """A failed round applies Z."""
    q = H(new())

    def attempt():
        coin = RY(1.0, new())
        outcome = measure(coin)
        discard(coin)
        with when(~outcome):
            Z(q)
        return outcome

    for _ in range(loops):
        repeat_until(attempt)
    return measure(H(q))


@pytest.mark.parametrize("loops", [1, 4])
def test_loops_are_summed_to_the_tolerance(loops):
    fails = math.cos(0.5) ** 2
    bias = ((1 - fails) / (1 + fails)) ** loops
    expected = {"0": (1 + bias) / 2, "1": (1 - bias) / 2}
    program = phase_until_success.bind(loops=loops)
    assert_same_chances(distribution(program), expected, 1e-12)
    assert 1e-6 < 1 - sum(distribution(program, tolerance=1e-3).values()) < 1e-3
    assert_plausible(run(program, 4000, seed=1).counts, expected)


@pytest.mark.parametrize("simulate", [lambda f: run(f, check=False), distribution, statevector])
def test_a_loop_that_never_ends_hits_the_limit(simulate, monkeypatch):
    @quantum
    def forever(q: Qbit) -> None:
        repeat_until(lambda: measure(T(q)))

    monkeypatch.setenv("QTYPES_MAX_ROUNDS", "50")
    with pytest.raises(LimitError, match=r"(?s)rounds of one loop.*QTYPES_MAX_ROUNDS") as caught:
        simulate(forever)
    assert "repeat_until" in str(caught.value)


def test_rare_keys_are_kept_down_to_the_tolerance():
    @quantum
    def nearly_zero(q: Qbit) -> None:
        RZ(1.0, RY(2e-8, q))

    assert distribution(nearly_zero).keys() == {"0"}
    assert distribution(nearly_zero, tolerance=0)["1"] == pytest.approx(1e-16, rel=1e-6, abs=0)
    with pytest.raises(UsageError, match="tolerance"):
        distribution(nearly_zero, tolerance=-1)
