"""A Cirq circuit as a trace."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cirq
import numpy as np

from qtypes._formats.cirq import conditions, qualtran
from qtypes._formats.cirq.unitaries import standard_sequence
from qtypes._formats.layout import NameSupply, registers_of
from qtypes._formats.objects import (
    FAULTS_OF_A_LIBRARY,
    WIDEST_MATRIX,
    CircuitListing,
    ObjectBuilder,
    Sequenced,
    bounded_depth,
    global_phase,
    located,
    real_value,
    too_wide,
    under_controls,
    unreadable,
)
from qtypes._formats.subclasses import refuse_overrides
from qtypes._formats.template import Template
from qtypes._formats.unknowns import forms_of, from_sympy, needs_values, symbols_in
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.trace import CirqNames, Discard, New, Reset, Trace, Value
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.collector import collector_paused
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LoadError, QtypesError, UsageError
from qtypes._support.source import Site
from qtypes._types.scanner import KEYWORDS

_NAME = "circuit"
# Up to this width a gate's own matrix is better than its decomposition, which may drop a phase.
_WIDEST_BY_MATRIX = 3
_WIDEST_COMPARED = 8
_OTHER_MATRIX = "a gate's decomposition differs from its matrix, and the matrix is what is read"
_UNCOMPARED_MATRIX = (
    "a gate is read by its decomposition, and is too wide to compare with its matrix"
)
_IRREVERSIBLE = (
    cirq.MeasurementGate,
    cirq.PauliMeasurementGate,
    cirq.ResetChannel,
    cirq.StatePreparationChannel,
)
# These are known by their classes, and are not asked what they do.
_READ_BY_CLASS = (
    cirq.ClassicallyControlledOperation,
    cirq.CircuitOperation,
    cirq.ControlledOperation,
    cirq.ControlledGate,
    *_IRREVERSIBLE,
)
_MEANING = ("_act_on_", "_apply_unitary_", "_unitary_", "_apply_channel_", "_kraus_")


def from_cirq(circuit: Any) -> Template:
    """Takes a circuit, a moment, an operation or a gate. Later changes to it are not seen."""
    if isinstance(circuit, cirq.Gate):
        circuit = circuit.on(*cirq.LineQid.for_gate(circuit))
    if isinstance(circuit, (cirq.Operation, cirq.Moment)):
        circuit = cirq.Circuit(circuit)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise UsageError(f"expected a Cirq circuit, not a {type(circuit).__name__}")
    frozen = circuit.freeze()
    free = tuple(sorted(cirq.parameter_names(frozen)))
    return Template(_NAME, free, partial(_build, frozen, free), free)


def _build(circuit: Any, free: Sequence[str], values: Mapping[str, Any]) -> Trace:
    forms = forms_of(free, values)
    given: dict[Any, Any] = {n: real_value(n, values[n]) for n in free if n not in forms}
    try:
        circuit = cirq.resolve_parameters(circuit, given) if given else circuit
    except (ArithmeticError, TypeError, ValueError) as error:
        if not forms:  # Cirq cannot resolve a power in part, but the reader can
            reason = " ".join(str(error).split())
            raise UsageError(f"Cirq refuses these values of the symbols: {reason}") from None
    return replace(_CirqReader(circuit, given | forms).read(), angles=symbols_in(forms.values()))


def _labels(qubits: Sequence[Any]) -> list[str]:
    """`q[i]` for a line numbered from 0 without gaps; otherwise as Cirq prints them."""
    on_line = (cirq.LineQubit, cirq.LineQid)
    if all(isinstance(qubit, on_line) and qubit.x == i for i, qubit in enumerate(qubits)):
        return [f"q[{index}]" for index in range(len(qubits))]
    return [str(qubit).removesuffix(" (d=2)").replace("-", "m") for qubit in qubits]


class _CirqReader:
    def __init__(self, circuit: Any, angles: Mapping[str, GateAngle]) -> None:
        self.angles = angles
        self.symbols: dict[str, Any] = {}
        self.operations = list(circuit.all_operations())
        self.site = Site(CircuitListing("<cirq>", partial(map, _printed, self.operations)), 0)
        qubits = sorted(circuit.all_qubits())
        self.wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        self.names = NameSupply(KEYWORDS)
        self.parameters: dict[str, Value] = {}
        labels: list[str] = []
        for wanted, size, is_single in registers_of(_labels(qubits)):
            name, first = self.names.fresh(wanted), len(labels)
            self.parameters[name] = first if is_single else tuple(range(first, first + size))
            labels += [name] if is_single else [f"{name}[{offset}]" for offset in range(size)]
        self.builder = ObjectBuilder(labels, self.site)
        self.width = len(labels)  # without ancillas
        self.sequences: dict[int, tuple[Any, Sequenced | None]] = {}  # by the gate's identity
        self.compared: dict[int, tuple[Any, bool]] = {}  # likewise
        self.vetted: set[type] = set()  # `isinstance` is slow on Cirq's abstract classes
        # The builder's cells (key, place) hold the last outcomes of each key.
        self.key_names: dict[str, str] = {}
        self.history: dict[str, list[tuple[BitExpr, ...]]] = {}
        self.looped_keys: set[str] = set()
        # Named after an ancilla, and so anew in each decomposition. They are not returned.
        self.private_keys: set[str] = set()

    def read(self) -> Trace:
        with bounded_depth(self.site), collector_paused():
            for line, operation in enumerate(self.operations, 1):
                site = Site(self.site.source, line)
                try:
                    if any(qubit.dimension != 2 for qubit in operation.qubits):
                        raise LoadError(f"qudits are not supported: `{_shown(operation)}`")
                    self._operate(operation, (), site)
                except QtypesError as error:
                    raise located(error, site) from None
                except FAULTS_OF_A_LIBRARY as error:
                    raise unreadable("operation", error, site) from error
        results: dict[str, Value] = {}
        keys = tuple(key for key in self.history if key not in self.private_keys)
        for key in keys:
            outcomes = [outcome for use in self.history[key] for outcome in use]
            latest = self._record(key, -1)
            results[self.key_names[key]] = tuple(latest if key in self.looped_keys else outcomes)
        warnings = self.builder.warnings
        trace = self.builder.circuit(_NAME, self.site, self.parameters, results, warnings)
        own, ancillas = trace.inputs[: self.width], trace.inputs[self.width :]
        made, ended = ([kind(wire, self.site) for wire in ancillas] for kind in (New, Discard))
        printed = tuple(str(q).removesuffix(" (d=2)") for q in list(self.wires)[: self.width])
        return replace(
            trace,
            ops=[*made, *trace.ops, *ended],
            inputs=own,
            outputs=own,
            cirq_names=CirqNames(printed, keys),
        )

    def _angle(self, symbol: Any) -> GateAngle:
        name = shorten(symbol.name, 40)
        if symbol.name not in self.angles:
            raise LoadError(f"the symbol `{name}` is not among the gate's `_parameter_names_`")
        if self.symbols.setdefault(symbol.name, symbol) != symbol:
            raise LoadError(f"two different symbols are named `{name}`", help="rename one of them")
        return self.angles[symbol.name]

    def _wire(self, qubit: Any) -> int:
        """A qubit that the circuit lacks is an ancilla that a decomposition asked for."""
        if qubit not in self.wires:
            self.wires[qubit] = len(self.wires)
            self.builder.add_wires(1, [self.names.fresh("ancilla")], self.site)
        return self.wires[qubit]

    def _run(self, operations: Iterable[Any], controls: tuple[int, ...], site: Site) -> None:
        for operation in operations:
            self._operate(operation, controls, site)

    def _operate(self, operation: Any, controls: tuple[int, ...], site: Site) -> None:
        operation = operation.untagged
        gate, wires = operation.gate, [self._wire(qubit) for qubit in operation.qubits]
        subject = operation if gate is None else gate
        for each in (operation, gate):
            if type(each) not in self.vetted:
                if isinstance(each, _READ_BY_CLASS):
                    refuse_overrides(each, "cirq", _MEANING)
                self.vetted.add(type(each))
        if isinstance(operation, cirq.ClassicallyControlledOperation):
            tests = sorted(operation.classical_controls, key=str)
            condition = bits.all_of(conditions.evaluate(test, self._record) for test in tests)
            act = partial(self._operate, operation.without_classical_controls(), controls, site)
            self.builder.branch(condition, act, None, site)
        elif isinstance(operation, cirq.CircuitOperation):
            self._subcircuit(operation, controls, site)
        elif isinstance(operation, cirq.ControlledOperation):
            self._controlled(
                operation.control_values, operation.sub_operation, wires, controls, site
            )
        elif isinstance(gate, cirq.ControlledGate):
            inner = gate.sub_gate.on(*operation.qubits[gate.num_controls() :])
            self._controlled(gate.control_values, inner, wires, controls, site)
        elif (stand_in := qualtran.stand_in(operation, bool(controls))) is not None:
            self._run(stand_in, controls, site)
        elif controls and isinstance(gate, _IRREVERSIBLE):
            raise LoadError(
                f"`{_shown(operation)}` is under a quantum control, but is not unitary",
                help="control only the gates round it, or use a classical control",
            )
        elif isinstance(gate, (cirq.MeasurementGate, cirq.PauliMeasurementGate)):
            if wires[0] >= self.width and gate.key == str(operation.qubits[0]):
                self.private_keys.add(gate.key)
            self._measure(gate, wires, site)
        elif isinstance(gate, cirq.ResetChannel):
            self.builder.add(Reset(wires[0], site))
        elif isinstance(gate, cirq.StatePreparationChannel):
            for wire in wires:
                self.builder.add(Reset(wire, site))
            self.builder.apply(_preparation(gate), wires, site)
        else:
            sequence = self._known_sequence(gate)
            # A user's decomposition need match the matrix only up to a phase, which controls show.
            shows_phase = sequence is None and controls and len(wires) <= WIDEST_MATRIX
            if shows_phase and not qualtran.is_wrapper(gate) and _has_users_matrix(subject):
                sequence = _by_matrix(operation)
            parts = cirq.decompose_once(operation, None) if sequence is None else None
            if sequence is None and (parts is None or _may_differ_from_its_parts(subject)):
                _require_values(subject)
            if parts is not None and self._is_faithful(subject, operation, parts, site):
                self._run(parts, controls, site)
                return
            if sequence is None:
                sequence = _by_matrix(operation)
            if controls:
                sequence = under_controls([1] * len(controls), sequence)
            self.builder.apply(sequence, [*controls, *wires], site)

    def _known_sequence(self, gate: Any) -> Sequenced | None:
        """None where a decomposition should be tried first."""
        if gate is not None and id(gate) not in self.sequences:
            sequence = standard_sequence(gate, partial(from_sympy, value_of=self._angle))
            is_small = _has_matrix(gate) and cirq.num_qubits(gate) <= _WIDEST_BY_MATRIX
            if sequence is None and is_small and cirq.has_unitary(gate):
                sequence = _by_matrix(gate)
            self.sequences[id(gate)] = gate, sequence
        return None if gate is None else self.sequences[id(gate)][1]

    def _is_faithful(self, gate: Any, operation: Any, parts: Sequence[Any], site: Site) -> bool:
        """Whether the parts make the gate's matrix, which simulators go by, up to a phase."""
        if id(gate) not in self.compared:
            agrees = True
            if _has_users_matrix(gate):
                circuit = cirq.Circuit(parts)
                ancillas = sorted(circuit.all_qubits() - {*operation.qubits})
                order = [*ancillas, *operation.qubits]
                if len(order) > _WIDEST_COMPARED:
                    self.builder.warnings.append(Diagnostic("note", _UNCOMPARED_MATRIX, site))
                elif cirq.has_unitary(circuit):
                    matrix = cirq.unitary(gate)
                    whole = circuit.unitary(order, order)
                    block = whole[: len(matrix), : len(matrix)]  # where the ancillas are 0
                    agrees = cirq.allclose_up_to_global_phase(block, matrix)
            if not agrees:
                self.builder.warnings.append(Diagnostic("warning", _OTHER_MATRIX, site))
            self.compared[id(gate)] = gate, agrees
        return self.compared[id(gate)][1]

    def _controlled(
        self, values: Any, inner: Any, wires: list[int], controls: tuple[int, ...], site: Site
    ) -> None:
        for wanted in sorted(set(values.expand())):
            flips: Sequenced = [(gates.X, (i,)) for i, value in enumerate(wanted) if not value]
            self.builder.apply(flips, wires, site)
            self._operate(inner, (*controls, *wires[: len(wanted)]), site)
            self.builder.apply(flips, wires, site)

    def _subcircuit(self, operation: Any, controls: tuple[int, ...], site: Site) -> None:
        self.builder.expect(_unrolled_size(operation), site)
        until = operation.repeat_until
        once = operation.replace(repeat_until=None) if until else operation
        body = once.mapped_circuit()
        run = partial(self._run, list(body.all_operations()), controls, site)
        run()
        if not until:
            return
        known = frozenset(map(cirq.MeasurementKey.parse_serialized, self.history))
        until = cirq.with_measurement_key_mapping(until, operation.measurement_key_map)
        until = cirq.with_rescoped_keys(until, operation.parent_path, known)
        keys = sorted(cirq.measurement_key_names(body))
        self.looped_keys.update(keys)
        carried = {
            (key, place): f"{self.key_names[key]}[{place}]"
            for key in keys
            for place in range(len(self.history[key][-1]))
        }
        self.builder.loop(carried, lambda: ~conditions.evaluate(until, self._record), run, site)

    def _measure(self, gate: Any, wires: list[int], site: Site) -> None:
        if isinstance(gate, cirq.PauliMeasurementGate):
            pauli = gate.observable()
            letters = "".join("IXYZ"[index] for index in pauli.pauli_mask)
            measured = [(wires, letters, pauli.coefficient != 1)]
        elif gate.confusion_map:
            raise LoadError("a measurement with a `confusion_map` is noise, which is not supported")
        else:
            measured = [([wire], "Z", flip) for wire, flip in zip(wires, gate.full_invert_mask())]
        key = gate.key
        if key not in self.history:
            self.key_names[key], self.history[key] = self.names.fresh(key), []
        first = 0 if key in self.looped_keys else len(measured) * len(self.history[key])
        for place, (qubits, letters, flip) in enumerate(measured):
            name = f"{'~' * bool(flip)}{self.key_names[key]}[{first + place}]"
            outcome = self.builder.measure(qubits, letters, site, name)
            self.builder[key, place] = outcome ^ bits.constant(flip)
        self.history[key].append(tuple(self.builder[key, place] for place in range(len(measured))))

    def _record(self, key: str, index: int) -> Sequence[BitExpr]:
        uses = self.history.get(key, [])
        if not -len(uses) <= index < len(uses):
            raise LoadError(f"a condition reads the key `{shorten(key, 40)}` before it is measured")
        if index == -1:
            return [self.builder[key, place] for place in range(len(uses[-1]))]
        if key in self.looped_keys:
            raise LoadError(f"only the last outcome of `{key}` can be read, as a loop measures it")
        return uses[index]


