"""Sums of kets, chances, coherent arrows and tables: how they are read and printed."""

import cmath
import random
from collections import Counter

import pytest

from qtypes import LimitError, Qbit, QtypesError, TypeSyntaxError, X, check, measure, parse, quantum
from qtypes._ir.trace import Number
from qtypes._support.budget import Budget
from qtypes._types.amplitudes import amplitude
from qtypes._types.expressions import BitEvaluator
from qtypes._types.parser import parse_state, parse_type
from qtypes._types.printer import show
from qtypes._types.syntax import KetSum, KetTerm
from tests.types.reference import mangled, view

SPELLINGS = [
    ("(|00⟩+|11⟩)/√2", "(|00> + |11>)/sqrt(2)"),
    ("1/sqrt(2) (|0> - i|1>)", "(|0> - i*|1>)/sqrt(2)"),
    ("|0>/2 + |1>/2[a]", "((|0> + |1>)/2)[a]"),
    ("|01> - 1j|10>", "|01> - 1j*|10>"),
    ("0.6|0> + -0.8|1>", "0.6*|0> - 0.8*|1>"),
    ("(|0>) - (|1> - |+>)", "|0> - |1> + |+>"),
    ("|00…0⟩ → |0...0> + |1⋯1>", "|0...0> -> |0...0> + |1...1>"),
    ("|x>[r] -> (-1)**(x==7) * |x>[r]", "|x>[r] -> (-1)^(x == 7) |x>[r]"),
    ("((-1)^x/2) |x>", "(-1)^x |x>/2"),
    ("(a | b > 1)*(|0> + |1>)", "(a | b > 1)*|0> + (a | b > 1)*|1>"),
    ("cos(x) |0> + sin(x)|1>", "cos(x)*|0> + sin(x)*|1>"),
    ("sum(exp(2j*pi*x*y/2**len(r)) * |y> for y)[r]", "sum(exp(2j*pi*x*y/2**len(r))*|y> for y)[r]"),
    ("sum(|y>/y for y if y>0)/2", "sum(1/y*|y> for y if y > 0)/2"),
    ("sum(|y>/y for y)", "sum(1/y*|y> for y)"),
    ("((|0> + |1>)[0])[a]", "((|0> + |1>)[0])[a]"),
    ("(|0> + |1>) ⊗ X ⊗ |1>", "(|0> + |1>) (x) (X) (x) |1>"),
    ("(coherent |x> → |x>) ∩ (X → X)", "coherent |x> -> |x>; X -> X"),
    ("Pr[a==1 given b] ≥ 1/4 ∧ Pr[1] == 1", "Pr[a == 1 given b] >= 1/4 and Pr[1] == 1"),
    ("Pr[popcount(X) == 1] == cos(pi/8)**2", "Pr[popcount(X) == 1] == cos(pi/8)**2"),
    ("(-1)^parity(x) Z", "(-1)^(parity(x)) Z"),
    # These words were names before they were anything else.
    ("(-1)^parity (X + Y)/sqrt(2)", "(-1)^parity (X + Y)/sqrt(2)"),
    ("(-1)^sum (X + Y)/sqrt(2), |0>", "(-1)^sum (X + Y)/sqrt(2), |0>"),
    ("(-1)^pow ((-1)^s X) & |sum>", "(-1)^(pow ^ s) X & |sum>"),
    ("a <-> parity (x) Z", "(a <-> parity) (x) (Z)"),
    ("coherent <-> Pr[0] and Pr[1] == q", "coherent <-> Pr[0] and Pr[1] == q"),
]


@pytest.mark.parametrize(("text", "printed"), SPELLINGS)
def test_each_spelling_prints_as_a_textbook_would(text, printed):
    tree = parse_type(text)
    assert show(tree) == printed
    assert parse_type(printed) == parse_type(show(tree, pretty=True)) == tree


