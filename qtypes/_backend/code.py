"""Turns a trace into a flat list of instructions, without the work that no result depends on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from typing_extensions import assert_never

from qtypes._ir.angles import keywords_for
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
    Trace,
    While,
    bits_in,
    expressions_of,
    qubits_of,
    walk,
    written_bits,
)
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


@dataclass(slots=True)
class Enter:
    """What follows happens only where `condition` is 1, until the matching `Leave`."""

    condition: BitExpr
    site: Site


@dataclass(slots=True)
class Otherwise:
    site: Site


@dataclass(slots=True)
class Leave:
    site: Site


@dataclass(slots=True)
class Round:
    """Starts a round of a loop where `condition` is 1, or skips `length` instructions."""

    condition: BitExpr
    length: int
    site: Site


@dataclass(slots=True)
class Back:
    distance: int
    site: Site


@dataclass(slots=True)
class Retire:
    """Nothing more happens to a wire, or only its final measurement, or nothing reads a bit."""

    kind: Literal["wire", "measured wire", "bit"]
    number: int
    site: Site


Instruction: TypeAlias = (
    Apply | Measure | Reset | Assign | Enter | Otherwise | Leave | Round | Back | Retire
)


@dataclass
class SimulatorCode:
    instructions: list[Instruction]
    final: dict[int, int] = field(default_factory=dict)  # bit -> the wire measured for it, last
    key: Sequence[BitExpr] = ()


def refuse_opaque_gates(trace: Trace) -> None:
    for op in walk(trace.ops):
        if isinstance(op, Apply) and op.gate.origin == "symbolic":
            names = [each.name for each in trace.angles]
            raise UsageError(
                f"`{trace.name}` needs values for {shorten(', '.join(names))} to be run",
                op.site if op.site.line else None,
                help=f"give them with `.bind({keywords_for(names)})`, on a program or on "
                "`load(circuit)`, or with `--bind`",
                kind="unbound",
            )
        if isinstance(op, Apply) and op.gate.origin == "opaque":
            raise UsageError(
                f"`{op.gate.name}` is opaque, so it cannot be simulated",
                op.site,
                help="give the gate a definition, or pass a program for the parameter",
            )


def whole_code(ops: Iterable[Op], keep_discarded: bool = False) -> list[Instruction]:
    code: list[Instruction] = []
    for op in ops:
        if isinstance(op, (Apply, Measure, Reset, Assign)):
            code.append(op)
        elif isinstance(op, Discard):
            code += [] if keep_discarded else [Reset(op.qubit, op.site)]
        elif isinstance(op, If):
            code += [Enter(op.condition, op.site), *whole_code(op.then, keep_discarded)]
            if op.otherwise:
                code += [Otherwise(op.site), *whole_code(op.otherwise, keep_discarded)]
            code.append(Leave(op.site))
        elif isinstance(op, While):
            body = whole_code(op.body)
            code += [Enter(bits.ONE, op.site), Round(op.condition, len(body) + 1, op.site), *body]
            code += [Back(len(body) + 2, op.site), Leave(op.site)]
        elif not isinstance(op, (New, Ensure, Detector)):  # these leave the state as it is
            assert_never(op)
    return code


def code_for_key(trace: Trace, ops: Sequence[Op]) -> SimulatorCode:
    """Code that finds the returned bits, or else measures the outputs."""
    key, final = bits_in(trace.returned), {}
    if not key:
        final = {-1 - place: wire for place, wire in enumerate(trace.outputs)}
        key = [bits.bit(number) for number in final]
    pruner = _Pruner(bits.support(*key), final)
    for op in reversed(ops):
        pruner.visit(op)
    return SimulatorCode(pruner.backwards[::-1], dict(sorted(final.items())), key)


class _Pruner:
    """Goes backwards, knowing which wires and bits matter from here on."""

    def __init__(self, key_bits: set[int], final: dict[int, int]) -> None:
        self.backwards: list[Instruction] = []
        self._key_bits = key_bits
        self._final = final
        self._measured_last = set(final.values())
        self._used: set[int] = set()  # wires whose state a later instruction needs
        self._replaced: set[int] = set()  # wires that are reset later
        self._read: set[int] = set()

    def _matter(self, wires: Iterable[int]) -> bool:
        return not (self._used.isdisjoint(wires) and self._measured_last.isdisjoint(wires))

    def _is_needed(self, number: int) -> bool:
        return number in self._key_bits or number in self._read

    def _use(self, wires: Iterable[int], site: Site) -> None:
        for wire in wires:
            if wire not in self._used:
                self._used.add(wire)
                measured = wire in self._measured_last
                self.backwards.append(Retire("measured wire" if measured else "wire", wire, site))

    def _mention(self, numbers: Iterable[int], site: Site) -> None:
        for number in sorted(numbers):
            if not self._is_needed(number):
                self.backwards.append(Retire("bit", number, site))
            self._read.add(number)

    def visit(self, op: Op) -> None:
        if isinstance(op, Apply):
            if self._used.issuperset(op.qubits):
                self.backwards.append(op)
            elif self._matter(op.qubits):
                self._use(op.qubits, op.site)
                self.backwards.append(op)
        elif isinstance(op, Measure):
            self._measure(op)
        elif isinstance(op, Reset):
            if self._matter([op.qubit]):
                self._use([op.qubit], op.site)
                self.backwards.append(op)
                self._used.remove(op.qubit)
                self._measured_last.discard(op.qubit)
                self._replaced.add(op.qubit)
        elif isinstance(op, (If, While, Assign)):
            self._block(op)
        elif not isinstance(op, (New, Discard, Ensure, Detector)):  # no result depends on these
            assert_never(op)

    def _measure(self, op: Measure) -> None:
        if not (self._is_needed(op.bit) or self._matter(op.qubits)):
            return
        if op.letters == "Z" and op.bit not in self._read:
            (wire,) = op.qubits
            if wire not in self._used and wire not in self._replaced:
                self._final[op.bit] = wire
                self._measured_last.add(wire)
                return
        self._use(op.qubits, op.site)
        self._mention([op.bit], op.site)
        self.backwards.append(op)

    def _block(self, block: If | While | Assign) -> None:
        ops = [op for op in walk([block]) if not isinstance(op, (New, Ensure, Detector))]
        wires = [wire for op in ops for wire in qubits_of(op)]
        written = set(written_bits([block]))
        may_not_end = any(isinstance(op, While) for op in ops)
        if may_not_end or self._matter(wires) or any(map(self._is_needed, written)):
            read = bits.support(*(expr for op in ops for expr in expressions_of(op)))
            self._use(wires, block.site)
            self._mention(written | read, block.site)
            self.backwards += reversed(whole_code([block]))
