# my_pass.py
from qiskit import QuantumCircuit


def cancel_cx_pairs(circuit: QuantumCircuit) -> QuantumCircuit:
    """Drops two equal CX gates that have only RZ gates between them."""
    kept = []
    for gate in circuit.data:
        others = [i for i, earlier in enumerate(kept) if earlier.name != "rz"]
        if gate.name == "cx" and others and kept[others[-1]] == gate:
            del kept[others[-1]]
        else:
            kept.append(gate)
    return QuantumCircuit.from_instructions(kept, qubits=circuit.qubits)


before = QuantumCircuit(2)
before.cx(0, 1)
before.rz(0.3, 1)
before.cx(0, 1)
after = cancel_cx_pairs(before)
