"""The worked examples of Rand, Sundaram, Singhal and Lackey, in their notation, by section."""

import functools
import random

import pytest

import qtypes
from qtypes import Qbit, Type, TypeSyntaxError, UsageError, check, infer, parse, quantum

TYPES = {
    "H": parse("(X → Z) ∩ (Z → X)"),
    "S": parse("(X → iX*Z) ∩ (Z → Z)"),
    "CNOT": parse("(X⊗I → X⊗X) ∩ (I⊗X → I⊗X) ∩ (Z⊗I → Z⊗I) ∩ (I⊗Z → Z⊗Z)"),
}
SUPERDENSE = "H 3; CNOT 3 4; CZ 1 3; CNOT 2 3; CNOT 3 4; H 3"
GHZ = "H 1; CNOT 1 2; CNOT 2 3"
TOFFOLI = (
    "H 3; CNOT 2 3; Tdg 3; CNOT 1 3; T 3; CNOT 2 3; Tdg 3; CNOT 1 3; T 2; T 3; H 3;"
    "CNOT 1 2; T 1; Tdg 2; CNOT 1 2"
)
Z_GATE = "S 1; S 1"
X_GATE = f"H 1; {Z_GATE}; H 1"
SWAP = "CNOT 1 2; CNOT 2 1; CNOT 1 2"


def program(text, width=None):
    """From the paper's `H 1; CNOT 1 2`."""
    steps = [step.split() for step in text.split(";")]

    @quantum
    def circuit(q: list[Qbit]) -> None:
        for name, *places in steps:
            gate = qtypes.measure if name == "MEAS" else getattr(qtypes, name)
            gate(*(q[int(place) - 1] for place in places))

    return circuit.bind(q=width or max(int(place) for step in steps for place in step[1:]))


@functools.cache
def derived(text):
    """By the cut rule alone, from the types of the gates."""
    width = max(int(word) for word in text.replace(";", " ").split() if word.isdigit())
    return functools.reduce(Type.then, [infer(program(step, width)) for step in text.split(";")])


