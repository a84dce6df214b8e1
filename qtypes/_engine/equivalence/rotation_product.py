"""A unitary in normal form: rotations about Pauli strings, and then one Clifford.

A new rotation merges with an earlier one about the same string, if all between commute with it.
Whole quarter turns go into the Clifford, so a known angle that is kept is at most pi/4.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._math.local_gates import Rotations, on_one_qubit, on_two_qubits
from qtypes._math.pauli import ones
from qtypes._math.tableau import MINUS, Image, InverseTableau, sign_of, times
from qtypes._support.budget import Budget

Axis: TypeAlias = Sequence[tuple[int, str]]  # (wire, letter) for each qubit of a Pauli string
_Key: TypeAlias = tuple[int, int, bool]  # a Pauli string, and whether its angle is unknown

QUARTER = math.pi / 2
NOISE = 1e-13  # radians
_CANCELS = 1 / 4  # two angles do, if no more than this part of them is left
_MOST_FUSED = 8  # rotations about one axis
_PATIENCE = 24  # tries at fusing two qubits, beyond one for each rotation that has cancelled


class Rotation(NamedTuple):
    """exp(-i angle axis / 2)."""

    axis: Axis
    angle: GateAngle


Move: TypeAlias = Rotation | tuple[str, tuple[int, ...]]  # or "h" or "x", as in a Clifford step


class _Suffix(NamedTuple):
    rotations: Rotations
    slots: int
    dropped: int  # the slight ones that stand in their way


class RotationProduct:
    """Each rotation has a slot, and later ones have higher slots.

    The mask in an image of the tableau says which slots anticommute with that image. Such masks add
    when images multiply, so no gate has to visit the rotations.
    """

    def __init__(self, wires: int, slight: float, budget: Budget) -> None:
        """Rotations by less than `slight` in all are dropped where they hold up a cancellation."""
        self.tableau = InverseTableau(range(wires))
        self.alive = 0  # the slots whose rotations are still there
        self.error = 0.0  # in trace distance, from all that was dropped
        self._slight, self._budget, self._patience = slight, budget, _PATIENCE
        self._keys: list[_Key] = []
        self._angles: list[GateAngle] = []
        self._slots: dict[_Key, list[int]] = {}
        self._log: list[Move | tuple[Axis, int, int]] = []  # a slot is its axis, number and sign
        self._unfused: set[int] = set()  # wires on which a rotation has just failed to cancel
        self._partners: dict[int, int] = {}  # wires that are in a block of two-qubit gates
        self._unsettled: set[int] = set()  # as `_unfused`, since that block of gates began

    def run(self, moves: Iterable[Move], fuses_blocks: bool = False) -> None:
        tableau = self.tableau
        for move in self._budget.paced(moves, 3):
            if isinstance(move, Rotation):
                axis, angle = move
                if len(axis) > 1 or isinstance(angle, LinearForm):
                    self._reach([wire for wire, _ in axis])
                if self.rotate(axis, angle):
                    self._unfused.update([axis[0][0]] if len(axis) == 1 else ())
                    self._unsettled.update([axis[0][0]] if fuses_blocks else ())
                continue
            if move[0] == "h":
                tableau.hadamard(*move[1])
            elif len(wires := move[1]) == 1:
                tableau.pauli(wires[0], "X")
            else:
                self._reach(wires)
                tableau.cnot(*wires)
            self._log.append(move)
        for wire in sorted(self._unfused | self._unsettled):
            self._reach([wire])

    def circuit(self) -> Iterator[Move]:
        """The Cliffords as they came, with each rotation that is left where its slot began."""
        for entry in self._log:
            if len(entry) == 2:
                yield entry
            elif self.alive >> entry[1] & 1:
                yield Rotation(entry[0], self._angles[entry[1]] * entry[2])

    def size(self, slots: int) -> float:
        """How far, in trace distance, those rotations can move a state."""
        angles = (self._angles[slot] for slot in ones(slots))
        return sum(math.inf if isinstance(a, LinearForm) else abs(a) for a in angles) / 2

    def rotate(self, axis: Axis, angle: GateAngle) -> bool:
        """Gives whether a known angle is left."""
        image = x, z, _, against = self.tableau.image(axis)
        sign, is_unknown, quarters = sign_of(image), isinstance(angle, LinearForm), 0
        slots = self._slots.get(key := (x, z, is_unknown), ())
        angle, slot = angle if sign > 0 else -angle, None
        while True:
            if not isinstance(angle, LinearForm):
                quarters += (whole := round(angle / QUARTER))
                if abs(angle := angle - whole * QUARTER) < NOISE:
                    self.error += abs(angle) / 2
                    self.turn(axis, sign * quarters)
                    self._patience += slot is not None and self._patience < 4 * _PATIENCE
                    return False
            if not slots:
                break
            total = angle + self._angles[slots[-1]]
            if blocking := (against & self.alive) >> slots[-1] << slots[-1]:
                if not (_cancels(angle, total) and self._are_slight(blocking)):
                    break
                self._drop(blocking)
            self._remove(slot := slots[-1])
            angle = total
        if slot is None:
            slot = len(self._keys)
            self._keys.append(key)
            self._log.append((axis, slot, sign))
            self._angles.append(angle)
            self._multiply_rows(axis, (0, 0, 0, 1 << slot))
        self._angles[slot] = angle
        self._slots.setdefault(key, []).append(slot)
        self.alive |= 1 << slot
        self.turn(axis, sign * quarters)
        return not is_unknown

    def turn(self, axis: Axis, quarters: int) -> None:
        if quarters & 3:
            self._log.append(Rotation(axis, quarters * QUARTER))
        if quarters & 1:
            self._multiply_rows(axis, self.tableau.image(axis), -quarters)
        elif quarters & 2:
            self._multiply_rows(axis, MINUS)

    def _multiply_rows(self, axis: Axis, factor: Image, power: int = 0) -> None:
        """Those that anticommute with the axis."""
        xs, zs = self.tableau.xs, self.tableau.zs
        for wire, letter in axis:
            if letter != "X":
                xs[wire] = times(xs[wire], factor, power)
            if letter != "Z":
                zs[wire] = times(zs[wire], factor, power)

    def _are_slight(self, slots: int) -> bool:
        last = 1 << slots.bit_length() - 1  # which mostly settles it
        return 2 * self.size(last) < self._slight and 2 * self.size(slots) < self._slight

    def _drop(self, slots: int) -> None:
        self.error += self.size(slots)
        for slot in ones(slots):
            self._remove(slot)

    def _remove(self, slot: int) -> None:
        self._slots[self._keys[slot]].remove(slot)
        self.alive ^= 1 << slot

    def _reach(self, wires: Sequence[int]) -> None:
        """A gate on these wires ends the stretches that a compiler may have multiplied out."""
        for wire in wires:
            if wire in self._unfused:
                self._unfused.remove(wire)
                self._fuse_one(wire)
            partner = self._partners.pop(wire, None)
            if partner is not None and (len(wires) != 2 or partner not in wires):
                del self._partners[partner]
                if self._patience > 0 and not self._unsettled.isdisjoint((wire, partner)):
                    self._unsettled -= {wire, partner}
                    self._fuse_two((wire, partner))
        if len(wires) == 2:
            self._partners[wires[0]], self._partners[wires[1]] = wires[1], wires[0]

    def _fuse_one(self, wire: int) -> None:
        """Undoes a change of Euler angles."""
        best, best_gain = None, 0.0
        for last in {each.dropped: each for each in self._last_on([wire])}.values():
            if len(last.rotations) > 2:
                self._budget.tick(work=40)
                fused = on_one_qubit(last.rotations)
                before, after = (
                    sum(abs(angle) >= self._slight for _, angle in each)
                    for each in (last.rotations, fused[:3])
                )
                gain = before - after + (not last.dropped and len(last.rotations) > 3) / 2
                if gain > best_gain and (not last.dropped or after <= 1):
                    best, best_gain = (last, fused), gain
        if best:
            self._replace([wire], *best)

    def _fuse_two(self, wires: Sequence[int]) -> None:
        """Undoes a new synthesis of a two-qubit block, if at most one entangling angle is left."""
        choices = [
            last
            for last in self._last_on(wires)
            if sum("I" not in letters for letters, _ in last.rotations) > 1
        ]
        for last in reversed(choices):
            self._budget.tick(work=400)
            fused, error = on_two_qubits(last.rotations)
            if 2 * error < self._slight:
                self.error += error
                self._replace(wires, last, fused)
                self._unfused.update(wires)
                self._patience = max(self._patience, _PATIENCE)
                return
            self._patience -= 1

    def _last_on(self, wires: Sequence[int]) -> Iterator[_Suffix]:
        """More and more of the known rotations on just these wires that can come to the end."""
        self._budget.tick(work=5 * 4 ** len(wires))
        strings = list(map("".join, itertools.product("IXYZ", repeat=len(wires))))[1:]
        images = {letters: self.tableau.image(_axis(wires, letters)) for letters in strings}
        members = sorted(
            (slot, letters)
            for letters, (x, z, _, _) in images.items()
            for slot in self._slots.get((x, z, False), ())[-_MOST_FUSED:]
        )
        rotations: Rotations = []
        slots = dropped = 0
        for slot, letters in reversed(members):
            blocking = (images[letters][3] & self.alive & ~(slots | dropped)) >> slot << slot
            if not blocking or self._are_slight(blocking):
                slots, dropped = slots | 1 << slot, dropped | blocking
                angle = self._angles[slot]
                assert not isinstance(angle, LinearForm)
                rotations = [(letters, angle * sign_of(images[letters])), *rotations]
                yield _Suffix(rotations, slots, dropped)

    def _replace(self, wires: Sequence[int], last: _Suffix, fused: Rotations) -> None:
        self._drop(last.dropped)
        for slot in ones(last.slots):
            self._remove(slot)
        for letters, angle in fused:
            self.rotate(_axis(wires, letters), angle)


def _axis(wires: Sequence[int], letters: str) -> Axis:
    return [(wire, letter) for wire, letter in zip(wires, letters) if letter != "I"]


def _cancels(angle: GateAngle, total: GateAngle) -> bool:
    if isinstance(angle, LinearForm) or isinstance(total, LinearForm):
        return not isinstance(total, LinearForm)
    return abs(math.remainder(total, QUARTER)) <= _CANCELS * abs(angle)
