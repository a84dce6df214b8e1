from pathlib import Path

import pytest

from qtypes import Bit, H, Qbit, X, check, distribution, loads, quantum, statevector
from tests.checker import faulty

PROGRAMS = {
    name: getattr(faulty, name)
    for name in (
        *("missing_correction", "uncorrected_swap", "wrong_sign", "entangles", "dirty_ancilla"),
        *("drops_a_partner", "unmet_requirement", "false_ensure", "coin", "short_turn"),
        *("trusts_too_much", "bad_argument"),
    )
} | {"no_carry": faulty.no_carry.bind(a=4, b=4)}


@pytest.fixture(autouse=True)
def beside_the_programs(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent)


@pytest.mark.parametrize("name", PROGRAMS)
def test_diagnostic(name, golden):
    verdict = check(PROGRAMS[name])
    assert not verdict
    golden(name, str(verdict))


def test_a_wide_counterexample_stays_readable(golden):
    lines = [f"cx q[{wire}], q[{wire + 1}];" for wire in range(399)]
    circuit = loads('include "qelib1.inc"; qreg q[400];\n' + "\n".join(lines))
    golden("wide", str(check(circuit, "Z[q[0:300]] -> Z[q[399]]")))


def test_running_out_of_time(golden):
    verdict = check(faulty.wrong_sign, timeout=0)
    assert (verdict.status, verdict.counterexample) == ("unknown", None)
    golden("timeout", str(verdict))


def test_a_counterexample_has_the_run():
    found = check(faulty.missing_correction).counterexample
    assert (found.input, found.output, found.variables) == ("msg = |+>", "b = |->", {"s": 0})
    assert found.outcomes["m"] == 1


def test_a_counterexample_can_be_replayed():
    found = check(faulty.no_carry.bind(a=3, b=3)).counterexample
    x, y = found.variables["x"], found.variables["y"]
    (key,) = distribution(faulty.no_carry.bind(a=3, b=3), init=found.init)
    assert int(key[:2:-1], 2) == x ^ y != (x + y) % 8


def test_an_input_that_no_pauli_fixes_is_given_as_an_array():
    found = check(H, "0.6*X + 0.8*Z -> Z").counterexample
    assert abs(statevector(H, init=found.init)[1]) ** 2 == pytest.approx(0.2)


def test_a_counterexample_sets_the_bit_parameters():
    @quantum("Z -> Z")
    def flip(error: Bit, q: Qbit) -> None:
        if error:
            X(q)

    assert distribution(flip, init=check(flip).counterexample.init) == {"1": 1.0}
