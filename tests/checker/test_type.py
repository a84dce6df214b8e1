"""`Type`: comparison by meaning, structure, and building types from types."""

import os
import pickle
import random

import numpy as np
import pytest
import stim

from qtypes import LimitError, Type, TypeSyntaxError, UsageError, check, infer, loads, parse
from tests.types.reference import random_assertion, zoo

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
CNOT = "XI -> XX; IX -> IX; ZI -> ZI; IZ -> ZZ"
SWAP = "XI -> IX; IX -> XI; ZI -> IZ; IZ -> ZI"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("XX & ZZ", "XX & -YY"),
        ("Z, Z", "ZI & ZZ"),
        ("|01+->", "Z, -Z, X, -X"),
        ("Z, I", "ZI"),
        ("qbit⊗qbit", "?"),
        ("Z0*Z2", "ZIZ"),
        ("Z[...]", "|000>"),
        ("+-Z", "Z or -Z"),
        ("+-Z, +-Z", "|_a>, |_b>"),
        ("|_m>, |_m>", "+-ZI & ZZ"),
        ("|s>", "(-1)^s Z"),
        ("|c[0] ^ c[1]>", "(-1)^(c[1] + c[0]) Z"),
        ("ZZ & (I, I)", "|00> or |11>"),
        ("(X + Y)/sqrt(2)", "cos(pi/4)*X + sin(pi/4)*Y"),
        ("(II + ZI + IZ - ZZ)/2 & -ZI", "|10>"),
        ("I[a], I[b]", "not a <-> b"),
        ("a <-> b", "not separable(b, a)"),
        ("Z[q[0]] & Z[q[1:]]", "Z[q]"),
        ("ZZ[q]", "ZZ[q[0], q[-1]]"),
        ("forall p: basis(p)", "+-Z[...]"),
        ("X & Z", "Y & -Y"),
        ("[x < 2]", "[x == 0] or [x == 1]"),
        ("Z", "-> |0>"),
        ("X -> Z; Z -> X", "(Z → X) ∩ (X → Z)"),
        ("X -> Z; Z -> X", "Y -> -Y; (-1)^s X -> (-1)^s Z"),
        (CNOT, "XX -> XI; IX -> IX; ZZ -> IZ; YI -> YX; ZI -> ZI"),
        ("|a> -> |a>", "(-1)^s Z -> (-1)^s Z"),
        ("|a> -> |a ^ 1>", "Z -> -Z; -Z -> Z"),
        ("Z, Z -> XX & ZZ", "|00> -> XX; |00> -> -YY"),
        ("Z -> -X; -Z -> -X", "I -> -X"),
        ("X or Z -> Y", "X -> Y; Z -> Y"),
        ("|x>[a] -> |x + 2>[a]", "|y>[a] -> |1 + y + 1>[a]"),
    ],
)
def test_equal(first, second):
    assert parse(first) == parse(second)
    assert len({parse(first), parse(second)}) == 1


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ("XX & ZZ", "ZZ"),
        ("Z", "+-Z"),
        ("|s>", "+-Z"),
        ("I, I", "II"),
        ("Z, X", "ZX"),
        ("I, I, I", "I[0], I[2]"),
        ("XX[a, b] & ZZ[a, b]", "a <-> b"),
        ("(X + Y)/sqrt(2), I", "I, I"),
        ("X & Z", "Y"),
        ("Z[...]", "Z0"),
        ("a <-> b and b <-> c", "a <-> c"),
        ("Z[q]", "Z[q[0]]"),
        ("Z[q]", "Z[q[0:2]]"),
        ("Z[q[1:]]", "Z[q[1]]"),
        ("Z[q[:-1]]", "Z[q[0]]"),
        ("X -> Z; Z -> X", "Y -> -Y"),
        ("|a> -> |a>", "Z -> Z"),
        ("I -> Z", "X -> +-Z"),
        ("II -> I, I", "I, I -> II"),
        ("ZI -> ZI; IZ -> IZ", "Z, Z -> Z, Z"),
        ("|a>, |b> -> |a>, |a ^ b>", "ZZ -> IZ"),
        ("|a>, |b>, |c> -> |a>, |b>, |c ^ a & b>", "|110> -> |111>"),
        ("(-1)^s X -> (-1)^(s ^ m) X", "X -> +-X"),
        ("(-1)^s X, Z -> (-1)^s XX; |s>, Z -> |s>, |s>", "Y, Z -> XY"),
        (CNOT, "X, Z -> XX & ZZ"),
        (CNOT, "X[0] & Z[1] -> 0 <-> 1"),
        (CNOT, "+-Z, I -> I, I"),
        (SWAP, "I, I -> I, I"),
        ("X -> Y; Z -> Z", "(X + Y)/sqrt(2) -> (Y - X)/sqrt(2)"),
        ("X -> (X + Y)/sqrt(2); Z -> Z", "X -> not basis(0)"),
    ],
)
def test_strict_subtypes(lower, upper):
    assert parse(lower) < parse(upper)
    assert parse(upper) >= parse(lower)
    assert parse(lower) != parse(upper)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Z", "ZI"),
        ("ZZ", "ZI"),
        ("|a>", "|b>"),
        ("Z[a]", "Z[b]"),
        ("Z[a]", "Z"),
        ("Z[q[0]]", "Z[q[-1]]"),
        ("X", "Z -> X"),
        ("Z -> Z", "-Z -> -Z"),
        ("ZI -> ZI; IZ -> IZ", "ZZ -> ZZ"),  # a program may send |11> to |10>
        ("X -> Z; Z -> Z", "Y -> Y"),  # a reset has the first
        (CNOT, "I, I -> I, I"),
        (CNOT, SWAP),
        ("|x>[a] -> |x + 1>[a]", "|x>[a] -> |x ^ 1>[a]"),
    ],
)
def test_unrelated(first, second):
    assert not parse(first) <= parse(second)
    assert not parse(second) <= parse(first)


