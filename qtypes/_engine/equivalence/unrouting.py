"""A program as gates alone, on qubits that stay put.

Measurements are deferred, and a reset takes a fresh qubit. Each run of gates on two wires is
multiplied out, and a swap in it, as routing leaves, only renames the wires.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.dense.stretch import is_true
from qtypes._engine.equivalence.pair import Pair, QuantumChannel
from qtypes._engine.equivalence.registers import IDENTITY, factored
from qtypes._engine.goal import condition_of, unguarded
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.gates import Gate
from qtypes._ir.steps import matrix_gates
from qtypes._ir.trace import Apply, Measure, Reset, qubits_of
from qtypes._math.bits import ONE, bit, support
from qtypes._math.kernel import NOT, MatrixGate, Tensor
from qtypes._support.budget import Budget

_MOST_READ = 4  # outcomes, by one condition
_ROUNDING = 1e-13
_SWAPPED = [0, 2, 1, 3]


class Place(NamedTuple):
    """Where an output or a returned bit ends up."""

    qubit: int
    is_measured: bool


class Unrouted(NamedTuple):
    """With every `Bit` parameter 0. A qubit has the number of the wire on which it starts."""

    gates: list[MatrixGate]  # each has one target, or two and no controls
    places: list[Place | None]  # the outputs, then the returned bits; None if not a plain outcome
    qubits: set[int]
    error: float


def unrouted(pair: Pair, channel: QuantumChannel, budget: Budget) -> Unrouted:
    ends: list[Place | None] = []
    runs = _runs(_deferred(pair, channel, ends), budget)
    names = {wire: wire for gate in runs for wire in gate.wires}
    gates = []
    for matrix, wires, controls in budget.paced(runs, 40):
        qubits = tuple(names[wire] for wire in wires)
        if len(wires) == 2:
            # The less that is in its later operator Schmidt values, the less it entangles.
            both = np.array([matrix, matrix[_SWAPPED]])
            crossed = both.reshape(2, 2, 2, 2, 2).swapaxes(2, 3).reshape(2, 4, 4)
            sizes = np.linalg.svd(crossed, compute_uv=False)[:, 1:].sum(axis=1)
            is_swap = int(sizes[1] < sizes[0] - _ROUNDING)
            matrix = both[is_swap]
            if is_swap:
                names[wires[1]], names[wires[0]] = qubits
            if sizes[is_swap] < _ROUNDING:
                own, other, _ = factored(crossed[is_swap])
                for factor, qubit in zip((own * 2**0.5, other / 2**0.5), qubits):
                    gates.append(MatrixGate(factor.reshape(2, 2), (qubit,)))
                continue
        gates.append(MatrixGate(matrix, qubits, tuple(names[wire] for wire in controls)))
    places = [end and end._replace(qubit=names.get(end.qubit, end.qubit)) for end in ends]
    every = {*names, *pair.inputs, *(place.qubit for place in places if place)}
    return Unrouted(gates, places, every, _ROUNDING * (len(channel.ops) + 4 * len(runs)))


def in_step(side: Unrouted, model: Unrouted) -> Unrouted:
    """With its gates in the order of the model's, which may entangle far less on the way."""
    turns = defaultdict(list)
    for turn, gate in reversed(list(enumerate(model.gates))):
        turns[frozenset(gate.wires)].append(turn)
    reached = dict.fromkeys(side.qubits, 0)
    keys = []
    for gate in side.gates:
        own = turns[frozenset(gate.wires)] if gate.wires[1:] else []
        keys.append(max(own.pop() if own else 0, *(reached[qubit] for qubit in gate.wires)))
        reached.update(dict.fromkeys(gate.wires, keys[-1]))
    return side._replace(
        gates=[side.gates[i] for i in sorted(range(len(keys)), key=keys.__getitem__)]
    )


