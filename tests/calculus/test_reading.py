import contextlib
import random
import re
from pathlib import Path

import pytest

import qtypes
from qtypes import LoadError, OwnershipError, QtypesError, QuantumTypeError, check, draw, infer, run
from qtypes.calculus import SimpleType, load, parse

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_ascii_and_the_papers_symbols_are_one_syntax():
    plain = parse(r"\<a | b>. \!f. let c = f a in if 1 then <c, b> else <b, c>")
    assert plain == parse("λ⟨x ⋄ y⟩.λ!g.(λz. if (1; ⟨z, y⟩; ⟨y, z⟩)) (g x)")
    assert plain == parse("fun <a ⬦ b> !f -> let c = f a in if (1) then (c, b) else (b, c) # note")
    assert plain != parse(r"\<a, b>. \!f. let c = f a in if 1 then <c, b> else <b, c>")


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        (r"\x. <x, x>", "`x` is copied", 9),
        (r"\x. \y. y", "`x` is dropped", 2),
        (r"\<a, b>. H a", "`b` is dropped", 6),
        (r"\x. !x", "`x` is used under `!`", 6),
        (r"\x. if 1 then x else new 0", "dropped by the other branch", 15),
        (r"\x. if meas x then x else x", "`x` is copied", 20),
        (r"\f. f (f (new 0))", "`f` is copied", 8),
        ("qubits a, b; CNOT <a, a>", "`a` is copied", 23),
        ("qubits a, b; H a", "`b` is dropped", 11),
        (r"def dup x = <x, x>; <dup 0, dup (new 0)>", "`x` is copied", 17),
        (r"def dup x = <x, x>; 0", "`x` is copied", 17),
    ],
)
def test_an_ill_formed_term_points_at_its_variable(text, message, column):
    with pytest.raises(OwnershipError, match=message) as caught:
        parse(text)
    assert (caught.value.line, caught.value.column) == (1, column)


@pytest.mark.parametrize(
    "text", ["qubits q1, q2; q2", "qubits q; <q, q>", "qubits q; !q", "π1", r"\x y. y", r"\x. !x"]
)
def test_what_the_help_suggests_parses(text):
    with pytest.raises(OwnershipError) as caught:
        parse(text)
    help = str(caught.value).partition("help:")[2]
    for name in re.findall(r"`!(\w+)`", help):
        assert parse(text.replace(name, f"!{name}", 1)) != parse("0")
    if "`affine;`" in help:
        assert parse(f"affine; {text}") != parse("0")
    assert ("`!" in help) == text.startswith("\\")


@pytest.mark.parametrize(
    "text",
    [
        "def affine = X (new 0); affine;",
        "def affine = X; def gate = new 0; affine gate",
        "def gate affine = X affine; gate (new 0)",
        "qubits affine, gate; let <> = discard gate in X affine;",
        r"(\pi i sqrt. RZ(pi) (i (sqrt pi))) (new 0) X id",
        "def U2 = X; def pi1 = new; U2 (pi1 0)",
    ],
)
def test_the_words_of_declarations_are_names_too(text):
    assert check(parse(text), "|1>")


@pytest.mark.parametrize(
    "text",
    [
        "affine;\nlet q = new 0 in new 1",
        "gate N = [[0, 1], [1, 0]];\nN (new 0)",
        "qubits q;\nX q",
        'type "|1>";\nnew 1',
    ],
)
def test_a_declaration_tells_the_format(text):
    assert check(qtypes.loads(text), "|1>")


@pytest.mark.parametrize(
    "text",
    [
        "qubits q; <q, q>",
        "qubits q; if meas q then 0 else measure q",
        "qubits q; if meas q then measure q else 0",
        "qubits q; <if 1 then 0 else measure q, q>",
        "qubits q; !q",
    ],
)
def test_an_affine_term_copies_nothing(text):
    with pytest.raises(OwnershipError):
        parse(f"affine; {text}")


def test_the_text_of_a_linearity_error(golden):
    with pytest.raises(OwnershipError) as caught:
        parse("def bell q =\n  CNOT <H q, q>;\nbell (new 0)")
    golden("copied", str(caught.value))


def test_a_variable_that_holds_a_bit_may_be_copied_and_dropped():
    term = parse("let <q, b> = meas (new 1) in let <p, c> = meas q in <b, b, p>")
    assert run(term, shots=3).counts == {"11": 3}
    untyped = parse("let <q, b> = meas (repeat !#3 !X (new 0)) in <b, b, measure q>")
    assert run(untyped, shots=3).counts == {"111": 3}


