from collections import Counter

from tests.soundness.spans import run_trial


def test_any_states_and_register_facts_agree_with_dense_simulation():
    total = Counter()
    for seed in range(80):
        counts, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    assert len(total) == 4
    assert min(total.values()) >= 8
