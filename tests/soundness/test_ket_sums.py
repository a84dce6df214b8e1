from collections import Counter

from tests.soundness.ket_sums import run_trial


def test_sums_of_kets_agree_with_plain_vectors():
    statuses = Counter()
    for number in range(40):
        counts, faults = run_trial(f"kets:{number}")
        assert not faults, "\n".join(map(str, faults))
        statuses.update(status for _, status in counts)
    assert statuses["proved"] > 10
    assert statuses["refuted"] > 10
    assert not statuses["unknown"]
