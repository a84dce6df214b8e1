"""A trace as OpenQASM 2, whose only condition is that one whole register has one value."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from typing_extensions import assert_never

from qtypes._formats.conditions import on_known_bits, required_values, summands
from qtypes._formats.layout import BitAddress, BitLayout, RegisterSpec, device_ops
from qtypes._formats.qasm.spelling import QasmSpelling
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Assign, If, Measure, Op, Reset, Trace, While, bits_in
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

# A statement is written once for each value of its register that meets its condition.
_MOST_OPEN_BITS = 10
_MOST_NEEDLESS_BITS = 2  # in a returned register; beyond this, it is split


class _GuardedLine(NamedTuple):
    guard: BitExpr
    text: str  # of a measurement, without its target
    site: Site
    target: BitAddress | None = None


class Qasm2Writer:
    def __init__(self, trace: Trace) -> None:
        if trace.bit_inputs:
            name = trace.bit_names[trace.bit_inputs[0]]
            raise LoadError(
                f"OpenQASM 2 has no inputs, and `{name}` is a `Bit`",
                trace.site,
                help='give it a value with `bind`, or write "qasm3"',
            )
        self._spelling = QasmSpelling(trace, 2)
        self._layout = layout = BitLayout(trace, self._spelling.names)
        self._positions = {place: position for position, place in enumerate(layout.addresses)}
        self._returned_bits = len(bits_in(trace.returned))
        self._statements = list(self._flatten(trace.ops, ONE))
        for place, value in layout.computed:
            self._statements += self._compute(place, value, trace.site)

    def text(self) -> str:
        spelling = self._spelling
        starts = self._register_starts()
        registers = self._registers(starts)
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
        for (_, angles, qubits), name in spelling.opaque_gates.items():
            parameters = f"({', '.join(f'p{i}' for i in range(angles))})" if angles else ""
            lines.append(f"opaque {name}{parameters} {', '.join(f'a{i}' for i in range(qubits))};")
        lines += [spelling.declaration("qubit", register) for register in spelling.registers]
        lines += [spelling.declaration("bit", register) for register in registers]
        elements = list(spelling.elements(registers))
        written: list[set[int]] = [set() for _ in registers]
        for guard, text, site, target in self._statements:
            if target:
                text = f"{text} -> {elements[self._positions[target]]};"
            if guard == ONE:
                lines.append(text)
            else:
                index = bisect.bisect(starts, min(self._support(guard))) - 1
                values = self._values(guard, written[index], starts[index], site)
                lines += [f"if ({registers[index].name} == {value}) {text}" for value in values]
            if target:
                position = self._positions[target]
                written[bisect.bisect(starts, position) - 1].add(position)
        return "\n".join(lines) + "\n"

    def _flatten(self, ops: Iterable[Op], guard: BitExpr) -> Iterator[_GuardedLine]:
        """No bit is written twice, so a block's condition can be tested again at each statement."""
        qubit = self._spelling.qubit
        for op in device_ops(ops) if guard != ZERO else ():
            if isinstance(op, Apply):
                yield from self._gate(op, guard)
            elif isinstance(op, Measure):
                place = self._layout.places[op.bit]
                yield _GuardedLine(guard, f"measure {qubit(op.qubits[0])}", op.site, place)
            elif isinstance(op, Reset):
                yield _GuardedLine(guard, f"reset {qubit(op.qubit)};", op.site)
            elif isinstance(op, If):
                condition = on_known_bits(op.condition, self._layout.places)
                yield from self._flatten(op.then, guard & condition)
                yield from self._flatten(op.otherwise, guard & ~condition)
            elif isinstance(op, (While, Assign)):
                raise LoadError("OpenQASM 2 has no loops", op.site, help='write "qasm3"')
            else:
                assert_never(op)

    def _gate(self, op: Apply, guard: BitExpr) -> Iterator[_GuardedLine]:
        for call in self._spelling.calls(op):
            if not call.wires:
                continue  # a global phase, which version 2 cannot say and no run can show
            guards = [guard]
            if call.undoes_itself and len(guard.terms) > 1:
                guards = summands(guard)
            yield from (_GuardedLine(each, self._spelling.text(call), op.site) for each in guards)

    def _compute(self, place: BitAddress, value: BitExpr, site: Site) -> list[_GuardedLine]:
        wire = self._spelling.helper()
        helper, value = self._spelling.qubit(wire), on_known_bits(value, self._layout.places)
        flips = self._flatten([Apply(gates.X, (wire,), site)], value)
        measure = _GuardedLine(ONE, f"measure {helper}", site, place)
        return [*flips, measure, _GuardedLine(ONE, f"reset {helper};", site)]

    def _support(self, guard: BitExpr) -> set[int]:
        return {self._positions[self._layout.places[bit]] for bit in bits.support(guard)}

    def _register_starts(self) -> list[int]:
        """Keeps the program's registers where it can, but joins bits that one condition reads,
        and splits a register that holds many which a condition does not read."""
        sizes = self._layout.sizes.values()
        own = [0, *itertools.accumulate(sizes)]
        written: list[int] = [0] * len(sizes)
        joined: set[int] = set()  # positions that must share a register with the one before
        crowded: set[int] = set()
        for guard, _, _, target in self._statements:
            if read := self._support(guard):
                joined.update(range(min(read) + 1, max(read) + 1))
                touched = range(bisect.bisect(own, min(read)) - 1, bisect.bisect(own, max(read)))
                needless = sum(written[index] for index in touched) - len(read)
                if needless > (_MOST_NEEDLESS_BITS if min(read) < self._returned_bits else 0):
                    crowded.update(touched)
            if target:
                written[bisect.bisect(own, self._positions[target]) - 1] += 1
        splits = {position for index in crowded for position in range(own[index], own[index + 1])}
        return sorted((splits | set(own[:-1])) - joined)

    def _registers(self, starts: Sequence[int]) -> list[RegisterSpec]:
        places, sizes = self._layout.addresses, self._layout.sizes
        registers = []
        for start, stop in zip(starts, [*starts[1:], len(places)]):
            name, offset = places[start]
            if offset or stop - start != sizes[name]:
                name = self._spelling.names.fresh(f"{name}_{offset}")
            registers.append(RegisterSpec(name, stop - start))
        return registers

    def _values(self, guard: BitExpr, written: set[int], start: int, site: Site) -> list[int]:
        """The values of the register that meet the guard. A bit not yet written is 0."""
        position_of = {b: self._positions[self._layout.places[b]] for b in bits.support(guard)}
        required = {position_of[b]: value for b, value in (required_values(guard) or {}).items()}
        fixed = sum(required[position] << position - start for position in written & {*required})
        free = sorted(written - required.keys())
        if len(free) > _MOST_OPEN_BITS:
            raise LoadError(
                "OpenQASM 2 can only compare a whole register with a number, "
                f"and this condition would need up to 2^{len(free)} such tests",
                site,
                help='write "qasm3"',
            )
        values = [fixed]
        for position in free:
            values += [value | 1 << position - start for value in values]

        def holds(value: int) -> bool:
            return bool(bits.evaluate(guard, lambda b: value >> position_of[b] - start & 1, 1))

        return list(filter(holds, values))
