"""Runs with actual outcomes, their chances, and the states that they leave.

A qubit's slot holds its `Vector` while it is not entangled, and otherwise a label of a group.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from typing_extensions import assert_never

from qtypes._backend.comparable import FIXED, ComparableState, EntangledGroup, Vector
from qtypes._backend.initial import Initial
from qtypes._dsl.merging import PathSplit
from qtypes._ir import gates
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    While,
)
from qtypes._math import bits as boolean
from qtypes._math.bits import BitExpr
from qtypes._support import limits
from qtypes._support.source import NOWHERE, Site
from qtypes.protocols._automaton import Arrival, Automata, LocalStretch, unmerged_loop
from qtypes.protocols._network import STATES, Network, Party, Slots, SystemRun, Transfer

# A loop within one process is followed until it goes on with less than this chance.
_NEGLIGIBLE = 1e-18
_LONG_LOOP = 64
_WORK_OF_A_MEASUREMENT = 30


class Cost(NamedTuple):
    """What a protocol uses, each in the run that uses most of it."""

    qubits: float
    """Qubits sent on channels."""
    bits: float
    """Classical bits sent on channels."""
    ebits: float
    """Entanglement set up between processes."""


FREE = Cost(0, 0, 0)
# A way through a stretch: its chance, its last stretch, and the slots there.
_Way: TypeAlias = tuple[float, LocalStretch, Slots, Slots]


class ConcreteWorld(NamedTuple):
    groups: tuple[EntangledGroup, ...] = ()
    credit: float = 0  # ebits that were paid for and have come back to one process
    parameters: int = 0  # the values of the system's `Bit`s, which a type may name
    chance: float = 1
    cost: Cost = FREE


@dataclass(slots=True)
class _OutcomeBranch:
    chance: float
    register: ComparableState
    wires: list[Any]  # a label, or None where there is no qubit
    bits: list[int | None]

    def read(self, expr: BitExpr) -> int:
        return boolean.evaluate(expr, lambda number: self.bits[number] or 0, 1)

    def labels(self, wires: Sequence[int]) -> list[Any]:
        return [self.wires[wire] for wire in wires]


class Concrete:
    """With `generator` it samples one outcome. If `is_exact`, discarded qubits are kept whole."""

    def __init__(
        self, automata: Automata, generator: random.Random | None = None, is_exact: bool = False
    ) -> None:
        self.automata, self.generator, self.is_exact = automata, generator, is_exact
        self.zero = Vector.zero()
        self.cut_short: Site | None = None  # a loop whose last rounds were left out
        self._known: dict[tuple[LocalStretch, Slots, Slots], list[_Way]] = {}
        self._most = STATES.value

    def starts(self, network: Network[ConcreteWorld], initial: Initial) -> Iterator[SystemRun]:
        branch = self._blank()
        for wires, array in initial.arrays:
            for wire, label in zip(wires, branch.register.add(self.zero.like(array))):
                branch.register.discard(branch.wires[wire])
                branch.wires[wire] = label
        (branch,) = self._run(initial.ops, [branch])
        return self._started(network, branch, 0)

    def starts_from_every_input(self, network: Network[ConcreteWorld]) -> Iterator[SystemRun]:
        """The Choi state: with each input in a Bell pair, equal states are equal for every input.

        Both halves keep their labels, since a type tells an input from any other qubit.
        """
        count = len(self.automata.header.bit_names)
        STATES.enforce(2**count)
        for values in range(2**count):
            branch = self._blank()
            branch.bits = [values >> place & 1 for place in range(count)]
            pair = self.zero.applied(gates.H, (0,)).times(self.zero).applied(gates.CX, (0, 1))
            labels = range(FIXED, FIXED + 2 * len(branch.wires), 2)
            branch.wires = list(labels)
            groups = [EntangledGroup((label, label + 1), pair) for label in labels]
            branch.register = ComparableState(self.zero, groups)
            yield from self._started(network, branch, values)

    def _blank(self) -> _OutcomeBranch:
        header = self.automata.header
        return self._loaded((), [self.zero] * len(header.inputs), [0] * len(header.bit_names))

    def _loaded(
        self, groups: Iterable[EntangledGroup], qubits: Iterable[Any], bits: Iterable[int]
    ) -> _OutcomeBranch:
        register = ComparableState(self.zero, groups)
        wires = [register.add(each)[0] if type(each) is Vector else each for each in qubits]
        return _OutcomeBranch(1, register, wires, list(bits))

    def _started(
        self, network: Network[ConcreteWorld], branch: _OutcomeBranch, given: int
    ) -> Iterator[SystemRun]:
        qubits, groups = _stored(branch)
        bits = list(map(branch.read, self.automata.first_bits))
        return network.start(ConcreteWorld(groups, 0, given), qubits, bits)

    def execute(
        self, world: ConcreteWorld, stretch: LocalStretch, qubits: Slots, bits: Slots
    ) -> Iterator[tuple[ConcreteWorld, LocalStretch, Slots, Slots]]:
        groups, credit, given, chance, cost = world
        if (known := self._known.get((stretch, qubits, bits))) is not None:
            for p, last, held, values in known:
                after = world if p == 1 else ConcreteWorld(groups, credit, given, chance * p, cost)
                yield after, last, held, values
            return
        ways: list[_Way] = []
        for branch, last in list(self._through(stretch, self._loaded(groups, qubits, bits))):
            values = tuple(branch.bits)
            if isinstance(last.end, Arrival):
                branch.wires = branch.labels(last.end.filling.qubits)
                values = tuple(map(branch.read, last.end.filling.bits))
            held, left = _stored(branch)
            ways.append((branch.chance, last, held, values))
            after = ConcreteWorld(left, credit, given, chance * branch.chance, cost)
            yield after, last, held, values
        # With no entangled qubit before or after, it goes the same ways in any world.
        slots = chain(qubits, *(held for _, _, held, _ in ways))
        if self.generator is None and not _entangled(slots):
            self._known[stretch, qubits, bits] = ways

    def _through(
        self, first: LocalStretch, start: _OutcomeBranch
    ) -> Iterator[tuple[_OutcomeBranch, LocalStretch]]:
        pending, truncations = [(first, start, 0)], 0
        while pending:
            stretch, before, depth = pending.pop()
            end = self.automata.explored(stretch).end
            before.wires += [None] * len(stretch.qubits)
            before.bits += [0] * len(stretch.outcomes)
            for branch in self._run(stretch.ops, [before]):
                if not isinstance(end, PathSplit):
                    yield branch, stretch
                elif depth > _LONG_LOOP and branch.chance < _NEGLIGIBLE:
                    self.cut_short, truncations = end.site, truncations + 1
                    if truncations > limits.PATHS.value:
                        raise unmerged_loop(end.site, limits.PATHS)
                else:
                    pending.append((stretch.sides[branch.read(end.condition)], branch, depth + 1))

    def _run(self, ops: Sequence[Op], branches: list[_OutcomeBranch]) -> list[_OutcomeBranch]:
        for op in ops if branches else ():
            if isinstance(op, Measure):
                self.automata.budget.tick(work=_WORK_OF_A_MEASUREMENT * len(branches))
                branches = [each for branch in branches for each in self._measure(op, branch)]
                if len(branches) > self._most:
                    raise STATES.error(len(branches), op.site)
            elif isinstance(op, If):
                taken, skipped = _parted(branches, op.condition)
                branches = self._run(op.then, taken) + self._run(op.otherwise, skipped)
            elif isinstance(op, While):
                branches = self._loop(op, branches)
            else:
                for branch in branches:
                    self._perform(op, branch)
        return branches

    def _perform(
        self, op: Apply | Assign | Reset | New | Discard | Ensure | Detector, branch: _OutcomeBranch
    ) -> None:
        register = branch.register
        if isinstance(op, Apply):
            register.apply(op.gate, branch.labels(op.qubits))
        elif isinstance(op, Assign):
            for number, value in zip(op.bits, list(map(branch.read, op.values))):
                branch.bits[number] = value
        elif isinstance(op, Reset):
            register.reset(branch.wires[op.qubit])
        elif isinstance(op, New):
            branch.wires[op.qubit] = register.add(self.zero)[0]
        elif isinstance(op, Discard):
            register.discard(branch.wires[op.qubit])
            branch.wires[op.qubit] = None
        elif not isinstance(op, (Ensure, Detector)):  # obligations are the checker's
            assert_never(op)

    def _measure(self, op: Measure, branch: _OutcomeBranch) -> Iterator[_OutcomeBranch]:
        outcomes = branch.register.measured(op.letters, branch.labels(op.qubits))
        if self.generator:
            outcome, _, register = outcomes[0 if self.generator.random() < outcomes[0][1] else -1]
            outcomes = [(outcome, 1.0, register)]
        for outcome, chance, register in outcomes:
            bits = branch.bits.copy()
            bits[op.bit] = outcome
            yield _OutcomeBranch(branch.chance * chance, register, branch.wires.copy(), bits)

    def _loop(self, op: While, branches: list[_OutcomeBranch]) -> list[_OutcomeBranch]:
        ended: list[_OutcomeBranch] = []
        for rounds in range(self._most):
            branches, left = _parted(branches, op.condition)
            ended += left
            if branches and rounds > _LONG_LOOP and sum(b.chance for b in branches) < _NEGLIGIBLE:
                self.cut_short, branches = op.site, []
            if not branches:
                return _merged(ended)
            branches = _merged(self._run(op.body, branches))
        raise STATES.error(self._most + 1, op.site)

    def transfer(self, world: ConcreteWorld, transfer: Transfer) -> ConcreteWorld:
        groups, credit, given, chance, (qubits, bits, ebits) = world
        parcel = transfer.parcel
        if transfer.offer:
            qubits, bits = qubits + len(parcel.qubits), bits + transfer.offer.size
        own = transfer.giver.qubits
        if moved := _entangled([own[slot] for slot in parcel.qubits]):
            # Entanglement between processes is half the sum of their entropies.
            entropy = ComparableState(self.zero, groups).entropy
            giver, taker = _entangled(own), _entangled(transfer.taker.qubits)
            gain = entropy(giver - moved) + entropy(taker | moved) - entropy(giver) - entropy(taker)
            gain = round(gain / 2, 9)
            if gain > 0:
                ebits, credit = ebits + max(0, gain - credit), max(0, credit - gain)
            elif transfer.kind == "return":
                credit -= gain
        elif not transfer.offer:
            return world
        return ConcreteWorld(groups, credit, given, chance, Cost(qubits, bits, ebits))

    def discard(self, world: ConcreteWorld, qubits: Slots, site: Site) -> ConcreteWorld:
        register = ComparableState(self.zero, world.groups)
        for label in _entangled(qubits):
            register.discard(label)
        return world._replace(groups=tuple(dict.fromkeys(register.groups.values())))

    def read_out(self, world: ConcreteWorld, qubits: Sequence[Any]) -> list[int]:
        """Samples a measurement of some qubits."""
        ops = [Measure((wire,), "Z", wire, NOWHERE) for wire in range(len(qubits))]
        (branch,) = self._run(ops, [self._loaded(world.groups, qubits, [0] * len(qubits))])
        return [each or 0 for each in branch.bits]

    def canonical(
        self, run: SystemRun
    ) -> tuple[tuple[Party, ...], tuple[EntangledGroup, ...], float, int]:
        """A run's state, with its qubits labelled in order, so that equal states look the same."""
        if not run.world.groups:
            return run.parties, (), 0, run.world.parameters
        by_label = ComparableState(self.zero, run.world.groups).groups
        labels = {label: label for label in by_label if label >= FIXED}
        count = 0

        def relabelled(label: Any) -> Any:
            nonlocal count
            if type(label) is not int or label >= FIXED:
                return label
            if len(by_label[label].labels) == 1:
                return by_label[label].vector
            labels[label], count = count, count + 1
            return labels[label]

        parties = tuple(
            Party(party.at, tuple(map(relabelled, party.qubits)), *party[2:])
            for party in run.parties
        )
        groups = []
        for old, vector in dict.fromkeys(by_label[label] for label in labels):
            axes = sorted(range(len(old)), key=lambda axis: labels.get(old[axis], float("inf")))
            kept = tuple(labels[old[axis]] for axis in axes if old[axis] in labels)
            vector = vector.reordered(tuple(axes))
            if len(old) >= 2 * len(kept) and not self.is_exact:
                vector = vector.purified(len(kept))
            groups.append(EntangledGroup(kept + (-1,) * (vector.array.ndim - len(kept)), vector))
        groups.sort(key=lambda group: group.labels)
        return parties, tuple(groups), run.world.credit, run.world.parameters