@pytest.mark.parametrize(
    ("text", "message", "place"),
    [
        ("\\x. (H x", "expected `,` or `\\)`, but found the end", (1, 9)),
        ("let x = new 0\n  x", "`x` is not defined", (2, 3)),
        ("CNTO <new 0, new 0>", "did you mean `CNOT`", (1, 1)),
        ("\n  new 2", "a numeral is written `#2`", (2, 7)),
        ("H $", "unexpected '\\$'", (1, 3)),
        ("\\<a, a>. a", "bound twice", (1, 6)),
        ("\\<a, b | c>. a", "expected `,` or `>`", (1, 8)),
        ("\\. 0", "expected a pattern", (1, 2)),
        ("def a = 0; def a = 1; a", "defined twice", (1, 16)),
        ("qubits q; def f = q; f", "uses the qubit", (1, 15)),
        ("RZ (new 0)", "a number or `pi`", (1, 5)),
        ("RZ(pi/0)", "not a finite number", (1, 4)),
        ('type "Z', "does not end", (1, 6)),
        ("RZ(sqrt(-1))", "not a real number", (1, 4)),
        ("RZ(2^9999)", "not a finite number", (1, 4)),
        ("0;\ngate G = 1;", "expected the end", (2, 1)),
        ("def a = 0;\ngate G = [[1, 1], [1, -1]]; G", "not unitary", (2, 6)),
        ("gate G = [[1, 0], [0, 1]] / 0; G", "not unitary", (1, 6)),
        ("gate G = [[1, 0], [0]]; G", "square", (1, 6)),
        ("gate G = [[1]]; G", "2x2, 4x4", (1, 6)),
        ("gate G = [[1, 0], [0, x]]; G", "a number", (1, 23)),
        ("gate G = H; G", "a matrix such as", (1, 10)),
        ("def G = H; gate G = [[0, 1], [1, 0]]; G", "defined twice", (1, 17)),
        ("def a = 0;", "expected a term", (1, 11)),
        ("\\p: (qbit, qbit). p", "cannot ask for separability", (1, 3)),
    ],
)
def test_a_syntax_error_has_a_line_and_a_column(text, message, place):
    with pytest.raises(LoadError, match=message) as caught:
        parse(text)
    assert (caught.value.line, caught.value.column) == place


@pytest.mark.parametrize(
    ("text", "message"),
    [(r"\!x. x !x", "contain itself"), ("H 0", "`qbit` and `!bit`"), ("rec", "contain itself")],
)
def test_some_terms_have_no_simple_type(text, message):
    with pytest.raises(QuantumTypeError, match=message):
        _ = parse(text).type


def test_a_malformed_simple_type():
    with pytest.raises(qtypes.TypeSyntaxError, match="expected a type"):
        SimpleType("qbit -o qubt")


def test_mangled_text_gives_only_our_errors(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_STEPS", "2000")
    generator, made = random.Random(0), 0
    texts = [path.read_text(encoding="utf-8").split() for path in sorted(EXAMPLES.glob("*.ql"))]
    words = [r"\x.", "x", "!", "<>", "0", "#1", "[]", "meas", "id", "CNOT", "H", "new", "cons"]
    for _ in range(150):
        lines = generator.choice(sorted(EXAMPLES.glob("*.ql"))).read_text("utf-8").split(" ")
        lines[generator.randrange(len(lines))] = generator.choice(words + generator.choice(texts))
        with contextlib.suppress(QtypesError):
            term = parse(" ".join(lines))
            made += bool(term.program)
            _ = term.type
    assert 10 < made < 140


@pytest.mark.parametrize("name", ["ghz_family.ql", "teleport.ql"])
def test_the_examples_have_their_declared_types(name):
    path = EXAMPLES / name
    assert qtypes.load(path)._trace().types
    assert check(qtypes.load(path))
    assert check(load(path))


def test_a_wrong_correction_is_refuted():
    text = (EXAMPLES / "teleport.ql").read_text(encoding="utf-8")
    assert check(parse(text.replace("then Z", "then X"))).status == "refuted"


def test_a_term_is_a_program_like_any_other():
    bell = qtypes.loads(r"\a b. CNOT <H a, b>", "ql")
    assert infer(bell, "Z, Z") == qtypes.parse("XX & ZZ")
    assert set(run(bell, shots=60, seed=1).counts) == {"00", "11"}
    assert "H" in draw(bell)

    @qtypes.quantum("XX & ZZ")
    def caller():
        return bell(qtypes.new(), qtypes.new())

    assert check(caller)


def test_outputs_are_in_the_order_of_the_result():
    assert check(parse(r"\<a, b>. <b, new 1, a>"), "X, Z -> Z, -Z, X")


def test_bit_parameters_can_be_named_in_types():
    assert check(parse(r"\!b q. if b then X q else q"), "|a> -> |a ^ b>")


def test_parameters_under_a_bang_are_bound():
    flips = parse(r"\!n q. repeat !n !X q").program
    assert check(flips.bind(n=7), "|a> -> |a ^ n % 2>")
    with pytest.raises(qtypes.UsageError, match="bind"):
        check(flips)
    with pytest.raises(qtypes.UsageError, match="natural number"):
        check(flips.bind(n=-1))
