"""Applies moves to a dense vector, in place. Bit i of an index is qubit i."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from qtypes._backend.moves import Action, Move, X
from qtypes._ir.steps import Matrix

# Pieces of this many qubits are copied, multiplied and put back without leaving the cache.
_PIECE_QUBITS = 14
# BLAS starts threads for larger products, which stall whenever another process has a core.
_LARGEST_PRODUCT = 2**15


def apply(vector: Matrix, move: Move) -> None:
    action, targets, controls = move
    width = vector.size.bit_length() - 1
    others = [q for q in reversed(range(width)) if q not in targets and q not in controls]
    inside = min(len(others), max(_PIECE_QUBITS - len(targets), 4))
    outer, inner = others[: len(others) - inside], others[len(others) - inside :]
    # Copying is quickest when the last axes are those that lie closest in memory.
    targets_last = 0 in targets and width > _PIECE_QUBITS
    piece = [*inner, *targets[::-1]] if targets_last else [*targets[::-1], *inner]
    axes = [width - 1 - q for q in (*controls, *outer, *piece)]
    view = vector.reshape((2,) * width).transpose(axes)[(1,) * len(controls) + (...,)]
    if action.is_diagonal:
        shape = (2,) * len(targets) + (1,) * (0 if targets_last else inside)
        view *= action.matrix.diagonal().reshape(shape)
        return
    size = len(action.matrix)
    batch = min(2**inside, max(_LARGEST_PRODUCT // size**2, 16))
    for index in itertools.product((0, 1), repeat=len(outer)):
        part = view[index]
        if action is X:
            part[...] = part[..., ::-1] if targets_last else part[::-1]
        elif targets_last:
            part[...] = (part.reshape(-1, batch, size) @ action.matrix.T).reshape(part.shape)
        else:
            columns = part.reshape(size, -1, batch)
            result = np.empty(columns.shape, dtype=np.complex128)
            np.matmul(action.matrix, columns.swapaxes(0, 1), out=result.swapaxes(0, 1))
            part[...] = result.reshape(part.shape)


def fuse(moves: Sequence[Move], most_qubits: int) -> list[Move]:
    """The same unitary in fewer moves, so that it takes fewer passes over a vector."""
    order = _Order(moves)
    fused = []
    for first, move in enumerate(moves):
        if order.is_taken(first):
            continue
        qubits = order.qubits[first]
        if len(qubits) > most_qubits or not qubits:
            order.take([first])
            fused.append(move)
            continue
        qubits, run = order.widen(qubits, most_qubits)
        order.take(run)
        fused.append(_multiply([moves[i] for i in run], sorted(qubits)) if run[1:] else move)
    return fused


def _multiply(moves: Sequence[Move], qubits: Sequence[int]) -> Move:
    width = len(qubits)
    rows = {qubit: width + place for place, qubit in enumerate(qubits)}
    matrix = np.eye(2**width, dtype=np.complex128)
    for action, targets, controls in moves:
        placed = Move(action, tuple(rows[q] for q in targets), tuple(rows[q] for q in controls))
        apply(matrix.reshape(-1), placed)
    return Move(Action(matrix), tuple(qubits))


class _Order:
    """Which moves can come next: those that wait for no other on any of their qubits."""

    def __init__(self, moves: Sequence[Move]) -> None:
        self.qubits = [frozenset((*move.targets, *move.controls)) for move in moves]
        self._taken = [False] * len(moves)
        self._waiting: dict[int, list[int]] = {}  # by qubit, the next one last
        for index in reversed(range(len(moves))):
            for qubit in self.qubits[index]:
                self._waiting.setdefault(qubit, []).append(index)

    def is_taken(self, index: int) -> bool:
        return self._taken[index]

    def take(self, run: Sequence[int]) -> None:
        for index in run:
            self._taken[index] = True
            for qubit in self.qubits[index]:
                self._waiting[qubit].pop()

    def widen(self, qubits: frozenset[int], most: int) -> tuple[frozenset[int], list[int]]:
        """Add the qubits that let the most moves in. Gives them, and those moves."""
        run, blockers = self._run_within(qubits)
        while len(qubits) < most:
            nexts = blockers or [queue[-1] for queue in self._waiting.values() if queue]
            options = {qubits | self.qubits[index] for index in nexts}
            tried = [(q, *self._run_within(q)) for q in options if len(qubits) < len(q) <= most]
            best = max(tried, key=lambda option: len(option[1]) / len(option[0]), default=None)
            if best is not None and len(best[1]) > len(run):
                qubits, run, blockers = best
            elif blockers:
                blockers = []
            else:
                break
        return qubits, run

    def _run_within(self, qubits: frozenset[int]) -> tuple[list[int], list[int]]:
        """All the moves that can come next on these qubits alone, and those that stop them."""
        waiting = self._waiting
        left = {qubit: len(waiting[qubit]) for qubit in qubits}
        run: list[int] = []
        open_qubits = list(qubits)
        while open_qubits:
            qubit = open_qubits.pop()
            if not left[qubit]:
                continue
            index = waiting[qubit][left[qubit] - 1]
            needs = self.qubits[index]
            if needs <= qubits and all(waiting[q][left[q] - 1] == index for q in needs):
                run.append(index)
                for q in needs:
                    left[q] -= 1
                open_qubits += needs
        return run, [waiting[qubit][count - 1] for qubit, count in left.items() if count]
