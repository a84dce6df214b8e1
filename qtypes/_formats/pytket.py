"""A pytket circuit, operation or compilation unit as a trace."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations
from math import pi
from typing import Any

from qtypes._formats.adapter import AdapterReader, looked_up, reading, scope_of
from qtypes._formats.conditions import INTEGER_TESTS
from qtypes._formats.layout import NameSupply
from qtypes._formats.objects import Sequenced, alone, global_phase, real_value
from qtypes._formats.subclasses import classes_of
from qtypes._formats.template import Template
from qtypes._formats.unknowns import forms_of, from_sympy, symbols_in
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.trace import DeviceLayout, Reset, Trace, wires_in
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.budget import Budget
from qtypes._support.errors import LoadError
from qtypes._support.source import Site
from qtypes._types import integers
from qtypes._types.integers import Int
from qtypes._types.scanner import KEYWORDS

# Our gate of each type. Any further qubits come first, and are controls.
_STANDARD = {
    **{name: name.lower() for name in ("H", "X", "Y", "Z", "S", "Sdg", "T", "Tdg", "SX", "SXdg")},
    **{name: name.lower() for name in ("Rx", "Ry", "Rz", "U1", "U3", "SWAP")},
    "Phase": "global_phase", "noop": "id", "CCX": "x", "PhasedX": "r", "ISWAPMax": "iswap",
    "XXPhase": "rxx", "YYPhase": "ryy", "ZZPhase": "rzz",
}  # fmt: skip


def _on(name: str, places: Sequence[int], *angles: GateAngle) -> Sequenced:
    gate = gates.standard(name, *angles)
    return [(gate.controlled(len(places) - gate.arity), tuple(places))]


def _around(frame: Sequenced, inner: Sequenced) -> Sequenced:
    return frame + inner + [(gate.inverse(), at) for gate, at in reversed(frame)]


def _xyz(q: Sequence[int], *angles: GateAngle) -> Sequenced:
    return [each for name, t in zip(("rxx", "ryy", "rzz"), angles) for each in _on(name, q, t)]


def _twisted(a: GateAngle, b: GateAngle, inner: Sequenced) -> Sequenced:
    return _around(_on("rz", [0], -a) + _on("rz", [1], -b), inner)


def _gadget(q: Sequence[int], t: GateAngle) -> Sequenced:
    parity: Sequenced = [(gates.CX, (each, 0)) for each in q[1:]]
    return _around(parity, _on("rz", [0], t)) if q else global_phase(-t / 2)


# The other gates, from their places and their angles in radians.
_COMPOSITE: dict[str, Callable[..., Sequenced]] = {
    "V": lambda q: _on("rx", q, pi / 2),
    "Vdg": lambda q: _on("rx", q, -pi / 2),
    "U2": lambda q, a, b: _on("u", q, pi / 2, a, b),
    "TK1": lambda q, a, b, c: _on("rz", q, c) + _on("rx", q, b) + _on("rz", q, a),
    "TK2": _xyz,
    "GPI": lambda q, a: _on("r", q, pi, a) + global_phase(pi / 2),
    "GPI2": lambda q, a: _on("r", q, pi / 2, a),
    "AAMS": lambda q, t, a, b: _twisted(a, b, _xyz(q, t)),
    "PhasedXX": lambda q, t, a: _twisted(a, a, _xyz(q, t)),
    "ECR": lambda q: _on("ecr", q),
    "BRIDGE": lambda q: _on("x", q[::2]),
    "ZZMax": lambda q: _on("rzz", q, pi / 2),
    "ISWAP": lambda q, t: _xyz(q, -t / 2, -t / 2),
    "PhasedISWAP": lambda q, p, t: _twisted(-p, p, _xyz(q, -t / 2, -t / 2)),
    "ESWAP": lambda q, t: _xyz(q, t / 2, t / 2, t / 2) + global_phase(-t / 4),
    "FSim": lambda q, a, b: _xyz(q, a, a) + _on("p", q, -b),
    "Sycamore": lambda q: _COMPOSITE["FSim"](q, pi / 2, pi / 6),
    "XXPhase3": lambda q, t: [_xyz(pair, t)[0] for pair in combinations(q, 2)],
    "NPhasedX": lambda q, a, b: [_on("r", [each], a, b)[0] for each in q],
    "TwinPhasedX": lambda q, a, b: _COMPOSITE["NPhasedX"](q, a, b),
    "PhaseGadget": _gadget,
}
_TESTS = {"Eq": "==", "Neq": "!=", "Lt": "<", "Gt": ">", "Leq": "<=", "Geq": ">="}
_BITWISE = {"And": BitExpr.__and__, "Or": BitExpr.__or__, "Xor": BitExpr.__xor__}
# pytket gives these no width, so they are read only where just their low bits count.
_WRAPPING: dict[str, Callable[..., Int]] = {
    "RegAdd": integers.add,
    "RegSub": integers.subtract,
    "RegMul": lambda a, b: integers.multiply(a, b, None, Budget()),
    "RegLsh": lambda a, b: integers.shift_left(a, b, 64, Budget()),
    "RegNot": integers.invert,
    "RegNeg": lambda a: integers.subtract(Int(()), a),
    "RegOne": lambda: integers.from_int(-1),
}


def from_pytket(value: Any) -> Template | None:
    """Later changes to the circuit are not seen."""
    from pytket import Circuit

    layout = None
    if ("pytket", "CompilationUnit") in classes_of(value):
        layout, value = _layout(value), value.circuit
    if ("pytket", "Op") in classes_of(value):
        with reading(value):
            is_box = value.type.name == "CircBox"
            places = list(range(value.n_qubits))
            value = value.get_circuit() if is_box else Circuit(len(places)).add_gate(value, places)
    if not isinstance(value, Circuit):
        return None
    name, free = value.name or "circuit", tuple(sorted(map(str, value.free_symbols())))
    return Template(name, free, partial(_build, value.copy(), name, free, layout), free)


def _build(
    circuit: Any,
    name: str,
    free: Sequence[str],
    layout: DeviceLayout | None,
    values: Mapping[str, Any],
) -> Trace:
    forms = forms_of(free, values)
    given = {each: forms.get(each) or real_value(each, values[each]) for each in free}
    trace = _TketReader(circuit, given).read(name)
    return replace(trace, angles=symbols_in(forms.values()), layout=layout)


def _layout(unit: Any) -> DeviceLayout:
    circuit, start, end = unit.circuit, unit.initial_map, unit.final_map
    wires = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    every = sorted(each for each in start if type(each).__name__ != "Bit")
    own = [each for each in every if each.reg_name != "tk_ROUTING_ANCILLA_REG"]
    order = own + [each for each in every if each not in own]
    initial, final = (tuple(wires.get(at.get(each), -1) for each in order) for at in (start, end))
    if circuit.discarded_qubits or not sorted(initial) == sorted(final) == [*wires.values()]:
        raise LoadError("this `CompilationUnit` discards or removes qubits: pass its `circuit`")
    scope = scope_of(list(map(str, own)), range(len(own)), NameSupply(KEYWORDS))
    registers = {name: tuple(wires_in(value)) for name, value in scope.items()}
    return DeviceLayout(initial, final, len(order) - len(own), registers)


class _TketReader(AdapterReader):
    def __init__(self, circuit: Any, values: Mapping[str, Any]) -> None:
        self.circuit, self.values = circuit, values
        super().__init__("pytket", list(map(str, circuit.qubits)), circuit.get_commands())

    def read(self, name: str) -> Trace:
        circuit, wires = self.circuit, dict(zip(self.circuit.qubits, self.inputs))
        self.builder.ops += [Reset(wires[qubit], self.site) for qubit in circuit.created_qubits]
        self._circuit(circuit, [*self.inputs, *circuit.bits], None)
        kept = [bit for bit in circuit.bits if not bit.reg_name.startswith("tk_SCRATCH_BIT")]
        results = scope_of(list(map(str, kept)), [self.builder[bit] for bit in kept], self.names)
        return self.trace(name, results, [wires[qubit] for qubit in circuit.discarded_qubits])

    def _angle(self, half_turns: Any) -> GateAngle:
        return from_sympy(half_turns, lambda symbol: self.values[symbol.name]) * pi

    def _circuit(self, circuit: Any, operands: Sequence[Any], box: Site | None) -> None:
        """An operand is a wire, or the top circuit's bit, which is the key of its cell."""
        units = [*circuit.qubits, *circuit.bits]
        if len(units) != len(operands) or (
            box and (circuit.created_qubits or circuit.discarded_qubits)
        ):
            raise LoadError("a box that creates or discards qubits is not supported")
        actual = dict(zip(units, operands))
        with reading("phase", box or self.site):
            self.add(global_phase(self._angle(circuit.phase)), box or self.site)
        for line, command in enumerate(circuit.get_commands(), 1):
            with reading(command, site := box or self.line(line)):
                self._operate(command.op, [actual.get(unit) for unit in command.args], site)
        # Commands name a qubit by where it began, and compiling leaves swaps implicit.
        goal = {actual[a]: actual[b] for a, b in circuit.implicit_qubit_permutation().items()}
        for wire in goal:
            while (other := goal[wire]) != wire:
                self.add([(gates.SWAP, (wire, other))], box or self.site)
                goal[wire], goal[other] = goal[other], other

    def _operate(self, op: Any, operands: list[Any], site: Site) -> None:
        kind, builder = op.type.name, self.builder
        core = kind.removeprefix("Cn").removeprefix("C")
        core = core if core in _STANDARD or core in _COMPOSITE else kind
        if core in _STANDARD or core in _COMPOSITE:
            make = _COMPOSITE.get(core) or partial(_on, _STANDARD[core])
            builder.apply(make(range(len(operands)), *map(self._angle, op.params)), operands, site)
        elif kind == "Conditional":
            condition = bits.equals([builder[bit] for bit in operands[: op.width]], op.value)
            builder.branch(
                condition, partial(self._operate, op.op, operands[op.width :], site), None, site
            )
        elif kind == "Measure":
            builder[operands[1]] = builder.measure(operands[:1], "Z", site, str(operands[1]))
        elif kind == "Collapse":
            builder.measure(operands, "Z", site)
        elif kind == "Reset":
            builder.add(Reset(operands[0], site))
        elif kind == "QControlBox":
            count = op.get_n_controls()
            inner = self.modified(kind, partial(self._operate, op.get_op(), operands[count:], site))
            self.add_controlled(operands[:count], op.get_control_state_bits(), inner, site)
        elif kind in ("Unitary1qBox", "Unitary2qBox", "Unitary3qBox", "ExpBox"):
            builder.apply(alone(gates.from_matrix(op.get_unitary(), kind)), operands, site)
        elif hasattr(op, "get_circuit"):
            self._circuit(op.get_circuit(), operands, site)
        elif kind == "MultiBit":
            size = len(operands) // op.multiplier
            for start in range(0, len(operands), size):
                self._operate(op.basic_op, operands[start : start + size], site)
        elif kind != "Barrier":
            written = _classical(op, [builder[bit] for bit in operands])
            for place, value in written.items():
                builder[operands[place]] = value


