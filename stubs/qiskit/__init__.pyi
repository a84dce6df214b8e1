from qiskit import circuit as circuit
