"""A bound on the distance between two programs, for every input and every unknown angle.

One is undone and the other is run, as a product of Pauli rotations. What is left must preserve all
that is observed of the outputs. The rotations that do not, or that were dropped, make the bound.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce

from qtypes._engine.equivalence.moves import has_two_spellings, moves_of, undone
from qtypes._engine.equivalence.pair import Pair
from qtypes._engine.equivalence.paths import matched_outcomes
from qtypes._engine.equivalence.rotation_product import (
    NOISE,
    QUARTER,
    Move,
    Rotation,
    RotationProduct,
)
from qtypes._engine.goal import outcomes_in
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._math.bits import bit, substitute, support
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.span import Span
from qtypes._math.tableau import Image, anticommute, sign_of, times
from qtypes._support.budget import Budget
from qtypes._support.collector import collector_paused

# How large a rotation, in radians, may be dropped. A compiler drops those under about 1e-4.
_SLIGHT, _ROUNDING, _GENEROUS = 2e-3, 1e-10, 0.2
_NOISE_OF_A_GATE = 1e-15


@collector_paused()
def compare(pair: Pair, budget: Budget) -> GaveUp | None:
    tolerance = max(pair.atol, _NOISE_OF_A_GATE * sum(len(each.ops) for each in pair.channels))
    least = math.inf
    try:
        for each in _RotationMiter(pair, budget).bounds(is_generous=pair.atol >= _SLIGHT):
            if (least := min(least, each)) <= tolerance:
                return None
    except OutOfReach as error:
        return error.why
    if least < _GENEROUS:
        return GaveUp(Reason.ONLY_CLOSE, f"{least * 1.06:.2g}")  # so as never to round down
    return GaveUp(Reason.GATES_DO_NOT_CANCEL)


@collector_paused()
def bound(pair: Pair, budget: Budget) -> float:
    """`compare` proves the pair with any `atol` from this up."""
    try:
        return min(_RotationMiter(pair, budget).bounds(is_generous=True))
    except OutOfReach:
        return math.inf


class _RotationMiter:
    def __init__(self, pair: Pair, budget: Budget) -> None:
        if len(pair.first.ops) > len(pair.second.ops):
            pair = pair.swapped()
        self._pair, self._budget = pair, budget
        first, second = pair.channels
        partners = matched_outcomes(first, second)
        bits = (*pair.parameters, *outcomes_in(first), *outcomes_in(second))
        records = dict(zip((b for b in bits if b not in partners), itertools.count(pair.wires)))
        self._classical = [records[b] for b in support(*first.returned).union(pair.parameters)]
        self._records, self._first_spare = records, pair.wires + len(records)
        records |= {theirs: records[mine] for theirs, mine in partners.items()}
        renamed = {theirs: bit(mine) for theirs, mine in partners.items()}
        if first.returned != tuple(substitute(each, renamed.get, {}) for each in second.returned):
            raise OutOfReach(Reason.MEASURED_OUT_OF_STEP)
        self._moves, self._wires = self._spelled(as_compiled=True)
        inputs = {*pair.inputs, *(records[number] for number in pair.parameters)}
        # Signed Pauli strings that fix every input. To leave some out only asks for more.
        self._given: list[Image] = [
            (0, 1 << w, 0, 0) for w in range(self._wires) if w not in inputs
        ]
        for pauli, sign in ((eigen.operator, eigen.sign) for eigen in pair.start.eigens):
            if isinstance(pauli, Pauli) and sign.is_constant:
                power = (pauli.x & pauli.z).bit_count() + 2 * sign.constant
                self._given.append((*pauli, power & 3, 0))

    def bounds(self, is_generous: bool) -> Iterator[float]:
        """From one attempt after another. None of them depends on `atol`."""
        for moves in self._spellings():
            bound, dropped = self._bound(_SLIGHT, *moves)
            yield bound
            if dropped > _ROUNDING:
                yield self._bound(_ROUNDING, *moves)[0]
            if is_generous and bound > _SLIGHT:
                yield max(self._bound(_GENEROUS, *moves)[0], _SLIGHT)

    def _spelled(self, as_compiled: bool) -> tuple[list[list[Move]], int]:
        """Also gives the number of wires."""
        sides = [(channel, itertools.count(self._first_spare)) for channel in self._pair.channels]
        moves = [moves_of(each, self._records, spare, as_compiled) for each, spare in sides]
        return moves, max(next(spare) for _, spare in sides)

    def _spellings(self) -> Iterator[list[list[Move]]]:
        yield from self._with_reduced_axes(self._moves)
        if any(has_two_spellings(op) for each in self._pair.channels for op in each):
            with suppress(OutOfReach):
                yield from self._with_reduced_axes(self._spelled(as_compiled=False)[0])

    def _with_reduced_axes(self, sides: list[list[Move]]) -> Iterator[list[list[Move]]]:
        yield sides
        if self._pair.start.eigens or len(self._pair.inputs) < self._pair.width:
            reduced = [list(self._on_the_span(moves)) for moves in sides]
            if reduced != sides:
                yield reduced

    def _bound(self, slight: float, first: list[Move], second: list[Move]) -> tuple[float, float]:
        """Also gives how much was dropped on the way."""
        product = RotationProduct(self._wires, slight, self._budget)
        product.run(undone(first))
        tableau = product.tableau
        # What is known of the first program's output: the input's stabilizers that pass its angles.
        known = []
        for given in self._budget.paced(self._given, 5):
            x, z, power, against = tableau.image(Pauli(*given[:2]).letters())
            if not against & product.alive:
                known.append((x, z, power + 1 - sign_of(given) & 3, 0))
        product.run(second, fuses_blocks=True)
        observed = self._observed(known)
        xs, zs = (mask_of(own for own, _, its in observed if its == letter) for letter in "XZ")
        known = [each for each in known if not (each[0] & zs or each[1] & xs)]
        span, width = Span(len(known)), self._wires
        for index, (x, z, _, _) in enumerate(self._budget.paced(known, 5)):
            span.add((x << width | z) << len(known) | 1 << index)
        harmful = 0
        for own, other, letter in self._budget.paced(observed, 10):
            x, z, power, against = tableau.image([(other, letter)])
            harmful |= against
            gap = times((*Pauli.of(letter, (own,)), 0, 0), (x, z, power, 0))
            tag = span.reduce((gap[0] << width | gap[1]) << len(known))
            if tag >> len(known) or any(reduce(times, (known[i] for i in ones(tag)), gap)):
                return math.inf, product.error
        return product.error + product.size(harmful & product.alive), product.error

    def _observed(self, known: Sequence[Image]) -> list[tuple[int, int, str]]:
        """A wire of each program and a letter, for generators of all that an output can show.

        Where a qubit's Z is fixed, or agrees with records, that settles what its X shows.
        """
        quantum = ~mask_of(self._classical)
        settled = {z & quantum for x, z, _, _ in known if not x}
        outputs = list(zip(self._pair.first.outputs, self._pair.second.outputs))
        return [
            *((wire, wire, "Z") for wire in self._classical),
            *((own, other, "Z") for own, other in outputs),
            *((own, other, "X") for own, other in outputs if 1 << own not in settled),
        ]

    def _on_the_span(self, moves: list[Move]) -> Iterator[Move]:
        """With each axis reduced by the input's stabilizers that no rotation has yet disturbed."""
        frame, width = RotationProduct(self._wires, 0, self._budget), self._wires
        tableau = frame.tableau

        def vector(image: Image) -> int:
            return image[0] << width | image[1]

        def reduced(image: Image) -> Image:
            for each in group:
                if vector(image) ^ vector(each) < vector(image):
                    image = times(image, each)
            return image

        group: list[Image] = []  # in echelon form, highest pivot first
        for given in self._budget.paced(self._given, len(self._given)):
            group = sorted([*group, reduced(given)], key=vector, reverse=True)
        cliffords: list[Move] = []  # that the frame has yet to take
        for move in self._budget.paced(moves):
            if not group or not isinstance(move, Rotation) or _is_quarters(move.angle):
                cliffords.append(move)
                yield move
                continue
            frame.run(cliffords)
            cliffords.clear()
            axis, angle = move
            self._budget.tick(work=10 + len(group))
            image = tableau.image(axis)
            if against := [each for each in group if anticommute(each, image)]:
                last = against.pop()
                group = [times(g, last) if g in against else g for g in group if g is not last]
            if (new := reduced(image)) == image:
                yield move
            elif vector(new):
                self._budget.tick(work=width)
                x, z = (
                    mask_of(wire for wire, row in rows.items() if anticommute(row, new))
                    for rows in (tableau.zs, tableau.xs)
                )
                letters = Pauli(x, z).letters()
                yield Rotation(letters, angle if tableau.image(letters) == new else -angle)


def _is_quarters(angle: GateAngle) -> bool:
    return not isinstance(angle, LinearForm) and abs(math.remainder(angle, QUARTER)) < NOISE
