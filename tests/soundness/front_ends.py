"""The same program, written for each front end."""

import functools
import importlib.util
import operator
from dataclasses import dataclass

import numpy as np

import qtypes
from qtypes._engine.goal import Guarded
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import bit, constant, support
from tests.oracle.matrices import gate_matrix
from tests.soundness.experiment import Repeat

_DSL_GATES = "h x y z s sdg t tdg sx rx ry rz p u cx cy cz cp swap ccx ccz cswap"
_QASM3_GATES = "h x y z s sdg t tdg sx rx ry rz p u swap"
_QASM2_GATES = f"{_QASM3_GATES} sxdg rzz rxx rccx cx cy cz ch cp crz cry ccx cswap c3x"
_STIM_GATES = {
    **{name: name.upper() for name in ("h", "x", "y", "z", "s", "cx", "cy", "cz", "swap", "iswap")},
    "sdg": "S_DAG",
    "sx": "SQRT_X",
    "sxdg": "SQRT_X_DAG",
    "iswap_dg": "ISWAP_DAG",
}


def _name(gate):
    return gate.label.partition("(")[0]


def _spelling(gate):
    return {"cx": "CNOT", "sdg": "Sdg", "tdg": "Tdg"}.get(_name(gate), _name(gate).upper())


def _angles(gate):
    return f"({', '.join(map(repr, gate.angles))})" if gate.angles else ""


def fold(expr, of_bit, xor, both, negated):
    """A condition that is not constant, in another notation."""
    parts = [
        of_bit(term)
        if isinstance(term, int)
        else functools.reduce(both, (fold(f, of_bit, xor, both, negated) for f in term.factors))
        for term in expr.terms
    ]
    total = functools.reduce(xor, parts)
    return negated(total) if expr.constant else total


@dataclass
class FrontEnd:
    name: str
    write: object  # from an experiment, text or a circuit
    gates: str | None = None  # None is all
    bit_name: str = "m{}"
    needs: str = "qtypes"
    has_words: bool = False  # whether it measures more than Z
    has_formulas: bool = False  # whether a condition may be more than one outcome
    guards_anything: bool = True
    has_resets: bool = True
    has_loops: bool = False
    can_pad: bool = True
    can_discard: bool = False

    def adapt(self, op, in_loop):
        """The nearest thing that this front end can say, or None."""
        if isinstance(op, Guarded):
            inner, condition = self.adapt(op.op, in_loop), op.condition
            can_guard = isinstance(inner, Apply) or (self.guards_anything and not in_loop)
            if inner is None or condition.is_constant or not can_guard:
                return inner
            if not self.has_formulas:
                condition = bit(min(support(condition))) ^ constant(condition.constant)
            return Guarded(condition, inner)
        if isinstance(op, Measure):
            return op if self.has_words else Measure(op.qubits[:1], "Z", op.bit, op.site)
        if isinstance(op, Reset):
            return op if self.has_resets else None
        gate = op.gate.uncontrolled() if self.name == "qasm3" else op.gate
        return op if self.gates is None or _name(gate) in self.gates.split() else None

    def load(self, experiment):
        written = self.write(experiment)
        if isinstance(written, str):
            return qtypes.loads(written, self.name)
        return written if self.name == "dsl" else qtypes.load(written)


def _dsl(experiment):
    gate_matrix.cache_clear()  # the tracer looks through all that it holds, on each path

    def gate_of(gate):
        if _name(gate) in _DSL_GATES.split():
            return getattr(qtypes, _spelling(gate))
        if gate.controls:
            return qtypes.controlled(gate_of(gate.uncontrolled().controlled(gate.controls - 1)))
        return qtypes.gate(gate_matrix(gate))

    def run(ops, q, bits):
        for index, op in enumerate(ops):
            if isinstance(op, Repeat):
                qtypes.repeat_until(lambda op=op: run(op.body, q, bits)[op.until])
            elif isinstance(op, Guarded):
                condition = fold(op.condition, bits.get, operator.xor, operator.and_, operator.inv)
                if index % 3 or isinstance(op.op, Measure) or experiment.has_loop:
                    with qtypes.when(condition):
                        run([op.op], q, bits)
                elif condition:
                    run([op.op], q, bits)
            elif isinstance(op, Measure):
                bits[op.bit] = qtypes.measure(*(q[w] for w in op.qubits), pauli=op.letters)
            elif isinstance(op, Reset):
                qtypes.reset(q[op.qubit])
            elif op.gate.angles and _name(op.gate) not in _DSL_GATES.split():
                qtypes.gate(gate_matrix(op.gate))(*(q[wire] for wire in op.qubits))
            else:
                gate_of(op.gate)(*op.gate.angles, *(q[wire] for wire in op.qubits))
        return bits

    @qtypes.quantum
    def program(q: list[qtypes.Qbit]):
        bits = run(experiment.padded_ops(), q, {})
        if experiment.discarded is not None:
            qtypes.discard(q[experiment.discarded])
        return [bits[number] for number in sorted(bits)] or None

    return program.bind(q=experiment.wires + experiment.padding)


