import itertools
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest

from qtypes import LoadError, Qbit, check, draw, equivalent, infer, load, quantum, run
from qtypes._api.subject import trace_of
from qtypes._cli import main
from tests.formats.reference import distribution_of, unitary_of

tk = pytest.importorskip("pytket.circuit")
passes = pytest.importorskip("pytket.passes")
sympy = pytest.importorskip("sympy")
Pauli = pytest.importorskip("pytket.pauli").Pauli
Circuit, Op, OpType = tk.Circuit, tk.Op, tk.OpType


def shapes(kind):
    """Each number of angles and qubits that pytket itself takes for a gate."""
    for angles, width in itertools.product(range(4), [0] if kind == OpType.Phase else range(1, 5)):
        try:
            Circuit(width).add_gate(kind, [0.1] * angles, list(range(width))).get_unitary()
        except (IndexError, RuntimeError):
            continue
        yield kind, angles, width


GATES = [
    shape for kind in OpType if 21 <= kind.value <= 88 or kind.value > 122 for shape in shapes(kind)
]


def random_circuit(rng, length=12, symbols=()):
    circuit = Circuit(4).add_phase(rng.random())
    for kind, angles, width in rng.choices(GATES, k=length):
        values = [rng.choice([0.5, 1, rng.uniform(-5, 5), *symbols]) for _ in range(angles)]
        circuit.add_gate(kind, values, rng.sample(range(4), width))
    return circuit


def assert_same_unitary(circuit):
    np.testing.assert_allclose(unitary_of(trace_of(circuit)), circuit.get_unitary(), atol=1e-9)


@pytest.mark.parametrize(("kind", "angles", "width"), GATES)
def test_every_gate_has_pytkets_unitary(kind, angles, width):
    rng = random.Random(kind.value)
    for _ in range(3):
        values = [rng.uniform(-9, 9) for _ in range(angles)]
        assert_same_unitary(Circuit(4).add_gate(kind, values, rng.sample(range(4), width)))


def boxes(rng):
    inner = random_circuit(rng).SWAP(0, 1).SWAP(1, 3).T(1)
    inner.replace_SWAPs()
    small = Circuit(2).add_phase(0.3).TK2(0.1, 0.2, 0.7, 0, 1).Ry(0.4, 0).SWAP(0, 1)
    small.replace_SWAPs()
    a, turn = sympy.Symbol("a"), Op.create(OpType.Ry, 0.3)
    three = Circuit(3).H(0).CCX(0, 1, 2).T(1).Ry(0.3, 2)
    return [
        tk.CircBox(inner),
        tk.QControlBox(tk.CircBox(small), 2, [False, True]),
        tk.Unitary1qBox(Circuit(1).TK1(0.1, 0.2, 0.3, 0).get_unitary()),
        tk.Unitary2qBox(small.get_unitary()),
        tk.Unitary3qBox(three.get_unitary()),
        tk.ExpBox(np.diag([1, 2, 3, 5]) + np.eye(4)[::-1], 0.3),
        tk.PauliExpBox([Pauli.X, Pauli.I, Pauli.Y], 0.3),
        tk.PauliExpBox([Pauli.I], 0.3),
        tk.PauliExpPairBox([Pauli.X, Pauli.Z], 0.3, [Pauli.Y, Pauli.Z], 0.2),
        tk.PauliExpCommutingSetBox([([Pauli.X, Pauli.X], 0.3), ([Pauli.Z, Pauli.Z], 0.1)]),
        tk.PhasePolyBox(Circuit(3).CX(0, 1).Rz(0.3, 1).CX(1, 2)),
        tk.DiagonalBox(np.exp(1j * np.array([1, 2, 4, 8]))),
        tk.StatePreparationBox(small.get_statevector()),
        tk.MultiplexorBox([([False, True], turn)]),
        tk.MultiplexedRotationBox([([True], turn)]),
        tk.MultiplexedU2Box([([True], turn), ([False], Op.create(OpType.H))]),
        tk.ConjugationBox(Op.create(OpType.S), turn),
        tk.ToffoliBox([([False, False], [True, True]), ([True, True], [False, False])]),
        tk.CustomGate(tk.CustomGateDef.define("g", Circuit(1).Rx(a / 2, 0), [a]), [0.3]),
    ]


def test_boxes_have_pytkets_unitary():
    rng = random.Random(1)
    for box in boxes(rng):
        circuit = Circuit(4).add_gate(box, rng.sample(range(4), box.n_qubits))
        found = unitary_of(trace_of(circuit))
        if box.type == OpType.CircBox:  # pytket's simulator misreads a box's implicit swaps
            passes.DecomposeBoxes().apply(circuit)
        np.testing.assert_allclose(found, circuit.get_unitary(), atol=1e-9)
        assert len(trace_of(box).inputs) == box.n_qubits


