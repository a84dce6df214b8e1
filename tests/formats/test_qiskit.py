import random

import numpy as np
import pytest

import qtypes
from qtypes import LimitError, LoadError, QtypesWarning, UsageError
from qtypes._api.subject import trace_of
from tests.formats.reference import (
    assert_equal_up_to_phase,
    assert_sampled_from,
    distribution_of,
    marginal,
    sampled_by_aer,
    unitary_of,
)

pytest.importorskip("qiskit")

from qiskit import qasm2, qasm3, synthesis, transpile
from qiskit.circuit import (
    AncillaRegister,
    AnnotatedOperation,
    ClassicalRegister,
    Clbit,
    ControlledGate,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    Parameter,
    ParameterVector,
    PowerModifier,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
    library,
)
from qiskit.circuit.classical import expr, types
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, random_clifford, random_unitary

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:spsolve|splu")


def matrix(circuit):
    return Operator(circuit).reverse_qargs().data


def assert_keeps_unitary(circuit):
    expected = matrix(circuit)
    np.testing.assert_allclose(unitary_of(trace_of(circuit)), expected, atol=1e-8)
    np.testing.assert_allclose(matrix(qtypes.to_qiskit(circuit)), expected, atol=1e-8)


def composite():
    inner = QuantumCircuit(2, global_phase=0.4, name="part")
    inner.ry(0.3, 0)
    inner.cx(0, 1)
    inner.t(1)
    return inner.to_gate()


class ByArray(Gate):
    def __init__(self):
        super().__init__("x", 2, [])

    def __array__(self, dtype=None, copy=None):
        return random_unitary(4, seed=1).data


def annotated(*modifiers):
    return AnnotatedOperation(composite(), list(modifiers))


