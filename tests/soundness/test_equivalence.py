from collections import Counter

import pytest

import qtypes
from qtypes import H, X, equivalent
from tests.soundness.equivalence import run_trial


def test_random_pairs_agree_with_their_channels():
    counts = Counter()
    for number in range(25):
        own, faults = run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        counts += own
    assert {status for _, status in counts} >= {"proved", "refuted"}
    assert len({source for source, _ in counts}) == 4


@pytest.mark.parametrize(
    ("wrong", "caught_as"),
    [
        (lambda *_, **__: equivalent(X, X), "proved two programs"),
        (lambda *_, **__: equivalent(X, H), "refuted two programs"),
        (lambda *args, **_: equivalent(*args, atol=0.01), "proved two programs"),
        (lambda f, g, _, **options: equivalent(f, g, **options), "input is outside"),
    ],
    ids=["always proves", "always refutes", "ignores atol", "ignores given"],
)
def test_a_wrong_checker_is_caught(monkeypatch, wrong, caught_as):
    monkeypatch.setattr(qtypes, "equivalent", wrong)
    faults = (fault for seed in range(100) for fault in run_trial(seed)[1])
    assert any(caught_as in fault.what for fault in faults)
