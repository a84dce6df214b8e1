"""What a program's body holds: qubits, bits and lists of bits."""

from __future__ import annotations

import operator
import re
import sys
from collections.abc import Callable
from contextvars import ContextVar
from numbers import Integral, Number
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, SupportsIndex, overload

from qtypes._dsl.sites import FrameLocator
from qtypes._dsl.text import users_site
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site

_NUMBER_TYPES = re.compile(r"\b(int|bool|integer|Integral|Real|Number)\b")


class HandleOwner(Protocol):
    """What a handle needs of the `Recorder` that made it."""

    here: Callable[[], Site]

    def read(self, value: object, site: Site) -> BitExpr: ...
    def bit(self, expr: BitExpr, site: Site) -> Bit: ...
    def decide(self, condition: BitExpr, site: Site) -> bool: ...
    def digit(self, bit: Bit, site: Site) -> int | None: ...
    def warn(self, warning: Diagnostic) -> None: ...
    def need_caller(self) -> None: ...


# Each thread and each task has its own.
OWNER: ContextVar[HandleOwner | None] = ContextVar("qtypes recorder", default=None)


class Qbit:
    """A handle on one qubit. Get one as a parameter, from `new` or from `ancilla`."""

    __module__ = "qtypes"
    __slots__ = ("_born", "_fate", "_name", "_owner", "_wire")

    _wire: int
    _name: str
    _born: Site
    _owner: HandleOwner | None  # None once the qubit is out of reach
    _fate: tuple[str, Site] | None  # then, how ("was discarded") and where

    def __init__(self) -> None:
        raise UsageError("a Qbit cannot be built directly", here(), help="call new() in a program")

    def __repr__(self) -> str:
        if recorder := OWNER.get():
            recorder.need_caller()  # who names it
        return f"<Qbit {self._name or self._wire}>"

    @property
    def state(self) -> str:
        """With the mypy plugin, `reveal_type(q.state)` shows the qubit's type at that line.

        At run time it is `?`, the type of every state; `explain` prints the real ones.
        """
        return "?"

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise OwnershipError(
            f"{mention(self)} cannot be copied or pickled: that would clone it",
            here(),
            notes=(origin(self),),
            help="to copy a list of qubits, write list(qs); to copy a basis value, use CNOT",
            focus=self._name,
            kind="clone",
        )

    def _refuse(self, role: str, help: str) -> NoReturn:
        message = f"{mention(self)} is a qubit, not {role}"
        raise UsageError(message, here(), help=help, focus=self._name)

    # Hidden from type checkers, which then report these mistakes themselves.
    if not TYPE_CHECKING:

        def __bool__(self):
            name = self._name or "q"
            self._refuse("a bool", f"measure it first: `if measure({name}):`")

        def _as_number(self, *_):
            name = self._name or "q"
            self._refuse("a number", f"measure it first: `measure({name})` gives a Bit")

        __int__ = __index__ = __float__ = __complex__ = __neg__ = __invert__ = _as_number
        __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _as_number
        __xor__ = __rxor__ = __and__ = __rand__ = __or__ = __ror__ = _as_number
        __lt__ = __le__ = __gt__ = __ge__ = _as_number

        def __eq__(self, other):
            return self._as_number() if isinstance(other, (Number, Bit)) else self is other

        __hash__ = object.__hash__

        def __getitem__(self, index):
            self._refuse("a list", "annotate a register as `list[Qbit]`; `new(n)` makes one")