OPERATIONS = {
    "composite": composite,
    "composite, open controls": lambda: composite().control(2, ctrl_state=1, annotated=False),
    "controlled twice": lambda: library.CRYGate(0.3, ctrl_state=0).control(1, annotated=False),
    "open ccx": lambda: library.CCXGate(ctrl_state=2),
    "open cu": lambda: library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
    "controlled cu": lambda: library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False),
    "controlled u": lambda: library.UGate(0.1, 0.2, 0.3).control(2, annotated=False),
    "controlled phase": lambda: library.GlobalPhaseGate(0.3).control(2, annotated=False),
    "controlled iswap": lambda: library.iSwapGate().control(1, annotated=False).inverse(),
    "mcx": lambda: library.MCXGate(4, ctrl_state=5),
    "mcz": lambda: library.ZGate().control(3, annotated=False),
    "mcp": lambda: library.MCPhaseGate(0.7, 3, ctrl_state=3),
    "c3x": library.C3XGate,
    "c4x": library.C4XGate,
    "v-chain": lambda: library.MCXVChain(3),
    "mcmt": lambda: library.MCMTGate(library.HGate(), 2, 2, ctrl_state=1),
    "unitary": lambda: library.UnitaryGate(random_unitary(8, seed=0)),
    "controlled unitary": lambda: library.UnitaryGate(random_unitary(4, seed=0)).control(1),
    "by array": ByArray,
    "annotated": lambda: annotated(ControlModifier(2, 1), InverseModifier(), ControlModifier(1)),
    "whole power": lambda: annotated(PowerModifier(-3)),
    "root": lambda: annotated(InverseModifier(), PowerModifier(0.5), ControlModifier(1)),
    "clifford": lambda: random_clifford(3, seed=0),
    "permutation": lambda: library.PermutationGate([2, 3, 1, 0]),
    "linear": lambda: library.LinearFunction([[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    "diagonal": lambda: library.DiagonalGate(list(np.exp(1j * np.arange(8) ** 2))),
    "qft": lambda: library.QFTGate(3),
    "pauli": lambda: library.PauliGate("XYZ"),
    "multiplexer": lambda: library.UCRYGate([0.1, 0.2, 0.3, 0.4]),
    "preparation": lambda: library.StatePreparation([0.6, 0, 0, 0.8j]),
    "evolution": lambda: library.PauliEvolutionGate(SparsePauliOp(["XY", "ZZ", "II"]), 0.3),
    "exact evolution": lambda: library.PauliEvolutionGate(SparsePauliOp(["XI", "ZZ"]), 0.3),
    "hamiltonian": lambda: library.HamiltonianGate(Pauli("XZ").to_matrix(), 0.2),
    "adder": lambda: library.ModularAdderGate(2),
    "instruction": lambda: random_circuit(3, 3, seed=1).to_instruction(),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operation_keeps_its_unitary(name):
    operation = OPERATIONS[name]()
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, [*range(1, operation.num_qubits), 0])
    assert_keeps_unitary(circuit)


def test_every_standard_gate_keeps_its_unitary():
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate):
            circuit = QuantumCircuit(max(1, gate.num_qubits))
            angles = [0.3, -1.1, 2.5, 0.7][: len(gate.params)]
            circuit.append(gate.base_class(*angles), range(gate.num_qubits))
            assert_keeps_unitary(circuit)


@pytest.mark.parametrize("seed", range(8))
def test_random_circuit_in_out_and_through_openqasm(seed):
    circuit = random_circuit(4, 6, seed=seed)
    circuit.global_phase = seed
    assert_keeps_unitary(circuit)
    for text in (qasm2.dumps(circuit), qasm3.dumps(circuit)):
        assert_equal_up_to_phase(unitary_of(trace_of(qtypes.loads(text))), matrix(circuit))
    for text, read in (("qasm2", qasm2.loads), ("qasm3", qasm3.loads)):
        assert_equal_up_to_phase(matrix(read(qtypes.dumps(circuit, text))), matrix(circuit))


def test_parameters_are_given_by_bind():
    theta, xs = Parameter("theta"), ParameterVector("x", 2)
    inner = QuantumCircuit(1, global_phase=theta)
    inner.rx(2 * theta, 0)
    circuit = QuantumCircuit(2)
    circuit.ry(xs[0] - xs[1], 0)
    circuit.append(inner.to_gate().control(1, ctrl_state=0, annotated=False), [0, 1])
    program = qtypes.load(circuit)
    expected = circuit.assign_parameters({theta: 0.3, xs: [0.5, 0.1]})
    circuit.x(0)
    bound = program.bind(theta=0.3, x=[0.5, 0.1])
    np.testing.assert_allclose(unitary_of(trace_of(bound)), matrix(expected), atol=1e-9)
    with pytest.raises(UsageError, match="theta"):
        qtypes.unitary(circuit)
    with pytest.raises(UsageError, match="`theta` must be a real number"):
        program.bind(theta="pi", x=[0, 0])


def test_names_of_registers_and_loose_bits():
    data, work = QuantumRegister(2, "my data"), AncillaRegister(2, "work")
    circuit = QuantumCircuit([Qubit()], data, work, ClassicalRegister(2, "m"), [Clbit()])
    circuit.x(1)
    circuit.measure([0, 1], [2, 1])
    trace = trace_of(circuit)
    assert trace.parameters == {"q": (0,), "my_data": (1, 2), "work": (3, 4)}
    assert list(trace.results) == ["m", "c"]
    assert distribution_of(trace) == pytest.approx({"010": 1})
    assert trace.ancillas == (3, 4)


def random_condition(rng, register):
    a, b = rng.sample(list(register), 2)
    number = rng.randrange(8)
    return rng.choice(
        [
            (a, rng.random() < 0.5),
            (register, number),
            expr.bit_xor(a, b),
            expr.logic_or(a, expr.logic_not(b)),
            expr.less(register, number),
            expr.greater_equal(expr.bit_not(register), number),
            expr.not_equal(expr.bit_and(register, 5), number),
        ]
    )


def add_random_block(rng, circuit, depth, in_loop=False):
    (register,) = circuit.cregs
    for _ in range(rng.randint(2, 4)):
        qubit, choice = rng.randrange(3), rng.randrange(10 if depth else 5)
        circuit.ry(rng.uniform(0.5, 2.5), qubit)
        if choice < 3:
            circuit.measure(qubit, rng.randrange(3))
        elif choice == 3:
            circuit.cx(qubit, (qubit + 1) % 3)
        elif choice == 4 and in_loop:
            with circuit.if_test((register[qubit], rng.random() < 0.5)):
                rng.choice([circuit.break_loop, circuit.continue_loop])()
        elif choice in (4, 5, 6) and depth:
            with circuit.if_test(random_condition(rng, register)) as otherwise:
                add_random_block(rng, circuit, depth - 1, in_loop)
            with otherwise:
                add_random_block(rng, circuit, 0)
        elif choice == 7:
            with circuit.switch(register) as case:
                for values in ((0,), (1, 2, 4), (case.DEFAULT,)):
                    with case(*values):
                        add_random_block(rng, circuit, 0)
        elif choice == 8:
            with circuit.for_loop(range(2)):
                add_random_block(rng, circuit, 0, in_loop=True)
        elif choice == 9:
            circuit.store(register[qubit], expr.bit_xor(register[0], register[1]))


def assert_keeps_distribution(circuit):
    width = circuit.num_clbits
    expected = distribution_of(trace_of(circuit))
    assert_sampled_from(expected, sampled_by_aer(circuit, width))
    written = qtypes.to_qiskit(circuit)
    assert_sampled_from(expected, sampled_by_aer(written, width))
    assert marginal(distribution_of(trace_of(written)), width) == pytest.approx(expected, abs=1e-6)
    return expected


@pytest.mark.parametrize("seed", range(12))
def test_random_control_flow_keeps_its_distribution(seed):
    circuit = QuantumCircuit(3, 3)
    circuit.h(range(2))
    circuit.measure(range(2), range(2))
    add_random_block(random.Random(seed), circuit, depth=1)
    circuit.measure(2, 2)
    assert_keeps_distribution(circuit)


def test_while_loop_with_a_counter_and_a_break():
    circuit = QuantumCircuit(QuantumRegister(2), done := ClassicalRegister(1), ClassicalRegister(2))
    tries = circuit.add_var("tries", expr.lift(0, types.Uint(2)))
    with circuit.while_loop((done, 0)):
        circuit.store(tries, expr.add(tries, 1))
        circuit.h(0)
        circuit.measure(0, done[0])
        with circuit.if_test(expr.equal(tries, 3)):
            circuit.break_loop()
    circuit.store(circuit.cregs[1], tries)
    expected = {"110": 0.5, "101": 0.25, "111": 0.125, "011": 0.125}
    assert distribution_of(trace_of(circuit)) == pytest.approx(expected)
    written = distribution_of(trace_of(qtypes.to_qiskit(circuit)))
    assert marginal(written, 3) == pytest.approx(expected)


def test_repeat_until_success():
    circuit = QuantumCircuit(2, 2)
    with circuit.while_loop((circuit.clbits[0], False)):
        circuit.x(1)
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.measure(1, 1)
    assert assert_keeps_distribution(circuit) == pytest.approx({"11": 2 / 3, "10": 1 / 3})


def test_for_loop_gives_its_counter_to_angles():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(1, 6, 2)) as index:
        circuit.rx(index * 0.1, 0)
    np.testing.assert_allclose(unitary_of(trace_of(circuit)), matrix(library.RXGate(0.9)))


