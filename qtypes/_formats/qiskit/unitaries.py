"""Qiskit's unitary operations as sequences of our gates, global phase included."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import circuit as qiskit
from qiskit import synthesis
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp

from qtypes._formats.objects import (
    WIDEST_MATRIX,
    Sequenced,
    alone,
    global_phase,
    too_wide,
    under_controls,
)
from qtypes._formats.qiskit.parameters import angle
from qtypes._formats.qiskit.plugins import synthesized, weighted_sum
from qtypes._formats.subclasses import is_from, overridden
from qtypes._formats.unknowns import needs_values, real_angle
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LoadError
from qtypes._support.limits import OPERATIONS

# Their definitions are found numerically, so the matrix is both exact and shorter.
_BY_MATRIX = (library.UnitaryGate, library.HamiltonianGate)
_WIDEST_DIAGONAL = 8
_WIDEST_EVOLUTION = 10
_WIDEST_COMPARED = 8
_ROUNDING = 1e-12
_EXACT_EVOLUTION = Diagnostic(
    "note",
    "this evolution is taken to be exact, but Qiskit would run an approximation",
    help="to check the product formula, `decompose` or `transpile` the circuit first",
)
_APPROXIMATE_EVOLUTION = Diagnostic(
    "warning", "this evolution is taken to be the product formula that Qiskit would run"
)
_OTHER_MATRIX = Diagnostic(
    "warning", "a gate's matrix differs from its definition, and the definition is what is read"
)
_REDEFINED_STANDARD = Diagnostic(
    "warning",
    "a subclass of a standard gate is read by its definition, which Qiskit may ignore",
    help="subclass `Gate` instead",
)
_SYNTHESIZED = Diagnostic(
    "warning",
    "a gate with no definition is read as its default synthesis plugin builds it",
    help="that may be an approximation, and another plugin may build something else",
)
_UNCOMPARED_MATRIX = Diagnostic(
    "note", "a gate is read by its definition, and is too wide to compare with its matrix"
)


@cache
def standard_classes() -> dict[str, Any]:
    """By name, the class of each standard gate. A user's gate may have the same name."""
    found = library.get_standard_gate_name_mapping().items()
    return {name: gate.base_class for name, gate in found if isinstance(gate, qiskit.Gate)}


def subclassed_names() -> set[str]:
    """The standard gates that a user has subclassed. A circuit calls such a gate standard too."""

    def has_users(cls: type[Any]) -> bool:
        return any(not is_from(each, "qiskit") or has_users(each) for each in cls.__subclasses__())

    return {name for name, cls in standard_classes().items() if has_users(cls)}


def module_of(operation: Any) -> str:
    return type(operation).__module__ or ""  # the classes of singleton gates have none


def is_idle(operation: Any) -> bool:
    """Barriers, delays and a simulator's snapshots leave the state alone."""
    is_snapshot = module_of(operation).startswith("qiskit_aer.library.save_instructions")
    return is_snapshot or isinstance(operation, (qiskit.Barrier, qiskit.Delay))


def has_users_matrix(operation: Any) -> bool:
    return overridden(operation, "qiskit", ("__array__", "to_matrix")) is not None


def standard_sequence(name: str, angles: Sequence[GateAngle]) -> Sequenced:
    if name == "cu":
        return under_controls([1], standard_sequence("u", angles[:3]) + global_phase(angles[3]))
    if name == "u2":
        return alone(gates.standard("u", math.pi / 2, *angles))
    return alone(gates.standard(name, *angles))


