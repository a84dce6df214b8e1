"""Each process on its own, as an automaton that is built as far as it is asked for.

A coroutine cannot be copied, so a second way on from a pause is reached by running it again.
"""

from __future__ import annotations

import random
from collections.abc import Hashable, Sequence
from contextlib import closing
from contextvars import Context
from dataclasses import dataclass, field
from typing import NamedTuple

from qtypes._dsl.bodies import admit, scope_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Qbit
from qtypes._dsl.merging import PathSplit
from qtypes._dsl.recorder import OutcomeRecord, Recorder, RecorderMark
from qtypes._dsl.sites import FrameLocator
from qtypes._dsl.tracing import fresh_input, needs_binding
from qtypes._ir.trace import Ensure, Op, Trace, walk
from qtypes._math.bits import BitExpr
from qtypes._support import limits
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LimitError, QtypesError
from qtypes._support.source import NOWHERE, Site
from qtypes.protocols._actor import Actor, Serials, Stage
from qtypes.protocols._calls import as_root, as_system
from qtypes.protocols._pausing import Filling, Pause, packed
from qtypes.protocols._repeatable import OuterVariables, unrepeatable
from qtypes.protocols._requests import Begin, Done, Packet, Parcel, Reply, Request, Talk

_WORK_OF_A_NEW_STRETCH = 500  # mostly pickling the paused coroutine
_WORK_OF_A_REPLAY = 100


@dataclass(eq=False)
class WaitState:
    """A state in which a process waits. Two visits differ only in the qubits and bits held."""

    name: str
    request: Request
    reached_by: LocalStretch | None = None  # the first stretch that ended here
    origin: LocalStretch | None = None  # the start of the process, on that way
    actor: Actor | None = None  # paused here, until it is needed
    ways_on: dict[Reply, LocalStretch] = field(default_factory=dict)

    def after(self, reply: Reply, partner: str = "") -> LocalStretch:
        stretch = self.ways_on.get(reply)
        if stretch is None:
            stretch = self.ways_on[reply] = LocalStretch(self, reply, partner)
        return stretch


class Pick(NamedTuple):
    """A call of `either`."""

    labels: tuple[str, ...]
    site: Site


class Arrival(NamedTuple):
    place: WaitState
    filling: Filling
    serials: Serials
    key: Hashable


@dataclass(eq=False)
class LocalStretch:
    """What a process does up to its next branch, choice, pause or error.

    Its wires and bits are the slots of `start`, then those of the reply, then new ones.
    """

    start: WaitState
    reply: Reply
    partner: str
    parent: LocalStretch | None = None
    side: int = 0  # of the parent's branch or choice
    ops: list[Op] = field(default_factory=list)
    qubits: list[Qbit] = field(default_factory=list)  # those that it makes
    outcomes: list[OutcomeRecord] = field(default_factory=list)
    channels: int = 0  # how many there are at its end
    end: PathSplit | Pick | Arrival | Exception | None = None  # None until it has been run
    sides: list[LocalStretch] = field(default_factory=list)

    def lineage(self) -> list[LocalStretch]:
        """The stretches from the last pause to this one."""
        line = [self]
        while line[-1].parent is not None:
            line.append(line[-1].parent)
        return line[::-1]


def unmerged_loop(site: Site, limit: limits.Limit) -> LimitError:
    return LimitError(
        "too many ways through a loop that has no `await`, where equal states are not found",
        site,
        help="make the round a process that ends with `return await` of itself; "
        f"if the loop is bounded, raise {limit.variable}",
    )


