"""What a small program makes of some input vectors, as a mixed state for each returned value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from qtypes._checker.equivalence.pair import Channel
from qtypes._engine.dense.gates import actions
from qtypes._engine.dense.tensors import (
    Tensor,
    act,
    as_matrix,
    narrowed,
    weight,
    word_times,
)
from qtypes._engine.goal import Action, condition_of, unguarded
from qtypes._ir.bits import BitExpr, evaluate, support
from qtypes._ir.budget import Budget
from qtypes._ir.trace import Apply, Measure, qubits_of

# By returned bits, a matrix A with a row for each output and input vector. The state is A A†.
Outcome: TypeAlias = dict[tuple[bool, ...], Tensor]

_IMPOSSIBLE = 1e-28  # a weight that only rounding gives
_OVERHEAD_OF_A_BRANCH = 2**10  # in amplitudes


class TooBig(Exception):
    pass


class Simulation:
    """Each branch has an axis for each live wire, one for the input vectors, and one for the rest.

    A wire is live from its first operation to its last, and branches merge once nothing reads the
    outcomes that tell them apart.
    """

    def __init__(self, channel: Channel, limit: int, budget: Budget) -> None:
        self._channel, self._limit, self._budget = channel, limit, budget
        self._last_use: dict[int, int] = {}
        self._last_read: dict[int, int] = {}
        for index, op in enumerate(channel.ops):
            self._last_use.update(dict.fromkeys(qubits_of(unguarded(op)), index))
            self._last_read.update(dict.fromkeys(support(condition_of(op)), index))
        self._last_use.update(dict.fromkeys(channel.outputs, len(channel.ops)))
        self._last_read.update(dict.fromkeys(support(*channel.returned), len(channel.ops)))
        self._live: list[int] = []
        self._branches: list[tuple[frozenset[int], Tensor]] = []  # with the bits that are 1

    def run(self, inputs: Sequence[int], columns: Tensor, bits: Mapping[int, bool]) -> Outcome:
        self._live = list(inputs)
        tensor = columns.astype(np.complex128).reshape(*[2] * len(inputs), -1, 1)
        self._branches = [(frozenset(number for number, value in bits.items() if value), tensor)]
        for index, op in enumerate(self._channel.ops):
            self._budget.tick()
            self._bring_in(qubits_of(unguarded(op)))
            self._branches = [new for old in self._branches for new in self._step(op, *old)]
            ended = [wire for wire in self._live if self._last_use.get(wire, -1) <= index]
            if ended or not isinstance(op, Apply):
                self._tidy(ended, index)
        self._bring_in(self._channel.outputs)
        axes = [*map(self._live.index, self._channel.outputs), len(self._live)]
        parts: dict[tuple[bool, ...], list[Tensor]] = {}
        for true_bits, tensor in self._branches:
            key = tuple(_is_true(expr, true_bits) for expr in self._channel.returned)
            parts.setdefault(key, []).append(as_matrix(tensor, axes))
        return {key: np.hstack(matrices) for key, matrices in parts.items()}

    def _require_room(self, factor: int) -> None:
        size = sum(tensor.size + _OVERHEAD_OF_A_BRANCH for _, tensor in self._branches)
        if size * factor > self._limit:
            raise TooBig

    def _bring_in(self, wires: Sequence[int]) -> None:
        for wire in wires:
            if wire not in self._live:
                self._require_room(2)
                self._live.insert(0, wire)
                self._branches = [(b, np.stack((t, np.zeros_like(t)))) for b, t in self._branches]

    def _step(
        self, action: Action, true_bits: frozenset[int], tensor: Tensor
    ) -> list[tuple[frozenset[int], Tensor]]:
        op, axis_of = unguarded(action), self._live.index
        if op is not action and not _is_true(condition_of(action), true_bits):
            return [(true_bits, tensor)]
        if isinstance(op, Apply):
            for matrix, controls, targets in actions(op):
                act(matrix, tensor, [axis_of(wire) for wire in controls + targets], len(controls))
            return [(true_bits, tensor)]
        if isinstance(op, Measure):
            image = word_times(list(zip(map(axis_of, op.qubits), op.letters)), tensor)
            return [(true_bits, (tensor + image) / 2), (true_bits | {op.bit}, (tensor - image) / 2)]
        halves = np.moveaxis(tensor, axis_of(op.qubit), 0)
        return [(true_bits, np.stack((h, np.zeros_like(h)), axis_of(op.qubit))) for h in halves]

    def _tidy(self, ended: list[int], index: int) -> None:
        axes = [axis for axis, wire in enumerate(self._live) if wire not in ended]
        axes.append(len(self._live))
        shape = [self._branches[0][1].shape[axis] for axis in axes]
        self._live = [wire for wire in self._live if wire not in ended]
        alike: dict[frozenset[int], list[Tensor]] = {}
        for true_bits, tensor in self._branches:
            if weight(tensor) > _IMPOSSIBLE:
                read = frozenset(b for b in true_bits if self._last_read.get(b, -1) > index)
                alike.setdefault(read, []).append(as_matrix(tensor, axes))
        self._branches = []
        for read, matrices in alike.items():
            self._budget.tick()
            matrix = np.hstack(matrices)
            matrix = narrowed(matrix[:, np.square(abs(matrix)).sum(axis=0) > _IMPOSSIBLE / 2**20])
            self._branches.append((read, np.ascontiguousarray(matrix).reshape(*shape, -1)))
        self._require_room(1)


def _is_true(expr: BitExpr, true_bits: frozenset[int]) -> bool:
    return evaluate(expr, true_bits.__contains__, True)


def gaps(own: Outcome, other: Outcome, budget: Budget) -> list[Tensor]:
    """For each returned value, a matrix C such that C C† is the difference's absolute value."""
    found = []
    for key in own.keys() | other.keys():
        budget.tick()
        if key not in own or key not in other:
            found.append(own[key] if key in own else other[key])
            continue
        basis, triangle = np.linalg.qr(np.hstack((own[key], other[key])))
        signs = np.repeat((1, -1), (own[key].shape[1], other[key].shape[1]))
        values, vectors = np.linalg.eigh((triangle * signs) @ triangle.conj().T)
        found.append(basis @ (vectors * np.sqrt(abs(values))))
    return found


def distance(own: Outcome, other: Outcome, budget: Budget) -> float:
    """The trace distance."""
    return sum(map(weight, gaps(own, other, budget))) / 2
