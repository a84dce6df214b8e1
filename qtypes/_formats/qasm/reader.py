"""Reads a file of OpenQASM, and those that it includes, into a trace."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from qtypes._formats.collector import collector_paused
from qtypes._formats.names import circuit_name
from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.census import Census
from qtypes._formats.qasm.interpreter import Interpreter, Unbound
from qtypes._formats.qasm.library import INCLUDES
from qtypes._formats.qasm.parser import Parser
from qtypes._formats.qasm.plain import PlainLines
from qtypes._formats.qasm.symbols import Constant, Qubits, Register, Symbol, Variable
from qtypes._formats.qasm.validator import Validator
from qtypes._formats.qasm.values import Value, Word, is_integer, whole
from qtypes._formats.template import Template
from qtypes._formats.text import read_source
from qtypes._ir import trace
from qtypes._ir.bits import ONE
from qtypes._ir.diagnostic import shorten, suggest
from qtypes._ir.errors import LimitError, LoadError, UsageError
from qtypes._ir.limits import NESTING, Limit
from qtypes._ir.source import Site, Source
from qtypes._ir.trace import Trace

_Result = TypeVar("_Result")

_INCLUDED_FILES = Limit("included files", "QTYPES_MAX_INCLUDES", 1000)
# A file that unrolls to this much more than its length accounts for is counted before it is built.
_UNCOUNTED_OPERATIONS = 10_000
_FRAMES_A_LEVEL = 40


def read_qasm(source: Source, version: int | None = None) -> Template:
    """`version` is for a file with no version line."""
    try:
        return Template.of(_guarded(partial(_read, source, version, {}), source))
    except Unbound:
        free = _guarded(partial(_input_names, source, version), source)
    return Template(circuit_name(source), free, partial(_build, source, version))


def _build(source: Source, version: int | None, given: Mapping[str, Any]) -> Trace:
    inputs = {name: _input_value(name, value) for name, value in given.items()}
    return _guarded(partial(_read, source, version, inputs), source)


def real_value(text: str) -> float:
    """The value of an angle such as `pi/4`, written as in version 2."""
    parser = Parser(Source("<value>", text), 2)
    expression = parser.expression()
    if parser.tokens.peek().kind != "end":
        raise parser.tokens.unexpected("an operator")
    return Interpreter(2, {}).evaluator.real(expression)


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


def _read(source: Source, version: int | None, inputs: Mapping[str, Value]) -> Trace:
    parser = Parser(source, version)
    if parser.is_empty:
        raise LoadError("there is no circuit here: it holds only comments", Site(source, 0))
    interpreter = Interpreter(parser.version, inputs)
    machine, control = interpreter.machine, interpreter.control
    uncounted = _UNCOUNTED_OPERATIONS + sum(map(len, source.lines())) // 2
    machine.alarm = uncounted, partial(_count, source, parser.version, inputs)
    plain, validator = PlainLines(interpreter), Validator(interpreter)

    def skim(each: Parser) -> None:
        if control.running() == ONE:
            plain.run(each.tokens)

    for statement in _Files(interpreter.gates.included, skim).statements(parser):
        if isinstance(statement, syntax.Subroutine):
            interpreter.execute(statement)
        interpreter.placing(statement.site, validator.check, statement)
        if not isinstance(statement, syntax.Subroutine):
            control.unless_stopped(partial(interpreter.execute, statement), statement.site)
        machine.forget_writes()
    return _finish(interpreter, source)


def _count(source: Source, version: int, inputs: Mapping[str, Value]) -> None:
    census = Census(Interpreter(version, inputs))
    try:
        for statement in _Files(set()).statements(Parser(source, version)):
            census.add(statement)
    except LimitError:
        raise
    except (LoadError, Unbound):
        return  # The reading will come to this fault, or to an earlier one.


def _input_names(source: Source, version: int | None) -> tuple[str, ...]:
    statements = _Files(set()).statements(Parser(source, version))
    declarations = (each for each in statements if isinstance(each, syntax.Declaration))
    return tuple(dict.fromkeys(each.name.name for each in declarations if each.role == "input"))


def _input_value(name: str, given: Any) -> Value:
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, numbers.Integral):
        return int(given)
    if isinstance(given, numbers.Real):
        return float(given)
    if isinstance(given, (list, tuple)):
        return [_input_value(name, item) for item in given]
    if isinstance(given, str) and given and not given.strip("01"):
        return Word("bit", len(given), int(given, 2))
    raise UsageError(f"the input `{name}` takes a number, not {shorten(repr(given), 60)}")


class _Files:
    """The top-level statements of a file, with each include replaced by what it includes."""

    def __init__(self, libraries: set[str], skim: Callable[[Parser], None] | None = None) -> None:
        self._libraries = libraries
        self._skim = skim  # may take statements out of turn
        self._open: list[str] = []
        self._count = 0

    def statements(self, parser: Parser) -> Iterator[syntax.Statement]:
        self._open.append(parser.tokens.source.name)
        while True:
            if self._skim:
                self._skim(parser)
            if parser.tokens.peek().kind == "end":
                break
            statement = parser.statement()
            if not isinstance(statement, syntax.Include):
                yield statement
            elif (library := Path(statement.path).name.lower()) in INCLUDES:
                self._libraries.add(library)
            else:
                yield from self.statements(self._included(statement, parser.version))
        self._open.pop()

    def _included(self, node: syntax.Include, version: int) -> Parser:
        beside = os.path.join(os.path.dirname(self._open[-1]), node.path)
        path = next(filter(os.path.isfile, (beside, node.path)), None)
        if path is None:
            raise LoadError(
                f"cannot find the included file `{shorten(node.path)}`",
                node.site,
                help=suggest(node.path, INCLUDES)
                or "it is looked for beside this file, and then in the working directory",
            )
        real_paths = [*map(os.path.realpath, self._open)]
        if os.path.realpath(path) in real_paths:
            cycle = [*self._open[real_paths.index(os.path.realpath(path)) :], path]
            names = " -> ".join(map(os.path.basename, cycle))
            raise LoadError(f"the includes form a cycle: {shorten(names)}", node.site)
        self._count += 1
        NESTING.enforce(len(self._open), node.site)
        _INCLUDED_FILES.enforce(self._count, node.site)
        parser = Parser(read_source(path, may_be_empty=True), version)
        if parser.version != version:
            raise LoadError(
                f"`{node.path}` is OpenQASM {parser.version}, but this is OpenQASM {version}",
                node.site,
            )
        return parser


def _finish(interpreter: Interpreter, source: Source) -> Trace:
    declarations, names = interpreter.declarations, interpreter.qubit_names
    has_outputs = any(node.role == "output" for node, _ in declarations)
    parameters: dict[str, trace.Value] = {}
    results: dict[str, trace.Value] = {}
    for node, symbol in declarations:
        name = node.name.name
        if isinstance(symbol, Qubits):
            parameters[name] = symbol.wires[0] if symbol.is_single else tuple(symbol.wires)
        elif node.role == "input" and isinstance(symbol, Constant) and is_integer(symbol.value):
            parameters[name] = trace.Number(whole(symbol.value))
        elif node.role == "output" or (isinstance(symbol, Register) and not has_outputs):
            value = _result(symbol)
            if value is None:
                interpreter.evaluator.warn(f"`{name}` is not returned: it has no bits", node.site)
            else:
                results[name] = value
    if interpreter.physical_wires:
        register = "q"
        while register in interpreter.evaluator.scopes.globals:
            register += "_"
        parameters[register] = tuple(interpreter.physical_wires)
        for place, wire in enumerate(interpreter.physical_wires):
            names[wire] = f"{register}[{place}]"
    wires, returned = tuple(range(len(names))), tuple(results.values())
    return Trace(
        circuit_name(source),
        interpreter.machine.ops,
        names,
        inputs=wires,
        outputs=wires,
        bit_names=interpreter.machine.bit_names,
        parameters=parameters,
        results=results,
        returned=returned[0] if len(returned) == 1 else returned,
        warnings=list(interpreter.evaluator.warnings.values()),
        site=Site(source, 0),
    )


def _result(symbol: Symbol) -> trace.Value | None:
    if isinstance(symbol, Register):
        return symbol.bits[0] if symbol.is_single else symbol.bits
    if isinstance(symbol, Variable) and isinstance(word := symbol.cell.value, Word):
        return word.bits[0] if symbol.type.kind == "bool" else word.bits
    return None
