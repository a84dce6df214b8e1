from collections import Counter

from tests.soundness.near_clifford import run_trial


def test_detectors_and_distance_agree_with_trying_every_set_of_faults():
    total = Counter()
    for seed in range(40):
        counts, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    sources, statuses = ("detectors", "their distance"), ("proved", "refuted")
    assert min(total[source, status] for source in sources for status in statuses) >= 3
