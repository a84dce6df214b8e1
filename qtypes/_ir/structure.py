"""What a trace keeps beyond plain operations, for the readers that gain by it.

A block with such structure is a `Structured`. To every other reader it is the sequence of plain
operations that it lowers to, and a pass that rewrites it gives a plain list.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from qtypes._ir.trace import Op
from qtypes._support.source import Site


class PauliError(NamedTuple):
    letters: str  # of I, X, Y and Z, one for each of its location's qubits
    flips: bool = False  # the location's bit


@dataclass(slots=True)
class Noise:
    """One location, at which one of `errors` is a fault. Without faults it does nothing."""

    qubits: tuple[int, ...]
    errors: tuple[PauliError, ...] | None  # None: any Pauli, with or without a flip of `bit`
    site: Site
    # An outcome that was just measured, or a herald, which nothing else writes and is otherwise 0.
    bit: int | None = None


Node: TypeAlias = Op | Noise


class Structured(Sequence[Op]):
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes

    @cached_property
    def _lowered(self) -> list[Op]:
        return [node for node in with_noise(self) if not isinstance(node, Noise)]

    def __len__(self) -> int:
        return len(self._lowered)

    def __getitem__(self, index: Any) -> Any:
        return self._lowered[index]

    def __iter__(self) -> Iterator[Op]:
        return iter(self._lowered)

    def __reversed__(self) -> Iterator[Op]:
        return reversed(self._lowered)


def nodes_of(ops: Sequence[Op]) -> Sequence[Node]:
    """One level of a block as it is stored. The body of an `If` or a `While` has its own."""
    return ops.nodes if isinstance(ops, Structured) else ops


def with_noise(ops: Sequence[Op]) -> Iterable[Op | Noise]:
    """A block lowered, but for its noise."""
    return nodes_of(ops)
