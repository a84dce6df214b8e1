"""Loading OpenQASM 2, beside Qiskit's loader."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from qiskit import qasm2

import qtypes
from benchmarks.harness import Row, measure

_LINES = 100_000
_QUBITS = 1_000


def circuit_text(kind: str, lines: int = _LINES) -> str:
    rng = random.Random(1)
    statements = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{_QUBITS}];"]
    for _ in range(lines):
        a, b = rng.sample(range(_QUBITS), 2)
        draw = rng.random()
        if draw < 0.35:
            statements.append(f"cx q[{a}],q[{b}];")
        elif draw < 0.7 and kind == "rotations":
            statements.append(f"rz({rng.uniform(-math.pi, math.pi)!r}) q[{a}];")
        elif draw < 0.7 and kind == "three-angle gates":
            angles = ",".join(repr(rng.uniform(-math.pi, math.pi)) for _ in range(3))
            statements.append(f"u3({angles}) q[{a}];")
        else:
            statements.append(f"{rng.choice(['h', 's', 'sdg', 'x', 'z'])} q[{a}];")
    return "\n".join(statements) + "\n"


def rows() -> Iterator[Row]:
    for kind in ("Clifford gates", "rotations", "three-angle gates"):
        text = circuit_text(kind)
        ours = measure(lambda text=text: qtypes.loads(text), memory=True)
        peer = measure(lambda text=text: qasm2.loads(text))
        circuit, ops = peer.answer, ours.answer._trace().ops
        assert [(op.gate.angles, op.qubits) for op in ops] == [
            (tuple(each.params), tuple(circuit.find_bit(qubit).index for qubit in each.qubits))
            for each in circuit.data
        ]
        yield Row(
            f"load {_LINES:,} lines of OpenQASM 2 with {kind}",
            ours,
            "qiskit.qasm2.loads",
            peer,
            target="as fast",
            met=ours.seconds <= peer.seconds,
        )