def test_no_vector_tells_a_subtype_from_its_supertype():
    answers = set()
    for seed in range(60 * ROUNDS):
        lower, upper = (random_assertion(2 * seed + side, depth=1) for side in (0, 1))
        types = [Type(each.text, "abc") for each in (lower, upper)]
        try:
            answer = types[0] <= types[1]
        except LimitError:
            continue
        answers.add(answer)
        if any(lower.holds(vector, {}) and not upper.holds(vector, {}) for vector in zoo()):
            assert not answer, (lower.text, upper.text)
    assert answers == {False, True}


def test_a_clifford_type_has_the_supertypes_that_its_program_has():
    states = ["XI", "-ZY", "+-ZZ", "I, I", "Z, X", "XX & ZZ", "(-1)^s YI", "|s>, I", "+-Z, +-X"]
    answers = set()
    for seed in range(60 * ROUNDS):
        rng = random.Random(seed)
        gates = rng.choices(["H 0", "H 1", "S 0", "CX 0 1", "SWAP 0 1", "X 1"], k=rng.randrange(4))
        circuit = stim.Circuit("\n".join(["I 0 1", *gates]))
        before = rng.choice(states)
        after = rng.choice([before, *(each for each in states if "s" not in each)])
        holds = bool(check(circuit, f"{before} -> {after}"))
        assert (infer(circuit) <= parse(f"{before} -> {after}")) == holds, (gates, before, after)
        answers.add(holds)
    assert answers == {False, True}


