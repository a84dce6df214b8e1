"""Qubits that may be entangled, with the few states that they have across all the lanes."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from qtypes._backend import vectors
from qtypes._backend.lanes import Histories, Indices, Lanes, distinct_lanes
from qtypes._backend.moves import NOISE, PlacedGate, move_of
from qtypes._backend.vectors import Dense, Sparse, Vector
from qtypes._math.bits import ONE, BitExpr
from qtypes._math.fusion import WIDEST_FUSED, fused
from qtypes._support.budget import Budget
from qtypes._support.source import Site

_LARGEST_COMPARED = 2**14
# Fusing a gate takes as long as applying it to a vector of this size.
_FUSING_COST = 2**11


@dataclass(eq=False)
class Room:
    """How many amplitudes a block may have: in any one state, and over all the lanes."""

    each: int
    total: float = math.inf

    def admit(self, size: int, states: int = 1) -> None:
        if size > self.each or size * states > self.total:
            raise Overflow(self, size)


class Overflow(Exception):
    def __init__(self, room: Room, size: int) -> None:
        self.room = room
        self.size = size
        self.site: Site | None = None


class QubitBlock:
    """Gates wait in a queue until the state is needed, so that they can be fused."""

    def __init__(
        self,
        lanes: Lanes,
        room: Room,
        wires: list[int],
        states: list[Vector],
        which: Indices | None = None,
    ) -> None:
        self.lanes = lanes
        self.room = room
        self.wires = wires  # by position
        self.unsure: set[int] = set()  # positions that may no longer be entangled with the others
        self.column: int | None = None  # says which state each lane has, if there are several
        self.states = states
        self._queue: list[PlacedGate] = []
        self._condition = ONE  # of the whole queue
        if which is not None:
            self._set(states, which)

    @property
    def size(self) -> int:
        return self.states[0].size if self.column is None else max(s.size for s in self.states)

    @property
    def is_large(self) -> bool:
        state = self.states[0]
        return state.width > vectors.LARGE_WIDTH and isinstance(state, Dense)

    def which(self) -> Indices:
        if self.column is None:
            return np.zeros(self.lanes.count, dtype=np.intp)
        return self.lanes.columns[self.column]

    def _set(self, states: Sequence[Vector], which: Indices) -> None:
        """Keeps only the states that some lane has, and each of them once."""
        numbers = np.zeros(len(states), dtype=np.intp)
        used = np.flatnonzero(np.bincount(which)).tolist()
        seen: dict[Hashable, int] = {}
        self.states = []
        for index in used:
            state = states[index]
            comparable = len(used) > 1 and state.size <= _LARGEST_COMPARED
            number = seen.setdefault(state.fingerprint() if comparable else index, len(seen))
            numbers[index] = number
            if number == len(self.states):
                self.states.append(state)
        self.column = self.lanes.store(numbers[which]) if len(self.states) > 1 else None

    def push(self, move: PlacedGate, condition: BitExpr) -> None:
        if condition is not self._condition and condition != self._condition:
            self.flush()
            self._condition = condition
        self._queue.append(move)
        if len(move.targets) + len(move.controls) > 1 or len(self.wires) == 1:
            self.unsure.update(move.targets, move.controls)

    def flush(self) -> None:
        moves, self._queue = self._queue, []
        if not moves:
            return
        if not self._condition.terms:
            self.states = self._run(moves, self.states)
            return
        chosen = self.lanes.read(self._condition)
        which = self.which()
        moved, others = np.unique(which[chosen]), set(np.unique(which[~chosen]).tolist())
        inputs = [self.states[i].copy() if i in others else self.states[i] for i in moved.tolist()]
        renumbered = np.where(chosen, len(self.states) + np.searchsorted(moved, which), which)
        self._set(self.states + self._run(moves, inputs), renumbered)

    def _run(self, moves: list[PlacedGate], states: list[Vector]) -> list[Vector]:
        tails: dict[int, list[PlacedGate]] = {}
        results: list[Vector] = []
        for state in states:
            done = 0
            while isinstance(state, Sparse) and done < len(moves):
                state.apply(moves[done])
                if not moves[done].action.is_permutation:
                    self.room.admit(state.size, len(states))
                    if state.suits_dense:
                        state = state.as_dense()
                done += 1
            if done < len(moves):
                if done not in tails:
                    tails[done] = _fused(moves[done:], state.width, len(states))
                for move in tails[done]:
                    state.apply(move)
            results.append(state)
        return results

    def absorb(self, others: Sequence[QubitBlock]) -> None:
        """Take in the wires of other blocks, after its own."""
        for other in others:
            other.flush()
        blocks = [self, *others]
        terms = [[state.count_terms() for state in block.states] for block in blocks]
        if all(block.column is None for block in blocks):
            classes, picks = None, [[0] * len(blocks)]
        else:
            columns = [block.which() for block in blocks]
            first, classes = distinct_lanes(columns, self.lanes.count)
            picks = np.array([column[first] for column in columns]).T.tolist()
        counts = [math.prod([each[i] for each, i in zip(terms, pick)]) for pick in picks]
        for other in others:
            self.unsure.update([len(self.wires) + position for position in other.unsure])
            self.wires += other.wires
        self.room.admit(vectors.size_of(len(self.wires), max(counts)), len(picks))
        self.states = [
            vectors.product([block.states[i] for block, i in zip(blocks, pick)], count)
            for pick, count in zip(picks, counts)
        ]
        self.column = self.lanes.store(classes) if classes is not None and len(picks) > 1 else None

    def _remove(self, position: int) -> int:
        self.unsure = {p - (p > position) for p in self.unsure if p != position}
        return self.wires.pop(position)

    def split_off(self, position: int) -> QubitBlock | BitExpr | None:
        """Remove a qubit that is entangled in no lane, and give its state. Flush first."""
        factors = []
        for state in self.states:
            factor = state.factor(position)
            if factor is None:
                return None
            factors.append(factor)
        is_basis = not any(factor.zero and factor.one for factor in factors)
        if not is_basis and len(self.wires) == 1:
            return None
        wire = self._remove(position)
        rests = [factor.rest for factor in factors]
        if self.column is None:
            which, self.states = None, rests
        else:
            which = self.which()
            self._set(rests, which)
        if is_basis:
            ones = [bool(factor.one) for factor in factors]
            if which is None:
                return ONE if ones[0] else ~ONE
            return self.lanes.value(np.array(ones)[which])
        pairs = [enumerate((factor.zero, factor.one)) for factor in factors]
        states: list[Vector] = [Sparse(1, {k: a for k, a in pair if a}) for pair in pairs]
        return QubitBlock(self.lanes, self.room, [wire], states, which)

    def measure(self, position: int) -> BitExpr:
        """Remove a qubit by measuring it."""
        self.flush()
        halves: list[Vector] = []
        outcomes, tables = [], []
        for state in self.states:
            table = []
            pair: Sequence[Vector] = state.halves(position)
            for outcome, half in enumerate(pair):
                weight = half.weight()
                if weight > (100 * NOISE) ** 2:
                    half.normalise()
                    halves.append(half)
                    outcomes.append(outcome)
                    table.append(weight)
            tables.append(np.array(table))
        drawn = self.lanes.draw(self.which(), tables)
        if isinstance(self.lanes, Histories):
            self.room.admit(1, self.lanes.count)
        self._remove(position)
        self._set(halves, drawn)
        if len(halves) > len(tables):
            self.unsure.update(range(len(self.wires)))
        return self.lanes.value(np.array(outcomes, dtype=bool)[drawn])

    def read_out(self, positions: Sequence[int]) -> list[BitExpr]:
        """Measure many qubits at once. The block is of no use afterwards."""
        self.flush()
        indices, tables = zip(*[state.chances(positions) for state in self.states])
        drawn = self.lanes.draw(self.which(), tables)
        possible = np.concatenate(indices) if len(indices) > 1 else indices[0]
        if len(possible) > len(drawn):
            possible, drawn = possible[drawn], np.arange(len(drawn))
        return [self.lanes.value((possible >> p & 1).astype(bool)[drawn]) for p in positions]

    def compress(self, kept: Sequence[int]) -> None:
        """Replace the other qubits, which are out of reach, by as many as there are in `kept`."""
        self.flush()
        others = [position for position in range(len(self.wires)) if position not in kept]
        states: list[Vector] = []
        for state in self.states:
            array = vectors.reordered(state.as_dense().array, [*others, *reversed(kept)])
            triangle = np.linalg.qr(array.reshape(-1, 2 ** len(kept)), mode="r")
            states.append(Dense(np.ascontiguousarray(triangle, dtype=np.complex128).reshape(-1)))
        self.states = states
        self.wires = [self.wires[position] for position in (*kept, *others[: len(kept)])]
        self.unsure = set(range(len(self.wires)))

    def prune(self) -> None:
        """Let go of the states that no lane has."""
        self.flush()
        self._condition = ONE
        if self.column is not None:
            self._set(self.states, self.which())

    def copy(self, lanes: Lanes) -> QubitBlock:
        """The same block on some of the lanes. Prune first."""
        other = copy.copy(self)
        other.lanes, other.wires, other.unsure = lanes, list(self.wires), set(self.unsure)
        other._queue = []
        other.prune()
        other.states = [state.copy() for state in other.states]
        return other


def _fused(moves: list[PlacedGate], width: int, states: int) -> list[PlacedGate]:
    work = states * max(1 << width, _FUSING_COST // 4)
    if work <= 2 * _FUSING_COST or len(moves) == 1:
        return moves
    widest = WIDEST_FUSED if work >= 2**17 else WIDEST_FUSED - 1
    return [move_of(gate) for gate in fused([move.gate for move in moves], Budget(), widest)]
