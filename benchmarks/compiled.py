"""Transpiled circuits against their originals, beside MQT QCEC.

The pairs are each family of `_FAMILIES` at each width that it has, short of `_MOST_CX`. The level
and the device go round in turn. Only every third width of a family is run, unless `PAIRS` is set:
a regular expression that picks pairs by their labels, as in `PAIRS='qft 16|unbound, whole'`.
`PAIRS=.` picks all, and `PEER=0` leaves QCEC out. Each pair is logged to stderr.
"""

from __future__ import annotations

import itertools
import math
import multiprocessing
import os
import random
import re
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
from mqt.bench import BenchmarkLevel, get_benchmark
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import SXGate, efficient_su2, real_amplitudes
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

from benchmarks.harness import Measured, Row, measure
from qtypes import equivalent

_FAMILIES = """ae bv cdkm_ripple_carry_adder dj draper_qft_adder ghz graphstate qaoa qft
    qftentangled qnn qpeexact qpeinexact randomcircuit vqe_real_amp vqe_su2 vqe_two_local wstate"""
_WIDTHS = (10, 16, 32, 64, 127)
_MOST_CX = 5000  # before routing
_BASIS = ["rz", "sx", "x", "cx"]
_TIMEOUT = 20
_DROPPED = 1e-2  # an `atol` that covers the tiny rotations which levels 2 and 3 drop
_PICKED = re.compile(os.environ.get("PAIRS", ""))
_HAS_PEER = os.environ.get("PEER") != "0"
_QCEC_STATUS = {
    "equivalent": "proved",
    "equivalent_up_to_global_phase": "proved",
    "not_equivalent": "refuted",
}


class Case(NamedTuple):
    label: str
    column: str
    original: QuantumCircuit
    compiled: QuantumCircuit


class _Result(NamedTuple):
    answers: tuple[Measured[str], Measured[str]]  # ours and QCEC's
    are_doubtful: tuple[bool, ...]


def _device(kind: str, width: int) -> CouplingMap:
    """The smallest that fits."""
    if kind == "grid":
        side = math.ceil(math.sqrt(width))
        return CouplingMap.from_grid(side, side)
    devices = map(CouplingMap.from_heavy_hex, itertools.count(3, 2))
    return next(device for device in devices if device.size() >= width)


def _transpiled(
    circuit: QuantumCircuit, level: int, device: CouplingMap | None = None
) -> QuantumCircuit:
    return transpile(
        circuit,
        basis_gates=_BASIS,
        coupling_map=device,
        optimization_level=level,
        seed_transpiler=1,
        qubits_initially_zero=False,
    )


def _bound(circuit: QuantumCircuit) -> QuantumCircuit:
    return circuit.assign_parameters(np.random.default_rng(1).uniform(0, 6, circuit.num_parameters))


def _places(circuit: QuantumCircuit) -> list[int]:
    return [place for place, step in enumerate(circuit.data) if step.name == "cx"]


def _changed(circuit: QuantumCircuit, seed: str) -> QuantumCircuit:
    """A CX at random is dropped or turned round, or has an SX put before it."""
    generator, changed = random.Random(seed), circuit.copy()
    place = generator.choice(_places(circuit))
    step = changed.data.pop(place)
    turned = step.replace(qubits=step.qubits[::-1])
    for each in generator.choice(
        ([], [turned], [step, CircuitInstruction(SXGate(), step.qubits[:1])])
    ):
        changed.data.insert(place, each)
    return changed


def cases() -> Iterator[Case]:
    settings = itertools.cycle(itertools.product(("heavy-hex", "grid"), (1, 2, 3)))
    sizes = itertools.product(enumerate(_FAMILIES.split()), enumerate(_WIDTHS))
    for ((row, family), (place, width)), (device, level) in zip(sizes, settings):
        if not _PICKED.pattern and (row + place) % 3:
            continue
        name = f"{family} {width}, level {level}, {device}"
        columns = map(", ".join, itertools.product(("bound", "unbound"), ("whole", "changed")))
        if not (picked := [each for each in columns if _PICKED.search(f"{name}, {each}")]):
            continue
        seeded = {"seed": 1} if family == "graphstate" else {}
        try:
            made = get_benchmark(
                family, BenchmarkLevel.ALG, width, random_parameters=False, **seeded
            )
        except ValueError:
            continue
        if len(_places(_transpiled(made, 0))) > _MOST_CX:
            continue
        for kind, columns in itertools.groupby(picked, lambda column: column.split(",")[0]):
            if kind == "bound" or made.parameters:
                original = _bound(made) if kind == "bound" else made
                whole = _transpiled(original, level, _device(device, width))
                for column in columns:
                    compiled = whole if column.endswith("whole") else _changed(whole, name)
                    yield Case(f"{name}, {column}", column, original, compiled)


def _ours(first: QuantumCircuit, second: QuantumCircuit, **options: float) -> Measured[str]:
    found = measure(partial(equivalent, first, second, timeout=_TIMEOUT, **options), repeats=1)
    return Measured(found.answer.status, found.seconds)


