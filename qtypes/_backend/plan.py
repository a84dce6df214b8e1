"""Chooses how to hold each connected set of wires: as it is, or inside a Clifford frame.

Neither way always wins. A frame suits many Clifford gates and few others; plain vectors suit
states with few terms or little entanglement. Where it isn't clear, each is tried with little room,
and then with more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from typing_extensions import assert_never

from qtypes._backend.block import Overflow, Room
from qtypes._backend.code import Back, Enter, Instruction, Leave, Otherwise, Retire, Round
from qtypes._backend.frame import can_be_conditional
from qtypes._ir.trace import Apply, Assign, Measure, Reset
from qtypes._math.partition import Partition
from qtypes._support.errors import LimitError
from qtypes._support.limits import DENSE_QUBITS

# So few qubits are quick as a plain vector, whatever is done to them.
_NARROW = 12
# The room of each trial, in qubits, and how much wider the wires must be for it to be worth making.
_TRIALS = ((14, 0), (21, 4))
# Breaking a larger matrix into steps for the frame would take longer than it could save.
_WIDEST_MATRIX = 3


@dataclass
class _ConnectedWires:
    wires: list[int]
    ways: list[tuple[bool, Room]]  # whether in a frame, and in how much room; the next one first
    is_clifford: bool = True
    suits_frame: bool = True


class StoragePlan:
    def __init__(
        self, code: Sequence[Instruction], loaded: Sequence[Sequence[int]], may_frame: bool
    ) -> None:
        self._limit = DENSE_QUBITS.value
        self.spare_room = Room(1 << self._limit)
        self._parts = _parts(code, loaded) if may_frame else []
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

    @property
    def rooms(self) -> dict[int, Room]:
        return {wire: part.ways[0][1] for part in self._parts for wire in part.wires}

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

    def recover(self, overflow: Overflow) -> None:
        """Move on to the next way, or raise a `LimitError` if there is none."""
        for part in self._parts:
            if part.ways[0][1] is overflow.room and len(part.ways) > 1:
                del part.ways[0]
                return
        raise too_large(overflow)


def too_large(overflow: Overflow) -> LimitError:
    return DENSE_QUBITS.error((overflow.size - 1).bit_length(), overflow.site)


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
            wires = op.qubits if isinstance(op, Measure) else (op.qubit,)
            links.add(wires)
            beyond_clifford.update(wires if depth else ())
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
