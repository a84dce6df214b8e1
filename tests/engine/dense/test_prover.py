import math
import random

import pytest

from qtypes._checker.reasons import clause
from qtypes._engine import dense
from qtypes._engine.dense import compiling, simulation
from qtypes._engine.goal import Claim, Goal, Refutation
from qtypes._ir.formula import Condition, Eigen, Precondition, Split
from qtypes._ir.gates import H, opaque
from qtypes._ir.trace import Apply
from qtypes._math.bits import ZERO, bit
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.source import NOWHERE
from tests.engine.dense.goals import goal_of, scrambling, status
from tests.oracle import KINDS, assert_sound, holds, random_goal


def mirrored(width, layers):
    """Gates that entangle everything, and then their inverses."""
    rng = random.Random(0)
    steps = [(w, rng.uniform(0.3, 2)) for _ in range(layers) for w in range(width)]
    forward = [f"ry({angle}) ${w}; cx ${w}, ${(w + 1) % width};" for w, angle in steps]
    back = [f"cx ${w}, ${(w + 1) % width}; ry({-angle}) ${w};" for w, angle in reversed(steps)]
    return " ".join(forward), " ".join(back)


@pytest.mark.parametrize("kind", KINDS)
def test_random_goals_are_all_settled(kind):
    verdicts = {assert_sound(dense.prove, random_goal(seed, kind, claims=2)) for seed in range(50)}
    assert verdicts == {"proved", "refuted"}


def test_batches_and_fusion_change_no_verdict(monkeypatch):
    monkeypatch.setattr(simulation, "BATCH", 8)
    monkeypatch.setattr(simulation, "_WORTH_FUSING", 1)
    for seed in range(25):
        goal = random_goal(seed, "angles", wires=6, gates=16)
        assert assert_sound(dense.prove, goal) != "unknown"


def test_merging_hidden_qubits_is_sound(monkeypatch):
    monkeypatch.setattr(simulation.DenseSimulation, "merges_from", 1)
    monkeypatch.setattr(simulation, "BATCH", 1)
    goals = (random_goal(seed, "angles", wires=2, gates=16, resets=5) for seed in range(60))
    assert {"proved", "refuted"} <= {assert_sound(dense.prove, goal) for goal in goals}


@pytest.mark.parametrize(
    ("statements", "type", "holds"),
    [
        ("rx(1.9e-8) $0;", "Z[0] -> Z[0]", True),
        ("rx(2.1e-8) $0;", "Z[0] -> Z[0]", False),
        # Each of the 16 runs is under the tolerance, and their sum is not.
        ("h q[1:4]; c[1:4] = measure q[1:4]; rx(4e-8) $0;", "Z[...] -> Z[0]", False),
        # The chance is for the worst input, not for the mean or the sum over a basis.
        ("ctrl(5) @ rx(2.1e-8) $1, $2, $3, $4, $5, $0;", "Z[0] -> Z[0]", False),
        ("rx(1.9e-8) $0; h q[1:5];", "Z[0] -> Z[0]", True),
        ("cp(1e-9) $0, $1;", "I, IIIII -> I, IIIII", True),
        ("cp(1e-7) $0, $1;", "I, IIIII -> I, IIIII", False),
        ("rx(1e-7) $0;", "Z[...] -> not Z[0]", True),
        ("rx(1e-9) $0;", "Z[...] -> not Z[0]", False),
        ("cp(1e-6) $0, $1;", "X[...] -> 0 <-> 1", True),
        ("cp(1e-9) $0, $1;", "X[...] -> 0 <-> 1", False),
    ],
)
def test_the_tolerance(statements, type, holds):
    assert status(dense.prove, goal_of(6, statements, type)) == ("proved" if holds else "refuted")


def test_a_large_tolerance():
    chance = math.sin(math.pi / 8)
    assert status(dense.prove, goal_of(1, "t $0;", "X -> X", chance + 0.01)) == "proved"
    assert status(dense.prove, goal_of(1, "t $0;", "X -> X", chance - 0.01)) == "refuted"


def test_rounding_error_is_neither_proof_nor_refutation():
    goal = goal_of(1, "rx(0.3) $0; rx(-0.3) $0;", "Z -> Z", atol=0)
    assert status(dense.prove, goal) == "unknown"


@pytest.mark.parametrize(
    ("statements", "type", "holds"),
    [
        ("ry(0.3) $0; t $1;", "0 <-> 1 -> 0 <-> 1", True),
        ("ch $0, $1;", "0 <-> 1 -> 0 <-> 1", False),
        ("t $0; h $0;", "not Z[0] -> not X[0]", True),
        ("h $0; t $0;", "not Z[0] -> not X[0]", False),
        ("t $0;", "not basis(0) -> not basis(0)", True),
        ("t $0;", "I, I -> not (XX & ZZ)", True),
        ("t $0;", "ZZ -> separable(0, 1) implies basis(0)", True),
        ("ry(1) $0; cx $0, $1;", "I, Z -> 0 <-> 1", False),
        ("ch $0, $1;", "X, I -> 0 <-> 1", False),
    ],
)
def test_negations_on_free_inputs(statements, type, holds):
    goal = goal_of(2, statements, type)
    assert assert_sound(dense.prove, goal) == ("proved" if holds else "refuted")


def test_two_pairs_are_not_entangled_through_their_other_halves():
    statements = "ry(1) $0; cx $0, $2; ry(1) $1; cx $1, $3;"
    assert status(dense.prove, goal_of(4, statements, "Z[...] -> separable(0, 1)")) == "proved"