@pytest.mark.parametrize("seed", range(3))
def test_compiled_circuits_are_proved_and_mutants_refuted(seed):
    circuit = random_circuit(random.Random(seed), 6).SWAP(0, 1).SWAP(1, 2)
    compiled = circuit.copy()
    passes.FullPeepholeOptimise().apply(compiled)
    assert_same_unitary(compiled)
    assert equivalent(circuit, compiled, atol=1e-6)
    assert equivalent(circuit, compiled.T(seed % 4), atol=1e-6).status == "refuted"


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_implicit_permutations(order):
    circuit = Circuit(4).T(0)
    for a, b in itertools.pairwise(order):
        circuit.SWAP(a, b).Rx(0.1, a)
    circuit.replace_SWAPs()
    assert circuit.has_implicit_wireswaps
    assert_same_unitary(circuit)


@pytest.mark.parametrize("seed", range(3))
def test_symbols_are_bound_in_half_turns(seed):
    a, b = sympy.symbols("a b")
    circuit = random_circuit(random.Random(seed), 20, [a, a / 3 - b, sympy.sin(a) * b])
    circuit.add_phase(a + b)
    program = pickle.loads(pickle.dumps(load(circuit))).bind(a=0.3, b=-2.6)
    circuit.symbol_substitution({a: 0.3, b: -2.6})
    np.testing.assert_allclose(unitary_of(trace_of(program)), circuit.get_unitary(), atol=1e-9)


@pytest.mark.parametrize("shape", [shape for shape in GATES if shape[1]])
def test_unbound_symbols_keep_their_meaning(shape):
    kind, angles, width = shape
    a, b = sympy.symbols("a b")
    circuit = Circuit(4).add_gate(kind, [a / 3 - b, b + 0.5, 2 * a][:angles], list(range(width)))
    trace, values = trace_of(circuit), {"a": 0.3, "b": -2.6}
    assert {symbol.name for symbol in trace.angles} == {"a", "b"}
    trace.ops = [replace(op, gate=op.gate.at(values)) for op in trace.ops]
    circuit.symbol_substitution({a: 0.3, b: -2.6})
    np.testing.assert_allclose(unitary_of(trace), circuit.get_unitary(), atol=1e-9)


def test_symbols_stand_for_every_angle():
    a, b = sympy.symbols("a b")
    circuit = Circuit(2).CX(0, 1).Rz(a, 1).Rz(b, 1).CX(0, 1)
    assert equivalent(circuit, Circuit(2).ZZPhase(a + b, 0, 1))
    assert equivalent(circuit, Circuit(2).ZZPhase(a - b, 0, 1)).status == "refuted"
    assert check(circuit.copy().ZZPhase(-a - b, 0, 1), "XI -> XI")
    assert check(circuit.copy().ZZPhase(-a + b, 0, 1), "XI -> XI").status == "refuted"


@pytest.mark.parametrize("seed", range(4))
def test_a_compilation_unit_carries_its_layout(seed):
    from pytket.architecture import Architecture
    from pytket.predicates import CompilationUnit
    from pytket.unit_id import Node

    rng, circuit = random.Random(seed), Circuit(4)
    for _ in range(8):
        a, b = rng.sample(range(4), 2)
        rng.choice([circuit.CX, circuit.SWAP])(a, b).Rx(rng.random(), a).T(b)
    unit = CompilationUnit(circuit)
    passes.FullPeepholeOptimise().apply(unit)
    passes.RenameQubitsPass(dict(zip(circuit.qubits, map(Node, rng.sample(range(6), 4))))).apply(
        unit
    )
    passes.RoutingPass(Architecture([(i, i + 1) for i in range(5)])).apply(unit)
    assert equivalent(circuit, unit)
    assert equivalent(circuit.SWAP(0, 1), unit).status == "refuted"


def test_names():
    circuit = Circuit()
    for qubit in (tk.Qubit("grid", 0, 1), tk.Qubit("node", 3), tk.Qubit("data", 0)):
        circuit.add_qubit(qubit)
    circuit.X(tk.Qubit("grid", 0, 1))
    assert check(circuit, "Z[grid_0_1] & Z[node_3] & Z[data] -> -Z[grid_0_1] & Z[node_3] & Z[data]")
    assert "grid[0, 1]" in str(draw(circuit))
    assert check(circuit, str(infer(circuit)))


