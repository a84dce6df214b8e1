import itertools
from math import pi

import numpy as np
import pytest

from qtypes._ir import gates
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._ir.gate_table import COMPILED_RC3X, DEFINITIONS
from qtypes._ir.steps import matrix_of, phase
from qtypes._ir.symbolic import symbolic_steps

A, B = (LinearForm.of(AngleSymbol(name)) for name in "ab")
VALUES = {"a": 0.83, "b": -7.4}


@pytest.mark.parametrize("name", [name for name, each in DEFINITIONS.items() if each.angles])
def test_symbolic_steps_make_the_gate_with_its_phase(name):
    choices = [A, 2 * B - A + pi / 2, pi, pi / 2]
    for angles in itertools.product(choices, repeat=DEFINITIONS[name].angles):
        plain = gates.standard(name, *angles)
        for gate in (plain, plain.inverse().controlled()):
            steps = []
            for step in symbolic_steps(gate):
                steps += phase(step.unknown.at(VALUES), *step.qubits) if step.unknown else [step]
            expected = matrix_of(gate.at(VALUES).steps, gate.arity)
            np.testing.assert_allclose(matrix_of(steps, gate.arity), expected, atol=1e-12)


def test_the_compiled_form_of_rcccx_is_the_same_gate():
    expected = gates.standard("rcccx").target_matrix
    np.testing.assert_allclose(matrix_of(COMPILED_RC3X, 4), expected, atol=1e-12)
