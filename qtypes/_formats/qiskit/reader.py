"""A Qiskit circuit as a trace."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from qiskit import circuit as qiskit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError

from qtypes._formats.layout import NameSupply
from qtypes._formats.objects import (
    FAULTS_OF_A_LIBRARY,
    CircuitListing,
    ObjectBuilder,
    Sequenced,
    bounded_depth,
    global_phase,
    located,
    real_value,
    unreadable,
)
from qtypes._formats.qiskit import expressions
from qtypes._formats.qiskit.device import layout_notes, layout_of
from qtypes._formats.qiskit.unitaries import (
    Unitaries,
    has_users_matrix,
    is_idle,
    module_of,
    standard_classes,
    standard_sequence,
    subclassed_names,
)
from qtypes._formats.template import Template
from qtypes._formats.unknowns import forms_of, symbols_in
from qtypes._ir.angles import LinearForm
from qtypes._ir.trace import Reset, Trace
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.collector import collector_paused
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LoadError, QtypesError, UsageError
from qtypes._support.source import NOWHERE, Site
from qtypes._types import integers
from qtypes._types.scanner import KEYWORDS

# Cells that say whether the innermost loop was left, and whether its round was cut short.
_BROKEN, _SKIPPING = "break", "continue"
_STORED = "stored"  # with a variable, the cell that says whether it has a value
_NAMES_BY_DEFAULT = ("circuit-", "Clifford: ")
_READ_AS_THEY_ARE = (qiskit.QuantumCircuit, qiskit.Operation)
_IBM_NAME = re.compile(r"(measure|reset)_\d+|measure_reset(_\d+)?")
_FAULTS_OF_QISKIT = (QiskitError, *FAULTS_OF_A_LIBRARY)


class _BlockOperands(NamedTuple):
    """What the qubits and bits of a block stand for."""

    wires: Mapping[Any, int]
    cells: Mapping[Any, int]


def from_qiskit(circuit: Any) -> Template:
    """Takes a circuit, or one gate, instruction or operator. Later changes to it are not seen."""
    try:
        return _template(circuit)
    except QtypesError:
        raise
    except _FAULTS_OF_QISKIT as error:
        raise unreadable(f"`{type(circuit).__name__}`", error, None) from error


def _template(circuit: Any) -> Template:
    if hasattr(circuit, "to_instruction") and not isinstance(circuit, _READ_AS_THEY_ARE):
        try:
            circuit = circuit.to_instruction()
        except (QiskitError, ValueError) as error:
            raise LoadError(f"this `{type(circuit).__name__}` is not a gate: {error}") from None
    if isinstance(circuit, qiskit.Operation):
        operation = circuit
        circuit = qiskit.QuantumCircuit(operation.num_qubits, operation.num_clbits)
        circuit.name = operation.name
        circuit.append(operation, circuit.qubits, circuit.clbits)
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise UsageError(f"expected a Qiskit circuit, not this `{type(circuit).__name__}`")
    # A `Clifford` gives its circuit its whole table for a name.
    is_named = isinstance(circuit.name, str) and not circuit.name.startswith(_NAMES_BY_DEFAULT)
    name = circuit.name if is_named else "circuit"
    angles = list(circuit.parameters)
    if angles:
        counters = set(_loop_counters(circuit))
        angles = [parameter for parameter in angles if parameter not in counters]
    variables = [each.name for each in _given_variables(circuit)]
    optional = tuple(each.name for each in angles if each.name not in variables)
    free = (*optional, *variables)
    if not free:
        return Template.of(_build(circuit, name, angles, {}))
    with bounded_depth(NOWHERE):
        circuit = circuit.copy()
    return Template(name, free, partial(_build, circuit, name, angles), optional)


def _build(circuit: Any, name: str, angles: Sequence[Any], values: Mapping[str, Any]) -> Trace:
    named = forms_of((each.name for each in angles), values)
    forms = {each: named[each.name] for each in angles if each.name in named}
    given = {each: real_value(each.name, values[each.name]) for each in angles if each not in forms}
    trace = _QiskitReader(_assigned(circuit, given), forms).read(name, values)
    return replace(trace, angles=symbols_in(forms.values()))


def _given_variables(circuit: Any) -> list[Any]:
    """A block that is loaded by itself takes what it captures as inputs."""
    return [*circuit.iter_input_vars(), *circuit.iter_captured_vars()]


def _assigned(circuit: Any, values: Mapping[Any, float]) -> Any:
    try:
        return circuit.assign_parameters(values, strict=False) if values else circuit
    except (ArithmeticError, qiskit.CircuitError) as error:
        raise UsageError(f"Qiskit refuses these values of the parameters: {error}") from None


def _loop_counters(circuit: Any) -> Iterator[Any]:
    for instruction in circuit.data:
        if instruction.is_control_flow():
            if isinstance(instruction.operation, qiskit.ForLoopOp):
                yield instruction.operation.params[1]
            for block in instruction.operation.blocks:
                yield from _loop_counters(block)


def _groups(circuit: Any) -> list[dict[str, tuple[int, ...]]]:
    """The quantum and the classical registers by name, with one more for any loose bits."""
    names = NameSupply(KEYWORDS)
    registers = {each: names.fresh(each.name) for each in (*circuit.qregs, *circuit.cregs)}
    groups = []
    for members, declared, spare_name in (
        (circuit.qubits, circuit.qregs, "q"),
        (circuit.clbits, circuit.cregs, "c"),
    ):
        index = {member: place for place, member in enumerate(members)}
        found = [(registers[each], tuple(index[member] for member in each)) for each in declared]
        covered = {place for _, places in found for place in places}
        if loose := tuple(place for place in index.values() if place not in covered):
            before = sum(places[0] < loose[0] for _, places in found if places)
            found.insert(before, (names.fresh(spare_name), loose))
        groups.append({name: places for name, places in found if places})
    return groups


def _labels(groups: Mapping[str, Sequence[int]], count: int) -> list[str]:
    labels = [""] * count
    for name, places in groups.items():
        for offset, place in enumerate(places):
            labels[place] = labels[place] or f"{name}[{offset}]"
    return labels


class _QiskitReader:
    def __init__(self, circuit: Any, forms: Mapping[Any, LinearForm]) -> None:
        self.circuit = circuit
        self.instructions = list(circuit.data)
        self.quantum, self.classical = _groups(circuit)
        self.qubit_labels = _labels(self.quantum, circuit.num_qubits)
        self.cell_labels = _labels(self.classical, circuit.num_clbits)
        self.top = _BlockOperands(
            {qubit: wire for wire, qubit in enumerate(circuit.qubits)},
            {clbit: cell for cell, clbit in enumerate(circuit.clbits)},
        )
        self.site = Site(CircuitListing("<qiskit>", self._listing), 0)
        self.builder = ObjectBuilder(self.qubit_labels, self.site)
        self.unitaries = Unitaries(forms)
        self.plain_names = standard_classes().keys() - subclassed_names()
        self.standard_gates: dict[Hashable, Sequenced] = {}  # equal gates share their steps
        self.may_skip = False
        self.open_loops = 0

    def read(self, name: str, values: Mapping[str, Any]) -> Trace:
        builder, source = self.builder, self.site.source
        remarks: dict[Diagnostic, Site] = {}
        for variable in _given_variables(self.circuit):
            self._set_variable(variable, values[variable.name])
        builder.apply(global_phase(self.unitaries.angle(self.circuit.global_phase)), (), self.site)
        with bounded_depth(self.site), collector_paused():
            for line, instruction in enumerate(self.instructions, 1):
                site = Site(source, line)
                try:
                    self._step(instruction, self.top, site)
                except QtypesError as error:
                    raise located(error, site) from None
                except _FAULTS_OF_QISKIT as error:
                    raise unreadable("instruction", error, site) from error
                while self.unitaries.remarks:
                    remarks.setdefault(self.unitaries.remarks.pop(), site)
        builder.warnings += [replace(remark, site=site) for remark, site in remarks.items()]
        layout = layout_of(self.circuit)
        builder.warnings += layout_notes(layout, self.site)
        results = {
            register: tuple(builder[cell] for cell in cells)
            for register, cells in self.classical.items()
        }
        ancillas = tuple(self.top.wires[qubit] for qubit in self.circuit.ancillas)
        trace = builder.circuit(name, self.site, self.quantum, results, builder.warnings)
        return replace(trace, ancillas=ancillas, layout=layout)

    def _listing(self) -> Iterator[str]:
        for instruction in self.instructions:
            shown = [
                f"{float(p):.4g}" if isinstance(p, numbers.Real) else shorten(str(p), 40)
                for p in instruction.params
                if isinstance(p, (numbers.Real, qiskit.ParameterExpression))
            ]
            angles = f"({', '.join(shown[:4])})" if shown else ""
            qubits = ", ".join(self.qubit_labels[self.top.wires[q]] for q in instruction.qubits)
            clbits = ", ".join(self.cell_labels[self.top.cells[c]] for c in instruction.clbits)
            joint = "with" if instruction.is_control_flow() else "->"
            yield f"{instruction.name}{angles} {qubits} {joint * bool(clbits)} {clbits}"

    def _step(self, instruction: Any, frame: _BlockOperands, site: Site) -> None:
        wires = [frame.wires[qubit] for qubit in instruction.qubits]
        condition = getattr(instruction, "condition", None)  # Qiskit 1's `c_if`
        name = instruction.name
        if condition is None and instruction.is_standard_gate() and name in self.plain_names:
            key = name, *map(self.unitaries.angle, instruction.params)
            if (sequence := self.standard_gates.get(key)) is None:
                sequence = self.standard_gates[key] = standard_sequence(name, key[1:])
            self.builder.apply(sequence, wires, site)
            return
        cells = [frame.cells[clbit] for clbit in instruction.clbits]
        act = partial(self._operate, instruction.operation, wires, cells, frame, site)
        if condition is None or instruction.is_control_flow():
            act()
        else:
            self.builder.branch(self._condition(condition, frame), act, None, site)

    def _operate(
        self, operation: Any, wires: list[int], cells: list[int], frame: _BlockOperands, site: Site
    ) -> None:
        builder = self.builder
        if isinstance(operation, (qiskit.Measure, qiskit.Reset)) and _is_subroutine(operation):
            self._block(operation.definition, wires, cells, site)  # a subclass with its own meaning
        elif isinstance(operation, qiskit.Measure):
            builder[cells[0]] = builder.measure(wires, "Z", site, self.cell_labels[cells[0]])
        elif isinstance(operation, qiskit.Reset):
            builder.add(Reset(wires[0], site))
        elif _is_ibms_measure_or_reset(operation):
            if cells:
                self._operate(qiskit.Measure(), wires, cells, frame, site)
            if operation.name.startswith(("reset", "measure_reset")):
                builder.add(Reset(wires[0], site))
        elif isinstance(operation, qiskit.Store):
            self._store(operation.lvalue, self._value(operation.rvalue, frame), frame)
        elif isinstance(operation, (qiskit.BreakLoopOp, qiskit.ContinueLoopOp)):
            if not self.open_loops:
                raise LoadError(f"`{operation.name}` is not in a loop")
            self.may_skip = True
            builder[_SKIPPING] = ONE
            if isinstance(operation, qiskit.BreakLoopOp):
                builder[_BROKEN] = ONE
        elif isinstance(operation, qiskit.ControlFlowOp):
            self._control_flow(operation, wires, cells, frame, site)
        elif type(operation).__name__ == "PauliProductMeasurement":
            self._measure_pauli(operation.pauli(), wires, cells[0], site)
        elif _is_subroutine(operation):
            self._block(operation.definition, wires, cells, site)
        else:
            builder.apply(self.unitaries.sequence(operation), wires, site)

    def _measure_pauli(self, pauli: Any, wires: list[int], cell: int, site: Site) -> None:
        label = pauli.to_label()
        acting = {w: letter for w, letter in zip(wires, reversed(label)) if letter != "I"}
        outcome = bits.constant(label.startswith("-"))
        if acting:
            letters = "".join(acting.values())
            outcome ^= self.builder.measure(list(acting), letters, site, self.cell_labels[cell])
        self.builder[cell] = outcome

    def _block(self, block: Any, wires: list[int], cells: list[int], site: Site) -> None:
        frame = _BlockOperands(dict(zip(block.qubits, wires)), dict(zip(block.clbits, cells)))
        self.builder.apply(global_phase(self.unitaries.angle(block.global_phase)), (), site)
        for instruction in block.data:
            step = partial(self._step, instruction, frame, site)
            if self.may_skip:
                self._unless(_SKIPPING, step, site)
            else:
                step()

    def _unless(self, flag: str, action: partial[None], site: Site) -> None:
        def knowing_it_is_clear() -> None:
            self.builder[flag] = ZERO
            action()

        self.builder.branch(~self.builder[flag], knowing_it_is_clear, None, site)

    def _control_flow(
        self, operation: Any, wires: list[int], cells: list[int], frame: _BlockOperands, site: Site
    ) -> None:
        def running(block: Any) -> partial[None]:
            return partial(self._block, block, wires, cells, site)

        builder = self.builder
        if isinstance(operation, qiskit.IfElseOp):
            then, *otherwise = map(running, operation.blocks)
            condition = self._condition(operation.condition, frame)
            builder.branch(condition, then, otherwise[0] if otherwise else None, site)
        elif isinstance(operation, qiskit.SwitchCaseOp):
            target, matched = self._value(expr.lift(operation.target), frame), ZERO
            for values, block in operation.cases_specifier():
                # The cases exclude each other, so XOR serves for OR.
                case = ~matched
                if qiskit.CASE_DEFAULT not in values:
                    case = bits.parity(bits.equals(target, int(value)) for value in values)
                matched ^= case
                builder.branch(case, running(block), None, site)
        elif operation.name == "box":
            for annotation in getattr(operation, "annotations", ()):
                self._warn(f"the box's annotation `{type(annotation).__name__}` is ignored")
            running(operation.blocks[0])()
        elif isinstance(operation, (qiskit.ForLoopOp, qiskit.WhileLoopOp)):
            self.open_loops += 1
            if isinstance(operation, qiskit.ForLoopOp):
                for body in self._rounds(operation, site):
                    self._unless(_BROKEN, partial(self._round, running(body)), site)
            else:
                self._while(operation, running(operation.blocks[0]), cells, frame, site)
            self.open_loops -= 1
            builder[_BROKEN] = ZERO
        else:
            raise LoadError(f"the control flow `{shorten(operation.name, 40)}` is not supported")

    def _round(self, body: partial[None]) -> None:
        body()
        self.builder[_SKIPPING] = ZERO

    def _rounds(self, loop: Any, site: Site) -> Iterator[Any]:
        """The body of each round of a `for_loop`."""
        indices, counter, body = loop.params
        self.builder.expect(_unrolled_size(loop), site)
        for index in indices:
            if isinstance(counter, expr.Var):
                self._set_variable(counter, index)
            is_angle = isinstance(counter, qiskit.Parameter)
            yield _assigned(body, {counter: index}) if is_angle else body

    def _while(
        self, loop: Any, body: partial[None], cells: list[int], frame: _BlockOperands, site: Site
    ) -> None:
        carried: dict[Hashable, str] = {cell: self.cell_labels[cell] for cell in cells}
        for variable in loop.blocks[0].iter_captured_vars():
            carried |= dict.fromkeys(self._cells(variable, frame), variable.name)
        if _can_break(loop.blocks[0]):
            carried[_BROKEN] = _BROKEN

        def condition() -> BitExpr:
            return self._condition(loop.condition, frame) & ~self.builder[_BROKEN]

        def one_round() -> None:
            if _BROKEN in carried:
                self.builder[_BROKEN] = ZERO
            self._round(body)

        self.builder.loop(carried, condition, one_round, site)

    def _condition(self, condition: Any, frame: _BlockOperands) -> BitExpr:
        if isinstance(condition, tuple):
            target, value = condition
            return bits.equals(self._value(expr.lift(target), frame), int(value))
        return self._value(condition, frame)[0]

    def _value(self, node: Any, frame: _BlockOperands) -> tuple[BitExpr, ...]:
        def read(variable: Any) -> list[BitExpr]:
            unset = ~self.builder[variable.var, _STORED] if variable.standalone else ZERO
            if self.builder.may_hold(unset):
                read = f"`{variable.name}` {'is' if unset == ONE else 'may be'} read"
                self._warn(f"{read} before it has a value, and is taken to be 0")
            return [self.builder[cell] for cell in self._cells(variable, frame)]

        return expressions.evaluate(node, read)

    def _warn(self, message: str) -> None:
        self.unitaries.remarks.append(Diagnostic("warning", message))

    def _cells(self, variable: Any, frame: _BlockOperands) -> list[Hashable]:
        if variable.standalone:
            return [(variable.var, place) for place in range(expressions.width_of(variable))]
        clbits = [variable.var] if isinstance(variable.var, qiskit.Clbit) else list(variable.var)
        if not all(clbit in frame.cells for clbit in clbits):
            raise LoadError("a condition reads a bit that its block was not given")
        return [frame.cells[clbit] for clbit in clbits]

    def _store(self, place: Any, value: Sequence[BitExpr], frame: _BlockOperands) -> None:
        if isinstance(place, expr.Index):
            old = self._value(place.target, frame)
            choices = expressions.index_choices(self._value(place.index, frame), len(old))
            new = [bits.select(chosen, value[0], kept) for chosen, kept in zip(choices, old)]
            self._store(place.target, new, frame)
            return
        if place.standalone:
            self.builder[place.var, _STORED] = ONE
        for cell, bit in zip(self._cells(place, frame), value):
            self.builder[cell] = bit

    def _set_variable(self, variable: Any, value: Any) -> None:
        width = expressions.width_of(variable)
        if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 1 << width:
            raise UsageError(
                f"`{variable.name}` must be a whole number from 0 to {(1 << width) - 1}, "
                f"not {shorten(repr(value), 40)}"
            )
        self._store(variable, integers.from_int(int(value)).low(width), self.top)


def _is_ibms_measure_or_reset(operation: Any) -> bool:
    """They have no definition, and a device's target or a saved circuit keeps only their names."""
    name = operation.name
    is_ibms = module_of(operation).startswith("qiskit_ibm_runtime.")
    return (
        bool(name.startswith(("measure_", "reset_")) if is_ibms else _IBM_NAME.fullmatch(name))
        and (is_ibms or type(operation) is qiskit.Instruction)
        and (operation.num_qubits, operation.num_clbits) == (1, int(name.startswith("measure")))
        and not operation.params
        and operation.definition is None
    )


def _is_subroutine(operation: Any) -> bool:
    """Whether it is an instruction made of others, which may measure and reset."""
    return (
        isinstance(operation, qiskit.Instruction)
        and not isinstance(operation, qiskit.Gate)
        and not is_idle(operation)
        and not has_users_matrix(operation)
        and not module_of(operation).startswith("qiskit_aer")  # noise, or setting the state
        and operation.definition is not None
    )


def _control_flow_in(block: Any) -> Iterable[Any]:
    return (each.operation for each in block.data if each.is_control_flow())


def _unrolled_size(operation: Any) -> int:
    size = sum(
        max(1, len(block.data)) + sum(map(_unrolled_size, _control_flow_in(block)))
        for block in operation.blocks
    )
    return size * len(operation.params[0]) if isinstance(operation, qiskit.ForLoopOp) else size


def _can_break(block: Any) -> bool:
    return any(each.name == "break_loop" for each in block.data) or any(
        _can_break(inner) for operation in _control_flow_in(block) for inner in operation.blocks
    )
