from collections import Counter

import qtypes
from tests.soundness.chances import run_trial


def test_random_chances_agree_with_simulation():
    counts = Counter()
    for number in range(12):
        own, faults = run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        counts += own
    assert {status for _, status in counts} >= {"proved", "refuted"}


def test_a_loose_checker_is_caught(monkeypatch):
    check = qtypes.check
    monkeypatch.setattr(qtypes, "check", lambda *args, **_: check(*args, atol=1e-5))
    faults = (fault for seed in range(100) for fault in run_trial(seed)[1])
    assert any("proved a false chance" in fault.what for fault in faults)
