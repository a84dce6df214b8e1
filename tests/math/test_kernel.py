"""The dense kernel and gate fusion agree with the oracle's plain products."""

import random

import numpy as np
import pytest

from qtypes._math import fusion, kernel
from qtypes._math.kernel import NOT, MatrixGate, apply_gate
from qtypes._support.budget import Budget
from tests.oracle.matrices import act, blocks, random_unitary


def random_gate(rng, width):
    wires = rng.sample(range(width), rng.randint(0, 4))
    count = rng.randint(0, len(wires))
    matrix = random_unitary(2**count, rng.randrange(1000))
    if rng.random() < 0.4:
        matrix = NOT if count == 1 and rng.random() < 0.5 else np.diag(np.exp(1j * matrix[0].real))
    return MatrixGate(matrix, tuple(wires[:count]), tuple(wires[count:]))


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("columns", [1, 3, 4])
def test_gates_alone_and_fused(monkeypatch, in_pieces, columns):
    if in_pieces:
        monkeypatch.setattr(kernel, "_PIECE", 32)
        monkeypatch.setattr(kernel, "_LARGEST_PRODUCT", 16)
        monkeypatch.setattr(fusion, "_LONGEST_GROUP", 2)
    for seed in range(10):
        rng, width = random.Random(seed), 8
        gates = [random_gate(rng, width) for _ in range(30)]
        expected = start = np.random.default_rng(seed).normal(size=(2,) * width + (columns,)) + 0j
        for gate in gates:
            whole = blocks(np.eye(2 ** len(gate.wires) - len(gate.matrix)), gate.matrix)
            expected = act(whole, gate.wires, expected)
        fused = list(fusion.fused(gates, Budget(), rng.randint(3, 5)))
        assert len(fused) < len(gates)
        for circuit in (gates, fused):
            tensor = start.copy(order=rng.choice("CF"))
            for gate in circuit:
                apply_gate(tensor, gate, range(width))
            assert np.allclose(tensor, expected), seed


@pytest.mark.parametrize("lone, busy", [(0, 1), (1, 0)])
def test_a_long_group_loses_no_gate(lone, busy):
    gates = [(lone,)] + [(busy,)] * 1000
    groups = [group for _, group in fusion.fusion_groups(gates, Budget())]
    assert sorted(index for group in groups for index in group) == list(range(len(gates)))
