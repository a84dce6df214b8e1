import pytest

from qtypes import parse


@pytest.mark.parametrize(
    ("state", "side", "ebits"),
    [
        ("|0000> + exp(1j*pi/4)*|1111>", (0, 1), 1),
        ("|000001> + |000010> + |000100> + |001000> + |010000> + |100000>", (0, 2, 4), 1),
        ("|0000> + |0101> + |1010>", (0, 1), 2),
        ("|0000> + |0101> + |1010>", (0, 2), 1),
    ],
)
def test_a_sum_of_kets_has_the_ebits_of_its_schmidt_rank(state, side, ebits):
    assert parse(state).ebits(*side) == ebits
