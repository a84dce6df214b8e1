"""Runs statements, leaving their operations in a `QasmBuilder`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from qtypes._formats.qasm import operators, registers, syntax
from qtypes._formats.qasm.builder import QasmBuilder
from qtypes._formats.qasm.control import Control
from qtypes._formats.qasm.evaluator import BITS, QasmEvaluator, placed, quoted
from qtypes._formats.qasm.gate_calls import Gates, cloned
from qtypes._formats.qasm.inputs import InputValues
from qtypes._formats.qasm.symbols import (
    Array,
    BitRegister,
    BitsOf,
    Constant,
    Input,
    Qubits,
    Symbol,
    Unavailable,
    Variable,
    cells_of,
)
from qtypes._formats.qasm.values import NeedsCases, QasmBits, QasmType, Value, cast
from qtypes._ir import trace
from qtypes._ir.structure import stored
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import LoadError, QtypesError
from qtypes._support.source import Site

# Qiskit stores the subject of each `switch` in an `int` of this name.
_SWITCHED = re.compile(r"switch_dummy(_\d+)?")
_TIMES = ("duration", "stretch")
_TIME = Unavailable("is a length of time, which qtypes does not compute")


class QasmInterpreter:
    def __init__(self, version: int, inputs: Mapping[str, Any]) -> None:
        self.builder = QasmBuilder()
        self.evaluator = QasmEvaluator(version, self.builder, self._call)
        self.control = Control(self.evaluator, self.execute)
        self.gates = Gates(self.evaluator, self.control.block)
        self.declarations: list[tuple[syntax.Declaration, Symbol]] = []  # the global ones
        self.inputs = InputValues(inputs)
        self._global_bits = 0
        self._result: Symbol | None = None  # where the running subroutine's value goes
        control = self.control
        self._handlers: dict[type, Callable[[Any], None]] = {
            syntax.GateCall: self.gates.call,
            syntax.GateDefinition: self.gates.define,
            syntax.Declaration: self._declare,
            syntax.Assignment: self._assign,
            syntax.RegisterAssignment: partial(registers.assign, self.evaluator),
            syntax.Unitary: self.gates.unitary,
            syntax.Alias: self._alias,
            syntax.Subroutine: self._define,
            syntax.Reset: self._reset,
            syntax.Idle: self._idle,
            syntax.Directive: self._directive,
            syntax.Jump: self._jump,
            syntax.Block: lambda node: control.block(node.body, node.site),
            syntax.If: control.if_,
            syntax.IfChain: control.if_chain,
            syntax.Switch: control.switch,
            syntax.For: control.for_,
            syntax.While: control.while_,
        }

    def execute(self, statement: syntax.Statement) -> None:
        mark = self.builder.mark()
        try:
            self._handlers[type(statement)](statement)
        except QtypesError as error:
            raise placed(error, statement.site) from None
        except NeedsCases as undecided:
            self.control.split(undecided.bit, mark, statement)

    def _declare(self, node: syntax.Declaration) -> None:
        symbol = self._new_symbol(node)
        scopes = self.evaluator.scopes
        scopes.declare(node.name, symbol)
        if scopes.is_global:
            self.declarations.append((node, symbol))

    def _new_symbol(self, node: syntax.Declaration) -> Symbol:
        evaluator, name = self.evaluator, node.name.name
        if node.type.kind in _TIMES:
            self._pass_time(node.value)
            return _TIME
        try:
            type = evaluator.type(node.type)
            if None in node.type.dimensions:
                raise LoadError("only a subroutine's parameter may leave its lengths open")
            dimensions = [evaluator.size(each) for each in node.type.dimensions if each]
        except NeedsCases:
            raise LoadError("a size cannot depend on measurements", node.type.site) from None
        if type.kind == "qubit":
            if type.size is None:
                return Qubits(self.builder.add_wires(1, [name], node.site), is_single=True)
            names = (f"{name}[{place}]" for place in range(type.size))
            return Qubits(self.builder.add_wires(type.size, names, node.site), is_single=False)
        cells = math.prod(max(1, length) for length in dimensions)
        cells *= (type.size or 1) if type.kind == "bit" else 1
        BITS.enforce(self._global_bits + cells, node.site)
        self._global_bits += cells * evaluator.scopes.is_global
        symbol = evaluator.allocate(name, type, dimensions)
        if node.role == "input":
            given = self.inputs.value(node.outer_name or name, type, dimensions)
            evaluator.store(symbol, given, node.name)
            for cell in cells_of(symbol):
                cell.is_written = False
            bound = Constant(evaluator.read(symbol, node.name))
            evaluator.scopes.inputs[name] = Input(symbol, bound)
        elif node.value:
            self._initialize(symbol, node, node.value)
        return Constant(evaluator.read(symbol, node.name)) if node.role == "const" else symbol

    def check_inputs(self) -> None:
        """For when the whole file has been read."""
        for name, each in self.evaluator.scopes.inputs.items():
            if each.seen_at and any(cell.is_written for cell in cells_of(each.variable)):
                raise LoadError(
                    f"the input `{name}` is assigned to, so a gate or subroutine cannot see it",
                    each.seen_at,
                    help="pass it as an argument",
                )

    def _initialize(
        self, symbol: Symbol, node: syntax.Declaration, value: syntax.Expression
    ) -> None:
        """Only the store is split into cases, since the name must be declared just once."""
        mark = self.builder.mark()
        try:
            self._store(symbol, node.name, value)
        except NeedsCases as undecided:
            self.control.split(
                undecided.bit, mark, node, lambda: self._initialize(symbol, node, value)
            )

    def _alias(self, node: syntax.Alias) -> None:
        try:
            place = self.evaluator.place(node.value)
        except NeedsCases:
            raise LoadError("an alias cannot depend on measurements", node.value.site) from None
        self.evaluator.scopes.declare(node.name, place)

    def _assign(self, node: syntax.Assignment) -> None:
        target, value, evaluator = node.target, node.value, self.evaluator
        if isinstance(target, syntax.Name) and evaluator.scopes.find(target) is _TIME:
            self._pass_time(value)
        elif isinstance(value, syntax.Chain) and value.first is target:
            self._update(value)
        elif target is not None:
            self._store(evaluator.place(target), target, value)
        elif isinstance(value, syntax.Call) and value.name not in operators.FUNCTIONS:
            self._call(value)
        else:
            evaluator.value(value)

    def _update(self, change: syntax.Chain) -> None:
        """In `a[f(q)] += 1` the target is both read and written, but `f` runs once."""
        target, evaluator = change.first, self.evaluator
        place = evaluator.place(target)
        if not evaluator.has_effects(target):
            self._store(place, target, change)
            return
        alias = syntax.Name(target.site, "the target")
        with evaluator.scopes.block():
            evaluator.scopes.declare(alias, place)
            self._store(place, target, syntax.Chain(change.site, alias, change.rest))

    def _pass_time(self, node: syntax.Expression | None) -> None:
        """A length of time is not computed, but the subroutines that it calls do run."""
        if node is None:
            return
        for part in syntax.parts(node):
            self.look_up(part)
        if not self.evaluator.has_effects(node):
            return
        if isinstance(node, syntax.Call) and node.name in self.evaluator.subroutines:
            self._call(node)
        elif isinstance(node, syntax.Chain) and all(sign in "+-*/" for sign, _ in node.rest):
            for operand in (node.first, *(operand for _, operand in node.rest)):
                self._pass_time(operand)
        else:
            raise LoadError(
                "a length of time cannot come from a measurement or a subroutine in this way",
                node.site,
                help="store the value in a variable first, in a statement of its own",
            )

    def _store(self, place: Symbol, target: syntax.Expression, source: syntax.Expression) -> None:
        evaluator, builder = self.evaluator, self.builder
        if not (isinstance(source, syntax.Measurement) and isinstance(place, BitRegister)):
            if not evaluator.scopes.is_global:
                builder.spend(1, source.site)
            type = _unsigned_type(place)
            if type or (isinstance(target, syntax.Name) and _SWITCHED.fullmatch(target.name)):
                value = evaluator.value_for(source, type)
            else:
                into = place.type if isinstance(place, Variable) else None
                value = evaluator.value(source, _is_real(place), into)
            evaluator.store(place, value, target)
            return
        wires = evaluator.qubits(source.qubits).wires
        if len(wires) != len(place.cells):
            raise LoadError(
                f"{quoted(source.qubits)} has {plural(len(wires), 'qubit')}, "
                f"but {quoted(target)} has {plural(len(place.cells), 'bit')}",
                source.site,
            )
        for wire, cell in zip(wires, place.cells):
            builder.write(cell, evaluator.measure(source, wire, cell.name))

    def _reset(self, node: syntax.Reset) -> None:
        wires = self.evaluator.qubits(node.qubits).wires
        self.builder.spend(len(wires), node.site)
        self.builder.ops += [trace.Reset(wire, node.site) for wire in wires]

    def _idle(self, node: syntax.Idle) -> None:
        if node.keyword in self.gates.definitions:
            message = f"`{node.keyword}` is both a statement of OpenQASM 3 and a gate of this file"
            raise LoadError(message, help="rename the gate")
        self._pass_time(node.duration)
        for operand in node.operands:
            self.evaluator.qubits(operand)

    def _directive(self, node: syntax.Directive) -> None:
        text = shorten(node.text, 50)
        words = node.text.split()[1:3]
        if "braket noise" in " ".join(node.text.split()):
            raise LoadError(f"`{text}` is not supported: it acts on qubits", node.site)
        if words[:1] == ["braket"]:
            self.gates.is_brakets()  # which may start the reading again
        if words == ["braket", "result"]:
            message = f"`{text}` is not computed: verdicts are about the state before it"
            self.evaluator.warn(message, node.site, severity="note")
        elif words != ["braket", "verbatim"]:  # which only keeps a compiler out of its box
            self.evaluator.warn(f"`{text}` is ignored", node.site)

    def _define(self, node: syntax.Subroutine) -> None:
        name = node.name.name
        if name in self.evaluator.subroutines or name in self.gates.definitions:
            raise LoadError(f"`{name}` is defined twice", node.name.site)
        self.evaluator.subroutines[name] = node

    def look_up(self, node: syntax.Expression) -> None:
        """Refuses a name or a call that refers to nothing."""
        if isinstance(node, syntax.Name) and node.name[0] != "$":
            self.evaluator.scopes.find(node)
        elif isinstance(node, syntax.Call) and node.name not in operators.FUNCTIONS:
            self.subroutine(node)

    def subroutine(self, node: syntax.Call) -> syntax.Subroutine:
        subroutines = self.evaluator.subroutines
        definition = subroutines.get(node.name)
        if definition is None:
            if self.gates.knows(node.name):
                raise LoadError(f"the gate `{node.name}` needs qubits after its `)`", node.site)
            help = suggest(node.name, [*subroutines, *operators.FUNCTIONS])
            raise LoadError(f"there is no function `{node.name}`", node.site, help=help)
        if len(node.arguments) != len(definition.parameters):
            wanted = plural(len(definition.parameters), "argument")
            raise LoadError(f"`{node.name}` takes {wanted}, not {len(node.arguments)}", node.site)
        return definition

    def _call(self, node: syntax.Call) -> Value | None:
        definition = self.subroutine(node)
        self.builder.spend(1, node.site)
        return self._run(node, self._arguments(definition, node))

    def _run(self, node: syntax.Call, passed: list[Symbol]) -> Value | None:
        evaluator, builder = self.evaluator, self.builder
        definition = evaluator.subroutines[node.name]
        first_op, outer_result = len(builder.ops), self._result
        with evaluator.scopes.body():
            for parameter, argument, given in zip(definition.parameters, node.arguments, passed):
                evaluator.scopes.declare(parameter.name, self._bound(parameter, argument, given))
            returns = definition.returns
            result = None
            if returns and returns.kind not in _TIMES:
                result = evaluator.allocate("", evaluator.type(returns))
            self._result = result
            try:
                self.control.subroutine(definition)
            finally:
                self._result = outer_result
        _add_caller(builder.ops[first_op:], node.site)
        return evaluator.read(result, node) if result else None

    def _arguments(self, definition: syntax.Subroutine, node: syntax.Call) -> list[Symbol]:
        evaluator = self.evaluator
        passed: list[Symbol] = []
        taken: set[int] = set()
        for parameter, argument in zip(definition.parameters, node.arguments):
            if parameter.type.kind == "qubit":
                qubits = evaluator.qubits(argument)
                for wire in qubits.wires:
                    if wire in taken:
                        raise cloned(
                            f"`{self.builder.qubit_names[wire]}`", node.name, argument.site
                        )
                    taken.add(wire)
                passed.append(qubits)
            elif parameter.role == "mutable":
                passed.append(evaluator.place(argument))
            elif parameter.type.kind in _TIMES:
                self._pass_time(argument)
                passed.append(_TIME)
            else:
                as_real = parameter.type.kind in ("float", "angle")
                passed.append(Constant(evaluator.value(argument, as_real)))
        return passed

    def _bound(
        self, parameter: syntax.Declaration, argument: syntax.Expression, given: Symbol
    ) -> Symbol:
        """Qubits and arrays are passed by reference, and all else by value."""
        evaluator, name = self.evaluator, parameter.name.name
        type = evaluator.type(parameter.type)
        if isinstance(given, Qubits):
            size = 1 if type.size is None else type.size
            if type.kind != "qubit" or len(given.wires) != size:
                raise LoadError(
                    f"`{name}` takes {plural(size, type.kind)}, "
                    f"but {quoted(argument)} has {plural(len(given.wires), 'qubit')}",
                    argument.site,
                )
            return Qubits(given.wires, is_single=type.size is None)
        if parameter.type.dimensions:
            lengths = [evaluator.size(each) if each else None for each in parameter.type.dimensions]
            if not _is_array_of(evaluator.read(given, argument), type, lengths):
                message = f"{quoted(argument)} is not of the type of `{name}`, and keeps its own"
                evaluator.warn(message, argument.site)
        if parameter.type.dimensions or not isinstance(given, Constant):
            return given
        symbol = evaluator.allocate(name, type)
        evaluator.store(symbol, given.value, parameter.name)
        return symbol

    def _jump(self, node: syntax.Jump) -> None:
        if node.value and self._result:
            self._store(self._result, node.value, node.value)
        else:
            self._pass_time(node.value)
        self.control.stop(node.kind)


def _is_array_of(value: Value, type: QasmType, lengths: Sequence[int | None]) -> bool:
    if isinstance(value, list):
        fits = bool(lengths) and lengths[0] in (None, len(value))
        return fits and all(_is_array_of(item, type, lengths[1:]) for item in value[:1])
    model = cast(0, type)
    if isinstance(value, QasmBits) and isinstance(model, QasmBits):
        return not lengths and (value.kind, value.width) == (model.kind, model.width)
    return not (lengths or isinstance(value, QasmBits) or isinstance(model, QasmBits))


def _unsigned_type(place: Symbol) -> QasmType | None:
    """The type of a `bool`, bits or a `uint`: the places that Qiskit can store in."""
    if isinstance(place, BitRegister):
        return QasmType("bit", None if place.is_single else len(place.cells))
    if isinstance(place, BitsOf) and place.is_single:
        return QasmType("bit")
    if isinstance(place, Variable) and place.type.kind == "bool":
        return QasmType("bool")
    if isinstance(place, Variable) and place.type.kind == "uint" and place.type.size:
        return place.type
    return None


def _is_real(place: Symbol) -> bool:
    while isinstance(place, Array) and place.items:
        place = place.items[0]
    return isinstance(place, Variable) and place.type.kind in ("float", "angle")


def _add_caller(ops: Sequence[trace.Op], caller: Site) -> None:
    """Puts a call at the root of the sites of operations that were built just now."""
    moved: dict[int, tuple[Site, Site]] = {}  # holds the old site, lest its id be reused

    def rooted(site: Site) -> Site:
        if id(site) not in moved:
            above = rooted(site.caller) if site.caller else caller
            new = Site(site.source, site.line, site.column, site.end_column, above)
            moved[id(site)] = site, new
        return moved[id(site)][1]

    for op in stored(ops):
        op.site = rooted(op.site)
