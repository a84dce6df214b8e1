"""Gate fusion: gates on a few wires are multiplied out, to make fewer passes over a large state."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qtypes._math.kernel import MatrixGate, Tensor, apply_gate, work_of_product
from qtypes._support.budget import Budget

# Past this many wires, the arithmetic of a fused gate costs more than the passes that it saves.
WIDEST_FUSED = 5
_LONGEST_GROUP = 256  # gates; it bounds the search for each group


def fused(
    gates: Sequence[MatrixGate], budget: Budget, widest: int = WIDEST_FUSED
) -> Iterator[MatrixGate]:
    """The same unitary in fewer gates. One that joins no other comes back as it is."""
    for wires, group in fusion_groups([gate.wires for gate in gates], budget, widest):
        members = [gates[index] for index in group]
        yield MatrixGate(unitary_of(members, wires, budget), wires) if group[1:] else members[0]


def unitary_of(gates: Iterable[MatrixGate], wires: Sequence[int], budget: Budget) -> Tensor:
    """The product of the gates, with the first of `wires` most significant."""
    matrix = np.eye(2 ** len(wires), dtype=np.complex128)
    tensor = matrix.reshape(*[2] * len(wires), -1)
    for gate in budget.paced(gates, work_of_product(matrix.size)):
        apply_gate(tensor, gate, wires)
    return matrix


def fusion_groups(
    gates: Iterable[Iterable[int]], budget: Budget, widest: int = WIDEST_FUSED
) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    """Greedily groups gates, given by their wires. Gives each group's wires and gates' indices.

    Gates that share a wire keep their order. A gate wider than `widest` is a group by itself.
    """
    pending = _PendingGates(gates, budget)
    for first, own in enumerate(pending.wires):
        while not pending.is_taken[first]:  # a group that is cut short may leave it out
            fits = 0 < len(own) <= widest
            wires, group = pending.best_group(own, widest) if fits else (own, [first])
            pending.take(group)
            yield tuple(sorted(wires, reverse=True)), group


class _PendingGates:
    """A queue of gates for each wire. A gate can come next when it heads all of its queues."""

    def __init__(self, gates: Iterable[Iterable[int]], budget: Budget) -> None:
        self.wires = list(map(frozenset, budget.paced(gates)))
        self.is_taken = [False] * len(self.wires)
        self._budget = budget
        self._queues: dict[int, list[int]] = {}  # the next gate last
        for index in budget.paced(reversed(range(len(self.wires)))):
            for wire in self.wires[index]:
                self._queues.setdefault(wire, []).append(index)

    def take(self, group: Sequence[int]) -> None:
        for index in group:
            self.is_taken[index] = True
            for wire in self.wires[index]:
                self._queues[wire].pop()

    def best_group(self, wires: frozenset[int], widest: int) -> tuple[frozenset[int], list[int]]:
        """Adds the wires that let the most gates in. Gives all the wires, and those gates."""
        group, blockers = self._next_within(wires)
        while len(wires) < widest:
            nexts = blockers or [queue[-1] for queue in self._queues.values() if queue]
            options = {wires | self.wires[index] for index in nexts}
            self._budget.tick(work=len(options) * (4 + len(group)))
            tried = [(w, *self._next_within(w)) for w in options if len(wires) < len(w) <= widest]
            best = max(tried, key=lambda option: len(option[1]) / len(option[0]), default=None)
            if best is not None and len(best[1]) > len(group):
                wires, group, blockers = best
            elif blockers:
                blockers = []
            else:
                break
        return wires, group

    def _next_within(self, wires: frozenset[int]) -> tuple[list[int], list[int]]:
        """The gates that can come next on these wires alone, and those that block the rest."""
        queues = self._queues
        left = {wire: len(queues[wire]) for wire in wires}
        group: list[int] = []
        unblocked = list(wires)
        while unblocked and len(group) < _LONGEST_GROUP:
            wire = unblocked.pop()
            if not left[wire]:
                continue
            index = queues[wire][left[wire] - 1]
            needs = self.wires[index]
            if needs <= wires and all(queues[w][left[w] - 1] == index for w in needs):
                group.append(index)
                for w in needs:
                    left[w] -= 1
                unblocked += needs
        return group, [queues[wire][count - 1] for wire, count in left.items() if count]
