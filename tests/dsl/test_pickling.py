"""Programs go to other processes, and verdicts come back."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import cirq
import numpy as np
import pytest
import stim
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import qtypes
from qtypes import MCX, RX, H, Qbit, S, X, adjoint, check, controlled, gate, load, loads, quantum

HEAD = 'OPENQASM 3.0; include "stdgates.inc"; '


@quantum("Z[qs] -> X[qs]")
def plus(qs: list[Qbit], theta: float = 0.0):
    RX(theta, H(qs))


def plain(q: Qbit):
    S(H(q))


class Flipper:
    def __init__(self, times):
        self.times = times

    @quantum
    def flip(self, q: Qbit):
        for _ in range(self.times):
            X(q)


def qiskit_rotation():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("t"), 0)
    return circuit


def cirq_rotation():
    return cirq.Circuit(cirq.rx(sympy.Symbol("t"))(cirq.LineQubit(0)))


ROTATIONS = {
    "qasm": lambda: loads(HEAD + "input float t; qubit q; rx(t) q;"),
    "qiskit": lambda: load(qiskit_rotation()),
    "cirq": lambda: load(cirq_rotation()),
}
PROGRAMS = {
    "qasm": (lambda: loads(HEAD + "qubit q; h q;"), "Z -> X"),
    "feed-forward": (lambda: loads(HEAD + "qubit q; bit c = measure q; if (c) x q;"), "I -> Z"),
    "bit input": (lambda: loads(HEAD + "input bit b; qubit q; if (b) x q;").bind(b=1), "Z -> -Z"),
    "stim": (lambda: load(stim.Circuit("H 0\nCX 0 1")), "Z, Z -> XX & ZZ"),
    "bound": (lambda: plus.bind(qs=3).bind(theta=0.5), "Z[qs] -> X[qs]"),
    "adjoint": (lambda: adjoint(plus.bind(qs=2)), "X[qs] -> Z[qs]"),
    "adjoint, then bound": (lambda: adjoint(plus).bind(qs=2), "X[qs] -> Z[qs]"),
    "plain function": (lambda: adjoint(plain), "Y -> Z"),
    "decorated by a call": (lambda: quantum("Z -> Y")(plain), "Z -> Y"),
    "typed gate": (lambda: quantum("Z -> X")(H), "Z -> X"),
    "gate": (lambda: controlled(adjoint(S)), "-Z, Y -> -Z, X"),
    "bound gate": (lambda: RX.bind(theta=np.pi), "Z -> -Z"),
    "many controls": (lambda: MCX.bind(controls=2), "|110> -> |111>"),
    "matrix": (lambda: gate([[0, 1j], [1, 0]]), "Z -> -Z"),
    "method": (lambda: Flipper(3).flip, "Z -> -Z"),
    "adjoint of a circuit": (lambda: adjoint(loads(HEAD + "qubit q; h q; s q;")), "Y -> Z"),
}


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_keeps_its_meaning(name):
    make, claim = PROGRAMS[name]
    program = make()
    assert check(round_trip(program), claim)
    assert qtypes.equivalent(round_trip(program), program)
    assert copy.copy(program) is copy.deepcopy(program) is program


@pytest.mark.parametrize("name", ROTATIONS)
def test_a_circuit_is_bound_before_or_after(name):
    rotation = ROTATIONS[name]()
    assert check(round_trip(rotation).bind(t=np.pi / 2), "Z -> -Y")
    assert check(round_trip(rotation.bind(t=np.pi / 2)), "Z -> -Y")
    assert check(round_trip(adjoint(rotation)).bind(t=np.pi / 2), "Z -> Y")


def test_a_family_of_terms_is_bound_afterwards():
    family = loads(r"\!flip. \q. if flip then X q else q", "ql")
    assert check(round_trip(family).bind(flip=1), "Z -> -Z")


def test_a_program_with_a_name_stays_itself():
    assert all(round_trip(each) is each for each in (plus, H, MCX, Flipper.flip))


def test_deep_classical_logic_needs_no_deep_recursion():
    steps = "bit[2] c = measure q; bool b = c[0];" + "c = measure q; b = (b ^ c[0]) && c[1];" * 600
    program = round_trip(loads(HEAD + "qubit[2] q; qubit t;" + steps + "if (b) x t;"))
    assert check(program, "|000> -> |000>")


def test_a_pool_checks_many_at_once():
    programs = [loads(HEAD + "qubit q; h q;"), adjoint(H), RX.bind(theta=0.3), MCX]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        *verdicts, unbound = [pool.submit(check, each, "Z -> X") for each in programs]
    assert [each.result().status for each in verdicts] == ["proved", "proved", "refuted"]
    assert str(verdicts[2].result()) == str(check(programs[2], "Z -> X"))
    assert "needs a size" in str(unbound.exception())
