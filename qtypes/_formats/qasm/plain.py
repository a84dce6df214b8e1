"""The fast path, for lines that hold one gate, measurement, reset or barrier on single qubits.

Nearly every line of a large file is one of these. Whatever is not plainly right is left for the
parser, which alone reports errors.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from qtypes._formats.qasm.expression_parser import KEYWORDS
from qtypes._formats.qasm.interpreter import Interpreter
from qtypes._formats.qasm.tokens import Tokens
from qtypes._ir.gates import Gate
from qtypes._ir.source import Site
from qtypes._ir.trace import Apply

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DECIMAL = re.compile(rf" ?-?{_NUMBER}").fullmatch
# How Qiskit and Cirq write multiples of pi: `-3*pi/4`, `pi*-0.25`.
_MULTIPLE = re.compile(
    rf" ?(-?)(?:({_NUMBER})\*)?pi(?:\*(-?{_NUMBER}))?(?:/({_NUMBER}))?"
).fullmatch
_OPERAND = re.compile(r"\s*(\$?\w+)(?:\[([0-9]{1,9})\])?\s*;?").fullmatch
_MEASURE = re.compile(r"measure (\S+) -> (\S+);|(\S+) = measure (\S+);").fullmatch


class _Lazy(dict[str, "int | None"]):
    def __init__(self, compute: Callable[[str], int | None]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> int:
        value = self._compute(key)
        if value is None:
            raise KeyError(key)
        self[key] = value
        return value


class PlainLines:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._machine = interpreter.machine
        self._globals = interpreter.evaluator.scopes.globals
        self._keywords = KEYWORDS[interpreter.evaluator.version]
        self._wires = _Lazy(self._wire)
        self._gates: dict[str, Gate] = {}  # by the text before the operands, such as `rz(pi/4)`

    def run(self, tokens: Tokens) -> None:
        """Reads from the start of a line up to the first line that is not plain."""
        machine, lines, source = self._machine, tokens.lines, tokens.source
        append, gate_of, wire_of = machine.ops.append, self._gates.get, self._wires
        row = tokens.row
        while row < len(lines):
            # Each stretch is short enough to stay within the limit, whatever its lines hold.
            stop = min(len(lines), row + machine.limit - machine.spent)
            start = row
            for line in map(lines.__getitem__, range(start, stop)):
                head, _, operands = line.partition(" ")
                gate = gate_of(head)
                if gate is None or line[-1] != ";":
                    break
                try:
                    if gate.arity == 1:
                        qubits: tuple[int, ...] = (wire_of[operands],)
                    else:
                        first, _, second = operands.partition(",")
                        qubits = wire_of[first], wire_of[second]
                        if qubits[0] == qubits[1] or gate.arity != 2 or first[-1] == ";":
                            break
                except KeyError:
                    break
                row += 1
                append(Apply(gate, qubits, Site(source, row, 0, len(line) - 1)))
            machine.spent += row - start
            if row == len(lines) or not self._other(lines[row], source, row + 1):
                break
            row += 1
        tokens.row = row
