"""The same job costs the same however it is spelt, and ten times the job ten times as much."""

from __future__ import annotations

import contextlib
import io
import itertools
from collections.abc import Iterator
from functools import partial

import stim
from qiskit import qasm2

from benchmarks.clifford import random_gates
from benchmarks.harness import Row, measure
from benchmarks.loading import circuit_text
from qtypes import Program, check, draw, equivalent, explain, infer, loads, run

_HEAD = 'OPENQASM 2.0; include "qelib1.inc";\n'
_BELL = "h q[0]; cx q[0],q[1];"


def idle_qubits(width: int = 100_000) -> Iterator[Row]:
    program = loads(f"{_HEAD}qreg q[{width}]; {_BELL}")
    state = f"(XX & ZZ)[0, 1], Z[2:{width}]"

    def explained() -> str:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            explain(program, "Z[...]")
        return text.getvalue()

    for work, job, expected in (
        ("`check`, proved", lambda: check(program, f"Z[...] -> {state}").status, "proved"),
        ("`check`, refuted", lambda: check(program, "Z[...] -> Z[...]").status, "refuted"),
        ("`infer` from a state", lambda: str(infer(program, "Z[...]")), state),
        ("`explain`", explained, state),
        ("`draw`", lambda: draw(program, "Z[...]"), "XX"),
    ):
        ours = measure(job, memory=True)
        assert expected in ours.answer
        met = ours.seconds <= 5 and ours.peak_bytes <= 500e6
        yield Row(f"two gates on {width:,} qubits: {work}", ours, target="5 s and 500 MB", met=met)


def ghz(width: int, is_chain: bool) -> Program:
    gates = (f"cx q[{at - 1 if is_chain else 0}],q[{at}];\n" for at in range(1, width))
    return loads(f"{_HEAD}qreg q[{width}]; h q[0];\n{''.join(gates)}")


def ghz_equivalence() -> Row:
    small, large = (
        measure(partial(equivalent, ghz(width, True), ghz(width, False), given="Z[...]"), 5)
        for width in (150, 1500)
    )
    assert small.answer and large.answer
    work = "`equivalent` of two GHZ circuits from `Z[...]`, 1,500 qubits"
    return Row(work, large, "150 qubits", small, "within 15x", large.seconds <= 15 * small.seconds)


def flows(width: int = 1000, count: int = 500) -> Iterator[Row]:
    gates = random_gates(100_000, width)
    text = "\n".join(f"CX {a} {b}" if name == "CX" else f"{name} {a}" for name, a, b in gates)
    circuit, program, spaces = stim.Circuit(text), loads(text, "stim"), itertools.count()
    tableau = circuit.to_tableau()
    inputs = ["I" * at + "Z" + "I" * (width - at - 1) for at in range(count)]
    outputs = [str(tableau.z_output(at)).lstrip("+").replace("_", "I") for at in range(count)]
    written, numbered = (
        "; ".join(map("{} -> {}".format, each, outputs))
        for each in (inputs, map("Z{}".format, range(count)))
    )
    # Parsed types are cached, so each run gets a text of its own.
    long, short = (
        measure(lambda arrows=arrows: check(program, arrows + " " * next(spaces)), 5)
        for arrows in (written, numbered)
    )
    theirs = [stim.Flow(arrow) for arrow in written.split("; ")]
    peer = measure(lambda: circuit.has_all_flows(theirs))
    assert long.answer and short.answer and peer.answer
    work = f"{count} flows written `Z3 -> ...`, 100,000 gates on {width:,} qubits"
    is_same, is_fast = short.seconds <= 1.2 * long.seconds, 100 * short.seconds <= peer.seconds
    yield Row(work, short, "written `IIIZ... -> ...`", long, "the same", is_same)
    yield Row("the same", short, "Stim has_all_flows", peer, "100x faster", is_fast)


def runs() -> Iterator[Row]:
    for work, bits, shots, seconds in (
        ("10 million shots of a Bell pair", 2, 10**7, 0.5),
        ("a million-bit register", 10**6, 1024, 2),
    ):
        measuring = f"measure q[0] -> c[0]; measure q[1] -> c[{bits - 1}];"
        program = loads(f"{_HEAD}qreg q[2]; creg c[{bits}]; {_BELL} {measuring}")
        ours = measure(lambda program=program, shots=shots: run(program, shots).counts)
        assert sorted(key.count("1") for key in ours.answer) == [0, 2]
        met = ours.seconds <= seconds
        yield Row(f"`run` and its counts: {work}", ours, target=f"under {seconds} s", met=met)


def one_line() -> Row:
    text = circuit_text("rotations").replace("\n", " ")
    ours, peer = measure(lambda: loads(text)), measure(lambda: qasm2.loads(text))
    assert len(ours.answer._trace().ops) == len(peer.answer)
    work = "load 100,000 statements of OpenQASM 2 on one line"
    return Row(work, ours, "qiskit.qasm2.loads", peer, "as fast", ours.seconds <= peer.seconds)


def rows() -> Iterator[Row]:
    yield from idle_qubits()
    yield ghz_equivalence()
    yield from flows()
    yield from runs()
    yield one_line()