def _deferred(
    pair: Pair, channel: QuantumChannel, ends: list[Place | None]
) -> Iterator[MatrixGate]:
    """When it is done, `ends` has the wires of the outputs and the returned bits."""
    last = {wire: i for i, op in enumerate(channel) for wire in qubits_of(unguarded(op))}
    fresh = itertools.count(pair.wires)
    current = {wire: wire for wire in (*last, *channel.outputs)}
    records: dict[int, int] = {}  # the wire that holds each outcome
    measured = set()
    for index, op in enumerate(channel):
        action, condition = unguarded(op), condition_of(op)
        wires = tuple([current[wire] for wire in qubits_of(action)])
        if isinstance(op, Reset):
            current[op.qubit] = next(fresh)
        elif isinstance(op, Measure) and op.letters == "Z":
            records[op.bit] = wires[0] if last[op.qubits[0]] == index else next(fresh)
            measured.add(records[op.bit])
            if records[op.bit] != wires[0]:
                yield MatrixGate(NOT, (records[op.bit],), wires)
        elif not isinstance(action, Apply) or not _is_simple(action.gate):
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        elif condition == ONE:
            yield from _small_gates(action, wires, ())
        else:
            read = sorted(support(condition) & records.keys())
            if len(read) > _MOST_READ:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            for values in itertools.product((False, True), repeat=len(read)):
                if is_true(condition, frozenset(itertools.compress(read, values))):
                    flips = [MatrixGate(NOT, (records[b],)) for b, v in zip(read, values) if not v]
                    controls = tuple(records[number] for number in read)
                    yield from (*flips, *_small_gates(action, wires, controls), *flips)
    outcomes = {bit(number): Place(wire, True) for number, wire in records.items()}
    ends += [Place(current[wire], current[wire] in measured) for wire in channel.outputs]
    ends += map(outcomes.get, channel.returned)


def _is_simple(gate: Gate) -> bool:
    return not gate.is_opaque and (gate.targets <= tuning.SMALL_BLOCK or gate.has_few_steps)


def _small_gates(op: Apply, wires: tuple[int, ...], controls: tuple[int, ...]) -> list[MatrixGate]:
    """Without phases on no wire, which outcomes as controls cannot show either."""
    if len(wires) == 2 == op.gate.targets and not controls:
        return [MatrixGate(op.gate.target_matrix, wires)]
    steps = (
        op.gate.matrix_gates(wires)
        if op.gate.targets < 2
        else matrix_gates(step.on(wires) for step in op.gate.steps)
    )
    gates = []
    for matrix, targets, own in steps:
        if own and not targets:
            matrix, targets, own = np.diag([1, matrix[0, 0]]), own[-1:], own[:-1]
        if targets:
            gates.append(MatrixGate(matrix, targets, controls + own))
    return gates


def _runs(gates: Iterable[MatrixGate], budget: Budget) -> list[MatrixGate]:
    runs: list[MatrixGate] = []
    latest: dict[int, int] = {}  # by wire, its last run
    waiting: dict[int, Tensor] = {}  # the product of the one-qubit gates since
    for gate in budget.paced(gates, 15):
        matrix, wires = gate.matrix, gate.wires
        if len(wires) == 1:
            waiting[wires[0]] = matrix @ waiting[wires[0]] if wires[0] in waiting else matrix
            continue
        if len(wires) > 2:
            runs += [MatrixGate(waiting.pop(w), (w,)) for w in wires if w in waiting]
        else:
            if gate.controls:
                matrix = np.eye(4, dtype=np.complex128)
                matrix[2:, 2:] = gate.matrix
            own, other = (waiting.pop(wire, IDENTITY) for wire in wires)
            matrix = matrix @ (own[:, None, :, None] * other[:, None]).reshape(4, 4)
            index = latest.get(wires[0], -1)
            if index == latest.get(wires[1]) and not runs[index].controls:
                earlier = runs[index]
                matrix = matrix if earlier.targets == wires else matrix[_SWAPPED][:, _SWAPPED]
                runs[index] = MatrixGate(matrix @ earlier.matrix, earlier.targets)
                continue
            gate = MatrixGate(matrix, wires)
        latest.update(dict.fromkeys(wires, len(runs)))
        runs.append(gate)
    return runs + [MatrixGate(matrix, (wire,)) for wire, matrix in waiting.items()]
