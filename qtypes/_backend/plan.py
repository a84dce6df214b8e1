"""Chooses how to hold each connected set of wires: as it is, or inside a Clifford frame.

Neither way always wins. A frame suits many Clifford gates and few others; plain vectors suit
states with few terms or little entanglement. Where it isn't clear, each is tried with little room,
and then with more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from typing_extensions import assert_never

from qtypes._backend.block import Overflow, Room
from qtypes._backend.code import Back, Enter, Instruction, Leave, Otherwise, Retire, Round
from qtypes._backend.frame import can_be_conditional
from qtypes._ir.trace import Apply, Assign, Measure, Reset, qubits_of
from qtypes._math.partition import Partition
from qtypes._support.limits import DENSE_QUBITS

# So few qubits are quick as a plain vector, whatever is done to them.
_NARROW = 12
# The room of each trial, in qubits, and how much wider the wires must be for it to be worth making.
_TRIALS = ((14, 0), (21, 4))
# Breaking a larger matrix into steps for the frame would take longer than it could save.
_WIDEST_MATRIX = 3

_Answer = TypeVar("_Answer")


@dataclass
class _ConnectedWires:
    wires: list[int]
    ways: list[tuple[bool, Room]]  # whether in a frame, and in how much room; the next one first
    is_clifford: bool = True
    suits_frame: bool = True


class StoragePlan:
    def __init__(self, code: Sequence[Instruction], loaded: Sequence[Sequence[int]]) -> None:
        self._limit = DENSE_QUBITS.value
        self._spare_room = Room(1 << self._limit)
        self._parts = _parts(code, loaded)
        self._part_at = {wire: part for part in self._parts for wire in part.wires}
        for part in self._parts:
            part.ways = self._ways(part)

    def _ways(self, part: _ConnectedWires) -> list[tuple[bool, Room]]:
        width, most = len(part.wires), 1 << self._limit
        if part.is_clifford or not part.suits_frame or width <= min(_NARROW, self._limit):
            return [(part.is_clifford, Room(most))]
        totals = [2**room for room, margin in _TRIALS if not margin or width > room + margin]
        ways = [(framed, Room(most, total)) for total in totals for framed in (False, True)]
        ways.append((False, Room(most)))
        return [*ways, (True, Room(most))] if width > self._limit else ways

    def room_of(self, wire: int) -> Room:
        return self._part_at[wire].ways[0][1] if wire in self._part_at else self._spare_room

    @property
    def framed(self) -> list[tuple[list[int], bool]]:
        """The wires of each frame, and whether they meet only Clifford gates."""
        return [(part.wires, part.is_clifford) for part in self._parts if part.ways[0][0]]

    @property
    def is_settled(self) -> bool:
        return all(len(part.ways) == 1 for part in self._parts)

    def settle(self) -> None:
        """Keep to the present ways, with all the room there is."""
        for part in self._parts:
            framed, room = part.ways[0]
            room.total = math.inf
            part.ways = [(framed, room)]

    def first_that_fits(self, attempt: Callable[[], _Answer]) -> _Answer:
        """Wires that overflow move on to their next way. With none, it is a `LimitError`."""
        while True:
            try:
                return attempt()
            except Overflow as overflow:
                ways = next((p.ways for p in self._parts if p.ways[0][1] is overflow.room), [])
                if len(ways) < 2:
                    qubits = (overflow.size - 1).bit_length()
                    raise DENSE_QUBITS.error(qubits, overflow.site) from None
                del ways[0]


def _parts(code: Sequence[Instruction], loaded: Sequence[Sequence[int]]) -> list[_ConnectedWires]:
    links: set[Sequence[int]] = {tuple(wires) for wires in loaded}
    beyond_clifford = {wires[0] for wires in loaded}
    unsuited = set()
    depth = 0
    for op in code:
        if isinstance(op, Apply):
            if not op.qubits:
                continue
            links.add(op.qubits)
            gate = op.gate
            if gate.origin == "matrix" and gate.targets > _WIDEST_MATRIX and not gate.is_clifford:
                unsuited.add(op.qubits[0])
            if not gate.is_clifford or (depth and not can_be_conditional(gate)):
                beyond_clifford.add(op.qubits[0])
        elif isinstance(op, (Measure, Reset)):
            links.add(qubits_of(op))
            beyond_clifford.update(qubits_of(op) if depth else ())
        elif isinstance(op, (Enter, Leave)):
            depth += 1 if isinstance(op, Enter) else -1
        elif not isinstance(op, (Assign, Otherwise, Round, Back, Retire)):
            assert_never(op)
    linked = Partition()
    for link in links:
        linked.join(link)
    return [
        _ConnectedWires([*wires], [], beyond_clifford.isdisjoint(wires), unsuited.isdisjoint(wires))
        for wires in linked.groups(sorted(set().union(*links)))
    ]
