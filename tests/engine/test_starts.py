"""Inputs with many cases, of which dense vectors take all but the first."""

import pytest

from qtypes import check, loads
from qtypes._engine import starts

_ROUND = "ry(0.3) q[{0}]; cx q[{0}], q[{1}]; rz(0.4) q[{1}];"


def ring(*wires):
    return "".join(_ROUND.format(*pair) for pair in zip(wires, (*wires[1:], wires[0]))) * 6


@pytest.mark.parametrize(
    ("statements", "type", "status"),
    [
        (ring(2, 3, 4) + "t q[0];", "I[0], I[1] -> separable(0, 1)", "refuted"),
        (ring(0, 2), "Z[1] & (I[0], I[3]) -> separable(0, 1) and separable(1, 3)", "proved"),
        (ring(1, 2), "Z[0] or X[0] or Y[0] or Z[3] -> +-Z[0] or X[0] or Y[0] or Z[3]", "proved"),
        (ring(1, 2), "Z[0] or X[0] or Y[0] or Z[1] -> +-Z[0] or X[0] or Y[0] or Z[1]", "refuted"),
    ],
)
def test_the_verdict_and_its_message_do_not_depend_on_speed(statements, type, status, monkeypatch):
    circuit = loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[5]; {statements}')
    verdicts = []
    for slow in (0, float("inf")):
        monkeypatch.setattr(starts, "WORK_OF_A_SLOW_CASE", slow)
        verdicts.append(check(circuit, type))
    assert verdicts[0].status == status
    assert str(verdicts[0]) == str(verdicts[1])