JUDGEMENTS = [
    # Section 2
    ("CNOT 1 2", "(I*Z)⊗(X*I) → (I*Z)⊗(X*I)"),
    ("CNOT 1 2", "(I⊗X)*(Z⊗I) → Z⊗X"),
    (Z_GATE, "(X → −X) ∩ (Z → Z)"),
    (X_GATE, "(X → X) ∩ (Z → −Z)"),
    (f"S 1; {Z_GATE}; {X_GATE}; S 1", "Z → −Z"),
    ("H 2; CNOT 1 2; H 2", "(X⊗I → X⊗Z) ∩ (I⊗X → Z⊗X) ∩ (Z⊗I → Z⊗I) ∩ (I⊗Z → I⊗Z)"),
    (SWAP, "(X⊗I → I⊗X) ∩ (I⊗X → X⊗I) ∩ (Z⊗I → I⊗Z) ∩ (I⊗Z → Z⊗I)"),
    (SWAP, "(X⊗I)*(I⊗i(X)*(Z)) → (i(X)*(Z)⊗I)*(I⊗X)"),
    # Section 3, and the rules MUL, IM and NEG
    (SWAP, "X⊗Z → Z⊗X"),
    ("CNOT 1 2", "X⊗Z → X*Z⊗X*Z"),
    ("H 1", "X*Z → Z*X"),
    ("H 1", "iX → iZ"),
    ("H 1", "−X → −Z"),
    ("H 1", "I → I"),
    # Section 4
    ("CNOT 1 2", "Z⊗I ∩ I⊗X → Z⊗I ∩ I⊗X"),
    ("CNOT 1 2", "Z × X → Z × X"),
    # Section 5
    (SUPERDENSE, "(Z₁ → Z₁) ∩ (Z₂ → Z₂) ∩ (Z₃ → Z⊗I⊗Z⊗I) ∩ (Z₄ → I⊗Z⊗I⊗Z)"),
    (SUPERDENSE, "Z₁ ∩ Z₂ ∩ Z₃ ∩ Z₄ → Z₁ ∩ Z₂ ∩ Z⊗I⊗Z⊗I ∩ I⊗Z⊗I⊗Z"),
    (SUPERDENSE, "Z × Z × Z × Z → Z × (Z⊗I⊗I ∩ I⊗Z⊗I ∩ Z⊗I⊗Z)"),
    (SUPERDENSE, "Z × Z × Z × Z → Z × (Z × (Z⊗I ∩ I⊗Z))"),
    (SUPERDENSE, "Z × Z × Z × Z → Z × Z × Z × Z"),
    # Section 6
    (GHZ, "(Z₁ → X⊗X⊗X) ∩ (Z₂ → Z⊗Z⊗I) ∩ (Z₃ → I⊗Z⊗Z)"),
    (f"{GHZ}; CNOT 2 1", "(Z₁ → I⊗X⊗X) ∩ (Z₂ → Z⊗I⊗I) ∩ (Z₃ → I⊗Z⊗Z)"),
    (f"{GHZ}; CNOT 2 1", "Z × Z × Z → Z × (X⊗X ∩ Z⊗Z)"),
    (f"{GHZ}; CNOT 2 1; CNOT 3 2", "(Z₁ → I⊗I⊗X) ∩ (Z₂ → Z⊗I⊗I) ∩ (Z₃ → I⊗Z⊗I)"),
    (f"{GHZ}; CNOT 2 1; CNOT 3 2", "Z × Z × Z → Z × Z × X"),
    # Section 7
    ("T 1", "(Z → Z) ∩ (X → ⊤)"),
    (TOFFOLI, "(Z⊗I⊗I → Z⊗I⊗I) ∩ (I⊗Z⊗I → I⊗Z⊗I) ∩ (I⊗I⊗X → I⊗I⊗X)"),
    (TOFFOLI, "(X⊗I⊗I → ⊤⊗⊤⊗⊤) ∩ (I⊗X⊗I → ⊤⊗⊤⊗⊤) ∩ (I⊗I⊗Z → ⊤⊗⊤⊗⊤)"),
    (TOFFOLI, "Z × Z × X → Z × Z × X"),
    # Section 8
    (f"{GHZ}; CNOT 1 3", "Z × Z × Z → X⊗X⊗I ∩ Z⊗Z⊗I ∩ Z⊗Z⊗Z"),
    (f"{GHZ}; CNOT 1 3", "Z × Z × Z → (X⊗X ∩ Z⊗Z) × Z"),
    (f"{GHZ}; MEAS 1", "Z × Z × Z → ±Z × ±Z × ±Z"),
]


@pytest.mark.parametrize(("text", "type"), JUDGEMENTS)
def test_a_judgement_holds_and_follows_by_the_cut_rule(text, type):
    assert check(program(text), type)
    assert "MEAS" in text or derived(text) <= parse(type)


@pytest.mark.parametrize("name", TYPES)
def test_the_table_of_gates(name):
    assert infer(getattr(qtypes, name)) == TYPES[name]


