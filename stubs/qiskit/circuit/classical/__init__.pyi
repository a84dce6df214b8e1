from qiskit.circuit.classical import expr as expr
from qiskit.circuit.classical import types as types
