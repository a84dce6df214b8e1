"""Slicing, cancelling and splitting claims into pieces change no verdict."""

import dataclasses
import random
from collections import Counter

import pytest

from qtypes import check, loads
from qtypes._engine import portfolio, tuning
from qtypes._engine.columns import pulled_back, pushed_forward
from qtypes._engine.goal import Claim, Goal, Guarded, Refutation, unguarded
from qtypes._engine.job import Job, Problem
from qtypes._ir.formula import Condition, Eigen, Fact, Precondition
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import ZERO, bit, parity
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_state
from tests.oracle import KINDS, assert_sound, breaks, holds, random_goal


def decide_with_all_outcomes(goal, budget):
    """A witness leaves open the outcomes that don't bear on it; some choice of them is a run."""
    answer = portfolio.decide(goal, budget)
    if not isinstance(answer, Refutation):
        return answer
    actions = [unguarded(op) for op in goal.ops if not isinstance(op, Claim)]
    bits = answer.witness.bits
    unset = [op.bit for op in actions if isinstance(op, Measure) and op.bit not in bits]
    for choice in range(2 ** len(unset)):
        chosen = {number: bool(choice >> place & 1) for place, number in enumerate(unset)}
        witness = dataclasses.replace(answer.witness, bits={**bits, **chosen})
        if breaks(goal, dataclasses.replace(answer, witness=witness)):
            return dataclasses.replace(answer, witness=witness)
    return answer


@pytest.mark.parametrize("narrow", [0, tuning.NARROW])
@pytest.mark.parametrize("kind", KINDS)
def test_small_goals_are_settled_rightly(kind, narrow, monkeypatch):
    monkeypatch.setattr(tuning, "NARROW", narrow)
    goals = (random_goal(seed, kind, wires=5, guards="any", claims=2) for seed in range(100))
    found = Counter(assert_sound(decide_with_all_outcomes, goal) for goal in goals)
    assert min(found["proved"], found["refuted"]) > 10
    assert found["unknown"] <= 1


def random_paulis(generator, wires, bits):
    for _ in range(30):
        letters = generator.choices("IIXYZ", k=wires)
        sign = parity(bit(number) for number in range(bits) if generator.random() < 0.3)
        yield Pauli.of(letters, range(wires)), sign


def implies(before, ops, after, goal):
    pauli, sign = before
    everything = (tuple(range(goal.wires)),)
    start = (
        Precondition(everything, (Eigen(pauli, sign),))
        if pauli.support
        else Precondition(everything, (), ~sign)
    )
    atom = Eigen(*after) if after[0].support else Fact(~after[1])
    return start.admits == ZERO or holds(
        Goal([*ops, Claim(Condition((atom,)))], start, goal.wires, goal.bits)
    )


def test_paulis_carried_in_columns_agree_with_simulation():
    carried = 0
    for seed in range(60):
        goal = random_goal(seed, "clifford" if seed % 4 else "clifford_t", guards="pauli", wires=3)
        ops = [op for op in goal.ops if not isinstance(op, Claim)]
        paulis = list(random_paulis(random.Random(seed), goal.wires, goal.bits))
        for after, before in zip(paulis, pulled_back(ops, paulis, goal.wires, Budget())):
            carried += before is not None
            assert before is None or implies(before, ops, after, goal), (seed, after)
        gates = [op for op in ops if not isinstance(op, Guarded) and isinstance(op, Apply)]
        for before, after in zip(paulis[:5], pushed_forward(gates, paulis, goal.wires, Budget())):
            assert after is None or implies(before, gates, after, goal), (seed, before)
    assert carried > 500


def random_assertion(generator, bound=()):
    if len(bound) < 2 and (not bound or generator.random() < 0.7):
        name = "pq"[len(bound)]
        body = random_assertion(generator, (*bound, name))
        return f"{generator.choice(['forall', 'exists'])} {name}: {body}"

    def atom():
        a, b = bound[-1], generator.choice([*bound[:-1], *bound[:-1], "r[0]", "r[3]"])
        atoms = [f"{a} <-> {b}", f"separable({a}, {b})", f"{a} != {b}", f"basis({a})", f"Z[{b}]"]
        return generator.choice(["", "not "]) + generator.choices(atoms, [3, 3, 3, 1, 1])[0]

    return f"{atom()} {generator.choice(['and', 'or', 'implies'])} {atom()}"


def random_circuit(generator):
    lines = ['include "qelib1.inc"; qreg r[5]; creg c[1];']
    for _ in range(generator.randint(3, 12)):
        a, b = generator.sample(range(5), 2)
        options = [f"h r[{a}];", f"t r[{a}];", f"ry(0.7) r[{a}];", f"cx r[{a}], r[{b}];"]
        lines += generator.choices([*options, f"measure r[{a}] -> c[0];"], [4, 3, 1, 4, 1])
    return loads("\n".join(lines))


def test_quantifiers_in_pieces_agree_with_simulation(monkeypatch):
    monkeypatch.setattr(tuning, "NARROW", 0)
    found = Counter()
    for seed in range(150):
        generator = random.Random(seed)
        job = Job(None, parse_state(random_assertion(generator)))
        problem = Problem(random_circuit(generator)._trace(), job, Budget(), 1e-8)
        found[assert_sound(decide_with_all_outcomes, problem.goal(problem.inputs.relaxed))] += 1
    assert found["unknown"] == 0 and min(found["proved"], found["refuted"]) > 30


@pytest.mark.parametrize(
    "claim", ["0 <-> 38", "forall p: p <-> 0 or not p <-> 1", "0 <-> 38 and basis(39)"]
)
def test_last_rotations_do_not_hide_a_wide_states_entanglement(claim):
    ghz = "h q[0];" + "".join(f"cx q[{wire}], q[{wire + 1}];" for wire in range(38))
    flip = "h q[39]; t q[39]; t q[39]; s q[39]; h q[39];"
    rotations = "".join(f"ry(0.3) q[{wire}];" for wire in range(39))
    circuit = loads(f'include "qelib1.inc"; qreg q[40]; {ghz} {flip} {rotations}')
    zeros = " & ".join(f"Z[{wire}]" for wire in range(40))
    assert check(circuit, f"{zeros} -> {claim}").status == "proved"