def test_the_pauli_gates_from_h_and_s():
    h, s = TYPES["H"], TYPES["S"]
    z = s.then(s)
    x = h.then(z).then(h)
    assert str(z) == "X -> -X; Z -> Z"
    assert str(x) == "X -> X; Z -> -Z"
    assert s.then(z).then(x).then(s) == parse("(X → −X) ∩ (Z → −Z)")


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("X*X", "I"),
        ("Z*Z", "I"),
        ("iZ*X", "−iX*Z"),
        ("Y", "iX*Z"),
        ("X*I", "I*X"),
        ("−−X", "X"),
        ("i(iX)", "−X"),
        ("i(−X)*Z", "−(iX)*Z"),
        ("iX*(Y*Z)*i*i*I*X*X*Z*Z*X", "X"),
        ("X⊗(Y⊗Z)", "(X⊗Y)⊗Z"),
        ("X⊗Z", "(X⊗I)*(I⊗Z)"),
        ("iX⊗iZ", "−X⊗Z"),
        ("(X⊗Z)*(Z⊗X)", "(X*Z)⊗(Z*X)"),
        ("⊤*X", "⊤"),
        ("I⊗I ∩ X⊗Z", "X⊗Z"),
        ("Z⊗I⊗I", "Z × I⊗I"),
        ("(X × Z⊗Z) ∩ X⊗X⊗X", "X × (Z⊗Z ∩ X⊗X)"),
        ("(X × Z⊗Z) ∩ I⊗X⊗X", "X × (Z⊗Z ∩ X⊗X)"),
        ("X⊗X ∩ X⊗I", "(X⊗X)*(X⊗I) ∩ X⊗I"),
        ("Z₁ ∩ Z₂ ∩ Z₃", "Z × Z × Z"),
        ("iX₁*Z₁*Z₁₂", "Y0*Z11"),
    ],
)
def test_the_laws(left, right):
    assert parse(left) == parse(right)
    assert parse(left) != parse("−X⊗X⊗X⊗X")


def test_i_is_no_top_type_under_a_tensor():
    assert not parse("X⊗X") <= parse("X⊗I")
    assert not parse("X⊗I") <= parse("X⊗X")


def test_states_through_types():
    assert str(derived(GHZ).apply("Z × Z × Z")) == "XXX & ZZI & IZZ"
    assert derived(SUPERDENSE).apply("−Z × Z × Z × Z") == parse("−Z × Z × −Z × Z")
    assert TYPES["H"].apply("±X") == parse("±Z")
    assert TYPES["CNOT"].apply("|x>, Z") == parse("|x>, |x>")


def test_ebits():
    assert parse("X⊗X ∩ Z⊗Z").ebits(0) == 1
    assert parse("X × Z").ebits(0) == 0


def test_signs_count():
    assert check(program(f"{GHZ}; MEAS 1"), "Z × Z × Z → Z × Z × Z").status == "refuted"
    assert check(program("reset 1"), "Z → Z")
    with pytest.raises(TypeSyntaxError, match="do not compose"):
        parse("Z → Z").apply("−Z")


def test_wide_types_compose():
    rng = random.Random(0)
    texts = [
        "; ".join(
            f"H {a}; S {b}; CNOT {a} {b}" for a, b in (rng.sample(range(1, 21), 2) for _ in "x" * 9)
        )
        for _ in range(2)
    ]
    first, second, both = (infer(program(each, 20)) for each in (*texts, "; ".join(texts)))
    assert first.then(second) == both


