"""Perdrix: Quantum Patterns and Types for Entanglement and Separability."""

from pathlib import Path

import numpy as np
import pytest

from qtypes import CNOT, QuantumTypeError, TypeSyntaxError, UsageError, check, statevector
from qtypes.calculus import SimpleType, load, parse

TELEPORT = Path(__file__).parents[2] / "examples" / "teleport.ql"
EXAMPLE_5_6 = "affine; fun ⟨x ⬦ ⟨y, z⟩⟩ → ⟨U2 ⟨x, y⟩, (fun ⟨a, b⟩ → a)(meas z)⟩"


@pytest.mark.parametrize(
    ("term", "type"),
    [
        ("fun ⟨x ⬦ y⟩ → ⟨x, y⟩", "!(A × B ⊸ A × B)"),  # 5.4
        ("fun ⟨x, y⟩ → ⟨x, y⟩", "!(A ⊗ B ⊸ A ⊗ B)"),  # 5.5
        (EXAMPLE_5_6, "!(qbit × qbit ⊗ qbit ⊸ qbit ⊗ qbit × qbit)"),
        (
            "def Q = fun ⟨a, b⟩ → a; fun ⟨x ⬦ ⟨y, z⟩⟩ → ⟨CNOT ⟨x, y⟩, Q (meas z)⟩",
            "!(qbit × qbit ⊗ qbit ⊸ qbit ⊗ qbit × qbit)",
        ),
        ("affine; fun ⟨a, b⟩ → a", "!(A ⊗ B ⊸ A)"),
        ("fun ⟨x ⬦ y⟩ → U2 ⟨x, y⟩", "!(qbit × qbit ⊸ qbit ⊗ qbit)"),  # section 5.2
        ("fun ⟨x ⬦ y⟩ → ⟨U1 x, U1 y⟩", "!(qbit × qbit ⊸ qbit × qbit)"),
        ("qubits a, b, c, d; ⟨⟨a, U1 b⟩, U2 ⟨c, d⟩⟩", "(qbit ⊗ qbit) ⊗ (qbit ⊗ qbit)"),
        ("affine; qubits x, y; ⟨x, meas y⟩", "qbit × (qbit × !bit)"),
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
    assert "!f" in term or check(parse(term), found)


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


@pytest.mark.parametrize(
    ("term", "is_separable"),
    [
        ("CNOT ⟨H (new 1), new 1⟩", False),
        ("let ⟨a, b⟩ = CNOT ⟨H (new 0), new 0⟩ in ⟨a, CNOT ⟨b, new 0⟩⟩", False),
        ("⟨H (new 0), CNOT ⟨H (new 0), new 0⟩⟩", True),
    ],
)
def test_the_states_of_section_1(term, is_separable):
    type = SimpleType("qbit × qbit" + " ⊗ qbit" * (term.count("new") - 2))
    assert check(parse(term), type).status == ("proved" if is_separable else "refuted")


@pytest.mark.parametrize(
    ("type", "status"),
    [
        ("qbit × (qbit ⊗ qbit) ⊸ (qbit ⊗ qbit) × qbit", "proved"),
        ("qbit × (qbit × qbit) ⊸ qbit ⊗ qbit ⊗ qbit", "proved"),
        ("qbit ⊗ qbit ⊗ qbit ⊸ (qbit ⊗ qbit) × qbit", "refuted"),  # its ⋄ is not met
    ],
)
def test_the_types_of_teleportation(type, status):
    """Section 2."""
    assert check(load(TELEPORT), SimpleType(type)).status == status
    assert check(parse(TELEPORT.read_text("utf-8").replace("⋄", ",")), SimpleType(type))


def test_the_pair_rule_must_not_forget_what_the_gate_entangles():
    """By intersecting the two halves' relations, the paper's rule would allow this type."""
    apart = SimpleType("qbit × qbit ⊗ qbit ⊸ (qbit × qbit) × qbit")
    verdict = check(parse(EXAMPLE_5_6), apart)
    assert verdict.status == "unknown" and "`U2`" in str(verdict)
    assert check(parse(EXAMPLE_5_6.replace("U2", "CNOT")), apart).status == "refuted"


def test_the_projection_discards_the_other_qubit():
    first = parse("affine; fun ⟨a, b⟩ → a")
    assert check(first, "|psi>, I -> |psi>")
    assert check(first, "XX & ZZ -> +-Z").status == "refuted"


def test_measurement_and_initialisation():
    """Section 4."""
    term = parse("let x = new 0 in meas (RY(2) x)")
    ends = {str(step.term): step for seed in range(9) for step in list(term.steps(seed=seed))[-1:]}
    for bit, chance in enumerate((np.cos(1) ** 2, np.sin(1) ** 2)):
        assert ends[f"<r0, {bit}>"].probability == pytest.approx(chance)
        assert np.allclose(ends[f"<r0, {bit}>"].state, np.eye(2)[bit])


def test_any_program_is_checked_against_a_simple_type():
    assert check(CNOT, SimpleType("qbit × qbit ⊸ qbit ⊗ qbit"))
    assert check(CNOT, SimpleType("qbit × qbit ⊸ qbit × qbit")).status == "refuted"
    with pytest.raises(TypeSyntaxError, match="takes 2 qubits"):
        check(CNOT, SimpleType("qbit ⊸ qbit ⊗ qbit"))
    with pytest.raises(TypeSyntaxError, match="gives 2 qubits and 0 bits"):
        check(CNOT, SimpleType("qbit ⊗ qbit ⊸ qbit ⊗ qbit ⊗ bit"))
    for type in (
        "(qbit ⊸ qbit) ⊸ qbit",
        "qbit ⊗ !qbit ⊸ qbit ⊗ qbit",
        "qbit ⊗ qbit ⊸ !(qbit ⊗ qbit)",
    ):
        with pytest.raises(UsageError, match="not first-order"):
            check(CNOT, SimpleType(type))


def test_a_simple_type_has_a_terms_bits_and_qubits_in_order():
    term = parse(r"\x. \b: bit. <b, x>")
    assert check(term, SimpleType("qbit ⊸ bit ⊸ bit ⊗ qbit"))
    with pytest.raises(TypeSyntaxError, match="gives <bit, qbit>, but"):
        check(term, SimpleType("qbit ⊸ bit ⊸ qbit ⊗ bit"))
    with pytest.raises(TypeSyntaxError, match="takes <qbit, bit>, but"):
        check(term, SimpleType("bit ⊸ qbit ⊸ bit ⊗ qbit"))
