"""The stabilizer prover alone, against dense simulation."""

import dataclasses
from collections import Counter

import pytest

from qtypes._engine import stabilizer
from qtypes._engine.goal import Guarded
from qtypes._engine.stabilizer import execution
from qtypes._engine.stabilizer.merging import merge
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import bit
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


def with_detours(goal):
    """After each measurement, conditional gates whose two cases differ only in their signs."""
    ops = []
    for op in goal.ops:
        ops.append(op)
        if isinstance(op, Measure):
            wire = (op.qubits[0] + 1) % goal.wires
            for gate in (gates.S, gates.S, gates.H, gates.H):
                ops.append(Guarded(bit(op.bit), Apply(gate, (wire,), op.site)))
    return dataclasses.replace(goal, ops=ops)


def test_merged_cases_keep_their_verdicts(monkeypatch):
    merged = []

    def counting(cases):
        fewer = merge(cases)
        merged.append(len(cases) - len(fewer))
        return fewer

    # Small programs have too few cases to be merged unless it is tried after every step.
    monkeypatch.setattr(execution, "MERGE_CASES_ABOVE", 1)
    monkeypatch.setattr(execution, "merge", counting)
    shape = {"guards": "any", "wires": 3, "gates": 14, "measurements": 3, "claims": 2}
    goals = (random_goal(seed, "clifford", formulas=POSITIVE, **shape) for seed in range(500))
    found = Counter(assert_sound(stabilizer.prove, with_detours(goal)) for goal in goals)
    assert found["unknown"] == 0 and min(found["proved"], found["refuted"]) > 100
    assert sum(merged) > 20