def test_input_variables_are_given_by_bind():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test(expr.greater(circuit.add_input("n", types.Uint(4)), 8)):
        circuit.x(0)
    circuit.measure(0, 0)
    program = qtypes.load(circuit)
    assert [*distribution_of(trace_of(program.bind(n=9)))] == ["1"]
    assert [*distribution_of(trace_of(program.bind(n=8)))] == ["0"]
    with pytest.raises(UsageError, match="from 0 to 15"):
        program.bind(n=16)


def test_expressions_that_aer_lacks_or_gets_wrong():
    circuit = QuantumCircuit(3, 3)
    (register,) = circuit.cregs
    circuit.h(range(3))
    circuit.measure(range(3), range(3))
    circuit.add_register(result := ClassicalRegister(3), picked := ClassicalRegister(2))
    wrapped = expr.sub(expr.mul(register, 3), expr.div(expr.shift_left(register, 1), 3))
    circuit.store(result, wrapped)
    circuit.store(expr.index(picked, 0), expr.index(register, expr.bit_and(register, 1)))
    circuit.store(picked[1], expr.cast(expr.shift_right(register, 1), types.Bool()))
    keys = [
        f"{n > 1:d}{n >> (n & 1) & 1}{(3 * n - 2 * n % 8 // 3) % 8:03b}{n:03b}"[::-1]
        for n in range(8)
    ]
    assert distribution_of(trace_of(circuit)) == pytest.approx(dict.fromkeys(keys, 1 / 8))


