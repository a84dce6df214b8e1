from collections import Counter

import numpy as np
import pytest

from qtypes._backend.tally import Packed, counts_of


@pytest.mark.parametrize("rows", [0, 1, 9, 32, 33, 70])
def test_counts_are_those_of_the_shots_one_by_one(rows):
    rng, shots = np.random.default_rng(rows), 203
    bits = rng.integers(2, size=(rows, 12), dtype=np.uint8)[:, rng.integers(12, size=shots)]
    places = rng.permutation(np.repeat(np.arange(rows), 2))
    keys = ("".join(map(str, shot[places])) for shot in bits.T)
    assert counts_of([Packed(np.packbits(bits, axis=1), shots, places)]) == Counter(keys)
