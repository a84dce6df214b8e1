"""Pauli frames: what every single fault has done so far, one to each bit, or lane, of an int.

A *row* is a mask of lanes, such as those that flip one outcome. The *effect* of a fault on some
rows has a bit for each, and the effect of several faults is the XOR of theirs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from qtypes._ir.injection import FaultMark
from qtypes._ir.noise import PlacedFault
from qtypes._ir.structure import PauliError
from qtypes._ir.trace import Apply, Measure
from qtypes._math.tableau import Letters
from qtypes._support.budget import Budget
from qtypes._types.faults import TooHard

_MOST_EFFECTS = 3_000_000


class FaultChoice(NamedTuple):
    """One fault."""

    at: FaultMark
    lanes: int  # counted from the location's first

    def placed(self) -> PlacedFault:
        noise, width = self.at.noise, len(self.at.qubits)
        if noise.errors is not None:
            return PlacedFault(self.at.number, noise, noise.errors[self.lanes.bit_length() - 1])
        letters = "".join("IXZY"[self.lanes >> 2 * place & 3] for place in range(width))
        return PlacedFault(
            self.at.number, noise, PauliError(letters, bool(self.lanes >> 2 * width))
        )


Singles: TypeAlias = list[dict[int, FaultChoice]]  # for each location, a fault for each effect


@dataclass
class Frames:
    """A location that allows any Pauli has lanes only for X and Z on each qubit, and its flip."""

    xs: dict[int, int] = field(default_factory=dict)  # by wire
    zs: dict[int, int] = field(default_factory=dict)
    flips: dict[int, int] = field(default_factory=dict)  # by bit
    locations: list[tuple[FaultMark, range]] = field(default_factory=list)
    width: int = 0

    def copy(self) -> Frames:
        return Frames(dict(self.xs), dict(self.zs), dict(self.flips), [*self.locations], self.width)

    def add(self, at: FaultMark) -> None:
        noise, first = at.noise, self.width
        if noise.errors is None:
            errors = [([(wire, letter)], False) for wire in at.qubits for letter in "XZ"]
            errors += [([], True)] * (noise.bit is not None)
        else:
            errors = [(list(zip(at.qubits, each.letters)), each.flips) for each in noise.errors]
        for lane, (letters, flips) in enumerate(errors, first):
            for wire, letter in letters:
                self.xs[wire] = self.xs.get(wire, 0) | (letter in "XY") << lane
                self.zs[wire] = self.zs.get(wire, 0) | (letter in "ZY") << lane
            if flips and noise.bit is not None:
                self.flips[noise.bit] = self.flips.get(noise.bit, 0) | 1 << lane
        self.width += len(errors)
        self.locations.append((at, range(first, self.width)))

    def apply(self, op: Apply) -> None:
        """Of a Clifford gate."""
        xs, zs = self.xs, self.zs
        for step in (step for step in op.gate.steps if step.qubits):
            first, last = op.qubits[step.qubits[0]], op.qubits[step.qubits[-1]]
            if step.kind == "h":
                xs[last], zs[last] = zs.get(last, 0), xs.get(last, 0)
            elif first != last and step.kind == "x":
                xs[last] = xs.get(last, 0) ^ xs.get(first, 0)
                zs[first] = zs.get(first, 0) ^ zs.get(last, 0)
            elif first != last and step.angle:
                zs[last] = zs.get(last, 0) ^ xs.get(first, 0)
                zs[first] = zs.get(first, 0) ^ xs.get(last, 0)
            elif step.angle.denominator == 2:
                zs[last] = zs.get(last, 0) ^ xs.get(last, 0)

    def against(self, letters: Letters) -> int:
        """The row of the faults that flip the sign of a Pauli string."""
        row = 0
        for wire, letter in letters:
            row ^= self.xs.get(wire, 0) if letter != "X" else 0
            row ^= self.zs.get(wire, 0) if letter != "Z" else 0
        return row

    def measure(self, op: Measure) -> int:
        return self.against(zip(op.qubits, op.letters)) ^ self.flips.pop(op.bit, 0)

    def take(self, wires: Iterable[int]) -> list[int]:
        """The rows of the errors on these wires, which then have none."""
        return [masks.pop(wire, 0) for wire in wires for masks in (self.xs, self.zs)]

    def singles(
        self, rows: Sequence[int], most: int, budget: Budget, marks: Mapping[int, int] | None = None
    ) -> Singles:
        """Enough faults to make every effect of `most`. `marks` are added to effects, by location.

        The other faults of a set take at most `most` - 1 locations, so `most` for an effect do.
        """
        effects, marks = transposed(rows, self.width), marks or {}
        kept: Singles = []
        seen = Counter({0: most})
        for at, lanes in sorted(self.locations, key=lambda each: each[0].number in marks):
            found = {0: 0}
            for place, effect in enumerate(effects[lanes.start : lanes.stop]):
                budget.tick(work=len(found))
                if effect not in found:
                    combined = found.items() if at.noise.errors is None else [(0, 0)]
                    found |= {effect ^ other: own | 1 << place for other, own in combined}
                    _limit(len(found))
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


def transposed(rows: Sequence[int], width: int) -> list[int]:
    """The columns of a matrix of bits."""
    if not rows or not width:
        return [0] * width
    digits = "".join([f"{row:0{width}b}" for row in reversed(rows)])
    return [int(digits[column::width], 2) for column in reversed(range(width))]
