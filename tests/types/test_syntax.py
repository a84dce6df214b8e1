"""Parsing, printing, and the errors of both parsing and resolving."""

import contextlib
import random

import pytest

from qtypes import LimitError, QtypesError, TypeSyntaxError, parse
from qtypes._ir.trace import Number, Trace
from qtypes._math.bits import bit
from qtypes._math.pauli import Pauli, PauliSum
from qtypes._support.budget import Budget
from qtypes._support.source import Site, Source
from qtypes._types.parser import parse_state, parse_type
from qtypes._types.printer import show, show_operator
from qtypes._types.resolve import (
    TooHard,
    Variables,
    input_view,
    output_view,
    resolve_input,
    resolve_output,
)
from tests.types.reference import claim, mangled, random_assertion

SPELLINGS = [
    ("(X → Z) ∩ (Z → X)", "X -> Z; Z -> X"),
    ("qbit × (qbit⊗qbit) ⊸ (qbit⊗qbit) × qbit", "I, II -> II, I"),
    ("−X⊗−Z⊗I ∩ ±Z⊗Z⊗Z", "XZI & +-ZZZ"),
    ("Z⊗⊤ → ⊤", "? -> ?"),
    ("|0⟩ × |−⟩ × |a^b⟩", "|0>, |->, |a ^ b>"),
    ("|0>->|1>;", "|0> -> |1>"),
    ("->|+->", "-> |+->"),
    ("|(10)>[r] & |(1)>[q[2:5], 7]", "|(10)>[r] & |(1)>[q[2:5], 7]"),
    ("|(x>>1)+1>[q[::2]]", "|(x >> 1) + 1>[q[::2]]"),
    ("(−1)^(s^m)X0*Z3", "(-1)^(s ^ m) X0*Z3"),
    ("(-1)^c[0] -X", "(-1)^(c[0]) -X"),
    ("(-1)^s -XI -> (-1)^s ZZ", "(-1)^s -XI -> (-1)^s ZZ"),
    ("1/√2 (X+Y)", "(X + Y)/sqrt(2)"),
    ("-(X - Y)/sqrt(2)", "(-X + Y)/sqrt(2)"),
    ("+-(X + Y)/sqrt(2)[a]", "+-((X + Y)/sqrt(2))[a]"),
    ("(-1)^s 0.6 X + 0.8 Z", "(-1)^s (0.6*X + 0.8*Z)"),
    ("Z⊗(X + Y)/sqrt(2)", "(ZX + ZY)/sqrt(2)"),
    ("(II + ZI + IZ - ZZ)/2", "(II + ZI + IZ - ZZ)/2"),
    ("0.6*X0 + 0.8*Z0*Z1", "0.6*X0 + 0.8*Z0*Z1"),
    ("X[a]*Z[b]", "XZ[a, b]"),
    ("(XX ∩ ZZ)[a, b] × Z[…]", "(XX & ZZ)[a, b], Z[...]"),
    ("(I × I) ⊗ |0⟩", "(I, I) (x) |0>"),
    ("Z@alice, XX[@alice, @bob]", "Z@alice, XX[@alice, @bob]"),
    ("∀p. ∃r: ¬p↔r ∨ ‖p ∧ p≠r", "forall p: exists r: not (p <-> r) or basis(p) and p != r"),
    (
        "forall p, r in q: separable(p, [r, a])",
        "forall p in q: forall r in q: separable(p, [r, a])",
    ),
    ("¬Z, X ⟹ (Z ⟹ X) ⟹ Y", "not (Z, X) implies (Z implies X) implies Y"),
    ("(forall p: Z[p]) and X <-> q[0]", "(forall p: Z[p]) and X <-> q[0]"),
]


@pytest.mark.parametrize(("text", "printed"), SPELLINGS)
def test_each_spelling_prints_as_ascii_and_parses_back(text, printed):
    tree = parse_type(text)
    assert show(tree) == printed
    assert show(parse_type(printed)) == show(parse_type(show(tree, pretty=True))) == printed


def test_random_assertions_parse_back():
    for seed in range(150):
        state = parse_state(random_assertion(seed, ("s", "_m"), depth=3).text)
        assert parse_state(show(state)) == parse_state(show(state, pretty=True)) == state


def test_operators_print_by_position():
    wires = random.Random(0).sample(range(60), 40)
    letters = "".join(random.Random(1).choices("IXYZ", k=40))
    assert show_operator(Pauli.of(letters, wires), wires) == letters
    assert (
        show_operator(PauliSum(((-0.8, Pauli(0, 2)), (0.6, Pauli(2, 0)))), [1]) == "0.6*X - 0.8*Z"
    )


TRACE = Trace(
    "f",
    ops=[],
    qubit_names=["a", "data[0]", "data[1]", "gone"],
    inputs=(0, 1, 2, 3),
    outputs=(0, 1, 2),
    parameters={"a": 0, "data": (1, 2), "gone": 3, "n": Number(2), "@alice": (0, 1, 2, 3)},
    results={"result": bit(0), "@alice": (0, 2), "@bob": (1,)},
    returned=bit(0),
)


