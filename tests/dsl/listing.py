"""A trace on one line, for comparing."""

from qtypes._ir.trace import Apply, Assign, Ensure, If, While, qubits_of
from qtypes._math import bits


def listing(program):
    trace = program._trace()

    def condition(expr):
        return bits.show(expr, lambda bit: trace.bit_names[bit] or f"b{bit}")

    def show(op):
        if isinstance(op, If):
            otherwise = f" else {{{block(op.otherwise)}}}" if op.otherwise else ""
            return f"if {condition(op.condition)} {{{block(op.then)}}}{otherwise}"
        if isinstance(op, While):
            return f"while {condition(op.condition)} {{{block(op.body)}}}"
        if isinstance(op, Assign):
            pairs = zip(op.bits, op.values)
            return ", ".join(f"{condition(bits.bit(b))} = {condition(v)}" for b, v in pairs)
        name = op.kind if isinstance(op, Ensure) else type(op).__name__.lower()
        name = op.gate.label if isinstance(op, Apply) else name
        return " ".join([name, *(trace.qubit_names[wire] for wire in qubits_of(op))])

    def block(ops):
        return "; ".join(map(show, ops))

    return block(trace.ops)
