"""What a trace keeps beyond plain operations, for the readers that gain by it.

A block with such structure is a `Structured`. To every other reader it is the sequence of plain
operations that it lowers to, and a pass that rewrites it gives a plain list.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, cast

from typing_extensions import assert_never

from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    While,
    expressions_of,
)
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.collector import collector_paused
from qtypes._support.deadlines import keep_time
from qtypes._support.limits import OPERATIONS
from qtypes._support.source import Site


class PauliError(NamedTuple):
    letters: str  # of I, X, Y and Z, one for each of its location's qubits
    flips: bool = False  # the location's bit
    site: Site | None = None  # if it has a line of its own, as in a chain of correlated errors


@dataclass(slots=True)
class Noise:
    """One location, at which any one of `errors` is a fault. Without faults it does nothing."""

    qubits: tuple[int, ...]
    errors: tuple[PauliError, ...] | None  # None: any Pauli, with or without a flip of `bit`
    site: Site
    bit: int | None = None  # the outcome of the `Measure` that comes next, or else a herald
    is_herald: bool = False  # only this writes `bit`: 1 if a fault flips it, and otherwise 0
    unsupported: str = ""  # why its faults are not known, as for a channel that is not Pauli


@dataclass(slots=True)
class HeldNoise(If):
    """Noise as an empty block, which whatever traces a Python program passes along."""

    noise: Noise


@dataclass
class Repeat:
    """`count` rounds, of which `body` is the first.

    Each round has new bits and detectors, numbered on from those of the round before. The `reach`
    bits before the first round's move along with them, so that a round can read earlier rounds.
    Lower bits stay. The body has no `Ensure` and, of an observable, only pieces.
    """

    count: int
    body: Sequence[Node]
    site: Site
    bits: range = range(0)  # of the first round
    reach: int = 0
    detectors: int = 0  # in one round

    def moved(self, node: Op | Noise, round: int) -> Op | Noise:
        """A node of the first round, as it is in another."""
        return _Move(self, round).node(node)


Node: TypeAlias = Op | Noise | Repeat
_WITHOUT_BITS = (Apply, Reset, New, Discard)
_LEAVES = (Apply, Noise, Measure, Detector, Reset, New, Discard, Assign, Ensure)


class Structured(Sequence[Op]):
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes

    @cached_property
    def _lowered(self) -> list[Op]:
        return cast("list[Op]", _unrolled(self.nodes, keeps_noise=False))

    @cached_property
    def kinds(self) -> set[type]:
        return kinds_in(self.nodes)

    def __len__(self) -> int:
        return len(self._lowered)

    def __getitem__(self, index: Any) -> Any:
        return self._lowered[index]

    def __iter__(self) -> Iterator[Op]:
        return iter(self._lowered)

    def __reversed__(self) -> Iterator[Op]:
        return reversed(self._lowered)


def block_of(nodes: Sequence[Node]) -> Sequence[Op]:
    is_plain = {Noise, Repeat}.isdisjoint(map(type, nodes))
    return cast("Sequence[Op]", nodes) if is_plain else Structured(nodes)


def nodes_of(ops: Sequence[Node]) -> Sequence[Node]:
    """One level of a block as it is stored. The body of an `If` or a `While` has its own."""
    return ops.nodes if isinstance(ops, Structured) else ops


def with_noise(ops: Sequence[Node]) -> list[Op | Noise]:
    """One level of a block lowered, but for its noise."""
    return _unrolled(nodes_of(ops), keeps_noise=True)


def stored(ops: Sequence[Node]) -> Iterator[Node]:
    """Every node, with each block before those inside it. Nothing is unrolled."""
    for node in nodes_of(ops):
        yield node
        if isinstance(node, _LEAVES):
            continue
        if isinstance(node, If):
            yield from stored(node.then)
            yield from stored(node.otherwise)
        elif isinstance(node, (While, Repeat)):
            yield from stored(node.body)
        else:
            assert_never(node)


def expressions_in(ops: Sequence[Node]) -> Iterator[BitExpr]:
    """All that are read, at any depth; in a `Repeat`, by its first round."""
    for node in stored(ops):
        if not isinstance(node, (Noise, Repeat)):
            yield from expressions_of(node)


def kinds_in(ops: Sequence[Node]) -> set[type]:
    """The types of the nodes, at any depth."""
    if isinstance(ops, Structured):
        return ops.kinds
    kinds: set[type] = set(map(type, ops))
    if not kinds.issubset(_LEAVES):
        kinds.update(map(type, stored([op for op in ops if type(op) not in _LEAVES])))
    return kinds


def unrolled_size(nodes: Sequence[Node], keeps_noise: bool = False, most: int | None = None) -> int:
    """How many operations there are, unrolled. More than `most` is an error at a block."""
    size = 0
    for node in nodes_of(nodes):
        if isinstance(node, _LEAVES):
            size += keeps_noise or not isinstance(node, Noise)
            continue
        blocks = (node.then, node.otherwise) if isinstance(node, If) else (node.body,)
        inner = sum(unrolled_size(block, keeps_noise, most) for block in blocks)
        size += node.count * inner if isinstance(node, Repeat) else 1 + inner
        if most is not None and size > most:
            raise OPERATIONS.error(size, node.site)
    return size


def _unrolled(nodes: Sequence[Node], keeps_noise: bool) -> list[Op | Noise]:
    if Repeat in kinds_in(nodes):
        unrolled_size(nodes, keeps_noise, OPERATIONS.value)
    result: list[Op | Noise] = []
    with collector_paused():
        for node in nodes:
            if isinstance(node, Repeat):
                body = _unrolled(node.body, keeps_noise)
                moving = [at for at, op in enumerate(body) if not isinstance(op, _WITHOUT_BITS)]
                for round in range(node.count if body else 0):
                    keep_time(node.site)
                    start, move = len(result), _Move(node, round).node
                    result += body
                    for at in moving if round and (node.bits or node.detectors) else ():
                        result[start + at] = move(body[at])
            elif keeps_noise or not isinstance(node, Noise):
                result.append(node)
    return result


def detector_name(number: int) -> str:
    return f"detector D{number}"


class _Move:
    """Takes nodes from the first round of a `Repeat` to another."""

    def __init__(self, repeat: Repeat, round: int) -> None:
        self._lowest = repeat.bits.start - repeat.reach
        self._bits = round * (repeat.bits.stop - repeat.bits.start)
        self._detectors = round * repeat.detectors

    def _bit(self, bit: int) -> int:
        return bit + self._bits if bit >= self._lowest else bit

    def _expr(self, expr: BitExpr) -> BitExpr:
        moved = [self._bit(term) for term in expr.terms if isinstance(term, int)]
        if len(moved) == len(expr.terms):
            return BitExpr(frozenset(moved), expr.constant)
        return bits.substitute(expr, lambda bit: bits.bit(self._bit(bit)))

    def _block(self, ops: Sequence[Op]) -> Sequence[Op]:
        return block_of([self.node(node) for node in with_noise(ops)]) if ops else ops

    def node(self, op: Op | Noise) -> Op | Noise:
        if isinstance(op, Measure):
            return Measure(op.qubits, op.letters, self._bit(op.bit), op.site)
        if isinstance(op, Detector):
            if op.is_partial or op.is_observable:
                return replace(op, parity=self._expr(op.parity))
            name = detector_name(int(op.name.rpartition("D")[2]) + self._detectors)
            return Detector(self._expr(op.parity), name, op.site, op.pauli)
        if isinstance(op, Noise):
            return op if op.bit is None else replace(op, bit=self._bit(op.bit))
        if isinstance(op, If):
            then, otherwise = self._block(op.then), self._block(op.otherwise)
            return If(self._expr(op.condition), then, otherwise, op.site)
        if isinstance(op, While):
            return While(self._expr(op.condition), self._block(op.body), op.site)
        if isinstance(op, Assign):
            values = tuple(map(self._expr, op.values))
            return Assign(tuple(map(self._bit, op.bits)), values, op.site)
        assert not isinstance(op, Ensure), "a `Repeat` holds no `Ensure`"
        return op if isinstance(op, _WITHOUT_BITS) else assert_never(op)
