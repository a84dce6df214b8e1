"""One random pair that is routed, partly observed or matched by name, against dense simulation.

The oracle has its own gates and its own reading of a layout. It runs each circuit on half of a
maximally entangled state, so two are equal just when what comes out is.
"""

import random
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import cirq
import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.transpiler import CouplingMap

import qtypes
from tests.soundness.trial import Fault, Mismatch

_GATES = {"h": 1, "t": 1, "x": 1, "ry": 1, "rz": 1, "cx": 2, "cz": 2, "swap": 2}
_ANGLES = {"s": 0.83, "t": 2.17}  # at which a proof for every angle is tried
_EQUAL, _DIFFERENT = 1e-10, 1e-6


@dataclass
class Plain:
    """Operations are (kind, qubits, matrix or bit, the bit that must be 1 or None)."""

    ops: list
    inputs: list  # the other qubits start in |0>
    outputs: list
    bits: list
    spares: list = field(default_factory=list)  # must end in |0>

    def branches(self, basis):
        """By returned value, a matrix whose columns are the pure states that are mixed."""
        qubits = [*self.inputs, *self.outputs, *(q for op in self.ops for q in op[1])]
        axes = {qubit: axis for axis, qubit in enumerate(dict.fromkeys([*qubits, *self.spares]))}
        start = np.zeros((len(basis), 2 ** (len(axes) - len(self.inputs)), basis.shape[1]), complex)
        start[:, 0] = basis / np.sqrt(basis.shape[1])
        runs = [({}, start.reshape(*[2] * len(axes), -1))]
        for kind, qubits, detail, condition in self.ops:
            on = [axes[qubit] for qubit in qubits]
            runs = [
                after
                for bits, state in runs
                for after in (
                    _step(kind, on, detail, bits, state)
                    if condition is None or bits.get(condition)
                    else [(bits, state)]
                )
                if np.linalg.norm(after[1]) > 1e-14
            ]
        found = defaultdict(list)
        kept = [*(axes[qubit] for qubit in self.outputs), len(axes)]
        for bits, state in runs:
            for spare in self.spares:  # what is lost here shows as a difference
                state = _times(np.diag([1, 0]), [axes[spare]], state)
            rows = np.moveaxis(state, kept, range(len(kept)))
            key = tuple(bits.get(bit, 0) for bit in self.bits)
            found[key].append(rows.reshape(2 ** len(self.outputs) * basis.shape[1], -1))
        return {key: np.hstack(each) for key, each in found.items()}


def _times(matrix, axes, state):
    count = len(axes)
    moved = np.tensordot(matrix.reshape([2] * 2 * count), state, (range(count, 2 * count), axes))
    return np.moveaxis(moved, range(count), axes)


def _step(kind, axes, detail, bits, state):
    if kind == "gate":
        return [(bits, _times(detail, axes, state))]
    if kind == "reset":
        return [(bits, _times(np.outer([1, 0], row), axes, state)) for row in np.eye(2)]
    return [({**bits, detail: n}, _times(np.diag(np.eye(2)[n]), axes, state)) for n in (0, 1)]


def _gap(first, second, basis):
    own, other = (
        {key: each @ each.conj().T for key, each in side.branches(basis).items()}
        for side in (first, second)
    )
    return sum(np.linalg.norm(own.get(key, 0) - other.get(key, 0)) for key in own | other)


def _qiskit_ops(circuit, qubits, clbits, condition=None):
    for step in circuit.data:
        on = [qubits[circuit.find_bit(each).index] for each in step.qubits]
        cells = [clbits[circuit.find_bit(each).index] for each in step.clbits]
        if step.name == "if_else":
            tested = clbits[circuit.find_bit(step.operation.condition[0]).index]
            yield from _qiskit_ops(step.operation.blocks[0], on, cells, tested)
        elif step.name in ("measure", "reset"):
            yield step.name, on, cells and cells[0], condition
        elif step.name != "barrier":
            yield "gate", on[::-1], step.operation.to_matrix(), condition