class Bit:
    """A measurement outcome, or a function of several. Combine bits with `^ & | ~ == !=`."""

    __module__ = "qtypes"
    __slots__ = ("_born", "_expr", "_owner")

    _expr: BitExpr
    _born: Site
    _owner: HandleOwner | None  # None once the path or the round that made it is over

    def __init__(self) -> None:
        raise UsageError(
            "a Bit cannot be built directly", here(), help="measure a qubit, or use plain 0 or 1"
        )

    def __repr__(self) -> str:
        # A list shows its items with `repr`, so this too must be as an int's.
        return format(self)

    def __format__(self, layout: str) -> str:
        recorder = OWNER.get()
        digit = recorder.digit(self, users_site(recorder.here())) if recorder else None
        return f"<Bit from {locate(self._born)}>" if digit is None else format(digit, layout)

    def _combine(self, other: object, combine: Callable[[BitExpr, BitExpr], BitExpr]) -> Bit:
        recorder = owner_for("a Bit", self)
        site = recorder.here()
        return recorder.bit(combine(recorder.read(self, site), recorder.read(other, site)), site)

    def __xor__(self, other: Bit | int) -> Bit:
        return self._combine(other, operator.xor)

    def __and__(self, other: Bit | int) -> Bit:
        return self._combine(other, operator.and_)

    def __or__(self, other: Bit | int) -> Bit:
        return self._combine(other, operator.or_)

    __rxor__ = __xor__
    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> Bit:
        return self ^ 1

    def __eq__(self, other: object) -> Bit:  # type: ignore[override]
        if isinstance(other, (Bit, Qbit)):
            return self._combine(other, lambda a, b: ~(a ^ b))
        if isinstance(other, (str, bytes)):
            _warn(f"a Bit never equals {describe(other)}", "compare with 0 or 1, or write str(bit)")
            return self & 0
        if getattr(other, "ndim", 0):  # an array, which compares item by item
            return int(self) == other  # type: ignore[return-value]
        is_zero, is_one = (bits.constant(bool(value == other)) for value in (0, 1))
        return self._combine(0, lambda mine, _: bits.select(mine, is_one, is_zero))

    def __ne__(self, other: object) -> Bit:  # type: ignore[override]
        return ~(self == other)

    def __bool__(self) -> bool:
        recorder = owner_for("a Bit", self)
        site = recorder.here()
        expr = recorder.read(self, site)
        return expr.constant if expr.is_constant else recorder.decide(expr, site)

    def __index__(self) -> int:
        return 1 if self else 0

    def __hash__(self) -> int:
        # As a key, a bit is its value on this path: `{0: f, 1: g}[m]` works.
        return int(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise OwnershipError(
            "a Bit cannot be copied or pickled: it has a meaning only in its own trace",
            here(),
            notes=(f"it was made at {locate(self._born)}",),
            help="assign it to another name, or return it from the program",
            kind="clone",
        )

    if not TYPE_CHECKING:

        def _as_number(self, *_):
            raise UsageError(
                "a Bit has no arithmetic",
                here(),
                help="combine bits with ^ & | ~, or write int(bit) to trace each value in turn",
            )

        __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _as_number
        __lshift__ = __rlshift__ = __rpow__ = __lt__ = __le__ = __gt__ = __ge__ = _as_number
        __rshift__ = __rrshift__ = __pow__ = __mod__ = __rmod__ = __neg__ = __abs__ = _as_number
        __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = _as_number

        @property
        def __class__(self):
            # `isinstance` and `match` look here before they say no, and don't tell what they seek.
            asker = sys._getframe(1)
            if asker.f_globals.get("__name__") == "abc":
                asker = asker.f_back
            is_users = asker and asker.f_globals.get("__name__", "").partition(".")[0] != "qtypes"
            if is_users and OWNER.get():
                site = users_site(here())
                if _NUMBER_TYPES.search(site.source.line(site.line)):
                    _warn("a Bit is no instance of int or bool", "test for Bit, or use int(bit)")
            return Bit


class Bits(list[Bit]):
    """The outcomes of measuring a list. As a number, element 0 is the lowest bit."""

    def __eq__(self, other: object) -> Bit:  # type: ignore[override]
        recorder = owner_for("a Bit", *self)
        site = recorder.here()
        mine = [recorder.read(each, site) for each in self]
        if isinstance(other, Integral):
            return recorder.bit(bits.equals(mine, int(other)), site)
        if not isinstance(other, (list, tuple)) or len(other) != len(mine):
            raise UsageError(
                f"cannot compare a list of {plural(len(mine), 'bit')} with {describe(other)}",
                site,
                help="compare it with an integer (element 0 lowest) or a list of the same length",
            )
        alike = (~(a ^ recorder.read(b, site)) for a, b in zip(mine, other))
        return recorder.bit(bits.all_of(alike), site)

    def __ne__(self, other: object) -> Bit:  # type: ignore[override]
        return ~(self == other)

    def __bool__(self) -> NoReturn:
        raise UsageError(
            "a list of bits is neither true nor false",
            here(),
            help="compare it, as in `bits != 0` or `bits == 3`, or pick one bit",
        )

    if not TYPE_CHECKING:
        __lt__ = __le__ = __gt__ = __ge__ = Bit._as_number

    def __int__(self) -> int:
        return sum(int(each) << place for place, each in enumerate(self))

    @overload
    def __getitem__(self, index: SupportsIndex) -> Bit: ...
    @overload
    def __getitem__(self, index: slice) -> Bits: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Bit | Bits:
        if isinstance(index, slice):
            return Bits(super().__getitem__(index))
        return super().__getitem__(index)

    def __add__(self, other: list[Bit]) -> Bits:  # type: ignore[override]
        return Bits([*self, *other])

    def copy(self) -> Bits:
        return Bits(self)


def here() -> Site:
    """The user's line, inside a trace or not."""
    recorder = OWNER.get()
    return recorder.here() if recorder else FrameLocator.outside()


def _warn(message: str, help: str) -> None:
    if recorder := OWNER.get():
        recorder.warn(Diagnostic("warning", message, users_site(recorder.here()), help=help))


def owner_for(what: str, *operands: Any) -> HandleOwner:
    """The active recorder. Without one, the error blames a leftover handle if there is any."""
    recorder = OWNER.get()
    if recorder is not None:
        return recorder
    for operand in operands:
        for each in operand if isinstance(operand, (list, tuple)) else (operand,):
            if isinstance(each, (Qbit, Bit)):
                raise foreign(each, here())
    raise UsageError(
        f"{what} was used outside a quantum program",
        here(),
        help="put it in a function marked @quantum, and pass that to check() or run()",
    )


def foreign(handle: Qbit | Bit, site: Site) -> OwnershipError:
    is_qubit = isinstance(handle, Qbit)
    return OwnershipError(
        f"{mention(handle) if isinstance(handle, Qbit) else 'this Bit'} belongs to another trace",
        site,
        notes=(f"it was made at {locate(handle._born)}",),
        help=f"a {'qubit' if is_qubit else 'bit'} lives only while the program that made it is "
        "traced, in that thread: pass it as a parameter",
        focus=handle._name if isinstance(handle, Qbit) else "",
        kind="foreign",
    )


def mention(qubit: Qbit) -> str:
    return f"`{qubit._name}`" if qubit._name else "this qubit"


def origin(qubit: Qbit) -> str:
    return f"{mention(qubit)} comes from {locate(qubit._born)}"


def describe(value: object) -> str:
    """A misplaced value, for a message: "the float 0.5"."""
    if isinstance(value, Qbit):
        return f"the qubit `{value._name}`" if value._name else "a qubit"
    if isinstance(value, Bit):
        return "a Bit"
    if isinstance(value, (int, float, complex, str)):
        return f"the {type(value).__name__} {shorten(repr(value), 40)}"
    if isinstance(value, (list, tuple)):
        return f"a {'list' if isinstance(value, list) else 'tuple'} of {len(value)}"
    if type(value).__name__ == "Angle":
        return "an Angle"
    return "None" if value is None else f"a value of type {type(value).__name__}"
