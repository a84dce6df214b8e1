"""Gives a term its inputs, evaluates it, and reads its result back: a `Trace`."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from qtypes._formats.template import FreeRole
from qtypes._ir import trace as ir
from qtypes._ir.noise import release_noise
from qtypes._math.bits import ZERO, BitExpr, bit
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LimitError, LoadError, UsageError
from qtypes._support.source import Site
from qtypes._types.parser import parse_type
from qtypes.calculus._claims import TermTrace, product_of
from qtypes.calculus._inference import Inference, TypeSkeleton
from qtypes.calculus._machine import TakenForAList, TermMachine, taken_for_a_list
from qtypes.calculus._obligations import arguments_of
from qtypes.calculus._programs import program_of, width_taken
from qtypes.calculus._recursion import STEPS, Deep, results_of, unwind
from qtypes.calculus._script import Script
from qtypes.calculus._syntax import (
    Bang,
    Binder,
    Constant,
    Lambda,
    Node,
    Pattern,
    TuplePattern,
    Variable,
    cell,
    cell_fields,
    numeral,
    qubits_in,
    sequence,
)
from qtypes.calculus._values import (
    Choice,
    Closure,
    External,
    Passed,
    Value,
    describe,
    flattened,
    holdings,
    settled,
)

ANY_FUNCTION = object()  # as the value of a parameter


class UnboundParameters(Exception):
    """The term needs values before it is a circuit. These are its parameters, as far as known."""

    def __init__(self, roles: Mapping[str, FreeRole]) -> None:
        self.roles = roles


class NotACircuit(LoadError):
    """The term takes or gives something other than qubits and bits."""


class Compiler:
    def __init__(
        self, script: Script, values: Mapping[str, Any], most_steps: int | None = None
    ) -> None:
        self.script = script
        self.values = values
        self.roles: dict[str, FreeRole] = {}  # of the parameters that `bind` may give
        self.machine = TermMachine(script.term.site, most_steps)
        self._variables: dict[int, str] = {}  # the parameters that were taken for qubits, by wire
        self.inputs: list[int] = []
        self.kinds: list[str] = []  # "qbit" or "bit" for each input
        self.parameters: dict[str, ir.Value] = {}
        self.held: dict[str, int] = {}  # the qubits of a reduced term that are not inputs
        self.demands: list[str] = []  # of the ⋄ patterns among the parameters
        self.arguments = 0
        try:
            self.inference: Inference | None = Inference(script.term)
        except LimitError:
            self.inference = None
        try:
            self.result = unwind(self._run())
        except TakenForAList as error:
            if error.wire not in self._variables:
                raise
            raise UnboundParameters({**self.roles, self._variables[error.wire]: "qubits"}) from None

    def _run(self) -> Deep[Value]:
        machine, inference = self.machine, self.inference
        value = yield machine.evaluate(self.script.term, self._register())
        shape = inference.shape.root() if inference and not inference.error else None
        while (value := (yield machine.force(value))) is not None:
            node = value.node if isinstance(value, Closure) else None
            if isinstance(node, Bang):
                continue
            while shape and shape.head == "!":
                shape = shape.parts[0].root()
            if not self._takes_argument(value, shape):
                break
            pattern = node.pattern if node else None
            parameter = shape.parts[0].root() if shape else None
            if node and self._needs_value(node.pattern):
                argument: Value = self._bound(node)
            else:
                argument, groups = yield self._input(pattern, parameter, f"x{self.arguments}", True)
                self._demand(groups)
            self.arguments += 1
            value = yield machine.apply(value, argument)
            shape = shape.parts[1].root() if shape else None
        return (yield from self._read(value))

    def _register(self) -> dict[Binder, Value]:
        """The wire of each quantum variable, in the state that reduction has left it in."""
        machine, script = self.machine, self.script
        wires = {each: self._qubit(each.name) for each in script.qubits}
        self.parameters = {each.name: wire for each, wire in wires.items()}
        for qubit in script.register.qubits(qubits_in(script.term)):
            if qubit not in wires:
                wires[qubit] = self.held[qubit.name] = machine.allocate(ZERO, qubit.site)
        for gate, qubits in script.register.circuit():
            machine.add(ir.Apply(gate, tuple(wires[each] for each in qubits), script.term.site))
        return dict(wires)

    def _takes_argument(self, value: Value, shape: TypeSkeleton | None) -> bool:
        if isinstance(value, Choice):
            return self._takes_argument(value.then, shape) and shape is not None
        if isinstance(value, Closure):
            return cell_fields(value.node) is None
        return isinstance(value, (Constant, External, Passed))

    def _needs_value(self, pattern: Pattern) -> bool:
        if not isinstance(pattern, Binder) or not (pattern.duplicable or pattern.specification):
            return False
        return not (self.inference and self.inference.is_bit(pattern))

    def _bound(self, node: Lambda) -> Value:
        binder = node.pattern
        assert isinstance(binder, Binder)
        name, site = binder.name, binder.site
        if name not in self.values and not binder.specification:
            inner: Node = node
            while isinstance(inner, Lambda) and cell_fields(inner) is None:
                if isinstance(each := inner.pattern, Binder) and self._needs_value(each):
                    self.roles[each.name] = "oracle" if each.specification else "value"
                inner = inner.parts[0]
            raise UnboundParameters(self.roles)
        self.roles[name] = "oracle" if binder.specification else "value"
        given = self.values.get(name, ANY_FUNCTION)
        if given is ANY_FUNCTION:
            return External(binder, None)
        if program := program_of(given):
            if self.inference and (width := width_taken(program)):
                self.inference.takes_qubits(binder, width)
            self.machine.site = site
            return External(binder, program)
        if binder.specification:
            raise UsageError(f"`{name}` takes a gate or a program, not {_shown(given)}", site)
        if isinstance(given, Integral) and int(given) >= 0:
            STEPS.enforce(int(given), site)
            self.parameters[name] = ir.Number(int(given))
            return Closure(Bang([numeral(int(given), site)], site), {})
        if isinstance(given, (list, tuple)) and all(each in (0, 1) for each in given):
            items = [Bang([Constant(bool(each), site)], site) for each in given]
            return Closure(Bang([sequence(items, site)], site), {})
        raise UsageError(
            f"`{name}` takes a natural number, a list of bits, a gate or a program, "
            f"not {_shown(given)}",
            site,
        )

    def _list(self, binder: Binder) -> Value:
        """A list of new inputs."""
        name, site = binder.name, binder.site
        self.roles[name] = "qubits"
        if name not in self.values:
            raise UnboundParameters(self.roles)
        if not isinstance(size := self.values[name], Integral):
            raise UsageError(f"the list `{name}` takes a size, not {_shown(size)}", site)
        self.parameters[name] = wires = tuple(self._qubit(f"{name}[{i}]") for i in range(int(size)))
        head, tail = Binder("head", site), Binder("tail", site)
        longer = cell([Variable(head, site), Variable(tail, site)], site)
        items = Closure(cell([], site), {})
        for wire in reversed(wires):
            items = Closure(longer, {head: wire, tail: items})
        return items

    def _qubit(self, name: str) -> int:
        self.kinds.append("qbit")
        self.inputs.append(self.machine.wire(name))
        return self.inputs[-1]

    def _input(
        self, pattern: Pattern | None, shape: TypeSkeleton | None, name: str, is_named: bool
    ) -> Deep[tuple[Any, list[list[int]]]]:
        """An argument, and the groups of its qubits' positions that must be separable."""
        site = pattern.site if pattern else self.machine.site
        if isinstance(pattern, Binder):
            name, is_named = pattern.name, True
        while shape and shape.head == "!" and shape.parts[0].root().head == "bit":
            shape = shape.parts[0].root()
        head = shape.head if shape else ""
        if isinstance(pattern, Binder) and pattern.duplicable:
            head = "!" if self._needs_value(pattern) else head or "bit"
        elif isinstance(pattern, Binder) and self.inference and self.inference.is_bit(pattern):
            head = head or "bit"
        groups: list[list[int]] = []
        value: Any
        if (
            isinstance(pattern, Binder)
            and not pattern.duplicable
            and (name in self.values or _is_list(shape))
        ):
            first, value = len(self.inputs), self._list(pattern)
            return value, [list(range(first, len(self.inputs)))] * (len(self.inputs) > first)
        if isinstance(pattern, TuplePattern) or head in ("⊗", "1"):
            patterns = pattern.items if isinstance(pattern, TuplePattern) else None
            demanded = shape.demanded if shape else getattr(pattern, "separable", False)
            items, first = [], len(self.inputs)
            for index in range(len(shape.parts if shape else patterns or ())):
                part = shape.parts[index].root() if shape else None
                item, inner = yield self._input(
                    patterns[index] if patterns else None, part, f"{name}[{index}]", False
                )
                items.append(item)
                if demanded:
                    groups += inner
                else:
                    self._demand(inner)
            value = tuple(items)
            if not demanded and len(self.inputs) > first:
                groups = [list(range(first, len(self.inputs)))]
        elif head == "bit":
            self.kinds.append("bit")
            value = bit(self.machine.add_bit(name))
        elif head in ("qbit", ""):
            groups, value = [[len(self.inputs)]], self._qubit(name)
            self._variables |= {value: name} if isinstance(pattern, Binder) else {}
        else:
            raise NotACircuit(
                f"the term is not a circuit: `{name}` stands for a function or a term under `!`",
                site,
                help="apply the term to that argument first, or make it a parameter under `!`",
            )
        if is_named and not isinstance(pattern, TuplePattern):
            self.parameters[name] = value
        return value, groups

    def _demand(self, groups: list[list[int]]) -> None:
        if len(groups) > 1:
            self.demands.append(product_of(groups))

    def _read(self, value: Value) -> Deep[Value]:
        """The result as qubits, bits and tuples; a list becomes a tuple."""
        machine = self.machine
        items: list[Value] = []
        in_list = False
        while True:
            value = settled((yield machine.force(value)), machine.known)
            if isinstance(value, Choice):
                rest = yield self._read_both(value)
                if holdings(rest, {})[1] is not None or (in_list and not isinstance(rest, tuple)):
                    raise self._no_circuit("its shape depends on an outcome")
                return (*items, *rest) if in_list else rest
            if isinstance(value, Closure) and isinstance(value.node, Bang):
                continue
            fields = cell_fields(value.node) if isinstance(value, Closure) else None
            if isinstance(value, Closure) and fields is not None:
                if len(fields) == 1:
                    raise self._no_circuit("it is a numeral")
                if not fields:
                    return tuple(items)
                in_list = True
                item = yield machine.evaluate(fields[0], value.captured)
                items.append((yield self._read(item)))
                value = yield machine.evaluate(fields[1], value.captured)
            elif in_list or not isinstance(value, (int, BitExpr, tuple)):
                where = "a list ends in" if in_list else "it holds"
                raise taken_for_a_list(self._no_circuit(f"{where} {describe(value)}"), value)
            elif isinstance(value, tuple):
                return tuple((yield from results_of(map(self._read, value))))
            else:
                return value

    def _read_both(self, choice: Choice) -> Deep[Value]:
        return self.machine.branch(choice.condition, lambda _: self._read(choice))

    def _no_circuit(self, reason: str) -> NotACircuit:
        return NotACircuit(
            f"the term's result is not made of qubits and bits: {reason}",
            self.script.term.site,
            help="qtypes.calculus.parse(text).reduce() shows what it is",
        )

    def trace(self, name: str, declared: bool = True) -> ir.Trace:
        """Unless `declared`, without the types and the `requires` that the file states."""
        machine, script = self.machine, self.script
        site: Site = script.term.site
        leaves: tuple[Any, ...] = tuple(flattened(self.result))
        outputs = tuple(leaf for leaf in leaves if isinstance(leaf, int))
        names = [each or f"r{wire}" for wire, each in enumerate(machine.qubit_names)]
        inputs, kept = set(self.inputs), set(outputs)
        for index, leaf in enumerate(leaves):
            if isinstance(leaf, int) and leaf not in inputs:
                names[leaf] = f"out[{index}]" if isinstance(self.result, tuple) else "out"
        calls = machine.calls.values()
        demands = self.demands + ([script.requires] if declared and script.requires else [])
        if len(demands) > 1:
            demands = [f"({each})" for each in demands]
        unused = (
            pair for pair in zip(script.qubits, self.inputs) if pair[0] not in script.term.free
        )
        trace = TermTrace(
            name,
            machine.finished(outputs, site),
            names,
            tuple(self.inputs),
            outputs,
            machine.bit_names,
            self.parameters,
            results={name: wire for name, wire in self.held.items() if wire in kept},
            returned=leaves if isinstance(self.result, tuple) else leaves[0],
            types=script.types if declared else (),
            requires=" and ".join(demands) or None,
            site=site,
            return_site=site,
            callees=[each for call in calls for each in call.callees],
            arguments=[*arguments_of(machine), *(each for x in calls for each in x.arguments)],
            warnings=[each for call in calls for each in call.warnings],
            angles=machine.angles,
            declared=len(script.qubits),
            takes=self.kinds[len(script.qubits) :],
            gives=["qbit" if isinstance(leaf, int) else "bit" for leaf in leaves],
            bystanders={qubit.name: wire for qubit, wire in unused if script.is_affine},
        )
        arrows = (arrow for each in trace.types for arrow in parse_type(each).arrows)
        return release_noise(trace.keeping(arrows))


def _shown(value: object) -> str:
    return shorten(repr(value), 60)


def _is_list(shape: TypeSkeleton | None) -> bool:
    """Whether it takes two terms under `!`, as a list takes its two cases."""
    for _ in range(2):
        if not shape or shape.head != "⊸" or shape.parts[0].root().head != "!":
            return False
        shape = shape.parts[1].root()
    return True