def resolve(text):
    for arrow in parse_type(text).arrows:
        variables = Variables(1)
        resolve_input(arrow.precondition, input_view(TRACE), variables, Budget())
        formula = resolve_output(arrow.postcondition, output_view(TRACE), variables)
    return formula


BAD = """
X ->
X -> Z -> X
X; Z
XQ -> Z
xz
X_Z
X0Z3
X Z
(X & Z
Z[]
Z[a
|x >> 1>[data]
|x > 1>
|a
[out = 1]
[x / 2]
[0.5]
-?
0
X*Z
X + ZZ
(X + Y)/0
0.6*X + 0.8*Z[a]
(X -> Z), Z
forall p Z[p]
separable(a)
Z[a] implys Z[a]
ZZ -> ZZZ
ZZZZ -> ZZZZ
ZZZ & ZZ
|x> -> ?
XXX[data]
|1>[data]
|10>[a]
Z[dtaa]
Z[data[2]]
Z[data[0:3]]
Z3
X0*Z0
Z[a], X[a]
Z[gone]
Z[result]
Z[out] -> ?
|result>[a] -> ?
|x ^ 1>[a] -> ?
|y>[a]
[reslt == 1]
[a == 1]
[_k > 1]
?, Z, ?, ?, ?
X[a] & Z[a] -> ?
XX[data] & ZZ[data] & YY[data] -> ?
(I[1], I[2]) & XX[data] & ZZ[data] -> ?
Z[a] and a <-> gone -> ?
|x>[data] & [x > 3] -> ?
-IIII -> ?
(X + Y)[a] -> ?
|x>[data] -> |x % 0>[data]
|x>[data] -> |3 // x>[data]
|x>[data] & [3 // x == 1] -> ?
|x>[data] -> [1 << x - 1]
|x>[data] -> |x << 10**12>[data]
Z@bob, Z@bob
Z@carol
""".strip().splitlines()


def test_errors(golden):
    shown = []
    for text in ["", *BAD]:
        with pytest.raises((TypeSyntaxError, LimitError)) as caught:
            resolve(text)
        shown.append(str(caught.value))
    golden("errors", "\n\n".join(shown))


@pytest.mark.parametrize(
    "text",
    [
        "|x>[data] & [x > 0] -> |3 // x>[data]",
        "|x>[data] & [x and 3 % x == 0] -> ?",
        "|x>[data] -> [x != 0] implies [3 // x > 0]",
        "|a>[a] & Z[data[n - 1]] -> |a>[a] & [len(data) == n]",
    ],
)
def test_near_misses_of_errors_resolve(text):
    assert resolve(text) is not None


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Z@alice, X@bob, Y@alice", "Z, X, Y"),
        ("X@bob, Z@alice, Y@alice", "X[1], Z[0], Y[2]"),
        ("Z, X@bob, Y", "Z, X, Y"),
        ("(XX & ZZ)@alice", "XX[0, 2] & ZZ[0, 2]"),
        ("XX@alice & ZZ@alice, ?@bob", "XX[0, 2] & ZZ[0, 2], I[1]"),
    ],
)
def test_owners(text, plain):
    assert resolve(text) == resolve(plain)


def test_an_error_points_into_the_line_that_holds_the_type():
    site = Site(Source("bell.py", '@quantum(\n    "Z, Z -> XX & ZQ"\n)'), 1)
    with pytest.raises(TypeSyntaxError) as caught:
        parse_type("Z, Z -> XX & ZQ", site)
    assert (caught.value.line, caught.value.column) == (2, 19)
    with pytest.raises(TypeSyntaxError, match=r"called from bell\.py:1"):
        parse_type("built elsewhere", site)


@pytest.mark.parametrize(
    "nested",
    [
        lambda n: "(" * n + "ZII" + ")" * n,
        lambda n: "not " * n + "ZII",
        lambda n: "-" * n + " ZII",
        lambda n: "[" + "(" * n + "1" + ")" * n + "]",
        lambda n: "[" + "~" * n + "1]",
    ],
)
def test_nesting(nested):
    assert claim(nested(150)) is not None
    with pytest.raises(LimitError, match="QTYPES_MAX_NESTING"):
        parse(nested(100_000))


def test_long_chains_are_not_nesting():
    assert claim("[" + " ^ ".join(["1"] * 2001) + "] & " + " & ".join(["Z0"] * 2000)).atoms


def test_mangled_types_raise_only_our_errors():
    for text in mangled([text for pair in SPELLINGS for text in pair] + BAD, 1500):
        try:
            printed = show(parse_type(text))
        except QtypesError:
            continue
        assert show(parse_type(printed)) == printed, text
        with contextlib.suppress(QtypesError, TooHard):
            resolve(text)
