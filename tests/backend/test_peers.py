"""The simulator agrees with Qiskit and Stim."""

import numpy as np
import pytest

from qtypes import run, statevector, unitary


@pytest.mark.parametrize("width", [3, 5, 15])
def test_random_circuits_match_qiskit(width):
    random_circuit = pytest.importorskip("qiskit.circuit.random").random_circuit
    info = pytest.importorskip("qiskit.quantum_info")
    for seed in range(3 if width < 6 else 1):
        circuit = random_circuit(width, 12, max_operands=min(width, 4), seed=seed)
        assert np.allclose(statevector(circuit), info.Statevector(circuit.reverse_bits()).data)
        if width < 6:
            assert np.allclose(unitary(circuit), info.Operator(circuit.reverse_bits()).data)


def rank(rows):
    basis = {}
    for row in rows:
        while row and row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        basis[row.bit_length()] = row
    return len(basis.keys() - {0})


def random_stim_circuit(stim, seed):
    random, circuit = np.random.default_rng(seed), stim.Circuit("M 0")
    for name in random.choice(
        [
            "H",
            "S",
            "SQRT_X",
            "X",
            "CX",
            "CX",
            "CZ",
            "ISWAP",
            "M",
            "MX",
            "MR",
            "R",
            "RY",
            "MPP",
            "if",
        ],
        400,
    ):
        first, second = random.permutation(30)[:2]
        if name == "MPP":
            circuit += stim.Circuit(f"MPP X{first}*Y{second}")
        elif name == "if":
            circuit += stim.Circuit(f"CY rec[-1] {first}")
        else:
            circuit.append(name, [first, second] if name in ("CX", "CZ", "ISWAP") else [first])
    return circuit


def test_shots_span_the_same_space_as_stims():
    """The records of a Clifford circuit are uniform over an affine space."""
    stim = pytest.importorskip("stim")
    circuits = [random_stim_circuit(stim, seed) for seed in range(10)]
    circuits.append(stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=4))
    for circuit in circuits:
        ours = [int(key, 2) for key in run(circuit, 400, seed=1).counts]
        samples = circuit.compile_sampler(seed=1).sample(400)
        theirs = [int("".join(map(str, row)), 2) for row in samples.astype(int)]
        spans = [rank(key ^ theirs[0] for key in keys) for keys in (ours, theirs, ours + theirs)]
        assert len(set(spans)) == 1
