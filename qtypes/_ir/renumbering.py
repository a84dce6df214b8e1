"""Moves operations onto other wires and bits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from typing_extensions import assert_never

from qtypes._ir.structure import HeldNoise
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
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
    # By id, with the original. An allocation that both branches share stays shared.
    _allocations: dict[int, tuple[New, New]] = field(default_factory=dict)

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

    def _wires(self, wires: Iterable[int]) -> tuple[int, ...]:
        return tuple([self.wires.get(wire, wire) for wire in wires])

    def _op(self, op: Op) -> Op:
        """Only the rare kinds use `replace`, which is slow. A test sees that no field is lost."""
        site = self.site(op.site)
        if isinstance(op, Apply):
            return Apply(op.gate, tuple([self.wires.get(wire, wire) for wire in op.qubits]), site)
        if isinstance(op, Measure):
            bit = self.written.get(op.bit, op.bit)
            return Measure(self._wires(op.qubits), op.letters, bit, site)
        if isinstance(op, New):
            moved = New(self.wires.get(op.qubit, op.qubit), site)
            return self._allocations.setdefault(id(op), (op, moved))[1]
        if isinstance(op, HeldNoise):
            flipped = None if op.noise.bit is None else self.written.get(op.noise.bit, op.noise.bit)
            noise = replace(op.noise, qubits=self._wires(op.noise.qubits), bit=flipped, site=site)
            return replace(op, site=site, noise=noise)
        if isinstance(op, (Reset, Discard)):
            return type(op)(self.wires.get(op.qubit, op.qubit), site)
        if isinstance(op, If):
            return If(self.expr(op.condition), self.ops(op.then), self.ops(op.otherwise), site)
        if isinstance(op, While):
            return replace(op, condition=self.expr(op.condition), body=self.ops(op.body), site=site)
        if isinstance(op, Assign):
            targets = tuple(self.written.get(number, number) for number in op.bits)
            return replace(op, bits=targets, values=tuple(map(self.expr, op.values)), site=site)
        if isinstance(op, Ensure):
            qubits, controls = self._wires(op.qubits), self._wires(op.controls)
            scope = {name: self.value(value) for name, value in op.scope.items()}
            return replace(op, qubits=qubits, site=site, scope=scope, controls=controls)
        if isinstance(op, Detector):
            return replace(op, parity=self.expr(op.parity), site=site, pauli=self._pauli(op.pauli))
        assert_never(op)
