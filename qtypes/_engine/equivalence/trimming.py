"""Taking away what two programs have in common at either end."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress

from qtypes._engine.equivalence.pair import Pair, QuantumChannel
from qtypes._engine.goal import Action, Claim, Goal, unguarded
from qtypes._engine.slicing import light_cone, restricted
from qtypes._ir.formula import Condition, Eigen, Fact
from qtypes._ir.trace import Apply, qubits_of
from qtypes._math.bits import ZERO
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget


def without_common_end(pair: Pair, budget: Budget) -> Pair:
    """The two differ on just the same inputs, unless a gate that is taken away is opaque."""
    first, second = pair.channels
    partners = dict(zip(first.outputs, second.outputs))
    own, other, _ = _unmatched(first.ops[::-1], second.ops[::-1], partners, budget)
    return with_ops(pair, own[::-1], other[::-1])


def without_common_beginning(pair: Pair, budget: Budget) -> tuple[Pair, list[Apply]]:
    """Also gives the gates taken away, which act only on inputs that may be in any state."""
    free = free_inputs(pair)
    own, other, common = _unmatched(pair.first.ops, pair.second.ops, dict(zip(free, free)), budget)
    return with_ops(pair, own, other), common


def opening(
    channel: QuantumChannel, blocked: Iterable[int], widest: float = math.inf
) -> tuple[list[Apply], list[Action]]:
    """The gates that can go before all other operations and keep off those wires; and the rest."""
    closed = set(blocked)
    gates: list[Apply] = []
    tail: list[Action] = []
    for op in channel:
        if isinstance(op, Apply) and len(op.qubits) <= widest and closed.isdisjoint(op.qubits):
            gates.append(op)
        else:
            closed.update(qubits_of(unguarded(op)))
            tail.append(op)
    return gates, tail


def without_unobserved(pair: Pair, budget: Budget) -> Pair | None:
    """Just the light cones of the outputs and the returned bits; None if that is everything."""

    def observed(channel: QuantumChannel) -> list[Action]:
        outputs = (Eigen(Pauli(0, 1 << wire), ZERO) for wire in channel.outputs)
        probe = Claim(Condition((*outputs, *map(Fact, channel.returned))))
        cone = light_cone(Goal([*channel.ops, probe], pair.start, pair.wires, pair.bits), budget)
        return [op for op in cone.ops if not isinstance(op, Claim)]

    own, other = map(observed, pair.channels)
    is_same = (len(own), len(other)) == (len(pair.first.ops), len(pair.second.ops))
    return None if is_same else with_ops(pair, own, other)


def free_inputs(pair: Pair) -> list[int]:
    bound = 0
    for eigen in pair.start.eigens:
        bound |= eigen.operator.support
    return [wire for wire in pair.inputs if not bound >> wire & 1] if pair.is_exact else []


def with_ops(pair: Pair, own: Sequence[Action], other: Sequence[Action]) -> Pair:
    """Without the inputs that both programs now leave alone and give in the same place."""
    first, second = pair.first.with_ops(own), pair.second.with_ops(other)
    in_place = {a for a, b in zip(first.outputs, second.outputs) if a == b}
    idle = in_place.intersection(free_inputs(pair)) - first.wires - second.wires
    if not idle:
        return replace(pair, first=first, second=second)
    first, second = (
        replace(each, outputs=tuple(w for w in each.outputs if w not in idle))
        for each in (first, second)
    )
    inputs = tuple(wire for wire in pair.inputs if wire not in idle)
    start = restricted(pair.start, set(inputs))
    return replace(pair, first=first, second=second, inputs=inputs, start=start, cases=(start,))


class Front:
    """The front layer of a circuit: the operations that no earlier one holds back."""

    def __init__(self, ops: Sequence[Action], budget: Budget) -> None:
        self.ops, self._budget = ops, budget
        self._waiting: defaultdict[int, list[int]] = defaultdict(list)  # by wire, the next last
        for index in budget.paced(reversed(range(len(ops)))):
            for wire in qubits_of(unguarded(ops[index])):
                self._waiting[wire].append(index)

    def ready(self, wire: int) -> tuple[int, Apply] | None:
        """The next operation on the wire, with its index, if it is a gate that can go now."""
        waiting = self._waiting
        if not waiting[wire]:
            return None
        index = waiting[wire][-1]
        op = self.ops[index]
        is_ready = isinstance(op, Apply) and all(waiting[w][-1] == index for w in op.qubits)
        return (index, op) if is_ready and isinstance(op, Apply) else None

    def take(self, op: Apply) -> None:
        for wire in op.qubits:
            self._waiting[wire].pop()

    def rest(self) -> list[Action]:
        """Without global phases, which are on no wire."""
        is_left = bytearray(len(self.ops))
        for index in self._budget.paced(chain.from_iterable(self._waiting.values()), 0.1):
            is_left[index] = True
        return list(compress(self.ops, is_left))


def _unmatched(
    own: Sequence[Action], other: Sequence[Action], partners: Mapping[int, int], budget: Budget
) -> tuple[list[Action], list[Action], list[Apply]]:
    """What is left of each when equal gates on partner wires are taken from both fronts."""
    mine, theirs = Front(own, budget), Front(other, budget)
    common = []
    pending = list(partners)
    while pending:
        wire = pending.pop()
        a, b = mine.ready(wire), theirs.ready(partners[wire])
        if not a or not b:
            continue
        (_, op), (_, twin) = a, b
        if op.gate == twin.gate and tuple(map(partners.get, op.qubits)) == twin.qubits:
            mine.take(op)
            theirs.take(twin)
            common.append(op)
            pending += op.qubits
            if not len(common) % 200:
                budget.tick(work=2000)
    return mine.rest(), theirs.rest(), common