def test_a_removed_wire_is_matched_by_name():
    circuit = Circuit(3).H(0).CX(0, 2)
    compiled = circuit.copy()
    compiled.remove_blank_wires()
    assert equivalent(circuit, compiled, match="name")
    assert equivalent(circuit, compiled)
    assert equivalent(circuit.copy().X(1), compiled, match="name").status == "refuted"


def test_conditions_and_calls():
    circuit = Circuit(3, 2).H(1).CX(1, 2).CX(0, 1).H(0).Measure(0, 0).Measure(1, 1)
    circuit.X(2, condition_bits=[1], condition_value=1)
    for value in (1, 3):
        circuit.Z(2, condition_bits=[0, 1], condition_value=value)

    @quantum
    def caller(q: list[Qbit]):
        load(circuit)(q)

    for program in (circuit, caller.bind(q=3)):
        assert check(program, "X[q[0]] & Z[q[1]] & Z[q[2]] -> X[q[2]]")
    assert len(run(circuit, shots=200, seed=1).counts) == 4


def test_created_and_discarded_qubits():
    circuit = Circuit(2).CX(0, 1).CX(1, 0)
    circuit.qubit_create(tk.Qubit(1))
    circuit.qubit_discard(tk.Qubit(0))
    assert check(circuit, "X[q[0]] -> X[q[1]]")
    assert trace_of(circuit).outputs == (1,)


ONLY_ONE = [False, True, False, False]
CLASSICAL = [
    (lambda c, a, b, r: c.add_c_copyreg(a, r), lambda a, b: a),
    (lambda c, a, b, r: c.add_c_setreg(1, r), lambda a, b: 1),
    (lambda c, a, b, r: c.add_c_and_to_registers(a, b, r), lambda a, b: a & b),
    (lambda c, a, b, r: c.add_c_not_to_registers(a, r), lambda a, b: ~a),
    (lambda c, a, b, r: c.add_c_range_predicate(2, 2, list(a), r[0]), lambda a, b: a == 2),
    (lambda c, a, b, r: c.add_c_predicate(ONLY_ONE, list(a), r[0]), lambda a, b: a == 1),
    (lambda c, a, b, r: c.add_c_modifier(ONLY_ONE, [a[0]], r[0]), lambda a, b: a & 1),
    (
        lambda c, a, b, r: c.add_c_copyreg(a, r).add_c_transform([1, 2, 3, 0], list(r)),
        lambda a, b: a + 1,
    ),
    (lambda c, a, b, r: c.add_clexpr_from_logicexp((a - b) * a, list(r)), lambda a, b: (a - b) * a),
    (lambda c, a, b, r: c.add_clexpr_from_logicexp(a << b, list(r)), lambda a, b: a << b),
    (
        lambda c, a, b, r: c.add_clexpr_from_logicexp((a | b) >> 1, list(r)),
        lambda a, b: (a | b) >> 1,
    ),
    (
        lambda c, a, b, r: c.Reset(0).X(0, condition=a[0] ^ b[1]).Measure(tk.Qubit(0), r[0]),
        lambda a, b: (a ^ b >> 1) & 1,
    ),
    (
        lambda c, a, b, r: (
            c.Reset(0).X(0, condition=tk.reg_lt(a ^ b, 2)).Measure(tk.Qubit(0), r[0])
        ),
        lambda a, b: a ^ b < 2,
    ),
]


@pytest.mark.parametrize(("add", "expected"), CLASSICAL)
def test_classical_operations(add, expected):
    circuit = Circuit(4)
    a, b, r = (circuit.add_c_register(name, 2) for name in "abr")
    for qubit, bit in enumerate([*a, *b]):
        circuit.H(qubit).Measure(tk.Qubit(qubit), bit)
    add(circuit, a, b, r)
    keys = distribution_of(trace_of(circuit))
    assert len(keys) == 16
    for key in keys:
        x, y, result = (int(key[i : i + 2][::-1], 2) for i in (0, 2, 4))
        assert (len(key), result) == (6, expected(x, y) % 4)


def test_what_is_not_understood_is_named():
    circuit = Circuit(1)
    a = circuit.add_c_register("a", 32)
    with pytest.raises(LoadError, match="RegAdd"):
        load(circuit.copy().add_clexpr_from_logicexp((a + a) >> 1, list(a)))
    circuit.get_job_shot_num(a)
    with pytest.raises(LoadError, match="JobShotNum"):
        load(circuit)


def test_command_line(tmp_path):
    script = tmp_path / "tket_pair.py"
    script.write_text(
        "from pytket import Circuit\na = Circuit(1).H(0).X(0).H(0)\nb = Circuit(1).Z(0)\n"
    )
    assert main(["equiv", f"{script}::a", f"{script}::b"]) == 0