def test_eight_free_qubits_with_six_measurements():
    forward, back = mirrored(8, 1)
    statements = f"{forward} c[0:5] = measure q[0:5]; {back} {forward}"
    assert status(dense.prove, goal_of(8, statements, "? -> basis(0), I[6, 7]")) == "proved"
    assert status(dense.prove, goal_of(8, statements, "? -> I[6], I[7]")) == "refuted"


def test_any_number_of_entangled_resets():
    statements = "ry(0.4) $2; cx $2, $1; crz(0.7) $0, $2; reset $2;" * 40
    assert status(dense.prove, goal_of(3, statements, "|s>[0] -> |s>[0]")) == "proved"
    assert status(dense.prove, goal_of(3, statements, "Z, II -> I[0], I[1]")) == "proved"
    assert status(dense.prove, goal_of(3, statements, "X[0] -> X[0]")) == "refuted"


def test_two_halves_stay_apart_through_many_entangled_resets(monkeypatch):
    monkeypatch.setattr(simulation.DenseSimulation, "merges_from", 2**12)
    monkeypatch.setattr(simulation, "BATCH", 2**10)
    rounds = " ".join(
        f"{scrambling((0, 1), 2, n)} {scrambling((2, 3), 2, n)} reset $1; reset $3;"
        "cp(0.3) $0, $2; rz(0.2) $0; cp(-0.3) $0, $2;"
        for n in range(12)
    )
    apart = "II, II -> II, II"
    assert status(dense.prove, goal_of(4, rounds, apart)) == "proved"
    assert status(dense.prove, goal_of(4, rounds + "cp(0.01) $0, $2;", apart)) == "refuted"


def test_a_fixed_input_on_many_qubits():
    forward, back = mirrored(18, 1)
    assert status(dense.prove, goal_of(18, forward + back, "Z[...] -> Z0*Z17")) == "proved"


def test_wires_in_basis_states_cost_nothing():
    toffolis = " ".join(f"ccx $0, ${w}, ${w + 1};" for w in range(1, 59))
    goal = goal_of(60, toffolis, "|a>[0], |b>[1], Z[...] -> |a & b>[59]")
    assert status(dense.prove, goal) == "proved"


def test_too_many_free_qubits_can_still_be_refuted():
    forward, back = mirrored(14, 1)
    assert status(dense.prove, goal_of(14, forward + back, "X0 -> X0")) == "unknown"
    assert assert_sound(dense.prove, goal_of(14, forward, "X0 -> X0")) == "refuted"


@pytest.mark.parametrize(
    ("statements", "type", "letters"),
    [
        ("ccx $0, $1, $2;", "Z[2] -> Z[2]", {(0, "Z", True), (1, "Z", True), (2, "Z", False)}),
        (
            "cp(1) $0, $1;",
            "I, I, Z -> I, I, Z",
            {(0, "X", False), (1, "X", False), (2, "Z", False)},
        ),
    ],
)
def test_witnesses_are_simple(statements, type, letters):
    witness = dense.prove(goal_of(3, statements, type), Budget()).witness
    assert {(*pauli.letters()[0], negative) for pauli, negative in witness.paulis} == letters


def test_a_refutation_gives_the_sign_that_came_out():
    goal = goal_of(2, "h $1; c[0] = measure $1; t $0; if (c[0]) z $0; tdg $0;", "X, Z -> X[0]")
    assert dense.prove(goal, Budget()).sign == bit(0)


def test_the_dense_limit_and_the_deadline(monkeypatch):
    goal = goal_of(6, "h q; t q;", "Z[...] -> Z0")
    with pytest.raises(OutOfTime):
        dense.prove(goal, Budget(0))
    monkeypatch.setenv("QTYPES_MAX_DENSE_QUBITS", "5")
    (reason,) = dense.prove(goal, Budget()).values()
    assert "more than 5 qubits" in clause(reason)


def test_claims_before_an_opaque_gate_are_settled():
    early, late = (Claim(Condition((Eigen(Pauli(1, 0), ZERO),))) for _ in range(2))
    ops = [Apply(H, (0,), NOWHERE), early, Apply(opaque("f", 1), (0,), NOWHERE), late]
    assert list(dense.prove(Goal(ops, Precondition(()), 1, 0), Budget())) == [late]
    assert isinstance(dense.prove(Goal(ops[1:], Precondition(()), 1, 0), Budget()), Refutation)


@pytest.mark.parametrize("kind", KINDS)
def test_a_description_is_true_and_its_product_is_the_finest(kind):
    for seed in range(20):
        goal = random_goal(seed, kind, formulas=("eigen", "sum"))
        parts, eigens, *_ = dense.describe(goal, range(goal.wires), Budget())

        def is_true(*atoms, goal=goal):
            ops = [*goal.ops[:-1], Claim(Condition(atoms))]
            return holds(Goal(ops, goal.precondition, goal.wires, goal.bits))

        signed = [Eigen(operator, sign) for operator, sign in eigens if sign is not None]
        assert is_true(*signed, Split(tuple(parts)))
        assert not any(is_true(Split((part[:1], part[1:]))) for part in parts if part[1:])


@pytest.mark.parametrize("kind", KINDS)
def test_multiplying_gates_out_changes_no_verdict(kind, monkeypatch):
    monkeypatch.setattr(compiling, "_LONG", 2)
    goals = [random_goal(seed, kind, gates=14, claims=2) for seed in range(30)]
    assert sum(len(dense.compiled(g, Budget()).ops) < len(g.ops) for g in goals) > 15
    assert {assert_sound(dense.prove, goal) for goal in goals} == {"proved", "refuted"}
