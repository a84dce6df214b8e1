"""The path-sum prover, alone, against plain simulation."""

import dataclasses
import os
from collections import Counter

import pytest

from qtypes._engine.goal import Claim
from qtypes._engine.path_sums import basis_values, prove
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Condition, Eigen
from qtypes._ir.pauli import Pauli
from tests.oracle import KINDS, assert_sound, holds, random_goal

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
WORDS = ("eigen", "read", "fact")
EVERYTHING = (*WORDS, "split", "sum", "not", "junction")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("formulas", "share"), [(WORDS, 0.8), (("split",), 0.7), (EVERYTHING, 0.4)]
)
def test_answers_are_right_and_most_goals_get_one(kind, formulas, share):
    count = (20 if kind == "angles" else 40) * ROUNDS
    goals = (random_goal(seed, kind, formulas=formulas, claims=2) for seed in range(count))
    seen = Counter(assert_sound(prove, goal) for goal in goals)
    assert seen["proved"] and seen["refuted"]
    assert seen["proved"] + seen["refuted"] >= share * count


@pytest.mark.parametrize("kind", KINDS)
def test_basis_values_hold(kind):
    found = 0
    for seed in range(25 * ROUNDS):
        goal = random_goal(seed, kind, formulas=("fact",))
        values = basis_values(goal, Budget())
        found += len(values)
        atoms = tuple(Eigen(Pauli(0, 1 << wire), value) for wire, value in values.items())
        assert holds(dataclasses.replace(goal, ops=[*goal.ops[:-1], Claim(Condition(atoms))]))
    assert found
