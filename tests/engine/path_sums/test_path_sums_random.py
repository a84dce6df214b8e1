"""The path-sum prover, alone, against plain simulation."""

import dataclasses
import math
import os
import random
from collections import Counter

import numpy as np
import pytest

from qtypes import CCX, CNOT, H, Qbit, T, X, Z, adjoint, quantum
from qtypes._api.subject import trace_of
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.path_sums import basis_values, prove
from qtypes._engine.path_sums.angles import Rounding
from qtypes._engine.path_sums.euler import unmerged
from qtypes._engine.path_sums.trials import Trials
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.formula import Condition, Eigen, Precondition, Read, Split
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply
from qtypes._math.bits import ZERO
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from tests.engine.path_sums.circuits import clifford_t, logical_and, margolus, relative_phase
from tests.oracle import KINDS, assert_sound, holds, random_goal
from tests.oracle.matrices import gate_matrix

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
PAULIS = ("eigen", "read", "fact")
EVERYTHING = (*PAULIS, "split", "sum", "not", "junction")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("formulas", "share"), [(PAULIS, 0.8), (("split",), 0.7), (EVERYTHING, 0.4)]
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


def by_trials(goal, budget):
    answers = (answer for answer in Trials(goal, budget).answers() if answer is not None)
    return next(answers, dict.fromkeys(goal.claims, GaveUp(Reason.TOO_CLOSE)))


@pytest.mark.parametrize("kind", KINDS)
def test_trials(kind):
    count, formulas = 100 * ROUNDS, ("eigen", "eigen", "read")
    goals = (random_goal(seed, kind, formulas=formulas, claims=2) for seed in range(count))
    seen = Counter(assert_sound(by_trials, goal) for goal in goals)
    assert seen["proved"] and seen["refuted"]


def as_u(matrix, error=0):
    a, b = matrix[:, 0] / np.sqrt(complex(np.linalg.det(matrix)))
    tilt = 2 * math.atan2(abs(b), abs(a)) + error
    return standard("u", tilt, float(np.angle(b) - np.angle(a)), float(-np.angle(b) - np.angle(a)))


def merged_gates(seed):
    """Each run of one-qubit gates as a transpiler leaves it, at times with a small error."""
    rng = random.Random(seed)
    goal = toffoli_network(seed)
    ops, runs = [], {}
    for op in goal.ops:
        if isinstance(op, Apply) and len(op.qubits) == 1:
            runs[op.qubits] = gate_matrix(op.gate) @ runs.get(op.qubits, np.eye(2))
            continue
        for wires in [w for w in runs if isinstance(op, Claim) or w[0] in op.qubits]:
            ops.append(Apply(as_u(runs.pop(wires), 1e-3 * (rng.random() < 0.01)), wires, NOWHERE))
        ops.append(op)
    return dataclasses.replace(goal, ops=ops)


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
    start = Precondition(tuple((wire,) for wire in range(5)), tuple(eigens))
    return Goal([*ops, Claim(formula)], start, 5, 1)


@pytest.mark.parametrize("network", [toffoli_network, merged_gates])
@pytest.mark.parametrize("prover", [prove, by_trials])
def test_toffoli_networks(network, prover):
    seen = Counter(assert_sound(prover, network(seed)) for seed in range(60 * ROUNDS))
    assert min(seen["proved"], seen["refuted"]) > seen["unknown"] * (prover is prove)


@pytest.mark.parametrize("seed", range(20 * ROUNDS))
def test_a_merged_run_is_spelt_with_exact_angles_again(seed):
    rng = random.Random(seed)
    matrix = np.eye(2)
    for _ in range(4):
        turn = gate_matrix(standard("p", rng.randrange(16) * math.pi / 8))
        matrix = gate_matrix(standard("h")) @ turn @ matrix
    rounding = Rounding(1e-8)
    (op,) = unmerged([Apply(as_u(matrix), (0,), NOWHERE)], rounding, Budget())
    assert all(
        abs(math.remainder(32 * step.angle, 1)) < 1e-12 for step in op.gate.steps if step.qubits
    )
    assert abs(np.vdot(gate_matrix(op.gate), matrix)) == pytest.approx(2, abs=1e-12)
    assert rounding.moved < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_paths_that_wires_hold_only_as_a_sum_are_summed_out(seed):
    """A circuit, then its inverse with some CNOTs turned round by Hadamards."""
    generator, forward, backward = random.Random(seed), [], []
    h, cx = standard("h"), standard("x").controlled()
    for _ in range(100):
        (a, b), draw = generator.sample(range(8), 2), generator.random()
        if draw < 0.45:
            gate = standard("h" if draw < 0.3 else "s" if draw < 0.4 else "t")
            forward.append((gate, (a,)))
            backward.insert(0, (gate.inverse(), (a,)))
        else:
            turns = [(h, (a,)), (h, (b,))]
            forward.append((cx, (a, b)))
            is_turned = generator.random() < 0.3
            backward[:0] = [*turns, (cx, (b, a)), *turns] if is_turned else [(cx, (a, b))]
    ops = [Apply(gate, wires, NOWHERE) for gate, wires in forward + backward]
    values = basis_values(Goal(ops, Precondition(()), 8, 0), Budget())
    assert values == dict.fromkeys(range(8), ZERO)