NUMBERS = {"x": 3, "n": 2}
PYTHON = {**vars(cmath), "i": 1j, **NUMBERS}
FACTORS = ["2", "0.5", "1e-1", "3j", "i", "pi", "x", "sqrt(2)", "exp(i*pi/x)", "2**n", "2**-1", "1"]
FACTORS += ["(-1)^x", "(-1)^(x == n)", "(1 + (-1)^n)", "(1 - i)", "(x/n*3)", "(x // n)", "(x | 4)"]


def random_sum(rng, depth):
    """Its text, and the amplitude of each ket by Python's arithmetic."""
    text, total = "", Counter()
    for _ in range(rng.randint(1, 3)):
        sign = rng.choice((" + ", " - ", " + -") if text else ("", "", "-"))
        ket = rng.choice(("|0>", "|1>", "|+>", "|->", "|x>", "|0...0>", "|(x > 1)>"))
        inner, amplitudes = random_sum(rng, depth - 1) if depth and rng.random() < 0.4 else (0, 0)
        before = [rng.choice(FACTORS) + rng.choice("**/") for _ in range(rng.randrange(3))]
        after = "".join(rng.choice("*/") + rng.choice(FACTORS) for _ in range(rng.randrange(2)))
        scale = "".join(before)[:-1]
        text += sign + (scale + rng.choice("* ") if scale else "")
        text += (f"({inner})" if inner else ket) + after
        value = eval(f"{sign}{scale or 1}{after}".replace("^", "**"), PYTHON)
        for key, each in (amplitudes or {ket: 1}).items():
            total[key] += value * each
    return text, total


def test_random_sums_have_the_amplitudes_that_python_gives_and_parse_back():
    evaluator = BitEvaluator(view(**{n: Number(v) for n, v in NUMBERS.items()}), {}, Budget())
    for seed in range(300):
        text, expected = random_sum(random.Random(seed), 2)
        state = parse_state(text)
        assert parse_state(show(state)) == parse_state(show(state, pretty=True)) == state, text
        found = Counter()
        for term in state.terms if isinstance(state, KetSum) else [KetTerm(None, state)]:
            value = amplitude(term.amplitude, evaluator) if term.amplitude else 1
            found[show(term.ket)] += -value if term.negative else value
        assert found == pytest.approx(expected), text


def random_state(rng, depth):
    if depth and rng.random() < 0.7:
        first, second = (random_state(rng, depth - 1) for _ in range(2))
        joined = f"({first}) {rng.choice(('&', ',', '⊗', 'or', 'implies'))} ({second})"
        return rng.choice(
            (joined, joined, f"not {first}", f"(Z & {first})[q]", f"forall p: {first}")
        )
    terms, bound = random_sum(rng, 1)[0], rng.choice(FACTORS)
    return rng.choice(
        (
            terms,
            f"({terms}){rng.choice(('[a]', '@bob'))}",
            f"{bound} * sum({terms} for y{rng.choice(('', ' if table[y] > 1'))})",
            f"Pr[m == 1{rng.choice(('', ' given s'))}] {rng.choice(('<', '==', '>='))} {bound}",
            rng.choice(("(X + Z)/sqrt(2)", "(-1)^x Z", "|psi>", "[parity(q)]")),
        )
    )


def test_random_types_parse_back():
    for seed in range(200):
        rng = random.Random(seed)
        sides = (f"{random_state(rng, 1)} -> {random_state(rng, 2)}" for _ in range(seed % 2 + 1))
        tree = parse_type("; ".join(rng.choice(("", "coherent ")) + each for each in sides))
        assert parse_type(show(tree)) == parse_type(show(tree, pretty=True)) == tree, seed


BAD = """
|0> + X
|0> +
|0> ± |1>
|0>[a] + |1>[b]
|0> ⊗ |0> + |1> ⊗ |1>
|0> + 2*(|0>, |1>)
Z[a] |0>[b]
|0> * |1>
2/|0>
2i|0>
e^(i*pi) |0>
exp(i*x/2^n) |x>
exp(tan(x)) |0>
|10...0>
|x, y>
sum(|y>)
sum(|y> for y in range(4))
sum(sum(|y> for y) for z)
(-1)^y sum(|y> for y)
[popcnt(x) == 1]
[sqrt(x) == 1]
[pow(x, 2) == 1]
Pr[out == 1]
Pr[out == 1] != 0
Pr[a == 1 | b == 0] > 0.5
Pr[a, b] > 0.5
Pr[a] == Pr[b]
0.4 <= Pr[a]
P(out == 1) > 0.5
coherent |0>
|x> -> coherent |x>
|x> -> x
x < 3
z -> x
""".strip().splitlines()