def _verify(first: QuantumCircuit, second: QuantumCircuit, pipe: Connection) -> None:
    from mqt import qcec

    start = time.perf_counter()
    try:
        name = qcec.verify(first, second, timeout=_TIMEOUT).equivalence.name
    except Exception as error:  # it refuses some circuits
        name = repr(error)
        print(f"QCEC: {name}", file=sys.stderr)
    pipe.send(Measured(_QCEC_STATUS.get(name, "unknown"), time.perf_counter() - start))


def _by_qcec(first: QuantumCircuit, second: QuantumCircuit) -> Measured[str]:
    """In a process of its own, since QCEC does not always stop at its time limit."""
    found = Measured("unknown", _TIMEOUT)
    if _HAS_PEER:
        ours, theirs = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("fork")
        child = context.Process(target=_verify, args=(first, second, theirs))
        child.start()
        if ours.poll(_TIMEOUT + 2):
            found = ours.recv()
        child.kill()
        child.join()
    return found


def _is_explained(case: Case) -> bool:
    """Whether a whole pair differs by dropped rotations, or the measurements hide a change."""
    if case.column.endswith("whole"):
        return _ours(case.original, case.compiled, atol=_DROPPED).answer == "proved"
    bare = [each.copy() for each in (case.original, case.compiled)]
    for each in bare:
        each.data = [step for step in each.data if step.name != "measure"]
    verdicts = _ours(case.original, case.compiled), _ours(*bare)
    return [each.answer for each in verdicts] == ["proved", "refuted"]


def _result(case: Case) -> _Result:
    """A verdict is doubtful if neither the making of the pair nor the other tool bears it out."""
    answers = _ours(case.original, case.compiled), _by_qcec(case.original, case.compiled)
    statuses = [each.answer for each in answers]
    unexpected = "refuted" if case.column.endswith("whole") else "proved"
    is_excused = statuses.count(unexpected) != 1 or _is_explained(case)
    are_doubtful = tuple(status == unexpected and not is_excused for status in statuses)
    told = (
        f"{tool} {each.answer}{' (doubtful)' * is_doubtful} in {each.seconds:.3g} s"
        for tool, each, is_doubtful in zip(("qtypes", "QCEC"), answers, are_doubtful)
    )
    print(f"{case.label}, {case.compiled.size()} gates:", ", ".join(told), file=sys.stderr)
    return _Result(answers, are_doubtful)


def _column(name: str, results: list[_Result]) -> Row:
    """A pair that is not settled counts as the time limit."""
    sides = list(zip(*(each.answers for each in results)))
    settled = [sum(each.answer != "unknown" for each in side) for side in sides]
    doubtful = [sum(side) for side in zip(*(each.are_doubtful for each in results))]
    ours, peer = (
        Measured("", statistics.median(_TIMEOUT if m.answer == "unknown" else m.seconds for m in s))
        for s in sides
    )
    work, note = f"{name}: median of {len(results)} pairs", f"settled: {settled[0]}"
    if not _HAS_PEER:
        return Row(work, ours, note=f"{note}; doubtful: {doubtful[0]}")
    note += f", QCEC {settled[1]}; doubtful: {doubtful[0]}, QCEC {doubtful[1]}"
    met = settled[0] >= settled[1] and not doubtful[0]
    return Row(work, ours, "MQT QCEC", peer, "as many settled, none wrong", met, note)


def _less_a_cx(circuit: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    short = _transpiled(circuit, 2)
    places = _places(short)
    del short.data[places[len(places) // 2]]
    return circuit, short


def _single_pairs() -> Iterator[Row]:
    qft = synth_qft_full(30)
    unbound = efficient_su2(100, reps=4)
    w_state = get_benchmark("wstate", BenchmarkLevel.ALG, 100)
    measured = _bound(real_amplitudes(16, entanglement="full")).measure_all(inplace=False)
    for work, pair, options, status, seconds in (
        ("30-qubit QFT at level 2", (qft, _transpiled(qft, 2)), {"atol": _DROPPED}, "proved", 5),
        ("1,000 angles on 100 qubits", (unbound, _transpiled(unbound, 3)), {}, "proved", 3),
        ("30-qubit ansatz less a CX", _less_a_cx(_bound(efficient_su2(30))), {}, "refuted", 1),
        ("100-qubit W state less a CX", _less_a_cx(w_state), {}, "refuted", 1),
        ("measured 16-qubit ansatz less a CX", _less_a_cx(measured), {}, "refuted", 1),
    ):
        if _PICKED.search(f"{work}, single"):
            ours, peer = _ours(*pair, **options), _by_qcec(*pair) if _HAS_PEER else None
            met = ours.answer == status and ours.seconds < seconds
            note = f"qtypes: {ours.answer}" + (f"; QCEC: {peer.answer}" if peer else "")
            yield Row(work, ours, "MQT QCEC", peer, f"{status} in under {seconds} s", met, note)


def rows() -> Iterator[Row]:
    yield from _single_pairs()
    columns = defaultdict(list)
    for case in cases():
        columns[case.column].append(_result(case))
    yield from itertools.starmap(_column, columns.items())
