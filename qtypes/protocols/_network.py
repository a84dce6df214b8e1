"""The processes together: which steps they can take, and what each step leads to.

A step is a message or a choice, with all the local work that follows it. Doing that work at once
loses nothing, since it commutes with everyone else's and only shows the scheduler more.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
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


class Transition(NamedTuple):
    """A party and the offer or value that it picks; for a message, the receiver's too."""

    party: int
    option: int
    receiver: int = -1
    receiver_option: int = -1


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
    pick: Pick
    option: int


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
        at = self.parties[0].at
        if not isinstance(at, WaitState) or not isinstance(at.request, Done):
            return None
        return None if moves_of(self.parties) else at.request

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


def request_of(party: Party) -> object:
    return party.at.request if isinstance(party.at, WaitState) else None


def first_server(parties: Sequence[Party]) -> int:
    return next((i for i, party in enumerate(parties) if i and not party.depth), len(parties))


def channel_of(party: Party, offer: Offer) -> int:
    return offer.channel if offer.channel < 0 else party.channels[offer.channel]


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
                    sends.append((channel_of(party, offer), index, option))
                else:
                    receives.setdefault(channel_of(party, offer), []).append((index, option))
    for channel, index, option in sends:
        moves += [Transition(index, option, *r) for r in receives.get(channel, ()) if r[0] != index]
    # The system may be slow to return, and its servers may talk meanwhile.
    if has_returned(parties) and any(move.receiver >= 0 for move in moves):
        moves.append(_HALT)
    return moves


