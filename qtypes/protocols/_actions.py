"""What a process can await: channels and their operations, `choose` and `parallel`."""

from __future__ import annotations

import numbers
import sys
import types
import typing
from abc import abstractmethod
from collections.abc import Awaitable, Generator, Sequence
from typing import Any, Generic, TypeVar, cast, overload

from qtypes._dsl.handles import Bit, Qbit, describe, here
from qtypes._dsl.recorder import ACTIVE, Recorder, is_plain_bit
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes.protocols._flow import flow

_T = TypeVar("_T")
_Result = TypeVar("_Result", covariant=True)
_A = TypeVar("_A")
_B = TypeVar("_B")
_C = TypeVar("_C")
_D = TypeVar("_D")

_SPELLED = {"Qbit": Qbit, "Bit": Bit, "int": int, "str": str, "bool": bool, "float": float}


class ProcessRecorder(Recorder):
    """The recorder of a running process, as its channels and actions see it."""

    name: str
    unawaited: dict[int, ProcessAction[Any]]

    @abstractmethod
    def adopt(self, channel: Chan[Any]) -> None:
        """Takes a channel that the process has just made."""

    @abstractmethod
    def pick(self, values: Sequence[object], site: Site) -> int:
        """Which of the values `either` gives in this run."""


def current_actor() -> ProcessRecorder | None:
    recorder = ACTIVE.get()
    return recorder if isinstance(recorder, ProcessRecorder) else None


def _actor_for(what: str) -> ProcessRecorder:
    actor = current_actor()
    if actor is None:
        raise UsageError(
            f"{what} was used outside a process",
            here(),
            help="put it in an async function marked @process, and check() or explore() that",
        )
    return actor


class ProcessAction(Generic[_Result]):
    """Does nothing until it is awaited."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.site = here()
        if actor := current_actor():
            actor.unawaited[id(self)] = self

    def __await__(self) -> Generator[Any, Any, _Result]:
        self.claim()
        result: _Result = yield self
        return result

    def claim(self) -> None:
        _actor_for(self.what).unawaited.pop(id(self), None)

    def forgotten(self) -> UsageError:
        return UsageError(
            f"{self.what} is never awaited, so it does not happen",
            self.site,
            help="write `await` before it",
            kind="await",
        )


class Send(ProcessAction[None]):
    def __init__(self, channel: Chan[Any], value: object) -> None:
        super().__init__("this `send`")
        self.channel, self.value = channel, value


class Receive(ProcessAction[_T]):
    def __init__(self, channel: Chan[_T]) -> None:
        super().__init__("this `recv`")
        self.channel = channel


class Choose(ProcessAction[tuple[int, Any]]):
    def __init__(self, options: tuple[Send | Receive[Any], ...]) -> None:
        super().__init__("this `choose`")
        self.options = options


class Parallel(ProcessAction[Any]):
    def __init__(self, branches: tuple[object, ...]) -> None:
        super().__init__("this `parallel`")
        self.branches = branches


class Chan(Generic[_T]):
    """A synchronous channel: `Chan[Qbit]()`. A send and a receive happen together."""

    __module__ = "qtypes.protocols"

    def __init__(self, name: str = "") -> None:
        self._owner = actor = current_actor()  # None for one made outside, which all may use
        self._given_name = self._name = name  # the second may come from a variable
        if actor:
            actor.adopt(self)

    @property
    def _carries(self) -> object:
        alias = getattr(self, "__orig_class__", None)
        return typing.get_args(alias)[0] if alias else Any

    def send(self, value: _T) -> Awaitable[None]:
        """Waits for a receiver, and hands it the value with any qubits in it."""
        return Send(self, value)

    def recv(self) -> Awaitable[_T]:
        """Waits for a sender, and gives its value."""
        return Receive(self)

    def __repr__(self) -> str:
        return f"<Chan[{_spelled(self._carries)}] {self._name}".rstrip() + ">"


def declaration_of(channel: Chan[Any]) -> tuple[object, str]:
    """The type that it carries, and the name that it was made with."""
    return channel._carries, channel._given_name


def choose(*options: Awaitable[Any]) -> Awaitable[tuple[int, Any]]:
    """Takes one of the sends and receives that are ready, and gives its index and its value."""
    if not options:
        raise UsageError("choose() needs at least one send or receive", here())
    checked = []
    for option in options:
        if isinstance(option, ProcessAction):
            option.claim()
        if not isinstance(option, (Send, Receive)):
            raise UsageError(
                f"choose() takes sends and receives, not {describe(option)}",
                here(),
                help="write `await choose(a.recv(), b.send(v))`, with no `await` inside",
            )
        checked.append(option)
    return Choose(tuple(checked))


# fmt: off
@overload
def parallel(a: Awaitable[_A], b: Awaitable[_B], /) -> Awaitable[tuple[_A, _B]]: ...
@overload
def parallel(
    a: Awaitable[_A], b: Awaitable[_B], c: Awaitable[_C], /
) -> Awaitable[tuple[_A, _B, _C]]: ...
@overload
def parallel(
    a: Awaitable[_A], b: Awaitable[_B], c: Awaitable[_C], d: Awaitable[_D], /
) -> Awaitable[tuple[_A, _B, _C, _D]]: ...
@overload
def parallel(*processes: Awaitable[Any]) -> Awaitable[tuple[Any, ...]]: ...
# fmt: on
def parallel(*processes: Awaitable[Any]) -> Awaitable[tuple[Any, ...]]:
    """Runs processes side by side, and gives their results when all have ended.

    It does not wait for a server, whose result is None.
    """
    for each in processes:
        if isinstance(each, ProcessAction):
            each.claim()
        elif not isinstance(each, types.CoroutineType):
            advice = "call each process, as in `parallel(alice(q), bob())`"
            raise UsageError(
                f"parallel() takes calls of processes, not {describe(each)}",
                here(),
                help="unpack the list with `*`" if isinstance(each, (list, tuple)) else advice,
            )
    return Parallel(processes)


def either(*values: _T) -> _T:
    """Any one of the values. The choice is the scheduler's, and has no probabilities."""
    actor = _actor_for("either()")
    site = actor.here()
    if not values:
        raise UsageError("either() needs at least one value", site)
    value = values[actor.pick(values, site)]
    caller = sys._getframe(1)
    return cast(_T, _ready(value)) if flow(caller.f_code).is_awaited(caller.f_lasti) else value


