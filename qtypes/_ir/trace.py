"""The trace: a program as plain data. Front ends write one and everything else reads it.

Qubits are numbered wires. A wire that is not an input starts in |0> at its `New`.

Bits are numbered too. A bit is a parameter, or is 0 until a `Measure` or an `Assign` writes it.
Only a loop writes a bit twice or runs a `New` twice. Front ends keep the value of each classical
variable as a `BitExpr`, so they need `Assign` only to carry a value round a loop.

Operations are never changed once built; like `Site`, they are unfrozen only for speed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, TypeGuard, TypeVar

from typing_extensions import assert_never

from qtypes._ir.angles import AngleSymbol
from qtypes._ir.gates import Gate
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import IDENTITY, Pauli
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.source import NOWHERE, Site

_Leaf = TypeVar("_Leaf")


@dataclass(frozen=True, slots=True)
class Number:
    """An ordinary integer that a type may name, such as a bound parameter."""

    value: int


# What a name in a type can stand for: a wire, a bit, an integer, or a register or tuple of them.
Value: TypeAlias = "int | BitExpr | Number | tuple[Value, ...]"
Scope: TypeAlias = "Mapping[str, Value]"


@dataclass(slots=True)
class Apply:
    gate: Gate
    qubits: tuple[int, ...]  # distinct, controls first
    site: Site


@dataclass(slots=True)
class Measure:
    """Measures the Pauli string `letters` (of X, Y, Z) on `qubits`; `bit` is 1 for outcome -1."""

    qubits: tuple[int, ...]
    letters: str
    bit: int
    site: Site


@dataclass(slots=True)
class Reset:
    """Discards the qubit on a wire, without measuring it, and puts a fresh |0> there."""

    qubit: int
    site: Site


@dataclass(slots=True)
class New:
    qubit: int
    site: Site


@dataclass(slots=True)
class Discard:
    """Puts a qubit out of reach. It stays part of the state, and may stay entangled."""

    qubit: int
    site: Site


@dataclass(slots=True)
class If:
    """The condition is read once, on entry."""

    condition: BitExpr
    then: Sequence[Op]
    otherwise: Sequence[Op]
    site: Site


@dataclass(slots=True)
class While:
    """Every wire that the body allocates, it also discards."""

    condition: BitExpr
    body: Sequence[Op]
    site: Site


@dataclass(slots=True)
class Assign:
    """Reads all of `values`, then writes all of `bits`."""

    bits: tuple[int, ...]
    values: tuple[BitExpr, ...]
    site: Site


@dataclass(slots=True)
class Ensure:
    """An obligation on the state at this point.

    - `ensure`, `requires`: `state` holds, with `qubits` as its positions and `scope` as its names.
    - `ancilla`: `qubits` are in |0>.
    - `dropped`: `qubits`, together, are separable from the other live qubits.

    With `controls`, it is about just the part of the state in which they are all 1.
    """

    kind: Literal["ensure", "requires", "ancilla", "dropped"]
    qubits: tuple[int, ...]
    site: Site
    state: str = ""
    scope: Scope = field(default_factory=dict)
    callee: str = ""  # the called program that states it, or "" for the traced program itself
    controls: tuple[int, ...] = ()


@dataclass(slots=True)
class Detector:
    """An obligation that `parity` has the same value in every run from all |0>."""

    parity: BitExpr
    name: str  # such as "detector D3" or "observable L0"
    site: Site
    pauli: Pauli = IDENTITY  # its value at this point is part of the parity
    is_partial: bool = False  # a piece of the next whole detector of the same name
    is_observable: bool = False  # only an observable has pieces


Op: TypeAlias = Apply | Measure | Reset | New | Discard | If | While | Assign | Ensure | Detector

# The functions below refuse an operation that they don't list. The commonest come first, for speed.
_NOT_BLOCKS = (Apply, Measure, Detector, Reset, New, Discard, Assign, Ensure)
_READING_NO_BITS = (Apply, Measure, Reset, New, Discard)


@dataclass(frozen=True)
class DeviceLayout:
    """Where a transpiler put each qubit of its input, by wire. The device's spare ones are last."""

    initial: tuple[int, ...]
    final: tuple[int, ...]
    spare: int
    registers: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # the input's, by place


@dataclass(frozen=True)
class CirqNames:
    """Cirq tells qubits and results apart by name. A trace's own names are made identifiers."""

    qubits: tuple[str, ...]  # one for each input, as Cirq prints it
    keys: tuple[str, ...]  # one for each of the results


