"""The fast path, for lines that hold one gate, measurement, reset or barrier on single qubits.

Nearly every line of a large file is one of these. Whatever is not plainly right is left for the
parser, so that a fault gets the same message wherever it stands.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from qtypes._formats.qasm import actions
from qtypes._formats.qasm.actions import Action
from qtypes._formats.qasm.interpreter import Interpreter
from qtypes._formats.qasm.machine import Cell
from qtypes._formats.qasm.symbols import Qubits, Register
from qtypes._formats.qasm.tokens import Tokens
from qtypes._ir import bits
from qtypes._ir.bits import ONE, ZERO
from qtypes._ir.gates import Gate
from qtypes._ir.source import Site, Source
from qtypes._ir.trace import Apply, If, Op, Reset

_Found = TypeVar("_Found")

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# How Qiskit and Cirq write multiples of pi: `-3*pi/4`, `pi*-0.25`.
_MULTIPLE = re.compile(rf" ?(-?)(?:({_NUMBER})\*)?pi(?:\*(-?{_NUMBER}))?(?:/({_NUMBER}))?")
_ELEMENT = re.compile(r"\s*(\$[0-9]{1,9}|\w+)(?:\[([0-9]{1,9})\])?")
_CALL = re.compile(r"(\w+)(?:\(([^()]*)\) ?| )(.*)")
_MEASURE = re.compile(r"measure ([^ ]+) -> ([^ ]+);|([^ ]+) = measure ([^ ]+);")
_CONDITION = re.compile(r"if ?\((\w+) ?== ?([0-9]{1,400})\) ?")


class _Lazy(dict[str, _Found]):
    """Computes what is missing, or raises KeyError."""

    def __init__(self, compute: Callable[[str], _Found]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> _Found:
        value = self[key] = self._compute(key)
        return value


class PlainLines:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._machine = interpreter.machine
        self._globals = interpreter.evaluator.scopes.globals
        self._wires = _Lazy(self._wire)  # by `q[3]`
        self._last_wires = _Lazy(self._last_wire)  # by `q[3];`
        self._alone = _Lazy(lambda text: (self._last_wires[text],))
        self._cells = _Lazy(self._cell)
        self._angles = _Lazy(_multiple_of_pi)
        self._gates: dict[str, Gate] = {}  # by the text before the operands: `rz(pi/4)`
        self._rotations: dict[str, Gate] = {}  # a gate of one angle, by its name

    def run(self, tokens: Tokens) -> None:
        """Reads from the start of a line up to the first line that is not plain."""
        machine, lines, source = self._machine, tokens.lines, tokens.source
        append, gate_of, rotation_of = machine.ops.append, self._gates.get, self._rotations.get
        wires, last_wires, alone = self._wires, self._last_wires, self._alone
        isfinite = math.isfinite
        row = tokens.row
        while row < len(lines):
            # This inner loop reads a gate a line, so it stops short of the limit.
            start, stop = row, min(len(lines), row + machine.limit - machine.spent)
            try:
                while row < stop:
                    line = lines[row]
                    head, _, operands = line.partition(" ")
                    gate = gate_of(head)
                    if gate is None:
                        name, _, rest = head.partition("(")
                        like = rotation_of(name)
                        if like is None or rest[-1:] != ")" or not rest.isascii():
                            break
                        angle = float(rest[:-1])
                        if not isfinite(angle):
                            break
                        gate = Gate(
                            "standard", like.name, like.targets, (angle,), None, like.controls
                        )
                    if gate.arity == 1:
                        qubits: tuple[int, ...] = alone[operands]
                    elif gate.arity == 2:
                        first, _, second = operands.partition(",")
                        qubits = wires[first], last_wires[second]
                        if qubits[0] == qubits[1]:
                            break
                    else:
                        qubits = self._operands(operands, gate.arity)
                    row += 1
                    append(Apply(gate, qubits, Site(source, row, 0, len(line) - 1)))
            except (KeyError, ValueError):
                pass
            machine.spent += row - start
            if row == len(lines) or not self._read(lines[row], source, row + 1):
                break
            row += 1
        tokens.row = row

    def _read(self, line: str, source: Source, number: int) -> bool:
        """Any other plain line. Nothing has changed if the answer is no."""
        text = line.partition("//")[0].strip()
        if not text:
            return True
        start = line.index(text[0])
        site = Site(source, number, start, start + len(text) - 1)
        try:
            if text.startswith("barrier "):
                self._operands(text[len("barrier ") :], text.count(",") + 1)
            elif text.startswith("reset "):
                wire = self._last_wires[text[len("reset ") :]]
                self._machine.spend(1, site)
                self._machine.ops.append(Reset(wire, site))
            elif found := _MEASURE.fullmatch(text):
                self._measure(found, site)
            elif found := _CONDITION.match(text):
                self._conditional(found, text, site)
            else:
                self._call(text, site, self._machine.ops)
        except KeyError:
            return False
        return True

    def _measure(self, found: re.Match[str], site: Site) -> None:
        if found[3] and self._interpreter.evaluator.version == 2:
            raise KeyError
        wire, cell = self._wires[found[1] or found[4]], self._cells[found[2] or found[3]]
        self._machine.spend(1, site)
        cell.value = self._machine.measure(wire, site, cell.name)

    def _conditional(self, found: re.Match[str], text: str, site: Site) -> None:
        register = self._globals[found[1]]
        # In version 3 an `else` may follow on the next line.
        if self._interpreter.evaluator.version == 3 or not isinstance(register, Register):
            raise KeyError
        start, body = site.column or 0, list[Op]()
        at = Site(site.source, site.line, start + found.end(), site.end_column)
        self._call(text[found.end() :], at, body)
        condition = bits.equals(register.bits, int(found[2]))
        if condition == ONE:
            self._machine.ops += body
        elif condition != ZERO and body:
            at = Site(site.source, site.line, start, start + len(found[0].rstrip()))
            self._machine.ops.append(If(condition, body, [], at))

    def _call(self, text: str, site: Site, ops: list[Op]) -> None:
        found = _CALL.fullmatch(text)
        if found is None:
            raise KeyError
        name, arguments, operands = found.groups()
        # A gate's first use goes to the parser, which may have a warning for it.
        signature = self._interpreter.gates.in_use[name]
        angles = [self._angle(each) for each in arguments.split(",")] if arguments else []
        if len(angles) != signature.angles:
            raise KeyError
        wires = self._operands(operands, signature.qubits)
        action: Action = self._interpreter.placing(site, signature.action, *angles)
        self._machine.spend(actions.size_of(action), site)
        actions.unroll(action, wires, site, ops)
        if isinstance(action, Gate):
            self._gates[text[: found.start(3)].rstrip()] = action
            if self._interpreter.gates.is_rotation(name):
                self._rotations[name] = action

    def _angle(self, text: str) -> float:
        try:
            angle = self._angles[text] if "p" in text else float(text)
        except (ValueError, ZeroDivisionError):
            raise KeyError from None
        if not (math.isfinite(angle) and text.isascii()):
            raise KeyError
        return angle

    def _operands(self, text: str, count: int) -> tuple[int, ...]:
        *others, last = text.split(",")
        wires = (*map(self._wires.__getitem__, others), self._last_wires[last])
        if not len(wires) == len(set(wires)) == count:
            raise KeyError
        return wires

    def _last_wire(self, text: str) -> int:
        if not text.endswith(";"):
            raise KeyError
        return self._wires[text[:-1]]

    def _wire(self, text: str) -> int:
        name, index = _element(text)
        if name[0] == "$" and index is None:
            return _at(self._interpreter.physical_wires, int(name[1:]))
        qubits = self._globals[name]
        if not isinstance(qubits, Qubits) or qubits.is_single != (index is None):
            raise KeyError
        return _at(qubits.wires, index or 0)

    def _cell(self, text: str) -> Cell:
        name, index = _element(text)
        register = self._globals[name]
        if not isinstance(register, Register) or register.is_single != (index is None):
            raise KeyError
        return _at(register.cells, index or 0)


def _element(text: str) -> tuple[str, int | None]:
    found = _ELEMENT.fullmatch(text)
    if found is None:
        raise KeyError
    return found[1], None if found[2] is None else int(found[2])


def _at(items: Sequence[_Found], index: int) -> _Found:
    if index >= len(items):
        raise KeyError
    return items[index]


def _multiple_of_pi(text: str) -> float:
    """Rounds at each step just as the evaluator does."""
    found = _MULTIPLE.fullmatch(text)
    if found is None:
        raise KeyError
    sign, before, after, divisor = found.groups()
    return float(f"{sign}{before or 1}") * math.pi * float(after or 1) / float(divisor or 1)