def _classical(op: Any, given: list[BitExpr]) -> dict[int, BitExpr]:
    """The new values of the operands that it writes, by place."""
    from pytket import Circuit

    kind, last = op.type.name, len(given) - 1
    if kind == "SetBits":
        return dict(enumerate(map(bits.constant, op.values)))
    if kind == "CopyBits":
        return dict(enumerate(given[: op.n_inputs], op.n_inputs))
    if kind == "RangePredicate":
        value, at_most = integers.from_bits(given[:-1]), INTEGER_TESTS["<="]
        lower, upper = integers.from_int(op.lower), integers.from_int(op.upper)
        return {last: at_most(lower, value) & at_most(value, upper)}
    if kind == "ClExpr":
        wired, places = op.expr, op.expr.output_posn
        return dict(zip(places, _evaluated(wired.expr, wired, given, True).low(len(places))))
    if kind not in ("ExplicitPredicate", "ExplicitModifier", "ClassicalTransform"):
        raise LoadError(f"the operation `{kind}` is not supported")
    # Only the serialised form shows the table.
    holder = Circuit(0, len(given))
    table = holder.add_gate(op, holder.bits).to_dict()["commands"][0]["op"]["classical"]["values"]
    if kind == "ClassicalTransform":
        return {i: looked_up([row >> i & 1 for row in table], given) for i in range(len(given))}
    return {last: looked_up(table, given[:-1] if kind == "ExplicitPredicate" else given)}