def test_errors(golden):
    shown = []
    for text in BAD:
        with pytest.raises(TypeSyntaxError) as caught:
            parse(text)
        shown.append(str(caught.value))
    golden("textbook_errors", "\n\n".join(shown))


def test_mangled_types_raise_only_our_errors():
    for text in mangled([text for pair in SPELLINGS for text in pair] + BAD, 2000):
        try:
            printed = show(parse_type(text))
        except QtypesError:
            continue
        assert show(parse_type(printed)) == printed, text


@pytest.mark.parametrize(
    "nested",
    [
        lambda n: "(" * n + "|0> + |1>" + ")" * n,
        lambda n: "(" * n + "X" + ")" * n + ", |0>",
        lambda n: "(-1)^" * n + "x |0>",
    ],
)
def test_nesting(nested):
    assert parse_type(nested(150)).is_state
    with pytest.raises(LimitError, match="QTYPES_MAX_NESTING"):
        parse(nested(20_000))


@quantum("|0>[r] -> |table[k]>[r]")
def load(r: list[Qbit], table: list[int], k: int) -> None:
    X([q for place, q in enumerate(r) if table[k] >> place & 1])


@quantum("|x>[r] -> |x ^ masks[1]>[r]", requires="|_v>[r] & [_v != masks[0]]")
def flip(r: list[Qbit], masks: tuple[int, ...]) -> None:
    X([q for place, q in enumerate(r) if masks[1] >> place & 1])


def test_a_bound_list_of_integers_is_a_table():
    bound = load.bind(r=2, table=[2, 1, 3], k=2)
    assert check(bound)
    assert check(bound, "|x>[r] & [x < 3] -> [table[x] > 0]")
    assert check(bound, "|x>[r] & [x < 3] -> [table[x] > 1]").status == "refuted"
    with pytest.raises(TypeSyntaxError, match="an index outside `table`, of length 3"):
        check(bound, "|x>[r] -> [table[x] > 0]")


@pytest.mark.parametrize(("barred", "status"), [(1, "proved"), (3, "refuted")])
def test_a_callee_sees_its_table(barred, status):
    @quantum("|0>[r] -> |01>[r]")
    def caller(r: list[Qbit]) -> None:
        load(r, [0, 3], 1)
        flip(r, (barred, 1))

    assert check(caller.bind(r=2)).status == status


def test_a_table_leaves_its_name_to_a_variable_or_a_result():
    @quantum
    def read(r: list[Qbit], bits: list[int]):
        bits = measure(r)
        return bits  # noqa: RET504

    assert check(load.bind(r=1, table=[0], k=0), "|table>[r] -> |0>[r]").status == "refuted"
    assert check(read.bind(r=2, bits=[1, 1]), "|00> -> [bits == 0]")


@pytest.mark.parametrize("name", ["xy", "xyz", "x_y", "xY", "p", "N"])
@pytest.mark.parametrize(
    "text",
    ["|{0} + 1>[r] -> {0}", "(-1)^{0} X -> {0}", "Z & [{0} == 1] -> {0}", "forall {0}: {0}"],
)
def test_a_variable_is_not_taken_for_pauli_letters(text, name):
    with pytest.raises(TypeSyntaxError, match="a variable stands in a ket"):
        parse(text.format(name))


@pytest.mark.parametrize("text", ["|000> -> xyz", "Z[xyz] -> xyz", "|0> -> xyz; |1> -> xyz"])
def test_a_name_that_is_no_variable_may_be_pauli_letters(text):
    with pytest.raises(TypeSyntaxError, match="did you mean `XYZ`"):
        parse(text)
