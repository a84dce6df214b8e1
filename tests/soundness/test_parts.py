from collections import Counter

from tests.soundness.parts import run_trial


def test_conserving_and_clifford_parts_agree_with_their_matrices():
    total = Counter()
    for seed in range(40):
        counts, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    assert {status for _, status in total} == {"proved", "refuted"}
    assert len(total) == 4
