"""Writes operations down, and keeps track of which qubits are within reach."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, NamedTuple, NoReturn, Protocol, cast

from typing_extensions import assert_never

from qtypes._dsl.handles import OWNER, Bit, Qbit, describe, foreign, mention, origin, owner_for
from qtypes._dsl.sites import Locator
from qtypes._dsl.text import TextSplits
from qtypes._ir.angles import AngleSymbol
from qtypes._ir.calls import Call, CallSites, OpOrCall, bits_written, block_with, calls_kept
from qtypes._ir.gates import Gate
from qtypes._ir.trace import (
    Apply,
    Argument,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
)
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support import limits
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.errors import OwnershipError, UsageError, diagnostic_of
from qtypes._support.source import Site

# Python frames that one level of nested programs takes, with room for the user's helpers.
_FRAMES_A_LEVEL = 20
_OPERATIONS_PER_TICK = 1024
# A process cannot start again, so it has only so many bits as text at a time.
_TEXT_IN_A_PROCESS = 8


@dataclass(slots=True)
class OutcomeRecord:
    """What is known of one numbered bit."""

    name: str
    born: Site


@dataclass(slots=True)
class WhenBlock:
    """An open `when`."""

    condition: BitExpr
    site: Site
    outer: list[OpOrCall]
    first_wire: int


class RecorderMark(NamedTuple):
    """How far a recorder had got."""

    wires: int
    bits: int
    bit_handles: int
    retired: int


class StartAgain(BaseException):
    """No Exception, which `logging` would catch while it formats a bit."""


class NeedsCaller(BaseException):
    """A callee cannot be traced apart from its call. No Exception, which its body might catch."""


class RunningCall(Protocol):
    """A call of a program, or a round of a loop, whose paths an `Explorer` is tracing."""

    assumed: list[BitExpr]  # the conditions of the branches taken on this path
    assumed_bits: set[int]  # the bits that those read
    failure: BaseException | None  # raised when the path ends, in case the body caught it

    @property
    def roots(self) -> Mapping[str, object]: ...
    @property
    def has_split(self) -> bool: ...
    def decide(self, condition: BitExpr, site: Site, is_text: bool = False) -> bool: ...


class Recorder:
    """Every use of a qubit goes through `wires`, and every Python branch through `decide`."""

    def __init__(self, locator: Locator) -> None:
        self.locator = locator
        self.here: Callable[[], Site] = locator.here
        self.ops: list[OpOrCall] = []  # the innermost list being written
        self.qubits: list[Qbit] = []  # by wire
        self.outcomes: list[OutcomeRecord] = []  # by bit
        self.retired: list[Qbit] = []  # in the order that they went out of reach
        self.blocks: list[WhenBlock] = []
        self.explorers: list[RunningCall] = []  # one for each program or loop under way
        self.callee = ""  # the name of the innermost called program
        self.callees: list[Callable[[], Trace]] = []
        self.arguments: list[Argument] = []
        self.noted: dict[Hashable, object] = {}  # the callees and arguments already listed
        self.is_first_trace = True  # rather than that of a callee or an argument, on its own
        self.is_shared = False  # it traces a callee once for all its calls
        self.has_bit_inputs = False  # then, bits that may be constants at those calls
        self.call_sites = CallSites()
        self.deepest = 0  # the most levels of nesting so far
        self.warnings: dict[Site | None, Diagnostic] = {}
        self.borrowed: dict[int, BitExpr] = {}  # by id, for a caller's Bit that a callee holds
        # Its unknown angles. One that it borrows has its first recorder in its key.
        self.angles: dict[Hashable, AngleSymbol] = {}
        self.text = TextSplits(self.warn)
        self.text_since_pause: set[BitExpr] = set()  # the bits that a process has as text
        self.text_piled_up = 0  # and how many from before its last `await`
        self.aside_at = -1  # the number of explorers at the innermost `aside`
        self._bit_handles: list[Bit] = []
        self._most_operations = limits.OPERATIONS.value
        # How many more operations may be traced, and at what room to look at the clock next.
        self.room = self._next_pause = self._most_operations
        self._most_qubits = limits.QUBITS.value
        self._spare_wires = 0  # those that only shared callees use
        self._most_nesting = limits.NESTING.value
        self._outer_depth = 0

    def for_callee(self, home: Site) -> Recorder:
        """For a callee that is to be shared. It lists callees, and counts, along with this one."""
        inner = Recorder(self.locator.fresh(home))
        inner.noted, inner.callees, inner.is_shared = self.noted, self.callees, True
        inner.is_first_trace = self.is_first_trace
        inner._outer_depth = self._outer_depth + len(self.blocks) + len(self.explorers)
        inner.refund(self.room)
        return inner

    def need_caller(self) -> None:
        """What comes next depends on who calls, so a callee that does it is not shared."""
        if self.is_shared and self.explorers:
            self.explorers[0].failure = signal = NeedsCaller()  # kept, in case the body catches it
            raise signal

    @contextmanager
    def active(self) -> Iterator[None]:
        token = ACTIVE.set(self)
        try:
            yield
        finally:
            ACTIVE.reset(token)

    # Checking what the user passed.

    def wires(self, qubits: Sequence[object], site: Site, user: str) -> tuple[int, ...]:
        """The wires of distinct, live qubits. `user` is what takes them, for messages."""
        found: list[int] = []
        for qubit in qubits:
            if type(qubit) is not Qbit or qubit._owner is not self:
                raise self.unusable(qubit, site, user)
            found.append(qubit._wire)
        if len(set(found)) < len(found):
            raise self._cloned(found, site, user)
        return tuple(found)

    def unusable(self, qubit: object, site: Site, user: str) -> Exception:
        if not isinstance(qubit, Qbit):
            return UsageError(
                f"{user} needs a qubit here, not {describe(qubit)}", site, help=_advice(qubit)
            )
        if qubit._fate is None:
            return foreign(qubit, site)
        fate, where = qubit._fate
        return OwnershipError(
            f"{mention(qubit)} is used after it {fate}",
            site,
            label=f"{user} needs it here",
            notes=(f"{mention(qubit)} {fate} at {locate(where)}",),
            help="a qubit that is out of reach never comes back: new() gives a fresh one",
            focus=qubit._name,
            kind="discarded",
        )

    def _cloned(self, wires: Sequence[int], site: Site, user: str) -> OwnershipError:
        qubit = self.qubits[Counter(wires).most_common(1)[0][0]]
        return OwnershipError(
            f"{mention(qubit)} appears twice in {user}: a qubit cannot be cloned",
            site,
            notes=(origin(qubit),),
            help="use a different qubit for each place",
            kind="clone",
        )

    def read(self, value: object, site: Site) -> BitExpr:
        """The expression for a Bit, or for a plain 0 or 1."""
        if isinstance(value, Bit):
            if value._owner is self:
                return value._expr
            if id(value) in self.borrowed:
                return self.borrowed[id(value)]
            if value._owner is not None:
                raise foreign(value, site)
            raise OwnershipError(
                "this Bit was made on another path, or in another round of a loop",
                site,
                notes=(f"it was made at {locate(value._born)}",),
                help="a body may be traced more than once: return the bit instead of storing it",
                kind="foreign",
            )
        if is_plain_bit(value):
            return bits.constant(value)
        advice = "use a Bit from measure(), or 0 or 1"
        if isinstance(value, Qbit):
            advice = f"measure it first: `measure({value._name or 'q'})`"
        elif isinstance(value, list):
            advice = "compare the list, as in `bits == 3`, or pick one bit"
        raise UsageError(f"a Bit is needed here, not {describe(value)}", site, help=advice)

    def decide(self, condition: BitExpr, site: Site) -> bool:
        """The value of a condition that is not constant, on the path being traced."""
        return self.explorers[-1].decide(condition, site)

    def start_again(self) -> NoReturn:
        """Unwinds to the outermost call, which runs again with what has been learnt."""
        self.explorers[0].failure = signal = StartAgain()  # kept, in case the body catches it
        raise signal

    def digit(self, bit: Bit, site: Site) -> int | None:
        """A bit's value on this path, for text. None, with a warning, if it is to be described."""
        self.need_caller()
        try:
            expr = self.read(bit, site)
        except OwnershipError as error:
            self.text.describe([site], diagnostic_of(error).message)
            return None
        if expr.is_constant:
            return int(expr.constant)
        if self.explorers:
            is_described = self.text.is_described(site)
            return None if is_described else int(self.explorers[-1].decide(expr, site, True))
        spent = self.text_piled_up + len(self.text_since_pause)
        if expr in self.text_since_pause or spent < _TEXT_IN_A_PROCESS:
            self.text_since_pause.add(expr)
            return int(self.decide(expr, site))
        self.text.describe([site], f"a process has {_TEXT_IN_A_PROCESS} bits as text at most")
        return None

    def warn(self, warning: Diagnostic) -> None:
        self.warnings.setdefault(warning.site, warning)

    # Making handles.

    def qubit(self, wire: int, name: str, site: Site) -> Qbit:
        handle = object.__new__(Qbit)
        handle._wire, handle._name, handle._born = wire, name, site
        handle._owner, handle._fate = self, None
        return handle

    def allot_wires(self, count: int, site: Site) -> list[Qbit]:
        """Fresh wires, with no operation."""
        first = len(self.qubits)
        if (total := first + count - self._spare_wires) > self._most_qubits:
            raise limits.QUBITS.error(total, site)
        made = [self.qubit(wire, "", site) for wire in range(first, first + count)]
        self.qubits += made
        return made

    def has_spare_wires(self, count: int, unnumbered: int) -> bool:
        """Whether a call's scratch qubits get numbers. If so, they take no room from the rest."""
        fits = not unnumbered and len(self.qubits) + count <= self._most_qubits
        self._spare_wires += count if fits else 0
        return fits or not count

    def allot_bit(self, site: Site, name: str = "") -> int:
        self.outcomes.append(OutcomeRecord(name, site))
        return len(self.outcomes) - 1

    def bit(self, expr: BitExpr, site: Site) -> Bit:
        handle = object.__new__(Bit)
        handle._expr, handle._born, handle._owner = expr, site, self
        self._bit_handles.append(handle)
        return handle

    # Operations.

    def reserve(self, count: int, site: Site) -> None:
        self.room -= count
        if self.room < self._next_pause:
            if self.room < 0:
                raise limits.OPERATIONS.error(self._most_operations - self.room, site)
            self._next_pause = max(0, self.room - _OPERATIONS_PER_TICK)
            keep_time()

    def refund(self, room: int) -> None:
        """Takes back the count of operations, for a trace that starts again."""
        self.room = self._next_pause = room

    def emit(self, op: Op) -> None:
        self.reserve(1, op.site)
        self.ops.append(op)

    def apply(self, gate: Gate, qubits: Sequence[object], site: Site, user: str) -> None:
        wires: tuple[int, ...] = ()
        if len(qubits) == 1:  # nearly every gate takes one of these two short cuts
            (a,) = qubits
            if type(a) is Qbit and a._owner is self:
                wires = (a._wire,)
        elif len(qubits) == 2:
            a, b = qubits
            if type(a) is Qbit and type(b) is Qbit and a._owner is self is b._owner and a is not b:
                wires = a._wire, b._wire
        self.ops.append(Apply(gate, wires or self.wires(qubits, site, user), site))
        self.room -= 1
        if self.room < self._next_pause:
            self.reserve(0, site)

    def new(self, count: int, site: Site) -> list[Qbit]:
        made = self.allot_wires(count, site)
        self.reserve(count, site)
        self.ops += [New(qubit._wire, site) for qubit in made]
        return made

    def measure(self, wires: tuple[int, ...], letters: str, site: Site) -> Bit:
        number = self.allot_bit(site)
        self.emit(Measure(wires, letters, number, site))
        return self.bit(bits.bit(number), site)

    def discard(self, qubits: Iterable[Qbit], site: Site, fate: str = "was discarded") -> None:
        for qubit in qubits:
            self.retire(qubit, site, fate)
            self.emit(Discard(qubit._wire, site))

    def retire(self, qubit: Qbit, site: Site, fate: str) -> None:
        """Puts a handle out of reach, with no operation."""
        if self.blocks and qubit._wire < self.blocks[-1].first_wire:
            raise OwnershipError(
                f"{mention(qubit)} is discarded only when a bit is 1",
                site,
                notes=(f"the condition is at {locate(self.blocks[-1].site)}",),
                help="discard it after the `when` block, or use reset() inside it",
                focus=qubit._name,
                kind="discarded",
            )
        qubit._owner, qubit._fate = None, (fate, site)
        self.retired.append(qubit)

    def release(
        self, kind: Literal["ancilla", "dropped"], qubits: Sequence[Qbit], site: Site, fate: str
    ) -> None:
        """Discards qubits that must first meet an obligation."""
        if qubits:
            self.emit(Ensure(kind, tuple(qubit._wire for qubit in qubits), site))
            self.discard(qubits, site, fate)

    # Nesting.

    def descend(self, site: Site, further: int = 0) -> None:
        """Call before opening a block or a body, or with the depth of a shared one."""
        depth = len(self.blocks) + len(self.explorers) + further
        self.deepest = max(self.deepest, depth)
        depth += self._outer_depth
        if depth > self._most_nesting:
            raise limits.NESTING.error(depth, site)
        # Python's own limit would stop a recursive program well short of ours.
        if depth > 32 and sys.getrecursionlimit() < (needed := 1000 + depth * _FRAMES_A_LEVEL):
            sys.setrecursionlimit(needed)

    @contextmanager
    def aside(self) -> Iterator[list[OpOrCall]]:
        """Collects operations in a list of their own, outside the trace."""
        outer = self.ops, self.aside_at
        self.ops, self.aside_at = [], len(self.explorers)
        try:
            yield self.ops
        finally:
            self.ops, self.aside_at = outer

    def open_block(self, condition: BitExpr, site: Site, first_wire: int | None = None) -> None:
        self.descend(site)
        first = len(self.qubits) if first_wire is None else first_wire
        self.blocks.append(WhenBlock(condition, site, self.ops, first))
        self.ops = []

    def close_block(self) -> WhenBlock:
        block = self.blocks.pop()
        body, self.ops = self.ops, block.outer
        # Provers take a bit that nothing writes for a variable, so such a body stays.
        if block.condition == bits.ONE or (
            block.condition == bits.ZERO and not [*bits_written(body)]
        ):
            self.ops += body if block.condition.constant else lifetimes(body)
        elif body:
            self.emit(If(block.condition, block_with(body), lifetimes(body), block.site))
        return block

    # Going back, to trace another path.

    def mark(self) -> RecorderMark:
        return RecorderMark(
            len(self.qubits), len(self.outcomes), len(self._bit_handles), len(self.retired)
        )

    def expire_bits(self, mark: RecorderMark) -> None:
        for handle in self._bit_handles[mark.bit_handles :]:
            handle._owner = None
        del self._bit_handles[mark.bit_handles :]

    def abandon_qubits(self, first_wire: int, site: Site) -> None:
        for qubit in self.qubits[first_wire:]:
            if qubit._owner is not None:
                qubit._owner, qubit._fate = None, ("was left behind on another path", site)

    def rewind(self, mark: RecorderMark, site: Site) -> None:
        """Forgets the handles made since `mark`, and revives the older ones."""
        self.expire_bits(mark)
        for qubit in self.retired[mark.retired :]:
            if qubit._wire < mark.wires:
                qubit._owner, qubit._fate = self, None
        self.abandon_qubits(mark.wires, site)
        del self.qubits[mark.wires :], self.outcomes[mark.bits :], self.retired[mark.retired :]


