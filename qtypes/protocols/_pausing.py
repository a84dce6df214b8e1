"""Reads a paused actor: its state as bytes, and its request, checked for ownership and type."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from qtypes._dsl.handles import Bit, Qbit, mention
from qtypes._dsl.naming import labelled
from qtypes._dsl.sites import Exit
from qtypes._dsl.structure import as_value, leaves_of, rebuild
from qtypes._dsl.tracing import Endings
from qtypes._math.bits import BitExpr
from qtypes._support.cpython import returned_names
from qtypes._support.diagnostic import locate
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site
from qtypes.protocols._actions import Chan, Choose, Receive, Send, check_fits, declaration_of
from qtypes.protocols._actor import Actor, Serials
from qtypes.protocols._calls import ProcessCall
from qtypes.protocols._contents import parts_of, shared_parts, size_of
from qtypes.protocols._flow import flow
from qtypes.protocols._packing import Packer, described
from qtypes.protocols._requests import Child, Done, Offer, Packet, Parcel, Request, Spawn, Talk


class Filling(NamedTuple):
    """What goes into each slot, in the numbering from before the pause."""

    qubits: tuple[int, ...]
    bits: tuple[BitExpr, ...]
    channels: tuple[int, ...]


class Pause:
    def __init__(self, actor: Actor) -> None:
        self.actor = actor
        self.state = state = Packer(actor.stage.shelf, actor)
        action = actor.action
        self.site = action.site if action else actor.paused_at()
        self._name_handles()
        actor.check_sharing(self.site)
        self.data = state.pack(actor.coroutine if action else actor.result)
        self.kept = len(state.qubits), len(state.bits), len(state.channels)
        self.still_held = set(state.held)
        if action:
            self.data = state.pack(actor.calls if actor.is_calling else action)
        for key, forgotten in actor.unawaited.items():
            if action is None or key not in state.held:
                raise forgotten.forgotten()
        places = {id(channel): place for place, channel in enumerate(actor.channels)}
        self.filling = Filling(
            tuple(qubit._wire for qubit in state.qubits),
            tuple(each._expr for each in state.bits),
            tuple(places[id(channel)] for channel in state.channels),
        )
        qubits, bits, channels = (
            tuple(actor.serials[id(handle)] for handle in handles) for handles in state.handles
        )
        self.serials: Serials = qubits, bits, channels

    def request(self) -> tuple[Request, Hashable]:
        """Once the actor is renumbered. Pauses with equal keys behave alike; None equals none."""
        action = self.actor.action
        key = self.actor.name, self.data, self.state.channel_types
        if action is None:
            done = self._done()
            return done, (*key, *done.names.items())
        request = self._spawn() if self.actor.is_calling else self._talk()
        for each in self.state.hidden:
            self.actor.stage.hindrances.setdefault(
                type(each),
                f"states of `{self.actor.name}` are never merged at {locate(self.site)}: "
                f"it holds {described(each)}, whose state Python does not show",
            )
        return request, None if self.state.hidden else key

    def _name_handles(self) -> None:
        actor = self.actor
        for frame in actor.frames():
            for variable, value in frame.f_locals.items():
                for index, item in enumerate(value if type(value) in (list, tuple) else [value]):
                    if isinstance(item, Chan) and (item._owner is actor or not item._name):
                        label = variable if item is value else f"{variable}[{index}]"
                        item._name = declaration_of(item)[1] or label
                for name, handle in labelled(variable, value) if variable != "_" else ():
                    if isinstance(handle, Qbit):
                        handle._name = handle._name or name

    def _parcel(self, value: object, site: Site) -> Parcel:
        packet, packer = packed(self.actor, value, site)
        qubits, bits, channels = (tuple(map(self.state.slot, kind)) for kind in packer.handles)
        names = (tuple(each._name for each in kind) for kind in (packer.qubits, packer.channels))
        return Parcel(packet, qubits, bits, channels, *names)

    def _check_leaves(self, value: object, site: Site, user: str) -> list[Any]:
        leaves = list(parts_of(value))
        self.actor.wires([leaf for leaf in leaves if isinstance(leaf, Qbit)], site, user)
        for leaf in leaves:
            if isinstance(leaf, Bit):
                self.actor.read(leaf, site)
        return leaves

    def _talk(self) -> Talk:
        actor, action = self.actor, self.actor.action
        offers = []
        for option in action.options if isinstance(action, Choose) else (action,):
            assert isinstance(option, (Send, Receive))
            channel, site = option.channel, option.site
            if channel._owner is actor:
                number = self.state.slot(channel)
            elif channel._owner is None:
                number = -1 - actor.stage.shelf.number(channel)
            else:
                raise UsageError(
                    f"`{actor.name}` uses a channel of `{channel._owner.name}`'s",
                    site,
                    help="pass the channel as an argument, or send it on another",
                )
            offer = Offer(number, channel._name, site)
            if isinstance(option, Send):
                leaves = self._check_leaves(option.value, site, "this message")
                check_fits(option.value, channel, site)
                parcel = self._parcel(option.value, site)
                offer = offer._replace(parcel=parcel, size=sum(map(size_of, leaves)))
            offers.append(offer)
        return Talk(tuple(offers), self.site)

    def _spawn(self) -> Spawn:
        actor = self.actor
        takers: dict[Qbit, tuple[str, Site]] = {}
        children = []
        for definition, values, is_server, site in actor.calls:
            shared = {
                name: parts
                for name, value in values.items()
                if (parts := shared_parts(value, self.still_held))
            }
            parcel = self._parcel((definition, values, shared), site)
            for qubit in (self.state.qubits[slot] for slot in parcel.qubits):
                if qubit in takers:
                    raise _two_owners(qubit, *takers[qubit], definition.name, site)
                takers[qubit] = definition.name, site
            children.append(Child(definition.name, parcel, is_server, site))
        frames = list(actor.frames())
        tails = [flow(frame.f_code).tail(frame.f_lasti) for frame in frames]
        is_call = isinstance(actor.action, ProcessCall)
        tail = tails[0] if is_call and len(frames) == 1 else None
        return Spawn(tuple(children), self.site, self.kept, tail, not is_call and not all(tails))

    def _done(self) -> Done:
        actor, frame = self.actor, self.actor.frame
        assert frame is not None
        self._check_leaves(actor.result, self.site, f"the result of `{actor.name}`")
        listed = returned_names(frame.f_code, frame.f_lasti)
        endings = Endings()
        endings.note(Exit(actor.result, None, lambda: frame.f_locals, lambda: listed))
        leaves = leaves_of(actor.result)
        names = {
            name: as_value(rebuild(places, (leaves[at] for at in leaves_of(places))))
            for name, places in (endings.names or {}).items()
        }
        value = as_value(actor.result, plain_bits=True)
        return Done(
            self._parcel(actor.result, self.site),
            self.site,
            () if value is None else value,
            {name: each for name, each in names.items() if each is not None and name != "out"},
        )


def packed(actor: Actor, value: object, site: Site) -> tuple[Packet, Packer]:
    stage = actor.stage
    packer = Packer(stage.shelf, actor)
    data = packer.pack(value)
    if packer.frames:
        raise UsageError(
            f"the generator or coroutine `{packer.frames[0]}` cannot pass between processes",
            site,
            help="pass a list instead; if it is a call of an async function, await it",
        )
    packer.refuse_hidden_iterators("a process is handed", site)
    key = data, packer.channel_types
    if key not in stage.packets:
        channels = tuple(map(declaration_of, packer.channels))
        stage.packets[key] = Packet(data, len(packer.qubits), len(packer.bits), channels)
    return stage.packets[key], packer


def _two_owners(qubit: Qbit, first: str, where: Site, second: str, site: Site) -> OwnershipError:
    return OwnershipError(
        f"{mention(qubit)} is given to both `{first}` and `{second}`, which run in parallel",
        site,
        label=f"`{second}` takes it here",
        notes=(f"`{first}` takes it at {locate(where)}",),
        help="a qubit has one owner: give it to one of them, and let that one send it on",
        focus=qubit._name,
        kind="ownership",
    )
