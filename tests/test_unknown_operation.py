"""No reader of a trace passes over an operation that it does not know."""

from dataclasses import dataclass

import pytest

import qtypes
from qtypes._dsl.loaded import from_trace
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Detector, If, Measure, Trace, While
from qtypes._math.bits import ZERO, bit
from qtypes._support.source import NOWHERE, Site


@dataclass
class Novel:
    body: list
    site: Site = NOWHERE


FLIP = Novel([Apply(gates.X, (0,), NOWHERE)])
COIN = [Apply(gates.H, (1,), NOWHERE), Measure((1,), "Z", 0, NOWHERE)]
PLACES = {
    "alone": [FLIP],
    "among gates": [Apply(gates.CX, (0, 1), NOWHERE), FLIP, Apply(gates.CX, (0, 1), NOWHERE)],
    "in a branch": [*COIN, If(bit(0), [FLIP], [], NOWHERE)],
    "in the other branch": [*COIN, If(bit(0), [], [FLIP], NOWHERE)],
    "in a loop": [*COIN, While(bit(0), [FLIP, *COIN], NOWHERE)],
}


def trace_with(ops):
    return Trace("novel", ops, ["a", "b"], (0, 1), (0, 1), ["m"], {"a": 0, "b": 1})


def with_detector(trace):
    last = [Measure((0,), "Z", 1, NOWHERE), Detector(bit(1) ^ ZERO, "detector D0", NOWHERE)]
    return Trace("novel", [*trace.ops, *last], ["a", "b"], (0, 1), (0, 1), ["m", "n"])


READERS = {
    "check": lambda trace: qtypes.check(trace, "Z[a] -> Z[a]"),
    "check of many flows": lambda trace: qtypes.check(trace, "; ".join(["ZI -> ZI"] * 9)),
    "detectors": lambda trace: qtypes.check(with_detector(trace)),
    "infer": qtypes.infer,
    "infer from a state": lambda trace: qtypes.infer(trace, "Z, Z"),
    "equivalent": lambda trace: qtypes.equivalent(trace, trace_with([])),
    "equivalent, as the second": lambda trace: qtypes.equivalent(trace_with([]), trace),
    "run": lambda trace: qtypes.run(trace, 5, check=False),
    "distribution": qtypes.distribution,
    "statevector": qtypes.statevector,
    "explain": qtypes.explain,
    "draw": qtypes.draw,
    "OpenQASM 3": lambda trace: qtypes.dumps(trace, "qasm3"),
    "Qiskit": qtypes.to_qiskit,
    "a call": lambda trace: qtypes.check(qtypes.quantum(lambda a, b: from_trace(trace)(a, b))),
}
WITHOUT_BLOCKS = {
    "unitary": qtypes.unitary,
    "OpenQASM 2": lambda trace: qtypes.dumps(trace, "qasm2"),
    "Stim": lambda trace: qtypes.dumps(trace, "stim"),
    "Cirq": qtypes.to_cirq,
    "adjoint": lambda trace: qtypes.infer(qtypes.adjoint(from_trace(trace))),
    "controlled": lambda trace: qtypes.infer(qtypes.controlled(from_trace(trace))),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("reader", READERS)
def test_it_is_refused_wherever_it_stands(reader, place):
    with pytest.raises(AssertionError, match="Novel"):
        READERS[reader](trace_with(PLACES[place]))


@pytest.mark.parametrize("reader", WITHOUT_BLOCKS)
def test_it_is_refused_in_straight_line_code(reader):
    with pytest.raises(AssertionError, match="Novel"):
        WITHOUT_BLOCKS[reader](trace_with(PLACES["among gates"]))
