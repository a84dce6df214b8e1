from tests.soundness.distance import run_trial


def test_distances_agree_with_trying_every_set_of_faults():
    for seed in range(120):
        _, faults = run_trial(str(seed))
        assert not faults, str(faults[0])
