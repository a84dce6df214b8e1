"""Each prover against dense simulation, with Hypothesis choosing and shrinking the goal's shape."""

from importlib import import_module

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracle import FORMULAS, KINDS, assert_sound, random_goal

GOALS = st.builds(
    random_goal,
    st.integers(0, 2**32),
    st.sampled_from(KINDS),
    formulas=st.lists(st.sampled_from(FORMULAS), max_size=3).map(lambda more: ("eigen", *more)),
    wires=st.integers(2, 5),
    gates=st.integers(2, 14),
    measurements=st.integers(0, 3),
    resets=st.integers(0, 2),
    guards=st.sampled_from([None, "pauli", "any"]),
    inputs=st.sampled_from(["fixed", "kets", "any"]),
)


@pytest.mark.parametrize("name", ["stabilizer", "pauli_sums", "path_sums", "dense"])
def test_no_wrong_verdict(name):
    prove, seen = import_module(f"qtypes._engine.{name}").prove, set()

    @settings(max_examples=80)
    @given(GOALS)
    def agrees(goal):
        seen.add(assert_sound(prove, goal))

    agrees()
    assert {"proved", "refuted"} <= seen
