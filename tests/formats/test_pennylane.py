import random

import numpy as np
import pytest

from qtypes import LoadError, Qbit, check, draw, equivalent, infer, load, quantum, run
from qtypes._api.subject import trace_of
from qtypes._cli import main
from tests.formats.reference import distribution_of, unitary_of

qml = pytest.importorskip("pennylane")
Tape = qml.tape.QuantumScript
WIRES = [0, 1, 2, 3]
UNITARY = qml.matrix(qml.CRot(0.3, 0.5, 0.9, [0, 1]) @ qml.RY(0.4, 0))
HAMILTONIAN = qml.X(0) + 0.4 * qml.Z(0) @ qml.Y(1)
NO_GATES = (
    "Hermitian",
    "Projector",
    "SparseHamiltonian",
    "QubitDensityMatrix",
    "BasisStateProjector",
)
FIXED = sorted(
    name
    for name in qml.ops.qubit.__ops__
    | {"CY", "CZ", "CH", "CNOT", "CSWAP", "CCZ", "Toffoli"}
    | {"CRX", "CRY", "CRZ", "CRot", "ControlledPhaseShift"}
    if isinstance(getattr(getattr(qml, name, None), "num_wires", None), int)
    and isinstance(getattr(qml, name).num_params, int)
    and name not in NO_GATES
)
OTHERS = [
    qml.GlobalPhase(0.3),
    qml.Identity([0, 1]),
    qml.MultiRZ(0.3, [2, 0, 1]),
    qml.PauliRot(0.3, "XIY", [3, 0, 1]),
    qml.PCPhase(0.3, 3, [2, 0]),
    qml.QubitUnitary(UNITARY, [2, 1]),
    qml.ControlledQubitUnitary(UNITARY, [3, 2, 1], control_values=[0]),
    qml.DiagonalQubitUnitary(np.exp(1j * np.array([1, 2, 4, 8])), [1, 0]),
    qml.SpecialUnitary(np.array([0.1, 0.2, 0.3]), 1),
    qml.MultiControlledX([2, 0, 1], control_values=[0, 1], work_wires=[3]),
    qml.IntegerComparator(2, wires=[2, 0, 1]),
    qml.BlockEncode(np.array([[0.1, 0.2], [0.3, 0.4]]), [1, 0]),
    qml.QFT([2, 0, 1]),
    qml.GroverOperator([0, 1, 3]),
    qml.Permute([2, 0, 1], [0, 1, 2]),
    qml.Select([qml.X(2), qml.S(3)], [0]),
    qml.StronglyEntanglingLayers(np.arange(9.0).reshape(1, 3, 3), [0, 1, 2]),
    qml.exp(HAMILTONIAN, 0.3j),
    qml.evolve(qml.X(0) @ qml.Y(2), 0.3),
    qml.TrotterProduct(HAMILTONIAN, 0.3, n=2),
    qml.prod(qml.H(0), qml.S(0), qml.CNOT([1, 0])),
    qml.s_prod(1j, qml.X(0)),
    qml.pow(qml.RX(7.0, 0), 0.5),
    qml.BasisState(np.array([1, 0]), [2, 1]),
    qml.StatePrep(UNITARY[:, 3], [2, 1]),
]


def random_gate(rng, name):
    kind = getattr(qml, name)
    angles = [rng.uniform(-9, 9) for _ in range(kind.num_params)]
    return kind(*angles, wires=rng.sample(WIRES, kind.num_wires))


def assert_same_unitary(*operations):
    tape = Tape([qml.Identity(WIRES), *operations])
    expected = qml.matrix(tape, wire_order=WIRES)
    np.testing.assert_allclose(unitary_of(trace_of(tape)), expected, atol=1e-9)


@pytest.mark.parametrize("name", [*FIXED, *OTHERS], ids=lambda each: getattr(each, "name", each))
def test_every_operator_has_pennylanes_matrix(name):
    op = random_gate(random.Random(name), name) if isinstance(name, str) else name
    assert_same_unitary(op)
    assert_same_unitary(qml.adjoint(op))
    if op.has_matrix and op.wires:
        # PennyLane's root of the QFT straddles a branch cut, and is not unitary.
        for exponent in (2, -1, 2**10) if op.name == "QFT" else (2, -1, 0.3):
            assert_same_unitary(qml.pow(op, exponent))
    if spare := [wire for wire in WIRES if wire not in [*op.wires, *getattr(op, "work_wires", [])]]:
        assert_same_unitary(qml.ctrl(op, spare, control_values=[0, 1, 1, 0][: len(spare)]))


