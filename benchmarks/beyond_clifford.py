"""Ancillas and arithmetic past Clifford, and equivalence beside MQT QCEC."""

from __future__ import annotations

import dataclasses
import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Measured, Row, measure, resident_peak
from qtypes import CCX, CNOT, OwnershipError, Qbit, check, dumps, equivalent, quantum
from qtypes._api.subject import trace_of
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Op, Trace

SHARED = Path(__file__).parents[2] / "shared"
_TOFFOLI = """h 2, cx 1 2, tdg 2, cx 0 2, t 2, cx 1 2, tdg 2, cx 0 2, t 1, t 2, h 2,
    cx 0 1, t 0, tdg 1, cx 0 1"""
_TIMEOUT = 20
# In a process of its own, since QCEC does not always stop at its own time limit.
_QCEC = f"""
import sys, time
from mqt import qcec
start = time.perf_counter()
result = qcec.verify(*sys.argv[1:], timeout={_TIMEOUT})
print(result.equivalence.name, time.perf_counter() - start)
"""
_QCEC_STATUS = {
    "equivalent": "proved",
    "equivalent_up_to_global_phase": "proved",
    "not_equivalent": "refuted",
}


def in_clifford_t(trace: Trace) -> Trace:
    ops: list[Op] = []
    for op in trace.ops:
        if not (isinstance(op, Apply) and op.gate is gates.standard("ccx")):
            ops.append(op)
            continue
        for name, *places in map(str.split, _TOFFOLI.split(",")):
            qubits = tuple(op.qubits[int(place)] for place in places)
            ops.append(Apply(gates.standard(name), qubits, op.site))
    return dataclasses.replace(trace, ops=ops)


def typed_cases(shared: Path) -> Iterator[tuple[str, Trace, str, bool]]:
    lines = (shared / "cases/circuits.jsonl").read_text(encoding="utf-8").splitlines()
    for case in map(json.loads, lines):
        if "type" in case:
            path = shared / case["file"]
            yield path.stem, trace_of(path), case["type"], case["holds"]


@quantum("|x>[a] & |y>[b] & Z[c] -> |x>[a] & |x + y>[b] & Z[c]")
def _adder(a: list[Qbit], b: list[Qbit], c: Qbit) -> None:
    stages = list(zip([c, *a], b, a))
    for carry, y, x in stages:
        CCX(CNOT(x, carry)[1], CNOT(x, y)[1], x)
    for carry, y, x in reversed(stages):
        CCX(carry, y, x)
        CNOT(CNOT(x, carry)[1], y)


def rows() -> Iterator[Row]:
    adder = trace_of(_adder.bind(a=1024, b=1024))
    for form, trace in (("Toffolis", adder), ("Clifford+T", in_clifford_t(adder))):
        # The solver's memory is not Python's, so this takes the peak of the whole process.
        ours = dataclasses.replace(measure(partial(check, trace)), peak_bytes=resident_peak())
        assert ours.answer.status == "proved"
        met = ours.seconds < 10 and (ours.peak_bytes or 0) < 2**30
        work = f"1,024-bit ripple adder against x + y, in {form}"
        yield Row(work, ours, target="under 10 s and 1 GB", met=met)
    if SHARED.is_dir():
        yield from _typed_rows()
        yield from _equivalence_rows()


def _typed_rows() -> Iterator[Row]:
    cases = list(typed_cases(SHARED))
    for form, prepare, limit in (
        ("as written", lambda t: t, 2),
        ("in Clifford+T", in_clifford_t, 10),
    ):
        times = []
        for name, trace, type, holds in cases:
            ours = measure(partial(check, prepare(trace), type), repeats=1)
            assert ours.answer.status == ("proved" if holds else "refuted")
            times.append((ours, name))
        slowest, name = max(times, key=lambda each: each[0].seconds)
        work = f"slowest of {len(cases)} typed public circuits, {form}"
        yield Row(work, slowest, target=f"under {limit} s", met=slowest.seconds < limit, note=name)


def _equivalence_rows() -> Iterator[Row]:
    generator = random.Random(0)
    for path in sorted((SHARED / "circuits/feynman").glob("*.qasm")):
        try:
            original = trace_of(path)
        except OwnershipError:
            continue  # one file applies a gate to the same qubit twice
        whole = in_clifford_t(original)
        ops = list(whole.ops)
        del ops[generator.randrange(len(ops))]
        cut = dataclasses.replace(whole, ops=ops)
        for form, other, status in (("whole", whole, "proved"), ("less a gate", cut, "refuted")):
            with tempfile.TemporaryDirectory() as folder:
                second = Path(folder, "expanded.qasm")
                second.write_text(dumps(other, "qasm2"), encoding="utf-8")
                ours = measure(partial(equivalent, path, second, timeout=_TIMEOUT), repeats=1)
                peer = _by_qcec(path, second)
            assert {ours.answer.status, peer.answer} <= {status, "unknown"}
            note = f"qtypes: {ours.answer.status}; QCEC: {peer.answer}"
            yield Row(
                f"{path.stem} against its expansion, {form}", ours, "MQT QCEC", peer, note=note
            )


def _by_qcec(first: Path, second: Path) -> Measured[str]:
    command = [sys.executable, "-c", _QCEC, str(first), str(second)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=2 * _TIMEOUT, check=True
        )
    except subprocess.TimeoutExpired:
        return Measured("unknown", 2 * _TIMEOUT)
    name, seconds = done.stdout.split()[-2:]
    return Measured(_QCEC_STATUS.get(name, "unknown"), float(seconds))