# The recorder that gates write to: every owner of handles is one.
ACTIVE = cast("ContextVar[Recorder | None]", OWNER)
recorder_for = cast("Callable[..., Recorder]", owner_for)


def is_plain_bit(value: object) -> bool:
    is_whole = isinstance(value, Integral) or type(value).__name__ in ("bool", "bool_")  # NumPy's
    return is_whole and value in (0, 1)


def lifetimes(ops: Sequence[OpOrCall]) -> list[New | Discard]:
    """The allocations and discards that outlast `ops`: skipping them must leave the same wires."""
    lasting: dict[int, New | Discard] = {}
    for op in calls_kept(ops):
        if isinstance(op, (New, Discard, If)):
            for change in lifetimes(op.otherwise) if isinstance(op, If) else (op,):
                if lasting.pop(change.qubit, None) is None:
                    lasting[change.qubit] = change
        # A loop's qubits last for one round, and a call here has only scratch ones.
        elif not isinstance(op, (Apply, Measure, Reset, Ensure, Assign, Detector, While, Call)):
            assert_never(op)
    return list(lasting.values())


def _advice(value: object) -> str:
    if isinstance(value, Bit):
        return "a Bit is classical: write `with when(bit):` to make gates depend on it"
    if isinstance(value, (list, tuple)):
        return "pass one qubit, as in qs[0], or loop over the list; a register is `list[Qbit]`"
    if isinstance(value, Integral):
        return f"qubits are handles, not numbers: index a register, as in qs[{value}]"
    if hasattr(value, "__enter__"):
        return "an ancilla lives in a block: `with ancilla() as anc:`"
    if isinstance(value, float):
        return "angles come first and qubits last, as in RZ(theta, q)"
    return "a qubit comes from a `Qbit` parameter, from new() or from ancilla()"
