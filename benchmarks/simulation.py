"""The simulator beside Qiskit Aer and Stim."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from benchmarks.harness import Row, measure
from qtypes import load, run, statevector


def layered_circuit(qubits: int, layers: int) -> QuantumCircuit:
    random, circuit = np.random.default_rng(1), QuantumCircuit(qubits)
    for _ in range(layers):
        for qubit in range(qubits):
            circuit.ry(random.uniform(0, np.pi), qubit)
            circuit.rz(random.uniform(0, np.pi), qubit)
        for qubit in range(qubits - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def state_vector_row(qubits: int = 22, layers: int = 10) -> Row:
    circuit = layered_circuit(qubits, layers)
    program, saving = load(circuit), circuit.reverse_bits()
    saving.save_statevector()
    simulator = AerSimulator(method="statevector")
    ours = measure(lambda: statevector(program), memory=True)
    peer = measure(lambda: np.asarray(simulator.run(saving).result().get_statevector()))
    assert np.abs(ours.answer - peer.answer).max() < 1e-10
    work = f"state vector, {qubits} qubits, {layers} layers of rotations and CNOTs"
    return Row(work, ours, "Qiskit Aer", peer, "within 1.5x", ours.seconds <= 1.5 * peer.seconds)


def assert_same_distribution(circuit: stim.Circuit, keys: list[str], theirs: np.ndarray) -> None:
    """No detector fires, and the same measurements are random."""
    ours = np.array([np.frombuffer(key.encode(), np.uint8) == ord("1") for key in keys])
    events = circuit.compile_m2d_converter().convert(measurements=ours, append_observables=True)
    assert not events.any()
    unpacked = np.unpackbits(theirs, axis=1, count=ours.shape[1], bitorder="little")
    assert np.abs(ours.mean(axis=0) - unpacked.mean(axis=0)).max() < 0.1


def surface_code_rows(distance: int = 11, shots: int = 100_000) -> Iterator[Row]:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance
    )
    program = load(circuit)
    ours = measure(lambda: run(program, shots, check=False), repeats=5, memory=True)
    peer = measure(lambda: circuit.compile_sampler().sample(shots, bit_packed=True), repeats=5)
    counting = measure(lambda: ours.answer.counts, repeats=1)
    assert sum(counting.answer.values()) == shots
    assert_same_distribution(circuit, list(counting.answer)[:: shots // 5000], peer.answer[:5000])
    yield Row(
        f"{shots:,} shots of a distance-{distance} surface code",
        ours,
        "Stim's compiled sampler, bit-packed",
        peer,
        "within 3x",
        ours.seconds <= 3 * peer.seconds,
        f"both leave the shots packed; reading .counts takes {counting.seconds:.2f} s more",
    )

    def tableau_shot() -> list[bool]:
        simulator = stim.TableauSimulator()
        simulator.do(circuit)
        return simulator.current_measurement_record()

    one_shot, their_shot = measure(lambda: run(program, 1, check=False)), measure(tableau_shot)
    assert len(next(iter(one_shot.answer.counts))) == len(their_shot.answer)
    work = f"one shot of a distance-{distance} surface code"
    yield Row(work, one_shot, "Stim's TableauSimulator", their_shot)


def rows() -> Iterator[Row]:
    yield state_vector_row()
    yield from surface_code_rows()