def _of_qiskit(circuit):
    circuit = circuit.assign_parameters({each: _ANGLES[each.name] for each in circuit.parameters})
    qubits, clbits = list(range(circuit.num_qubits)), list(range(circuit.num_clbits))
    plain = Plain(list(_qiskit_ops(circuit, qubits, clbits)), qubits, qubits, clbits)
    if not circuit.layout:
        return plain
    ends = circuit.layout.final_index_layout()
    starts = circuit.layout.initial_index_layout(filter_ancillas=True)
    return replace(plain, inputs=starts, outputs=ends, spares=sorted({*qubits} - {*ends}))


def _add_gate(rng, circuit, qubits, unknowns=()):
    name = rng.choice([name for name, arity in _GATES.items() if arity <= len(qubits)])
    angles = [rng.choice((rng.uniform(0.3, 2.8), *unknowns))] * name.startswith("r")
    getattr(circuit, name)(*angles, *rng.sample(qubits, _GATES[name]))


def _random_circuit(rng, width):
    registers = QuantumRegister(1, "a"), QuantumRegister(width - 1, "q")
    circuit = QuantumCircuit(*registers, ClassicalRegister(1, "m"), ClassicalRegister(2, "c"))
    qubits, is_dynamic = list(range(width)), rng.random() < 0.4
    unknowns = [Parameter(name) for name in _ANGLES] if rng.random() < 0.3 else ()
    for _ in range(rng.randint(3, 9)):
        _add_gate(rng, circuit, qubits, unknowns)
    if is_dynamic:
        circuit.measure(rng.choice(qubits), 0)
        with circuit.if_test((circuit.clbits[0], 1)):
            _add_gate(rng, circuit, qubits)
        if rng.random() < 0.3:
            circuit.reset(rng.choice(qubits))
        for _ in range(rng.randint(0, 3)):
            _add_gate(rng, circuit, qubits)
    if rng.random() < 0.6:
        circuit.measure(rng.sample(qubits, 2), [1, 2])
    return circuit


def _with_a_stray_gate(rng, circuit):
    """The same layout, if it has one."""
    changed, place = circuit.copy_empty_like(), rng.randint(0, len(circuit.data))
    for step in circuit.data[:place]:
        changed.append(step)
    _add_gate(rng, changed, list(range(circuit.num_qubits)))
    for step in circuit.data[place:]:
        changed.append(step)
    return changed


def _transpiled(rng, circuit):
    size = circuit.num_qubits + rng.randint(0, 2)
    has_device = rng.random() < 0.85
    return transpile(
        circuit,
        basis_gates=["rz", "sx", "x", "cx"],
        coupling_map=CouplingMap.from_line(size) if has_device else None,
        initial_layout=rng.sample(range(size), circuit.num_qubits)
        if has_device and rng.random() < 0.6
        else None,
        optimization_level=rng.randint(0, 3),
        seed_transpiler=rng.getrandbits(16),
    )


