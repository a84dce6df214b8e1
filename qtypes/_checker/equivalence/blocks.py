"""Proving two wide circuits equal when one is a local rewriting of the other, at any angles.

One circuit times the other's inverse is built from the middle out. While the two keep in step, it
stays a tensor product of small matrices, and at the end each of those must be the identity.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass

import numpy as np

from qtypes._checker.equivalence.pair import Channel, Pair
from qtypes._checker.equivalence.trimming import Front, with_ops
from qtypes._engine.dense.gates import actions
from qtypes._engine.dense.tensors import Tensor, act, as_matrix
from qtypes._engine.goal import GaveUp
from qtypes._ir.bits import bit
from qtypes._ir.budget import Budget
from qtypes._ir.gates import from_matrix
from qtypes._ir.source import NOWHERE
from qtypes._ir.trace import Apply, Measure

_WIDEST_BLOCK = 8
_NARROWING_BLOCKS = (3, 6)  # from the beginning, and then from the end
_SHARE_OF_TOLERANCE = 1e-2  # that splitting one block may use
_NOISE = 1e-14
_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-11


@dataclass(eq=False)
class _Block:
    wires: list[int]
    tensor: Tensor  # an axis for each wire's row, then one for each wire's column


def compare(pair: Pair, budget: Budget, widest: int = _WIDEST_BLOCK) -> GaveUp | None:
    budget.tick("multiplying matching gates")
    first, second = map(_gates_and_readout, pair.channels)
    if (
        not first
        or not second
        or first[1] != second[1]
        or pair.first.outputs != pair.second.outputs
    ):
        return GaveUp("they are not both gates, and then the same measurements")
    product = _Product(first[0], second[0], pair.atol, budget, pair.has_exact_gates)
    if stop := product.advance(widest):
        return GaveUp(f"their gates fall out of step at `{stop.gate.label}`", stop.site)
    if any(product.rest()) or product.error > product.allowance:
        return GaveUp("their gates do not cancel")
    return None


def narrowed(pair: Pair, budget: Budget) -> tuple[Pair, list[Apply]] | None:
    """Two unitaries, with all that cancels at either end gone, if that leaves few wires.

    Also gives the gates of the second that went from the beginning.
    """
    own, other = ([op for op in each.ops if isinstance(op, Apply)] for each in pair.channels)
    is_plain = all(map(pair.is_unitary, pair.channels)) and pair.is_exact and not pair.start.eigens
    if not is_plain or pair.first.outputs != pair.second.outputs:
        return None
    budget.tick("multiplying matching gates")
    forward = _Product(own, other, _NEGLIGIBLE, budget, False)
    forward.advance(_NARROWING_BLOCKS[0])
    middle = forward.rest()
    backward = _Product(_undone(middle[0]), _undone(middle[1]), _NEGLIGIBLE, budget, False)
    backward.advance(_NARROWING_BLOCKS[1])
    first, second = map(_undone, backward.rest())
    error = forward.error + backward.error
    if len({wire for op in (*first, *second) for wire in op.qubits}) > _WIDEST_BLOCK:
        return None
    if 100 * error > pair.atol:
        return None
    left = set(map(id, middle[1]))
    opening = [op for op in other if op.qubits and id(op) not in left]
    return with_ops(dataclasses.replace(pair, atol=pair.atol - error), first, second), opening


def _undone(ops: list[Apply]) -> list[Apply]:
    return [Apply(op.gate.inverse(), op.qubits, op.site) for op in reversed(ops)]


def _gates_and_readout(channel: Channel) -> tuple[list[Apply], object] | None:
    """If all measurements are final: the gates, and what is measured and returned."""
    measured: dict[int, int] = {}
    applied = []
    for op in channel.ops:
        if isinstance(op, Measure) and op.letters == "Z" and op.qubits[0] not in measured:
            measured[op.qubits[0]] = op.bit
        elif isinstance(op, Apply) and measured.keys().isdisjoint(op.qubits):
            applied.append(op)
        else:
            return None
    sources = {bit(number): wire for wire, number in measured.items()}
    return applied, (set(measured), [sources.get(expr, expr) for expr in channel.returned])


class _Product:
    def __init__(
        self, first: list[Apply], second: list[Apply], atol: float, budget: Budget, is_exact: bool
    ) -> None:
        self._fronts = Front(first, budget), Front(second, budget)
        self._budget = budget
        self.error = 0.0  # a bound on how far rounding has moved the product
        self._largest_error = _ROUNDING if is_exact else math.inf  # in one block
        self._threshold = min(max(atol * _SHARE_OF_TOLERANCE, _NOISE), self._largest_error)
        self.allowance = max(atol, _NOISE * (len(first) + len(second)))
        wires = {wire for op in (*first, *second) for wire in op.qubits}
        self._blocks = {wire: _Block([wire], np.eye(2, dtype=np.complex128)) for wire in wires}
        self._ready: list[dict[int, Apply]] = [{}, {}]
        for side in (0, 1):
            self._look(side, wires)

    def _look(self, side: int, wires: set[int]) -> None:
        self._ready[side].update(filter(None, map(self._fronts[side].ready, wires)))

    def advance(self, widest: int) -> Apply | None:
        """Multiplies in all the gates that it can. Gives one that would make a block too wide."""
        while any(self._ready):
            self._budget.tick()
            width, _, side, index = min(
                (self._width(op), index / len(self._fronts[side].ops), side, index)
                for side in (0, 1)
                for index, op in self._ready[side].items()
            )
            op = self._ready[side][index]
            if width > widest:
                return op
            block = self._merged(op)
            self._absorb(block)
            self._split(block)
        return None

    def rest(self) -> tuple[list[Apply], list[Apply]]:
        """The gates left of each circuit. Blocks that are not the identity join the first's."""
        kept = []
        for block in dict.fromkeys(self._blocks.values()):
            matrix = as_matrix(block.tensor, range(len(block.wires)))
            phase = np.exp(1j * np.angle(np.trace(matrix)))
            error = float(np.linalg.norm(matrix - phase * np.eye(len(matrix)), 2))
            if error <= min(self.allowance - self.error, self._largest_error):
                self.error += error
            else:
                left, _, right = np.linalg.svd(matrix)
                kept.append(Apply(from_matrix(left @ right, "block"), tuple(block.wires), NOWHERE))
        own, other = ([op for op in f.rest() if isinstance(op, Apply)] for f in self._fronts)
        return kept + own, other

    def _width(self, op: Apply) -> int:
        return sum(len(block.wires) for block in {self._blocks[wire] for wire in op.qubits})

    def _merged(self, op: Apply) -> _Block:
        blocks = list(dict.fromkeys(self._blocks[wire] for wire in op.qubits))
        wires = [wire for block in blocks for wire in block.wires]
        matrix: Tensor = np.ones((1, 1), dtype=np.complex128)
        for block in blocks:
            own = as_matrix(block.tensor, range(len(block.wires)))
            matrix = np.kron(matrix, own).astype(np.complex128, copy=False)
        return self._put(wires, matrix)

    def _put(self, wires: list[int], entries: Tensor) -> _Block:
        block = _Block(wires, entries.reshape((2,) * 2 * len(wires)))
        self._blocks.update(dict.fromkeys(wires, block))
        return block

    def _absorb(self, block: _Block) -> None:
        """Multiplies in every gate that is ready and lies within the block."""
        inside = set(block.wires)
        for side, front in enumerate(self._fronts):
            pending = list(block.wires)
            while pending:
                index, op = front.ready(pending.pop()) or (0, None)
                if op is None or not inside.issuperset(op.qubits):
                    continue
                self._budget.tick()
                front.take(op)
                self._ready[side].pop(index, None)
                pending += op.qubits
                for matrix, controls, targets in actions(op):
                    axes = [side * len(inside) + block.wires.index(w) for w in controls + targets]
                    act(matrix.conj() if side else matrix, block.tensor, axes, len(controls))
            self._look(side, inside)

    def _split(self, block: _Block) -> None:
        """Takes out each wire, or pair of wires, on which the block acts alone."""
        count = len(block.wires)
        for size in range(1, min(2, count // 2) + 1):
            for places in itertools.combinations(range(count), size):
                matrix = as_matrix(block.tensor, [*places, *(count + place for place in places)])
                part = matrix[:, np.argmax(abs(matrix)) % matrix.shape[1]]
                part = part * (2 ** (size / 2) / np.linalg.norm(part))
                rest = part.conj() @ matrix / 2**size
                error = float(np.linalg.norm(matrix - np.outer(part, rest)))
                if error <= self._threshold:
                    self.error += error
                    self._put([block.wires[place] for place in places], part)
                    others = [w for place, w in enumerate(block.wires) if place not in places]
                    self._split(self._put(others, rest))
                    return