def _printed(operation: Any) -> str:
    try:
        return " ".join(str(operation).split())
    except TypeError:  # Cirq cannot draw a subcircuit whose global phase has a symbol
        return type(operation).__name__


def _shown(operation: Any) -> str:
    return shorten(_printed(operation), 60)


def _require_values(gate: Any) -> None:
    if names := cirq.parameter_names(gate):
        raise needs_values(_shown(gate), names)


def _may_differ_from_its_parts(gate: Any) -> bool:
    """Cirq's own decompositions are exact, except that some lose a `global_shift`."""
    is_users = not type(gate).__module__.startswith("cirq.")
    return _has_matrix(gate) and (is_users or bool(getattr(gate, "global_shift", 0)))


def _has_users_matrix(gate: Any) -> bool:
    is_users = not type(gate).__module__.startswith("cirq.")
    return is_users and _has_matrix(gate) and bool(cirq.has_unitary(gate))


def _has_matrix(gate: Any) -> bool:
    return hasattr(gate, "_unitary_") or hasattr(gate, "_apply_unitary_")


def _by_matrix(gate: Any) -> Sequenced:
    width = cirq.num_qubits(gate)
    if not cirq.has_unitary(gate):
        if cirq.has_kraus(gate) and not isinstance(gate, cirq.PauliString):
            raise LoadError(
                f"`{_shown(gate)}` is a noise channel, which is not supported",
                help="check the circuit as it was before noise was added",
            )
        raise LoadError(f"`{_shown(gate)}` has neither a unitary nor a decomposition")
    if width > WIDEST_MATRIX:
        raise too_wide(_shown(gate), width)
    matrix = cirq.unitary(gate)
    if not width:
        return global_phase(cmath.phase(matrix[0, 0]))
    name = type(getattr(gate, "gate", None) or gate).__name__.strip("_").removesuffix("Gate")
    return [(gates.from_matrix(matrix, name), tuple(range(width)))]


def _preparation(gate: Any) -> Sequenced:
    """A unitary that takes all |0> to the gate's state, up to a phase."""
    width = cirq.num_qubits(gate)
    if width > WIDEST_MATRIX:
        raise too_wide(type(gate).__name__, width)
    matrix, _ = np.linalg.qr(gate.state.reshape(-1, 1), mode="complete")
    return [(gates.from_matrix(matrix, "prepare"), tuple(range(width)))]


def _unrolled_size(operation: Any) -> int:
    operation = operation.without_classical_controls().untagged
    if not isinstance(operation, cirq.CircuitOperation):
        return 1
    if names := cirq.parameter_names(operation.repetitions):
        raise needs_values("repetitions", names)
    size = sum(map(_unrolled_size, operation.circuit.all_operations()))
    return max(1, size) * abs(int(operation.repetitions))
