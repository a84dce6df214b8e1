"""A trace as a Qiskit circuit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit import circuit as qiskit
from qiskit.circuit import library
from qiskit.circuit.classical import expr, types
from typing_extensions import assert_never

from qtypes._formats import layout
from qtypes._formats.conditions import Connectives, required_values
from qtypes._formats.qiskit.parameters import FUNCTIONS, parameters_for
from qtypes._formats.qiskit.unitaries import standard_classes
from qtypes._formats.unknowns import written
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Assign, If, Measure, Op, Reset, Trace, While
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

_MULTI_CONTROLLED = {"x": library.MCXGate, "p": library.MCPhaseGate}


def to_qiskit(trace: Trace) -> Any:
    """Inputs come first, then local qubits. A `Bit` parameter is an input variable."""
    writer = _QiskitWriter(trace)
    writer.write(trace.ops, in_loop=False)
    for place, value in writer.layout.computed:
        writer.circuit.store(writer.clbit(place), writer.connectives.translate(value, trace.site))
    return writer.circuit


class _QiskitWriter:
    def __init__(self, trace: Trace) -> None:
        # Qiskit's own exporters trip over registers that are named like gates.
        self.names = layout.NameSupply([*standard_classes(), *(each.name for each in trace.angles)])
        quantum = [
            qiskit.QuantumRegister(r.size, r.name)
            for r in layout.qubit_registers(trace, self.names)
        ]
        self.layout = layout.BitLayout(trace, self.names)
        sizes = self.layout.sizes.items()
        self.registers = {name: qiskit.ClassicalRegister(size, name) for name, size in sizes}
        self.circuit = qiskit.QuantumCircuit(*quantum, *self.registers.values(), name=trace.name)
        self.qubits = dict(zip(layout.wire_order(trace), self.circuit.qubits))
        self.variables = {
            bit: self.circuit.add_input(self.names.fresh(trace.bit_names[bit]), types.Bool())
            for bit in trace.bit_inputs
        }
        self.parameters = parameters_for(trace.angles)
        self.operations: dict[Gate, Any] = {}
        self.connectives = Connectives(
            self._bit, expr.lift, expr.logic_not, expr.bit_xor, expr.logic_and
        )

    def clbit(self, place: layout.BitAddress) -> Any:
        return self.registers[place.register][place.offset]

    def write(self, ops: Iterable[Op], in_loop: bool) -> None:
        circuit = self.circuit
        for op in layout.device_ops(ops, in_loop):
            if isinstance(op, Apply):
                self._apply(op.gate, op.qubits, op.site)
            elif isinstance(op, Measure):
                circuit.measure(self.qubits[op.qubits[0]], self.clbit(self.layout.places[op.bit]))
            elif isinstance(op, Reset):
                circuit.reset(self.qubits[op.qubit])
            elif isinstance(op, If):
                with circuit.if_test(self._condition(op.condition, op.site)) as otherwise:
                    self.write(op.then, in_loop)
                if op.otherwise:
                    with otherwise:
                        self.write(op.otherwise, in_loop)
            elif isinstance(op, While):
                with circuit.while_loop(self._condition(op.condition, op.site)):
                    self.write(op.body, in_loop=True)
            elif isinstance(op, Assign):
                self._assign(op)
            else:
                assert_never(op)

    def _bit(self, bit: int) -> Any:
        if bit in self.layout.places:
            return expr.lift(self.clbit(self.layout.places[bit]))
        return self.variables[bit] if bit in self.variables else expr.lift(False)

    def _condition(self, condition: BitExpr, site: Site) -> Any:
        """In the oldest form that can say it, since more devices take that."""
        values = required_values(condition) or {}
        if len(values) == 1 and (bit := min(values)) in self.layout.places:
            return self.clbit(self.layout.places[bit]), values[bit]
        if test := self.layout.register_test(condition):
            return self.registers[test[0]], test[1]
        return self.connectives.translate(condition, site)

    def _assign(self, op: Assign) -> None:
        values = [self.connectives.translate(value, op.site) for value in op.values]
        if any(bits.support(value) & {*op.bits[:i]} for i, value in enumerate(op.values)):
            values = [self.circuit.add_var(self.names.fresh("next"), value) for value in values]
        for bit, value in zip(op.bits, values):
            self.circuit.store(self.clbit(self.layout.places[bit]), value)

    def _apply(self, gate: Gate, wires: Sequence[int], site: Site) -> None:
        if gate.origin == "steps":
            for part, places in gates.as_standard(gate):
                self._apply(part, [wires[place] for place in places], site)
        elif not wires:
            self.circuit.global_phase += self._angles(gate)[0]
        else:
            if gate not in self.operations:
                self.operations[gate] = self._operation(gate, site)
            if gate.origin == "matrix":
                # Qiskit's first qubit is the least significant, and ours is the most.
                wires = [*wires[: gate.controls], *wires[gate.controls :][::-1]]
            qubits = [self.qubits[wire] for wire in wires]
            self.circuit.append(self.operations[gate], qubits, copy=False)

    def _angles(self, gate: Gate) -> list[Any]:
        return [written(form, self.parameters, FUNCTIONS) for form in gate.forms]

    def _operation(self, gate: Gate, site: Site) -> Any:
        if gate.origin == "opaque":
            if gate.controls or gate.inverted:
                raise LoadError(f"Qiskit cannot control or invert the opaque `{gate.name}`", site)
            name = layout.NameSupply(standard_classes()).fresh(gate.name)
            return qiskit.Gate(name, gate.targets, list(gate.angles))
        name, angles, controls = gate.name, self._angles(gate), gate.controls
        if gate.origin == "matrix":
            operation = library.UnitaryGate(gate.target_matrix, label=name)
        else:
            if name == "global_phase":
                name, controls = "p", controls - 1
            if name == "z" and controls > 2:
                name, angles = "p", [math.pi]
            if (name, controls) == ("u", 1):
                return library.CUGate(*angles, 0)
            if named := standard_classes().get("c" * controls + name):
                operation, controls = named(*angles), 0
            elif name in _MULTI_CONTROLLED:
                return _MULTI_CONTROLLED[name](*angles, controls)
            else:
                operation = standard_classes()[name](*angles)
            if gate.inverted:
                operation = operation.inverse()
        # Qiskit cannot always build a controlled gate's definition without values.
        is_deferred = gate.origin == "symbolic"
        return operation.control(controls, annotated=is_deferred) if controls else operation
