"""Carrying runs through a goal's operations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from typing_extensions import assert_never

from qtypes._engine.dense.factors import finest_product, split_off
from qtypes._engine.dense.runs import HIDDEN, REFERENCE, Runs, most_qubits
from qtypes._engine.dense.tensors import Blocks, Flags, Reals, by_row, weight, weights
from qtypes._engine.goal import Claim, GoalOp, Guarded, unguarded
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.gates import SWAP
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.fusion import fused
from qtypes._math.kernel import MatrixGate, apply_matrix, in_front, work_of_product
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

BATCH = 2**18  # amplitudes; rows past this wait their turn
_NEGLIGIBLE = 1e-26  # of a run's weight

_WORTH_FUSING = 2**13  # amplitudes
_ROUNDED_ZERO = 4e-16  # what rounding leaves of an entry that is 0


class DenseSimulation:
    """`keeps_hidden` asks that hidden qubits stay apart as long as they can, for `Split`."""

    most_amplitudes = 2**31  # over all runs
    merges_from = 2**20  # amplitudes in one run

    def __init__(self, ops: Sequence[GoalOp], budget: Budget, keeps_hidden: bool) -> None:
        self._ops = ops
        self._budget = budget
        self._keeps_hidden = keeps_hidden
        self._amplitudes = 0
        self.dropped: Reals = np.zeros(0)  # for each case of the last walk, the weight left out
        self.has_merged = False  # whether inputs have been mixed up with hidden qubits
        self.reached = 0  # the number of operations that came before one that was too big

    def walk(self, start: Runs) -> Iterator[tuple[Claim, Runs]]:
        """Each claim, with some of the runs that reach it; they are good until the next."""
        self.dropped = np.zeros(len(start))
        pending = [(0, start)]
        while pending:
            position, runs = pending.pop()
            queue = _GateQueue(self._budget)
            while position < len(self._ops) and len(runs):
                self._budget.tick()
                op = self._ops[position]
                if runs.row_size > self.most_amplitudes:
                    raise OutOfReach(Reason.STATE_TOO_BIG)
                is_plain = isinstance(op, Apply)
                is_overfull = runs.tensor.size > BATCH and len(runs) > 1
                if is_overfull or not is_plain:
                    queue.flush(runs)
                if is_overfull:
                    half = len(runs) // 2
                    pending.append((position, runs.take(slice(half, None))))
                    runs = runs.take(slice(half))
                    continue
                self.reached = position
                position += 1
                if isinstance(op, Claim):
                    yield op, runs
                    continue
                inner = unguarded(op)
                rows = runs.value(op.condition) if isinstance(op, Guarded) else None
                try:
                    if isinstance(inner, Apply):
                        self._apply(inner, runs, rows, queue)
                    elif isinstance(inner, Reset):
                        self._reset(inner, runs, rows)
                    elif isinstance(inner, Measure):
                        runs = self._measure(inner, runs, rows)
                    else:
                        assert_never(inner)
                except OutOfReach as error:
                    raise OutOfReach(error.why.reason, error.why.subject, inner.site) from None
            self._amplitudes += runs.tensor.size
            if self._amplitudes > self.most_amplitudes:
                self.reached = 0
                raise OutOfReach(Reason.TOO_MANY_RUNS)

    def _apply(self, op: Apply, runs: Runs, rows: Flags | None, queue: _GateQueue) -> None:
        if op.gate.is_opaque:
            raise OutOfReach(Reason.OPAQUE, op.gate.name)
        for gate in op.gate.matrix_gates(op.qubits):
            self._budget.tick(work=10)
            if rows is None:
                queue.add(runs, gate)
            else:
                _apply_gate(runs, gate, self._budget, rows)

    def _measure(self, op: Measure, runs: Runs, rows: Flags | None) -> Runs:
        self._budget.tick(work=50 + 3 * work_of_product(runs.tensor.size))
        count = len(runs)
        happens = np.ones(count, dtype=np.bool_) if rows is None else rows
        is_diagonal = not op.letters.strip("Z")
        if not happens.any() or (is_diagonal and set(op.qubits).isdisjoint(runs.parties)):
            outcome = np.logical_xor.reduce([runs.basis_value(wire) for wire in op.qubits])
            runs.bits[op.bit] = happens & outcome
            return runs
        settles = op.letters == "Z" and bool(happens.all())
        if settles:
            halves = in_front(runs.tensor, (0, *runs.axes(op.qubits)))
            runs.parties.remove(op.qubits[0])
        else:
            minus = runs.eigenpart(Pauli.of(op.letters, op.qubits), happens)
            minus *= by_row(happens, minus)
            halves = np.stack((runs.tensor - minus, minus), axis=1)
        children = halves.reshape(2 * count, *halves.shape[2:])
        chances = weights(children)
        occurs = chances > _NEGLIGIBLE * np.repeat(chances[::2] + chances[1::2], 2)
        np.add.at(self.dropped, np.repeat(runs.cases, 2)[~occurs], chances[~occurs])
        kept = np.flatnonzero(occurs)
        runs = runs.take(kept // 2, children if occurs.all() else children[kept])
        runs.bits[op.bit] = (kept % 2).astype(np.bool_)
        if settles:
            runs.settled[op.qubits[0]] = runs.bits[op.bit]
        return runs

    def _reset(self, op: Reset, runs: Runs, rows: Flags | None) -> None:
        wire = op.qubit
        if wire not in runs.parties:
            stays = np.zeros(len(runs), dtype=np.bool_) if rows is None else ~rows
            runs.settled[wire] = runs.basis_value(wire) & stays
            return
        if rows is not None and not rows.all():
            if not rows.any():
                return
            spare = 1 + max([*runs.parties, *runs.settled])
            (swap,) = SWAP.matrix_gates((wire, spare))
            _apply_gate(runs, swap, self._budget, rows)
            wire = spare
        self._budget.tick(work=50 + 4 * work_of_product(runs.tensor.size))
        (axis,) = runs.axes([wire])
        _, rest, leftover = split_off(runs.tensor, [axis])
        lost = weights(leftover)
        if (lost <= _NEGLIGIBLE * weights(rest)).all():
            self._drop(runs, lost)
            runs.tensor = rest
            del runs.parties[axis - 1]
        else:
            runs.parties[axis - 1] = HIDDEN
            self._shrink(runs)

    def _shrink(self, runs: Runs) -> None:
        """Keeps any number of resets within reach, at some cost in what can be told."""
        hidden = math.prod(runs.tensor.shape[axis] for axis in runs.axes_of(HIDDEN))
        visible = runs.row_size // hidden
        if hidden > 2 * visible and (runs.is_merged or not self._keeps_hidden):
            self._merge(runs, with_references=False)
        live = visible // runs.free_dimension
        limit = min(self.merges_from, 2 ** (most_qubits() - 2))
        if runs.row_size >= limit and runs.row_size > live**2:
            self.has_merged = True
            self._merge(runs, with_references=True)

    def _merge(self, runs: Runs, with_references: bool) -> None:
        """Hidden qubits in different factors of the state stay apart, if that can matter."""
        factors: Blocks = []
        size = math.sqrt(weight(runs.tensor))
        if self._keeps_hidden and len(runs) == 1:
            factors, _ = finest_product(runs.tensor[0], size * _NEGLIGIBLE**0.5, self._budget)
        if len(factors) < 2:
            runs.merge_hidden(with_references)
            return
        product, parties = np.full(1, size, dtype=np.complex128), []
        for factor in factors:
            self._budget.tick(work=50 + 4 * work_of_product(runs.tensor.size))
            axes = [axis + 1 for axis in factor]
            vector, _, leftover = split_off(runs.tensor, axes)
            self._drop(runs, weights(leftover))
            part = runs.take(slice(1), vector.reshape(1, *(runs.tensor.shape[a] for a in axes)))
            part.parties = [runs.parties[axis] for axis in factor]
            if HIDDEN in part.parties or REFERENCE in part.parties:
                part.merge_hidden(with_references)
            product = np.multiply.outer(product, part.tensor[0])
            parties += part.parties
        runs.tensor, runs.parties, runs.is_merged = product, parties, True

    def _drop(self, runs: Runs, lost: Reals) -> None:
        """Amplitudes add up here, since the parts left out need not be orthogonal."""
        by_case = np.bincount(runs.cases, lost, len(self.dropped))
        self.dropped = (np.sqrt(self.dropped) + np.sqrt(by_case)) ** 2


def _apply_gate(runs: Runs, gate: MatrixGate, budget: Budget, rows: Flags | None = None) -> None:
    """In the given rows, or in all. Wires in basis states stay plain bits where they can."""
    matrix, targets, controls = gate
    for wire in controls:
        if wire not in runs.parties:
            rows = runs.basis_value(wire) if rows is None else rows & runs.basis_value(wire)
    if rows is not None and not rows.any():
        return
    controls = tuple(wire for wire in controls if wire in runs.parties)
    if not controls and not any(wire in runs.parties for wire in targets):
        is_entry = abs(matrix) > _ROUNDED_ZERO
        if np.count_nonzero(is_entry) == len(matrix):
            _permute(runs, is_entry.argmax(axis=0), targets, rows)
            return
    axes = runs.axes(controls + targets)
    budget.tick(work=work_of_product(runs.tensor.size >> len(controls), len(matrix)))
    if rows is None or rows.all():
        apply_matrix(runs.tensor, matrix, axes[len(controls) :], axes[: len(controls)])
    else:
        chosen = runs.tensor[rows]
        apply_matrix(chosen, matrix, axes[len(controls) :], axes[: len(controls)])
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


class _GateQueue:
    """Holds back the gates for a large tensor, so that they can be fused."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._gates: list[MatrixGate] = []
        self._wires: set[int] = set()

    def add(self, runs: Runs, gate: MatrixGate) -> None:
        if runs.tensor.size >= _WORTH_FUSING and set(gate.wires).issubset(runs.parties):
            self._gates.append(gate)
            self._wires.update(gate.wires)
            return
        if not self._wires.isdisjoint(gate.wires):
            self.flush(runs)
        _apply_gate(runs, gate, self._budget)

    def flush(self, runs: Runs) -> None:
        if self._gates:
            for gate in fused(self._gates, self._budget):
                _apply_gate(runs, gate, self._budget)
            self._gates, self._wires = [], set()