def test_instructions_that_measure_and_reset():
    inner = QuantumCircuit(2, 1)
    inner.initialize("01")
    inner.measure(0, 0)
    circuit = QuantumCircuit(2, 3)
    circuit.h([0, 1])
    circuit.barrier()
    circuit.delay(10, 0)
    circuit.append(inner.to_instruction(), [1, 0], [1])
    assert distribution_of(trace_of(circuit)) == pytest.approx({"010": 1})
    if hasattr(library, "PauliProductMeasurement"):
        circuit.h(0)
        circuit.append(library.PauliProductMeasurement(Pauli("-ZX")), [0, 1], [0])
        circuit.append(library.PauliProductMeasurement(Pauli("ZI")), [0, 1], [2])
        assert distribution_of(trace_of(circuit)) == pytest.approx({"011": 1})


def test_what_is_unsupported_is_refused_by_name_at_its_instruction():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.append(Instruction("pulse", 1, 0, []), [0])
    with pytest.raises(LoadError, match=r"`pulse` is not supported\n +2 \| pulse q\[0\]") as error:
        qtypes.load(circuit)
    assert error.value.line == 2


def test_aer_noise_is_refused_and_its_snapshots_are_not():
    noise = pytest.importorskip("qiskit_aer.noise")
    circuit = QuantumCircuit(1)
    circuit.save_statevector()
    assert not trace_of(circuit).ops
    noisy, prepared = circuit.copy(), circuit.copy()
    noisy.append(noise.depolarizing_error(0.1, 1), [0])
    prepared.set_statevector([0, 1])
    for each, name in ((noisy, "quantum_channel"), (prepared, "set_statevector")):
        with pytest.raises(LoadError, match=name):
            qtypes.load(each)


def test_a_gate_without_a_definition_is_opaque():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("h", 1, []), [0])
    assert trace_of(circuit).ops[0].gate.is_opaque
    assert qtypes.to_qiskit(circuit).data[0].name != "h"


def test_a_wide_evolution_warns_of_its_product_formula():
    gate = library.PauliEvolutionGate(SparsePauliOp(["X" * 11, "Z" * 11]), 0.1)
    with pytest.warns(QtypesWarning, match="product formula"):
        qtypes.load(gate)


@pytest.mark.parametrize(
    ("paulis", "method", "has_note"),
    [
        (["ZZ", "XX"], None, False),
        (["ZZ", "XI"], None, True),
        (["ZZ", "XI"], synthesis.MatrixExponential(), False),
        (["ZZ", "XX"], synthesis.QDrift(seed=1), True),
    ],
)
def test_an_evolution_is_exact_and_says_if_qiskit_runs_something_else(paulis, method, has_note):
    operator = SparsePauliOp(paulis)
    gate = library.PauliEvolutionGate(operator, 0.4, synthesis=method)
    verdict = qtypes.equivalent(gate, library.HamiltonianGate(operator.to_matrix(), 0.4))
    assert verdict
    assert ("would run an approximation" in str(verdict)) == has_note


