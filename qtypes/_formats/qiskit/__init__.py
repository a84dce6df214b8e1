"""Qiskit circuits, in and out. Qiskit's qubit i is our qubit i."""

from qtypes._formats.qiskit.reader import ancilla_names, from_qiskit
from qtypes._formats.qiskit.writer import to_qiskit

__all__ = ["ancilla_names", "from_qiskit", "to_qiskit"]
