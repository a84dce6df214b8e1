"""A block of gates as Pauli rotations alone, spelled the same whichever Cliffords it is in.

Under a condition Cliffords become rotations, which would keep two spellings from cancelling.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from qtypes._engine.equivalence.rotation_product import (
    NOISE,
    QUARTER,
    Move,
    Rotation,
    RotationProduct,
)
from qtypes._ir.angles import LinearForm
from qtypes._math.pauli import Pauli
from qtypes._math.tableau import Image, InverseTableau, anticommute, sign_of, times
from qtypes._support.budget import Budget


def as_rotations(moves: Iterable[Move], wires: set[int], budget: Budget) -> Iterator[Rotation]:
    """Up to a global phase. The Cliffords are pushed to the end, and multiplied out there."""
    frame = RotationProduct(max(wires, default=0) + 1, 0, budget)
    for move in moves:
        if not isinstance(move, Rotation):
            frame.run([move])
            continue
        sign = sign_of(image := frame.tableau.image(move.axis))
        angle = move.angle if sign > 0 else -move.angle
        if not isinstance(angle, LinearForm):
            quarters = math.floor(angle / QUARTER + 0.5 - NOISE)  # a T is always left as +pi/4
            frame.turn(move.axis, sign * quarters)
            angle -= quarters * QUARTER
        if angle:
            yield Rotation(Pauli(*image[:2]).letters(), angle)
    yield from _quarter_turns(frame.tableau, wires, budget)


def _quarter_turns(tableau: InverseTableau, wires: set[int], budget: Budget) -> Iterator[Rotation]:
    """By Gaussian elimination, with the wires in an order that a layout seldom changes."""
    rows = {(wire, letter): tableau.image([(wire, letter)]) for wire in wires for letter in "ZX"}

    def role(wire: int) -> list[tuple[str, int]]:
        strings = (Pauli(*rows[wire, letter][:2]) for letter in "ZX")
        return [(each.letter(wire), each.support.bit_count()) for each in strings]

    for wire in sorted(wires, key=role):
        for letter, other in ("ZX", "XZ"):
            goal: Image = (*Pauli.of(letter, [wire]), 0, 0)
            while (row := rows[wire, letter]) != goal:
                budget.tick(work=len(rows))
                axis: Image = (*Pauli.of(other, [wire]), 0, 0)
                if anticommute(row, goal):
                    axis = times(row, goal, 1)
                elif not anticommute(row, axis):  # the row is all on other wires
                    far, its = Pauli(*row[:2]).letters()[0]
                    axis = times(axis, (*Pauli.of("Z" if its == "X" else "X", [far]), 0, 0))
                rows = {
                    k: times(r, axis, -1) if anticommute(r, axis) else r for k, r in rows.items()
                }
                yield Rotation(Pauli(*axis[:2]).letters(), -sign_of(axis) * QUARTER)
