"""The processes together: which steps they can take, and what each step leads to.

A step is a message or a choice, with all the local work that follows it. Doing that work at once
loses nothing, since it commutes with everyone else's and only shows the scheduler more.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from qtypes._support import limits
from qtypes._support.limits import Limit
from qtypes._support.source import Site
from qtypes.protocols._automaton import (
    SERVING,
    Arrival,
    Automata,
    LocalStretch,
    Pick,
    WaitState,
    unmerged_loop,
)
from qtypes.protocols._requests import Done, Offer, Parcel, Reply, Spawn, Talk

STATES = Limit("states of a system", "QTYPES_MAX_STATES", 1_000_000)

_World = TypeVar("_World")
Slots: TypeAlias = tuple[Any, ...]


class Party(NamedTuple):
    """A running process. Its children follow it, one deeper; servers come last, from depth 0."""

    at: WaitState | LocalStretch  # a stretch: about to run it, or at its choice if `is_choosing`
    qubits: Slots
    bits: Slots
    channels: tuple[int, ...]  # 0 for a slot that no longer matters
    depth: int
    name: str
    is_choosing: bool = False  # also at a call that it takes as a step of its own
    is_mute: bool = False  # it took the place of a caller that drops its result
    lifeline: int = 0  # tells parties apart in a log

    @property
    def request(self) -> object:
        return self.at.request if isinstance(self.at, WaitState) else None

    @property
    def offers(self) -> tuple[Offer, ...]:
        return request.offers if isinstance(request := self.request, Talk) else ()

    @property
    def has_returned(self) -> bool:
        return type(self.request) is Done

    def channel_of(self, offer: Offer) -> int:
        return offer.channel if offer.channel < 0 else self.channels[offer.channel]


class Transition(NamedTuple):
    """A party and the offer or value that it picks; for a message, the receiver's too."""

    party: int
    option: int
    receiver: int = -1
    receiver_option: int = -1

    @property
    def movers(self) -> tuple[int, ...]:
        return (self.party,) if self.receiver < 0 else (self.party, self.receiver)


_HALT = Transition(0, -1)


class Transfer(NamedTuple):
    kind: Literal["start", "send", "return"]
    giver: Party
    taker: Party
    parcel: Parcel  # over the giver's slots
    site: Site
    offer: Offer | None = None


class Chosen(NamedTuple):
    party: Party
    label: str
    site: Site


class Ran(NamedTuple):
    """A party's local work, with the worlds around it."""

    lifeline: int
    last: LocalStretch
    before: Any
    after: Any


Event: TypeAlias = Transition | Transfer | Chosen | Ran
Log: TypeAlias = "tuple[Log, Event] | None"


class SystemRun(NamedTuple):
    parties: tuple[Party, ...]
    world: Any
    log: Log = None
    failure: Exception | None = None  # that a process raised
    is_stalled: bool = False  # servers go on for ever, and no one else will move again

    @property
    def result(self) -> Done | None:
        """What the system returned, if the run is over."""
        request = self.parties[0].request
        return request if isinstance(request, Done) and not moves_of(self.parties) else None

    def events(self) -> list[Event]:
        events, log = [], self.log
        while log is not None:
            log, event = log
            events.append(event)
        return events[::-1]


class Semantics(Protocol[_World]):
    """What qubits and bits are. The `world` holds whatever no one party does."""

    def execute(
        self, world: _World, stretch: LocalStretch, qubits: Slots, bits: Slots
    ) -> Iterable[tuple[_World, LocalStretch, Slots, Slots]]:
        """Each way through the branches: its last stretch, and the slots of the pause there.

        At a choice, the slots are all its wires and bits.
        """

    def transfer(self, world: _World, transfer: Transfer) -> _World: ...

    def discard(self, world: _World, qubits: Slots, site: Site) -> _World: ...


def first_server(parties: Sequence[Party]) -> int:
    return next((i for i, party in enumerate(parties) if i and not party.depth), len(parties))


def moves_of(parties: Sequence[Party]) -> list[Transition]:
    moves: list[Transition] = []
    sends: list[tuple[int, int, int]] = []
    receives: dict[int, list[tuple[int, int]]] = {}
    for index, party in enumerate(parties):
        at = party.at
        if isinstance(at, LocalStretch):
            moves += [Transition(index, option) for option in range(len(at.sides))]
        elif party.is_choosing:
            moves.append(Transition(index, 0))
        elif isinstance(at.request, Talk):
            for option, offer in enumerate(at.request.offers):
                if offer.parcel:
                    sends.append((party.channel_of(offer), index, option))
                else:
                    receives.setdefault(party.channel_of(offer), []).append((index, option))
    for channel, index, option in sends:
        moves += [Transition(index, option, *r) for r in receives.get(channel, ()) if r[0] != index]
    # The system may be slow to return, and its servers may talk meanwhile.
    if parties[0].has_returned and any(move.receiver >= 0 for move in moves):
        moves.append(_HALT)
    return moves


