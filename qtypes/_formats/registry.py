"""The formats that qtypes reads and writes. A new one needs a row here and a module."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from qtypes._formats.subclasses import classes_of
from qtypes._formats.template import Template
from qtypes._support.source import Source

_QASM_START = re.compile(r"(?i:OPENQASM)|/[/*]|#?pragma\b|(?:include|[qc]reg|qubit|gate|bit)\b")
_STIM_LINE = re.compile(
    r"[A-Za-z]\w*(?:\[[^\]]*\])?(?:\([^)]*\))?\s+(?:!?[XYZxyz]?\d|rec\[|sweep\[)[^;]*"
    r"|[A-Z][A-Z_\d]+(?:\[[^\]]*\])?(?:\([-+.,\deE\s]*\))?"
)
_LAMBDA_TERM = re.compile(r"[\\λ]|^(?:let|def)\b(?!.*[\[{])|^\w+\s*=|^--")
_TERM_DECLARATION = re.compile(
    r'affine\s*;|gate\s+\w+\s*=|qubits\s+\w+\s*[,;]|(?:type|requires)\s*"'
)


def _code(line: str) -> str:
    return line.partition("#")[0].rstrip()


def _starts_qasm(line: str) -> bool:
    if _TERM_DECLARATION.match(line):
        return False
    if _QASM_START.match(line):
        return True
    code = _code(line)
    return bool(re.search("[;{]", code)) and not (_starts_stim(line) or _LAMBDA_TERM.search(code))


def _starts_stim(line: str) -> bool:
    return bool(_STIM_LINE.fullmatch(_code(line)))


class CircuitFormat(NamedTuple):
    """The functions go by their names in `module`, which is imported only when one is needed."""

    name: str
    module: str
    # As text.
    suffixes: tuple[str, ...] = ()
    is_first_line: Callable[[str], bool] | None = None  # recognises text that has no suffix
    read_text: str = ""  # Source -> Template
    write_text: str = ""  # Trace -> str
    options: tuple[object, ...] = ()  # further arguments for both
    # As the objects of the library that is imported as `name`.
    circuit_classes: tuple[str, ...] = ()
    read_object: str = ""  # any object of the library -> Template, or None if it is no program
    write_object: str = ""  # Trace -> circuit
    distribution: str = ""  # what `pip install` takes, for `write_object`

    def call(self, function: str, *arguments: object) -> Any:
        return getattr(importlib.import_module(self.module), function)(*arguments, *self.options)


_QASM = "qtypes._formats.qasm"
# Text and objects go to the first row that recognises them.
_ROWS = (
    CircuitFormat("qasm", _QASM, (".qasm",), _starts_qasm, "read_qasm"),
    CircuitFormat("qasm2", _QASM, (".qasm2",), None, "read_qasm", "write_qasm", options=(2,)),
    CircuitFormat("qasm3", _QASM, (".qasm3",), None, "read_qasm", "write_qasm", options=(3,)),
    CircuitFormat(
        "stim",
        "qtypes._formats.stim",
        (".stim",),
        _starts_stim,
        "read_stim",
        "write_stim",
        circuit_classes=("Circuit",),
        read_object="from_stim",
    ),
    # Any other text is taken for a term. Its module is a layer up, with the rest of the calculus.
    CircuitFormat(
        "ql",
        "qtypes.calculus._format",
        (".ql",),
        lambda line: bool(_code(line)),
        "read_term",
        "write_term",
    ),
    CircuitFormat(
        "qiskit",
        "qtypes._formats.qiskit",
        circuit_classes=("QuantumCircuit",),
        read_object="from_qiskit",
        write_object="to_qiskit",
        distribution="qiskit",
    ),
    CircuitFormat(
        "cirq",
        "qtypes._formats.cirq",
        circuit_classes=("AbstractCircuit",),
        read_object="from_cirq",
        write_object="to_cirq",
        distribution="cirq-core",
    ),
    CircuitFormat(
        "pennylane",
        "qtypes._formats.pennylane",
        circuit_classes=("QNode", "QuantumScript"),
        read_object="from_pennylane",
    ),
    CircuitFormat(
        "pytket", "qtypes._formats.pytket", circuit_classes=("Circuit",), read_object="from_pytket"
    ),
)
FORMATS = {row.name: row for row in _ROWS}
FORMAT_OF_SUFFIX = {suffix: row.name for row in _ROWS for suffix in row.suffixes}
READ_AS_TEXT = tuple(row.name for row in _ROWS if row.read_text)
WRITTEN_AS_TEXT = tuple(row.name for row in _ROWS if row.write_text)
PEER_LIBRARIES = tuple(row.name for row in _ROWS if row.read_object)


def read_text(source: Source, format: str | None) -> Template:
    """Without `format`, the first line that isn't a `#` comment decides."""
    row = FORMATS[format] if format else _recognised(source)
    template: Template = row.call(row.read_text, source)
    return template


def _recognised(source: Source) -> CircuitFormat:
    for line in map(str.strip, source.lines()):
        for row in _ROWS:
            if row.is_first_line and row.is_first_line(line):
                return row
    return FORMATS["stim"]  # whose reader reports that there are only comments


def peer_template(value: object) -> Template | None:
    """Reads a circuit, gate or operation of another library. None if it is none of those."""
    libraries = {library for library, _ in classes_of(value)}
    row = next((FORMATS[name] for name in PEER_LIBRARIES if name in libraries), None)
    return row.call(row.read_object, value) if row else None


def is_circuit(value: object) -> bool:
    known = ((row.name, each) for row in _ROWS for each in row.circuit_classes)
    return not classes_of(value).isdisjoint(known)