async def _ready(value: object) -> object:
    return value


def check_fits(value: object, channel: Chan[Any], site: Site) -> None:
    if not _fits(value, channel._carries):
        name = f"`{channel._name}`" if channel._name else "this channel"
        raise UsageError(
            f"{name} carries {_spelled(channel._carries)}, but is sent {_type_text(value)}",
            site,
            help=_suggested_fix(value, channel._carries),
            kind="channel",
        )


def _suggested_fix(value: object, wanted: object) -> str:
    if isinstance(value, Bit) and wanted in (int, bool):
        return f"make it a Chan[Bit], or send {_spelled(wanted)}(bit), which traces each value"
    return "measure it first" if isinstance(value, Qbit) and wanted is Bit else ""


def _fits(value: object, wanted: Any) -> bool:
    if isinstance(wanted, typing.ForwardRef):
        wanted = wanted.__forward_arg__
    if isinstance(wanted, str):
        wanted = _SPELLED.get(wanted, Any)
    origin, arguments = typing.get_origin(wanted), typing.get_args(wanted)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, each) for each in arguments)
    if origin is typing.Annotated:
        return _fits(value, arguments[0])
    if origin is typing.Literal:
        return not isinstance(value, (Qbit, Bit)) and value in arguments
    kind = type(None) if wanted is None else origin or wanted
    if kind is Bit:
        return isinstance(value, Bit) or is_plain_bit(value)
    if kind is Any or not isinstance(kind, type) or getattr(kind, "_is_protocol", False):
        return True
    if kind in (int, float, complex):
        tower = {int: numbers.Integral, float: numbers.Real, complex: numbers.Complex}
        return isinstance(value, tower[kind])
    if not isinstance(value, dict if typing.is_typeddict(kind) else kind):
        return False
    if isinstance(value, Chan) and arguments:
        return Any in (value._carries, arguments[0]) or _spelled(value._carries) == _spelled(
            arguments[0]
        )
    if isinstance(value, tuple) and kind is tuple and arguments and arguments[-1] is not ...:
        return len(value) == len(arguments) and all(map(_fits, value, arguments))
    if isinstance(value, (list, tuple, set, frozenset)) and arguments:
        return all(_fits(item, arguments[0]) for item in value)
    if isinstance(value, dict) and len(arguments) == 2:
        return all(_fits(k, arguments[0]) and _fits(v, arguments[1]) for k, v in value.items())
    return True


def _spelled(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        return " | ".join(map(_spelled, arguments))
    if origin is not None:
        return f"{_spelled(origin)}[{', '.join(map(_spelled, arguments))}]"
    if annotation is ... or annotation is type(None):
        return "..." if annotation is ... else "None"
    return str(getattr(annotation, "__name__", getattr(annotation, "__forward_arg__", annotation)))


def _type_text(value: object) -> str:
    if isinstance(value, Chan):
        return f"Chan[{_spelled(value._carries)}]"
    if isinstance(value, (tuple, list)) and 0 < len(value) <= 8:
        kind = "tuple" if isinstance(value, tuple) else "list"
        items = [_type_text(item) for item in value]
        return f"{kind}[{', '.join(items if kind == 'tuple' else dict.fromkeys(items))}]"
    return _spelled(type(value))
