"""Moves operations onto other wires and bits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Ensure,
    If,
    Measure,
    Op,
    Value,
    While,
)
from qtypes._math import bits
from qtypes._math.bits import BitExpr, Product
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._support.source import Site


@dataclass
class Renumbering:
    """What the maps leave out stays as it is."""

    wires: Mapping[int, int] = field(default_factory=dict)
    written: Mapping[int, int] = field(default_factory=dict)  # bits, where written and where read
    read: Mapping[int, BitExpr] = field(default_factory=dict)  # bits that are only read
    site: Callable[[Site], Site] = lambda site: site
    _memo: dict[Product, BitExpr] = field(default_factory=dict)

    def _replacement(self, number: int) -> BitExpr | None:
        if number in self.read:
            return self.read[number]
        return bits.bit(self.written[number]) if number in self.written else None

    def expr(self, expr: BitExpr) -> BitExpr:
        return bits.substitute(expr, self._replacement, self._memo)

    def value(self, value: Value) -> Value:
        if isinstance(value, tuple):
            return tuple(map(self.value, value))
        if isinstance(value, int):
            return self.wires.get(value, value)
        return self.expr(value) if isinstance(value, BitExpr) else value

    def ops(self, ops: Iterable[Op]) -> list[Op]:
        return [self._op(op) for op in ops]

    def _pauli(self, pauli: Pauli) -> Pauli:
        x, z = (mask_of(self.wires.get(w, w) for w in ones(mask)) for mask in (pauli.x, pauli.z))
        return Pauli(x, z)

    def _op(self, op: Op) -> Op:
        site = self.site(op.site)
        if isinstance(op, (Apply, Measure, Ensure)):
            qubits = tuple([self.wires.get(wire, wire) for wire in op.qubits])
            if isinstance(op, Apply):
                return Apply(op.gate, qubits, site)
            if isinstance(op, Measure):
                return Measure(qubits, op.letters, self.written.get(op.bit, op.bit), site)
            scope = {name: self.value(value) for name, value in op.scope.items()}
            controls = tuple([self.wires.get(wire, wire) for wire in op.controls])
            return replace(op, qubits=qubits, site=site, scope=scope, controls=controls)
        if isinstance(op, If):
            return If(self.expr(op.condition), self.ops(op.then), self.ops(op.otherwise), site)
        if isinstance(op, While):
            return While(self.expr(op.condition), self.ops(op.body), site)
        if isinstance(op, Assign):
            targets = tuple(self.written.get(number, number) for number in op.bits)
            return Assign(targets, tuple(map(self.expr, op.values)), site)
        if isinstance(op, Detector):
            return replace(op, parity=self.expr(op.parity), site=site, pauli=self._pauli(op.pauli))
        return type(op)(self.wires.get(op.qubit, op.qubit), site)
