"""A suggested fix is read back from its words, applied, and checked."""

import random
import re
from functools import reduce
from operator import xor

import pytest

import qtypes as qt
from qtypes import CNOT, H, Qbit, check, infer, measure, new, quantum, when
from qtypes._checker.verdict import diagnostics_of


def help_of(verdict):
    assert verdict.status == "refuted"
    return diagnostics_of(verdict)[0].help


def follow(help, **registers):
    """Does what the words say."""

    def named(text):
        name, index = re.fullmatch(r"(\w+)\[(\d+)\]", text).groups()
        return registers[name][int(index)]

    for step in filter(None, help.removeprefix("apply ").split(", and ")):
        gates, _, condition = step.partition(" when ")
        parity, _, value = condition.partition(" is ")
        bit = reduce(xor, map(named, parity.split(" ^ ")), 1 - int(value)) if condition else 1
        with when(bit):
            for gate in gates.split(" and "):
                getattr(qt, gate[0])(named(gate[2:-1]))


STABILIZERS = ["XXIXXIIII", "IIIIXXIXX", "IXXIIIIII", "IIIIIIXXI"]
STABILIZERS += ["IZZIZZIII", "IIIZZIZZI", "ZIIZIIIII", "IIIIIZIIZ"]
LOGICAL = {"X": "XIIXIIXII", "Z": "ZZZIIIIII"}


@quantum
def surgery(c: list[Qbit], t: list[Qbit], fix: str):
    """A CNOT between two surface-code patches, by way of a third."""
    between = H(new(9))
    checks = [measure(between, pauli=each) for each in STABILIZERS[4:]]
    m = [
        measure(c, between, pauli=LOGICAL["Z"] * 2),
        measure(between, t, pauli=LOGICAL["X"] * 2),
        *measure(between[:3]),
    ]
    qt.discard(between)
    follow(fix, c=c, t=t, m=m, checks=checks)


def cnot_type(keeps_code):
    code = " & ".join(f"{each}[{block}]" for block in "ct" for each in STABILIZERS)

    def logical(letters):
        return "".join(LOGICAL.get(letter, "I" * 9) for letter in letters)

    flows = ("XI", "XX"), ("IX", "IX"), ("ZI", "ZI"), ("IZ", "ZZ")
    after = f"{code} & " * keeps_code
    return code, "; ".join(
        f"{code} & (-1)^s {logical(a)} -> {after}(-1)^s {logical(b)}" for a, b in flows
    )


@pytest.mark.parametrize("keeps_code", [True, False])
def test_lattice_surgery_gets_logical_operators_and_a_parity(keeps_code):
    code, type = cnot_type(keeps_code)
    fix = help_of(check(surgery.bind(c=9, t=9, fix=""), type))
    assert re.fullmatch(
        r"apply (Z\(c\[\d\]\)( and )?){3} when m\[1\] is 1, "
        r"and (X\(t\[\d\]\)( and )?){3} when m\[0\] \^ m\[2\] \^ m\[3\] \^ m\[4\] is 1",
        ", and ".join(sorted(fix[6:].split(", and "), reverse=True)).join(["apply ", ""]),
    )
    assert check(surgery.bind(c=9, t=9, fix=fix), f"{type}; {code} -> {code}")


@quantum
def teleport(q: list[Qbit], fix: str):
    CNOT(H(q[1]), q[2])
    CNOT(q[0], q[1])
    m = [measure(H(q[0])), measure(q[1])]
    follow(fix, q=q, m=m)


@pytest.mark.parametrize(
    "type", ["|psi>, |00> -> |psi>[q[2]]", "X, |00> -> X[q[2]]; Z, |00> -> Z[q[2]]"]
)
def test_both_corrections_come_at_once(type):
    fix = help_of(check(teleport.bind(q=3, fix=""), type))
    assert fix == "apply Z(q[2]) when m[0] is 1, and X(q[2]) when m[1] is 1"


def test_no_fix_is_suggested_that_leaves_an_arrow_refuted():
    assert help_of(check(qt.X, "Z -> Z")) == "apply X(q)"
    assert help_of(check(qt.X, "Z -> Z; -Z -> Z")) == ""
    assert help_of(check(qt.X, "Z -> Z; X -> Z")) == ""


def test_outcomes_with_no_name_are_told():
    @quantum("X, Z, Z -> X[q[2]]; Z, Z, Z -> Z[q[2]]")
    def unnamed(q: list[Qbit]):
        CNOT(H(q[1]), q[2])
        CNOT(q[0], q[1])
        measure(H(q[0]))
        measure(q[1])

    assert "X(q[2]) when m2 is 1; m2 is measure(q[1])" in help_of(check(unnamed.bind(q=3)))


@quantum
def gadget(q: list[Qbit], seed: int, is_spoilt: bool, fix: str):
    rng, m = random.Random(seed), []
    wires = [*q, *new(2)]
    for _ in range(16):
        a, b = rng.sample(wires, 2)
        if rng.random() < 0.15:
            m.append(measure(a, b, pauli=rng.choice(["ZZ", "XX", "ZI", "YX"])))
        else:
            rng.choice([CNOT, qt.CZ])(rng.choice([H, qt.S])(a), b)
    m.extend(measure(wires[len(q) :]))
    for _ in range(4):
        gate, qubit, bit = rng.choice([qt.X, qt.Y, qt.Z]), rng.choice(q), rng.choice([1, *m])
        if is_spoilt:
            with when(bit):
                gate(qubit)
    follow(fix, q=q, m=m)
    return m


@pytest.mark.parametrize("seed", range(25))
def test_the_fix_makes_the_whole_check_pass(seed):
    """The arrows are true of the unspoilt program, so a fix exists."""
    rng, right = random.Random(seed), gadget.bind(q=3, seed=seed, is_spoilt=False, fix="")
    starts = [", ".join(f"(-1)^s{n} {rng.choice('XYZ')}" for n in range(3)) for _ in range(3)]
    type = "; ".join(f"{start} -> {infer(right, start)}" for start in starts)
    assert check(right, type)
    verdict = check(gadget.bind(q=3, seed=seed, is_spoilt=True, fix=""), type)
    if not verdict:
        assert check(gadget.bind(q=3, seed=seed, is_spoilt=True, fix=help_of(verdict)), type)
