import itertools
import random
from fractions import Fraction

from qtypes._engine.chances import Allowed, ChanceGoal, Interval, stabilizers, vectors
from qtypes._engine.chances.counting import weighted
from qtypes._engine.goal import Claim, Goal, outcomes_in
from qtypes._ir.formula import Condition, Fact, Precondition
from qtypes._math.bits import ONE, bit
from qtypes._support.budget import Budget
from tests.oracle.programs import random_bit_expr, random_ops
from tests.oracle.simulation import value

ROUNDS = 80


def random_formula(rng, numbers, depth):
    if not depth:
        return random_bit_expr(rng, numbers)
    left, right = (random_formula(rng, numbers, rng.randrange(depth)) for _ in range(2))
    return rng.choice((left & right, left | right, (left & right) ^ bit(rng.choice(numbers))))


def test_weights_agree_with_counting():
    for seed in range(ROUNDS):
        expr = random_formula(random.Random(seed), list(range(6)), 4)
        terms = list(weighted(expr, {0, 2, 3, 5}, Budget()))
        for others in itertools.product((0, 1), repeat=2):
            fixed = dict(zip((1, 4), others))
            rows = (dict(zip((0, 2, 3, 5), row)) for row in itertools.product((0, 1), repeat=4))
            count = sum(value(expr, fixed | row) for row in rows)
            assert sum(w for guard, w in terms if value(guard, fixed)) == Fraction(count, 16)


def test_stabilizers_agree_with_dense_vectors_on_free_inputs():
    compared = 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        ops = random_ops(rng, "clifford", 4, [8, 9], 20, 5, 1, rng.choice(("pauli", "any")))
        numbers = [*outcomes_in(ops), 8, 9]
        given = rng.choice((ONE, random_formula(rng, numbers, 1)))
        claim = Claim(Condition((Fact(random_formula(rng, numbers, 2)),)), given)
        goal = Goal([*ops, claim], Precondition((tuple(range(rng.randint(1, 4))),)), 4, 10)
        exact = stabilizers.bounds(ChanceGoal(goal), Budget())
        if not isinstance(exact, Interval):
            continue
        dense = vectors.bounds(ChanceGoal(goal), Budget())
        assert exact.is_empty == dense.is_empty
        if not exact.is_empty:
            compared += 1
            assert abs(exact.low - dense.low) + abs(exact.high - dense.high) < 1e-9, seed
            found = stabilizers.bounds(ChanceGoal(goal, Allowed(exact.low, is_open=True)), Budget())
            assert found.witness and found.low == exact.low, seed
    assert compared > ROUNDS / 2