def _evaluated(node: Any, wired: Any, given: list[BitExpr], may_wrap: bool) -> Int:
    if isinstance(node, int):
        return integers.from_int(node)
    if not hasattr(node, "op"):
        is_bit = type(node).__name__ == "ClBitVar"
        places = [wired.bit_posn[node.index]] if is_bit else wired.reg_posn[node.index]
        return integers.from_bits([given[place] for place in places])
    name, stem = node.op.name, node.op.name[3:]
    is_modular = may_wrap and (stem in _BITWISE or name in _WRAPPING)
    args = [
        _evaluated(each, wired, given, is_modular and (name, place) != ("RegLsh", 1))
        for place, each in enumerate(node.args)
    ]
    if stem in _BITWISE:
        return reduce(partial(integers.bitwise, _BITWISE[stem]), args)
    if stem in _TESTS:
        return integers.from_bits([INTEGER_TESTS[_TESTS[stem]](*args)])
    if name == "BitNot":
        return integers.from_bits([~integers.is_nonzero(*args)])
    if name in ("BitZero", "RegZero", "BitOne"):
        return integers.from_int(int(name == "BitOne"))
    if name == "RegRsh":
        return integers.shift_right(args[0], args[1], Budget())
    if name in _WRAPPING and may_wrap:
        return _WRAPPING[name](*args)
    where = " where its overflow would matter" if name in _WRAPPING else ""
    raise LoadError(f"the classical operation `{name}` is not supported{where}")
