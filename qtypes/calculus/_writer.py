"""A circuit as a term: a function of its inputs, with a `let` for each operation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from qtypes._formats.layout import NameSupply, device_ops
from qtypes._formats.qasm.lowering import angle_text, lower
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import (
    Apply,
    Assign,
    If,
    Measure,
    Op,
    Reset,
    Trace,
    bits_in,
    written_bits,
)
from qtypes._math.bits import BitExpr, Product, bit, products_in
from qtypes._support.errors import LoadError
from qtypes._support.source import Site
from qtypes.calculus._printer import gate_name
from qtypes.calculus._tokens import KEYWORDS

_CONNECTIVES = {
    "xor": "def xor !a !b = if a then (if b then 0 else 1) else b;",
    "and": "def and !a !b = if a then b else 0;",
}


def write_term(trace: Trace) -> str:
    return _TermWriter(trace).text()


def _tuple(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"<{', '.join(items)}>"


def _number(value: complex) -> str:
    real, imaginary = (
        repr(float(part) + 0.0).removesuffix(".0") for part in (value.real, value.imag)
    )
    return f"{real} + {imaginary}i".replace("+ -", "- ") if value.imag else real


class _TermWriter:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        reserved = (*KEYWORDS, *_CONNECTIVES, "fun", "lambda", "new", "meas", "discard", "main")
        self.names = NameSupply(reserved, lower_ascii=True)
        self.qubits = [self.names.fresh(name or "q") for name in trace.qubit_names]
        self.bits = [self.names.fresh(name or "m") for name in trace.bit_names]
        self.declarations: dict[str, None] = {}
        self.functions: list[str] = []  # the parameters that stand for opaque gates
        self.gates: dict[Gate, str] = {}
        self.touched: set[int] = set()  # by the innermost open block

    def text(self) -> str:
        trace, names = self.trace, self.qubits
        written, inputs, outputs = set(trace.bit_inputs), set(trace.inputs), set(trace.outputs)
        lines = [f"let {name} = new 0 in" for w, name in enumerate(names) if w not in inputs]
        lines += self.block(trace.ops, written)
        lines += [f"let <> = discard {name} in" for w, name in enumerate(names) if w not in outputs]
        results = [self.condition(each, written) for each in bits_in(trace.returned)]
        lines.append(_tuple([*(names[wire] for wire in trace.outputs), *results]))
        patterns = [*self.functions]
        patterns += [_tuple([names[wire] for wire in trace.inputs])] if inputs else []
        patterns += [f"!{self.bits[number]}: bit" for number in trace.bit_inputs]
        if patterns:
            lines = [" ".join(f"\\{each}." for each in patterns), *(f"  {each}" for each in lines)]
        return "".join(f"{line}\n" for line in (*self.declarations, *lines))

    def block(self, ops: Iterable[Op], written: set[int]) -> Iterator[str]:
        """Adds to `written` the bits that have a variable from here on."""
        for op in device_ops(ops):
            if isinstance(op, Apply):
                for gate, wires in self.applications(op):
                    operands = self.operands(wires)
                    yield f"let {operands} = {self.gate(gate, op.site)} {operands} in"
            elif isinstance(op, Measure):
                qubit = self.operands(op.qubits)
                yield f"let <{qubit}, !{self.bits[op.bit]}> = meas {qubit} in"
                written.add(op.bit)
            elif isinstance(op, Reset):
                qubit = self.operands([op.qubit])
                yield f"let <> = discard {qubit} in let {qubit} = new 0 in"
            elif isinstance(op, Assign):
                values = _tuple([self.condition(each, written) for each in op.values])
                yield f"let {_tuple([f'!{self.bits[each]}' for each in op.bits])} = {values} in"
                written.update(op.bits)
            elif isinstance(op, If):
                yield from self.conditional(op, written)
            else:
                raise LoadError(
                    "a loop that ends on an outcome has no term with a circuit", op.site
                )

    def operands(self, wires: Sequence[int]) -> str:
        self.touched.update(wires)
        return _tuple([self.qubits[wire] for wire in wires])

    def conditional(self, op: If, written: set[int]) -> Iterator[str]:
        """Both branches give back every qubit and bit that either changes."""
        outer, self.touched = self.touched, set()
        scopes = set(written), set(written)
        blocks = [[*self.block(*each)] for each in zip((op.then, op.otherwise), scopes)]
        qubits = [self.qubits[wire] for wire in sorted(self.touched)]
        self.touched |= outer
        bits = sorted(set(written_bits([op])))
        pattern = _tuple([*qubits, *(f"!{self.bits[each]}" for each in bits)])
        opening = f"let {pattern} = if {self.condition(op.condition, written)} then"
        for line, block, scope in zip((opening, "else"), blocks, scopes):
            result = _tuple([*qubits, *(self.condition(bit(each), scope) for each in bits)])
            yield from (line, *(f"  {each}" for each in (*block, result)))
        yield "in"
        written.update(bits)

    def condition(self, expr: BitExpr, written: set[int]) -> str:
        products: dict[Product, str] = {}

        def joined(connective: str, items: Sequence[str]) -> str:
            if len(items) > 1:
                self.declarations[_CONNECTIVES[connective]] = None
            return reduce(lambda left, right: f"({connective} {left} {right})", items)

        def parity(part: BitExpr) -> str:
            items = [self.bits[t] for t in part.terms if isinstance(t, int) and t in written]
            items += [products[t] for t in part.terms if isinstance(t, Product)]
            return joined("xor", sorted(items) + ["1"] * part.constant or ["0"])

        lets = ""
        for product in products_in([expr]):
            value = joined("and", sorted(map(parity, product.factors)))
            products[product] = self.names.fresh("both")
            lets += f"let !{products[product]} = {value} in "
        return f"({lets}{parity(expr)})" if lets else parity(expr)

    def applications(self, op: Apply) -> Iterator[tuple[Gate, Sequence[int]]]:
        gate = op.gate
        if gate.is_opaque or gate_name(gate) or (gate.origin == "matrix" and not gate.controls):
            yield gate, op.qubits
            return
        for name, angles, wires in lower(gate, op.qubits, 2, len(self.qubits)):
            if wires and name != "id":
                yield gates.standard(name, *angles), wires
            elif not wires and self.qubits:  # a global phase, which any qubit can carry
                carrier = op.qubits[:1] or (0,)
                yield gates.standard("rz", -2 * angles[0]), carrier
                yield gates.standard("p", 2 * angles[0]), carrier

    def gate(self, gate: Gate, site: Site) -> str:
        if gate.origin == "symbolic":
            raise LoadError(
                f"a term has no unknown angles: `{gate.label}`", site, help="`bind` them"
            )
        if name := gate_name(gate):
            return f"{name}({', '.join(map(angle_text, gate.angles))})" if gate.angles else name
        if gate not in self.gates:
            self.gates[gate] = name = self.names.fresh("c" * gate.controls + gate.name.lower())
            if not gate.is_opaque:
                self.declarations[f"gate {name} = {self.matrix(gate)};"] = None
            elif gate.controls or gate.inverted or not gate.targets:
                raise LoadError(f"a term cannot apply the opaque `{gate.label}` like this", site)
            else:
                specification = " ".join((gate.specification or "? -> ?").split())
                self.functions.append(f'!{name}: "{specification}"')
        return self.gates[gate]

    def matrix(self, gate: Gate) -> str:
        import numpy as np

        matrix, size = np.eye(2**gate.arity, dtype=complex), 2**gate.targets
        matrix[-size:, -size:] = gate.target_matrix
        return f"[{', '.join('[' + ', '.join(map(_number, row)) + ']' for row in matrix)}]"