class Unitaries:
    def __init__(self, forms: Mapping[Any, LinearForm]) -> None:
        self._forms = forms
        # By identity, with the operation itself so that its id is not used again.
        self._known: dict[tuple[int, bool], tuple[Any, Sequenced]] = {}
        # In the base of a `ControlledGate`, which Qiskit builds from definitions alone.
        self._is_unrolled = False
        self.remarks: list[Diagnostic] = []  # for the reader to place and take away

    def angle(self, value: Any) -> GateAngle:
        # Assigning parameters can miss a base gate's definition, so those in it may be stale.
        return angle(value, {} if self._is_unrolled else self._forms)

    def sequence(self, operation: Any) -> Sequenced:
        key = id(operation), self._is_unrolled
        if key not in self._known:
            try:
                self._known[key] = operation, self._translate(operation)
            except (QiskitError, TypeError):  # as where Qiskit works out a definition from numbers
                _require_values(operation)
                raise
        return self._known[key][1]

    def _translate(self, operation: Any) -> Sequenced:
        width = operation.num_qubits
        if has_users_matrix(operation):
            if getattr(operation, "_standard_gate", None) is not None:
                self.remarks.append(_REDEFINED_STANDARD)
            if not isinstance(operation, qiskit.ControlledGate):
                return self._as_defined(operation)
        if is_idle(operation):
            return []
        if isinstance(operation, qiskit.AnnotatedOperation):
            return self._annotated(operation)
        if isinstance(operation, Clifford):
            return self._of_circuit(operation.to_circuit())
        if _is_standard(operation):
            return standard_sequence(operation.name, [*map(self.angle, operation.params)])
        if isinstance(operation, qiskit.ControlledGate):
            return self._controlled(operation)
        if isinstance(operation, library.PermutationGate):
            return _swaps(list(operation.pattern))
        if isinstance(operation, library.PauliEvolutionGate) and not _is_run_exactly(operation):
            if width <= _WIDEST_EVOLUTION and _has_matrix(operation):
                self.remarks.append(_EXACT_EVOLUTION)
                return _by_matrix(operation)
            self.remarks.append(_APPROXIMATE_EVOLUTION)
        if isinstance(operation, library.DiagonalGate) and width <= _WIDEST_DIAGONAL:
            return _from_matrix(np.diag(operation.params), operation.name)
        if isinstance(operation, _BY_MATRIX):
            return _by_matrix(operation)
        return self._as_defined(operation)

    def _as_defined(self, operation: Any) -> Sequenced:
        """Reads an operation from its own definition or matrix, whatever its class."""
        if getattr(operation, "definition", None) is not None:
            return self._of_circuit(operation.definition) + self._lost_phase(operation)
        is_gate = isinstance(operation, qiskit.Gate)
        if is_gate and _has_matrix(operation):
            return _by_matrix(operation)
        if is_gate:
            _require_values(operation)
        if isinstance(operation, getattr(library, "WeightedSumGate", ())):
            return weighted_sum(operation)
        if (circuit := synthesized(operation)) is not None:
            self.remarks.append(_SYNTHESIZED)
            return self._of_circuit(circuit)
        if not is_gate:
            raise LoadError(f"the instruction `{shorten(operation.name, 40)}` is not supported")
        angles = tuple(map(real_angle, operation.params))
        return alone(gates.opaque(operation.name, operation.num_qubits, angles))

    def _lost_phase(self, gate: Any) -> Sequenced:
        """The global phase that a gate's matrix has and its definition lacks."""
        if self._is_unrolled or not _has_matrix(gate):
            return []
        if module_of(gate).startswith("qiskit."):
            if type(gate).__name__ != "PauliProductRotationGate":
                return []
            is_identity = not (gate.pauli().x.any() or gate.pauli().z.any())
            lost = -self.angle(gate.params[0]) / 2 - self.angle(gate.definition.global_phase)
            return global_phase(lost) if is_identity else []
        if gate.num_qubits > _WIDEST_COMPARED:
            self.remarks.append(_UNCOMPARED_MATRIX)
            return []
        _require_values(gate)
        try:
            matrix, defined = Operator(gate).data, Operator(gate.definition).data
        except QiskitError:  # as where the definition has an opaque gate
            return []
        lost = cmath.phase(np.vdot(defined, matrix))
        if not np.allclose(defined * cmath.exp(1j * lost), matrix):
            self.remarks.append(_OTHER_MATRIX)
            return []
        return global_phase(lost if abs(lost) > _ROUNDING else 0)

    def _of_circuit(self, circuit: Any) -> Sequenced:
        place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        parts = [(self.sequence(each.operation), each.qubits) for each in circuit.data]
        OPERATIONS.enforce(sum(len(part) for part, _ in parts))
        sequence = global_phase(self.angle(circuit.global_phase))
        for part, qubits in parts:
            wires = [place[qubit] for qubit in qubits]
            sequence += [(gate, tuple(wires[q] for q in at)) for gate, at in part]
        return sequence

    def _controlled(self, operation: Any) -> Sequenced:
        count, base = operation.num_ctrl_qubits, operation.base_gate
        if _is_its_base_under_controls(operation):
            values = _state(operation.ctrl_state, count)
            if _is_standard(base) and not has_users_matrix(base):
                return under_controls(values, self.sequence(base))
            outer, self._is_unrolled = self._is_unrolled, True
            try:
                return under_controls(values, self.sequence(base))
            except LoadError:
                pass  # Assigning parameters can miss the base gate's own definition.
            finally:
                self._is_unrolled = outer
        if operation.definition is None:
            raise LoadError(f"the controlled gate `{operation.name}` has no definition")
        sequence = self._of_circuit(operation.definition)
        return sequence + self._lost_phase(operation) if has_users_matrix(operation) else sequence

    def _annotated(self, operation: Any) -> Sequenced:
        sequence = self.sequence(operation.base_op)
        for applied, modifier in enumerate(operation.modifiers, 1):
            if isinstance(modifier, qiskit.ControlModifier):
                values = _state(modifier.ctrl_state, modifier.num_ctrl_qubits)
                sequence = under_controls(values, sequence)
                continue
            is_inverse = isinstance(modifier, qiskit.InverseModifier)
            power = -1.0 if is_inverse else real_angle(modifier.power)
            if not power.is_integer():
                so_far = qiskit.AnnotatedOperation(operation.base_op, operation.modifiers[:applied])
                sequence = _by_matrix(so_far)
                continue
            if power < 0:
                sequence = [(gate.inverse(), qubits) for gate, qubits in reversed(sequence)]
            OPERATIONS.enforce(len(sequence) * abs(int(power)))
            sequence = sequence * abs(int(power))
        return sequence


