"""Runs whose bits are expressions over the outcomes. Each that ends is one `Trace`."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

from qtypes._dsl.merging import Arm, PathSplit, merge
from qtypes._ir.calls import block_with
from qtypes._ir.renumbering import Renumbering
from qtypes._ir.trace import Discard, Op, Trace, Value, named_leaves
from qtypes._math import bits as boolean
from qtypes._math.bits import ZERO, BitExpr
from qtypes._math.sat import satisfy
from qtypes._support import limits
from qtypes._support.errors import LimitError
from qtypes._support.source import Site
from qtypes.protocols._automaton import Arrival, Automata, LocalStretch
from qtypes.protocols._network import (
    STATES,
    Network,
    Ran,
    Slots,
    SystemRun,
    Transfer,
    Transition,
    moves_of,
    refuse_endless_choices,
)
from qtypes.protocols._pausing import Filling
from qtypes.protocols._reduction import Unreducible, assuming_privacy, reduced, refuse_intruders

# What came before, and then some operations with the names of the wires and bits that they add.
_Record: TypeAlias = "tuple[_Record | None, Sequence[Op], Sequence[str], Sequence[str]]"
_Holders: TypeAlias = Mapping[int, frozenset[str]]
_NOBODY = frozenset[str]()
# How much partial-order reduction a search tries: none, persistent sets, or private channels too.
_PLAIN, _REDUCING, _ASSUMING = range(3)


class TooManyRuns(Exception):
    """The runs are too many to list, or go round in a cycle."""


class SymbolicWorld(NamedTuple):
    record: _Record
    wires: int
    bits: int
    assumed: tuple[BitExpr, ...]  # the branches taken
    started_with: _Holders  # the processes that each input was first handed down to
    moved: frozenset[int]  # the inputs that have since been sent or returned
    returned_by: _Holders  # the processes that each qubit last came up through


class Symbolic:
    """With `script`, it takes just the branches that lead to those stretches, in turn."""

    def __init__(self, automata: Automata, script: Iterator[LocalStretch] | None = None) -> None:
        self.automata, self.script = automata, script
        self._joined: dict[LocalStretch, LocalStretch | None] = {}
        self._room = 0  # how many more branches the outermost join may take in

    def starts(self, network: Network[SymbolicWorld]) -> Iterator[SystemRun]:
        header = self.automata.header
        record = (None, (), header.qubit_names, header.bit_names)
        world = SymbolicWorld(
            record, len(header.inputs), len(header.bit_names), (), {}, frozenset(), {}
        )
        return network.start(world, header.inputs, self.automata.first_bits)

    def execute(
        self, world: SymbolicWorld, stretch: LocalStretch, qubits: Slots, bits: Slots
    ) -> Iterator[tuple[SymbolicWorld, LocalStretch, Slots, Slots]]:
        way = next(self.script).lineage() if self.script else []
        way = way[way.index(stretch) :] if way else way  # it may go on from a choice
        pending = [(stretch, world, qubits, bits, 0)]
        while pending:
            stretch, world, qubits, bits, depth = pending.pop()
            end = self.automata.explored(stretch).end
            numbers = range(world.bits, world.bits + len(stretch.outcomes))
            qubits += tuple(range(world.wires, world.wires + len(stretch.qubits)))
            change = Renumbering(
                dict(enumerate(qubits)),
                dict(enumerate(numbers, len(bits))),
                {slot: ZERO if expr is None else expr for slot, expr in enumerate(bits)},
            )
            bits += tuple(map(boolean.bit, numbers))
            names = [each._name for each in stretch.qubits], [o.name for o in stretch.outcomes]
            record = (world.record, change.ops(stretch.ops), *names)
            world = SymbolicWorld(record, world.wires + len(names[0]), numbers.stop, *world[3:])
            if isinstance(end, Arrival):
                held = tuple(qubits[wire] for wire in end.filling.qubits)
                yield world, stretch, held, tuple(map(change.expr, end.filling.bits))
            elif not isinstance(end, PathSplit):
                yield world, stretch, qubits, bits
            else:
                condition = change.expr(end.condition)
                sides = [way[depth + 1].side] if way else self._possible(condition, world)
                if depth > limits.NESTING.default and len(sides) > 1:
                    raise TooManyRuns
                if len(sides) > 1 and (joined := self._join(stretch, 0)):
                    pending.append((joined, world, qubits, bits, depth + 1))
                    continue
                for side in sides:
                    taken = (*world.assumed, condition if side else ~condition)
                    after = world._replace(assumed=taken) if len(sides) > 1 or way else world
                    pending.append((stretch.sides[side], after, qubits, bits, depth + 1))

    def _possible(self, condition: BitExpr, world: SymbolicWorld) -> list[int]:
        if condition.is_constant:
            return [int(condition.constant)]
        if condition.is_parity and not boolean.support(*world.assumed) >= condition.terms:
            return [0, 1]
        options = (boolean.all_of([*world.assumed, each]) for each in (~condition, condition))
        budget = self.automata.budget
        return [side for side, each in enumerate(options) if satisfy(each, budget) is not None]

    def _join(self, stretch: LocalStretch, depth: int) -> LocalStretch | None:
        """All that follows a branch as one stretch, if every way ends in the same state."""
        if stretch not in self._joined:
            self._joined[stretch] = None
            self._room = (self._room if depth else limits.PATHS.value) - 1
            if self._room < 0 or depth > limits.NESTING.default:
                raise TooManyRuns
            no = self._whole(stretch.sides[0], depth)
            yes = no and self._whole(stretch.sides[1], depth)
            assert isinstance(stretch.end, PathSplit)
            self._joined[stretch] = _either(stretch.end, yes, no) if yes and no else None
        return self._joined[stretch]

    def _whole(self, stretch: LocalStretch, depth: int) -> LocalStretch | None:
        end = self.automata.explored(stretch).end
        if isinstance(end, Arrival):
            return stretch
        rest = self._join(stretch, depth + 1) if isinstance(end, PathSplit) else None
        return rest and replace(
            rest,
            ops=stretch.ops + rest.ops,
            qubits=stretch.qubits + rest.qubits,
            outcomes=stretch.outcomes + rest.outcomes,
        )

    def transfer(self, world: SymbolicWorld, transfer: Transfer) -> SymbolicWorld:
        wires = [transfer.giver.qubits[slot] for slot in transfer.parcel.qubits]
        if not wires:
            return world
        started_with, returned_by = dict(world.started_with), dict(world.returned_by)
        inputs = {wire for wire in wires if wire < len(self.automata.header.inputs)}
        for wire in inputs - world.moved if transfer.kind == "start" else ():
            started_with[wire] = started_with.get(wire, _NOBODY) | {transfer.taker.name}
        for wire in wires:
            earlier = returned_by.pop(wire, _NOBODY)
            if transfer.kind == "return":
                returned_by[wire] = earlier | {transfer.giver.name}
        moved = world.moved if transfer.kind == "start" else world.moved | inputs
        return SymbolicWorld(*world[:4], started_with, moved, returned_by)

    def discard(self, world: SymbolicWorld, qubits: Slots, site: Site) -> SymbolicWorld:
        return world._replace(record=(world.record, [Discard(w, site) for w in qubits], (), ()))


def _either(split: PathSplit, yes: LocalStretch, no: LocalStretch) -> LocalStretch | None:
    then, otherwise = yes.end, no.end
    assert isinstance(then, Arrival) and isinstance(otherwise, Arrival)
    pairs = zip(then.filling.qubits, otherwise.filling.qubits)
    if (
        then.place is not otherwise.place
        or then.filling.channels != otherwise.filling.channels
        or any(a != b and min(a, b) < split.mark.wires for a, b in pairs)
    ):
        return None
    arm = merge(split, _arm(yes, then.filling), _arm(no, otherwise.filling), split.mark.wires)
    filling = Filling(
        tuple(leaf for leaf in arm.leaves if isinstance(leaf, int)),
        tuple(leaf for leaf in arm.leaves if isinstance(leaf, BitExpr)),
        then.filling.channels,
    )
    end = then._replace(filling=filling)
    ops = list(block_with(arm.ops))
    return replace(yes, ops=ops, qubits=arm.qubits, outcomes=arm.outcomes, end=end)


def _arm(side: LocalStretch, filling: Filling) -> Arm:
    leaves: list[int | BitExpr] = [*filling.qubits, *filling.bits]
    return Arm([*side.ops], [*side.qubits], [*side.outcomes], [*leaves], None, {})


def list_runs(
    automata: Automata, found: list[SystemRun], most: int, has_chances: bool = False
) -> None:
    """Fills `found` with runs that have returned, failed or got stuck, which stand for all.

    With `has_chances`, a choice is also made after each outcome that it could wait for.
    """
    for reduction in (_ASSUMING, _REDUCING, _PLAIN):
        found.clear()
        with contextlib.suppress(Unreducible):
            return _search(automata, found, most, reduction, has_chances)
    return None


def _search(
    automata: Automata, found: list[SystemRun], most: int, reduction: int, has_chances: bool
) -> None:
    semantics = Symbolic(automata)
    network = Network(automata, semantics, logs=True)
    meetings: Mapping[int, tuple[int, int]] = {}
    stack = [(semantics.starts(network), meetings)]
    on_the_way: dict[Hashable, None] = {}
    for steps in range(STATES.value):
        while (run := next(stack[-1][0], None)) is None:
            stack.pop()
            if not stack:
                return
            on_the_way.popitem()
        activity = f"following the system: {len(found):,} runs, {steps:,} steps"
        automata.budget.tick(activity, work=150)
        moves, meetings = [] if run.failure else moves_of(run.parties), stack[-1][1]
        try:
            refuse_endless_choices(run.parties)
        except LimitError:
            raise TooManyRuns from None
        refuse_intruders(run.parties, meetings)
        if reduction >= _REDUCING:
            moves = reduced(run.parties, moves, has_chances)
        if run.result or not moves:
            if len(found) >= most:
                raise TooManyRuns
            found.append(run)
            continue
        control = tuple([(party.at, party.is_choosing) for party in run.parties])
        if control in on_the_way:
            raise TooManyRuns
        on_the_way[control] = None
        if reduction == _ASSUMING:
            moves, meetings = assuming_privacy(run.parties, moves, meetings)
        stack.append((chain.from_iterable(map(partial(network.step, run), moves)), meetings))
    raise TooManyRuns


def retraced(automata: Automata, concrete: SystemRun) -> SystemRun:
    """The symbolic run that takes the steps and branches of a concrete one."""
    events = concrete.events()
    semantics = Symbolic(automata, (each.last for each in events if isinstance(each, Ran)))
    network = Network(automata, semantics, logs=True)
    (run,) = semantics.starts(network)
    for event in events:
        if isinstance(event, Transition):
            (run,) = network.step(run, event)
    return run._replace(is_stalled=concrete.is_stalled)


def _records(last: _Record | None, before: _Record | None) -> list[_Record]:
    records = []
    while last is not None and last is not before:
        records.append(last)
        last = last[0]
    return records[::-1]


def ops_since(before: SymbolicWorld, after: SymbolicWorld) -> list[Op]:
    return [op for each in _records(after.record, before.record) for op in each[1]]


def shared_ops(one: SymbolicWorld, other: SymbolicWorld) -> list[Op]:
    """Those from before two runs parted."""
    pairs = zip(_records(one.record, None), _records(other.record, None))
    return [op for own, its in pairs if own is its for op in own[1]]


def trace_of_run(automata: Automata, run: SystemRun) -> Trace:
    """It is what happens where `run.world.assumed` holds. Unless it returns, it has no outputs."""
    world: SymbolicWorld = run.world
    records = _records(world.record, None)
    ops = [op for each in records for op in each[1]]
    names = [name for each in records for name in each[2]]
    bit_names = [name for each in records for name in each[3]]
    header, root, done = automata.header, run.parties[0], None if run.failure else run.result
    held = [root.qubits[slot] for slot in done.parcel.qubits] if done else []
    outputs = tuple(sorted(held, key=lambda wire: min(wire, len(header.inputs))))
    results: dict[str, Value] = {}
    returned: Value = ()
    if done:
        change = Renumbering(dict(enumerate(root.qubits)), read=dict(enumerate(root.bits)))
        returned = change.value(done.value)
        results = {n: change.value(v) for n, v in done.names.items() if n not in header.parameters}
        for name, value in {"out": returned, **results}.items():
            for label, wire in named_leaves(name, value, int):
                if wire >= len(header.inputs):
                    names[wire] = label
        left = (wire for party in run.parties[1:] for wire in party.qubits if wire is not None)
        ops += [Discard(wire, done.site) for wire in left]
    return replace(
        header,
        ops=ops,
        qubit_names=[name or f"new{wire}" for wire, name in enumerate(names)],
        bit_names=bit_names,
        outputs=outputs,
        parameters={**header.parameters, **_owners(automata, header.inputs, world.started_with)},
        results={**_owners(automata, outputs, world.returned_by), **results},
        returned=returned,
        return_site=done.site if done else None,
    )


def _owners(automata: Automata, wires: Sequence[int], holders: _Holders) -> dict[str, Value]:
    owned: dict[str, list[int]] = {name: [] for name in automata.beginnings}
    for wire in wires:
        for name in holders.get(wire) or (automata.header.name,):
            owned[name].append(wire)
    return {f"@{name}": tuple(each) for name, each in owned.items()}


def sole_trace(automata: Automata) -> Trace | None:
    """The system as one circuit, if all its runs are one."""
    found: list[SystemRun] = []
    try:
        list_runs(automata, found, 1)
    except (TooManyRuns, LimitError):
        return None
    if found[0].failure:
        raise found[0].failure
    automata.verify()
    return trace_of_run(automata, found[0]) if found[0].result else None