def test_what_true_arrows_imply_is_true():
    paulis = [sign + a + b for sign in ("", "-") for a in "IXYZ" for b in "IXYZ" if a + b != "II"]
    steps = ["H 0", "S 1", "CX 0 1", "CX 1 0", "M 0", "MX 1", "R 0", "X 1", "MZZ 0 1"]
    derived = 0
    for seed in range(6 * ROUNDS):
        rng = random.Random(seed)
        circuit = stim.Circuit("\n".join(["I 0 1", *rng.choices(steps, k=2)]))
        program = loads(str(circuit), "stim")
        pairs = [
            (pauli, rng.choice((pauli, pauli, rng.choice(paulis))))
            for pauli in rng.sample(paulis, 20)
        ]
        shapes = ("{} -> {}", "(-1)^s {} -> (-1)^s {}", "+-({}) -> +-({})", "{} -> I, I")
        arrows = [shape.format(*pair) for pair in pairs for shape in rng.sample(shapes, 2)]
        true = [arrow for arrow in arrows if check(program, arrow)]
        given = parse("; ".join(["? -> ?", *true[::2]]))
        implied = {arrow for arrow in arrows if given <= parse(arrow)}
        assert implied <= set(true), str(circuit)
        derived += len(implied - set(true[::2]))
    assert derived


@pytest.mark.parametrize(
    ("text", "parts", "basis"),
    [
        ("Z, XX & ZZ", ["0", "12"], "0"),
        ("ZZI & IZZ & -IIZ", ["0", "1", "2"], "012"),
        ("XIX & ZIZ & IXI", ["02", "1"], ""),
        ("|m>, ZZ", ["0", "12"], "0"),
        ("II, (X + Y)/sqrt(2)", ["01", "2"], ""),
        ("ZZ & (I, I)", ["0", "1"], "01"),
        ("(Z, X) or (-Z, Z)", ["0", "1"], "0"),
        ("(I, II) or (II, I)", ["012"], ""),
        ("basis(a) and b <-> c", ["a", "bc"], "a"),
    ],
)
def test_parts_and_basis(text, parts, basis):
    assert parse(text).parts == [tuple(part) for part in parts]
    assert parse(text).basis == list(basis)


def test_ebits_are_the_entropy_of_a_stabilizer_state():
    for seed in range(12):
        rng = random.Random(seed)
        pairs = [rng.sample(range(5), 2) for _ in range(seed)]
        circuit = stim.Circuit("I 4\n" + "\n".join(f"H {a}\nCX {a} {b}" for a, b in pairs))
        tableau = stim.Tableau.from_circuit(circuit)
        state = parse(" & ".join(str(w).replace("_", "I") for w in tableau.to_stabilizers()))
        vector = tableau.to_state_vector(endian="big").reshape(4, 8)
        assert 2 ** state.ebits(0, 1) == np.linalg.matrix_rank(vector, tol=1e-4)


def test_inferred_types_know_their_names():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg a[2]; qreg b[1]; h a[1]; cx a[1], b[0];'
    state = infer(loads(text), "Z[...]")
    assert state.parts == [("a[0]",), ("a[1]", "b[0]")]
    assert (state.ebits("a"), state.ebits("a[0]"), state.ebits("a[1]", "b")) == (1, 0, 0)
    assert state <= parse("a[1] <-> b") and not state <= parse("Z[other]")
    with pytest.raises(UsageError, match="no qubit 'c'"):
        state.ebits("c")
    with pytest.raises(UsageError, match="state types"):
        _ = infer(loads(text)).parts


def test_types_are_safe_pieces_of_larger_types():
    pair, either = parse("Z, X"), parse("Z or X")
    assert parse(f"{pair} & ZX") == pair
    assert parse(f"{either}, {parse('Z')}") == parse("(Z, Z) or (X, Z)")
    assert parse(f"{parse('XX & ZZ')}[a, b]") == parse("XX[a, b] & ZZ[a, b]")
    assert f"{parse('X -> Z')}; Z -> X" == str(parse("X -> Z") & "Z -> X")
    assert str("XX" & parse("ZZ & -YY") & pair) == "XX & ZZ & -YY & (Z, X)"
    with pytest.raises(TypeSyntaxError, match="covers 1 qubit"):
        _ = pair & "Z"
    with pytest.raises(UsageError, match="one of each"):
        _ = pair & "X -> Z"


def test_display():
    state = parse("|0> & [x < 1]")
    assert repr(state) == "parse('|0> & [x < 1]')"
    assert "|0&gt; &amp; [x &lt; 1]" in state._repr_html_()
    assert pickle.loads(pickle.dumps(state)) == state
    assert state != 3
