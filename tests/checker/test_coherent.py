from math import pi

import numpy as np
import pytest

from examples.adder import add
from qtypes import (
    CNOT,
    CP,
    CZ,
    MCX,
    SWAP,
    Bit,
    H,
    P,
    Qbit,
    T,
    TypeSyntaxError,
    X,
    Z,
    check,
    discard,
    ensure,
    gate,
    measure,
    new,
    quantum,
    repeat_until,
    statevector,
    when,
)

FOURIER = "|x>[r] -> sum(exp(2j*pi*x*y/2**len(r)) * |y> for y)[r]"
SAME = "coherent |x>[r] -> |x>[r]"


@quantum
def qft(r: list[Qbit], reach: int = 1000) -> None:
    for high in reversed(range(len(r))):
        H(r[high])
        for low in range(max(0, high - reach), high):
            CP(pi / 2 ** (high - low), r[low], r[high])
    for place in range(len(r) // 2):
        SWAP(r[place], r[~place])


@quantum
def mark(r: list[Qbit], item: int) -> None:
    zeros = [q for place, q in enumerate(r) if not item >> place & 1]
    for q in zeros:
        X(q)
    H(r[0])
    MCX(r[1:], r[0])
    H(r[0])
    for q in zeros:
        X(q)


@quantum
def teleport(msg: Qbit, fixes_phase: bool = True) -> Qbit:
    a, b = new(2)
    H(a)
    CNOT(a, b)
    CNOT(msg, a)
    H(msg)
    z, x = measure(msg), measure(a)
    with when(x):
        X(b)
    if fixes_phase:
        with when(z):
            Z(b)
    discard(msg, a)
    return b


@quantum
def copy(a: Qbit, b: Qbit) -> None:
    CNOT(a, b)


@quantum
def peek(a: Qbit) -> Bit:
    return measure(a)


@quantum
def cz(a: Qbit, b: Qbit) -> None:
    CZ(a, b)


@quantum
def phase_if(a: Qbit, flag: Bit) -> None:
    with when(flag):
        Z(a)


@quantum
def retry(a: Qbit, leaks: bool) -> None:
    def attempt():
        coin = new()
        H(coin)
        if leaks:
            CZ(a, coin)
        outcome = measure(coin)
        discard(coin)
        return outcome

    repeat_until(attempt)


@quantum
def hadamards(r: list[Qbit]) -> None:
    for q in r:
        H(q)


@pytest.mark.parametrize(
    ("program", "type", "status"),
    [
        (qft.bind(r=20), FOURIER, "proved"),
        (qft.bind(r=20), FOURIER.replace("/2**len(r)", "*2**-20"), "proved"),
        (qft.bind(r=20), FOURIER.replace("x*y", "(x*y % 2**20)"), "proved"),
        (qft.bind(r=3), FOURIER.replace("x*y", "(x*y % 4)"), "refuted"),
        (Z, "|x> -> (-1)^((x + 3) % 3) |x>", "proved"),
        (Z, "|x> -> (-1)^((3 * x) % 3) |x>", "refuted"),
        (Z, "|x> -> i**((x + 1) % 2 * (x % 2) + 2 * x) |x>", "proved"),
        (qft.bind(r=4), FOURIER.replace("2j", "-2j"), "refuted"),
        (qft.bind(r=6, reach=4), FOURIER, "refuted"),
        (qft.bind(r=3), FOURIER.replace("x*y", "x*(y + 1)"), "refuted"),
        (hadamards.bind(r=40), "|x>[r] -> sum((-1)^popcount(x & y) |y> for y)[r]", "proved"),
        (mark.bind(r=100, item=7), "|x>[r] -> (-1)^(x == 7) |x>[r]", "proved"),
        (mark.bind(r=100, item=7), "|x>[r] -> (-1)^(x == 7 or x == 9) |x>[r]", "refuted"),
        (mark.bind(r=100, item=7), "|x>[r] -> |x>[r]", "proved"),
        (mark.bind(r=100, item=7), SAME, "refuted"),
        (mark.bind(r=100, item=7), "coherent |x>[r] & [x > 7] -> |x>[r]", "proved"),
        (mark.bind(r=100, item=7), "coherent |x>[r] & [x >= 7] -> |x>[r]", "refuted"),
        (add.bind(a=16, b=16), "coherent |x>[a], |y>[b] -> |x>[a], |x + y>[b]", "proved"),
        (add.bind(a=3, b=3), "coherent |x>[a], |x>[b] -> |x>[a], |2 * x>[b]", "proved"),
        (add.bind(a=3, b=3), "coherent |x>[a], |y>[b] -> |x + y>[b]", "refuted"),
        (teleport, "coherent |x> -> |x>", "proved"),
        (teleport.bind(fixes_phase=False), "|x> -> |x>", "proved"),
        (teleport.bind(fixes_phase=False), "coherent |x> -> |x>", "refuted"),
        (copy, "coherent |x>, |0> -> |x>, |x>", "proved"),
        (copy, "coherent |x>, |0> -> |x>, ?", "refuted"),
        (copy, "coherent |x>, |+> -> |x>, ?", "proved"),
        (copy, "|x>, |-> -> (-1)^x |x>, |->", "proved"),
        (copy, "coherent |x>[a] -> |x>[a]", "refuted"),
        (copy, "coherent |+>, |x> -> |x * 2> + |3 - 2 * x>[a, b]", "proved"),
        (copy, "coherent |0>, |1> -> |0>, |1>", "proved"),
        (copy, "coherent |0>, |1> -> |1>, |1>", "refuted"),
        (peek, "coherent |x> -> |x>", "refuted"),
        (peek, "coherent |x> & [x == 1] -> |x> & [out == 1]", "proved"),
        (phase_if, "|x> -> (-1)^(x & flag) |x>", "proved"),
        (phase_if, "coherent |x> & [x >= flag] -> |x>", "proved"),
        (phase_if, "coherent |x> & [x <= flag] -> |x>", "refuted"),
        (retry.bind(leaks=False), "coherent |x> -> |x>", "proved"),
        (retry.bind(leaks=True), "coherent |x> -> |x>", "refuted"),
        (H, "|x> -> |0> + (-1)^x |1>", "proved"),
        (H, "|x> -> (-1)^x |0> + |1>", "refuted"),
        (H, "coherent |0> + (-1)^x |1> -> |x>", "proved"),
        (H, "|0> + (-1)^x |1> -> i**x |x>", "refuted"),
        (T, "|x> -> exp(i*pi*x/4) |x>", "proved"),
        (Z, "|psi> -> (-1)^psi |psi>", "proved"),
        (Z, "coherent |psi> -> |psi>", "refuted"),
        (SWAP, "coherent |y>, |x> -> |x>, ?", "refuted"),
        (cz, "|psi>, |x> -> (-1)^x |psi>, |x>", "refuted"),
        (copy, "coherent |psi>, |0> -> |psi>, |psi>", "refuted"),
        (SWAP, "coherent |psi>, |x> -> |x>, |psi>", "proved"),
        (cz, "coherent |psi>, |x> -> |psi>, |x>", "refuted"),
    ],
)
def test_verdicts(program, type, status):
    verdict = check(program, type)
    assert verdict.status == status, verdict
    assert "#" not in str(verdict)


def test_a_counterexample_is_a_sum_of_two_inputs():
    program = mark.bind(r=3, item=5)
    verdict = check(program, SAME)
    assert "mark : coherent |x>[r] -> |x>[r]" in str(verdict)
    assert "a sum of (x = 0) and (x = 5) gives the wrong relative phase" in str(verdict)
    state = statevector(program, verdict.counterexample.init)
    assert np.allclose(abs(state[[0, 5]]), 0.5**0.5)
    assert np.isclose(state[0], -state[5])


def test_a_wrong_sum_is_shown_on_one_value():
    found = check(qft.bind(r=3, reach=1), FOURIER).counterexample
    wanted = statevector(qft.bind(r=3), found.init)
    assert found.variables["x"] & 1
    assert abs(np.vdot(wanted, statevector(qft.bind(r=3, reach=1), found.init))) < 0.99


def test_sums_before_the_arrow_are_added_in_a_counterexample():
    found = check(H, "|0> + (-1)^x |1> -> i**x |x>").counterexample
    assert np.allclose(abs(statevector(H, found.init)), 0.5**0.5)


def test_a_tolerance_bounds_the_error_on_superpositions():
    """Each basis state moves by under 1/4, but |+...+> all but changes its sign."""
    turn = gate(np.eye(64) + (np.exp(3j) - 1) / 64)

    @quantum
    def diffuse(r: list[Qbit]) -> None:
        turn(*r)

    assert check(diffuse.bind(r=6), "|x>[r] -> |x>[r]", atol=0.4)
    assert "errors may add up" in str(check(diffuse.bind(r=6), SAME, atol=0.4))


def test_an_approximate_transform_is_proved_within_its_error():
    assert check(qft.bind(r=16, reach=12), FOURIER, atol=0.1)
    assert not check(qft.bind(r=16, reach=12), FOURIER, atol=1e-4, timeout=10)


def test_obligations_are_checked_beside_it():
    @quantum("coherent |x> -> |x>")
    def idle(a: Qbit) -> None:
        P(0, a)
        ensure("|0>", a)

    assert "ensures |0>" in str(check(idle))


@pytest.mark.parametrize(
    ("type", "words"),
    [
        ("coherent XI -> XX", "this is not a ket"),
        ("coherent |x>, |0> -> ZZ", "this is not a ket"),
        ("coherent |x>, |0> -> |00> or |11>", "this is not a ket"),
        ("coherent ? -> |00>", "this side has no ket"),
        ("coherent |x>, |0> -> [x < 2]", "this side has no ket"),
        ("coherent |x>[a] & |y>[a] -> |x>[a]", "a second ket"),
        ("coherent |x>, |0> -> |x>, |_y>", "some value"),
        ("(-1)^x X, |0> -> (-1)^x |0>, |0>", "a factor that depends on a variable"),
        ("|x>, |0> -> |00> + (-1)^x |1>", "different widths"),
        ("|x>, |0> -> x * |x>, |x>", "zero"),
        ("|x>, |0> -> (|0> - x * |0>), |x>", "zero"),
        ("|x>, |0> -> (-1)^(1 // x) |x>, |x>", "division by zero"),
        ("|x>, |0> -> (-1)^(x + z) |x>, |x>", "unknown name `z`"),
    ],
)
def test_bad_arrows(type, words):
    with pytest.raises(TypeSyntaxError, match=words.replace("?", r"\?")):
        check(copy, type)


def test_a_sum_out_of_reach_is_unknown():
    assert check(qft.bind(r=20), "|x>[r] -> sum(cos(x * y) * |y> for y)[r]").status == "unknown"


@pytest.mark.parametrize(
    "output",
    [
        "cos(pi*x) * |x>",
        "(1 - 2*(x & 1)) * |x>",
        "(3 - 5*(x & 1)) * |x>",
        "sum((-1)^k |k> for k if k == x)",
        "sum((-1)^k |k ^ x ^ k> for k if k == x)",
    ],
)
def test_a_sign_counts_however_it_is_spelt(output):
    @quantum
    def oracle(r: list[Qbit], marks: bool):
        if marks:
            Z(r[0])

    type = f"|x>[r] -> {output}[r]"
    assert check(oracle.bind(r=2, marks=True), type)
    assert check(oracle.bind(r=2, marks=False), type).status == "refuted"


@pytest.mark.parametrize("text", ["|x> -> (1 + exp(i*pi*x)) |x>", "|0> -> (1 + exp(i*pi)) |0>"])
def test_a_factor_that_cancels_is_zero_despite_rounding(text):
    with pytest.raises(TypeSyntaxError, match="is zero"):
        check(T, text)


def test_the_length_of_a_variable_is_a_fixed_factor():
    assert check(T, "|x> -> |x> / sqrt(len(x))")
