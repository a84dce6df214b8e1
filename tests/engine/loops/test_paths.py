import pytest

from qtypes._engine.flatten import flatten
from qtypes._engine.goal import Guarded
from qtypes._engine.loops.paths import LoopNest, Unroller
from qtypes._ir.gates import X
from qtypes._ir.trace import Apply, If, Measure, Trace, While
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

MEASURE = Measure((0,), "Z", 0, NOWHERE)


class Novel:
    site = NOWHERE


def trace(*ops):
    return Trace("f", ops, ["q"], (0,), (0,), ["m"])


def unrolled(trace, rounds=(1,)):
    nest = LoopNest(trace)
    return Unroller(nest, dict(zip(nest.loops, rounds)), {}, Budget()).from_start()


@pytest.mark.parametrize("walk", [flatten, unrolled])
@pytest.mark.parametrize("op", [Novel(), If(bit(0), [], [Novel()], NOWHERE)])
def test_an_unknown_operation_is_not_skipped(walk, op):
    with pytest.raises(AssertionError, match="Novel"):
        walk(trace(MEASURE, op))


def test_one_loop_in_two_places_is_two_loops():
    loop = While(bit(0), [Apply(X, (0,), NOWHERE), MEASURE], NOWHERE)
    path = unrolled(trace(MEASURE, loop, MEASURE, loop), rounds=(1, 3))
    assert sum(isinstance(step, Guarded) and step.op == loop.body[0] for step in path) == 4
