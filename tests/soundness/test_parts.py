from collections import Counter

from tests.soundness.parts import run_trial


def test_programs_made_of_parts_agree_with_their_matrices():
    total = Counter()
    for seed in range(40):
        counts, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
        total += counts
    assert total["composed parts", "proved"] >= 5
    for form in ("conserved parts", "clifford parts"):
        assert min(total[form, "proved"], total[form, "refuted"]) >= 2
        assert not total[form, "unknown"]
