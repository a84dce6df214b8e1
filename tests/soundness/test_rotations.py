from collections import Counter

from qtypes._engine.equivalence import rotation_product
from tests.soundness.rotations import run_trial


def test_random_pairs_with_unknown_or_slightly_different_angles():
    counts = Counter()
    for number in range(40):
        own, faults = run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        counts += own
    assert len({key for key in counts if key[1] in ("proved", "refuted")}) == 6


def test_a_bound_that_is_too_low_is_caught(monkeypatch):
    size = rotation_product.RotationProduct.size
    monkeypatch.setattr(rotation_product.RotationProduct, "size", lambda *args: size(*args) / 8)
    faults = (fault for seed in range(100) for fault in run_trial(seed)[1])
    assert any("too low" in fault.what for fault in faults)
