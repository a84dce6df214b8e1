"""Each way of comparing programs, alone, against plain simulation of their channels."""

import os
from collections import Counter

import numpy as np
import pytest

from qtypes import equivalent
from qtypes._checker import equivalence
from qtypes._checker.equivalence import blocks, clifford, dense, paths
from tests.logic.channels import differ, random_pair, span
from tests.oracle import KINDS
from tests.oracle.inputs import witness_input

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))


def statuses(kinds, count):
    seen = Counter()
    for kind in kinds:
        for seed in range(count * ROUNDS):
            f, g, given = random_pair(seed, kind)
            verdict = equivalent(f.trace(), g.trace(), given)
            columns = span(given, f.inputs)
            seen[verdict.status] += 1
            if verdict.status != "unknown":
                assert differ(f, g, columns) == (verdict.status == "refuted"), (kind, seed)
            if verdict.status == "refuted" and verdict.counterexample.init is not None:
                state = witness_input(verdict.counterexample._witness, f.inputs).reshape(-1, 1)
                assert differ(f, g, state), (kind, seed)
                assert abs(columns @ np.linalg.pinv(columns) @ state - state).max() < 1e-9
    return seen


def test_small_programs_are_always_settled():
    assert set(statuses(KINDS, 20)) == {"proved", "refuted"}


def test_narrowing_keeps_the_answer(monkeypatch):
    monkeypatch.setattr(equivalence, "_NARROW", 0)
    monkeypatch.setattr(blocks, "_NARROWING_BLOCKS", (1, 2))
    assert {"proved", "refuted"} <= set(statuses(["angles"], 60))


@pytest.mark.parametrize(
    ("method", "kinds", "answers"),
    [
        (dense, KINDS, {"proved", "refuted"}),
        (clifford, ["clifford"], {"proved", "refuted", "unknown"}),
        (paths, KINDS, {"proved", "refuted", "unknown"}),
        (blocks, KINDS, {"proved", "unknown"}),
    ],
    ids=["dense", "clifford", "paths", "blocks"],
)
def test_one_method_on_untrimmed_programs(monkeypatch, method, kinds, answers):
    monkeypatch.setattr(equivalence, "_methods", lambda pair: [("alone", method.compare, None)])
    monkeypatch.setattr(equivalence, "without_common_end", lambda pair, budget: pair)
    monkeypatch.setattr(equivalence, "without_common_beginning", lambda pair, budget: (pair, []))
    seen = statuses(kinds, 80 // len(kinds))
    assert set(seen) == answers
