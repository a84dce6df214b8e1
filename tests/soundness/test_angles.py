from collections import Counter

from tests.soundness.angles import run_trial


def test_claims_about_every_angle_agree_with_dense_simulation():
    total = Counter()
    for seed in range(24):
        counts, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    assert min(total["angles", "proved"], total["angles", "refuted"]) >= 6