def has_returned(parties: Sequence[Party]) -> bool:
    return type(request_of(parties[0])) is Done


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
        return self._settle([root], world, None)

    def step(self, run: SystemRun, move: Transition) -> Iterator[SystemRun]:
        parties, world = list(run.parties), run.world
        log = self._noted(run.log, move)
        party = parties[move.party]
        at = party.at
        if isinstance(at, LocalStretch):
            assert isinstance(at.end, Pick)
            parties[move.party] = party._replace(at=at.sides[move.option], is_choosing=False)
            return self._settle(
                parties, world, self._noted(log, Chosen(party, at.end, move.option))
            )
        if move == _HALT:
            held = tuple(q for server in parties[1:] for q in server.qubits if q is not None)
            return self._settle([party], self.semantics.discard(world, held, at.request.site), log)
        if party.is_choosing:
            parties[move.party] = party._replace(is_choosing=False)
            return self._settle(parties, *self._follow_up(parties, move.party, world, log))
        taker = parties[move.receiver]
        assert isinstance(at.request, Talk) and isinstance(taker.at, WaitState)
        offer = at.request.offers[move.option]
        parcel = offer.parcel
        assert parcel is not None
        transfer = Transfer("send", party, taker, parcel, offer.site, offer)
        onward = at.after(Reply(move.option, ()), taker.name)
        parties[move.party] = Party(onward, _without(party.qubits, parcel.qubits), *party[2:])
        onward = taker.at.after(Reply(move.receiver_option, (parcel.packet,)))
        parties[move.receiver] = _given(taker, onward, party, parcel)
        world = self.semantics.transfer(world, transfer)
        return self._settle(parties, world, self._noted(log, transfer))

    def _noted(self, log: Log, event: Event) -> Log:
        return (log, event) if self.logs else None

    def _settle(self, parties: list[Party], world: _World, log: Log) -> Iterator[SystemRun]:
        """Runs every party that can go on by itself.

        A call that comes up twice is left as a step, so that a loop of calls has states to repeat.
        """
        pending = [(parties, world, log, frozenset[Site]())]
        while pending:
            parties, world, log, called = pending.pop()
            for index, party in enumerate(parties):  # noqa: B007
                if type(party.at) is LocalStretch and not party.is_choosing:
                    break
            else:
                yield SystemRun(tuple(parties), world, log)
                continue
            assert isinstance(party.at, LocalStretch)
            ways = self.semantics.execute(world, party.at, party.qubits, party.bits)
            for after, last, qubits, bits in ways:
                end = last.end
                noted: Log = (log, Ran(party.lifeline, last, world, after)) if self.logs else None
                if isinstance(end, Exception):
                    yield SystemRun(tuple(parties), after, noted, end)
                    continue
                changed, calls = parties.copy(), called
                channels = party.channels
                if last.channels > len(channels):
                    channels = self._with_fresh_channels(changed, index, last.channels)
                if isinstance(end, Arrival):
                    channels = _picked(channels, end.filling.channels)
                    changed[index] = Party(end.place, qubits, bits, channels, *party[4:])
                    request = end.place.request
                    if type(request) is Spawn and request.site in called:
                        changed[index] = changed[index]._replace(is_choosing=True)
                    elif type(request) is not Talk:
                        calls = called | {request.site} if type(request) is Spawn else called
                        after, noted = self._follow_up(changed, index, after, noted)
                else:
                    changed[index] = Party(
                        last, qubits, bits, channels, *party[4:6], True, *party[7:]
                    )
                pending.append((changed, after, noted, calls))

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

    def _follow_up(
        self, parties: list[Party], index: int, world: _World, log: Log
    ) -> tuple[_World, Log]:
        """Starts the children that a party calls, or gives its parent the results."""
        request = request_of(parties[index])
        if isinstance(request, Spawn):
            world, log = self._spawn(parties, index, request, world, log)
            if parties[index].at is not SERVING:
                return world, log
        while True:
            party = parties[index]
            if party.at is SERVING or party.is_mute or (index and not party.depth):
                world = self._silence(parties, index, world)
            if not party.depth:
                if index:
                    del parties[index]
                return world, log
            while parties[index].depth >= party.depth:
                index -= 1
            end = index + 1
            while end < len(parties) and parties[end].depth >= party.depth:
                if parties[end].at is not SERVING and type(request_of(parties[end])) is not Done:
                    return world, log
                end += 1
            children = parties[index + 1 : end]
            del parties[index + 1 : end]
            spawn = request_of(parties[index])
            assert isinstance(spawn, Spawn)
            if spawn.goes_on or any(child.at is not SERVING for child in children):
                return self._join(parties, index, children, world, log)
            parties[index] = parties[index]._replace(at=SERVING)

    def _silence(self, parties: list[Party], index: int, world: _World) -> _World:
        """Drops what a party holds, as no one will get it."""
        party = parties[index]
        assert isinstance(party.at, WaitState)
        at = party.at if party.at is SERVING else self.automata.nothing
        parties[index] = party._replace(at=at, qubits=(), bits=(), channels=(), is_mute=False)
        held = tuple(qubit for qubit in party.qubits if qubit is not None)
        return self.semantics.discard(world, held, party.at.request.site) if held else world

    def _spawn(
        self, parties: list[Party], index: int, spawn: Spawn, world: _World, log: Log
    ) -> tuple[_World, Log]:
        parent = parties[index]
        awaited: list[Party] = []
        for name, parcel, is_server, site in spawn.children:
            start = self.automata.beginning(name, parcel.packet, site)
            if spawn.tail:
                # Recursion at the end of a process takes no room, so that its states can repeat.
                is_mute = parent.is_mute or spawn.tail == "nothing"
                child = Party(
                    start, (), (), (), parent.depth, parent.name, False, is_mute, parent[-1]
                )
                if not is_server or (index and not parent.depth):
                    parties[index] = _given(child, start, parent, parcel)
                    left = _without(parent.qubits, parcel.qubits)
                    left = tuple(qubit for qubit in left if qubit is not None)
                    return self.semantics.discard(world, left, site) if left else world, log
            depth = 0 if is_server else parent.depth + 1
            child = Party(start, (), (), (), depth, name, lifeline=next(self._lifelines))
            transfer = Transfer("start", parent, child, parcel, site)
            world, log = self.semantics.transfer(world, transfer), self._noted(log, transfer)
            (parties if is_server else awaited).append(_given(child, start, parent, parcel))
            parent = parent._replace(qubits=_without(parent.qubits, parcel.qubits))
        _, bits, channels = spawn.kept
        parties[index] = parent._replace(
            bits=parent.bits[:bits] + (None,) * (len(parent.bits) - bits),
            channels=parent.channels[:channels] + (0,) * (len(parent.channels) - channels),
        )
        parties[index + 1 : index + 1] = awaited
        if not spawn.children or (spawn.goes_on and not awaited):
            return self._join(parties, index, [], world, log)
        if not awaited:
            parties[index] = parent._replace(at=SERVING)
        return world, log

    def _join(
        self, parties: list[Party], index: int, children: list[Party], world: _World, log: Log
    ) -> tuple[_World, Log]:
        parent = parties[index]
        place = parent.at
        assert isinstance(place, WaitState) and isinstance(place.request, Spawn)
        awaited = iter(children)
        packets = []
        for call in place.request.children:
            child = None if call.is_server else next(awaited)
            done = request_of(child) if child else None
            packets.append(done.parcel.packet if isinstance(done, Done) else None)
            if child and isinstance(done, Done):
                if done.parcel.qubits or self.logs:
                    transfer = Transfer("return", child, parent, done.parcel, done.site)
                    world, log = (
                        self.semantics.transfer(world, transfer),
                        self._noted(log, transfer),
                    )
                parent = _given(parent, place, child, done.parcel)
        parties[index] = Party(place.after(Reply(0, tuple(packets))), *parent[1:])
        return world, log


def _given(taker: Party, at: WaitState | LocalStretch, giver: Party, parcel: Parcel) -> Party:
    return Party(
        at,
        taker.qubits + _picked(giver.qubits, parcel.qubits),
        taker.bits + _picked(giver.bits, parcel.bits),
        taker.channels + _picked(giver.channels, parcel.channels),
        *taker[4:],
    )
