"""Pauli frames: what every single fault has done so far, one to each bit, or lane, of an int.

A *row* is a mask of lanes, such as those that flip one outcome. The *effect* of a fault on some
rows has a bit for each, and the effect of several faults is the XOR of theirs.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from qtypes._engine.columns import PauliColumns, transposed
from qtypes._ir.injection import FaultMark
from qtypes._ir.noise import error_width, errors_by_effect
from qtypes._ir.trace import Apply, Measure
from qtypes._support.budget import Budget
from qtypes._types.faults import TooHard

_MOST_EFFECTS = 3_000_000


class FaultChoice(NamedTuple):
    """One fault."""

    at: FaultMark
    mask: int  # an `error_mask`


Singles: TypeAlias = list[dict[int, FaultChoice]]  # for each location, a fault for each effect


class Frames(PauliColumns[Apply]):
    """A location has a lane for each bit of an `error_mask`."""

    def __init__(self, wires: int) -> None:
        super().__init__([0] * wires, [0] * wires, keeps_signs=False)
        self.flip = 0  # the lane that flips the outcome of the next measurement
        self.locations: list[tuple[FaultMark, int]] = []  # each with its first lane
        self.width = 0

    def copy(self) -> Frames:
        twin = Frames(0)
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def meet(self, op: Apply) -> None:
        assert isinstance(op, FaultMark)
        self.locations.append((op, self.width))
        for place, wire in enumerate(op.qubits):
            self.xs[wire] |= 1 << self.width + 2 * place
            self.zs[wire] |= 2 << self.width + 2 * place
        self.width += error_width(op.noise)
        self.flip = 0 if op.noise.bit is None else 1 << self.width - 1

    def measure(self, op: Measure) -> int:
        flip, self.flip = self.flip, 0
        return self.anticommuting(op.qubits, op.letters) ^ flip

    def take(self, wires: Collection[int]) -> list[int]:
        """The rows of the errors on these wires, which then have none."""
        rows = [masks[wire] for wire in wires for masks in (self.xs, self.zs)]
        for wire in wires:
            self.xs[wire] = self.zs[wire] = 0
        return rows

    def singles(
        self, rows: Sequence[int], most: int, budget: Budget, marks: Mapping[int, int] | None = None
    ) -> Singles:
        """Enough faults to make every effect of `most`. `marks` are added to effects, by location.

        The other faults of a set take at most `most` - 1 locations, so `most` for an effect do.
        """
        effects, marks = transposed(rows, self.width), marks or {}
        kept: Singles = []
        seen = Counter({0: most})
        for at, first in sorted(self.locations, key=lambda each: each[0].number in marks):
            generators = effects[first : first + error_width(at.noise)]
            found = errors_by_effect(at.noise, generators, _limit)
            budget.tick(work=len(generators) + len(found) + len(at.noise.errors or ()))
            mark = marks.get(at.number, 0)
            new = (e for e in found if seen[e] < most and seen[e | mark] < most)
            if choices := {effect | mark: FaultChoice(at, found[effect]) for effect in new}:
                seen.update(choices.keys())
                kept.append(choices)
        return kept


def fault_sets(
    singles: Singles, most: int, budget: Budget, marks: int = 0
) -> Iterator[tuple[int, tuple[FaultChoice, ...]]]:
    """Each effect of up to `most` faults at different locations, with the fewest that have it.

    The bits in the mask `marks` are joined by OR.
    """
    by_size: list[dict[int, tuple[FaultChoice, ...]]] = [{0: ()}]
    by_size += [{} for _ in range(min(most, len(singles)))]
    fewest = {0: 0}
    for choices in singles:
        for size in reversed(range(1, len(by_size))):
            for before, faults in budget.paced(by_size[size - 1].items(), len(choices) / 2):
                for step, choice in choices.items():
                    effect = before ^ step | before & marks
                    if fewest.get(effect, size + 1) > size:
                        fewest[effect], by_size[size][effect] = size, (*faults, choice)
                _limit(len(fewest))
    found = (each for sets in by_size for each in sets.items())
    return (each for each in found if fewest[each[0]] == len(each[1]))


def _limit(effects: int) -> None:
    if effects > _MOST_EFFECTS:
        raise TooHard(f"the faults have over {_MOST_EFFECTS:,} different effects")
