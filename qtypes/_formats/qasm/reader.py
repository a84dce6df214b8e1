"""Reads a file of OpenQASM, and those that it includes, into a trace."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.builder import with_structure
from qtypes._formats.qasm.census import Census, CensusOver
from qtypes._formats.qasm.evaluator import placing
from qtypes._formats.qasm.includes import Files
from qtypes._formats.qasm.inputs import ANGLE_KINDS, NO_VALUE, UnboundInput
from qtypes._formats.qasm.interpreter import QasmInterpreter
from qtypes._formats.qasm.parser import QasmParser
from qtypes._formats.qasm.plain import PlainLines
from qtypes._formats.qasm.symbols import BitRegister, Qubits, Symbol, Variable
from qtypes._formats.qasm.validator import Validator
from qtypes._formats.qasm.values import QasmBits, is_integer, whole
from qtypes._formats.qasm.vendors import NeedsBraket
from qtypes._formats.template import Template
from qtypes._formats.text import circuit_name
from qtypes._ir import trace
from qtypes._ir.trace import Trace
from qtypes._math.bits import ONE
from qtypes._support.collector import collector_paused
from qtypes._support.errors import LimitError, LoadError, QtypesError
from qtypes._support.limits import NESTING
from qtypes._support.source import Site, Source

_Result = TypeVar("_Result")

# A file that unrolls to this much more than its length accounts for is counted before it is built.
_UNCOUNTED_OPERATIONS = 10_000
_FRAMES_A_LEVEL = 40


def read_qasm(source: Source, version: int | None = None) -> Template:
    """`version` is for a file with no version line."""
    try:
        return Template.of(_build(source, version, (), {}))
    except UnboundInput:
        kinds = _guarded(partial(_input_kinds, source, version), source)
    angles = tuple(name for name, kind in kinds.items() if kind in ANGLE_KINDS)
    build = partial(_build, source, version, angles)
    return Template(circuit_name(source), tuple(kinds), build, angles)


def _build(
    source: Source, version: int | None, angles: tuple[str, ...], given: Mapping[str, Any]
) -> Trace:
    read = partial(_read, source, version, {**dict.fromkeys(angles, NO_VALUE), **given})
    try:
        return _guarded(read, source)
    except NeedsBraket:
        return _guarded(partial(read, "braket"), source)


def real_value(text: str) -> float:
    """The value of an angle such as `pi/4`, written as in version 2."""
    parser = QasmParser(Source("<value>", text), 2)
    expression = parser.expression()
    if parser.tokens.peek().kind != "end":
        raise parser.tokens.unexpected("an operator")
    return QasmInterpreter(2, {}).evaluator.real(expression)


def _guarded(read: Callable[[], _Result], source: Source) -> _Result:
    """A file that is too deep for Python's stack is read again, with room for the nesting limit."""
    old_limit = sys.getrecursionlimit()
    with collector_paused():
        try:
            return read()
        except RecursionError:
            sys.setrecursionlimit(old_limit + NESTING.default * _FRAMES_A_LEVEL)
        try:
            return read()
        except RecursionError:
            raise LimitError(
                "too many levels of nesting for Python's stack",
                Site(source, 0),
                help=f"flatten it, or raise both sys.setrecursionlimit and {NESTING.variable}",
            ) from None
        finally:
            sys.setrecursionlimit(old_limit)


def _read(source: Source, version: int | None, inputs: Mapping[str, Any], *vendors: str) -> Trace:
    parser = QasmParser(source, version)
    if parser.is_empty:
        raise LoadError("there is no circuit here: it holds only comments", Site(source, 0))
    interpreter = QasmInterpreter(parser.version, inputs)
    interpreter.gates.included.update(vendors)
    uncounted = _UNCOUNTED_OPERATIONS + sum(map(len, source.lines())) // 2
    interpreter.builder.alarm = uncounted, partial(_count, source, parser.version, inputs, vendors)
    plain = PlainLines(interpreter)

    def skim(each: QasmParser) -> None:
        if interpreter.control.running() == ONE:
            plain.run(each.tokens)

    files = Files(interpreter.gates.included, skim)
    _run(interpreter, files, parser)
    return _finish(interpreter, source, files)


def _run(interpreter: QasmInterpreter, files: Files, parser: QasmParser) -> None:
    control, validator = interpreter.control, Validator(interpreter)
    with files.discreet():
        for statement in files.statements(parser):
            if isinstance(statement, syntax.Subroutine):
                interpreter.execute(statement)
            placing(statement.site, validator.check, statement)
            if not isinstance(statement, syntax.Subroutine):
                control.unless_stopped(partial(interpreter.execute, statement), statement.site)
            interpreter.builder.forget_writes()
        interpreter.check_inputs()


def _count(source: Source, version: int, inputs: Mapping[str, Any], vendors: Iterable[str]) -> None:
    census = Census(version, inputs)
    census.gates.included.update(vendors)
    try:
        _run(census, Files(census.gates.included), QasmParser(source, version))
    except (QtypesError, UnboundInput, NeedsBraket, CensusOver):
        if census.builder.spent > census.builder.limit:
            raise  # The reading will come to any other fault itself.


def _input_kinds(source: Source, version: int | None) -> dict[str, str]:
    files = Files(set())
    with files.discreet():
        statements = files.statements(QasmParser(source, version))
        declarations = [each for each in statements if isinstance(each, syntax.Declaration)]
    inputs = (each for each in declarations if each.role == "input")
    return {each.outer_name or each.name.name: each.type.kind for each in inputs}


def _finish(interpreter: QasmInterpreter, source: Source, files: Files) -> Trace:
    declarations, evaluator = interpreter.declarations, interpreter.evaluator
    has_outputs = any(node.role == "output" for node, _ in declarations)
    parameters: dict[str, trace.Value] = {}
    results: dict[str, trace.Value] = {}
    for node, symbol in declarations:
        name = node.name.name
        if isinstance(symbol, Qubits):
            parameters[name] = symbol.wires[0] if symbol.is_single else tuple(symbol.wires)
        elif node.role == "input":
            given = evaluator.scopes.inputs.get(name)
            if given and is_integer(given.bound.value):
                parameters[name] = trace.Number(whole(given.bound.value))
        elif node.role == "output" or (isinstance(symbol, BitRegister) and not has_outputs):
            value = _result(symbol)
            if value is None:
                evaluator.warn(f"`{name}` is not returned: it has no bits", node.site)
            else:
                results[name] = value
    if evaluator.physical_wires:
        register = "q"
        while register in evaluator.scopes.globals:
            register += "_"
        parameters[register] = tuple(evaluator.physical_wires)
        for place, wire in enumerate(evaluator.physical_wires):
            interpreter.builder.qubit_names[wire] = f"{register}[{place}]"
    warnings = map(files.shown, evaluator.warnings.values())
    name, site = circuit_name(source), Site(source, 0)
    circuit = interpreter.builder.circuit(name, site, parameters, results, warnings)
    angles = tuple(dict.fromkeys(interpreter.inputs.angles))
    return replace(circuit, ops=with_structure(circuit.ops), angles=angles)


def _result(symbol: Symbol) -> trace.Value | None:
    if isinstance(symbol, BitRegister):
        return symbol.bits[0] if symbol.is_single else symbol.bits
    if isinstance(symbol, Variable) and isinstance(word := symbol.cell.value, QasmBits):
        return word.bits[0] if symbol.type.kind == "bool" else word.bits
    return None
