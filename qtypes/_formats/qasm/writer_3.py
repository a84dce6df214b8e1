"""A trace as OpenQASM 3, kept where possible to the part that Qiskit's loader reads."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from typing_extensions import assert_never

from qtypes._formats.conditions import Connectives, on_known_bits, required_values, summands
from qtypes._formats.layout import BitLayout, RegisterSpec, device_ops, registers_of
from qtypes._formats.qasm.counted_loops import CountedLoop, with_counted_loops
from qtypes._formats.qasm.lowering import LibraryCall
from qtypes._formats.qasm.spelling import QasmSpelling
from qtypes._formats.unknowns import total
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._ir.trace import Apply, Assign, If, Measure, Op, Reset, Trace, While
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.source import Site

_INDENT = "  "
_DEEPEST_TREE = 6  # of nested tests that stand for one condition
_DEEPEST_CONJUNCTION = 16  # likewise, where each test has one branch


class Qasm3Writer:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace = with_counted_loops(trace)
        self._spelling = spelling = QasmSpelling(trace, 3)
        labels = [trace.bit_names[bit] or "given" for bit in trace.bit_inputs]
        self._inputs = [r._replace(name=spelling.names.fresh(r.name)) for r in registers_of(labels)]
        self._layout = layout = BitLayout(trace, spelling.names)
        self._places = dict(zip(layout.addresses, spelling.elements(layout.registers)))
        self._bits = dict(zip(trace.bit_inputs, spelling.elements(self._inputs)))
        self._bits |= {bit: self._places[place] for bit, place in layout.places.items()}
        self._spare_bits: list[RegisterSpec] = []
        self._phases: list[GateAngle] = []
        self._depth = self._open_loops = self._counted_depth = 0
        self._connectives = Connectives(
            self._bits.__getitem__,
            lambda value: str(value).lower(),
            "!{}".format,
            "({} ^ {})".format,
            "({} && {})".format,
        )

    def text(self) -> str:
        spelling = self._spelling
        body = list(self._lines(self._trace.ops))
        for place, value in self._layout.computed:
            body += self._compute(self._places[place], value, self._trace.site)
        phase = total(self._phases)
        if isinstance(phase, LinearForm) or (phase := math.remainder(phase, math.tau)):
            body.append(spelling.text(LibraryCall("gphase", (phase,), ())))
        classical = (*self._layout.registers, *self._spare_bits)
        lines = [
            "OPENQASM 3.0;",
            'include "stdgates.inc";',
            *spelling.angle_inputs,
            *(f"input {spelling.declaration('bit', register)}" for register in self._inputs),
            *(spelling.declaration("qubit", register) for register in spelling.registers),
            *(spelling.declaration("bit", register) for register in classical),
        ]
        return "\n".join(lines + body) + "\n"

    def _lines(self, ops: Iterable[Op]) -> Iterator[str]:
        spelling = self._spelling
        for op in device_ops(ops, self._open_loops > 0):
            if isinstance(op, Apply):
                for call in spelling.calls(op):
                    if call.wires:
                        yield spelling.text(call)
                    elif not self._depth:  # under a classical condition, no run can show it
                        self._phases += call.angles
                    elif self._depth == self._counted_depth:
                        yield spelling.text(call)
            elif isinstance(op, Measure):
                yield f"{self._bits[op.bit]} = measure {spelling.qubit(op.qubits[0])};"
            elif isinstance(op, Reset):
                yield f"reset {spelling.qubit(op.qubit)};"
            elif isinstance(op, If):
                yield from self._if(op)
            elif isinstance(op, CountedLoop):
                yield from self._for(op)
            elif isinstance(op, While):
                yield from self._while(op)
            elif isinstance(op, Assign):
                yield from self._assign(op)
            else:
                assert_never(op)

    def _block(self, ops: Iterable[Op]) -> list[str]:
        self._depth += 1
        lines = list(self._lines(ops))
        self._depth -= 1
        return lines

    def _if(self, op: If) -> list[str]:
        condition = on_known_bits(op.condition, self._bits)
        if len(condition.terms) > 1 and not op.otherwise and all(map(_is_pauli, op.then)):
            # Paulis undo themselves and commute up to a phase, so each term can apply them.
            then = self._block(op.then)
            guards = summands(condition)
            return [line for guard in guards for line in self._choice(guard, then, [], op.site)]
        return self._choice(condition, self._block(op.then), self._block(op.otherwise), op.site)

    def _choice(
        self, condition: BitExpr, then: Sequence[str], otherwise: Sequence[str], site: Site
    ) -> list[str]:
        if condition.is_constant or then == otherwise:
            return list(then if condition.constant else otherwise)
        if not then:
            condition, then, otherwise = ~condition, otherwise, then
        if test := self._simple_test(condition):
            return _statement(f"if ({test})", then, otherwise)
        if test := self._simple_test(~condition):
            return _statement(f"if ({test})", otherwise, then)
        read = bits.support(condition)
        is_conjunction = not otherwise and required_values(condition) is not None
        if len(read) > (_DEEPEST_CONJUNCTION if is_conjunction else _DEEPEST_TREE):
            return _statement(
                f"if ({self._connectives.translate(condition, site)})", then, otherwise
            )
        first = min(read)
        high, low = (
            self._choice(bits.substitute(condition, {first: value}.get), then, otherwise, site)
            for value in (ONE, ZERO)
        )
        return self._choice(bits.bit(first), high, low, site)

    def _simple_test(self, condition: BitExpr) -> str | None:
        """One bit, or one whole register compared with a number."""
        values = required_values(condition) or {}
        if len(values) == 1:
            ((bit, value),) = values.items()
            return self._bits[bit] if value else f"!{self._bits[bit]}"
        test = self._layout.register_test(condition)
        return f"{test[0]} == {test[1]}" if test else None

    def _for(self, op: CountedLoop) -> list[str]:
        self._open_loops += 1
        self._counted_depth += 1
        body = self._block(op.body)
        self._counted_depth -= 1
        self._open_loops -= 1
        return _statement(f"for int {self._spelling.names.fresh('i')} in [1:{op.count}]", body)

    def _while(self, op: While) -> list[str]:
        condition = on_known_bits(op.condition, self._bits)
        self._open_loops += 1
        body = self._block(op.body)
        self._open_loops -= 1
        if test := self._simple_test(condition):
            return _statement(f"while ({test})", body)
        again = self._spare_bit("again")
        update = self._compute(again, condition, op.site)
        return [*update, *_statement(f"while ({again})", [*body, *update])]

    def _assign(self, op: Assign) -> Iterator[str]:
        pending = [
            (bit, value)
            for bit, value in zip(op.bits, op.values)
            # Outside a loop a bit is still 0, since only a loop writes it twice.
            if value != (bits.bit(bit) if self._open_loops else ZERO)
        ]
        delayed = []
        for index, (bit, value) in enumerate(pending):
            if bit in bits.support(*(later for _, later in pending[index + 1 :])):
                delayed.append((bit, self._spare_bit("next")))
                yield from self._compute(delayed[-1][1], value, op.site)
            else:
                yield from self._compute(self._bits[bit], value, op.site)
        for bit, spare in delayed:
            helper = self._spelling.qubit(self._spelling.helper())
            yield from _statement(f"if ({spare})", [f"x {helper};"])
            yield from (f"{self._bits[bit]} = measure {helper};", f"reset {helper};")

    def _compute(self, target: str, value: BitExpr, site: Site) -> list[str]:
        wire = self._spelling.helper()
        helper = self._spelling.qubit(wire)
        flips = self._if(If(value, [Apply(gates.X, (wire,), site)], (), site))
        return [*flips, f"{target} = measure {helper};", f"reset {helper};"]

    def _spare_bit(self, wanted: str) -> str:
        self._spare_bits.append(RegisterSpec(self._spelling.names.fresh(wanted), 1, is_single=True))
        return self._spare_bits[-1].name


def _is_pauli(op: Op) -> bool:
    return isinstance(op, Apply) and op.gate in gates.PAULI_LETTERS


def _statement(head: str, body: Sequence[str], otherwise: Sequence[str] = ()) -> list[str]:
    if len(body) == 1 and not otherwise and not body[0].startswith(("if ", "while ", "for ")):
        return [f"{head} {body[0]}"]
    second = ["} else {", *(_INDENT + line for line in otherwise)] if otherwise else []
    return [f"{head} {{", *(_INDENT + line for line in body), *second, "}"]
