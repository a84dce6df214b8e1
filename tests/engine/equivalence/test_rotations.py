"""Compiled circuits, with unknown angles or with small rotations dropped."""

import os
import random
import re
from math import pi

import numpy as np
import pytest

from qtypes import equivalent, loads
from qtypes._engine.equivalence import portfolio, rotations

qiskit = pytest.importorskip("qiskit")
from qiskit import QuantumCircuit  # noqa: E402
from qiskit.circuit import Parameter  # noqa: E402
from qiskit.circuit.library import efficient_su2  # noqa: E402
from qiskit.circuit.random import random_circuit  # noqa: E402
from qiskit.quantum_info import Operator, Statevector  # noqa: E402
from qiskit.synthesis import synth_qft_full  # noqa: E402
from qiskit.transpiler import CouplingMap  # noqa: E402

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))


def compiled(circuit, level, **options):
    return qiskit.transpile(
        circuit,
        basis_gates=["rz", "sx", "x", "cx"],
        optimization_level=level,
        seed_transpiler=1,
        qubits_initially_zero=False,
        **options,
    )


def program(body, inputs="input float a; input float b;", width=2):
    return loads(f'OPENQASM 3.0; include "stdgates.inc"; {inputs} qubit[{width}] q; {body}')


@pytest.fixture
def only_rotations(monkeypatch):
    for table in ("_SIMPLIFICATIONS", "_UNKNOWN_ANGLES"):
        monkeypatch.setattr(portfolio, table, [portfolio._BY_ROTATIONS])


def test_a_routed_and_measured_ansatz_for_every_angle(only_rotations):
    ansatz = efficient_su2(14, entanglement="circular", reps=2).measure_all(inplace=False)
    routed = compiled(ansatz, 3, coupling_map=CouplingMap.from_heavy_hex(3))
    assert equivalent(ansatz, routed)
    del routed.data[next(i for i, step in enumerate(routed.data) if step.is_parameterized())]
    assert not equivalent(ansatz, routed)


def test_a_qubit_that_is_routed_between_its_measurement_and_its_reset(only_rotations):
    start, end = "bit c; ry(a) q[0]; cx q[0], q[1]; c = measure q[0];", "ry(b) q[0]; cx q[0], q[1];"
    swap = "cx q[0], q[1]; cx q[1], q[0]; cx q[0], q[1];"
    own = program(f"{start} reset q[0]; {end}")
    assert equivalent(own, program(f"{start} {swap} reset q[1]; swap q[0], q[1]; {end}"))
    assert not equivalent(own, program(f"{start} {swap} reset q[0]; swap q[0], q[1]; {end}"))


def test_blocks_that_were_synthesized_anew(only_rotations):
    circuit = random_circuit(12, 8, max_operands=2, seed=3)
    assert equivalent(circuit, compiled(circuit, 2, coupling_map=CouplingMap.from_grid(4, 4)))


def test_the_bound_holds_of_compiled_circuits_with_one_angle_off(monkeypatch):
    bounds = []
    monkeypatch.setattr(
        portfolio, "_settled", lambda *args, **_: bounds.append(rotations.bound(*args))
    )
    for seed in range(20 * ROUNDS):
        rng, circuit = random.Random(seed), random_circuit(4, 4, seed=seed)
        other = compiled(circuit, rng.randint(1, 3))
        place = rng.choice([i for i, step in enumerate(other.data) if step.name == "rz"])
        step = other.data[place]
        nudged = type(step.operation)(step.params[0] + 10 ** rng.uniform(-12, 0))
        other.data[place] = step.replace(operation=nudged)
        equivalent(circuit, other, match="layout" if other.layout else None)
        values = np.linalg.eigvals(
            Operator.from_circuit(other).data @ Operator(circuit).data.conj().T
        )
        assert bounds[-1] >= abs(values[:, None] - values).max() / 2 - 1e-13, seed
    assert sum(bound < 1 for bound in bounds) > len(bounds) / 2


def test_the_atol_that_a_refutation_names_proves_it():
    qft = synth_qft_full(18)
    lossy = compiled(qft, 2)
    verdict = equivalent(qft, lossy)
    assert verdict.status == "refuted"
    atol = float(re.search(r"atol=([^`]+)", str(verdict))[1])
    assert atol < 1e-3
    assert all(equivalent(qft, lossy, atol=atol * factor) for factor in (1, 3, 1000))


def test_a_pair_that_is_not_refuted_still_gets_its_bound(only_rotations):
    own, other = program("rx(0.3) q[0];", ""), program("rx(0.3002) q[0];", "")
    verdict = equivalent(own, other)
    assert verdict.status == "unknown"
    assert "`atol=0.00011` proves them" in str(verdict)
    assert equivalent(own, other, atol=0.00011)


@pytest.mark.parametrize("angle", [pi / 4096, pi / 8])
def test_no_method_refutes_a_dyadic_angle_under_atol(monkeypatch, angle):
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    for width in (2, 30):
        plain = QuantumCircuit(width)
        plain.cx(range(width - 1), range(1, width))
        turned = QuantumCircuit(width)
        turned.cp(angle, 0, 1)
        turned.compose(compiled(plain, 0), inplace=True)
        assert equivalent(plain, turned, atol=angle / 10).status == "refuted"
        assert equivalent(plain, turned, atol=angle * 1.1)


def test_a_parity_through_a_clean_ancilla(only_rotations):
    theta, (direct, borrowed) = Parameter("theta"), (QuantumCircuit(3) for _ in range(2))
    direct.rzz(theta, 0, 1)
    borrowed.cx([0, 1], 2)
    borrowed.rz(theta, 2)
    borrowed.cx([0, 1], 2)
    assert equivalent(direct, borrowed, "Z[2]")
    assert not equivalent(direct, borrowed)