def _qasm2(experiment):
    def statement(op):
        if isinstance(op, Guarded):
            (number,) = op.condition.terms
            return f"if(m{number}=={int(not op.condition.constant)}) {statement(op.op)}"
        if isinstance(op, Measure):
            return f"measure q[{op.qubits[0]}] -> m{op.bit}[0];"
        if isinstance(op, Reset):
            return f"reset q[{op.qubit}];"
        return f"{_name(op.gate)}{_angles(op.gate)} {','.join(f'q[{w}]' for w in op.qubits)};"

    lines = ['OPENQASM 2.0; include "qelib1.inc";']
    lines.append(f"qreg q[{experiment.wires + experiment.padding}];")
    lines += [f"creg m{number}[1];" for number in range(experiment.outcomes)]
    return "\n".join([*lines, *map(statement, experiment.padded_ops())])


def _qasm3(experiment):
    def statement(op):
        if isinstance(op, Repeat):
            body = "\n".join(map(statement, op.body))
            return f"m{op.until} = 0;\nwhile (!m{op.until}) {{\n{body}\n}}"
        if isinstance(op, Guarded):
            forms = "m{}", "({} ^ {})", "({} & {})", "(~{})"
            return f"if ({fold(op.condition, *(f.format for f in forms))}) {statement(op.op)}"
        if isinstance(op, Measure):
            return f"m{op.bit} = measure q[{op.qubits[0]}];"
        if isinstance(op, Reset):
            return f"reset q[{op.qubit}];"
        name = _name(op.gate.uncontrolled())
        modifier = f"ctrl({op.gate.controls}) @ " if op.gate.controls else ""
        operands = ", ".join(f"q[{wire}]" for wire in op.qubits)
        return f"{modifier}{'U' if name == 'u' else name}{_angles(op.gate)} {operands};"

    lines = ['OPENQASM 3; include "stdgates.inc";']
    lines.append(f"qubit[{experiment.wires + experiment.padding}] q;")
    lines += [f"bit m{number};" for number in range(experiment.outcomes)]
    return "\n".join([*lines, *map(statement, experiment.padded_ops())])


def _stim(experiment):
    lines, measured = [f"I {experiment.wires + experiment.padding - 1}"], 0
    for op in experiment.padded_ops():
        if isinstance(op, Guarded):
            letter, (wire,) = op.op.gate.name.upper(), op.op.qubits
            lines += [f"C{letter} rec[{n - measured}] {wire}" for n in sorted(op.condition.terms)]
            lines += [f"{letter} {wire}"] * op.condition.constant
        elif isinstance(op, Measure):
            lines.append(f"MPP {'*'.join(map('{}{}'.format, op.letters, op.qubits))}")
            measured += 1
        elif isinstance(op, Reset):
            lines.append(f"R {op.qubit}")
        else:
            lines.append(f"{_STIM_GATES[_name(op.gate)]} {' '.join(map(str, op.qubits))}")
    return "\n".join(lines)


def _qiskit(experiment):
    from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
    from qiskit.circuit import library
    from qiskit.circuit.classical import expr

    q = QuantumRegister(experiment.wires + experiment.padding, "q")
    m = [ClassicalRegister(1, f"m{number}") for number in range(experiment.outcomes)]
    circuit = QuantumCircuit(q, *m)

    def add(op):
        if isinstance(op, Repeat):
            for each in op.body:
                add(each)
            with circuit.while_loop((m[op.until], 0)):
                for each in op.body:
                    add(each)
        elif isinstance(op, Guarded):
            forms = expr.bit_xor, expr.logic_and, expr.logic_not
            with circuit.if_test(fold(op.condition, lambda n: expr.lift(m[n][0]), *forms)):
                add(op.op)
        elif isinstance(op, Measure):
            circuit.measure(op.qubits[0], m[op.bit][0])
        elif isinstance(op, Reset):
            circuit.reset(op.qubit)
        elif known := _qiskit_gates(library).get(_name(op.gate)):
            circuit.append(known.base_class(*op.gate.angles), op.qubits)
        else:
            circuit.unitary(gate_matrix(op.gate), op.qubits[::-1])

    for op in experiment.padded_ops():
        add(op)
    return circuit


