"""A trace as a Cirq circuit."""

from __future__ import annotations

import cmath
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cirq
import sympy
from typing_extensions import assert_never

from qtypes._formats.cirq.unitaries import FAMILIES
from qtypes._formats.conditions import Connectives, on_known_bits, required_values
from qtypes._formats.layout import NO_EFFECT, BitAddress, BitLayout, NameSupply, wire_order
from qtypes._formats.unknowns import written
from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._ir.gates import Gate
from qtypes._ir.symbolic import standard_parts
from qtypes._ir.trace import Apply, Assign, If, Measure, New, Op, Reset, Trace, While
from qtypes._math.bits import ONE, BitExpr
from qtypes._support.errors import LoadError, QtypesWarning
from qtypes._support.source import Site

_ELSEWHERE = "convert it with `to_qiskit`, or write it as OpenQASM 3"
_POWERS = {
    (name, family.controls): (kind, exponent)
    for kind, family in FAMILIES.items()
    for exponent, name in reversed(family.named.items())
}
_ROTATIONS = {(family.rotation, family.controls): kind for kind, family in FAMILIES.items()}
_ONE_QUBIT_ROTATIONS = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz}
_FUNCTIONS = {
    name: getattr(sympy, name.replace("abs", "Abs"))
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "abs", "sign")
}


def to_cirq(trace: Trace) -> Any:
    """On line qubits: the inputs, then the local qubits."""
    if trace.bit_inputs:
        raise LoadError(
            "a Cirq circuit cannot take `Bit` parameters", trace.site, help="`bind` them first"
        )
    writer = _CirqWriter(trace)
    operations = list(writer.operations(trace.ops, ONE))
    used = {qubit for operation in operations for qubit in operation.qubits}
    idle = [cirq.I(qubit) for qubit in writer.qubits.values() if qubit not in used]
    for message in _missing_bits(writer.layout):
        warnings.warn(message, QtypesWarning, stacklevel=5)  # the caller of `qtypes.to_cirq`
    return cirq.Circuit(map(cirq.Moment, _moments([*idle, *operations])))


def _missing_bits(layout: BitLayout) -> Iterator[str]:
    """Cirq's results hold outcomes alone."""

    def listed(places: Sequence[BitAddress]) -> str:
        names = ", ".join(f"{name}[{offset}]" for name, offset in places[:3])
        return f"{names} and {len(places) - 3:,} more" if places[3:] else names

    if computed := [place for place, _ in layout.computed]:
        names = listed(computed)
        yield f"Cirq cannot compute bits, so {names} must be worked out from the measurements"
    filled = {*computed, *layout.places.values()}
    if unmeasured := [place for place in layout.addresses if place not in filled]:
        yield f"Cirq has no key for a bit that stays 0, so its results lack {listed(unmeasured)}"


def _moments(operations: list[Any]) -> list[list[Any]]:
    """As early as can be, but unlike Cirq's own packing it keeps the measurements in order."""
    moments: list[list[Any]] = []
    free_from: dict[Any, int] = {}  # by qubit or key
    last_measured = 0
    for operation in operations:
        keys = cirq.measurement_key_objs(operation)
        needs = (*operation.qubits, *cirq.control_keys(operation))
        index = max([last_measured if keys else 0, *(free_from.get(each, 0) for each in needs)])
        moments += [[] for _ in range(index + 1 - len(moments))]
        moments[index].append(operation)
        free_from |= dict.fromkeys((*operation.qubits, *keys), index + 1)
        last_measured = index if keys else last_measured
    return moments