def test_an_identity_that_merging_does_not_show():
    own = program("cry(a) q[0], q[1]; crz(b) q[0], q[1]; x q[0];" * 2)
    assert equivalent(own, program("ry(a) q[1]; rz(b) q[1];"))
    verdict = equivalent(own, program("rz(b) q[1]; ry(a) q[1];"))
    assert verdict.status == "refuted"
    assert set(verdict.counterexample.variables) == {"a", "b"}


@pytest.mark.parametrize(("bits", "status"), [(2, "proved"), (3, "refuted"), (40, "refuted")])
def test_an_angle_takes_only_the_values_of_its_type(bits, status):
    own, other = (program(body, f"input angle[{bits}] a;") for body in ("p(a) q[0];" * 4, ""))
    verdict = equivalent(own, other)
    assert verdict.status == status
    if status == "refuted":
        steps = verdict.counterexample.variables["a"] / (2 * pi) * 2**bits
        assert steps == pytest.approx(round(steps), abs=1e-3)


def test_an_expression_that_is_not_linear_is_no_free_unknown():
    own = program("rz(a * b) q[0]; rz(a * b) q[0];")
    assert equivalent(own, program("rz(2 * (a * b)) q[0];"))
    verdict = equivalent(program("rz(sin(a) ** 2 + cos(a) ** 2) q[0];"), program("rz(1) q[0];"))
    assert verdict.status == "unknown"
    assert "not linear" in str(verdict)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_an_unbound_cu_in_either_spelling(only_rotations, level):
    a, b, c, d = map(Parameter, "abcd")
    own, parts, wrong = (QuantumCircuit(2) for _ in range(3))
    own.cu(a, b + 0.4, c, d, 0, 1)
    wrong.cu(a, c, b + 0.4, d, 0, 1)
    parts.p(d, 0)
    parts.cp(c, 0, 1)
    parts.cry(a, 0, 1)
    parts.cp(b + 0.4, 0, 1)
    assert equivalent(own, parts)
    assert equivalent(own, compiled(own, level))
    assert not equivalent(own, compiled(wrong, level))


def conditioned(block, value):
    circuit = QuantumCircuit(5, 2)
    circuit.h([3, 4])
    circuit.measure([3, 4], [0, 1])
    with circuit.if_test((circuit.cregs[0], value) if value > 1 else (circuit.clbits[0], value)):
        circuit.compose(block, range(3), inplace=True)
    return circuit


@pytest.mark.parametrize("seed", range(8 * ROUNDS))
def test_blocks_under_a_condition_against_their_matrices(only_rotations, seed):
    rng, block = random.Random(seed), QuantumCircuit(3)
    narrow = ["h", "s", "t", "y", "rx", "ry"]
    for name in rng.sample([*narrow, "cx", "swap", "iswap", "cry", "rzz"], 6):
        angles, width = [Parameter(name)] * ("r" in name), 1 if name in narrow else 2
        getattr(block, name)(*angles, *rng.sample(range(3), width))
    whole, value = compiled(block, 1), rng.randrange(4)
    short = whole.copy()
    del short.data[rng.randrange(len(short.data))]
    values = {each: rng.uniform(0, 6) for each in block.parameters}
    for other in (whole, short):
        own, theirs = (Operator(c.assign_parameters(values, strict=False)) for c in (block, other))
        verdict = equivalent(conditioned(block, value), conditioned(other, value))
        assert bool(verdict) == own.equiv(theirs)


def test_a_deep_ansatz_is_refuted_at_quarter_turns(monkeypatch):
    monkeypatch.setattr(portfolio, "_UNKNOWN_ANGLES", portfolio._UNKNOWN_ANGLES[:1])
    ansatz = efficient_su2(9, reps=3)
    other = compiled(ansatz, 2)
    del other.data[[i for i, step in enumerate(other.data) if step.name == "cx"][11]]
    values = equivalent(ansatz, other).counterexample.variables
    own, theirs = (Statevector(each.assign_parameters(values)) for each in (ansatz, other))
    assert not own.equiv(theirs)
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    assert equivalent(ansatz, compiled(ansatz, 2)).status == "unknown"


def test_a_dropped_rotation_behind_an_entangling_opening(monkeypatch):
    monkeypatch.setattr(portfolio, "_SIMPLIFICATIONS", [portfolio._BY_ROTATIONS])
    monkeypatch.setattr(portfolio, "_SLIGHT_REFUTERS", portfolio._SLIGHT_REFUTERS[1:])
    circuit = random_circuit(9, 3, max_operands=2, seed=1)
    other = compiled(circuit, 1)
    circuit.cp(1e-4, 0, 1)
    distance = re.search(r"about (\S+) or more", str(equivalent(circuit, other)))[1]
    assert 0 < float(distance) <= 5e-5


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_routed_logic_after_a_layer_against_its_matrix(monkeypatch, seed):
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    monkeypatch.setattr(portfolio, "_SIMPLIFICATIONS", portfolio._PAST_THE_OPENING)
    rng, circuit = random.Random(seed), QuantumCircuit(7)
    for qubit in range(7):
        circuit.ry(rng.uniform(0, 6), qubit)
    circuit.mcx([0, 1, 2, 3], 4)
    line = CouplingMap.from_line(7)
    other = compiled(circuit, 2 + seed % 2, coupling_map=line)
    assert equivalent(circuit, other)
    whole = Operator(circuit)
    for _ in range(4):
        changed, place = other.copy(), rng.randrange(len(other.data) - 1)
        step = changed.data.pop(place)
        changed.data.insert(rng.choice([0, place + 1, len(changed.data)]), step)
        if equivalent(circuit, changed):
            assert Operator.from_circuit(changed).equiv(whole)