class Automata:
    """Of all the processes of one system. Leaving its `with` block ends their coroutines."""

    def __init__(self, definition: ProgramDefinition, budget: Budget) -> None:
        definition = as_root(definition)
        angles = [each for each in definition.open if each.role in ("angle", "angles")]
        if missing := definition.unbound or angles:
            raise needs_binding(definition, missing)
        self.budget = budget
        locator = FrameLocator(definition.site)
        self.stage = Stage(locator, Recorder(locator))
        self.has_obligations = False
        self._places: dict[Hashable, WaitState] = {}
        self.beginnings: dict[str, WaitState] = {}  # by the name of the process
        self.typed_parts: dict[Packet, Site] = {}  # each as a system, with its first call
        self.has_outside_channels = False
        self._paused: list[WaitState] = []
        self._latest: dict[LocalStretch, LocalStretch] = {}  # for each start, a stretch far from it
        self.outer_variables = OuterVariables(self.stage.look)
        site = definition.site
        maker = Actor(self.stage, definition.name)
        with locator.session(), maker.active():
            values = {
                each.name: fresh_input(maker, definition, each) for each in definition.parameters
            }
            inputs = admit(maker, definition, values, site)
            self.header = Trace(
                definition.name,
                (),
                [qubit._name for qubit in maker.qubits],
                inputs,
                inputs,
                [outcome.name for outcome in maker.outcomes],
                scope_of(definition, values),
                types=definition.types_at(values),
                site=site,
            )
            packet, slots = packed(maker, (definition, values, {}), site)
        nothing = Parcel(packed(maker, None, site)[0], (), (), ())
        self.nothing = WaitState("", Done(nothing, site))  # where a process that returned None is
        self.outer_variables.admit(definition)
        self.first = self.beginning(definition.name, packet, site)
        self.first_qubits = tuple(qubit._wire for qubit in slots.qubits)
        self.first_bits = tuple(each._expr for each in slots.bits)

    def beginning(self, name: str, packet: Packet, site: Site) -> LocalStretch:
        if name not in self.beginnings:
            self.beginnings[name] = WaitState(name, Begin(site))
        return self.beginnings[name].after(Reply(0, (packet,)))

    def explored(self, stretch: LocalStretch) -> LocalStretch:
        """The stretch, once its operations and its end are known."""
        if stretch.end is None:
            self.budget.tick(work=_WORK_OF_A_NEW_STRETCH)
            place = stretch.start
            actor, place.actor = place.actor or self._replayed(place), None
            arrival = _StretchRunner(self, actor, stretch).run()
            if arrival is None or arrival.place.actor is not actor:
                actor.close()
        return stretch

    def _replayed(self, place: WaitState) -> Actor:
        history = []
        while place.reached_by is not None:
            history.append(place.reached_by)
            place = place.reached_by.start
        actor = Actor(self.stage, place.name)
        try:
            for stretch in reversed(history):
                self.budget.tick(work=_WORK_OF_A_REPLAY)
                _StretchRunner(self, actor, stretch).run()
        except BaseException:
            actor.close()
            raise
        return actor

    def arrive(self, actor: Actor, pause: Pause, stretch: LocalStretch) -> Arrival:
        request, key = pause.request()
        self.outer_variables.look_again()
        for launch in actor.calls:
            self.outer_variables.admit(launch.definition)
            if launch.definition.types or launch.definition.computed:
                alone = packed(actor, as_system(launch), launch.site)[0]
                self.typed_parts.setdefault(alone, launch.site)
        if isinstance(request, Talk):
            self.has_outside_channels |= any(offer.channel < 0 for offer in request.offers)
        origin = stretch.start.origin or stretch.lineage()[0]
        self._latest[origin] = stretch
        place = self._places.get(key) if key else None
        if place is None:
            place = self._places[key] = WaitState(actor.name, request, stretch, origin)
            if actor.action:
                place.actor = actor
                self._paused.append(place)
        return Arrival(place, pause.filling, pause.serials, key)

    def verify(self) -> None:
        """Runs each process once more along a way that it went, which must come out the same."""
        for stretch in self._latest.values():
            if self.outer_variables.fault:
                break
            with closing(self._replayed(stretch.start)) as actor:
                _StretchRunner(self, actor, stretch).run(compares_states=True)
            self.outer_variables.look_again()
        if self.outer_variables.fault:
            raise self.outer_variables.fault

    def __enter__(self) -> Automata:
        return self

    def __exit__(self, *_: object) -> None:
        for place in self._paused:
            if place.actor:
                place.actor.close()
                place.actor = None