@pytest.mark.parametrize(
    ("first", "second", "both"),
    [
        ("|x>[r] -> |x + 1>[r]", "|y>[r] -> |3 * y>[r]", "|x>[r] -> |3 * x + 3>[r]"),
        ("|a>, |b> -> |a>, |a ^ b>", "|a>, |b> -> |b>, |a & b>", "|a>, |b> -> |a ^ b>, |a & ~b>"),
        ("|psi> -> |psi>", "|psi> -> |psi>", "|psi> -> |psi>"),
        ("X -> (X + Y)/sqrt(2)", "(X + Y)/sqrt(2) -> Y", "X -> Y"),
        ("X -> Z; Z -> X", "Z -> Z; X -> ?", "X -> Z; Z -> ?"),
        ("X -> -Z", "(-1)^s Z -> [out == s]", "X -> [out == 1]"),
    ],
)
def test_other_arrows_compose(first, second, both):
    assert parse(first).then(second) == parse(both)
    assert parse(str(parse(first).then(second))) == parse(both)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("X -> Z", "X -> Y", r"X -> Z\n +\| +\^ no arrow applies to this"),
        ("X -> Z", "XI -> XX", r"X -> Z\n +\| +\^ this is 1 qubit, and the next takes 2"),
        ("X[a] -> Z[a]", "X -> Z; Z -> X", "the same names in both"),
        ("X[a] -> Z[a]", "X[b] -> Z[b]; Z[b] -> X[b]", "the same names in both"),
        ("|s> -> |s> & [out == s]", "I -> [out == 0]", "`out` may mean one thing in each"),
    ],
)
def test_types_that_do_not_compose(first, second, message):
    with pytest.raises(TypeSyntaxError, match=message):
        parse(first).then(second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Z, Z, Z, Z, X", "|0...0> -> |+...+>"),
        ("Z0 & Z1 & Z2 & Z3", "Z[...] -> X[...]"),
        ("Z[r[0:4]]", "Z[r] -> X[r[0]]"),
        ("Z0 & Z1", "Z[0:] -> X0"),
        ("Z[-1]", "Z3 -> X3"),
        ("|x>[r] -> |x + 1>[r]", "|x>[r] & [x < 21] -> |2 * x % 21>[r]"),
        ("|x>[r] -> |x>[r]", "|x>[r] & [x < 21] -> |x>[r] & Z[flag]"),
    ],
)
def test_no_arrow_applies_by_a_guess_at_a_size(first, second):
    with pytest.raises(TypeSyntaxError, match="no arrow applies"):
        parse(first).then(second)


@pytest.mark.parametrize(
    ("state", "type", "output"),
    [
        ("|0...0>", "|0...0> -> |0...0> + |1...1>", "|0...0> + |1...1>"),
        ("Z[r[-1]]", "Z[r[-1]] -> X[r[-1]]; X[r[-1]] -> Z[r[-1]]", "X[r[-1]]"),
        ("Z[r]", "Z[r[0]] -> X[r[0]]; X[r[0]] -> Z[r[0]]", "X[r[0]]"),
        ("Y[r[0]]", "Z[r[0]] -> X[r[0]]; X[r[0]] -> Z[r[0]]", "-Y[r[0]]"),
    ],
)
def test_no_guessed_size_shows_in_an_output(state, type, output):
    assert str(parse(type).apply(state)) == output


def test_a_slice_wraps_between_two_arrows():
    type = parse("|x>[r[0:2]] -> |x + 1>[r[0:2]]").then("|y>[r[0:2]] -> |(y >> 1)>[r[0:2]]")
    assert type == parse("|x>[r[0:2]] -> |((x + 1) % 4 >> 1)>[r[0:2]]")


def test_a_register_wraps_between_two_arrows():
    @quantum
    def both(r: list[Qbit]) -> None:
        qtypes.CNOT(r[0], r[1]), qtypes.X(r[0])
        qtypes.SWAP(r[0], r[1]), qtypes.reset(r[1])

    type = parse("|x>[r] -> |x + 1>[r]").then("|y>[r] -> |(y >> 1)>[r]")
    assert check(both.bind(r=2), type)
    assert not check(both.bind(r=2), "|x>[r] -> |(x + 1 >> 1)>[r]")


def test_a_state_and_an_arrow_in_each_others_place():
    with pytest.raises(UsageError, match="is a state"):
        TYPES["H"].then("Z")
    with pytest.raises(UsageError, match="is an arrow"):
        TYPES["H"].apply(TYPES["H"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X*Z", "holds no state"),
        ("iX → Z", "holds no state"),
        ("X + iY", "real and imaginary"),
        ("X*ZZ", "different widths"),
        ("Z₀", "count from 1"),
        ("X ∩ I⊗Z", "covers 2 qubits"),
    ],
)
def test_ill_formed_types(text, message):
    with pytest.raises(TypeSyntaxError, match=message):
        parse(text)


def test_a_bound_on_a_register_does_not_hold_by_a_guess_at_its_size():
    bounded, whole = parse("|x>[r] & [x < 21] -> |x>[r]"), parse("|x>[r] -> |x>[r]")
    assert whole < bounded
