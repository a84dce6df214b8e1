"""Sums of kets, through each door."""

import itertools
import math

import numpy as np
import pytest

from qtypes import (
    CNOT,
    CZ,
    RY,
    Bit,
    H,
    Qbit,
    TypeSyntaxError,
    X,
    Z,
    check,
    ensure,
    equivalent,
    infer,
    measure,
    parse,
    quantum,
    repeat_until,
    reset,
    statevector,
)

W = "sum(|y> for y if popcount(y) == 1)"


@quantum
def idle(qs: list[Qbit]) -> None:
    pass


@quantum
def ghz(qs: list[Qbit]) -> None:
    H(qs[0])
    for control, target in itertools.pairwise(qs):
        CNOT(control, target)


@quantum
def w_state(qs: list[Qbit], skew: float = 0.0) -> None:
    X(qs[0])
    for k, (here, there) in enumerate(itertools.pairwise(qs)):
        angle = math.acos(math.sqrt(1 / (len(qs) - k))) + skew
        RY(-angle, there)
        CZ(here, there)
        RY(angle, there)
        CNOT(there, here)


@quantum
def w_and_one(qs: list[Qbit]) -> None:
    w_state(qs[:-1])
    CNOT(qs[0], H(qs[-1]))


@quantum
def cluster(qs: list[Qbit]) -> None:
    for qubit in qs:
        H(qubit)
    for pair in itertools.pairwise(qs):
        CZ(*pair)


@quantum
def measured_ghz(a: Qbit, b: Qbit, c: Qbit) -> Bit:
    ghz([a, b, c])
    return measure(H(c))


@pytest.mark.parametrize(
    ("program", "type", "status"),
    [
        (ghz.bind(qs=2), "(|00> + |11>)/sqrt(2)", "proved"),
        (ghz.bind(qs=2), "|00> - |11>", "refuted"),
        (ghz.bind(qs=2), "|00> + 1.00001 |11>", "refuted"),
        (ghz.bind(qs=2), "|++> + |-->", "proved"),
        (ghz.bind(qs=2), "|00> + (-1)^_s |11>", "proved"),
        (ghz.bind(qs=2), "cos(_k*pi/4) |00> + sin(_k*pi/4) |11>", "proved"),
        (ghz.bind(qs=2), "(|01> + |10>) or (|00> + |11>)", "proved"),
        (ghz.bind(qs=2), "not (|00> + 2|11>)", "proved"),
        (ghz.bind(qs=2), "forall p: forall q: p == q or (|00> + |11>)[p, q]", "proved"),
        (ghz.bind(qs=2), "(|0> + (-1)^s |1>), |0> -> |s>, |s>", "proved"),
        (ghz.bind(qs=200), "|0...0> -> |0...0> + |1...1>", "proved"),
        (ghz.bind(qs=200), "|0...0> -> |0...0> + i|1...1>", "refuted"),
        (cluster.bind(qs=100), "sum((-1)^parity(y & y >> 1) |y> for y)", "proved"),
        (cluster.bind(qs=100), "sum(|y> for y)", "refuted"),
        (idle.bind(qs=60), "|+...+> + |-...-> -> sum(|y> for y if parity(y) == 0)", "proved"),
        (idle.bind(qs=60), "|+...+> - |-...-> -> sum(|y> for y if parity(y) == 0)", "refuted"),
        (idle.bind(qs=60), "(|x> + |x ^ 5>)[qs] -> XX[0, 2] & |x[1]>[1]", "proved"),
        (w_state.bind(qs=3), "|100> + |010> + |001>", "proved"),
        (w_state.bind(qs=3), "|100> + |010> - |001>", "refuted"),
        (w_state.bind(qs=12), f"{W}[qs]", "proved"),
        (w_state.bind(qs=8), f"{W} or |0...0>", "proved"),
        (w_state.bind(qs=8, skew=1e-4), f"not {W}", "proved"),
        (w_state.bind(qs=12), "forall p: forall q: p <-> q", "proved"),
        (w_and_one.bind(qs=12), "forall p: forall q: p <-> q", "refuted"),
        (w_state.bind(qs=12, skew=1e-5), W, "refuted"),
        (idle.bind(qs=12), f"{W} -> {W} & -{'Z' * 12}", "proved"),
        (ghz.bind(qs=12), f"{W} -> {W}", "refuted"),
        (idle.bind(qs=3), f"{W} -> -ZZZ", "proved"),
        (idle.bind(qs=3), f"{W} -> XXX", "refuted"),
        (idle.bind(qs=4), f"{W}[:3], |+>[3] -> qs[0] <-> qs[1]", "proved"),
        (measured_ghz, "(|00> + (-1)^out |11>)[a, b]", "proved"),
        (measured_ghz, "(|00> + i**out * |11>)[a, b]", "refuted"),
    ],
)
def test_verdicts(program, type, status):
    assert check(program, type).status == status