class _StretchRunner:
    """Takes an actor from one pause to the next, by way of `target`."""

    def __init__(self, automata: Automata, actor: Actor, target: LocalStretch) -> None:
        self.automata, self.actor = automata, actor
        self.ahead = target.lineage()[::-1]
        self.stretch = self.ahead.pop()
        self.depth = 0
        self.visits: dict[int, int] = {}
        self.fault: QtypesError | None = None
        packets = [packet for packet in target.reply.packets if packet]
        wires = len(actor.qubits) + sum(packet.qubits for packet in packets)
        bits = len(actor.outcomes) + sum(packet.bits for packet in packets)
        self.since = RecorderMark(wires, bits, 0, 0)

    def run(self, compares_states: bool = False) -> Arrival | None:
        actor, first = self.actor, self.stretch
        actor.guide = self._branch
        is_new = (self.ahead[0] if self.ahead else first).end is None
        generator = random.getstate() if is_new else None
        try:
            actor.resume(first.start.request, first.reply, first.partner)
            if is_new and random.getstate() != generator:
                raise unrepeatable(actor.name, "it draws from `random`", actor.paused_at())
            known = self.stretch.end
            if known is not None:
                return self._retraced(known, compares_states)
            pause = Pause(actor)
            actor.let_go(pause.serials, pause.site)
            self._fill()
            actor.renumber(pause.serials)
            with actor.stage.locator.session(), actor.active():
                arrival = self.stretch.end = self.automata.arrive(actor, pause, self.stretch)
            return arrival
        except Exception as error:
            if self.fault is not None:
                raise self.fault from None
            if self.stretch.end is not None:
                raise self._differs(actor.paused_at()) from error
            # It counts only if a run gets here.
            if not self.stretch.ops:
                self._fill()
            self.stretch.end = error
            return None

    def _retraced(self, known: object, compares_states: bool) -> Arrival:
        actor = self.actor
        site = actor.action.site if actor.action else actor.paused_at()
        if not isinstance(known, Arrival) or (site != known.place.request.site and actor.action):
            raise self._differs(site)
        shelved = len(actor.stage.shelf.items)
        pause = Pause(actor) if compares_states and known.key else None
        actor.let_go(known.serials, site)
        self._compare(site)
        actor.renumber(known.serials)
        # A class or a gate that the process makes is a new object each time.
        if pause and pause.request()[1] != known.key and shelved == len(actor.stage.shelf.items):
            raise self._differs(site)
        return known

    def _fill(self) -> None:
        actor, stretch = self.actor, self.stretch
        stretch.ops = actor.take_ops()
        stretch.qubits = actor.qubits[self.since.wires :]
        stretch.outcomes = actor.outcomes[self.since.bits :]
        stretch.channels = len(actor.channels)
        self.automata.has_obligations |= any(type(op) is Ensure for op in walk(stretch.ops))

    def _compare(self, site: Site) -> None:
        ops, known = self.actor.take_ops(), self.stretch.ops
        if ops != known:
            raise self._differs(next((a.site for a, b in zip(ops, known) if a != b), site))

    def _differs(self, site: Site) -> QtypesError:
        why = "run again with the same inputs, it did something else"
        self.fault = self.fault or unrepeatable(self.actor.name, why, site)
        return self.fault

    def _branch(self, question: BitExpr | Sequence[object], site: Site) -> int:
        stretch, actor = self.stretch, self.actor
        condition = question if isinstance(question, BitExpr) else None
        count = 2 if isinstance(question, BitExpr) else len(question)
        self.depth += 1
        if stretch.end is None:
            if self.depth > limits.NESTING.default:
                limits.PATHS.enforce(self.depth, site)
            self._fill()
            stretch.end = (
                PathSplit(question, site, actor.mark())
                if isinstance(question, BitExpr)
                else Pick(tuple(map(_label, question)), site)
            )
            stretch.sides = [
                LocalStretch(stretch.start, stretch.reply, stretch.partner, stretch, side)
                for side in range(count)
            ]
            # Taking the sides in turn gets out of a `while` loop on a bit.
            visits = self.visits[id(site)] = self.visits.get(id(site), -1) + 1
            self.stretch = stretch.sides[visits % count]
        else:
            end = stretch.end
            asked = end.condition if isinstance(end, PathSplit) else None
            if len(stretch.sides) != count or asked != condition:
                raise self._differs(site)
            self._compare(site)
            self.stretch = self.ahead.pop()
        self.since = actor.mark()
        return self.stretch.side


def _label(value: object) -> str:
    # In an empty context no trace is active, so showing a Bit splits nothing.
    return shorten(Context().run(repr, value), 30)


# Where a process is once all that it waits for is servers: it has become one.
SERVING = WaitState("", Begin(NOWHERE))
