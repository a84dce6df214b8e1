import numpy as np
import pytest

from qtypes._engine.goal import Claim, Goal, Refutation, Witness
from qtypes._ir.formula import Condition, Eigen, Not, Precondition, Read, Split
from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.gates import CX, H, standard
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, bit
from qtypes._math.pauli import Pauli
from qtypes._support.source import NOWHERE
from tests.oracle import KINDS, assert_sound, breaks, holds, random_goal
from tests.oracle.matrices import gate_matrix

GHZ = [Apply(H, (0,), NOWHERE), Apply(CX, (0, 1), NOWHERE), Apply(CX, (0, 2), NOWHERE)]
Z0, Z1 = Pauli.of("Z", [0]), Pauli.of("Z", [1])


def goal_of(ops, formula, start=Precondition(())):  # noqa: B008
    return Goal([*ops, Claim(formula)], start, 3, 2)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_matrices_are_those_of_qiskit(name):
    library = pytest.importorskip("qiskit.circuit.library")
    from qiskit.quantum_info import Operator

    angles = (0.3, 0.7, 1.9)[: DEFINITIONS[name].angles]
    theirs = library.get_standard_gate_name_mapping()[name].base_class(*angles)
    assert np.allclose(gate_matrix(standard(name, *angles)), Operator(theirs).reverse_qargs().data)


def test_a_reset_qubit_stays_entangled_and_a_measured_one_does_not():
    apart = Condition((Split(((0,), (1,))),))
    assert not holds(goal_of([*GHZ, Reset(2, NOWHERE)], apart))
    assert holds(goal_of([*GHZ, Measure((2,), "Z", 0, NOWHERE)], apart))
    assert not holds(goal_of([*GHZ, Measure((2,), "X", 0, NOWHERE)], apart))


def test_a_read_bit_names_the_sign():
    measured = [*GHZ, Measure((2,), "Z", 0, NOWHERE)]
    assert holds(goal_of(measured, Condition((Read(Z0, 1), Eigen(Z1, bit(1))))))
    assert not holds(goal_of(measured, Condition((Read(Z0, 1), Eigen(Z1, ~bit(1))))))
    assert not holds(goal_of(GHZ, Condition((Read(Z0, 1),))))


def test_a_negation_fails_at_one_input():
    zero = Condition((Eigen(Z0, ZERO),))
    assert not holds(goal_of([], Not(zero), Precondition(((0,),))))
    assert holds(goal_of([], Not(zero), Precondition(((0,),), excluded=(zero,))))


def test_a_witness_must_be_an_admitted_and_possible_run():
    start = Precondition(((0,), (1,)), (Eigen(Z1, ONE),))
    goal = goal_of([Measure((0,), "Z", 0, NOWHERE)], Condition((Eigen(Z0, ZERO),)), start)

    def refutes(bits, first, second):
        witness = Witness(bits, [(Z0, first), (Z1, second)])
        return breaks(goal, Refutation(goal.claims[0], witness))

    assert refutes({0: True}, True, True)
    assert not refutes({0: True}, False, True)
    assert not refutes({0: True}, True, False)
    assert not refutes({}, False, True)


@pytest.mark.parametrize("kind", KINDS)
def test_about_half_of_the_random_goals_hold(kind):
    assert 25 < sum(holds(random_goal(seed, kind)) for seed in range(80)) < 55


@pytest.mark.parametrize(
    "prover",
    [lambda goal, budget: {}, lambda goal, budget: Refutation(goal.claims[0], Witness({}))],
)
def test_a_prover_that_always_says_the_same_is_caught(prover):
    with pytest.raises(AssertionError):
        for seed in range(20):
            assert_sound(prover, random_goal(seed))
