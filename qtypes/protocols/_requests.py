"""What a paused process waits for, with its handles as numbered slots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from qtypes._ir.trace import Value
from qtypes._support.source import Site


@dataclass(eq=False, frozen=True)
class Packet:
    """A packed value. Equal ones are one object."""

    data: bytes
    qubits: int
    bits: int
    channels: tuple[tuple[object, str], ...]  # what each carries, and its name


class Parcel(NamedTuple):
    """A packet, and the process's slots that fill its own."""

    packet: Packet
    qubits: tuple[int, ...]
    bits: tuple[int, ...]
    channels: tuple[int, ...]
    qubit_names: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()


class Offer(NamedTuple):
    """A send, or without a parcel a receive."""

    channel: int  # a slot, or a negative number for a channel made outside the system
    channel_name: str
    site: Site
    parcel: Parcel | None = None
    size: int = 0  # in classical bits


class Child(NamedTuple):
    name: str
    parcel: Parcel
    is_server: bool
    site: Site


@dataclass(frozen=True)
class Talk:
    offers: tuple[Offer, ...]
    site: Site


@dataclass(frozen=True)
class Spawn:
    children: tuple[Child, ...]
    site: Site
    kept: tuple[int, int, int]  # how many slots of each kind matter once the children have theirs
    tail: Literal["result", "nothing"] | None  # what it returns as soon as its one child does
    goes_on: bool  # a `parallel` with code after it, which runs even if it starts only servers


@dataclass(frozen=True)
class Done:
    parcel: Parcel
    site: Site
    value: Value = ()  # as a type sees it, over the slots
    names: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Begin:
    """The process waits for its arguments."""

    site: Site


Request: TypeAlias = Begin | Talk | Spawn | Done


class Reply(NamedTuple):
    """The offer that was taken, and what arrives: a message, results or arguments."""

    offer: int
    packets: tuple[Packet | None, ...]
