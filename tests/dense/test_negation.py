"""Negations on free inputs, which can fail at isolated inputs."""

import random
from dataclasses import replace

import pytest

from qtypes._engine import dense
from qtypes._engine.goal import Claim, Goal
from qtypes._ir.formula import Junction, Not, Start
from qtypes._ir.gates import from_matrix
from qtypes._ir.source import NOWHERE
from qtypes._ir.trace import Apply
from tests.oracle import KINDS, assert_sound
from tests.oracle.claims import Observer
from tests.oracle.inputs import sample_inputs
from tests.oracle.matrices import random_unitary, wires_of
from tests.oracle.programs import random_ops, random_start
from tests.oracle.simulation import simulate


def planted_goal(seed, wires=4):
    """`not A`, or `A implies B`, where A was seen in one run from one simple input."""
    rng = random.Random(seed)
    kind, width = rng.choice(KINDS), rng.randint(2, wires)
    start = random_start(rng, kind, width, [])
    start = Start(start.factors, tuple(e for e in start.eigens if rng.random() < 0.4))
    measurements = rng.choice((0, 0, 1, 2))
    resets = rng.choice((0, 0, 0, 1))
    ops = random_ops(rng, kind, width, [], rng.randint(1, 8), measurements, resets, "any")
    special = rng.choice(list(sample_inputs(start, width, [], special=True)))
    run = rng.choice(simulate(ops, [special]))
    observer = Observer(rng, [run], range(width), [], measurements, linear=True)
    formula = Not(observer.formula(("eigen", "read", "split", "split")))
    if rng.random() < 0.5:
        formula = Junction(False, [formula, observer.formula(("eigen", "read", "split"))])
    return Goal([*ops, Claim(formula)], start, width, observer.next_bit)


def disguised(goal, seed):
    """The same claim, but no simple input is special: the free qubits are first scrambled."""
    bound = {wire for eigen in goal.start.eigens for wire in wires_of(eigen.operator)}
    free = [tuple(wire for wire in factor if wire not in bound) for factor in goal.start.factors]
    scrambling = [
        Apply(from_matrix(random_unitary(2 ** len(wires), seed + wires[0]), "v"), wires, NOWHERE)
        for wires in free
        if wires
    ]
    return replace(goal, ops=[*scrambling, *goal.ops])


@pytest.mark.parametrize("block", range(4))
def test_the_verdict_does_not_rest_on_simple_inputs(block):
    for seed in range(30 * block, 30 * block + 30):
        goal = planted_goal(seed)
        verdict = assert_sound(dense.prove, goal)
        assert verdict != "unknown", seed
        assert assert_sound(dense.prove, disguised(goal, seed)) == verdict, seed
