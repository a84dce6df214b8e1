"""`match` and `outputs`, and what a refutation says of other readings."""

import math
import pickle
from dataclasses import replace

import cirq
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import OptimizeSwapBeforeMeasure

import qtypes
from qtypes import Angle, Bit, Qbit, UsageError, equivalent, load, loads, quantum
from qtypes._api.subject import trace_of
from qtypes._checker import equivalence
from qtypes._cli import main
from qtypes.testing import assert_equivalent

HEAD = 'OPENQASM 2.0; include "qelib1.inc"; '
LINE = cirq.LineQubit.range(3)


def routed(circuit, places, size=5, **options):
    device = CouplingMap.from_line(size)
    gates = ["rz", "sx", "x", "cx"]
    return transpile(
        circuit,
        basis_gates=gates,
        coupling_map=device,
        initial_layout=places,
        seed_transpiler=1,
        **options,
    )


def triangle(angle=0.4):
    circuit = QuantumCircuit(QuantumRegister(2, "data"), QuantumRegister(1, "anc"))
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.cx(2, 1)
    circuit.cx(0, 2)
    return circuit


@pytest.fixture(scope="module")
def compiled():
    return routed(triangle(), [4, 0, 2])


def test_a_layout_may_be_on_either_side_or_both(compiled):
    other = routed(triangle(), [1, 3, 6], 127)
    for pair in ((triangle(), compiled), (compiled, triangle()), (compiled, other)):
        assert str(equivalent(*pair)).endswith("by layout")
    assert equivalent(routed(triangle(0.5), [1, 3, 6], 127), compiled).status == "refuted"


def test_a_circuit_that_is_transpiled_again(compiled):
    verdict = equivalent(compiled, routed(compiled, [5, 3, 1, 0, 2], 6))
    assert verdict and "the layout of circuit does not fit, and was not used" in str(verdict)


def test_a_circuit_that_is_transpiled_again_for_as_many_qubits():
    once = routed(triangle(), [2, 0, 1], 3)
    twice = routed(once, [1, 2, 0], 3)
    for pair in ((once, twice), (twice, once)):
        verdict = equivalent(*pair)
        assert verdict and "as if it had been transpiled again" in str(verdict)
        assert equivalent(*pair, match="layout").status == "refuted"
    twice.t(0)
    assert equivalent(once, twice).status == "refuted"


def test_borrowed_ancillas_after_a_layer_of_rotations():
    def controlled(angle):
        circuit = QuantumCircuit(21)
        circuit.ry(angle, range(10))
        circuit.mcx(list(range(10)), 10)
        return circuit

    compiled = transpile(controlled(0.3), basis_gates=["rz", "sx", "cx"], optimization_level=1)
    assert equivalent(controlled(0.3), compiled, "Z[q[11:21]]")
    for other in (0.31, 0.3 + math.pi / 4):
        assert equivalent(controlled(other), compiled, "Z[q[11:21]]").status == "refuted"


def test_a_spare_qubit_starts_in_zero_and_must_end_there():
    harmless, dirty = (routed(triangle(), [0, 1, 2]) for _ in range(2))
    harmless.cx(4, 0)
    dirty.x(4)
    assert equivalent(triangle(), harmless)
    assert "gives spare q[4] = |1>" in str(equivalent(triangle(), dirty).counterexample)
    assert equivalent(dirty, dirty, match="layout").status == "refuted"
    assert equivalent(triangle(), dirty, outputs=["data", "anc"])


def test_given_and_the_counterexample_are_in_the_originals_names(compiled):
    lighter = triangle()
    del lighter.data[2]
    for pair in ((lighter, compiled), (compiled, lighter), (compiled, routed(lighter, [1, 2, 3]))):
        assert equivalent(*pair, "Z[anc]")
        assert equivalent(*pair, "IIZ")
        found = equivalent(*pair, "Z[data]").counterexample
        assert "anc" in found.input
        own, other = (qtypes.statevector(c, init=found.init) for c in (lighter, triangle()))
        assert abs(own.conj() @ other) < 0.99


def test_a_loop_under_a_layout():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(0, 0)
    moved = routed(circuit, [3, 1])
    assert equivalent(circuit, moved)
    circuit.x(1)
    assert equivalent(circuit, moved).status == "refuted"


def test_circuits_that_are_equal_only_as_they_stand():
    moved = routed(triangle(), [2, 0, 1], 3)
    bare = QuantumCircuit(3).compose(moved)
    verdict = equivalent(moved, bare)
    assert verdict and "warning: the circuits are equal as they stand" in str(verdict)
    assert equivalent(moved, bare, match="layout").status == "refuted"
    assert "warning" not in str(equivalent(moved, bare, match="position"))
    assert equivalent(triangle(), moved, match="position").status == "refuted"


