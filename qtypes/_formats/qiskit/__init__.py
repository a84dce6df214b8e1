"""Qiskit circuits, in and out. Qiskit's qubit i is our qubit i."""

from qtypes._formats.qiskit.reader import from_qiskit
from qtypes._formats.qiskit.writer import to_qiskit

__all__ = ["from_qiskit", "to_qiskit"]
