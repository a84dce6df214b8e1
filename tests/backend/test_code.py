"""The simulator passes over no operation that it does not know."""

import pytest

from qtypes._backend import simulate
from qtypes._backend.code import SimulatorCode, code_for_key, whole_code
from qtypes._backend.initial import Initial
from qtypes._backend.plan import StoragePlan
from qtypes._ir.trace import If, Trace
from qtypes._math.bits import ONE
from tests.ir.test_trace import HERE, Stranger

TRACE = Trace("f", [], ["q"], (0,), (0,))


def run_as_code(ops):
    plan, lanes = StoragePlan([], []), simulate.Shots(1, simulate.generator(0))
    return list(simulate._machines(TRACE, SimulatorCode(ops), Initial(), lanes, plan))


@pytest.mark.parametrize(
    "read",
    [
        whole_code,
        lambda ops: code_for_key(TRACE, ops),
        lambda ops: code_for_key(TRACE, [If(ONE, ops, [], HERE)]),
        lambda ops: StoragePlan(ops, []),
        run_as_code,
    ],
)
def test_an_unknown_op_is_refused(read):
    read([])
    with pytest.raises(AssertionError, match="Stranger"):
        read([Stranger()])
