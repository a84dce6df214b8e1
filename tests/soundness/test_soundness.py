import random

import pytest

import qtypes
from qtypes._checker import refuted
from qtypes._checker.verdict import Verdict
from qtypes._ir.formula import Precondition
from tests.oracle.programs import random_ops
from tests.soundness.experiment import Experiment
from tests.soundness.front_ends import FRONT_ENDS
from tests.soundness.trial import run_trial


@pytest.mark.parametrize("block", range(3))
def test_random_claims_agree_with_dense_simulation(block):
    for number in range(10):
        _, faults = run_trial(f"quick {block}:{number}")
        assert not faults, "\n\n".join(map(str, faults))


def test_a_checker_that_proves_everything_is_caught(monkeypatch):
    monkeypatch.setattr(qtypes, "check", lambda *_, **__: Verdict("proved", ()))
    faults = [fault for seed in range(3) for fault in run_trial(seed)[1]]
    assert any("proved a false claim" in fault.what for fault in faults)


def test_a_counterexample_that_cites_every_qubit_it_knows_is_caught(monkeypatch):
    monkeypatch.setattr(refuted, "evidence", lambda refutation: refutation.instead)
    faults = (fault for seed in range(21, 200) for fault in run_trial(seed)[1])
    assert any("cites what is right" in fault.what for fault in faults)


@pytest.mark.parametrize("front_end", FRONT_ENDS, ids=lambda each: each.name)
def test_wide_clifford_programs_are_never_unknown(front_end):
    rng, wires = random.Random(front_end.name), 30
    ops = random_ops(rng, "clifford", wires, [], 60, 12, 3, "pauli")
    ops = [each for op in ops if (each := front_end.adapt(op, in_loop=False))]
    program = front_end.load(Experiment("clifford", ops, wires, 12, Precondition(())))
    before = "|s>[0], (XX & (-1)^t ZZ)[1, 2], I[3], I[4:9], X[9:12], Z[...]"
    assert qtypes.check(program, f"{before} -> {qtypes.infer(program, before)}")
    for _ in range(3):
        a, b, c = rng.sample(range(wires), 3)
        for after in (f"+-Z[{a}]", f"I[{a}], I[{b}, {c}]", f"(-1)^s X{a}*Z{b}"):
            assert qtypes.check(program, f"{before} -> {after}").status != "unknown"
