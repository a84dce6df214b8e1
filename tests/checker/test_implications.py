"""An implication is not an arrow, and one that says nothing is pointed out."""

import re
from typing import Annotated

import pytest

from qtypes import (
    CNOT,
    H,
    Program,
    Qbit,
    TypeSyntaxError,
    X,
    check,
    ensure,
    measure,
    parse,
    quantum,
    repeat_until,
)


@quantum
def coins(a: Qbit, b: Qbit):
    CNOT(H(a), b)
    return measure(a)


def idle_premises(verdict):
    assert verdict, verdict
    return re.findall(r"warning: the premise `(.*)` never holds", str(verdict))


@pytest.mark.parametrize(
    ("program", "type"),
    [
        (H, "Z => Z"),
        (H, "Z=>X"),
        (H, "(X ⇒ Z)"),
        (H, "Z ⟹ Z"),
        (H, "(X => Z) ∩ (Z => X)"),
        (H, parse("|0> => |+>")),
        (CNOT, "X, Z => XX & ZZ"),
        (CNOT, "|a>, |b> & [a == 1] => |a>, |a ^ b>"),
        (coins, "Z[a] => Z[b]"),
    ],
)
def test_a_fat_arrow_is_no_vacuous_proof(program, type):
    with pytest.raises(TypeSyntaxError, match=r"(?s)is an implication, not an arrow.*write `->`"):
        check(program, type)


def test_a_fat_arrow_is_refused_in_a_declaration_a_callee_and_a_parameter():
    @quantum("Z => Z")
    def declared(q: Qbit):
        H(q)

    @quantum
    def caller(q: Qbit):
        declared(q)

    @quantum("Z -> Z")
    def higher(f: Annotated[Program, "Z => Z"], q: Qbit):
        f(q)

    for program in (declared, caller, higher, higher.bind(f=X)):
        with pytest.raises(TypeSyntaxError, match="not an arrow"):
            check(program)


@pytest.mark.parametrize(
    "type",
    [
        "Z, Z -> Z[a] => Z[b]",
        "-> Z[a] => Z[b]",
        "Z[a] implies Z[b]",
        "Z[a] ⟹ Z[b]",
        "[out == 1] => -Z[b]",
        "-Z[b] => [out == 1]",
        "basis(a) => basis(b)",
        "(Z[a] => Z[b]) -> basis(a)",
        "forall p, q: p != q implies separable(p, q)",
        "|_m>[a] implies |_m>[b]",
        "Z[b] -> Z[...] implies Z[b]",
        "|s>[a] & Z[b] -> [s == 1] implies basis(b)",
    ],
)
def test_an_implication_that_says_something_is_proved_in_silence(type):
    assert idle_premises(check(coins, type)) == []


@pytest.mark.parametrize(
    ("type", "premises"),
    [
        ("X[a] implies X[b]", ["X[a]"]),
        ("Z, Z -> X[a] => X[b]", ["X[a]"]),
        ("Z, Z -> a <-> b => X[b]", ["a <-> b"]),
        ("Z, Z -> [out == 2] => X[b]", ["[out == 2]"]),
        ("Z, Z -> Z[a] implies X[b] implies Y[b]", ["X[b]"]),
        ("Z, Z -> (X implies Y), (+-Z implies I)", ["X"]),
        ("Z, Z -> (XI implies YI)[b, a]", ["XI"]),
        ("Z, Z -> X[...] implies Y[b]", ["X[...]"]),
        ("Z, Z -> forall q: X[q] implies Y[q]", ["X[q]"]),
        ("Z, Z -> exists q: X[q] implies Y[q]", ["X[q]"]),
        ("Z, Z -> (-1)^_s X[a] implies Y[b]", ["(-1)^_s X[a]"]),
        ("Z, Z -> basis(a); X, Z -> -Z[a] implies X[b]", ["-Z[a]"]),
        ("(Z, Z) and (X[a] implies X[b]) -> basis(a)", ["X[a]"]),
    ],
)
def test_a_premise_that_never_holds_is_warned_of(type, premises):
    assert idle_premises(check(coins, type)) == premises


def test_a_premise_in_ensure_must_fail_in_every_round_and_from_every_input():
    @quantum("Z -> I", "-Z -> I")
    def flips(q: Qbit):
        ensure("-Z[q] => basis(q)")
        ensure("X[q] => Y[q]")
        for _ in range(2):
            H(q)
            ensure("+-X[q] => not basis(q)")

    @quantum
    def caller(q: Qbit):
        measure(q)
        flips(q)

    verdict = check(flips)
    assert idle_premises(verdict) == ["X[q]"]
    assert re.search(r'ensure\("X.*\n +\| {17}\^{4} ', str(verdict))
    assert idle_premises(check(caller)) == ["X[q]"]


def test_premises_beside_a_loop_and_in_requires():
    @quantum("Z -> X implies Y", "Z -> -Z implies basis(q)", requires="Z and (Y => X)")
    def retry(q: Qbit):
        repeat_until(lambda: measure(H(q)))
        ensure("Z[q] => X[q]")

    assert sorted(idle_premises(check(retry))) == ["X", "Y", "Z[q]"]


def test_a_stored_implication_still_parses():
    stored = parse("Z => X")
    assert stored == parse(stored.pretty()) == parse("not Z or X")
