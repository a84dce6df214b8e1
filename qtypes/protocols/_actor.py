"""One process's coroutine, and the recorder that its gates write to."""

from __future__ import annotations

import contextlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import FrameType
from typing import Any

from qtypes._dsl.bodies import admit
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Qbit, describe, mention
from qtypes._dsl.naming import labelled
from qtypes._dsl.recorder import OutcomeRecord, Recorder, RecorderMark
from qtypes._dsl.sites import FrameLocator
from qtypes._ir.calls import block_with
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Detector, If, Op
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import locate
from qtypes._support.errors import OwnershipError, UsageError, diagnostic_of
from qtypes._support.source import Site
from qtypes.protocols._actions import Chan, Choose, Parallel, ProcessAction, ProcessRecorder
from qtypes.protocols._calls import DEFINED_OUTSIDE, Launch, ProcessCall, launch_of
from qtypes.protocols._contents import parts_of
from qtypes.protocols._flow import flow
from qtypes.protocols._guards import guarded_gates
from qtypes.protocols._packing import Packer, Shelf, Unpacker
from qtypes.protocols._requests import Packet, Reply, Request, Spawn, Talk

# The places, among the handles that an actor has made, of its qubits, bits and channels.
Serials = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
# Asked for the side to take at a branch on a bit, or at a choice between so many values.
_Guide = Callable[[BitExpr | Sequence[object], Site], int]

_CHANGES_OF_OWNER = ("was sent", "was handed", "was let go")


@dataclass
class Stage:
    """What all the actors of one system share."""

    locator: FrameLocator
    lists: Recorder  # of the callees and arguments that any actor meets
    shelf: Shelf = field(default_factory=Shelf)
    packets: dict[object, Packet] = field(default_factory=dict)
    hindrances: dict[type, str] = field(default_factory=dict)  # why a search may not end

    def look(self, name: str, value: object, site: Site) -> bytes:
        """Bytes that change when the variable's value does."""
        packer = Packer(self.shelf, self.lists, blind=True)
        data = packer.pack(value)
        packer.refuse_hidden_iterators(f"`{name}`, which a process shares, holds", site)
        return data


