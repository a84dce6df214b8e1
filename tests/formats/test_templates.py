"""What a format reads can go to another process, bound or not."""

import pickle
from math import pi

import pytest

from qtypes import check
from qtypes._dsl.loaded import from_trace
from qtypes._formats.qasm import read_qasm
from qtypes._formats.registry import peer_template
from qtypes._support.source import Source


def openqasm():
    return read_qasm(Source("<text>", 'include "stdgates.inc"; input float t; qubit q; rx(t) q;'))


def qiskit():
    circuit = pytest.importorskip("qiskit.circuit")
    turn = circuit.QuantumCircuit(1)
    turn.rx(circuit.Parameter("t"), 0)
    return peer_template(turn)


def cirq():
    cirq, sympy = pytest.importorskip("cirq"), pytest.importorskip("sympy")
    return peer_template(cirq.rx(sympy.Symbol("t")))


@pytest.mark.parametrize("read", [openqasm, qiskit, cirq])
def test_a_template_and_its_trace_pickle(read):
    template = pickle.loads(pickle.dumps(read().named("turn")))
    trace = pickle.loads(pickle.dumps(template.build({"t": pi})))
    assert trace.name == "turn"
    assert "rx" in trace.ops[0].site.source.line(1).lower()
    assert check(from_trace(trace), "Z -> -Z")
