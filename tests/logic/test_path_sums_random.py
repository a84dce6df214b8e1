"""The path-sum prover, alone, against plain simulation."""

import dataclasses
import os
import random
from collections import Counter

import pytest

from qtypes import CCX, CNOT, H, Qbit, T, X, Z, adjoint, quantum
from qtypes._api.subject import trace_of
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.path_sums import basis_values, prove
from qtypes._ir.bits import ZERO
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Condition, Eigen, Read, Split, Start
from qtypes._ir.pauli import Pauli
from tests.logic.circuits import clifford_t, logical_and, margolus, relative_phase
from tests.oracle import KINDS, assert_sound, holds, random_goal

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
WORDS = ("eigen", "read", "fact")
EVERYTHING = (*WORDS, "split", "sum", "not", "junction")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("formulas", "share"), [(WORDS, 0.8), (("split",), 0.7), (EVERYTHING, 0.4)]
)
def test_answers_are_right_and_most_goals_get_one(kind, formulas, share):
    count = (12 if kind == "angles" else 40) * ROUNDS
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


def toffoli_network(seed):
    """Logic in every spelling, on superposed inputs, then undone; at times less one gate."""
    rng = random.Random(seed)
    steps = []
    for _ in range(rng.randint(1, 5)):
        gate = rng.choice((CCX, clifford_t, relative_phase, margolus, logical_and, CNOT, X, H))
        steps.append((gate, rng.sample(range(5), {CNOT: 2, X: 1, H: 1}.get(gate, 3))))
    middle = rng.choice((Z, T, X)), rng.randrange(5)

    @quantum
    def compute(qs: list[Qbit]):
        for gate, places in steps:
            gate(*(qs[place] for place in places))

    @quantum
    def network(qs: list[Qbit]):
        compute(qs)
        middle[0](qs[middle[1]])
        adjoint(compute)(qs) if seed % 2 else compute(qs)

    ops = list(trace_of(network.bind(qs=5)).ops)
    if rng.random() < 0.4:
        del ops[rng.randrange(len(ops))]
    eigens = [
        Eigen(Pauli.of(rng.choice("ZZX"), (w,)), ZERO) for w in range(5) if rng.random() < 0.7
    ]
    atoms = [Eigen(Pauli(0, 1), ZERO), *eigens]
    formula = Condition(
        (rng.choice([*atoms, Read(rng.choice(atoms).operator, 0), Split(((0,), (1, 2)))]),)
    )
    start = Start(tuple((wire,) for wire in range(5)), tuple(eigens))
    return Goal([*ops, Claim(formula)], start, 5, 1)


def test_toffoli_networks():
    seen = Counter(assert_sound(prove, toffoli_network(seed)) for seed in range(60 * ROUNDS))
    assert min(seen["proved"], seen["refuted"]) > seen["unknown"]
