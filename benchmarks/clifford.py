"""Clifford programs: inference, many flows, a long teleportation chain, and start-up."""

from __future__ import annotations

import random
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from benchmarks.harness import Row, measure
from qtypes import CNOT, H, Program, Qbit, S, X, Z, check, discard, infer, new, quantum
from qtypes import measure as measure_qubit

Gates = list[tuple[str, int, int]]


def random_gates(count: int, width: int) -> Gates:
    generator = random.Random(0)
    return [
        (generator.choice(("H", "S", "CX")), *generator.sample(range(width), 2))
        for _ in range(count)
    ]


def program_of(gates: Gates, width: int) -> Program:
    @quantum
    def circuit(qs: list[Qbit]) -> None:
        for name, first, second in gates:
            if name == "CX":
                CNOT(qs[first], qs[second])
            elif name == "H":
                H(qs[first])
            else:
                S(qs[first])

    return circuit.bind(qs=width)


def inferred(gates: Gates, width: int) -> str:
    return str(infer(program_of(gates, width), timeout=None))


def in_qiskit(gates: Gates, width: int) -> Clifford:
    circuit = QuantumCircuit(width)
    for name, first, second in gates:
        if name == "CX":
            circuit.cx(first, second)
        elif name == "H":
            circuit.h(first)
        else:
            circuit.s(first)
    return Clifford(circuit)


def inference() -> Iterator[Row]:
    gates = random_gates(100_000, 1000)
    ours = measure(partial(inferred, gates, 1000), repeats=5, memory=True)
    peer = measure(partial(in_qiskit, gates, 1000))
    images = [arrow.partition(" -> ")[2] for arrow in ours.answer.split("; ")]
    assert images == [label[0].strip("+") + label[:0:-1] for label in peer.answer.to_labels()]
    work = "trace and infer 100,000 Clifford gates, 1,000 qubits"
    met = 5 * ours.seconds <= peer.seconds
    note = f"{ours.peak_bytes / len(gates):.0f} bytes a gate at the peak"
    yield Row(work, ours, "Qiskit: build, then Clifford", peer, "5x faster", met, note)
    longer = measure(partial(inferred, random_gates(1_000_000, 1000), 1000))
    ratio = longer.seconds / ours.seconds
    note = f"{ratio:.1f} times the time"
    yield Row("the same with 1,000,000 gates", longer, "", None, "under 12x", ratio <= 12, note)


def flows() -> Iterator[Row]:
    gates = random_gates(100_000, 1000)
    lines = (f"{name} {a} {b}" if name == "CX" else f"{name} {a}" for name, a, b in gates)
    circuit = stim.Circuit("\n".join(lines))
    tableau = circuit.to_tableau()
    generator = random.Random(1)
    paulis = [stim.PauliString("".join(generator.choices("IXYZ", k=1000))) for _ in range(1000)]
    pairs = [(str(pauli), str(tableau(pauli))) for pauli in paulis]
    arrows = "; ".join(
        f"(-1)^s {a[1:]} -> (-1)^{'s' if b[0] == '+' else '(s ^ 1)'} {b[1:]}" for a, b in pairs
    ).replace("_", "I")
    program, spaces = program_of(gates, 1000), iter(range(100))
    # Parsed types are cached, so each run gets a text of its own.
    ours = measure(lambda: check(program, arrows + " " * next(spaces)).status, memory=True)
    peer = measure(lambda: circuit.has_all_flows([stim.Flow(f"{a} -> {b}") for a, b in pairs]))
    assert ours.answer == "proved" and peer.answer
    work = "trace that circuit, then parse and prove 1,000 signed flows"
    met = 20 * ours.seconds <= peer.seconds
    yield Row(work, ours, "Stim has_all_flows", peer, "20x faster", met)


@quantum
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    H(msg)
    if measure_qubit(a):
        X(b)
    if measure_qubit(msg):
        Z(b)
    discard(msg, a)
    return b


@quantum("(-1)^s X -> (-1)^s X; |s> -> |s>")
def chain(msg: Qbit, hops: int) -> Qbit:
    for _ in range(hops):
        msg = teleport(msg)
    return msg


def start_up() -> Iterator[Row]:
    def python(code: str) -> None:
        subprocess.run([sys.executable, "-c", code], check=True)

    peer = measure(partial(python, "import numpy"), repeats=15)
    for work, code in (
        ("import qtypes", "import qtypes"),
        ("import quantum, H and check from it", "from qtypes import quantum, H, check"),
    ):
        ours = measure(partial(python, code), repeats=15)
        yield Row(
            work, ours, "import numpy", peer, "within 1.5x", ours.seconds <= 1.5 * peer.seconds
        )


def rows() -> Iterator[Row]:
    yield from inference()
    yield from flows()
    ours = measure(lambda: check(chain.bind(hops=300)).status, memory=True)
    assert ours.answer == "proved"
    yield Row("check a chain of 300 teleportations", ours, target="under 1 s", met=ours.seconds < 1)
    yield from start_up()