def _is_standard(operation: Any) -> bool:
    kind = getattr(operation, "base_class", None)
    return kind is not None and standard_classes().get(operation.name) is kind


def _require_values(operation: Any) -> None:
    angles = getattr(operation, "params", ())
    if names := [each.name for value in angles for each in getattr(value, "parameters", ())]:
        raise needs_values(getattr(operation, "base_op", operation).name, names)


def _state(ctrl_state: int, count: int) -> list[int]:
    return [ctrl_state >> place & 1 for place in range(count)]


def _is_its_base_under_controls(gate: Any) -> bool:
    """Whether its definition, which is much longer, is sure to say the same."""
    base = gate.base_gate
    # Some have ancillas or several targets, and `cu` has a phase that its base gate lacks.
    has_phase = isinstance(base, library.UGate) and len(gate.params) > 3
    if has_phase or base.num_qubits + gate.num_ctrl_qubits != gate.num_qubits:
        return False
    # Qiskit controls a gate by its name, even a user's gate that only shares a standard one's.
    if standard_classes().get(base.name, base.base_class) is not base.base_class:
        return False
    if gate.base_class is not qiskit.ControlledGate:
        return str(gate.base_class.__module__).startswith("qiskit.")
    # Unless `control` made it, the definition is the user's, and may be the very thing to check.
    name = re.sub(r"_o\d+$", "", gate.name)
    is_named_by_control = re.fullmatch(rf"c(c|\d+)?{re.escape(base.name)}", name)
    # The public `definition` wraps open controls in a circuit of another name.
    is_its_own = getattr(getattr(gate, "_definition", None), "name", "").startswith("c_")
    return bool(is_named_by_control) and is_its_own and name not in standard_classes()


def _is_run_exactly(evolution: Any) -> bool:
    method = evolution.synthesis
    is_product = isinstance(method, (synthesis.LieTrotter, synthesis.SuzukiTrotter))
    return (
        _commutes(evolution.operator) if is_product else type(method) is synthesis.MatrixExponential
    )


def _commutes(hamiltonian: Any) -> bool:
    """Whether the terms commute, so that a product formula is exact."""
    parts = [
        part if isinstance(part, SparsePauliOp) else SparsePauliOp.from_sparse_observable(part)
        for part in (hamiltonian if isinstance(hamiltonian, list) else [hamiltonian])
    ]
    paulis = SparsePauliOp.sum(parts).paulis
    return len(paulis.commutes_with_all(paulis)) == len(paulis)


def _has_matrix(gate: Any) -> bool:
    method = getattr(type(gate), "to_matrix", qiskit.Gate.to_matrix)
    return hasattr(gate, "__array__") or method is not qiskit.Gate.to_matrix


def _by_matrix(operation: Any) -> Sequenced:
    _require_values(operation)
    if operation.num_qubits > WIDEST_MATRIX:
        raise too_wide(operation.name, operation.num_qubits)
    return _from_matrix(Operator(operation).data, operation.name)


def _from_matrix(matrix: Any, name: str) -> Sequenced:
    gate = gates.from_matrix(matrix, name)
    # Qiskit's first qubit is the least significant, and ours is the most.
    return [(gate, tuple(reversed(range(gate.arity))))]


def _swaps(pattern: list[int]) -> Sequenced:
    """Brings the qubit at `pattern[k]` to the place k."""
    held = list(range(len(pattern)))
    sequence: Sequenced = []
    for place, wanted in enumerate(pattern):
        if (now := held.index(wanted, place)) != place:
            held[place], held[now] = held[now], held[place]
            sequence.append((gates.SWAP, (place, now)))
    return sequence
