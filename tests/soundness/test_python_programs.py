from collections import Counter

import pytest

from qtypes._dsl.isolation import Isolation
from tests.oracle import eager
from tests.soundness.python_programs import Trial, run_trial
from tests.soundness.python_writer import PRELUDE

FRAME = """
@quantum
def update(k, frame=None):
    if measure(H(k)):
        frame[0] = 1
@quantum
def main(a, b, c, k):
    frame = [0]
    update(k, frame)
    if frame[0]:
        X(a)
    return measure(k), 0
"""


def test_the_tracer_agrees_with_plain_python():
    statuses = Counter()
    for number in range(16):
        counts, faults = run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        for (_, status), count in counts.items():
            statuses[status] += count
    assert min(statuses["proved"], statuses["refuted"]) > statuses["error"] + statuses["unknown"]


def test_each_sequence_of_outcomes_is_run_once():
    endings = eager.endings(PRELUDE + FRAME, eager.basis_state("0000"), 1)
    assert [ending.result for ending in endings] == [(0, 0), (1, 0)]
    for ending, digits in zip(endings, ("0000", "1001")):
        assert ending.chance == pytest.approx(0.5)
        assert ending.state == pytest.approx(eager.basis_state(digits))


def test_a_tracer_that_undoes_nothing_is_caught(monkeypatch):
    assert Trial(FRAME, "0000", True).attempt(Trial.compare_chances)[0] == "proved"
    monkeypatch.setattr(Isolation, "undo_path", lambda _: None)
    monkeypatch.setattr(Isolation, "rejoin", lambda _: True)
    monkeypatch.setattr(Isolation, "add_to", lambda *_: None)
    assert Trial(FRAME, "0000", True).attempt(Trial.compare_chances)[0] == "fault"
