"""Prost and Zerrari: Reasoning about entanglement and separability in higher-order functions."""

import numpy as np
import pytest

from qtypes import CNOT, H, OwnershipError, S, UsageError, check, distribution, infer, loads
from qtypes.calculus import parse

EXAMPLE_1 = """affine; qubits q1, q2, q3, q4;
def P = λy, z : B°. let ⟨u, v⟩ = (ℭnot ⟨y, z⟩) in ⟨(meas u), (meas v)⟩;
P ⟨q2, q3⟩"""
PAIRS = "(XX & ZZ)[q1, q2], (XX & ZZ)[q3, q4]"


@pytest.mark.parametrize(
    "text",
    [
        "affine; qubits q1, q2; (λq:B°. if (meas q1) then 1 else (meas (T q))) q2",
        "qubits q1, q2; (λq:B°. if (meas q1) then let <> = discard q in 1 else measure (T q)) q2",
    ],
)
def test_the_chance_of_seven_ninths(text):
    start = np.kron([0.5**0.5, 0.5**0.5], [2 / 3, 5**0.5 / 3])
    assert distribution(parse(text), init=start) == pytest.approx({"1": 7 / 9, "0": 2 / 9})
    assert check(parse(text), "|+>, (2*|0> + sqrt(5)*|1>) -> Pr[out == 1] == 7/9")


@pytest.mark.parametrize(("gate", "parts"), [("id", 2), ("H", 1)])
def test_acting_on_the_inner_qubits_of_two_pairs(gate, parts):
    term = parse(
        f"""qubits x, y, z, t;
        let <u, v> = Cnot <y, z> in <x, t, measure ({gate} u), measure v>"""
    )
    assert len(infer(term, "XX & ZZ, XX & ZZ").parts) == parts


def test_a_variable_may_become_either_qubit():
    """Section 3.1."""
    text = "qubits q0, q1, q2; (λx:B°. ℌ x) (if (meas q0) then q1 else q2)"
    term = parse(f"affine; {text}")
    assert check(term, "-Z, X, Z -> Z; Z, X, Z -> X; X, Y, Y -> -Y")
    assert check(term, "X, X, Z -> Z").status == "refuted"
    assert str(term.reduce()) == "q2"
    with pytest.raises(OwnershipError, match="affine;"):
        parse(text)


@pytest.mark.parametrize(("name", "state"), [("π1", "X"), ("π₁", "X"), ("π2", "Y"), ("pi2", "Y")])
def test_the_projections(name, state):
    term = parse(f"affine; qubits q1, q2; ({name} ⟨q1, q2⟩)")
    assert check(term, f"X, Y -> {state}")
    assert check(term.reduce(), f"X, Y -> {state}")
    assert parse(f"affine; qubits q1, q2; {term}") == term


@pytest.mark.parametrize(
    ("assertion", "status"),
    [
        ("q1 ↔ q2 ∧ ¬(q1 ↔ q3) ∧ ‖q3", "proved"),  # A
        ("‖q2 ∧ ‖q3", "refuted"),  # B
        ("¬(q1 ↔ q2) ∧ ‖q3", "refuted"),  # B'
        ("q2 ↔ q3", "refuted"),  # A' allows it, but our ↔ is exact
        ("∀x. ∀y. ∀z. x ↔ y ∧ y ↔ z ⟹ x ↔ z", "proved"),
    ],
)
def test_the_abstract_states_after_definition_11(assertion, status):
    assert check(parse("qubits q1, q2, q3; ⟨ℭnot ⟨ℌ q1, q2⟩, X q3⟩"), assertion).status == status


@pytest.mark.parametrize(
    ("term", "triple", "status"),
    [
        ("⟨T u, v⟩", "‖u -> ‖u", "proved"),
        ("⟨ℌ u, v⟩", "‖u -> ¬‖u", "proved"),
        ("⟨meas u, v⟩", "u ↔ v -> ‖u ∧ ¬(u ↔ v)", "proved"),
        ("ℭnot ⟨u, v⟩", "‖u -> ¬(u ↔ v)", "proved"),
        ("ℭnot ⟨u, v⟩", "¬(u ↔ v) -> ¬(u ↔ v)", "refuted"),
    ],
)
def test_the_quantum_rules_of_figure_6(term, triple, status):
    assert check(parse(f"qubits u, v; {term}"), triple).status == status


def test_example_1_leaves_the_outer_qubits_separable():
    """The paper derives that they may be entangled, which needs an H."""
    assert check(parse(EXAMPLE_1), f"{PAIRS} -> ¬(q1 ↔ q4)")
    assert check(parse(EXAMPLE_1), "q1 ↔ q2 ∧ q3 ↔ q4 -> q1 ↔ q4").status == "refuted"
    swapping = EXAMPLE_1.replace("meas u", "meas (ℌ u)")
    assert check(parse(swapping), f"{PAIRS} -> q1 ↔ q4")
    assert check(loads(f'type "{PAIRS} -> q1 ↔ q4";\n{swapping}'))
    assert check(parse(swapping), f"{PAIRS} -> ¬(q1 ↔ q4)").status == "refuted"
    # Where no claim names them, they are discarded.
    assert check(parse(EXAMPLE_1), f"{PAIRS} -> +-Z, +-Z")


@pytest.mark.parametrize(
    ("body", "status"),
    [("S (S (ℌ x))", "proved"), ("T (T (ℌ x))", "refuted"), ("T (T (T (T (ℌ x))))", "proved")],
)
def test_the_negation_that_the_logic_cannot_follow(body, status):
    assert check(parse(f"qubits q1; (λx. ℌ ({body})) q1"), "‖q1 -> ‖q1").status == status


def test_the_evaluation_formula():
    twice = parse(r'\!f: "Z -> X; X -> Z". \x. f (f x)')
    assert check(twice, "Z -> Z; X -> X")
    assert check(twice, "Z -> X").status == "refuted"
    assert check(twice.program.bind(f=H)) and check(twice.program.bind(f=H), "Y -> Y")
    verdict = check(twice.program.bind(f=S))
    assert verdict.status == "refuted"
    assert "S does not have the type that `f` asks for" in str(verdict)
    assert check(parse(r"\!f. \x. f (f x)").program.bind(f=S), "X -> -X")


def test_an_evaluation_formula_about_base_states_and_separability():
    twice = parse(r'\!f: "‖0 -> ‖0". \x. f (f x)')
    assert check(twice, "‖x -> ‖x")
    local = parse(r'\!f: "I, I -> I, I". \<x, y>. f (f <x, y>)')
    assert check(local, "¬(x ↔ y) -> ¬(x ↔ y)")
    assert check(local.program.bind(f=CNOT)).status == "refuted"


def test_help_for_a_missing_function_can_be_followed():
    with pytest.raises(UsageError, match=r"write term\.program\.bind\(f=\.\.\.\)"):
        check(parse(r"\!f. \x. f (f x)"), "Z -> Z")
