from collections import Counter

from tests.soundness.faults import run_trial


def test_faults_agree_with_trying_every_set_on_dense_vectors():
    total = Counter()
    for seed in range(8):
        counts, mistakes = run_trial(str(seed))
        assert not mistakes, str(mistakes[0])
        total.update({status: count for (_, status), count in counts.items()})
    assert min(total["proved"], total["refuted"]) >= 4