def test_a_refutation_shows_what_came_out():
    text = str(check(w_state.bind(qs=3), "|100> + |010> - |001>"))
    assert "do not come out as |100> + |010> - |001>" in text
    assert "= 0.577|001> + 0.577|010> + 0.577|100>" in text


def test_a_phase_after_the_arrow_is_never_passed_over():
    assert not check(idle.bind(qs=1), "|s> -> (-1)^s |s>")
    assert not check(idle.bind(qs=1), "|0> + (-1)^s |1> -> (-1)^s |0> + |1>")


def test_ensure_requires_and_loops():
    @quantum(requires=W)
    def takes_w(qs: list[Qbit]) -> None:
        Z(qs[0])
        ensure("|010> + |001> - |100>", *qs)

    @quantum("|0...0> -> ?")
    def caller(qs: list[Qbit], skew: float) -> None:
        w_state(qs, skew)
        takes_w(qs)

    @quantum(f"{W}[qs], |0>[coin] -> {W}[qs]")
    def waits(qs: list[Qbit], coin: Qbit) -> None:
        repeat_until(lambda: measure(H(reset(coin))))

    assert check(caller.bind(qs=3, skew=0.0))
    assert check(caller.bind(qs=3, skew=0.01)).status == "refuted"
    assert check(waits.bind(qs=3))


def test_init():
    assert np.allclose(statevector(idle.bind(qs=2), init="3|01> + 4j|10>"), [0, 0.6, 0.8j, 0])
    wide = statevector(idle.bind(qs=12), init=W)
    assert np.allclose(wide[[1 << k for k in range(12)]], 12**-0.5)


def test_a_state_for_infer_and_equivalent():
    assert infer(idle.bind(qs=2), "|01> - |10>") == parse("-XX & -ZZ")

    @quantum
    def turn(qs: list[Qbit]) -> None:
        for qubit in qs:
            Z(qubit)

    assert equivalent(turn.bind(qs=3), idle.bind(qs=3), W)
    assert equivalent(turn.bind(qs=3), idle.bind(qs=3), "|100> + |011> + |001>").status == "refuted"


@pytest.mark.parametrize("place", ["", "[r]"])
def test_comparison_takes_no_sum_for_one_qubit(place):
    assert not parse(f"(|0...0> + |1...1>){place}") <= parse(f"|+...+>{place}")
    assert parse(f"(|0...0> + |1...1>){place}") <= parse(f"XXX{place}")


def test_comparison():
    assert parse("|00> + (-1)^m |11>") <= parse("(-1)^m XX")
    assert parse("|0> + (-1)^s |1> -> |s>") == parse("(-1)^s X -> |s>")
    assert parse("(|00> + |11>)[r]") <= parse("ZZ[r[0], r[1]]")
    assert parse("|00> + |11>") == parse("XX & ZZ")
    assert parse("|100> + |010> + |001>") <= parse("-ZZZ")
    assert parse("|100> + |010> + |001>") == parse("-2|001> - 2|100> - 2|010>")
    assert parse("|100> + |010> + |001>") != parse("|100> + |010> - |001>")


@pytest.mark.parametrize(
    ("type", "message"),
    [
        ("|00> - |00>", "this sum of kets is zero"),
        ("sin(pi) |00> + cos(pi/2) |11>", "this sum of kets is zero"),
        ("(|psi> + 2|0>)[qs] -> ?", "is any state, and takes no factor or sum"),
        ("0 * |00>", "this sum of kets is zero"),
        ("|++> + |+-> - sqrt(2) |+0>", "this sum of kets is zero"),
        ("sum(|y> for y if y > 3)", "this sum of kets is zero"),
        ("(|x> - |1 + 1>)[qs] -> ?", "this sum of kets is zero, for some values"),
        ("|00> + |111>", "different widths, 2 and 3"),
        ("|00> + |0>", "different widths, 2 and 1"),
        ("(|000> + |111>)[qs]", "3 characters, but its place has 2 qubits"),
        ("(|0> + |4>)[qs]", "does not fit in 2 qubits"),
        ("|00> + |11>/0", "division by zero"),
        ("sum(|y> for y if 4 // y)", "division by zero"),
        ("|00> + k |11>", "unknown name `k`"),
        ("|00> + (2^3) |11>", "exclusive or"),
    ],
)
def test_errors(type, message):
    with pytest.raises(TypeSyntaxError, match=message):
        check(idle.bind(qs=2), type)


@pytest.mark.parametrize("type", [W, "sum(y * |y> for y)", "|0...0> + |+...+>"])
def test_a_sum_too_large_to_build_is_unknown(type):
    verdict = check(idle.bind(qs=100), type)
    assert verdict.status == "unknown"
    assert "this sum of kets" in str(verdict)