@pytest.mark.parametrize("kind", [ControlledGate, type("Mine", (ControlledGate,), {})])
@pytest.mark.parametrize("name", ["mine", "ccx"])
def test_a_controlled_gate_of_ones_own_is_its_definition(kind, name):
    wrong = QuantumCircuit(3)
    wrong.cx(0, 2)
    gate = kind(name, 3, [], num_ctrl_qubits=2, definition=wrong, base_gate=library.XGate())
    assert qtypes.equivalent(gate, wrong)
    assert qtypes.equivalent(gate, library.CCXGate()).status == "refuted"


def test_a_definition_put_in_after_control_counts():
    inner, wrong = QuantumCircuit(1), QuantumCircuit(3)
    inner.x(0)
    wrong.cx(0, 2)
    gate = inner.to_gate().control(2, annotated=False)
    gate.definition = wrong
    assert qtypes.equivalent(gate, wrong)


def test_a_controlled_namesake_of_a_standard_gate_is_what_qiskit_runs():
    namesake = QuantumCircuit(1, name="x")
    namesake.h(0)
    circuit = QuantumCircuit(2)
    circuit.append(namesake.to_gate().control(1, annotated=False), [0, 1])
    assert np.allclose(qtypes.unitary(circuit), matrix(circuit))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_gate_from_control_is_not_decomposed(count):
    inner = QuantumCircuit(1, name="inner")
    inner.h(0)
    gate = inner.to_gate().control(count, ctrl_state=0, annotated=False)
    assert len(trace_of(gate).ops) == 2 * count + 1


def test_a_layout_that_moves_qubits_is_noted():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    moved, kept = (
        transpile(circuit, coupling_map=[[0, 1]], basis_gates=["u", "cx"], initial_layout=layout)
        for layout in ([1, 0], [0, 1])
    )
    as_it_stands = qtypes.equivalent(circuit, moved, match="position")
    assert "start at [1, 0] and end at [1, 0]" in str(as_it_stands)
    assert "moved" not in str(qtypes.equivalent(circuit, kept))


def test_an_operator_stands_for_its_gate():
    circuit = random_circuit(2, 3, seed=1)
    assert qtypes.equivalent(circuit, Operator(circuit))
    assert qtypes.check(Pauli("XI"), "Z, Z -> Z, -Z")
    with pytest.raises(LoadError, match="not a gate"):
        qtypes.load(Operator(np.ones((2, 2))))


def test_a_huge_loop_is_refused_before_it_is_unrolled():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**6)), circuit.for_loop(range(10**6)):
        circuit.x(0)
    with pytest.raises(LimitError, match="QTYPES_MAX_OPERATIONS"):
        qtypes.load(circuit)


def test_gates_nested_too_deeply_are_refused():
    gate = library.XGate()
    for _ in range(1000):
        definition = QuantumCircuit(1)
        definition.append(gate, [0], copy=False)
        gate = Gate("wrapper", 1, [])
        gate.definition = definition
    with pytest.raises(LimitError, match="nested too deeply"):
        qtypes.load(gate)


def test_a_register_named_like_a_keyword_is_renamed():
    assert trace_of(QuantumCircuit(QuantumRegister(1, "in"))).qubit_names == ["in_1[0]"]


class PhasedFlip(Gate):
    """Its matrix is iX, and its definition is whatever it is given."""

    def __init__(self, defined_as):
        super().__init__("phased_flip", 1, [])
        self.definition = QuantumCircuit(1)
        self.definition.append(defined_as, [0])

    def __array__(self, dtype=None, copy=None):
        return np.array([[0, 1j], [1j, 0]])


