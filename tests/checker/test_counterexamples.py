"""What a counterexample cites is wrong in its run."""

from pathlib import Path

import pytest

from qtypes import check, loads

ADDER = Path(__file__).parents[1] / "cases" / "fourier_adder.qasm"


def circuit(width, statements):
    return loads(f'OPENQASM 3; include "stdgates.inc"; qubit[{width}] q; {statements}')


def test_a_counterexample_cites_a_qubit_that_is_wrong():
    verdict = check(ADDER, "|x>[a] & |y>[b] & Z[w] -> |x>[a] & |x + y>[b] & Z[w]")
    assert verdict.status == "refuted"
    found = verdict.counterexample
    total = found.variables["x"] + found.variables["y"]
    assert not any(f"b[{n}] = |{total >> n & 1}>" in found.output for n in range(6))


@pytest.mark.parametrize("width", [3, 14])
@pytest.mark.parametrize("gates", ["h q[1];", "h q[1]; t q[1]; h q[1];", "ry(0.3) q[1];"])
def test_the_right_bits_of_a_register_go_uncited(width, gates):
    padding = "".join(f"ccx q[{n}], q[1], q[0];" for n in range(2, width))
    verdict = check(circuit(width, f"x q[0]; {gates} {padding}"), "|(1)>[q]")
    assert "q[1]" in verdict._diagnostics[0].label
    assert not any(f"q[{n}]" in verdict.counterexample.output for n in (0, 2))


def test_a_qubit_that_is_separable_is_not_called_entangled():
    verdict = check(circuit(3, "ry(0.3) q[0]; ry(0.7) q[1]; cx q[1], q[2];"), "I, I, I")
    assert "q[1] and q[2] come out entangled" in str(verdict)
    assert "q[0]" not in verdict.counterexample.output


def test_a_pauli_that_a_right_state_has_too_is_no_evidence():
    verdict = check(circuit(2, "ry(0.7) q[0]; cx q[0], q[1];"), "Z[0]")
    assert verdict.counterexample.output == "a state that is outside the type with chance 0.118"


def test_a_register_is_named_by_its_own_qubits():
    verdict = check(circuit(3, "x q[0]; x q[1];"), "|(1)>[2, 0]")
    assert verdict.counterexample.output == "(q[2], q[0]) = 2, not 1"


def test_a_hidden_name_is_given_no_made_up_value():
    verdict = check(circuit(4, "x q[0]; x q[2]; x q[3];"), "|_m>[0:2] & |_m + 1>[2:4]")
    assert "not 1" not in verdict.counterexample.output