def test_a_layout_that_does_not_fit(compiled):
    with pytest.raises(UsageError, match=r"takes 4 qubits, but .* has a layout for 3 on 5"):
        equivalent(QuantumCircuit(4), compiled)
    with pytest.raises(UsageError, match="does not fit"):
        equivalent(QuantumCircuit(5), compiled, match="layout")
    with pytest.raises(UsageError, match="neither program has one"):
        equivalent(triangle(), triangle(), match="layout")
    verdict = equivalent(QuantumCircuit(5).compose(compiled), compiled)
    assert verdict and "warning: the layout does not fit" in str(verdict)
    widened = compiled.copy()
    with pytest.warns(UserWarning, match="having a layout"):
        widened.add_register(QuantumRegister(1, "more"))
    with pytest.raises(UsageError, match="does not fit"):
        equivalent(triangle(), widened)


def test_a_layout_stays_with_its_circuit_and_goes_no_further(compiled):
    program = load(compiled)
    free = load(routed(triangle(Parameter("t")), [4, 0, 2]))
    for kept in (program, program.bind(q=5), pickle.loads(pickle.dumps(program)), free.bind(t=0.4)):
        assert equivalent(triangle(), kept, match="layout")
    assert trace_of(free).layout == trace_of(program).layout

    @quantum
    def caller(q: list[Qbit]) -> None:
        program(q)

    for made in (qtypes.adjoint(program), qtypes.controlled(program), caller.bind(q=5)):
        assert trace_of(made).layout is None


def test_a_swap_that_was_folded_into_the_measurements():
    circuit = triangle()
    circuit.swap(0, 2)
    circuit.add_register(ClassicalRegister(3, "c"))
    circuit.measure(range(3), range(3))
    folded = routed(OptimizeSwapBeforeMeasure()(circuit), [4, 0, 2])
    verdict = equivalent(circuit, folded)
    assert verdict.status == "refuted"
    assert "agree on their returned bits\n" in str(verdict)
    assert 'help: pass `outputs="bits"`' in str(verdict)
    assert_equivalent(circuit, folded, match="layout", outputs="bits")


def test_cirq_qubits_go_by_name_if_any_is_shared():
    far, near = (cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(LINE[0], LINE[i])) for i in (2, 1))
    assert 'pass `match="position"`' in str(equivalent(far, near))
    assert equivalent(far, near, match="position")
    assert equivalent(near, far, "X[q[0]]")
    assert equivalent(near + cirq.Z(LINE[2]) ** 2, near)
    on_a_grid = near.transform_qubits(lambda qubit: cirq.GridQubit(0, qubit.x))
    assert equivalent(near, on_a_grid)
    assert equivalent(near, on_a_grid, match="name").status == "refuted"
    assert equivalent(far, loads(HEAD + "qreg q[3]; h q[0]; cx q[0], q[2];"), match="name")
    for name in ("q[2]", "q(2)", "q_2"):
        assert equivalent(far, far + cirq.X(LINE[1]), outputs=[name])


def test_a_cirq_circuit_whose_gates_all_cancelled():
    flip = cirq.X(LINE[1])
    assert equivalent(cirq.Circuit(flip, flip), cirq.Circuit())
    assert equivalent(cirq.Circuit(), cirq.Circuit(flip)).status == "refuted"


def test_cirq_keys_go_by_name_if_one_side_has_them_all():
    def measured(*keys):
        return cirq.Circuit(cirq.Moment(cirq.measure(LINE[n], key=key)) for key, n in keys)

    both = measured(("a", 0), ("b", 1))
    assert equivalent(both, measured(("b", 1), ("a", 0)))
    assert equivalent(both, measured(("x", 0), ("y", 1)))
    assert 'pass `match="position"`' in str(equivalent(both, measured(("b", 0), ("a", 1))))
    assert "gives b[0], but the other" in str(equivalent(both, measured(("a", 0))).counterexample)
    assert equivalent(both, measured(("b", 1)), outputs=["b"])


def test_names_in_another_order():
    @quantum
    def first(a: Qbit, b: Qbit, u: Bit, v: Bit) -> None:
        qtypes.CNOT(a, b)
        if u:
            qtypes.H(a)

    @quantum
    def second(b: Qbit, a: Qbit, v: Bit, u: Bit) -> None:
        first(a, b, u, v)

    text = str(equivalent(first, second))
    assert "agree when matched by name" in text and "warning: the inputs have the same" in text
    assert "warning" not in str(equivalent(first, second, match="position"))
    assert equivalent(first, second, match="name")
    with pytest.raises(UsageError, match="only one of the programs takes the bit `u`"):
        equivalent(first, qtypes.CNOT, match="name")