class _CirqWriter:
    def __init__(self, trace: Trace) -> None:
        order = wire_order(trace)
        self.qubits = dict(zip(order, cirq.LineQubit.range(len(order))))
        self.names = NameSupply(each.name for each in trace.angles)
        self.layout = BitLayout(trace, self.names)
        self.symbols: dict[int, Any] = {}  # by bit, a key or one place in a key
        self.angles = {each.name: sympy.Symbol(each.name) for each in trace.angles}
        self.gates: dict[Gate, Any] = {}
        self.connectives = Connectives(self._is_set, sympy.sympify, sympy.Not, sympy.Xor, sympy.And)

    def operations(self, ops: Sequence[Op], guard: BitExpr) -> Iterator[Any]:
        position = 0
        while position < len(ops):
            op = ops[position]
            position += 1
            if isinstance(op, If):
                yield from self.operations(op.then, guard & op.condition)
                yield from self.operations(op.otherwise, guard & ~op.condition)
            elif isinstance(op, (While, Assign)):
                raise LoadError("this loop cannot be written for Cirq", op.site, help=_ELSEWHERE)
            elif isinstance(op, Measure):
                if guard != ONE:
                    message = "Cirq cannot make a measurement conditional"
                    raise LoadError(message, op.site, help=_ELSEWHERE)
                group = self._whole_register(ops, position - 1) or [op]
                position += len(group) - 1
                yield self._measurement(group)
            elif isinstance(op, Reset):
                yield from self._guarded([cirq.reset(self.qubits[op.qubit])], guard, op.site)
            elif isinstance(op, Apply):
                yield from self._guarded(self._applied(op.gate, op.qubits, op.site), guard, op.site)
            elif not isinstance(op, (New, NO_EFFECT)):
                assert_never(op)

    def _whole_register(self, ops: Sequence[Op], start: int) -> list[Measure] | None:
        """The measurements from `start`, if they fill a register in order and can share a key."""
        group: list[Measure] = []
        qubits: set[int] = set()
        register = ""
        for op in map(ops.__getitem__, range(start, len(ops))):
            if not isinstance(op, Measure) or op.letters != "Z" or op.qubits[0] in qubits:
                break
            register = register or self.layout.places[op.bit].register
            if self.layout.places[op.bit] != BitAddress(register, len(group)):
                break
            group.append(op)
            qubits.update(op.qubits)
        return group if len(group) == self.layout.sizes.get(register) else None

    def _measurement(self, group: list[Measure]) -> Any:
        key, offset = self.layout.places[group[0].bit]
        if len(group) != self.layout.sizes[key]:
            key = self.names.fresh(f"{key}_{offset}")
        for place, op in enumerate(group):
            self.symbols[op.bit] = sympy.IndexedBase(key)[place] if group[1:] else sympy.Symbol(key)
        qubits = [self.qubits[wire] for op in group for wire in op.qubits]
        if group[0].letters == "Z":
            return cirq.measure(*qubits, key=key)
        return cirq.PauliMeasurementGate(cirq.DensePauliString(group[0].letters), key).on(*qubits)

    def _is_set(self, bit: int) -> Any:
        return sympy.Eq(self.symbols[bit], 1) if bit in self.symbols else sympy.false

    def _guarded(self, operations: list[Any], guard: BitExpr, site: Site) -> list[Any]:
        guard = on_known_bits(guard, self.symbols)
        if guard.is_constant:
            return operations if guard.constant else []
        values = required_values(guard) or {}
        keys = [self.symbols[bit] for bit, value in values.items() if value]
        if values and len(keys) == len(values) and all(type(key) is sympy.Symbol for key in keys):
            tests = [key.name for key in keys]
        else:
            tests = [self.connectives.translate(guard, site)]
        return [each.with_classical_controls(*tests) for each in operations if each.qubits]

    def _angle(self, angle: GateAngle) -> Any:
        return written(angle, self.angles, _FUNCTIONS)

    def _applied(self, gate: Gate, wires: Sequence[int], site: Site) -> list[Any]:
        if gate.origin == "opaque":
            raise LoadError(f"Cirq has no opaque gates, such as `{gate.name}`", site)
        if gate not in self.gates:
            self.gates[gate] = _cirq_gate(gate, self._angle)
        if self.gates[gate] is not None:
            return [self.gates[gate].on(*(self.qubits[wire] for wire in wires))]
        return [
            operation
            for part, places in standard_parts(gate)
            for operation in self._applied(part, [wires[place] for place in places], site)
        ]


def _cirq_gate(gate: Gate, value_of: Callable[[GateAngle], Any]) -> Any:
    """None for a gate that is best written step by step."""
    name, controls, angles = gate.name, gate.controls, gate.forms
    if gate.origin == "matrix":
        whole = cirq.MatrixGate(gate.target_matrix, name=name)
        return cirq.ControlledGate(whole, num_controls=controls) if controls else whole
    if gate.origin == "steps" or gate.inverted:
        return None
    if name == "global_phase":
        if not controls:
            if isinstance(angles[0], LinearForm):  # a power, which Cirq resolves to a number
                return cirq.GlobalPhaseGate(1j ** value_of(angles[0] * 2 / math.pi))
            return cirq.GlobalPhaseGate(cmath.exp(1j * angles[0]))
        name, controls = "p", controls - 1
    if (name, controls) == ("swap", 1):
        return cirq.CSWAP
    for own in (controls, 0):
        if (name, own) in _POWERS:
            kind, exponent = _POWERS[name, own]
            base = kind() ** exponent
        elif name == "p" and (name, own) in _ROTATIONS:
            base = _ROTATIONS[name, own](exponent=value_of(angles[0] / math.pi))
        elif name in _ONE_QUBIT_ROTATIONS and not own:
            base = _ONE_QUBIT_ROTATIONS[name](value_of(angles[0]))
        elif (name, own) in _ROTATIONS and not own:
            base = _ROTATIONS[name, own](exponent=value_of(angles[0] / math.pi), global_shift=-0.5)
        else:
            continue
        return base if own == controls else cirq.ControlledGate(base, num_controls=controls)
    return None
