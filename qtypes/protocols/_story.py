"""One run, told message by message."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from qtypes._support.diagnostic import locate, shorten
from qtypes._support.source import Site
from qtypes.protocols._automaton import SERVING, Automata
from qtypes.protocols._network import Chosen, Party, SystemRun, Transfer, first_server
from qtypes.protocols._packing import Unpacker
from qtypes.protocols._requests import Parcel, Talk

_VALUE_WIDTH = 48


class Line(NamedTuple):
    """`source` and `target` are lifelines, by number."""

    kind: str  # start, send, return, pick, wait or note
    source: int
    target: int
    text: str
    site: Site


@dataclass(frozen=True)
class HandleName:
    """Stands for a handle in a value that is shown."""

    text: str

    def __repr__(self) -> str:
        return self.text


def value_of(automata: Automata, parcel: Parcel, bits: list[Any]) -> Any:
    """What a parcel holds, with `bits` in it, and names for its qubits and channels."""
    qubits = [HandleName(name or "<qubit>") for name in parcel.qubit_names]
    channels = [HandleName(name or "<channel>") for name in parcel.channel_names]
    return Unpacker(parcel.packet.data, automata.stage.shelf, qubits, bits, channels).unpack()


class Story:
    """`read` gives the value, in this run, of what a bit's slot holds."""

    def __init__(
        self, automata: Automata, run: SystemRun, read: Callable[[Any], object] = int
    ) -> None:
        self._automata, self._read = automata, read
        self._numbers = {0: 0}
        self.names = [automata.header.name]
        self.has_only_servers = run.parties[0].at is SERVING
        self.lines = [line for event in run.events() for line in self._told(event)]
        if not run.failure and (done := run.result):
            text = self._shown(run.parties[0], done.parcel)
            self.lines.append(Line("return", 0, 0, f"returns {text}", done.site))
        elif not run.failure:
            self.lines += self._waits(run)
        for name in set(self.names):
            alike = [number for number, each in enumerate(self.names) if each == name]
            for count, number in enumerate(alike if len(alike) > 1 else (), 1):
                self.names[number] = f"{name}#{count}"

    def cut_short(self) -> None:
        """The run goes on: those who seem to wait are not stuck."""
        self.lines = [line for line in self.lines if line.kind != "wait"]
        self.lines.append(Line("note", 0, 0, "... and so on", self._automata.header.site))

    def _lifeline(self, party: Party) -> int:
        if party.lifeline not in self._numbers:
            self._numbers[party.lifeline] = len(self.names)
            self.names.append(party.name)
        return self._numbers[party.lifeline]

    def _shown(self, party: Party, parcel: Parcel) -> str:
        bits = [self._read(party.bits[slot]) for slot in parcel.bits]
        return shorten(repr(value_of(self._automata, parcel, bits)), _VALUE_WIDTH)

    def _told(self, event: object) -> Iterator[Line]:
        if isinstance(event, Chosen):
            who = self._lifeline(event.party)
            yield Line("pick", who, who, f"chooses {event.label}", event.site)
        elif isinstance(event, Transfer):
            kind, giver, taker, parcel, site, offer = event
            text = "start" if kind == "start" else self._shown(giver, parcel)
            if offer and offer.channel_name:
                text = f"{text} on {offer.channel_name}"
            text = f"returns {text}" if kind == "return" else text
            yield Line(kind, self._lifeline(giver), self._lifeline(taker), text, site)

    def _waits(self, run: SystemRun) -> Iterator[Line]:
        for party in run.parties[: first_server(run.parties)] if run.is_stalled else run.parties:
            request = party.request
            if isinstance(request, Talk):
                options = " or ".join(
                    f"{'send' if parcel else 'receive'} on {name or 'a channel'}"
                    for _, name, _, parcel, *_ in request.offers
                )
                who = self._lifeline(party)
                yield Line("wait", who, who, f"waits to {shorten(options)}", request.site)

    def sentences(self, *kinds: str) -> list[str]:
        return [self._sentence(line) for line in self.lines if line.kind in kinds]

    def _sentence(self, line: Line) -> str:
        arrow = f" -> {self.names[line.target]}:" if line.kind == "send" else ""
        return f"{self.names[line.source]}{arrow} {line.text}  ({locate(line.site)})"
