from qtypes import Bit, Qbit, X, check, loads, measure, new, quantum


@quantum
def read(n: int) -> list[Bit]:
    qs = new(n)
    X(qs[1:3])
    return measure(qs)


@quantum
def twice(qs: list[Qbit]) -> list[Bit]:
    first = measure(qs[1:])
    X(qs[1])
    return first + measure(qs[1:])


def test_a_register_is_one_outcome_and_keeps_its_keys():
    found = check(read.bind(n=4), "[out == 3]").counterexample
    assert str(found) == "measure(qs) = 0110 gives out = 6"
    assert found.outcomes == {"m": 0, "m2": 1, "m3": 1, "m4": 0}
    assert "measure(qs) = 0110000 gives" in str(check(read.bind(n=7), "[out == 3]"))


def test_two_measurements_of_a_slice_go_by_their_lines():
    text = str(check(twice.bind(qs=3), "|000> -> [out == 0]").counterexample)
    assert "measure(qs[1:3]) at line 13 = 00 and measure(qs[1:3]) at line 15 = 10" in text


def test_a_circuit_measured_qubit_by_qubit():
    body = "x q[0]; measure q[1] -> c[0]; measure q[0] -> c[1];"
    circuit = loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; {body}')
    assert "measure(q) = 10 give c = 2" in str(check(circuit, "|00> -> [c == 0]"))
