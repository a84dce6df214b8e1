"""Each way of comparing programs, alone, against plain simulation of their channels."""

import os
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from qtypes import equivalent
from qtypes._engine import tuning
from qtypes._engine.equivalence import blocks, clifford, dense, paths, portfolio
from qtypes._engine.equivalence.pair import pair_of
from qtypes._engine.equivalence.trimming import without_unobserved
from qtypes._engine.goal import Guarded
from qtypes._engine.scheduler import Method
from qtypes._math.bits import all_of, bit
from tests.engine.equivalence.channels import Circuit, differ, random_pair, span
from tests.oracle import KINDS
from tests.oracle.inputs import witness_input
from tests.oracle.programs import random_ops
from tests.oracle.simulation import value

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


def test_reducing_keeps_the_answer(monkeypatch):
    monkeypatch.setattr(tuning, "QUICK_ON_EVERY_INPUT", 0)
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    monkeypatch.setattr(portfolio, "_quickly_refuted", lambda *_: None)
    monkeypatch.setattr(blocks, "_WIDEST_WHEN_REDUCING", (1, 2))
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
    monkeypatch.setattr(portfolio, "_LOOP_FREE", [Method("alone", method.compare)])
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    monkeypatch.setattr(portfolio, "without_common_end", lambda pair, budget: pair)
    monkeypatch.setattr(portfolio, "without_common_beginning", lambda pair, budget: (pair, []))
    seen = statuses(kinds, 80 // len(kinds))
    assert set(seen) == answers


def test_dropping_unobserved_gates_keeps_the_answer(monkeypatch):
    def as_observed(f, g, given, budget, atol):
        pair = pair_of(f, g, given, budget, atol)
        return without_unobserved(pair, budget) or pair

    monkeypatch.setattr(portfolio, "pair_of", as_observed)
    assert set(statuses(KINDS, 20)) == {"proved", "refuted"}


def test_random_settings_of_too_many_parameters_only_refute(monkeypatch):
    monkeypatch.setattr(portfolio, "_LOOP_FREE", [Method("alone", dense.compare)])
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    monkeypatch.setattr(portfolio, "without_common_end", lambda pair, budget: pair)
    monkeypatch.setattr(portfolio, "without_common_beginning", lambda pair, budget: (pair, []))
    monkeypatch.setattr(portfolio, "without_unobserved", lambda pair, budget: None)
    monkeypatch.setattr(dense, "_MOST_PARAMETERS", 0)
    seen = Counter()
    for seed in range(30 * ROUNDS):
        rng = random.Random(seed)
        ops = random_ops(rng, "angles", 2, [], 2, 0, 0, None)
        own = [all_of(map(bit, rng.sample(range(3), rng.randint(1, 3)))) for _ in ops]
        other = [rng.choice((each, each, each & ~bit(rng.randrange(3)))) for each in own]
        pair = [Circuit(list(map(Guarded, each, ops)), 2, 2, (0, 1), ()) for each in (own, other)]

        def differ_at(bits, pair=pair):
            run = ([op.op for op in each.ops if value(op.condition, bits)] for each in pair)
            return differ(*(Circuit(each, 2, 2, (0, 1), ()) for each in run), np.eye(4))

        parameters = {"q0": 0, "q1": 1, "a": bit(0), "b": bit(1), "c": bit(2)}
        verdict = equivalent(*(replace(each.trace(), parameters=parameters) for each in pair))
        if verdict.status == "refuted":
            assert differ_at(dict.fromkeys(range(3), False) | verdict.counterexample._witness.bits)
        seen[verdict.status] += 1
    assert set(seen) == {"refuted", "unknown"}
