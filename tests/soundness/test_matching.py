from collections import Counter

import pytest

import qtypes
from qtypes import equivalent
from tests.soundness.matching import run_trial


def test_routed_observed_and_named_pairs_agree_with_dense_simulation():
    counts = Counter()
    for number in range(30):
        own, faults = run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        counts += own
    assert len(counts) == 6  # each of three kinds is both proved and refuted


@pytest.mark.parametrize(
    ("changes", "caught_as"), [({"outputs": None}, "refuted two"), ({"atol": 0.9}, "proved two")]
)
def test_a_wrong_checker_is_caught(monkeypatch, changes, caught_as):
    monkeypatch.setattr(qtypes, "equivalent", lambda *both, **k: equivalent(*both, **k | changes))
    faults = (fault for seed in range(200) for fault in run_trial(seed)[1])
    assert any(caught_as in fault.what for fault in faults)
