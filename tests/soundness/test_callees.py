from collections import Counter

from tests.soundness import callees, words


def counted(family, trials):
    total = Counter()
    for seed in range(trials):
        counts, faults = family.run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    return total


def test_words_agree_with_python():
    assert counted(words, 150)["words", "proved"] > 120


def test_summaries_agree_with_inlining_and_with_dense_matrices():
    total = counted(callees, 12)
    assert {status for _, status in total} == {"proved", "refuted"}
    assert total["typed parts, not inlined", "proved"]
