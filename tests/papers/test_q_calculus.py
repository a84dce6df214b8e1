"""Dal Lago, Masini and Zorzi: Quantum Lambda Calculi with Classical Control."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from qtypes import OwnershipError, check, dumps, equivalent, load, loads, statevector, unitary
from qtypes.calculus import parse

QFT = Path(__file__).parents[2] / "examples" / "qft_family.ql"

# The paper's families, for n up to 2. Its append puts the last argument first.
LISTS = r"""
def append1 = \x y1. cons y1 x;
def append2 = \x y1 y2. cons y2 (append1 x y1);
def extract0 = \x y. x y;
def extract1 = \x y. sel y !(\z w v. extract0 v w z) !(\z. z []) x;
def extract2 = \x y. sel y !(\z w v. extract1 v w z) !(\z. z []) x;
"""
PERMUTE = r"""
def permute !x = iternat !x
  !(\!y !z w. extract1 (\q s. append1 (y q) s) w)
  !(\y. extract2 (\z w q. append2 z q w) y);
"""
# Lemma 14. The fold counts the numeral down along the list, and the end of the list gives 1.
SELECT = r"""
def select !n !list =
  n !(\!m. iterlist list
        !(\rest !item !k. k !(\!j t. t !j) !(\t. (\!u. !item) (t !#0)) rest)
        !(\!k. !1) !m)
    !!0;
"""


@pytest.mark.parametrize(
    ("term", "normal"),
    [
        ("#0", r"\!x. \!y. y"),
        ("#2", r"\!x. \!y. x !#1"),
        ("[0, 1]", r"\!x. \!y. x 0 [1]"),
        ("succ !#4", "#5"),
        ("pred !#0", "#0"),
        ("pred !#5", "#4"),
        ("cons 1 [0, 0]", "[1, 0, 0]"),
        (r"\!n !l. sel [] !n !l", r"\!n !l. l"),
        (r"\!n !l. sel [0, 1] !n !l", r"\!n !l. n 0 [1]"),
        (r"\!m. rec !m", r"\!m. m !(recaux !recaux !m)"),
        (r"\!m !n. iternat !#0 !m !n", r"\!m !n. n"),
        (r"iternat !#3 !(\!sum !k. succ !#0) !#0", "#1"),
        (r"iternat !#3 !(\!rest !k. cons k rest) ![]", "[#2, #1, #0]"),
        (r"\!m !n. iterlist [] !m !n", r"\!m !n. n"),
        (r"\!m !n. iterlist [0, 1] !m !n", r"\!m !n. m (m n 1) 0"),
        ("append2 [H] X Y", "[Y, X, H]"),
        (r"\m. extract2 m [X]", r"\m. m [] X"),
        (r"\m. extract2 m [X, Y, Z]", r"\m. m [Z] Y X"),
        ("permute !#0 [X, Y, Z]", "[Y, X, Z]"),
        ("permute !#1 [X, Y, Z]", "[X, Z, Y]"),
        ("length [!0, !1, !1]", "#3"),
        ("select !#0 ![!X, !Y]", "!0"),
        ("select !#1 ![!X, !Y]", "!X"),
        ("select !#2 ![!X, !Y]", "!Y"),
        ("select !#3 ![!X, !Y]", "!1"),
        ("reverse (append [X, Y] [Z])", "[Z, Y, X]"),
        ("replicate !#3 !H", "[H, H, H]"),
    ],
)
def test_numerals_lists_and_recursion(term, normal):
    assert parse(LISTS + PERMUTE + SELECT + term).reduce() == parse(normal)


def test_cnot_acts_on_its_variables_in_the_order_given():
    straight = unitary(parse("qubits p, q; cnot <p, q>"))
    assert np.allclose(straight, np.eye(4)[[0, 1, 3, 2]])
    turned = unitary(parse("qubits p, q; let <q, p> = cnot <q, p> in <p, q>"))
    assert np.allclose(turned, np.eye(4)[[0, 3, 2, 1]])


def test_a_commuting_step_and_a_beta_step_meet_again():
    term = parse(r"\l. (\<a, b>. <b, a>) ((\x. CNOT x) l)")
    routes = {tuple(step.rule for step in term.steps("random", seed)) for seed in range(20)}
    assert routes == {("l.β",), ("l.cm", "l.β")}
    ends = {list(term.steps("random", seed))[-1].term for seed in range(20)}
    assert ends == {parse(r"\l. (\<a, b>. <b, a>) (CNOT l)")}


def test_a_quantum_relevant_term_is_a_circuit_family():
    family = parse(r"\!bits. map !(\!c. H (new c)) bits").program
    assert check(family.bind(bits=[0, 1, 1]), "|+-->")
    assert check(family.bind(bits=[1]), "|->")


def test_a_gate_is_any_computable_unitary():
    """Section 3, with the cnot of Example 1 by its table."""
    own = "gate U0 = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]];"
    own += "gate U1 = [[1, 1], [1j, -i]] / sqrt(2); gate U2 = [[0.6, -0.8], [0.8, 0.6]];"
    assert equivalent(parse(f"{own} U0"), parse("cnot"))
    assert check(parse(f"{own} λ⟨p, q⟩. U0 ⟨U1 p, q⟩"), "Z, Z -> YX & ZZ")
    *_, last = parse(f"{own} U0 ⟨U2 (new(0)), new(1)⟩").steps()
    assert np.allclose(last.state, [0, 0.6, 0.8, 0])
    assert parse(f"{own} U2") != parse("gate U2 = [[0, 1], [1, 0]]; U2")


@pytest.mark.parametrize("text", ["λx.⟨x, x⟩", "λx.0", "λx.!(x)", "qubits r0; cnot ⟨r0, r0⟩"])
def test_the_well_forming_rules_refuse(text):
    with pytest.raises(OwnershipError):
        parse(text)


@pytest.mark.parametrize(
    ("before", "rule", "after", "state"),
    [
        ("qubits r0; X r0", "Uq", "r0", [0, 1]),
        ("new(1)", "new", "r0", [0, 1]),
        ("(λx.x) H", "l.β", "H", [1]),
        ("qubits r0, r1; (λ⟨x, y⟩.⟨y, x⟩) ⟨r0, r1⟩", "q.β", "<r1, r0>", [1, 0, 0, 0]),
        ("(λ!x.⟨x, x⟩) !(new(0))", "c.β", "<new 0, new 0>", [1]),
        ("λn. H ((λ⟨x, y⟩.x y) n)", "l.cm", r"\n. (\<x, y>. H (x y)) n", [1]),
        ("λn. ((λ⟨x, y⟩.x y) n) 0", "r.cm", r"\n. (\<x, y>. x y 0) n", [1]),
    ],
)
def test_each_rule_of_figure_2(before, rule, after, state):
    step = next(parse(before).steps())
    assert (step.rule, str(step.term)) == (rule, after)
    assert np.allclose(step.state, state)


def test_configurations_are_equal_up_to_the_names_of_their_qubits():
    """Definition 5."""
    swapped = parse("(λ⟨x, y⟩.⟨y, x⟩) ⟨new(0), new(1)⟩").reduce()
    assert str(swapped) == "<r1, r0>"
    assert parse("⟨new(1), new(0)⟩").reduce() == swapped != parse("⟨new(0), new(1)⟩").reduce()


def test_confluence_and_standardization():
    """Sections 4.2 and 5: each order ends in one configuration, and one order is C, N, Q."""
    term = parse("(λ!f. (λ⟨x, y⟩.⟨S y, x⟩) (cnot ⟨f (new(0)), (λz.z) (new(1))⟩)) !(λq. T (H q))")
    expected = np.array([0, np.exp(0.25j * np.pi), 1j, 0]) / 2**0.5
    runs = [list(term.steps()), *(list(term.steps("random", seed)) for seed in range(8))]
    assert len({tuple(step.rule for step in steps) for steps in runs}) > 4
    for steps in runs:
        assert np.allclose(steps[-1].state, expected)
        assert steps[-1].term == term.reduce()
    phases = {"new": "n", "Uq": "q", "q.β": "q"}
    assert re.fullmatch("c+n+q+", "".join(phases.get(step.rule, "c") for step in runs[0]))


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_fourier_transform_is_one_term_for_every_size(size):
    assert check(load(QFT).bind(qs=size))
    if size > 1:
        wrong = loads(QFT.read_text(encoding="utf-8").replace("!#1", "!#2"), "ql")
        assert check(wrong.bind(qs=size)).status == "refuted"


def test_the_fourier_transform_from_a_numeral():
    definitions = QFT.read_text(encoding="utf-8").partition("type")[0]
    family = r"\!n. rounds (reverse (cons (new 1) (replicate !n !(new 0))))"
    column = np.exp(2j * np.pi * np.arange(8) / 8) / 8**0.5
    expected = column.reshape(2, 2, 2).transpose().reshape(-1)  # item 0 is the lowest bit
    assert np.allclose(statevector(parse(definitions + family).program.bind(n=2)), expected)
    assert np.allclose(statevector(parse(f"{definitions} ({family}) !#2").reduce()), expected)


def test_from_a_circuit_to_a_term_and_back():
    """Theorems 4 and 5, for one member of a family."""
    circuit = loads('include "stdgates.inc"; qubit[3] q; h q[0]; cp(1) q[0], q[2]; ch q[2], q[1];')
    text = dumps(circuit, "ql")
    assert equivalent(parse(text), circuit)
    declarations, _, function = text.rpartition(";")
    for column, bits in enumerate(itertools.product("01", repeat=3)):
        given = ", ".join(f"new({bit})" for bit in bits)
        *_, last = parse(f"{declarations}; ({function}) ⟨{given}⟩").steps()
        assert np.allclose(last.state, unitary(circuit)[:, column])
