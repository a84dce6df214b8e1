"""The stabilizer prover alone, against dense simulation."""

from collections import Counter

import pytest

from qtypes._engine import stabilizer
from tests.oracle import KINDS, assert_sound, random_goal

POSITIVE = ("eigen", "read", "fact", "split")


def outcomes(count, **shape):
    goals = (random_goal(seed, **shape) for seed in range(count))
    return Counter(assert_sound(stabilizer.prove, goal) for goal in goals)


@pytest.mark.parametrize("guards", ["pauli", "any"])
def test_clifford_programs_are_always_settled(guards):
    found = outcomes(600, kind="clifford", formulas=POSITIVE, guards=guards, wires=5, gates=12)
    assert found["unknown"] == 0
    assert min(found["proved"], found["refuted"]) > 120


@pytest.mark.parametrize("kind", KINDS)
def test_no_wrong_verdict_on_any_program_or_formula(kind):
    found = outcomes(250, kind=kind, guards="any", claims=2)
    assert min(found["proved"], found["refuted"]) > 10
