"""Cirq circuits, in and out. Qubits come in Cirq's sorted order."""

from qtypes._formats.cirq.reader import from_cirq
from qtypes._formats.cirq.writer import to_cirq

__all__ = ["from_cirq", "to_cirq"]
