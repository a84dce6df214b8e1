"""What Cirq's protocols do not say of Qualtran's bloqs."""

from __future__ import annotations

from typing import Any

import cirq

from qtypes._formats.subclasses import is_from


def is_wrapper(gate: Any) -> bool:
    """Its matrix is worked out from its decomposition, phase and all, at great cost."""
    return is_from(type(gate), "qualtran") and type(gate).__name__ == "BloqAsCirqGate"


def stand_in(operation: Any, is_controlled: bool) -> list[Any] | None:
    """For a bloq that frees qubits, gates that do the same if those hold what it requires."""
    gate, qubits = operation.gate, operation.qubits
    bloq = gate.bloq if is_wrapper(gate) else gate
    kind = type(bloq).__name__ if is_from(type(bloq), "qualtran") else ""
    if kind == "And" and bloq.uncompute and is_controlled:  # its measurement cannot be controlled
        return [cirq.X(qubits[2]).controlled_by(*qubits[:2], control_values=[bloq.cv1, bloq.cv2])]
    if kind == "IntEffect":
        return [cirq.X(qubit) for qubit, bit in zip(qubits, bloq.dtype.to_bits(bloq.val)) if bit]
    if kind == "Controlled" and isinstance(bloq.subbloq, cirq.Gate):
        count = len(qubits) - cirq.num_qubits(bloq.subbloq)
        inner = stand_in(bloq.subbloq.on(*qubits[count:]), True)
        if inner is not None:
            values = bloq.ctrl_spec.to_cirq_cv()
            return [cirq.ControlledOperation(qubits[:count], each, values) for each in inner]
    return None
