"""Reading and writing circuits."""

from __future__ import annotations

import importlib
import os
import warnings
from numbers import Real
from typing import Any, Literal, TypeAlias

from qtypes._api.subject import template_of, trace_of
from qtypes._dsl import Program
from qtypes._dsl.loaded import from_template, from_trace
from qtypes._formats.registry import (
    FORMAT_OF_SUFFIX,
    FORMATS,
    READ_AS_TEXT,
    WRITTEN_AS_TEXT,
    CircuitFormat,
    read_text,
)
from qtypes._formats.template import Template
from qtypes._formats.text import decode, text_source
from qtypes._support.diagnostic import shorten, suggest
from qtypes._support.errors import LoadError, QtypesWarning, UsageError

# For type checkers, which cannot read the registry.
Format: TypeAlias = Literal["qasm", "qasm2", "qasm3", "stim", "ql"]

_TEXT_NAME = "<text>"
_HIGHEST_RATE = 0.75  # at which a depolarized qubit is fully mixed


def load(source: object) -> Program[..., Any]:
    """The program in a `.qasm`, `.stim` or `.ql` file, or in another library's circuit.

    The libraries are Qiskit, Cirq, Stim, PennyLane and pytket.
    Every qubit is a parameter, named as in its register. Classical registers start at 0 and are
    returned in the order declared. Give a circuit's free parameters with `bind`.
    """
    if isinstance(source, Program):
        return source
    if hasattr(source, "read") and not isinstance(source, os.PathLike):
        name = str(getattr(source, "name", _TEXT_NAME))
        format = FORMAT_OF_SUFFIX.get(os.path.splitext(name)[1].lower())
        return _program(_read(source.read(), name, format))
    return _program(template_of(source))


def loads(text: str | bytes, format: Format | None = None) -> Program[..., Any]:
    """The program in OpenQASM, Stim or `.ql` text. Without `format`, the text decides.

    >>> from qtypes import check
    >>> flip = loads('include "stdgates.inc"; qubit q; x q;')
    >>> check(flip, "Z -> -Z").status
    'proved'
    """
    if not isinstance(text, (str, bytes)):
        raise UsageError(
            f"`loads` takes text, not {shorten(repr(text), 60)}",
            help="read a file or a circuit object with `load`",
        )
    if isinstance(text, str) and "\n" not in text and text.endswith(tuple(FORMAT_OF_SUFFIX)):
        raise LoadError(f"`{shorten(text)}` is a path, not a circuit", help="read it with `load`")
    if format is not None:
        _require_format(format, "read", READ_AS_TEXT)
    return _program(_read(text, _TEXT_NAME, format))


def dumps(
    f: object, format: Literal["qasm2", "qasm3", "stim", "ql"], *, noise: float | None = None
) -> str:
    """The program as text that other tools read. What the format can't say is a `LoadError`.

    With `noise`, Stim text has the standard faults at that rate, ticks, and ancillas reused.

    >>> print(dumps(loads("CX 0 1", "stim"), "qasm2"), end="")
    OPENQASM 2.0;
    include "qelib1.inc";
    qreg q[2];
    cx q[0], q[1];
    """
    _require_format(format, "write", WRITTEN_AS_TEXT)
    if noise is not None and format != "stim":
        raise UsageError(f'`noise` is for the format "stim", not {format!r}')
    if noise is not None and not (isinstance(noise, Real) and 0 <= noise <= _HIGHEST_RATE):
        raise UsageError(f"`noise` must be a rate from 0 to {_HIGHEST_RATE}, not {noise!r}")
    row, rate = FORMATS[format], () if noise is None else (float(noise),)
    text: str = row.call(row.write_text, trace_of(f), *rate)
    return text


def to_qiskit(f: object) -> Any:
    """The program as a `qiskit.QuantumCircuit`."""
    return _converted(f, FORMATS["qiskit"])


def to_cirq(f: object) -> Any:
    """The program as a `cirq.Circuit`."""
    return _converted(f, FORMATS["cirq"])


def _converted(f: object, row: CircuitFormat) -> Any:
    try:
        importlib.import_module(row.name)
    except ImportError as error:
        raise LoadError(
            f"this needs {row.name.capitalize()}, which cannot be imported: {error}",
            help=f"install it with `pip install {row.distribution}`",
        ) from None
    return row.call(row.write_object, trace_of(f))


def _read(text: str | bytes, name: str, format: str | None) -> Template:
    decoded = decode(text, name) if isinstance(text, bytes) else text
    return read_text(text_source(decoded, name), format)


def _program(template: Template) -> Program[..., Any]:
    if template.free:
        return from_template(template)
    trace = template.build({})
    for diagnostic in trace.warnings:
        if diagnostic.severity == "warning":
            warnings.warn(str(diagnostic), QtypesWarning, stacklevel=3)
    return from_trace(trace)


def _require_format(format: object, verb: str, known: tuple[str, ...]) -> None:
    if format not in known:
        raise UsageError(
            f"cannot {verb} the format {format!r}: the formats are {', '.join(known)}",
            help=suggest(str(format), known),
        )