def refuse_endless_choices(parties: Sequence[Party]) -> None:
    for party in parties:
        at = party.at
        if isinstance(at, LocalStretch) and isinstance(at.end, Pick):
            choices = sum(isinstance(each.end, Pick) for each in at.lineage())
            if choices > limits.NESTING.value:
                raise unmerged_loop(at.end.site, limits.NESTING)


def _picked(slots: Slots, places: Sequence[int]) -> Slots:
    return tuple([slots[place] for place in places]) if places else ()


def _without(slots: Slots, places: Sequence[int]) -> Slots:
    gone = set(places)
    return tuple([None if i in gone else each for i, each in enumerate(slots)]) if gone else slots


@dataclass(slots=True)
class _MidStep:
    """A run, part of the way through a step."""

    parties: list[Party]
    world: Any
    log: Log
    called: frozenset[Site] = frozenset()


class Network(Generic[_World]):
    def __init__(self, automata: Automata, semantics: Semantics[_World], logs: bool) -> None:
        self.automata, self.semantics, self.logs = automata, semantics, logs
        self._lifelines = itertools.count(1) if logs else itertools.repeat(0)
        self._channels = itertools.count(1)

    def start(
        self, world: _World, qubits: Sequence[Any], bits: Sequence[Any]
    ) -> Iterator[SystemRun]:
        automata = self.automata
        own = _picked(tuple(qubits), automata.first_qubits)
        root = Party(automata.first, own, tuple(bits), (), 0, automata.header.name)
        return self._settle(_MidStep([root], world, None))

    def step(self, run: SystemRun, move: Transition) -> Iterator[SystemRun]:
        step = _MidStep(parties := list(run.parties), run.world, run.log)
        self._note(step, move)
        party = parties[move.party]
        at = party.at
        if isinstance(at, LocalStretch):
            assert isinstance(at.end, Pick)
            parties[move.party] = party._replace(at=at.sides[move.option], is_choosing=False)
            self._note(step, Chosen(party, at.end.labels[move.option], at.end.site))
        elif move == _HALT:
            self._discard(step, [q for each in parties[1:] for q in each.qubits], at.request.site)
            del parties[1:]
        elif party.is_choosing:
            parties[move.party] = party._replace(is_choosing=False)
            self._follow_up(step, move.party)
        else:
            taker = parties[move.receiver]
            offer = party.offers[move.option]
            parcel = offer.parcel
            assert parcel is not None and isinstance(taker.at, WaitState)
            onward = at.after(Reply(move.option, ()), taker.name)
            parties[move.party] = Party(onward, _without(party.qubits, parcel.qubits), *party[2:])
            onward = taker.at.after(Reply(move.receiver_option, (parcel.packet,)))
            parties[move.receiver] = _given(taker, onward, party, parcel)
            self._transfer(step, Transfer("send", party, taker, parcel, offer.site, offer))
        return self._settle(step)

    def _note(self, step: _MidStep, event: Event) -> None:
        step.log = (step.log, event) if self.logs else None

    def _transfer(self, step: _MidStep, transfer: Transfer) -> None:
        step.world = self.semantics.transfer(step.world, transfer)
        self._note(step, transfer)

    def _discard(self, step: _MidStep, qubits: Iterable[Any], site: Site) -> None:
        if held := tuple(qubit for qubit in qubits if qubit is not None):
            step.world = self.semantics.discard(step.world, held, site)

    def _settle(self, first: _MidStep) -> Iterator[SystemRun]:
        """Runs every party that can go on by itself.

        A call that comes up twice is left as a step, so that a loop of calls has states to repeat.
        """
        pending = [first]
        while pending:
            before = pending.pop()
            for index, party in enumerate(before.parties):  # noqa: B007
                if type(party.at) is LocalStretch and not party.is_choosing:
                    break
            else:
                yield SystemRun(tuple(before.parties), before.world, before.log)
                continue
            assert isinstance(party.at, LocalStretch)
            ways = self.semantics.execute(before.world, party.at, party.qubits, party.bits)
            for world, last, qubits, bits in ways:
                step = _MidStep(parties := before.parties.copy(), world, before.log, before.called)
                if self.logs:
                    self._note(step, Ran(party.lifeline, last, before.world, world))
                end, channels = last.end, party.channels
                if isinstance(end, Exception):
                    yield SystemRun(tuple(parties), world, step.log, end)
                    continue
                if last.channels > len(channels):
                    channels = self._with_fresh_channels(parties, index, last.channels)
                if isinstance(end, Arrival):
                    channels = _picked(channels, end.filling.channels)
                    parties[index] = Party(end.place, qubits, bits, channels, *party[4:])
                    request = end.place.request
                    if type(request) is Spawn and request.site in step.called:
                        parties[index] = parties[index]._replace(is_choosing=True)
                    elif type(request) is not Talk:
                        self._follow_up(step, index)
                        if type(request) is Spawn:
                            step.called |= {request.site}
                else:
                    chooser = Party(last, qubits, bits, channels, *party[4:])
                    parties[index] = chooser._replace(is_choosing=True)
                pending.append(step)

    def _with_fresh_channels(self, parties: list[Party], index: int, count: int) -> tuple[int, ...]:
        """Without a log, all channels are numbered afresh, so that states can repeat."""
        fresh = self._channels
        if not self.logs:
            numbers = {0: 0}
            for place, party in enumerate(parties):
                channels = tuple(numbers.setdefault(each, len(numbers)) for each in party.channels)
                parties[place] = party._replace(channels=channels)
            fresh = itertools.count(len(numbers))
        own = parties[index].channels
        return (*own, *itertools.islice(fresh, count - len(own)))

    def _follow_up(self, step: _MidStep, index: int) -> None:
        """Starts the children that a party calls, or gives its parent the results."""
        parties = step.parties
        if isinstance(request := parties[index].request, Spawn):
            self._spawn(step, index, request)
            if parties[index].at is not SERVING:
                return
        while True:
            party = parties[index]
            if party.at is SERVING or party.is_mute or (index and not party.depth):
                self._silence(step, index)
            if not party.depth:
                if index:
                    del parties[index]
                return
            while parties[index].depth >= party.depth:
                index -= 1
            end = index + 1
            while end < len(parties) and parties[end].depth >= party.depth:
                if parties[end].at is not SERVING and not parties[end].has_returned:
                    return
                end += 1
            children = parties[index + 1 : end]
            del parties[index + 1 : end]
            spawn = parties[index].request
            assert isinstance(spawn, Spawn)
            if spawn.goes_on or any(child.at is not SERVING for child in children):
                self._join(step, index, children)
                return
            parties[index] = parties[index]._replace(at=SERVING)

    def _silence(self, step: _MidStep, index: int) -> None:
        """Drops what a party holds, as no one will get it."""
        party = step.parties[index]
        assert isinstance(party.at, WaitState)
        at = party.at if party.at is SERVING else self.automata.nothing
        step.parties[index] = party._replace(at=at, qubits=(), bits=(), channels=(), is_mute=False)
        self._discard(step, party.qubits, party.at.request.site)

    def _spawn(self, step: _MidStep, index: int, spawn: Spawn) -> None:
        parties, parent = step.parties, step.parties[index]
        awaited: list[Party] = []
        for name, parcel, is_server, site in spawn.children:
            start = self.automata.beginning(name, parcel.packet, site)
            if spawn.tail and (not is_server or (index and not parent.depth)):
                # Recursion at the end of a process takes no room, so that its states can repeat.
                is_mute = parent.is_mute or spawn.tail == "nothing"
                child = parent._replace(qubits=(), bits=(), channels=(), is_mute=is_mute)
                parties[index] = _given(child, start, parent, parcel)
                self._discard(step, _without(parent.qubits, parcel.qubits), site)
                return
            depth = 0 if is_server else parent.depth + 1
            child = Party(start, (), (), (), depth, name, lifeline=next(self._lifelines))
            self._transfer(step, Transfer("start", parent, child, parcel, site))
            (parties if is_server else awaited).append(_given(child, start, parent, parcel))
            parent = parent._replace(qubits=_without(parent.qubits, parcel.qubits))
        _, bits, channels = spawn.kept
        parties[index] = parent._replace(
            bits=parent.bits[:bits] + (None,) * (len(parent.bits) - bits),
            channels=parent.channels[:channels] + (0,) * (len(parent.channels) - channels),
        )
        parties[index + 1 : index + 1] = awaited
        if not spawn.children or (spawn.goes_on and not awaited):
            self._join(step, index, [])
        elif not awaited:
            parties[index] = parent._replace(at=SERVING)

    def _join(self, step: _MidStep, index: int, children: list[Party]) -> None:
        parent = step.parties[index]
        place = parent.at
        assert isinstance(place, WaitState) and isinstance(place.request, Spawn)
        awaited = iter(children)
        packets = []
        for call in place.request.children:
            child = None if call.is_server else next(awaited)
            done = child.request if child else None
            packets.append(done.parcel.packet if isinstance(done, Done) else None)
            if child and isinstance(done, Done):
                if done.parcel.qubits or self.logs:
                    self._transfer(step, Transfer("return", child, parent, done.parcel, done.site))
                parent = _given(parent, place, child, done.parcel)
        step.parties[index] = Party(place.after(Reply(0, tuple(packets))), *parent[1:])


def _given(taker: Party, at: WaitState | LocalStretch, giver: Party, parcel: Parcel) -> Party:
    return Party(
        at,
        taker.qubits + _picked(giver.qubits, parcel.qubits),
        taker.bits + _picked(giver.bits, parcel.bits),
        taker.channels + _picked(giver.channels, parcel.channels),
        *taker[4:],
    )