def _entangled(slots: Iterable[object]) -> set[int]:
    return {label for label in slots if type(label) is int}


def _stored(branch: _OutcomeBranch) -> tuple[Slots, tuple[EntangledGroup, ...]]:
    """The slots for its wires, and the groups that are left once the lone qubits are taken out."""
    slots, groups = [], branch.register.groups
    for label in branch.wires:
        is_alone = label is not None and label < FIXED and len(groups[label].labels) == 1
        slots.append(groups.pop(label).vector if is_alone else label)
    return tuple(slots), tuple(dict.fromkeys(groups.values()))


def _parted(
    branches: list[_OutcomeBranch], condition: BitExpr
) -> tuple[list[_OutcomeBranch], list[_OutcomeBranch]]:
    sides: tuple[list[_OutcomeBranch], list[_OutcomeBranch]] = [], []
    for branch in branches:
        sides[1 - branch.read(condition)].append(branch)
    return sides


def _merged(branches: list[_OutcomeBranch]) -> list[_OutcomeBranch]:
    found: dict[object, _OutcomeBranch] = {}
    for branch in branches:
        groups = branch.register.groups
        names = {label: -2 - wire for wire, label in enumerate(branch.wires) if label is not None}
        state = frozenset(
            (tuple(names.get(label, label) for label in group.labels), group.vector)
            for group in groups.values()
        )
        first = found.setdefault((tuple(branch.bits), state), branch)
        if first is not branch:
            first.chance += branch.chance
    return list(found.values())
