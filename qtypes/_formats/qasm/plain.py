"""The fast path, for a gate, measurement, reset or barrier on single qubits.

Nearly every line of a large file is one of these. Whatever is not plainly right is left for the
parser, so that a fault gets the same message wherever it stands.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TypeVar

from qtypes._formats.qasm import actions
from qtypes._formats.qasm.builder import Cell
from qtypes._formats.qasm.evaluator import placing
from qtypes._formats.qasm.interpreter import QasmInterpreter
from qtypes._formats.qasm.symbols import BitRegister, Qubits
from qtypes._formats.qasm.tokens import QasmTokens
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, If, Op, Reset
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO
from qtypes._support.deadlines import keep_time
from qtypes._support.source import Site

_Found = TypeVar("_Found")

_PI = {"pi": math.pi, "-pi": -math.pi, " pi": math.pi, " -pi": -math.pi}
_LONGEST_REPEATED = 16  # longer angles are seldom seen twice, so their gates are not kept
_GATES_PER_TICK = 20_000

# A statement with no comment or block in it, if any, and then the end of the line, if it comes.
_STATEMENT = re.compile(r"\s*(?:((?:[^;{}/]|/(?![/*])){1,4000};)|(?=//|$))(\s*(?://.*)?$)?")
_ELEMENT = re.compile(r"\s*(\$[0-9]{1,9}|\w+)(?:\[([0-9]{1,9})\])?")
_CALL = re.compile(r"(\w+)(?: ?\(([^()]*)\) ?|\s)(.*)")
_MEASURE = re.compile(r"measure ([^ ]+) -> ([^ ]+);|([^ ]+) = measure ([^ ]+);")
_CONDITION = re.compile(r"if ?\((\w+) ?== ?([0-9]{1,400})\) ?")


class _Lazy(dict[str, _Found]):
    """Computes what is missing, or raises LookupError."""

    def __init__(self, compute: Callable[[str], _Found]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> _Found:
        value = self[key] = self._compute(key)
        return value


class PlainLines:
    def __init__(self, interpreter: QasmInterpreter) -> None:
        self._interpreter = interpreter
        self._builder = interpreter.builder
        self._globals = interpreter.evaluator.scopes.globals
        self._wires = _Lazy(self._wire)  # by `q[3]`
        self._last_wires = _Lazy(self._last_wire)  # by `q[3];`
        self._alone = _Lazy(lambda text: (self._last_wires[text],))
        self._cells = _Lazy(self._cell)
        self._gates: dict[str, Gate] = {}  # by the text before the operands: `rz(pi/4)`
        self._models: dict[str, Gate] = {}  # by name, of gates that differ only in their angles

    def run(self, tokens: QasmTokens) -> None:
        """Reads up to the first statement that is not plain."""
        while tokens.is_between_statements and tokens.row < len(tokens.lines):
            self._standard_gates(tokens)
            if tokens.row == len(tokens.lines):
                return
            found = _STATEMENT.match(tokens.lines[tokens.row], tokens.column)
            if found is None:
                return
            if found[1]:
                site = Site(tokens.source, tokens.row + 1, found.start(1), found.end(1) - 1)
                if not self._read(found[1], site):
                    return
            if found[2] is None:
                tokens.column = found.end()
            else:
                tokens.next_line()

    def _standard_gates(self, tokens: QasmTokens) -> None:
        """The innermost loop: standard gates of a kind that was met before."""
        builder, lines, source, row = self._builder, tokens.lines, tokens.source, tokens.row
        append, gate_of, models = builder.ops.append, self._gates.get, self._models
        wires, last_wires, alone = self._wires, self._last_wires, self._alone
        column, before = tokens.column, len(builder.ops)
        keep_time(Site(source, row + 1))
        try:
            for _step in range(min(_GATES_PER_TICK, builder.limit - builder.spent)):
                line = lines[row]
                end = line.find(";", column) + 1
                text = line[column:end].lstrip()
                head, _, operands = text.partition(" ")
                gate = gate_of(head)
                if gate is None:
                    name, _, rest = text.partition("(")
                    model = models[name]
                    arguments, _, operands = rest.partition(")")
                    angles = _angles(arguments)
                    if len(angles) != len(model.angles):
                        break
                    gate = Gate("standard", model.name, model.targets, angles, None, model.controls)
                    if len(arguments) < _LONGEST_REPEATED and operands[:1] == " ":
                        self._gates[f"{name}({arguments})"] = gate
                if gate.arity == 1:
                    qubits: tuple[int, ...] = alone[operands]
                elif gate.arity == 2:
                    first, _, second = operands.partition(",")
                    qubits = wires[first], last_wires[second]
                    if qubits[0] == qubits[1]:
                        break
                else:
                    qubits = self._operands(operands, gate.arity)
                append(Apply(gate, qubits, Site(source, row + 1, end - len(text), end - 1)))
                row, column = (row + 1, 0) if end == len(line) else (row, end)
        except LookupError:
            pass
        builder.spent += len(builder.ops) - before
        tokens.row, tokens.column = row, column

    def _read(self, text: str, site: Site) -> bool:
        """Any plain statement. Nothing has changed if the answer is no."""
        try:
            if text.startswith("barrier "):
                self._operands(text[len("barrier ") :], text.count(",") + 1)
            elif text.startswith("reset "):
                wire = self._last_wires[text[len("reset ") :]]
                self._builder.add(Reset(wire, site))
            elif found := _MEASURE.fullmatch(text):
                self._measure(found, site)
            elif found := _CONDITION.match(text):
                self._conditional(found, text, site)
            else:
                self._call(text, site, self._builder.ops)
        except LookupError:
            return False
        return True

    def _measure(self, found: re.Match[str], site: Site) -> None:
        if found[3] and self._interpreter.evaluator.version == 2:
            raise KeyError
        wire, cell = self._wires[found[1] or found[4]], self._cells[found[2] or found[3]]
        cell.value, cell.is_written = self._builder.measure((wire,), "Z", site, cell.name), True

    def _conditional(self, found: re.Match[str], text: str, site: Site) -> None:
        register = self._globals[found[1]]
        # In version 3 an `else` may follow on the next line.
        if self._interpreter.evaluator.version == 3 or not isinstance(register, BitRegister):
            raise KeyError
        start, body = site.column or 0, list[Op]()
        at = Site(site.source, site.line, start + found.end(), site.end_column)
        self._call(text[found.end() :], at, body)
        condition = bits.equals(register.bits, int(found[2]))
        if condition == ONE:
            self._builder.ops += body
        elif condition != ZERO and body:
            at = Site(site.source, site.line, start, start + len(found[0].rstrip()))
            self._builder.ops.append(If(condition, body, [], at))

    def _call(self, text: str, site: Site, ops: list[Op]) -> None:
        found = _CALL.fullmatch(text)
        if found is None:
            raise KeyError
        name, arguments, operands = found.groups()
        # A gate's first use goes to the parser, which may have a warning for it.
        signature = self._interpreter.gates.in_use[name]
        angles = _angles(arguments) if arguments else ()
        if len(angles) != signature.angles or signature.effect:
            raise KeyError
        wires = self._operands(operands, signature.qubits)
        action = placing(site, signature.action, *angles)
        self._builder.spend(actions.size_of(action), site)
        actions.unroll(action, wires, site, ops)
        if isinstance(action, Gate):
            self._gates[text[: found.start(3)].rstrip()] = action
            if signature.is_standard and angles:
                self._models[name] = action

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
            return self._interpreter.evaluator.physical_wires[int(name[1:])]
        qubits = self._globals[name]
        if not isinstance(qubits, Qubits) or qubits.is_single != (index is None):
            raise KeyError
        return qubits.wires[index or 0]

    def _cell(self, text: str) -> Cell:
        name, index = _element(text)
        register = self._globals[name]
        if not isinstance(register, BitRegister) or register.is_single != (index is None):
            raise KeyError
        return register.cells[index or 0]


def _element(text: str) -> tuple[str, int | None]:
    found = _ELEMENT.fullmatch(text)
    if found is None:
        raise KeyError
    return found[1], None if found[2] is None else int(found[2])


def _angles(text: str) -> tuple[float, ...]:
    try:
        if "," in text:
            angles = tuple(map(_multiple_of_pi if "p" in text else float, text.split(",")))
        else:
            angles = (_multiple_of_pi(text) if "p" in text else float(text),)
    except (ValueError, ZeroDivisionError):
        raise KeyError from None
    # `float` also takes `nan` and the digits of other scripts.
    if not (math.isfinite(sum(angles)) and text.isascii()):
        raise KeyError
    return angles


def _multiple_of_pi(text: str) -> float:
    """As Qiskit and Cirq write them: `-3*pi/4`, `pi*-0.25`. It rounds as the evaluator does."""
    product, slash, divisor = text.partition("/")
    left, star, right = product.partition("*")
    value = _PI.get(left) or float(left)
    if star:
        value *= _PI.get(right) or float(right)
    if not slash:
        return value
    if "p" not in product or not math.isfinite(float(divisor)):
        raise ValueError  # version 3 may mean an integer division
    return value / float(divisor)
