from qiskit import circuit as circuit
from qiskit import synthesis as synthesis