@pytest.mark.parametrize(
    "op",
    [
        qml.QFT(range(7)),
        qml.GroverOperator(range(7)),
        qml.PauliRot(0.3, "XYZIXYZ", range(7)),
        qml.PCPhase(0.3, 37, range(7)),
        qml.IntegerComparator(37, wires=range(7)),
        qml.exp(qml.prod(*map(qml.X, range(7))), 0.3j),
        qml.exp(qml.prod(*map(qml.X, range(7))) + qml.Z(0), 0.3j),
        qml.pow(qml.MultiRZ(7.0, range(7)), 0.5),
    ],
    ids=lambda op: op.name,
)
def test_wide_operators(op):
    np.testing.assert_allclose(unitary_of(trace_of(op)), qml.matrix(op, range(7)), atol=1e-9)


def test_a_subclass_goes_by_its_own_matrix():
    class RX(qml.RX):
        compute_matrix = staticmethod(qml.RY.compute_matrix)

    assert equivalent(RX(0.3, 0), qml.RY(0.3, 0))


@pytest.mark.parametrize("seed", range(3))
def test_compiled_tapes_are_proved_and_mutants_refuted(seed):
    rng = random.Random(seed)
    tape = Tape([*map(qml.H, WIRES), *(random_gate(rng, name) for name in rng.sample(FIXED, 8))])
    (compiled,), _ = qml.compile(tape, basis_set=["CNOT", "RX", "RY", "RZ", "GlobalPhase"])
    assert equivalent(tape, compiled)
    assert equivalent(tape, Tape([*compiled.operations, qml.T(seed % 4)])).status == "refuted"


def test_a_cancelled_wire_is_matched_by_name():
    tape = Tape([qml.H(1), qml.H(1), qml.CNOT([2, 0]), qml.S("aux")])
    (compiled,), _ = qml.compile(tape)
    assert equivalent(tape, compiled, match="name")
    assert (
        equivalent(tape, Tape([qml.CNOT([1, 0]), qml.S("aux")]), match="name").status == "refuted"
    )


def test_a_qnode_has_its_arguments_transforms_and_wire_order():
    @qml.qnode(qml.device("default.qubit", wires=["b", "idle", "a"]))
    def circuit(weights, flip=True):
        qml.RY(weights[0], "a")
        qml.RY(weights[1], "a")
        if flip:
            qml.CNOT(["a", "b"])
        return qml.state()

    weights = qml.numpy.array([0.5, np.pi / 2 - 0.5])
    program = load(circuit).bind(weights=weights)
    np.testing.assert_allclose(unitary_of(trace_of(program))[:, 0], circuit(weights), atol=1e-12)
    assert check(program, "|000> -> (XX & ZZ)[a, b]")
    assert check(program, str(infer(program)))
    assert "idle" in str(draw(program))
    assert equivalent(program, load(qml.compile(circuit)).bind(weights=weights))
    changed = qml.noise.insert(circuit, qml.RX, 0.1, position="end")
    assert equivalent(program, load(changed).bind(weights=weights)).status == "refuted"


def test_a_transform_that_works_on_the_results_is_named():
    @qml.transform
    def negate(tape):
        return [tape], lambda results: -results[0]

    with pytest.raises(LoadError, match="negate"):
        load(negate(qnode(lambda: qml.expval(qml.Z(0)))))


def qnode(function, wires=3):
    return qml.QNode(function, qml.device("default.qubit", wires=wires))


@pytest.mark.parametrize("seed", range(3))
def test_mid_circuit_measurements_agree_with_the_simulator(seed):
    def circuit():
        rng, outcomes = random.Random(seed), []
        for _ in range(3):
            for name in rng.sample(FIXED, 3) + ["RY"] * 6:
                random_gate(rng, name)
            outcomes.append(qml.measure(rng.choice(WIRES), reset=rng.random() < 0.5))
            a, b = outcomes[-1], rng.choice(outcomes)
            test = rng.choice([a, ~a & b, a ^ b, a + 2 * b == 1])
            qml.cond(test, qml.RX, qml.RY)(rng.random(), rng.choice(WIRES))
        return qml.probs([2, 0])

    expected = qml.QNode(circuit, qml.device("default.qubit"), mcm_method="tree-traversal")
    found = np.zeros(4)
    for key, chance in distribution_of(trace_of(qnode(circuit, 4))).items():
        found[int(key[3:], 2)] += chance
    np.testing.assert_allclose(found, expected(), atol=1e-9)


