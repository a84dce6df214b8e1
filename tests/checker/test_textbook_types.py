"""Sums of kets, any-state kets, coherent arrows and chances, in types that have no program."""

import itertools
from typing import Annotated

import pytest

from qtypes import (
    CNOT,
    CZ,
    SWAP,
    H,
    LimitError,
    Program,
    Qbit,
    S,
    X,
    Z,
    check,
    measure,
    parse,
    quantum,
    reset,
)

W = "|001> + |010> + |100>"


@pytest.mark.parametrize(
    ("first", "relation", "second"),
    [
        ("(|00> + |11>)/sqrt(2)", "==", "XX & ZZ"),
        ("(|0> + i*|1>)[a]", "==", "Y[a]"),
        ("(|00> + (-1)^m |11>)[r]", "==", "((-1)^m XX & ZZ)[r]"),
        ("|0> + exp(i*pi/4)*|1>", "==", "(X + Y)/sqrt(2)"),
        (W, "==", "sum(|y> for y if popcount(y) == 1)"),
        (W, "<", "-ZZZ"),
        (W, "apart", "|001> + |010> - |100>"),
        ("|0...0> + |1...1>", "apart", "|+...+>"),
        ("(|0...0> + |1...1>)[r]", "apart", "|+...+>[r]"),
        ("sum(|y> for y)[r]", "==", "|+>[r]"),
        ("sum(|y> for y if y < 16)[r]", "apart", "|+>[r]"),
        ("[popcount(m) == 5]", "<", "[parity(m)]"),
        ("|parity(m)>", "apart", "|m>"),
        ("|x>[r] -> |x>[r], |parity(x)>[b]", "apart", "|x>[r] -> |x>[r], |x>[b]"),
        ("|psi> -> |psi>", "==", "X -> X; Z -> Z"),
        ("|psi> -> |psi>", "==", "coherent |x> -> |x>"),
        ("|psi> -> |psi>", "<", "|x> -> |x>"),
        ("|psi>[a] -> |psi>[b]", "==", "|ψ>[a] -> |ψ>[b]"),
        ("|psi>, |phi> -> |phi>, |psi>", "<", "XX & ZZ -> XX & ZZ"),
        ("|psi> -> |psi ^ 1>", "==", "|x> -> |x ^ 1>"),
        ("coherent |x> -> |x ^ 1>", "<", "|x> -> |x ^ 1>"),
        ("|x>[r] -> (-1)^(x == 7) |x>[r]", "<", "|x>[r] -> |x>[r]"),
        ("|c[n - 1]>[a] & [m == 1]", "<", "|c[n - 1]>[a]"),
        ("coherent |0> -> |1>", "==", "|0> -> |1>"),
        ("Pr[out] == 0.5", "==", "Pr[out] == 1/2"),
    ],
)
def test_comparing(first, relation, second):
    first, second = parse(first), parse(second)
    assert (first <= second, second <= first) == (relation != "apart", relation == "==")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Pr[out] >= 0.5", "Pr[out] >= 0.9"),
        ("|1>[a]", "[a == 1]"),
        ("|psi>", "+-Z"),
        ("X -> X", "[popcount(qs) == 2] -> [popcount(qs) == 2]"),
        ("|x>[r] -> |table[x] & 1>[r]", "|x>[r] -> |table[x]>[r]"),
        ("|x> -> (-1)^x |x>", "X -> -X"),
        ("|psi>[0, 1] -> |psi>[0, 1]", "XX & ZZ -> XX & ZZ"),
    ],
)
def test_what_no_rule_covers_is_an_error(first, second):
    assert parse(first) <= parse(first)
    with pytest.raises(LimitError, match="cannot compare these types"):
        parse(first) <= parse(second)  # noqa: B015


STEPS = [CNOT, CZ, SWAP, *(lambda a, _, g=g: g(a) for g in (X, Z, H, S, measure, reset))]
ARROWS = """
|psi>, |phi> -> |psi>, |phi>
|psi>, |phi> -> |phi>, |psi>
|psi>, |0> -> |psi>, |0>
|psi>, |x> -> |psi>, |x>
|psi>, I -> |psi>, I
|psi>, |0> -> |psi>, |psi>
|psi>, |phi> -> I, |phi>
|x>, |y> -> |x>, |y>
|x>, |0> -> |x>, |x>
coherent |x>, |y> -> |x>, |y>
coherent |x>, |0> -> |x>, |x>
coherent |x>, |y> -> |x>, |x ^ y>
|x>, |y> -> (-1)^(x & y) |x>, |y>
|+0> -> |00> + |11>
|+0> -> |+0>
XX & ZZ -> XX & ZZ
""".strip().splitlines()


def program_of(*steps):
    @quantum
    def program(a: Qbit, b: Qbit) -> None:
        for step in steps:
            step(a, b)

    return program


def test_a_program_of_a_subtype_has_the_type():
    programs = [program_of(), *map(program_of, STEPS)]
    holders = {text: {p for p in programs if check(p, text)} for text in ARROWS}
    found = 0
    for first, second in itertools.permutations(ARROWS, 2):
        try:
            is_subtype = parse(first) <= parse(second)
        except LimitError:
            continue
        found += is_subtype
        assert not is_subtype or holders[first] <= holders[second], (first, second)
    assert found > 20


def test_chances_compare_by_their_bounds():
    assert parse("Z & Pr[out] > 0.9") <= parse("Pr[out] >= 1/2")
    assert parse("|x> -> Pr[out == x] == 0.9") <= parse("|x> -> Pr[out == x] < 1")
    assert not parse("Z") <= parse("X & Pr[out] > 0.9")


def test_structure():
    assert parse(f"({W})[q], |+>[a]").parts == [("q[0]", "q[1]", "q[2]"), ("a",)]
    assert parse("|00> + 2*|01>").basis == parse("|x>, |psi>").basis == ["0"]
    assert parse("(|0...0> + |1...1>)[r]").ebits("r[0]") == 1
    assert (parse("|01> - |10>") & "Pr[out] == 1/2").parts == [("0", "1")]


@pytest.mark.parametrize(
    ("specification", "claim", "status"),
    [
        ("|psi> -> |psi>", "Y -> Y", "proved"),
        ("|psi> -> |psi>", "|psi> -> |psi>", "proved"),
        ("|psi> -> |psi>", "X -> -X", "refuted"),
        ("|x> -> |x>", "|psi> -> |psi>", "refuted"),
        ("coherent |x> -> |x>", "X -> X", "proved"),
        ("coherent |x> -> |x ^ 1>", "Z -> -Z", "proved"),
        ("|x> -> (-1)^x |x>", "Z -> Z", "proved"),
        ("|x> -> (-1)^x |x>", "X -> -X", "unknown"),
        ("|0> -> |0> + i*|1>", "Z -> Y", "proved"),
        ("|0> -> |1> & Pr[1] == 1", "Z -> -Z", "proved"),
    ],
)
def test_specifications(specification, claim, status):
    @quantum
    def apply(f: Annotated[Program, specification], q: Qbit) -> None:
        f(q)

    assert check(apply, claim).status == status


@pytest.mark.parametrize("specification", ["|psi> -> |psi>", "coherent |x> -> |x>"])
def test_an_argument_must_keep_phases_too(specification):
    @quantum
    def apply(f: Annotated[Program, specification], q: Qbit) -> None:
        f(q)

    @quantum
    def dephase(psi: Qbit) -> None:
        Z(psi)

    assert check(apply.bind(f=dephase)).status == "refuted"
    assert check(apply.bind(f=lambda q: X(X(q))))
    assert check(apply.bind(f=Z)).status == "refuted"
