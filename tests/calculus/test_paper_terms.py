"""The worked examples of the Q-calculus, separability-types and entanglement-logic papers."""

import numpy as np
import pytest

from qtypes import QuantumTypeError, check, distribution, infer, statevector, unitary
from qtypes.calculus import SimpleType, parse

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


@pytest.mark.parametrize(
    ("term", "type"),
    [
        ("fun ⟨x ⬦ y⟩ → ⟨x, y⟩", "!(A × B ⊸ A × B)"),  # 5.4
        ("fun ⟨x, y⟩ → ⟨x, y⟩", "!(A ⊗ B ⊸ A ⊗ B)"),  # 5.5
        (
            "def Q = fun ⟨a, b⟩ → a; fun ⟨x ⬦ ⟨y, z⟩⟩ → ⟨CNOT ⟨x, y⟩, Q (meas z)⟩",  # 5.6
            "!(qbit × qbit ⊗ qbit ⊸ qbit ⊗ qbit × qbit)",
        ),
        ("qubits x, y; ⟨H x, meas y⟩", "qbit × (qbit × !bit)"),  # remark 5.1
        ("fun ⟨x ⬦ y⟩ → CNOT ⟨x, y⟩", "!(qbit × qbit ⊸ qbit ⊗ qbit)"),
        # What the paper's rules cannot see.
        ("fun ⟨x ⬦ y⟩ → CNOT (CNOT ⟨x, y⟩)", "!(qbit × qbit ⊸ qbit × qbit)"),
        ("CNOT ⟨new 1, new 0⟩", "qbit × qbit"),
        ("CNOT ⟨H (new 1), new 0⟩", "qbit ⊗ qbit"),
        (r"\p. (\<a | b>. <H a, H b>) p", "!(qbit × qbit ⊸ qbit × qbit)"),
        (r"\x y. <x, y>", "!(A ⊸ B ⊸ A ⊗ B)"),
        (r"\!f x. f (f x)", "!(!(A ⊸ A) ⊸ A ⊸ A)"),
        (r"\b. if (b; new 1; new 0)", "!(!bit ⊸ qbit)"),
        (r"\x: qbit. x", "!(qbit ⊸ qbit)"),
        (r"qubits q; \x. CZ <q, x>", "qbit ⊸ qbit ⊗ qbit"),
    ],
)
def test_simple_types(term, type):
    found = parse(term).type
    assert found.pretty() == type
    assert SimpleType(str(found)) == SimpleType(type) == found


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("!qbit", "qbit"),
        ("qbit × qbit", "qbit ⊗ qbit"),
        ("!(A × B)", "!(A ⊗ B)"),
        ("qbit ⊗ qbit ⊸ qbit × qbit", "qbit × qbit ⊸ qbit ⊗ qbit"),
        ("(qbit × qbit) × qbit", "(qbit ⊗ qbit) × qbit"),
        ("!(A ⊸ B)", "!A ⊸ B"),
    ],
)
def test_subtyping_is_strict_here(low, high):
    assert SimpleType(low) <= SimpleType(high)
    assert not SimpleType(high) <= SimpleType(low)


def test_the_products_agree_on_duplicable_data():
    assert SimpleType("qbit * bit") == SimpleType("qbit, !bit")
    assert len({SimpleType("qbit * bit"), SimpleType("qbit, !bit"), SimpleType("qbit")}) == 2


def test_an_entangled_pair_is_refused_by_a_diamond():
    keep = r"(\<a | b>. <a, b>)"
    assert check(parse(f"{keep} (CNOT <new 1, new 0>)"))
    for pair in ("(CNOT <H (new 0), new 0>)", "(let <x, y> = CZ <H (new 0), H (new 0)> in <y, x>)"):
        term = parse(f"{keep} {pair}")
        assert check(term).status == "refuted"
        with pytest.raises(QuantumTypeError):
            _ = term.type


def test_a_diamond_is_not_met_by_parameters_that_may_be_entangled():
    assert check(parse(r"\<x, y>. (\<a | b>. <a, b>) <x, y>")).status == "refuted"
    assert check(parse(r"\<x | y>. (\<a | b>. <a, b>) <y, H x>"))
    assert check(parse(r"\<<x | y>, z>. let <a | b> = <y, x> in <a, b, z>"))
    assert not check(parse(r"\<<x | y>, z>. let <a | b> = <y, z> in <a, b, x>"))


def test_a_diamond_behind_an_unknown_function_gets_no_type():
    with pytest.raises(QuantumTypeError, match="function not given"):
        _ = parse(r"\f. \x. (\<a | b>. <a, b>) (f x)").type


def test_if_takes_its_first_branch_on_one():
    assert parse("if (1; X; Z)").reduce() == parse("X")
    assert parse("if (0; X; Z)").reduce() == parse("Z")
    assert np.allclose(
        statevector(parse("let x = new 1 in if (1; H x; x)")), [0.5**0.5, -(0.5**0.5)]
    )


def test_the_chance_of_seven_ninths():
    term = parse(
        "qubits q1, q2; (λq:B°. if (meas q1) then let <> = discard q in 1 else measure (T q)) q2"
    )
    start = np.kron([0.5**0.5, 0.5**0.5], [2 / 3, 5**0.5 / 3])
    assert distribution(term, init=start) == pytest.approx({"1": 7 / 9, "0": 2 / 9})


@pytest.mark.parametrize(("gate", "parts"), [("id", 2), ("H", 1)])
def test_acting_on_the_inner_qubits_of_two_pairs(gate, parts):
    term = parse(
        f"""qubits x, y, z, t;
        let <u, v> = Cnot <y, z> in <x, t, measure ({gate} u), measure v>"""
    )
    assert len(infer(term, "XX & ZZ, XX & ZZ").parts) == parts