class Actor(ProcessRecorder):
    """Between pauses it records as any program does; at each, its handles are renumbered."""

    def __init__(self, stage: Stage, name: str) -> None:
        super().__init__(stage.locator)
        self.stage, self.name = stage, name
        shared = stage.lists
        self.callees, self.arguments = shared.callees, shared.arguments
        self.noted, self.warnings = shared.noted, shared.warnings
        self.made: list[Any] = []  # every handle, in order
        self.serials: dict[int, int] = {}
        self.channels: list[Chan[Any]] = []
        self.unawaited = {}
        self.guide: _Guide
        self.coroutine: Coroutine[Any, Any, Any] | None = None
        self.frame: FrameType | None = None
        self.action: ProcessAction[Any] | None = None  # None once it has returned `result`
        self.result: object = None
        self.calls: list[Launch] = []  # that the action makes
        self._guards: list[tuple[BitExpr, Site]] = []  # one for each gate to come under an `if`
        self._text_held = 0  # characters, at the last pause
        self._watched: dict[str, tuple[object, bytes]] = {}

    def _register(self, handle: object) -> None:
        self.serials[id(handle)] = len(self.made)
        self.made.append(handle)

    def qubit(self, wire: int, name: str, site: Site) -> Qbit:
        self._register(handle := super().qubit(wire, name, site))
        return handle

    def bit(self, expr: BitExpr, site: Site) -> Bit:
        self._register(handle := super().bit(expr, site))
        return handle

    def adopt(self, channel: Chan[Any]) -> None:
        self._register(channel)
        self.channels.append(channel)

    def decide(self, condition: BitExpr, site: Site) -> bool:
        if self.explorers:
            return super().decide(condition, site)
        # Two frames up, past `Bit.__bool__`, is the code that asks.
        if guarded := guarded_gates(sys._getframe(2)):
            side, count = guarded
            self._guards = [(condition if side else ~condition, site)] * count
            return side
        return bool(self.guide(condition, site))

    def emit(self, op: Op) -> None:
        if isinstance(op, Detector):
            advice = "return the bit, and state its value in the protocol's type"
            raise UsageError(f"{op.name}() cannot be used in a process", op.site, help=advice)
        super().emit(op)

    def apply(self, gate: Gate, qubits: Sequence[object], site: Site, user: str) -> None:
        guards, self._guards = self._guards, []
        super().apply(gate, qubits, site, user)
        if guards:
            condition, where = guards.pop()
            self.ops[-1], self._guards = If(condition, block_with(self.ops[-1:]), [], where), guards

    def pick(self, values: Sequence[object], site: Site) -> int:
        if self.explorers or self.blocks:
            raise UsageError(
                "either() cannot be used in a @quantum program, a loop body or a `when` block",
                site,
                help="choose in the process itself, beforehand",
            )
        return self.guide(values, site) if len(values) > 1 else 0

    def take_ops(self) -> list[Op]:
        """Takes the operations so far. An open `when` is split in two."""
        blocks = [self.close_block() for _ in range(len(self.blocks))]
        ops, self.ops = self.ops, []
        for block in blocks[::-1]:
            self.open_block(block.condition, block.site, block.first_wire)
        return list(block_with(ops))

    def unusable(self, qubit: object, site: Site, user: str) -> Exception:
        if not isinstance(qubit, Qbit):
            return super().unusable(qubit, site, user)
        for variables in [*self.locator.variables(), *(each.f_locals for each in self.frames())]:
            labels = (each for item in variables.items() for each in labelled(*item))
            if name := next((name for name, held in labels if held is qubit and name != "_"), ""):
                qubit._name = name
                break
        if isinstance(qubit._owner, Actor) and qubit._owner.stage is self.stage:
            return OwnershipError(
                f"`{self.name}` uses {mention(qubit)}, which belongs to `{qubit._owner.name}`",
                site,
                notes=(f"`{qubit._owner.name}` got it at {locate(qubit._born)}",),
                help="a qubit changes hands only as an argument, a message or a result",
                focus=qubit._name,
                kind="ownership",
            )
        error = super().unusable(qubit, site, user)
        fate = qubit._fate[0] if qubit._fate else ""
        if isinstance(error, OwnershipError) and fate.startswith(_CHANGES_OF_OWNER):
            message = f"`{self.name}` uses {mention(qubit)} after it {fate}"
            fix = "a qubit has one owner: to have it back, receive it or take it as a result"
            diagnostic = replace(diagnostic_of(error), message=message, help=fix, kind="ownership")
            return OwnershipError(diagnostic)
        return error

    def let_go(self, serials: Serials, site: Site) -> None:
        """Discards the qubits that are not among these handles: nothing can reach them."""
        kept = {self.made[serial] for serial in serials[0]}
        lost = [qubit for qubit in self.qubits if qubit._owner is self and qubit not in kept]
        self.discard(lost, site, f"was let go by `{self.name}`")

    def renumber(self, serials: Serials) -> None:
        """Makes these handles the slots, and forgets the others."""
        qubits, held, self.channels = ([self.made[each] for each in kind] for kind in serials)
        self.expire_bits(RecorderMark(0, 0, 0, 0))
        for wire, qubit in enumerate(qubits):
            qubit._wire = wire
        for number, handle in enumerate(held):
            handle._expr, handle._owner = bits.bit(number), self
        self.qubits, self._bit_handles, self.retired, self.ops = qubits, held, [], []
        self.outcomes = [OutcomeRecord("", handle._born) for handle in held]

    def _receive(self, packet: Packet | None, site: Site) -> Any:
        if packet is None:
            return None
        held = [self.bit(bits.bit(self.allot_bit(site)), site) for _ in range(packet.bits)]
        channels = [Chan[kind](name) for kind, name in packet.channels]  # type: ignore[valid-type]
        qubits = self.allot_wires(packet.qubits, site)
        return Unpacker(packet.data, self.stage.shelf, qubits, held, channels).unpack()

    def resume(self, request: Request, reply: Reply, partner: str) -> None:
        """Runs to the next pause. `partner` is the process that takes a message."""
        self._renew_text()
        with self.stage.locator.session(), self.active():
            value = self._answer(request, reply, partner)
            assert self.coroutine is not None
            try:
                awaited = self.coroutine.send(value)
            except StopIteration as stop:
                self.action, self.result = None, stop.value
            except Exception as error:
                if clearer := self._explained(error):
                    raise clearer from error
                raise
            else:
                if not isinstance(awaited, ProcessAction):
                    what = "something" if awaited is None else describe(awaited)
                    raise _foreign_await(what, self.paused_at())
                self.action = awaited
            self.calls = list(self._launches(awaited)) if self.is_calling else []
        if self.blocks:
            raise UsageError(
                "a process cannot wait inside a `when` block",
                self.paused_at(),
                help="branch with `if`, or move the `await` out of the block",
            )

    def _renew_text(self) -> None:
        """Text that piles up keeps runs apart for good, so it counts on past a pause."""
        if not self.text_since_pause:
            return
        held = parts_of([list(frame.f_locals.values()) for frame in self.frames()])
        length = sum(len(each) for each in held if isinstance(each, str))
        spent = self.text_piled_up + len(self.text_since_pause)
        self.text_piled_up = spent if length > self._text_held else 0
        self.text_since_pause, self._text_held = set(), length

    @property
    def is_calling(self) -> bool:
        return isinstance(self.action, (ProcessCall, Parallel))

    def _launches(self, action: ProcessAction[Any]) -> Iterator[Launch]:
        for branch in action.branches if isinstance(action, Parallel) else (action,):
            launch = launch_of(branch, action.site)
            admit(self, launch.definition, launch.values, launch.site)
            yield launch

    def _answer(self, request: Request, reply: Reply, partner: str) -> object:
        action = self.action
        values = [self._receive(packet, request.site) for packet in reply.packets]
        if isinstance(request, Talk):
            offer = request.offers[reply.offer]
            for slot in offer.parcel.qubits if offer.parcel else ():
                self.retire(self.qubits[slot], offer.site, f"was sent to `{partner}`")
        elif isinstance(request, Spawn):
            for child in request.children:
                for slot in child.parcel.qubits:
                    self.retire(self.qubits[slot], child.site, f"was handed to `{child.name}`")
        else:
            self._start(*values[0])
            return None
        if isinstance(action, Parallel):
            return tuple(values)
        value = values[0] if values else None
        return (reply.offer, value) if isinstance(action, Choose) else value

    def _start(
        self, definition: ProgramDefinition, values: dict[str, Any], shared: dict[str, Any]
    ) -> None:
        for name, value in values.items():
            for label, handle in labelled(name, value):
                if isinstance(handle, Qbit):
                    handle._name = label
        function = inspect.unwrap(definition.function)
        cells = () if definition.function in DEFINED_OUTSIDE else function.__closure__ or ()
        for name, value in (dict(zip(function.__code__.co_freevars, cells)) | shared).items():
            self._watched[name] = value, self.stage.look(name, value, definition.site)
        args, kwargs = definition.spread(values)
        self.coroutine = coroutine = definition.function(*args, **kwargs)
        self.frame = coroutine.cr_frame

    def check_sharing(self, site: Site) -> None:
        for name, (value, before) in self._watched.items():
            if self.stage.look(name, value, site) != before:
                (packer := Packer(self.stage.shelf, self)).pack(value)
                raise (OwnershipError if packer.qubits else UsageError)(
                    f"`{self.name}` changes `{name}`, which it shares with the code around it",
                    site,
                    help="processes share nothing, and are run many times, so each must be "
                    "repeatable: return the value, or send it on a channel",
                    kind="repeat",
                )

    def _explained(self, error: Exception) -> UsageError | None:
        text = str(error)
        is_misuse = isinstance(error, (TypeError, AttributeError))
        for action in self.unawaited.values():
            if is_misuse and re.search(rf"\b{type(action).__name__}\b", text):
                return action.forgotten()
        is_await = type(error) is TypeError and ("'await' expr" in text or "be awaited" in text)
        if not is_await and not (type(error) is RuntimeError and "event loop" in text):
            return None
        what = f"something ({text})" if is_await else "something of asyncio's"
        return _foreign_await(what, _innermost(traceback.walk_tb(error.__traceback__)))

    def frames(self) -> Iterator[FrameType]:
        """Of the process and the helpers that it is inside, outermost first."""
        yield from [self.frame] if self.frame else ()
        paused: Any = getattr(self.coroutine, "cr_await", None)
        while frame := getattr(paused, "cr_frame", None):
            yield frame
            paused = paused.cr_await

    def paused_at(self) -> Site:
        return _innermost([(frame, frame.f_lineno) for frame in self.frames()])

    def close(self) -> None:
        """Ends the coroutine here, so that its `finally` blocks never run under another actor."""
        if self.coroutine is not None and getattr(self.coroutine, "cr_frame", None):
            self.guide = lambda *_: 0
            with self.active(), contextlib.suppress(Exception):
                self.coroutine.close()
        self.made.clear()
        self.coroutine = self.frame = None


def _innermost(frames: Iterable[tuple[FrameType, int]]) -> Site:
    users = [each for each in frames if "asyncio" not in each[0].f_globals.get("__name__", "")]
    frame, line = users[-1]
    return flow(frame.f_code).site(line, frame.f_globals)


def _foreign_await(what: str, site: Site) -> UsageError:
    return UsageError(
        f"a process awaits {what} that is not part of a protocol",
        site,
        help="it may await send(), recv(), choose(), parallel(), a process, or an async helper; "
        "gates and programs are called without `await`",
        kind="await",
    )
