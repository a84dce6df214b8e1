from collections import Counter

from qtypes._checker.forms import coherent
from tests.soundness.coherent import run_trial


def _trials(count):
    results = [run_trial(f"quick:{number}") for number in range(count)]
    return sum((own for own, _ in results), Counter()), [f for _, own in results for f in own]


def test_random_arrows_agree_with_dense_simulation():
    counts, faults = _trials(30)
    assert not faults, "\n\n".join(map(str, faults))
    assert {status for _, status in counts} == {"proved", "refuted"}


def test_a_checker_that_ignores_phases_is_caught(monkeypatch):
    monkeypatch.setattr(coherent._CoherentArrow, "is_proved_at_once", lambda *_: True)
    assert any("proved an arrow" in fault.what for fault in _trials(15)[1])
