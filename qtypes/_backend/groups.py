"""A state as a product: each wire holds a plain bit, or belongs to a block of entangled qubits."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qtypes._backend import moves, vectors
from qtypes._backend.block import QubitBlock, Room
from qtypes._backend.lanes import Lanes, Shots
from qtypes._backend.moves import PlacedGate, TargetMatrix
from qtypes._backend.vectors import Dense, Sparse, Vector
from qtypes._ir.steps import Matrix
from qtypes._math.bits import ONE, ZERO, BitExpr

# A block with more amplitudes than this gives up the qubits that no gate will touch again.
_ROOMY = 2**16


class Groups:
    """A qubit that is out of reach stays in its block under a negative number."""

    def __init__(self, lanes: Lanes, room_of: Callable[[int], Room], stays_pure: bool) -> None:
        self.lanes = lanes
        self.held: dict[int, BitExpr | QubitBlock] = {}  # a wire that is absent is in |0>
        self.finished: set[int] = set()  # wires that only wait to be measured
        self.phase: complex = 1  # the global phase, which means something only with one lane
        self._room_of = room_of
        self._stays_pure = stays_pure
        self._hidden = itertools.count(-1, -1)

    def blocks(self, wires: Iterable[int] | None = None) -> list[QubitBlock]:
        held = self.held.values() if wires is None else map(self.held.get, wires)
        return list(dict.fromkeys([each for each in held if isinstance(each, QubitBlock)]))

    def load(self, wires: Sequence[int], array: Matrix) -> None:
        """Put wires that are in |0> into a state, the first most significant."""
        block = QubitBlock(self.lanes, self._room_of(wires[0]), [*wires[::-1]], [Dense(array + 0)])
        block.unsure.update(range(len(wires)))
        self.held.update(dict.fromkeys(wires, block))

    def apply(
        self,
        action: TargetMatrix,
        targets: tuple[int, ...],
        controls: Sequence[int] = (),
        condition: BitExpr = ONE,
    ) -> None:
        held = self.held
        quantum: list[int] = []
        classical: list[BitExpr] = []
        for wire in controls:
            value = held.get(wire, ZERO)
            if isinstance(value, QubitBlock):
                quantum.append(wire)
            elif value.terms:
                classical.append(value)
            elif not value.constant:
                return
        if classical:
            condition = self.lanes.all_of([condition, *classical])
        if not (condition.terms or condition.constant):
            return
        if action is moves.SWAP and not quantum and not condition.terms:
            self._swap(*targets)
            return
        if self._apply_to_bits(action, targets, quantum, condition):
            return
        wires = (*targets, *quantum)
        block = held.get(wires[0])
        if not isinstance(block, QubitBlock) or any(held.get(wire) is not block for wire in wires):
            if any([self._tidy(each) for each in self.blocks(wires)]):  # noqa: C419
                self.apply(action, targets, quantum, condition)
                return
            block = self._join(wires)
        place = block.wires.index
        move = PlacedGate(action, tuple(map(place, targets)), tuple(map(place, quantum)))
        block.push(move, condition)

    def _apply_to_bits(
        self,
        action: TargetMatrix,
        targets: tuple[int, ...],
        controls: list[int],
        condition: BitExpr,
    ) -> bool:
        """Apply a move if its targets are bits and stay bits."""
        values: list[BitExpr] = []
        for wire in targets:
            value = self.held.get(wire, ZERO)
            if isinstance(value, QubitBlock):
                return False
            values.append(value)
        if not action.is_permutation or (controls and not targets):
            return False
        if not any(value.terms for value in values):
            column = sum([value.constant << place for place, value in enumerate(values)])
            ((row, factor),) = action.columns[column]
            if not controls:
                self.phase *= factor
                for place, wire in enumerate(targets):
                    if (row ^ column) >> place & 1:
                        self.held[wire] = values[place] ^ condition
            elif row == column and factor != 1:
                self.apply(moves.phase_action(factor), (), controls, condition)
            return not controls or row == column
        if controls:
            return False
        if action.is_diagonal:
            return True
        if len(targets) == 1:
            self.held[targets[0]] = values[0] ^ condition
        elif action is moves.SWAP:
            change = self.lanes.all_of([condition, values[0] ^ values[1]])
            self.held.update(zip(targets, [value ^ change for value in values]))
        return len(targets) == 1 or action is moves.SWAP

    def _swap(self, first: int, second: int) -> None:
        held = self.held
        held[first], held[second] = held.get(second, ZERO), held.get(first, ZERO)
        for block in self.blocks((first, second)):
            block.wires = [{first: second, second: first}.get(w, w) for w in block.wires]

    def _join(self, wires: Sequence[int]) -> QubitBlock:
        blocks = self.blocks(wires)
        for wire in wires:
            value = self.held.get(wire, ZERO)
            if isinstance(value, BitExpr):
                blocks.append(self._block_of_bit(wire, value))
        blocks.sort(key=lambda block: -len(block.wires))
        first, others = blocks[0], blocks[1:]
        added = [*wires, *[wire for block in others for wire in block.wires if wire >= 0]]
        if others:
            first.room = min((block.room for block in blocks), key=lambda room: room.total)
            first.absorb(others)
        self.held.update(dict.fromkeys(added, first))
        return first

    def _block_of_bit(self, wire: int, value: BitExpr) -> QubitBlock:
        room = self._room_of(wire)
        if not value.terms:
            return QubitBlock(self.lanes, room, [wire], [Sparse(1, {int(value.constant): 1})])
        states: list[Vector] = [Sparse(1, {0: 1}), Sparse(1, {1: 1})]
        return QubitBlock(self.lanes, room, [wire], states, self.lanes.read(value).astype(np.intp))

    def _tidy(self, block: QubitBlock) -> bool:
        """Make a block as small as it can be, before it grows. Gives whether it shrank."""
        width = len(block.wires)
        if block.is_large:
            return False
        self._split_unentangled(block)
        if width < 3:
            return len(block.wires) < width
        reachable = [position for position, wire in enumerate(block.wires) if wire >= 0]
        hidden = len(block.wires) - len(reachable)
        if 0 < len(reachable) < hidden and 1 << len(block.wires) <= block.size:
            block.compress(reachable)
        idle = [wire for wire in block.wires if wire < 0 or wire in self.finished]
        # Measuring saves nothing until there are more outcomes than shots to have them.
        if (
            isinstance(self.lanes, Shots)
            and block.size * len(block.states) > _ROOMY
            and len(block.states) << len(idle) >= 2 * self.lanes.count
        ):
            for wire in idle:
                self._measure_in(block, wire)
            self._split_unentangled(block)
        return len(block.wires) < width

    def _split_unentangled(self, block: QubitBlock) -> None:
        """Split off the qubits that are no longer entangled."""
        block.flush()
        while block.unsure:
            position = max(block.unsure)
            block.unsure.remove(position)
            wire = block.wires[position]
            part = block.split_off(position)
            if part is not None:
                self._release(block, wire, part)
                if len(block.wires) == 1:
                    block.unsure.add(0)

    def _release(self, block: QubitBlock, wire: int, part: QubitBlock | BitExpr) -> None:
        if wire >= 0:
            self.held[wire] = part
        if not block.wires:
            self.phase *= block.states[0].as_sparse().amplitudes[0]

    def _measure_in(self, block: QubitBlock, wire: int) -> BitExpr:
        outcome = block.measure(block.wires.index(wire))
        self._release(block, wire, outcome)
        return outcome

    def measure(self, wire: int) -> BitExpr:
        value = self.held.get(wire, ZERO)
        return self._measure_in(value, wire) if isinstance(value, QubitBlock) else value

    def read_out(self, wires: Sequence[int]) -> dict[int, BitExpr]:
        """Measure wires at the end of a run."""
        wanted = set(wires)
        for block in self.blocks(wires):
            positions = [position for position, wire in enumerate(block.wires) if wire in wanted]
            self.held.update(zip([block.wires[p] for p in positions], block.read_out(positions)))
        return {wire: self.measure(wire) for wire in wires}

    def drop(self, wire: int) -> None:
        """Put a wire's qubit out of reach, and |0> in its place."""
        if self._stays_pure and (blocks := self.blocks([wire])):
            self._split_unentangled(blocks[0])
            if any(len(block.wires) > 1 for block in self.blocks([wire])):
                self.measure(wire)
        block = self.held.pop(wire, None)
        if isinstance(block, QubitBlock):
            block.wires[block.wires.index(wire)] = next(self._hidden)

    def tidy(self) -> None:
        """Simplify every block and bit, so that lanes in the same state look the same."""
        for block in self.blocks():
            if not block.is_large:
                self._split_unentangled(block)
        for block in self.blocks():
            block.prune()

    def copy(self, lanes: Lanes) -> Groups:
        """The same state on some of the lanes. Prune the blocks first."""
        other = copy.copy(self)
        copies = {block: block.copy(lanes) for block in self.blocks()}
        other.lanes, other.finished = lanes, set(self.finished)
        other.held = {
            w: copies[v] if isinstance(v, QubitBlock) else v for w, v in self.held.items()
        }
        return other

    def vector(self, wires: Sequence[int]) -> Matrix:
        """The state of the only lane: a row for each basis state of `wires`, the first most
        significant, and a column for each of the other qubits that are entangled with them."""
        for block in self.blocks(wires):
            block.flush()
            if not set(block.wires) <= set(wires):
                self._split_unentangled(block)
        if not wires:
            return np.full((1, 1), self.phase, dtype=np.complex128)
        block = self._join(wires)
        others = [position for position, wire in enumerate(block.wires) if wire not in wires]
        block.room.admit(1 << len(block.wires))
        order = [*map(block.wires.index, wires), *others]
        array = vectors.reordered(block.states[0].as_dense().array, order)
        array *= self.phase
        return array.reshape(1 << len(wires), -1)
