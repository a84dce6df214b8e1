"""Applying gates to runs: on bits where that will do, and several in one pass on big tensors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import Flags, Tensor, act, in_front
from qtypes._ir import gates
from qtypes._ir.steps import unit
from qtypes._ir.trace import Apply

_WIDEST_MATRIX = 6
_WIDEST_FUSED = 5
_WORTH_FUSING = 2**13
_NEGLIGIBLE = 4e-16  # what rounding leaves of an entry that is 0


class Action(NamedTuple):
    """`matrix` on `targets`, where all of `controls` are 1."""

    matrix: Tensor
    controls: tuple[int, ...]
    targets: tuple[int, ...]

    @property
    def wires(self) -> tuple[int, ...]:
        return self.controls + self.targets


def actions(op: Apply) -> Iterator[Action]:
    gate = op.gate
    if gate.targets <= _WIDEST_MATRIX or gate.origin == "matrix":
        yield Action(gate.target_matrix, op.qubits[: gate.controls], op.qubits[gate.controls :])
        return
    for step in gate.steps:
        wires = step.on(op.qubits).qubits
        if step.kind == "phase":
            yield Action(np.array([[unit(step.angle)]]), wires, ())
        else:
            core = gates.H if step.kind == "h" else gates.X
            yield Action(core.target_matrix, wires[:-1], wires[-1:])


def apply(runs: Runs, action: Action, rows: Flags | None = None) -> None:
    """In the given rows, or in all."""
    matrix, controls, targets = action
    for wire in controls:
        if wire not in runs.parties:
            rows = runs.basis_value(wire) if rows is None else rows & runs.basis_value(wire)
    if rows is not None and not rows.any():
        return
    controls = tuple(wire for wire in controls if wire in runs.parties)
    if not controls and not any(wire in runs.parties for wire in targets):
        is_entry = abs(matrix) > _NEGLIGIBLE
        if np.count_nonzero(is_entry) == len(matrix):
            _permute(runs, is_entry.argmax(axis=0), targets, rows)
            return
    axes = runs.axes(controls + targets)
    if rows is None or rows.all():
        act(matrix, runs.tensor, axes, len(controls))
    else:
        chosen = runs.tensor[rows]
        act(matrix, chosen, axes, len(controls))
        runs.tensor[rows] = chosen


def _permute(
    runs: Runs, images: Sequence[int], targets: tuple[int, ...], rows: Flags | None
) -> None:
    """The phase is that of a whole run, so it does not matter."""
    index = np.zeros(len(runs), dtype=np.intp)
    for wire in targets:
        index = 2 * index + runs.basis_value(wire)
    moved = np.take(images, index)
    index = moved if rows is None else np.where(rows, moved, index)
    for place, wire in enumerate(reversed(targets)):
        runs.settled[wire] = (index >> place & 1).astype(np.bool_)


class Fuser:
    """Holds gates back, in groups on disjoint wires, and applies each group as one matrix."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._groups: list[tuple[set[int], list[Action]]] = []

    def add(self, action: Action) -> None:
        runs = self._runs
        if runs.tensor.size < _WORTH_FUSING:
            apply(runs, action)
            return
        wires = set(action.wires)
        can_wait = len(wires) <= _WIDEST_FUSED and wires.issubset(runs.parties)
        met = [group for group in self._groups if group[0] & wires]
        self._groups = [group for group in self._groups if not group[0] & wires]
        held: list[Action] = []
        for group_wires, group in sorted(met, key=lambda group: len(group[0])):
            if can_wait and len(wires | group_wires) <= _WIDEST_FUSED:
                wires |= group_wires
                held += group
            else:
                self._apply(group_wires, group)
        if can_wait:
            self._groups.append((wires, [*held, action]))
        else:
            apply(runs, action)

    def flush_one(self) -> bool:
        """Applies some of what is held back, and says whether there was any."""
        if not self._groups:
            return False
        self._apply(*self._groups.pop())
        return True

    def _apply(self, group_wires: set[int], group: list[Action]) -> None:
        for other in [*self._groups]:
            if len(group_wires | other[0]) <= _WIDEST_FUSED:
                self._groups.remove(other)
                group_wires, group = group_wires | other[0], group + other[1]
        runs = self._runs
        wires = [wire for wire in runs.parties if wire in group_wires]
        matrix = np.eye(2 ** len(wires), dtype=np.complex128)
        for action in group:
            axes = [wires.index(wire) for wire in action.wires]
            act(action.matrix, matrix.reshape(*[2] * len(wires), -1), axes, len(action.controls))
        # Leaving the wires in front saves a pass.
        moved = in_front(runs.tensor, (0, *runs.axes(wires)))
        runs.tensor = (matrix @ moved.reshape(len(runs), len(matrix), -1)).reshape(moved.shape)
        runs.parties = wires + [party for party in runs.parties if party not in group_wires]