@pytest.mark.parametrize("wires", [(0, 1, 2), "abc"])
def test_a_gate_that_moved_to_another_wire(wires):
    first, *others = wires
    before, after = (Tape([qml.H(first), qml.CNOT([first, each])]) for each in others)
    assert equivalent(before, after).status == "refuted"
    assert equivalent(before, Tape([*before.operations, qml.X(others[1]), qml.X(others[1])]))


def test_a_sparse_state_is_prepared():
    sparse = pytest.importorskip("scipy.sparse")
    state = [0.6, 0, 0.8j, 0]
    assert np.allclose(
        unitary_of(trace_of(qml.StatePrep(sparse.csr_matrix([state]), [0, 1]))),
        unitary_of(trace_of(qml.StatePrep(np.array(state), [0, 1]))),
    )


def test_the_help_for_a_hamiltonian_works():
    @qml.qnode(qml.device("default.qubit"))
    def energy(angle):
        qml.RX(angle, 0)
        qml.CNOT([0, 1])
        return qml.expval(HAMILTONIAN)

    with pytest.raises(LoadError, match="construct_tape"):
        check(load(energy).bind(angle=0.3), "ZZ -> ZZ")
    assert check(qml.workflow.construct_tape(energy)(0.3).copy(measurements=[]), "IZ -> ZZ")


def test_final_measurements():
    def returning(*finals):
        return Tape([qml.H(0), qml.CNOT([0, 1])], finals)

    words = returning(qml.expval(qml.Y(0) @ qml.Y(1)), qml.sample(-qml.X(0) @ qml.X(1)))
    assert dict(run(words, shots=5).counts) == {"11": 5}
    assert set(run(returning(qml.counts()), shots=50, seed=1).counts) == {"00", "11"}
    z, x = (returning(qml.expval(letter(0))) for letter in (qml.Z, qml.X))
    assert equivalent(z, x).status == "refuted"


def test_allocated_wires_and_calls():
    def phase(is_undone):
        with qml.allocate(1, restored=True) as work:
            qml.CNOT([0, work[0]])
            qml.S(work[0])
            if is_undone:
                qml.CNOT([0, work[0]])
        return qml.state()

    program = load(qnode(phase, None))

    @quantum
    def caller(q: Qbit):
        program(q, is_undone=True)

    assert equivalent(caller, qml.S(0))
    assert check(program.bind(is_undone=True))
    assert check(program.bind(is_undone=False)).status == "refuted"


def reused():
    with qml.allocate(1) as work:
        pass
    qml.X(work[0])


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (lambda: qml.measure(0, postselect=1), "postselect"),
        (lambda: qml.BitFlip(0.1, 0), "BitFlip"),
        (lambda: qml.RX(np.array([0.1, 0.2]), 0), "broadcast"),
        (lambda: qml.TShift(0), "TShift"),
        (lambda: qml.Displacement(0.1, 0.2, 0), "Displacement"),
        (lambda: qml.Projector([0], 0), "Projector"),
        (lambda: qml.QubitDensityMatrix(np.eye(2) / 2, 0), "QubitDensityMatrix"),
        (lambda: qml.allocate(1, state="any"), "any"),
        (reused, "not allocated"),
        (lambda: qml.X(7), "no wire 7"),
        (lambda: qml.expval(HAMILTONIAN), "expval"),
        (lambda: qml.expval(2 * qml.Z(0)), "expval"),
        (lambda: qml.purity(0), "purity"),
        (lambda: (qml.expval(qml.X(0)), qml.probs(0)), "commute"),
        (lambda: qml.sample(qml.measure(0) + 1), "0 or 1"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_what_is_not_understood_is_named(body, named):
    with pytest.raises(LoadError, match=named):
        load(qnode(body))


def test_command_line(tmp_path):
    script = tmp_path / "lane_pair.py"
    script.write_text(
        "import pennylane as qml\n"
        "@qml.qnode(qml.device('default.qubit'))\n"
        "def a():\n    qml.S(0), qml.S(0)\n    return qml.state()\n"
        "b = qml.tape.QuantumScript([qml.Z(0)])\n"
    )
    assert main(["equiv", f"{script}::a", f"{script}::b"]) == 0