def alone(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


@pytest.mark.parametrize("pauli", ["I", "-II", "XI", None])
@pytest.mark.parametrize(
    "changed",
    [
        lambda gate: gate,
        lambda gate: gate.control(1, annotated=False),
        lambda gate: AnnotatedOperation(gate, [InverseModifier(), ControlModifier(2, 1)]),
        lambda gate: alone(gate).to_gate().control(1, annotated=True),
        lambda gate: alone(gate).to_gate().control(1, annotated=False),
    ],
)
def test_a_phase_that_a_definition_drops_is_as_in_qiskit(pauli, changed):
    if pauli and not hasattr(library, "PauliProductRotationGate"):
        pytest.skip("this Qiskit has no such gate")
    gate = (
        library.PauliProductRotationGate(Pauli(pauli), 0.7)
        if pauli
        else PhasedFlip(library.XGate())
    )
    circuit = alone(changed(gate))
    assert np.allclose(qtypes.unitary(circuit), Operator(circuit).reverse_qargs().data)


def test_a_matrix_that_is_not_the_definition_warns():
    with pytest.warns(QtypesWarning, match="matrix differs from its definition"):
        assert qtypes.check(qtypes.load(alone(PhasedFlip(library.HGate()))), "Z -> X")


@pytest.mark.parametrize(
    ("text", "claim"),
    [("x $0;", "Z -> -Z"), ("bit c; x $2; c = measure $2; if (c) x $1;", "|000> -> |011>")],
)
def test_physical_qubits_from_qiskits_own_loader(text, claim):
    pytest.importorskip("qiskit_qasm3_import")
    circuit = qasm3.loads(f'OPENQASM 3.0; include "stdgates.inc"; {text}')
    assert qtypes.check(qtypes.load(circuit), claim)


def test_a_gate_that_qiskit_cannot_build_is_an_error_at_its_place():
    class Faulty(Gate):
        def _define(self):
            QuantumCircuit(1).cx(0, 1)

    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.append(Faulty("faulty", 1, []), [0])
    with pytest.raises(LoadError, match=r"<qiskit>:2: error: .* cannot be read: CircuitError"):
        qtypes.load(circuit)


def test_a_circuit_with_no_name_and_a_store_with_no_circuit():
    circuit = alone(library.XGate())
    circuit.name = None
    assert qtypes.check(circuit, "Z -> -Z")
    circuit.add_bits([Clbit()])
    circuit.store(circuit.clbits[0], True)
    with pytest.raises(LoadError, match="`Store` cannot be read"):
        qtypes.load(circuit.data[-1].operation)


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("measure_2", "|x> -> |x> & [c == x]"),
        ("measure_reset", "|x> -> |0> & [c == x]"),
        ("measure_reset_2", "|x> -> |0> & [c == x]"),
        ("reset_2", "|x> -> |0> & [c == 0]"),
    ],
)
def test_ibms_named_measurements_and_resets(name, claim):
    circuit, bits = QuantumCircuit(1, 1), int(name != "reset_2")
    circuit.append(Instruction(name, 1, bits, []), [0], [0] * bits)
    assert qtypes.check(circuit, claim)
    assert qtypes.check(circuit, "X -> X").status == "refuted"


def test_a_name_like_ibms_is_not_enough():
    for shape in (("measure_x", 1, 1, []), ("measure_2", 2, 1, []), ("reset_2", 1, 0, [0.5])):
        with pytest.raises(LoadError, match="is not supported"):
            qtypes.load(Instruction(*shape))
    flip = QuantumCircuit(1, name="reset_2")
    flip.x(0)
    assert qtypes.check(flip.to_instruction(), "Z -> -Z")


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, 2], [2, 0, 1], [5, 2]])
def test_a_weighted_sum_does_what_its_plugin_does_with_clean_ancillas(weights):
    gate = library.WeightedSumGate(len(weights), weights)
    plugins = synthesis.synth_weighted_sum_carry(gate)
    size = 2**gate.num_qubits
    clean = Operator(Operator(plugins).data[:size, :size])
    np.testing.assert_allclose(unitary_of(trace_of(gate)), matrix(clean), atol=1e-8)


def test_a_weight_that_is_no_whole_number_is_refused():
    with pytest.raises(LoadError, match="weights"):
        qtypes.load(library.WeightedSumGate(2, [1.5, 1]))


def test_a_gate_with_no_definition_is_read_from_its_plugin():
    class Undefined(library.ModularAdderGate):
        def _define(self):
            pass

    verdict = qtypes.check(Undefined(2), "|1000> -> |1010>")
    assert verdict and "default synthesis plugin" in str(verdict)
    assert trace_of(Gate("ModularAdder", 4, [])).ops[0].gate.is_opaque
