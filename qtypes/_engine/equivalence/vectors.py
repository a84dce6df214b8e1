"""What a small program makes of some input vectors, as a mixed state for each returned value."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from typing_extensions import assert_never

from qtypes._engine.dense.stretch import GateStretch, is_true
from qtypes._engine.dense.tensors import (
    LARGEST_FACTORED,
    Tensor,
    fewer_columns,
    product,
    row_space,
    weight,
)
from qtypes._engine.equivalence.pair import QuantumChannel
from qtypes._engine.goal import Action, Guarded, condition_of, unguarded
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.trace import Apply, Measure, Reset, qubits_of
from qtypes._math.bits import ONE, ZERO, BitExpr, support
from qtypes._math.kernel import pauli_times, work_of_product
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

# By returned bits, the Kraus operators: an axis for the output, the input vector and the operator.
Outcome: TypeAlias = dict[tuple[bool, ...], Tensor]

IMPOSSIBLE = 1e-28  # a weight that only rounding gives
MOST_AMPLITUDES = 2**24
_MOST_IN_A_BRANCH = 2**23
_OVERHEAD_OF_A_BRANCH = 2**10  # in amplitudes


class ClassicalPart(NamedTuple):
    """What is classical about a branch. A wire that is not live is in a basis state."""

    true_bits: frozenset[int]
    live: tuple[int, ...]
    ones: frozenset[int] = frozenset()  # the wires in |1>


class KrausBranch(NamedTuple):
    place: ClassicalPart
    tensor: Tensor  # axes for the live wires together, the input vector and the Kraus operator

    @classmethod
    def of(cls, inputs: Sequence[int], columns: Tensor, bits: Mapping[int, bool]) -> KrausBranch:
        place = ClassicalPart(frozenset(number for number in bits if bits[number]), tuple(inputs))
        return cls(place, columns.reshape(2 ** len(inputs), -1, 1))

    def on(self, wires: Sequence[int]) -> KrausBranch:
        """With these wires live, in this order. They include all that are live now."""
        (true_bits, live, ones), tensor = self
        if tuple(wires) == live:
            return self
        if tensor.size << len(wires) - len(live) > _MOST_IN_A_BRANCH:
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        grown = np.zeros((2 ** len(wires), *tensor.shape[1:]), dtype=np.complex128)
        where = tuple(slice(None) if wire in live else int(wire in ones) for wire in wires)
        axes = [live.index(wire) for wire in wires if wire in live]
        moved = tensor.reshape(*[2] * len(live), -1).transpose(*axes, -1)
        grown.reshape(*[2] * len(wires), -1)[where] = moved
        return KrausBranch(ClassicalPart(true_bits, tuple(wires), ones.difference(wires)), grown)

    def with_live(self, wires: Iterable[int]) -> KrausBranch:
        return self.on(sorted({*self.place.live, *wires}))

    def after(self, stretch: GateStretch) -> KrausBranch:
        if not stretch.wires:
            return self
        place, tensor = self.with_live(stretch.wires)
        matrix = stretch.applied(tensor.reshape(len(tensor), -1), place.live, place.true_bits)
        return KrausBranch(place, matrix.reshape(tensor.shape))

    def split(self, action: Action) -> list[KrausBranch]:
        """By a measurement or a reset: one branch if no choice is made, and else two."""
        op, (true_bits, live, ones) = unguarded(action), self.place
        if not is_true(condition_of(action), true_bits):
            return [self]
        marked = true_bits | {op.bit} if isinstance(op, Measure) else true_bits
        if isinstance(op, Measure) and op.letters != "Z":
            place, tensor = self.with_live(op.qubits)
            letters = list(zip(map(place.live.index, op.qubits), op.letters))
            image = pauli_times(letters, tensor.reshape(*[2] * len(place.live), -1))
            plus = (tensor + image.reshape(tensor.shape)) / 2
            return [
                KrausBranch(place, plus),
                KrausBranch(place._replace(true_bits=marked), tensor - plus),
            ]
        if isinstance(op, Measure):
            (wire,) = op.qubits
        elif isinstance(op, Reset):
            wire = op.qubit
        elif isinstance(op, Apply):
            raise AssertionError("a gate splits nothing")
        else:
            assert_never(op)
        rest = tuple(each for each in live if each != wire)
        zero = ClassicalPart(true_bits, rest, ones - {wire})
        one = ClassicalPart(marked, rest, ones | {wire}) if isinstance(op, Measure) else zero
        if wire not in live:
            return [KrausBranch(one if wire in ones else zero, self.tensor)]
        halves = self.tensor.reshape(2 ** live.index(wire), 2, -1).swapaxes(0, 1)
        shape = -1, *self.tensor.shape[1:]
        return [KrausBranch(place, half.reshape(shape)) for place, half in zip((zero, one), halves)]


def is_gate(op: Action) -> bool:
    return isinstance(unguarded(op), Apply)


def with_discards(channel: QuantumChannel, inputs: Iterable[int], budget: Budget) -> list[Action]:
    """Each wire that is no output is reset after its last operation.

    Global phases are gone, and so are the gates on one wire just before it is reset.
    """
    ops: list[Action] = []
    resets: dict[int, BitExpr] = dict.fromkeys(channel.outputs, ZERO)  # where one comes next
    for op in budget.paced(reversed(channel.ops), 4):
        wires, condition = qubits_of(unguarded(op)), condition_of(op)
        is_lost = all(resets.get(wire, ONE) in (ONE, condition) for wire in wires)
        if is_gate(op) and len(wires) < 2 and is_lost:
            continue
        if not isinstance(op, Reset):
            ops += [Reset(wire, NOWHERE) for wire in wires if wire not in resets]
        ops.append(op)
        resets.update(dict.fromkeys(wires, condition if isinstance(unguarded(op), Reset) else ZERO))
    return [Reset(wire, NOWHERE) for wire in inputs if wire not in resets] + ops[::-1]


def settled_outputs(channels: Iterable[QuantumChannel]) -> set[int]:
    """The places of the outputs that all of the programs end by measuring or resetting."""
    found = []
    for channel in channels:
        last = {w: op for op in channel for w in qubits_of(unguarded(op))}
        ends = enumerate(map(last.get, channel.outputs))
        found.append({place for place, op in ends if _settles(op)})
    return set.intersection(*found)


def _settles(op: Action | None) -> bool:
    return isinstance(op, Reset) or (isinstance(op, Measure) and op.letters == "Z")


# For each merging of branches in turn, the places that remain, and the mixtures of Kraus operators
# that each keeps (None for all). With these, other input vectors meet the same operators.
Choices: TypeAlias = list[dict[ClassicalPart, Tensor | None]]


class KrausSimulation:
    """Branches merge once nothing reads the outcomes that tell them apart.

    Kraus operators of next to no weight are left out, so an outcome may weigh less than its input.
    Every bound on a distance must allow for that, by `distances.shortfall`.
    The values of the `settled` outputs follow the returned bits, and take no room.
    """

    def __init__(self, channel: QuantumChannel, settled: Collection[int], budget: Budget) -> None:
        """The channel is `with_discards`."""
        self._returned, self._budget = channel.returned, budget
        self._settled = [channel.outputs[place] for place in sorted(settled)]
        self._outputs = [wire for wire in channel.outputs if wire not in self._settled]
        self._steps: list[GateStretch | Action] = []
        self._last_read: dict[int, int] = {}
        for are_gates, group in itertools.groupby(channel, is_gate):
            for ops in [list(group)] if are_gates else ([op] for op in group):
                read = support(*(op.condition for op in ops if isinstance(op, Guarded)))
                self._last_read.update(dict.fromkeys(read, len(self._steps)))
                self._steps.append(GateStretch(ops, budget) if are_gates else ops[0])
        self._last_read.update(dict.fromkeys(support(*channel.returned), len(self._steps)))

    def run(self, start: KrausBranch, choices: Choices | None = None) -> Outcome:
        """It follows `choices`, or fills them in if they are empty."""
        branches, turns = [start], itertools.count()
        for index, step in enumerate(self._steps):
            if isinstance(step, GateStretch):
                branches = list(self._limited(each.after(step) for each in _drained(branches)))
                continue
            split = (new for old in _drained(branches) for new in old.split(step))
            branches = self._merged(self._forgetting(split, index), choices, next(turns))
        ends = self._merged(map(self._at_the_end, _drained(branches)), choices, next(turns))
        width = len(self._returned) + len(self._settled)
        return {tuple(n in place.true_bits for n in range(width)): each for place, each in ends}

    def _forgetting(self, branches: Iterable[KrausBranch], index: int) -> Iterator[KrausBranch]:
        for place, tensor in branches:
            read = frozenset(b for b in place.true_bits if self._last_read.get(b, -1) > index)
            yield KrausBranch(place._replace(true_bits=read), tensor)

    def _at_the_end(self, branch: KrausBranch) -> KrausBranch:
        """Its bits are now the places of the 1s in the result."""
        values = [is_true(expr, branch.place.true_bits) for expr in self._returned]
        values += [wire in branch.place.ones for wire in self._settled]
        true_bits = frozenset(number for number, value in enumerate(values) if value)
        return KrausBranch(ClassicalPart(true_bits, ()), branch.on(self._outputs).tensor)

    def _limited(self, branches: Iterable[KrausBranch]) -> Iterator[KrausBranch]:
        total = 0
        for branch in branches:
            self._budget.tick(work=work_of_product(branch.tensor.size))
            total += max(branch.tensor.size, _OVERHEAD_OF_A_BRANCH)
            if total > MOST_AMPLITUDES:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            yield branch

    def _merged(
        self, branches: Iterable[KrausBranch], choices: Choices | None, turn: int
    ) -> list[KrausBranch]:
        alike: dict[ClassicalPart, list[Tensor]] = {}
        for place, tensor in self._limited(branches):
            alike.setdefault(place, []).append(tensor)
        is_following = choices is not None and turn < len(choices)
        chosen = choices[turn] if choices and is_following else {}
        merged = []
        for place in list(chosen if is_following else alike):
            self._budget.tick()
            parts = alike.pop(place)
            if sum(part.size for part in parts) > _MOST_IN_A_BRANCH:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            tensor = np.concatenate(parts, axis=2) if parts[1:] else parts[0]
            matrix = tensor.reshape(-1, tensor.shape[2])
            if not is_following:
                if weight(matrix) <= IMPOSSIBLE:
                    continue
                if choices is None and len(matrix) < min(matrix.shape[1], LARGEST_FACTORED + 1):
                    matrix, parts = fewer_columns(matrix, self._budget), []
                chosen[place] = row_space(matrix, self._budget) if parts[1:] else None
            if (mixtures := chosen[place]) is not None:
                matrix = product(matrix, mixtures, self._budget)
            merged.append(KrausBranch(place, matrix.reshape(*tensor.shape[:2], -1)))
        if choices is not None and not is_following:
            choices.append(chosen)
        return merged


def _drained(branches: list[KrausBranch]) -> Iterator[KrausBranch]:
    """Lets go of each as it is used."""
    branches.reverse()
    while branches:
        yield branches.pop()


def simulations(
    channels: Sequence[QuantumChannel], inputs: Sequence[int], budget: Budget, settles: bool = True
) -> list[KrausSimulation]:
    whole = [each.with_ops(with_discards(each, inputs, budget)) for each in channels]
    settled = settled_outputs(whole) if settles else ()
    return [KrausSimulation(each, settled, budget) for each in whole]