def _of_circuits(rng, is_routed):
    width = rng.randint(2, 3)
    original = _random_circuit(rng, width)
    circuits = [original, _transpiled(rng, original) if is_routed else original]
    if is_routed and rng.random() < 0.3:
        circuits[0] = _transpiled(rng, original)
    if rng.random() < (0.5 if is_routed else 1):
        circuits[1] = _with_a_stray_gate(rng, circuits[1])
    rng.shuffle(circuits)
    sides, basis = list(map(_of_qiskit, circuits)), np.eye(2**width)
    options = {"match": "layout" if any(each.layout for each in circuits) else None}
    if rng.random() < 0.3:
        options["given"], basis = "Z[a]", basis[:, : len(basis) // 2]
    if not is_routed or rng.random() < 0.4:
        qubits = {"a": [0], "q": range(1, width), "q[0]": [1]}
        bits = {"m": [0], "c": [1, 2], "c[1]": [2]}
        names = rng.sample([*qubits, *bits], rng.randint(1, 3))
        options["outputs"], names = ("bits", bits) if rng.random() < 0.4 else (names, names)
        seen, read = (sorted({n for k in names for n in of.get(k, ())}) for of in (qubits, bits))
        sides = [
            replace(s, outputs=[s.outputs[n] for n in seen], bits=read, spares=[]) for s in sides
        ]
    return circuits, options, sides, basis


def _of_cirq(rng):
    line = rng.choice((cirq.LineQubit.range(4), cirq.GridQubit.rect(2, 2)))
    gates = cirq.H, cirq.T, cirq.X, cirq.ry(0.7), cirq.CNOT, cirq.CZ
    used = rng.sample(line, 3)
    shared = [g(*rng.sample(used, g.num_qubits())) for g in rng.choices(gates, k=rng.randint(1, 5))]
    ends = [cirq.measure(qubit, key=key) for qubit, key in zip(used, "ab"[: rng.randint(0, 2)])]
    own = [cirq.I(used[0]), *shared, *ends]
    other = [cirq.I(used[0]), *shared, *rng.sample(ends, len(ends))]
    change = rng.choice(("idle", "idle", "moved", "keys", "gate"))
    if change == "idle":
        other[:0] = [cirq.H(rng.choice(line))] * 2
    elif change == "moved":
        moves = {used[1]: next(qubit for qubit in line if qubit not in used)}
        other = [op.transform_qubits(lambda qubit: moves.get(qubit, qubit)) for op in other]
    elif change == "keys":
        other = [
            cirq.with_measurement_key_mapping(op, {"a": "b", "b": "a"})
            if op in ends and ends[1:]
            else op
            for op in other
        ]
    else:
        other.insert(rng.randint(0, len(shared)), rng.choice(gates[:4])(rng.choice(line)))
    circuits = [cirq.Circuit(cirq.Moment(op) for op in ops) for ops in rng.sample((own, other), 2)]
    sides = [
        Plain(
            [
                ("measure", op.qubits, op.gate.key, None)
                if cirq.is_measurement(op)
                else ("gate", op.qubits, cirq.unitary(op), None)
                for op in circuit.all_operations()
            ],
            line,
            line,
            ["a", "b"],
        )
        for circuit in circuits
    ]
    return circuits, {"match": rng.choice((None, "name"))}, sides, np.eye(16)


def _judge(circuits, options, sides, basis):
    verdict, gap = qtypes.equivalent(*circuits, **options, timeout=20), _gap(*sides, basis)
    if verdict.status == "proved" and gap > _DIFFERENT:
        raise Mismatch(f"proved two circuits equal that differ\nby {gap:.3g}")
    if verdict.status == "refuted" and gap < _EQUAL:
        raise Mismatch(f"refuted two circuits that are equal\n{verdict}")
    if verdict.status == "unknown":
        raise Mismatch(f"unknown on small circuits\n{verdict}")
    on_bits = [replace(side, outputs=[], spares=[]) for side in sides]
    for claim, (first, second), inputs in (
        ("on their returned bits\n", on_bits, basis),
        ("from all |0>\n", sides, basis[:, :1]),
        ("on their returned bits from all |0>\n", on_bits, basis[:, :1]),
    ):
        if f"proved to agree {claim}" in str(verdict) and _gap(first, second, inputs) > _DIFFERENT:
            raise Mismatch(f"said that two circuits agree where they differ\n{verdict}")
    return verdict.status


def run_trial(seed):
    """The number of each verdict by the kind of pair, and the faults."""
    rng = random.Random(seed)
    kind = rng.choice(("routed", "routed", "partly observed", "by name"))
    case = _of_cirq(rng) if kind == "by name" else _of_circuits(rng, kind == "routed")
    source = f"equivalent, {kind}"
    try:
        return Counter({(source, _judge(*case)): 1}), []
    except Exception as error:
        is_ours = isinstance(error, Mismatch)
        text = str(error) if is_ours else "".join(traceback.format_exception(error, limit=-5))
        what = (text if is_ours else repr(error)).partition("\n")[0][:60]
        shown = "\n".join(map(str, (*case[0], case[1], text)))
        return Counter({(source, "fault"): 1}), [Fault(seed, f"{source}: {what}", shown)]
