"""Slicing, cancelling and splitting claims into pieces change no verdict."""

import dataclasses
import random
from collections import Counter

import pytest

from qtypes._engine import ladder
from qtypes._engine.columns import pulled_back, pushed_forward
from qtypes._engine.goal import Claim, Goal, Guarded, Refutation
from qtypes._engine.slicing import unguarded
from qtypes._ir.bits import ZERO, bit, parity
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Condition, Eigen, Fact, Start
from qtypes._ir.pauli import Pauli
from qtypes._ir.trace import Apply, Measure
from tests.oracle import KINDS, assert_sound, breaks, holds, random_goal


def decide_with_all_outcomes(goal, budget):
    """A witness leaves open the outcomes that don't bear on it; some choice of them is a run."""
    answer = ladder.decide(goal, budget)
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


@pytest.mark.parametrize("narrow", [0, ladder._NARROW])
@pytest.mark.parametrize("kind", KINDS)
def test_small_goals_are_settled_rightly(kind, narrow, monkeypatch):
    monkeypatch.setattr(ladder, "_NARROW", narrow)
    goals = (random_goal(seed, kind, wires=5, guards="any", claims=2) for seed in range(100))
    found = Counter(assert_sound(decide_with_all_outcomes, goal) for goal in goals)
    assert min(found["proved"], found["refuted"]) > 10
    assert found["unknown"] <= 1


def random_words(generator, wires, bits):
    for _ in range(30):
        letters = generator.choices("IIXYZ", k=wires)
        sign = parity(bit(number) for number in range(bits) if generator.random() < 0.3)
        yield Pauli.of(letters, range(wires)), sign


def implies(before, ops, after, goal):
    word, sign = before
    everything = (tuple(range(goal.wires)),)
    start = (
        Start(everything, (Eigen(word, sign),)) if word.support else Start(everything, (), ~sign)
    )
    atom = Eigen(*after) if after[0].support else Fact(~after[1])
    return start.admits == ZERO or holds(
        Goal([*ops, Claim(Condition((atom,)))], start, goal.wires, goal.bits)
    )


def test_words_carried_in_columns_agree_with_simulation():
    carried = 0
    for seed in range(60):
        goal = random_goal(seed, "clifford" if seed % 4 else "clifford_t", guards="pauli", wires=3)
        ops = [op for op in goal.ops if not isinstance(op, Claim)]
        words = list(random_words(random.Random(seed), goal.wires, goal.bits))
        for after, before in zip(words, pulled_back(ops, words, goal.wires, Budget())):
            carried += before is not None
            assert before is None or implies(before, ops, after, goal), (seed, after)
        gates = [op for op in ops if not isinstance(op, Guarded) and isinstance(op, Apply)]
        for before, after in zip(words[:5], pushed_forward(gates, words, goal.wires, Budget())):
            assert after is None or implies(before, gates, after, goal), (seed, before)
    assert carried > 500
