"""Refuting at any width, by running both programs on a few product inputs.

What differs is always the chance of something that can be seen at the outputs, with measured
qubits read only along Z, so gates that a measurement or a discard hides refute nothing.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.dense.stretch import is_true
from qtypes._engine.dense.tensors import generic
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.registers import IDENTITY, ChainRegister, DenseRegister, Register
from qtypes._engine.equivalence.unrouting import Place, Unrouted, unrouted
from qtypes._engine.goal import Witness
from qtypes._engine.path_sums.algebra import Exhausted
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._math.kernel import HADAMARD, MatrixGate, Tensor
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_Kets: TypeAlias = Mapping[int, Tensor]
_Named: TypeAlias = tuple[str, bool]  # a ket, by its axis and sign
_NewRegister: TypeAlias = Callable[[_Kets], Register]

_ZERO, _ONE, _PLUS, _PLUS_I = ("Z", False), ("Z", True), ("X", False), ("Y", False)
_BASES = {"Z": IDENTITY, "X": HADAMARD, "Y": HADAMARD * [1, 1j]}  # a row for each sign
_NOISE = 1e-9
_LEAST_CHANCE = 1e-6  # of the outcomes on which further places are compared
_UNSEEN = GaveUp(Reason.PAIR_TOO_BIG)


def refute(pair: Pair, budget: Budget, bond: int = 16, wires: int = 16) -> Difference | GaveUp:
    """With bonds up to `bond`, or a dense vector if no more than `wires` are entangled."""
    with suppress(OutOfReach):
        fixed = _fixed_inputs(pair)
        sides = [unrouted(pair, channel, budget) for channel in pair.channels]
        width = max(len({w for g in s.gates if g.wires[1:] for w in g.wires}) for s in sides)
        registers = [partial(ChainRegister, room=bond, budget=budget)] * (width > tuning.NARROW)
        registers += [partial(DenseRegister, room=wires, budget=budget)] * (width <= wires)
        for witness, kets in _inputs(pair, fixed, sides, budget):
            for new in list(registers):
                with suppress(Exhausted):
                    gap = _gap(sides, kets, new) - 3 * sum(side.error for side in sides)
                    if gap > max(pair.atol, _NOISE):
                        return Difference(witness, distance=gap)
                    break
    return _UNSEEN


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
    pair: Pair, fixed: Mapping[int, _Named], sides: Sequence[Unrouted], budget: Budget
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
    for alphabet in ([_ZERO, _ONE], [_ONE]):
        yield product({wire: generator.choice(alphabet) for wire in free}, {})
    # What ends as a basis state shows the most to a measurement, as after a QFT.
    side = min(sides, key=lambda side: len(side.gates))
    ends = {wire: IDENTITY[generator.randrange(2)] for wire in free}
    with suppress(Exhausted):
        new = partial(ChainRegister, room=2, budget=budget)
        before = _after(new, ends, side.qubits, _undone(side.gates, {})).alone
        if before.keys() >= set(free):
            yield product({}, {wire: before[wire] for wire in free})
    yield product({wire: generator.choice([_ZERO, _ONE, _PLUS, _PLUS_I]) for wire in free}, {})
    vectors = generic(2 * len(free)).reshape(-1, 2)
    yield product({}, {wire: each / np.linalg.norm(each) for wire, each in zip(free, vectors)})


def _after(
    new: _NewRegister, kets: _Kets, qubits: Iterable[int], gates: Iterable[MatrixGate]
) -> Register:
    register = new({qubit: kets.get(qubit, IDENTITY[0]) for qubit in qubits})
    for gate in gates:
        register.run(gate)
    return register


def _undone(gates: Sequence[MatrixGate], names: Mapping[int, int]) -> Iterator[MatrixGate]:
    for matrix, *operands in reversed(gates):
        yield MatrixGate(matrix.conj().T, *(tuple(names.get(q, q) for q in o) for o in operands))


def _gap(sides: Sequence[Unrouted], kets: _Kets, new: _NewRegister) -> float:
    """A lower bound on the trace distance between the outputs."""
    places = [(a, b) for a, b in zip(sides[0].places, sides[1].places) if a and b]
    if not any(place.is_measured for both in places for place in both):
        for (own, other), turn in ((sides, 1), (sides[::-1], -1)):
            names = {b.qubit: a.qubit for a, b in (both[::turn] for both in places)}
            if names.keys() >= other.qubits:
                # Undoing a unitary keeps the distance, and brings a difference to single qubits.
                echo = _after(new, kets, own.qubits, [*own.gates, *_undone(other.gates, names)])
                ends = [(Place(a, False), Place(b, False)) for b, a in names.items()]
                return _visible_gap([echo, _after(new, kets, names, ())], ends)
    return _visible_gap([_after(new, kets, side.qubits, side.gates) for side in sides], places)


def _visible_gap(registers: Sequence[Register], places: Sequence[tuple[Place, Place]]) -> float:
    """Compares each place alone, and then each given likely outcomes at those before it."""
    order = {qubit: index for index, qubit in enumerate(registers[0].entangled)}
    places = sorted(set(places), key=lambda both: (order.get(both[0].qubit, -1), both))

    def densities(both: tuple[Place, Place]) -> list[Tensor]:
        return [
            each.density(qubit) * (IDENTITY if is_measured else 1)
            for each, (qubit, is_measured) in zip(registers, both)
        ]

    def shown(own: Tensor, other: Tensor) -> float:
        largest = float(abs(np.linalg.eigvalsh(own - other)).max())
        return largest - 3 * sum(each.error for each in registers)

    gap = max((shown(*densities(both)) for both in places), default=0)
    chances = [1.0, 1.0]
    for both in places:
        own, other = densities(both)
        gap = max(gap, shown(chances[0] * own, chances[1] * other))
        value = int(own[1, 1].real > own[0, 0].real)
        odds = [float(each[value, value].real) for each in (own, other)]
        chances = [a * b for a, b in zip(chances, odds)]
        if min(chances) < _LEAST_CHANCE:
            break
        for register, place, chance in zip(registers, both, odds):
            register.project(place.qubit, value, chance)
    return gap
