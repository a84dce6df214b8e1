import numpy as np
import pytest

from qtypes._ir import gates
from qtypes._ir.steps import matrix_of
from qtypes._ir.synthesis import is_cheap, synthesize

quantum_info = pytest.importorskip("qiskit.quantum_info")


def random_unitary(width, seed):
    return quantum_info.random_unitary(2**width, seed=seed).data


def checked(matrix):
    """The steps, once they are seen to give the matrix, alone and under a control."""
    gate = gates.from_matrix(matrix, "g")
    np.testing.assert_allclose(matrix_of(gate.steps, gate.arity), matrix, rtol=0, atol=1e-12)
    expected = np.eye(2 * len(matrix), dtype=complex)
    expected[len(matrix) :, len(matrix) :] = np.conj(matrix).T
    undone = matrix_of(gate.controlled().inverse().steps, gate.arity + 1)
    np.testing.assert_allclose(undone, expected, rtol=0, atol=1e-12)
    return gate.steps


def permutation(images):
    return np.eye(len(images))[:, images]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_any_unitary(width):
    for seed in range(3):
        steps = checked(random_unitary(width, seed))
        assert width > 1 or len(steps) <= 6


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
def test_clifford_up_to_a_phase_gives_clifford_steps(width):
    for seed in range(12):
        matrix = quantum_info.random_clifford(width, seed=seed).to_matrix() * np.exp(0.7j * seed)
        assert is_cheap(matrix)
        assert all(step.is_clifford for step in checked(matrix))


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
def test_permutations_with_phases_need_no_hadamard(width):
    rng = np.random.default_rng(width)
    for _ in range(4):
        matrix = permutation(rng.permutation(2**width)) * np.exp(1j * rng.random(2**width))
        assert is_cheap(matrix)
        assert all(step.kind != "h" for step in checked(matrix))


def test_structured_matrices_are_short():
    assert len(checked(permutation([0, 1, 2, 3, 4, 5, 7, 6]))) == 1
    assert len(checked(np.diag([1] * 15 + [-1]))) == 1
    assert len(checked(permutation(np.roll(np.arange(32), -1)))) <= 32
    assert len(checked(np.kron(np.diag([1, np.exp(0.3j)]), np.diag([1, np.exp(0.4j)])))) == 2
    idle = checked(np.kron(np.eye(4), random_unitary(1, 0)))
    assert {qubit for step in idle for qubit in step.qubits} == {2}


def test_controlled_paulis_stay_clifford():
    for label in ("X", "Y", "-Z", "iXY", "ZXY"):
        assert (
            gates.from_matrix(quantum_info.Pauli(label).to_matrix(), "p").controlled().is_clifford
        )


@pytest.mark.parametrize("angle", [1e-6, 1e-9, 1e-11])
def test_a_nearly_clifford_matrix_is_not_rounded(angle):
    tilt = gates.standard("ry", angle).target_matrix
    for matrix in (tilt, tilt @ gates.H.target_matrix, np.kron(tilt, gates.H.target_matrix)):
        assert not all(step.is_clifford for step in checked(matrix))


def test_a_wide_generic_matrix_is_not_cheap():
    assert not is_cheap(random_unitary(5, 0))
    assert synthesize(np.eye(32, dtype=complex)) == []
