import itertools
from math import pi

import numpy as np
import pytest

from qtypes import UsageError
from qtypes._ir import gates
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._ir.steps import half_turns, matrix_of

library = pytest.importorskip("qiskit.circuit.library")
quantum_info = pytest.importorskip("qiskit.quantum_info")

CLASSES = {name: gate.base_class for name, gate in library.get_standard_gate_name_mapping().items()}
CLASSES |= {"c3x": library.C3XGate, "c4x": library.C4XGate}
NAMES = [*DEFINITIONS, *ALIASES]


def angle_sets(name):
    count = DEFINITIONS[ALIASES.get(name, (name,))[0]].angles
    if not count:
        return [()]
    firsts = [0.37, -2.1, 1000.5, *(k * pi / 2 for k in range(-8, 9))]
    others = [(0.9, -1.3), (pi / 2, pi), (pi / 4, -pi / 4)]
    return list(dict.fromkeys((a, *b)[:count] for a, b in itertools.product(firsts, others)))


def qiskit_matrix(name, angles):
    return quantum_info.Operator(CLASSES[name](*angles)).reverse_qargs().data


def with_control(matrix):
    return np.kron(np.diag([1, 0]), np.eye(len(matrix))) + np.kron(np.diag([0, 1]), matrix)


def assert_matrix(gate, expected):
    np.testing.assert_allclose(matrix_of(gate.steps, gate.arity), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_gate_with_inverse_and_controls_is_qiskits(name):
    for angles in angle_sets(name):
        gate, expected = gates.standard(name, *angles), qiskit_matrix(name, angles)
        assert_matrix(gate, expected)
        assert_matrix(gate.inverse(), expected.conj().T)
        assert_matrix(gate.controlled(), with_control(expected))
        assert_matrix(gate.controlled(2).inverse(), with_control(with_control(expected)).conj().T)
        size = 2**gate.targets
        np.testing.assert_allclose(gate.target_matrix, expected[-size:, -size:], atol=1e-12)


def is_clifford(matrix):
    try:
        quantum_info.Clifford.from_matrix(matrix)
    except Exception:
        return False
    return True


@pytest.mark.parametrize("name", [n for n in NAMES if n != "global_phase"])
def test_clifford_gates_are_recognised(name):
    for angles in angle_sets(name):
        gate = gates.standard(name, *angles)
        assert gate.is_clifford == is_clifford(qiskit_matrix(name, angles)), angles


def test_angles_near_a_round_one_are_kept_apart_from_it():
    assert half_turns(3 * pi / 4) == 0.75
    assert half_turns(pi / 2**80) == 2**-80
    assert half_turns(1e-12) != 0
    assert not gates.standard("rz", pi / 2 + 1e-12).is_clifford


def test_gates_without_angles_are_shared():
    assert gates.standard("cx") is gates.X.controlled()
    assert gates.S.inverse() is gates.SDG


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 1], [1, -1]], "not unitary"),
        ([[float("nan"), 0], [0, 1]], "not unitary"),
        (np.eye(3), "2x2, 4x4"),
        ([1, 0], "2x2, 4x4"),
        ("hello", "square array of numbers"),
    ],
)
def test_bad_matrices_are_refused(matrix, message):
    with pytest.raises(UsageError, match=message):
        gates.from_matrix(matrix, "g")


def test_a_matrix_typed_with_eight_digits_is_clifford():
    r = 0.70710678
    assert gates.from_matrix([[r, r], [r, -r]], "g").is_clifford


def test_an_opaque_gate_has_no_matrix():
    with pytest.raises(UsageError, match="opaque"):
        _ = gates.opaque("box", 1).steps
