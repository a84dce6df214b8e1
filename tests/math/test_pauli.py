import itertools

import numpy as np

from qtypes._math.pauli import Pauli, mask_of, ones

MATRICES = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
PAULIS = [Pauli.of(letters, (0, 1)) for letters in itertools.product("IXYZ", repeat=2)]


def matrix(pauli):
    return np.kron(MATRICES[pauli.letter(0)], MATRICES[pauli.letter(1)])


def test_products_and_commutation_match_the_matrices():
    for a, b in itertools.product(PAULIS, repeat=2):
        pauli, power = a.times(b)
        assert np.allclose(matrix(a) @ matrix(b), 1j**power * matrix(pauli))
        assert a.commutes(b) == np.allclose(matrix(a) @ matrix(b), matrix(b) @ matrix(a))


def test_letters_name_their_wires():
    assert Pauli.of("XIYZ", (7, 1, 0, 300)).letters() == [(0, "Y"), (7, "X"), (300, "Z")]


def test_masks_round_trip():
    for positions in ([], [0], [3, 1000], list(range(0, 500, 7))):
        assert list(ones(mask_of(positions))) == positions
