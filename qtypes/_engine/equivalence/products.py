"""Refuting at any width, by running both programs on a few product inputs.

What differs is always the chance of something that can be seen at the outputs, with measured
qubits read only along Z, so gates that a measurement or a discard hides refute nothing.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.dense.stretch import is_true
from qtypes._engine.dense.tensors import generic
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.registers import IDENTITY, ChainRegister, DenseRegister, Register
from qtypes._engine.equivalence.unrouting import Place, Unrouted, in_step, unrouted
from qtypes._engine.goal import Witness
from qtypes._engine.path_sums.algebra import Exhausted
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._math.kernel import HADAMARD, MatrixGate, Tensor
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget, OutOfTime

_Kets: TypeAlias = Mapping[int, Tensor]
_Named: TypeAlias = tuple[str, bool]  # a ket, by its axis and sign
_NewRegister: TypeAlias = Callable[[_Kets], Register]

_ZERO, _ONE, _PLUS, _PLUS_I = ("Z", False), ("Z", True), ("X", False), ("Y", False)
_BASES = {"Z": IDENTITY, "X": HADAMARD, "Y": HADAMARD * [1, 1j]}  # a row for each sign
_BETWEEN = np.array([1, np.exp(1j)]) / 2**0.5  # a slight turn about X or Y tips it
_NOISE = 1e-9
_PLAIN = 0.01  # a trace distance
_BRIEFLY = 30_000  # work
_LEAST_CHANCE = 1e-6  # of the outcomes on which further places are compared
_UNSEEN = GaveUp(Reason.PAIR_TOO_BIG)


def refute(pair: Pair, budget: Budget, bond: int = 32, wires: int = 16) -> Difference | GaveUp:
    """With bonds up to `bond`, or a dense vector if no more than `wires` are entangled."""
    best: Difference | None = None
    began = budget.spent
    trials = _trials(pair, budget, bond, wires)
    with suppress(OutOfReach):
        best = next((each for each in trials if each.distance > max(pair.atol, _NOISE)), None)
    if best is None:
        return _UNSEEN
    # A slight difference may be that of rounded angles, and hide a plain one.
    for enough, work in ((_PLAIN, 2 * (budget.spent - began)), (tuning.WORTH_BOUNDING, _BRIEFLY)):
        with suppress(OutOfTime), budget.share(work):
            while best.distance < enough and (found := next(trials, None)):
                best = max(best, found, key=lambda each: each.distance)
    return best


def _trials(pair: Pair, budget: Budget, bond: int, wires: int) -> Iterator[Difference]:
    """Each with a lower bound on the distance, which may be negative."""
    fixed = _fixed_inputs(pair)
    sides = sorted((unrouted(pair, c, budget) for c in pair.channels), key=lambda s: len(s.gates))
    width = max(len({w for g in side.gates if g.wires[1:] for w in g.wires}) for side in sides)
    registers: list[_NewRegister] = []
    if width > min(wires, tuning.NARROW):
        registers.append(partial(ChainRegister, room=bond, budget=budget))
    if width <= wires:
        registers.append(partial(DenseRegister, room=wires, budget=budget))
    compared = _as_miter(sides[0], in_step(sides[1], sides[0]))
    for witness, kets in _inputs(pair, fixed, sides[0], budget):
        for new in registers:
            with suppress(Exhausted):
                yield from (Difference(witness, distance=gap) for gap in _gaps(compared, kets, new))
                break


def _fixed_inputs(pair: Pair) -> dict[int, _Named]:
    """The axis and sign of each input that the given type fixes, with its variables all 0."""
    fixed: dict[int, _Named] = {}
    for eigen in pair.start.eigens:
        letters = eigen.operator.letters() if isinstance(eigen.operator, Pauli) else []
        if len(letters) != 1 or letters[0][0] in fixed:
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        fixed[letters[0][0]] = letters[0][1], is_true(eigen.sign, frozenset())
    if not is_true(pair.start.admits, frozenset()):
        raise OutOfReach(Reason.PAIR_TOO_BIG)
    return fixed


def _inputs(
    pair: Pair, fixed: Mapping[int, _Named], side: Unrouted, budget: Budget
) -> Iterator[tuple[Witness, _Kets]]:
    """Basis states come first, as they entangle least."""
    free = [wire for wire in pair.inputs if wire not in fixed]

    def product(named: Mapping[int, _Named], vectors: _Kets) -> tuple[Witness, _Kets]:
        named = {**named, **fixed}
        paulis = [(Pauli.of(axis, (wire,)), sign) for wire, (axis, sign) in named.items()]
        kets = {wire: _BASES[axis][int(sign)] for wire, (axis, sign) in named.items()}
        witness = Witness({}, paulis, [((wire,), vector) for wire, vector in vectors.items()])
        return witness, {**kets, **vectors}

    yield product(dict.fromkeys(free, _ZERO), {})
    if not free:
        return
    generator = random.Random(0)
    # What ends as a basis state shows the most to a measurement, as after a QFT. A slight
    # difference shows more on a qubit that ends in between, and a late one entangles least.
    latest = next((gate.wires for gate in reversed(side.gates) if gate.wires[1:]), ())
    for between in ({}, *({qubit: _BETWEEN} for qubit in latest)):
        ends = {wire: IDENTITY[generator.randrange(2)] for wire in free} | between
        before = ChainRegister({q: ends.get(q, IDENTITY[0]) for q in side.qubits}, 1, budget)
        with suppress(Exhausted):
            for gate in _undone(side.gates, {}):
                before.run(gate)
            if before.alone.keys() >= set(free):
                yield product({}, {wire: before.alone[wire] for wire in free})
    for alphabet in ([_ZERO, _ONE], [_ZERO, _ONE, _PLUS, _PLUS_I], [_ONE]):
        yield product({wire: generator.choice(alphabet) for wire in free}, {})
    vectors = generic(2 * len(free)).reshape(-1, 2)
    yield product({}, {wire: each / np.linalg.norm(each) for wire, each in zip(free, vectors)})


def _undone(gates: Sequence[MatrixGate], names: Mapping[int, int]) -> Iterator[MatrixGate]:
    for matrix, *operands in reversed(gates):
        yield MatrixGate(matrix.conj().T, *(tuple(names.get(q, q) for q in o) for o in operands))


class _LazyRun:
    """Runs only the light cones of the qubits that are looked at."""

    def __init__(self, side: Unrouted, kets: _Kets, new: _NewRegister) -> None:
        self.register = new({qubit: kets.get(qubit, IDENTITY[0]) for qubit in side.qubits})
        self._gates = side.gates
        self.last: dict[int, int] = {}  # by qubit, its last gate
        self._waiting: dict[int, list[int]] = {}  # the gates not yet run, and those just before
        for index, gate in enumerate(side.gates):
            self._waiting[index] = [self.last[qubit] for qubit in gate.wires if qubit in self.last]
            self.last.update(dict.fromkeys(gate.wires, index))

    def density(self, place: Place) -> Tensor:
        cone, pending = [], [self.last.get(place.qubit, -1)]
        while pending:
            if (index := pending.pop()) in self._waiting:
                cone.append(index)
                pending += self._waiting.pop(index)
        for index in sorted(cone):
            self.register.run(self._gates[index])
        return self.register.density(place.qubit) * (IDENTITY if place.is_measured else 1)


def _as_miter(own: Unrouted, other: Unrouted) -> tuple[Unrouted, Unrouted]:
    """If one is unitary, both with that one undone after them.

    That keeps their distance, and brings any difference to single qubits.
    """
    for first, second in ((own, other), (other, own)):
        places = [(a, b) for a, b in zip(first.places, second.places) if a and b]
        names = {b.qubit: a.qubit for a, b in places}
        if names.keys() >= second.qubits and not any(p.is_measured for ps in places for p in ps):
            gates = [*first.gates, *_undone(second.gates, names)]
            return first._replace(gates=gates), second._replace(gates=[])
    return own, other


def _gaps(sides: Sequence[Unrouted], kets: _Kets, new: _NewRegister) -> Iterator[float]:
    """Lower bounds on the trace distance between the outputs.

    Each place is compared alone, and then again given likely outcomes at the places before it.
    """
    runs = [_LazyRun(side, kets, new) for side in sides]
    places = sorted(
        {(a, b) for a, b in zip(sides[0].places, sides[1].places) if a and b},
        key=lambda both: ([run.last.get(place.qubit, -1) for run, place in zip(runs, both)], both),
    )

    def gap(own: Tensor, other: Tensor) -> float:
        error = sum(side.error + run.register.error for side, run in zip(sides, runs))
        return float(abs(np.linalg.eigvalsh(own - other)).max()) - 2 * error

    for both in places:
        yield gap(*map(_LazyRun.density, runs, both))
    chances = [1.0, 1.0]
    for both in places:
        own, other = map(_LazyRun.density, runs, both)
        yield gap(chances[0] * own, chances[1] * other)
        value = int(own[1, 1].real > own[0, 0].real)
        odds = [float(each[value, value].real) for each in (own, other)]
        chances = [a * b for a, b in zip(chances, odds)]
        if min(chances) < _LEAST_CHANCE:
            return
        for run, place, chance in zip(runs, both, odds):
            run.register.project(place.qubit, value, chance)
