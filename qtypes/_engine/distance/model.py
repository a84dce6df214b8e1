"""The error model: which detectors and observables each fault flips."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple, TypeAlias

from qtypes._engine.detectors import DetectorFindings, DetectorSweep
from qtypes._ir.noise import error_mask, error_width, fault_locations
from qtypes._ir.structure import Node, Noise, with_noise
from qtypes._ir.trace import If, Measure, Trace
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

# Detectors are numbered from 0 up, and observables from -1 down.
Effect: TypeAlias = frozenset[int]
NO_EFFECT: Effect = frozenset()


class FaultLocation(NamedTuple):
    noise: Noise
    # The effects of X and of Z on each qubit, and then of a flip of its bit, if it has one.
    generators: tuple[Effect, ...]
    # For each error, a mask of generators; None if every product of them is an error.
    errors: tuple[int, ...] | None
    is_conditional: bool = False


def product(generators: Sequence[Effect], mask: int) -> Effect:
    return reduce(xor, [generators[place] for place in ones(mask)], NO_EFFECT)


def error_masks(noise: Noise) -> tuple[int, ...] | None:
    if noise.errors is None:
        return None
    masks = tuple(map(error_mask, noise.errors))
    return None if len(set(masks) - {0}) + 1 == 1 << error_width(noise) else masks


class ModelSweep(DetectorSweep):
    """A fault flips the detectors that it anticommutes with as they are carried past it."""

    def __init__(self, trace: Trace, budget: Budget) -> None:
        super().__init__(trace, budget)
        self._locations: list[FaultLocation] = []  # last first
        self._effects: dict[int, Effect] = {}  # by lanes, until any is used again
        self._flips: dict[int, Effect] = {}  # by the bit of a measurement
        self._channels: dict[tuple[int, int], tuple[int, ...] | None] = {}

    def model(self) -> tuple[list[FaultLocation], DetectorFindings]:
        """The locations mean something only if no detector was stopped."""
        self._carry_back(with_noise(self._trace.ops))
        self.run(())
        return self._locations[::-1], self.findings()

    def meet(self, op: Node) -> None:
        if isinstance(op, Noise):
            self._locate(op, False)
            return
        if isinstance(op, Measure):
            self._flips[op.bit] = self._effect(self._awaited.get(op.bit, 0))
        elif isinstance(op, If):  # which holds only Pauli gates, or else is refused
            for noise in reversed(list(fault_locations([op]))):
                self._locate(noise, True)
        super().meet(op)

    def _locate(self, noise: Noise, is_conditional: bool) -> None:
        generators: list[Effect] = []
        for wire in noise.qubits:
            generators += self._effect(self.zs[wire]), self._effect(self.xs[wire])
        if noise.bit is not None and noise.is_herald:
            generators.append(self._effect(self._awaited.pop(noise.bit, 0)))
        elif noise.bit is not None:
            generators.append(self._flips.pop(noise.bit, NO_EFFECT))
        if (key := (id(noise.errors), len(generators))) not in self._channels:
            self._channels[key] = error_masks(noise)
        errors = self._channels[key]
        self._locations.append(FaultLocation(noise, tuple(generators), errors, is_conditional))

    def _effect(self, lanes: int) -> Effect:
        if (effect := self._effects.get(lanes)) is None:
            effect = self._effects[lanes] = frozenset(self._numbers(lanes))
        return effect

    def _numbers(self, lanes: int) -> Iterator[int]:
        for lane in ones(lanes):
            owner = self._owners[lane]
            yield owner.order if owner.detector.is_observable else ~owner.order

    def _find_free_lanes(self) -> None:
        super()._find_free_lanes()
        self._effects.clear()


def code_model(stabilizers: Sequence[Pauli], width: int, budget: Budget) -> list[FaultLocation]:
    """Any Pauli on each qubit. The observables are a basis of the logical operators."""

    def flipped(paulis: Sequence[Pauli]) -> list[list[int]]:
        """By X on each qubit, and then by Z on each."""
        columns: list[list[int]] = [[] for _ in range(2 * width)]
        for number, (x, z) in enumerate(budget.paced(paulis, 10)):
            for column in ones(z | x << width):
                columns[column].append(number)
        return columns

    syndromes, known, logicals = Span(2 * width), Span(), []
    for x, z in budget.paced(stabilizers, width):
        known.add(x | z << width)
    for column, numbers in enumerate(budget.paced(flipped(stabilizers), width)):
        unseen = syndromes.add(mask_of(numbers) << 2 * width | 1 << column)
        if unseen and known.add(unseen) is None:
            logicals.append(Pauli(unseen & (1 << width) - 1, unseen >> width))
    pairs = zip(flipped(stabilizers), flipped(logicals))
    effects = [frozenset((*lit, *(~number for number in wrong))) for lit, wrong in pairs]
    return [
        FaultLocation(Noise((wire,), None, NOWHERE), tuple(effects[wire::width]), None)
        for wire in range(width)
    ]
