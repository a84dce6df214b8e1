"""A unitary in normal form: rotations about Pauli strings, and then one Clifford.

A new rotation merges with an earlier one about the same string, if all between commute with it.
Whole quarter turns go into the Clifford, so a known angle that is kept is at most pi/4.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._math.pauli import ones
from qtypes._math.quaternions import clifford_and_rest
from qtypes._math.tableau import MINUS, Image, InverseTableau, times
from qtypes._support.budget import Budget

Axis: TypeAlias = Sequence[tuple[int, str]]  # (wire, letter) for each qubit of a Pauli string
_Key: TypeAlias = tuple[int, int, bool]  # a Pauli string, and whether its angle is unknown

QUARTER = math.pi / 2
NOISE = 1e-13  # radians
_CANCELS = 1 / 4  # two angles do, if no more than this part of them is left
_MOST_FUSED = 8


class Rotation(NamedTuple):
    """exp(-i angle axis / 2)."""

    axis: Axis
    angle: GateAngle


Move: TypeAlias = Rotation | tuple[str, tuple[int, ...]]  # or "h" or "x", as in a Clifford step


def sign_of(image: Image) -> int:
    return 1 - (image[2] - (image[0] & image[1]).bit_count() & 2)


class RotationProduct:
    """Each rotation has a slot, and later ones have higher slots.

    The mask in an image of the tableau says which slots anticommute with that image. Such masks add
    when images multiply, so no gate has to visit the rotations.
    """

    def __init__(self, wires: int, slight: float, budget: Budget) -> None:
        """Rotations by less than `slight` in all are dropped where they hold up a cancellation."""
        self.tableau = InverseTableau(
            {wire: (1 << wire, 0, 0, 0) for wire in range(wires)},
            {wire: (0, 1 << wire, 0, 0) for wire in range(wires)},
        )
        self.alive = 0  # the slots whose rotations are still there
        self.error = 0.0  # in trace distance, from all that was dropped
        self._slight, self._budget = slight, budget
        self._keys: list[_Key] = []
        self._angles: list[GateAngle] = []
        self._slots: dict[_Key, list[int]] = {}
        self._unfused: set[int] = set()  # wires on which a rotation has just failed to cancel

    def run(self, moves: Iterable[Move]) -> None:
        tableau, unfused = self.tableau, self._unfused
        for move in self._budget.paced(moves, 2):
            if isinstance(move, Rotation):
                axis, angle = move
                if unfused and (len(axis) > 1 or isinstance(angle, LinearForm)):
                    self._fuse([wire for wire, _ in axis])
                if self.rotate(axis, angle) and len(axis) == 1:
                    unfused.add(axis[0][0])
            elif move[0] == "h":
                tableau.hadamard(*move[1])
            elif len(wires := move[1]) == 1:
                tableau.pauli(wires[0], "X")
            else:
                if unfused:
                    self._fuse(wires)
                tableau.cnot(*wires)
        self._fuse(sorted(unfused))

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
            self._angles.append(angle)
            self._multiply_rows(axis, (0, 0, 0, 1 << slot))
        self._angles[slot] = angle
        self._slots.setdefault(key, []).append(slot)
        self.alive |= 1 << slot
        self.turn(axis, sign * quarters)
        return not is_unknown

    def turn(self, axis: Axis, quarters: int) -> None:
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

    def _fuse(self, wires: Iterable[int]) -> None:
        """Undoes a change of Euler angles: multiplies out the last rotations of each wire alone."""
        for wire in wires:
            if wire in self._unfused:
                self._unfused.remove(wire)
                self._fuse_on(wire)

    def _fuse_on(self, wire: int) -> None:
        images = {letter: self.tableau.image([(wire, letter)]) for letter in "XYZ"}
        members = sorted(
            (slot, letter)
            for letter, (x, z, _, _) in images.items()
            for slot in self._slots.get((x, z, False), ())[-_MOST_FUSED:]
        )
        self._budget.tick(work=20)
        # The rotations that can come to the end, latest first, and what is dropped to let them.
        taken: list[tuple[str, float]] = []
        choices = {}
        gone = dropped = 0
        for slot, letter in reversed(members):
            if blocking := (images[letter][3] & self.alive & ~gone) >> slot << slot:
                if not self._are_slight(blocking):
                    break
                dropped |= blocking
            gone |= blocking | 1 << slot
            angle = self._angles[slot]
            assert not isinstance(angle, LinearForm)
            taken.append((letter, angle * sign_of(images[letter])))
            if len(taken) > 2:
                choices[dropped] = taken[::-1], gone
        best, best_gain = None, 0.0
        for dropped, (rotations, gone) in choices.items():
            self._budget.tick(work=40)
            clifford, rest = clifford_and_rest(rotations)
            before, after = (sum(abs(a) >= self._slight for _, a in r) for r in (rotations, rest))
            gain = before - after + (0 if dropped else (len(rotations) > len(rest)) / 2)
            if gain > best_gain and (not dropped or after <= 1):
                best, best_gain = (dropped, gone, rest + clifford), gain
        if best:
            dropped, gone, rotations = best
            self._drop(dropped)
            for slot in ones(gone ^ dropped):
                self._remove(slot)
            for letter, angle in rotations:
                self.rotate([(wire, letter)], angle)


def _cancels(angle: GateAngle, total: GateAngle) -> bool:
    if isinstance(angle, LinearForm) or isinstance(total, LinearForm):
        return not isinstance(total, LinearForm)
    return abs(math.remainder(total, QUARTER)) <= _CANCELS * abs(angle)
