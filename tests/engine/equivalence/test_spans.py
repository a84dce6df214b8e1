"""The span of a `given` that has sums, against plain linear algebra."""

import os
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

from qtypes import Qbit, equivalent, gate, quantum

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
LETTERS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
PAULIS = {a + b: np.kron(LETTERS[a], LETTERS[b]) for a, b in product(LETTERS, repeat=2)}


def kernel(matrix):
    _, sizes, rows = np.linalg.svd(matrix)
    return rows[(sizes > 1e-9).sum() :].conj().T


def random_case(rng):
    """A reflection as a sum and a Pauli string of either sign, with columns for each and both."""
    normal = np.array([1, *rng.choices((0, 0, 1, -1, 1j), k=3)])
    norm = round(np.vdot(normal, normal).real)
    reflection = np.eye(4) - 2 * np.outer(normal, normal.conj()) / norm
    weights = {
        pauli: round(norm * np.vdot(each, reflection).real) for pauli, each in PAULIS.items()
    }
    terms = " ".join(f"{weight:+}*{pauli}" for pauli, weight in weights.items() if weight)
    pauli = rng.choice(list(PAULIS)[1:])
    parts = [
        kernel(np.vstack((reflection - np.eye(4), PAULIS[pauli] - sign * np.eye(4))))
        for sign in (1, -1)
    ]
    text = f"(({terms.lstrip('+')})/{4 * norm})[0, 1] and +-{pauli}[0, 1]"
    return text, kernel(reflection - np.eye(4)), np.hstack(parts)


def applying(matrix):
    @quantum
    def applies(a: Qbit, b: Qbit):
        gate(matrix)(a, b)

    return applies


@pytest.mark.parametrize("most_listed", [1, 100])
def test_random_sums_with_signed_paulis(monkeypatch, most_listed):
    monkeypatch.setattr("qtypes._engine.equivalence.pair._MOST_LISTED", most_listed)
    seen = Counter()
    for seed in range(40 * ROUNDS):
        rng = random.Random(seed)
        texts, spaces, spans = zip(*(random_case(rng) for _ in range(rng.randint(1, 2))))
        inside = np.hstack(spans)
        choices = inside, spaces[0], *(kernel(each.conj().T) for each in (inside, *spans))
        columns = rng.choice([each for each in choices if each.size])
        normal = columns @ [rng.gauss(0, 1) for _ in columns.T]
        matrix = np.eye(4) - 2 * np.outer(normal, normal.conj()) / np.vdot(normal, normal)
        is_equal = any(np.allclose(matrix @ inside, sign * inside) for sign in (1, -1))
        given = " or ".join(f"({text})" for text in texts)
        status = equivalent(applying(matrix), applying(np.eye(4)), given).status
        assert status in ("proved" if is_equal else "refuted", "unknown"), seed
        seen[status] += 1
    assert min(seen["proved"], seen["refuted"]) > 3
    assert most_listed == 1 or not seen["unknown"]