def test_a_skipped_wire_is_warned_of():
    gapped = cirq.Circuit(cirq.CNOT(LINE[0], LINE[2]))
    verdict = equivalent(gapped, loads(HEAD + "qreg q[2]; cx q[0], q[1];"))
    assert verdict and "`q[2]` of circuit with `q[1]` of the other" in str(verdict)


def test_a_lone_qubit_is_a_register_of_one():
    @quantum
    def entangle(a: Qbit, b: Qbit) -> None:
        qtypes.CNOT(a, b)

    text = HEAD + "qreg b[1]; qreg idle[2]; qreg a[1]; cx a[0], b[0];"
    assert equivalent(entangle, loads(text), match="name")
    assert equivalent(entangle, loads(text + "z idle[1];"), match="name").status == "refuted"


MEASURED = HEAD + "qreg q[2]; creg c[1]; h q[0]; measure q[0] -> c[0];"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["d"]}, "asks for `d`, but circuit gives no such"),
        ({"outputs": ["q[2]"]}, r"asks for `q\[2\]`"),
        ({"outputs": "c"}, "a list of names"),
        ({"outputs": []}, "a list of names"),
        ({"outputs": [0]}, "a list of names"),
        ({"match": "names"}, "`match` must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(UsageError, match=message):
        equivalent(loads(MEASURED), loads(MEASURED + "creg d[1];"), **options)


def test_outputs_that_cannot_be_compared():
    with pytest.raises(UsageError, match="neither program returns a bit"):
        equivalent(qtypes.H, qtypes.X, outputs="bits")
    with pytest.raises(UsageError, match=r"asks for `c\[1\]`"):
        equivalent(loads(MEASURED), loads(MEASURED.replace("c[1]", "c[2]")), outputs=["c"])


@pytest.mark.parametrize(
    ("other", "hint"),
    [
        ("h q[0]; x q[1]; measure q[0] -> c[0];", "on their returned bits"),
        ("cx q[1], q[0]; h q[0]; measure q[0] -> c[0];", "from all |0>"),
        ("x q[0]; s q[0]; h q[1]; measure q[1] -> c[0];", "on their returned bits from all |0>"),
        (
            "h q[1]; z q[0]; z q[0]; measure q[1] -> c[0];",
            "with the qubits of one in reverse order",
        ),
        ("ry(1) q[0]; measure q[0] -> c[0];", None),
    ],
)
def test_a_refutation_says_what_is_proved(other, hint):
    verdict = equivalent(loads(MEASURED), loads(f"{HEAD} qreg q[2]; creg c[1]; {other}"))
    assert verdict.status == "refuted"
    assert f"proved to agree {hint}\n" in str(verdict) if hint else "agree" not in str(verdict)


@pytest.mark.parametrize(("bound", "named"), [(0.001201, "0.0013"), (0.5, "0.51"), (0.995, None)])
def test_the_bound_is_rounded_up(monkeypatch, bound, named):
    def with_bound(*args, decide=equivalence.decide_pair):
        answer = decide(*args)
        return answer._replace(found=replace(answer.found, upper_bound=bound))

    monkeypatch.setattr(equivalence, "decide_pair", with_bound)
    text = str(equivalent(qtypes.T, qtypes.S))
    assert f"less than {named} in" in text if named else "less than" not in text
    assert f"pass `atol={named}`" in text if bound < 0.1 else "atol" not in text


def test_an_angle_that_only_one_side_has():
    @quantum
    def by_theta(q: Qbit, theta: Angle) -> None:
        qtypes.RZ(theta, q)

    @quantum
    def by_phi(q: Qbit, phi: Angle) -> None:
        qtypes.RZ(phi, q)

    verdict = equivalent(by_theta, by_phi)
    assert verdict.status == "refuted" and "only by_phi has phi" in str(verdict)
    values = verdict.counterexample.variables
    assert f"theta = {values['theta']:.6g}" in verdict.counterexample.input
    bound = by_theta.bind(theta=values["theta"]), by_phi.bind(phi=values["phi"])
    assert equivalent(*bound).status == "refuted"


def test_the_command_line(tmp_path, capsys):
    files = [tmp_path / "a.qasm", tmp_path / "b.qasm"]
    body = "creg c[1]; cz a[0], b[0]; measure b[0] -> c[0];"
    files[0].write_text(f"{HEAD} qreg a[1]; qreg b[1]; {body}")
    files[1].write_text(f"{HEAD} qreg b[1]; qreg a[1]; {body} x a[0];")

    def status(*options):
        return main(["equiv", *map(str, files), *options])

    assert status("--match", "name") == status("--outputs", "bits") == 1
    assert status("--match", "name", "--outputs", "bits") == 0
    assert status("--match", "name", "--outputs", "b", "c[0]") == 0
    assert status("--outputs", "d") == status("--match", "layout") > 1
    assert "asks for `d`" in capsys.readouterr().err