@dataclass(eq=False)
class Trace:
    name: str
    ops: Sequence[Op]
    qubit_names: Sequence[str]  # by wire, as the user calls them: `b`, `q[3]`; locals may repeat
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    bit_names: Sequence[str] = ()  # by bit; "" where the user gave none
    # Names that both sides of a type may use: qubit, register, `Bit` and integer parameters.
    parameters: Scope = field(default_factory=dict)
    # Names that only the output side may use, besides `out`: returned qubits and bits.
    results: Scope = field(default_factory=dict)
    returned: Value = ()  # `out`; its bits, in order, are the key of a run
    types: tuple[str, ...] = ()
    requires: str | None = None
    ancillas: tuple[int, ...] = ()  # the inputs that the circuit itself marks as ancillas
    # Traces, each on its own, the programs called that declare a type or a `requires`.
    callees: Sequence[Callable[[], Trace]] = ()
    are_callees_checked: bool = False  # already; their types still give names their meanings
    # Calls that pass a program for a parameter with a specification.
    arguments: Sequence[Argument] = ()
    warnings: Sequence[Diagnostic] = ()
    site: Site = NOWHERE  # the definition
    return_site: Site | None = None
    angles: tuple[AngleSymbol, ...] = ()  # the parameters that stand for every angle, used or not
    layout: DeviceLayout | None = None
    cirq_names: CirqNames | None = None
    may_omit_wires: bool = False  # its library names wires, and need not list an idle one
    # Without faults a herald is the constant 0. If there are any, this twin has them as bits.
    heralded: Trace | None = None

    @property
    def bit_inputs(self) -> list[int]:
        """The bits that are parameters, in order."""
        exprs = bits_in(tuple(self.parameters.values()))
        return [term for expr in exprs for term in expr.terms if isinstance(term, int)]


@dataclass(frozen=True)
class Argument:
    """An obligation that the program passed at `site` has the type that its parameter asks for."""

    trace: Callable[[], Trace]
    specification: str
    parameter: str
    site: Site


def leaves(value: Value) -> Iterator[int | BitExpr | Number]:
    if isinstance(value, tuple):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def named_leaves(name: str, value: Value, kind: type[_Leaf]) -> Iterator[tuple[str, _Leaf]]:
    """The leaves of one kind, each with the expression that picks it: `out[1][0]`."""
    if isinstance(value, kind):
        yield name, value
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from named_leaves(f"{name}[{index}]", item, kind)


def is_table(value: Value | None) -> TypeGuard[tuple[Number, ...]]:
    items = value if isinstance(value, tuple) else ()
    return bool(items) and type(items[0]) is Number and len(set(map(type, items))) == 1


def wires_in(value: Value) -> list[int]:
    return [leaf for leaf in leaves(value) if isinstance(leaf, int)]


def bits_in(value: Value) -> list[BitExpr]:
    return [leaf for leaf in leaves(value) if isinstance(leaf, BitExpr)]


def walk(ops: Iterable[Op]) -> Iterator[Op]:
    """Every operation, with each block before those inside it."""
    for op in ops:
        if isinstance(op, _NOT_BLOCKS):
            yield op
        elif isinstance(op, If):
            yield op
            yield from walk(op.then)
            yield from walk(op.otherwise)
        elif isinstance(op, While):
            yield op
            yield from walk(op.body)
        else:
            assert_never(op)


def rewritten(ops: Iterable[Op], change: Callable[[Op], Iterable[Op]]) -> list[Op]:
    """The same blocks, with what `change` gives in place of each operation that is not one."""
    result: list[Op] = []
    for op in ops:
        if isinstance(op, _NOT_BLOCKS):
            result += change(op)
        elif isinstance(op, If):
            then, otherwise = rewritten(op.then, change), rewritten(op.otherwise, change)
            result.append(replace(op, then=then, otherwise=otherwise))
        elif isinstance(op, While):
            result.append(replace(op, body=rewritten(op.body, change)))
        else:
            assert_never(op)
    return result


def expressions_of(op: Op) -> Sequence[BitExpr]:
    """The bit expressions that an operation reads itself."""
    if isinstance(op, _READING_NO_BITS):
        return ()
    if isinstance(op, Detector):
        return (op.parity,)
    if isinstance(op, (If, While)):
        return (op.condition,)
    if isinstance(op, Ensure):
        return bits_in(tuple(op.scope.values()))
    if isinstance(op, Assign):
        return op.values
    assert_never(op)


def qubits_of(op: Op) -> tuple[int, ...]:
    """The wires that an operation names itself; a block names none."""
    if isinstance(op, (Apply, Measure, Ensure)):
        return op.qubits
    if isinstance(op, (Reset, New, Discard)):
        return (op.qubit,)
    if isinstance(op, (Detector, If, While, Assign)):
        return ()
    assert_never(op)


def written_bits(ops: Iterable[Op]) -> Iterator[int]:
    """The bits that the operations measure or assign, in order, once for each write."""
    for op in walk(ops):
        if isinstance(op, Apply):
            continue
        if isinstance(op, Measure):
            yield op.bit
        elif isinstance(op, Assign):
            yield from op.bits
        elif not isinstance(op, (Detector, Reset, New, Discard, If, While, Ensure)):
            assert_never(op)


def live_after(trace: Trace, count: int) -> list[int]:
    """The wires in reach after that many top-level operations, oldest first."""
    live = dict.fromkeys(trace.inputs)
    for op in walk(trace.ops[:count]):
        if isinstance(op, New):
            live[op.qubit] = None
        elif isinstance(op, Discard):
            live.pop(op.qubit, None)
    return list(live)