@functools.cache
def _qiskit_gates(library):
    return library.get_standard_gate_name_mapping()


def _cirq(experiment):
    import cirq
    import sympy

    q = cirq.LineQubit.range(experiment.wires + experiment.padding)
    fixed = {"h": cirq.H, "x": cirq.X, "y": cirq.Y, "z": cirq.Z, "s": cirq.S, "t": cirq.T}
    fixed |= {"sdg": cirq.S**-1, "tdg": cirq.T**-1, "sx": cirq.X**0.5, "iswap": cirq.ISWAP}
    fixed |= {"swap": cirq.SWAP}
    turns = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "p": lambda t: cirq.Z ** (t / np.pi)}

    def operation(op):
        if isinstance(op, Guarded):
            (number,) = op.condition.terms
            wanted = int(not op.condition.constant)
            condition = f"m{number}" if wanted else sympy.Eq(sympy.Symbol(f"m{number}"), 0)
            return operation(op.op).with_classical_controls(condition)
        if isinstance(op, Measure):
            word = cirq.PauliString({q[w]: letter for w, letter in zip(op.qubits, op.letters)})
            if op.letters == "Z":
                return cirq.measure(q[op.qubits[0]], key=f"m{op.bit}")
            return cirq.measure_single_paulistring(word, key=f"m{op.bit}")
        if isinstance(op, Reset):
            return cirq.reset(q[op.qubit])
        core = op.gate.uncontrolled()
        if _name(core) in turns:
            gate = turns[_name(core)](*core.angles)
        else:
            gate = fixed.get(_name(core)) or cirq.MatrixGate(gate_matrix(core))
        return gate.controlled(op.gate.controls)(*(q[wire] for wire in op.qubits))

    operations = [*cirq.I.on_each(q), *map(operation, experiment.padded_ops())]
    return cirq.Circuit(operations, strategy=cirq.InsertStrategy.NEW)


def _term(experiment):
    def listed(names):
        return f"<{', '.join(names)}>" if len(names) > 1 else names[0]

    def binding(op, wrap="{}"):
        if isinstance(op, Guarded):
            (number,) = op.condition.terms
            arms = ("id", "{}") if op.condition.constant else ("{}", "id")
            return binding(op.op, f"(if m{number} then {arms[0]} else {arms[1]})")
        qubits = listed([f"q{wire}" for wire in op.qubits])
        if isinstance(op, Measure):
            return f"let <{qubits}, m{op.bit}> = meas {qubits} in"
        return f"let {qubits} = {wrap.format(_spelling(op.gate) + _angles(op.gate))} {qubits} in"

    qubits = [f"q{wire}" for wire in range(experiment.wires)]
    result = listed([*qubits, *(f"m{number}" for number in range(experiment.outcomes))])
    lines = [f"\\{listed(qubits)}.", *map(binding, experiment.ops), result]
    return "\n".join(lines)


def bit_names(front_end, experiment):
    offset = experiment.wires if front_end.name == "ql" else 0
    return {n: front_end.bit_name.format(offset + n) for n in range(experiment.outcomes)}


_EVERYTHING = {"has_formulas": True, "has_loops": True}
FRONT_ENDS = [
    each
    for each in (
        FrontEnd("dsl", _dsl, None, "out[{}]", has_words=True, can_discard=True, **_EVERYTHING),
        FrontEnd("qasm2", _qasm2, _QASM2_GATES),
        FrontEnd("qasm3", _qasm3, _QASM3_GATES, **_EVERYTHING),
        FrontEnd(
            "stim", _stim, " ".join(_STIM_GATES), "rec[{}]", has_words=True, has_formulas=True
        ),
        FrontEnd("qiskit", _qiskit, needs="qiskit", **_EVERYTHING),
        FrontEnd("cirq", _cirq, needs="cirq", has_words=True, guards_anything=False),
        FrontEnd(
            "ql",
            _term,
            _DSL_GATES,
            "out[{}]",
            guards_anything=False,
            has_resets=False,
            can_pad=False,
        ),
    )
    if importlib.util.find_spec(each.needs)
]
