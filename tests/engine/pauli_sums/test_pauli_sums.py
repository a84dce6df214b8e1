import math
import random

import numpy as np
import pytest

from qtypes._checker.reasons import clause
from qtypes._engine import pauli_sums
from qtypes._math.pauli import PauliSum
from qtypes._support.budget import Budget
from tests.engine.dense.goals import goal_of, status
from tests.oracle import KINDS, assert_sound, random_goal
from tests.oracle.inputs import random_vector
from tests.oracle.matrices import apply_operator
from tests.oracle.programs import random_gate, random_pauli
from tests.oracle.simulation import Run, simulate


@pytest.mark.parametrize("kind", KINDS)
def test_random_goals(kind):
    goals = (random_goal(seed, kind, claims=2) for seed in range(40))
    assert {"proved", "refuted"} <= {assert_sound(pauli_sums.prove, goal) for goal in goals}


@pytest.mark.parametrize("kind", KINDS)
def test_paulis_of_fixed_sign_are_settled_unless_the_input_has_a_condition(kind):
    for seed in range(30):
        goal = random_goal(seed, kind, formulas=("eigen", "fact"), guards="pauli")
        verdict = assert_sound(pauli_sums.prove, goal)
        assert verdict != "unknown" or not goal.precondition.admits.is_constant, seed


@pytest.mark.parametrize("seed", range(20))
def test_an_image_does_after_the_gates_what_the_pauli_does_before(seed):
    rng = random.Random(seed)
    ops = [random_gate(rng, "angles", 3) for _ in range(6)]
    pauli = random_pauli(rng, range(3))
    state = random_vector(8, rng).reshape(2, 2, 2)
    plain, moved = (
        simulate(ops, [Run({}, s)])[0].state for s in (state, apply_operator(pauli, state))
    )
    assert np.allclose(apply_operator(pauli_sums.image(ops, pauli, 64, Budget()), plain), moved)


def test_an_image_is_short_or_none():
    def image(statements, most):
        goal = goal_of(1, statements, "X -> X")
        return pauli_sums.image(goal.ops[:-1], goal.precondition.eigens[0].operator, most, Budget())

    assert [c for c, _ in image("t $0;", 2).terms] == pytest.approx([math.sqrt(0.5)] * 2)
    assert image("t $0;", 1) is None
    assert isinstance(image("t $0; h $0; t $0; tdg $0; h $0; tdg $0;", 1), PauliSum)


def test_any_width():
    portfolio = " ".join(f"cx ${w}, ${w + 1};" for w in range(299))
    rest = "*".join(f"X{w}" for w in range(299))
    for sign, expected in (("+", "proved"), ("-", "refuted")):
        after = f"{math.cos(0.3)}*{rest}*X299 {sign} {math.sin(0.3)}*{rest}*Y299"
        goal = goal_of(300, f"h $0; {portfolio} rz(0.3) $299;", f"Z[...] -> {after}")
        assert status(pauli_sums.prove, goal) == expected


@pytest.mark.parametrize(
    ("statements", "type", "expected"),
    [
        ("tdg $0; tdg $1; cx $0, $1;", "(X + Y)/sqrt(2), (X + Y)/sqrt(2) -> XI", "proved"),
        ("tdg $0;", "(XZ + YZ)/sqrt(2) -> XZ", "proved"),
        ("ry(0.3) $0; cx $0, $1; cx $0, $1;", "Z, I -> I, I", "proved"),
        ("ry(0.3) $0; cx $0, $1;", "Z, Z -> I, I", "unknown"),
        ("rx(1e-8) $0;", "Z, Z -> Z0", "proved"),
        ("rx(1e-8) $0;" * 3, "Z, Z -> Z0", "unknown"),
        ("rx(1e-3) $0;", "Z, Z -> Z0", "refuted"),
    ],
)
def test_verdicts(statements, type, expected):
    assert status(pauli_sums.prove, goal_of(2, statements, type)) == expected


def test_what_is_dropped_is_counted():
    """Each rotation adds only a term that is small enough to be dropped."""
    goal = goal_of(1, "rx(9e-15) $0;" * 400, "Z -> Z", atol=1e-12)
    assert status(pauli_sums.prove, goal) == "unknown"


def test_it_gives_up_at_the_gate_where_the_sum_grows_too_long():
    layer = "h q; t q;" + " ".join(f"cx ${w}, ${(w + 1) % 20};" for w in range(20))
    (reason,) = pauli_sums.prove(goal_of(20, layer * 12, "Z[...] -> Z0"), Budget()).values()
    assert "4,096 terms" in clause(reason)
    assert reason.site.line == 2
