"""Undoes a compiler's merging of one-qubit gates, whose Euler angles hide the exact ones.

H T H T H comes out of a transpiler with the angles pi/3 and arctan(sqrt 2), which no rule cancels.
"""

from __future__ import annotations

import bisect
import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial

from qtypes._engine.goal import Action, unguarded
from qtypes._engine.path_sums.angles import Rounding, is_exact, units
from qtypes._ir.gates import Gate, from_steps
from qtypes._ir.steps import GateStep, h, inverse, x
from qtypes._ir.trace import Apply, qubits_of
from qtypes._support.budget import Budget

# The first column of a unitary of determinant 1, which stands for it up to a sign.
_Rotation = tuple[complex, complex]

_NOISE = 1e-11
_FLOAT_ERROR = 1e-15  # of one step
_LONGEST_RUN = 16
_HIDDEN_GRID = 16  # the angles between Hadamards that are looked for are multiples of pi over this
_FINE_GRID = 1 << 20


def _phase(half_turns: Fraction) -> list[GateStep]:
    return [GateStep("phase", (0,), half_turns % 2)] if half_turns % 2 else []


# What takes each of the axes Z, X and Y to Z.
_FRAMES: list[list[GateStep]] = [[], h(0), _phase(Fraction(-1, 2)) + h(0)]


def unmerged(ops: Sequence[Action], rounding: Rounding, budget: Budget) -> Iterator[Action]:
    """The same up to a global phase, and to a distance that is counted in `rounding`."""
    runs: dict[int, list[Gate]] = {}  # by position: the gates in a row on that op's wire
    latest: dict[int, list[Gate]] = {}  # by wire
    for index, op in enumerate(budget.paced(ops)):
        if isinstance(op, Apply) and len(op.qubits) == 1 and op.gate.has_few_steps:
            runs[index] = latest.setdefault(op.qubits[0], [])
            runs[index].append(op.gate)
        else:
            for wire in qubits_of(unguarded(op)):
                latest.pop(wire, None)
    is_replaced: dict[int, bool] = {}  # by the run's id
    loose: defaultdict[int, float] = defaultdict(float)  # by wire, an angle yet to be cancelled
    for index, op in enumerate(ops):
        run = runs.get(index)
        if run and isinstance(op, Apply) and id(run) not in is_replaced:
            is_replaced[id(run)] = False
            if len(run) <= _LONGEST_RUN and (choices := _choices(tuple(run))):
                (wire,) = op.qubits
                best = min(choices, key=partial(_Decomposition.cost, loose=loose[wire]))
                if best.inexact:
                    is_spent = best.cost(loose[wire])[0] < 0
                    loose[wire] = 0 if is_spent else best.inexact[-1]
                if best.steps is not best.merged and rounding.affords(best.distance):
                    is_replaced[id(run)] = True
                    yield replace(op, gate=best.gate)
        if not (run and is_replaced[id(run)]):
            yield op


class _Decomposition:
    """Steps that do what the `merged` ones do."""

    def __init__(self, name: str, steps: list[GateStep], merged: list[GateStep]) -> None:
        self._name, self.steps, self.merged = name, steps, merged
        self.inexact = [float(step.angle) for step in steps if not is_exact(units(step.angle))]
        self._size = sum(not s.is_clifford for s in steps), sum(s.kind == "h" for s in steps)

    def cancels(self, loose: float) -> bool:
        sums = (first + loose for first in self.inexact[:1])
        return any(abs(math.remainder(each, 1 / _HIDDEN_GRID)) < _NOISE for each in sums)

    def cost(self, loose: float) -> tuple[int, ...]:
        """Fewer inexact angles are better. Several decompositions may tie on that; the one that
        was compiled starts with an angle that cancels `loose`, the last of the run before."""
        count, cancels = len(self.inexact), self.cancels(loose)
        left = count - 2 * (cancels or self.cancels(-loose))  # an X between them negates one
        return left, count, not cancels, self.steps is not self.merged, *self._size

    @cached_property
    def gate(self) -> Gate:
        return from_steps(self._name, 1, self.steps)

    @cached_property
    def distance(self) -> float:
        (a, b), (c, d) = _rotation_of(self.merged), _rotation_of(self.steps)
        distance = min(math.hypot(abs(a - sign * c), abs(b - sign * d)) for sign in (1, -1))
        return distance + _FLOAT_ERROR * (len(self.merged) + len(self.steps))


@lru_cache(maxsize=4096)
def _choices(run: tuple[Gate, ...]) -> list[_Decomposition]:
    """The run as it stands and any that may be better; nothing if it is exact already."""
    steps = [step for gate in run for step in gate.steps if step.qubits]
    own = _Decomposition(run[0].name, steps, steps)
    if len(own.inexact) < 2:
        return [own] * len(own.inexact)
    found = [own, *(_Decomposition(run[0].name, each, steps) for each in _decompositions(steps))]
    fewest = min(len(each.inexact) for each in found)
    return [each for each in found if len(each.inexact) <= fewest + 1]


def _decompositions(steps: list[GateStep]) -> Iterator[list[GateStep]]:
    """Euler decompositions: exact steps, the core, between two rotations about X, Y or Z."""
    for first, last in itertools.product(_FRAMES, repeat=2):
        a, b = rotation = _rotation_of(inverse(first) + steps + last)
        for core in _cores(_polar_angle(rotation)):
            c, d = _rotation_of(core)
            total = 2 * cmath.phase(c * a.conjugate())
            gap = 2 * cmath.phase(b * d.conjugate())
            if min(abs(c), abs(d)) < _NOISE:
                before, after = 0.0, (total if abs(d) < _NOISE else gap)
            else:
                before, after = (total - gap) / 2, (total + gap) / 2
            middle = _phase(_snapped(before)) + core + _phase(_snapped(after))
            yield first + middle + inverse(last)


def _snapped(radians: float) -> Fraction:
    """In half turns. Dividing floats could leave a small angle so few digits as to look exact."""
    nearest = Fraction(round(radians / math.pi * _FINE_GRID), _FINE_GRID)
    is_near = abs(nearest * math.pi - radians) < _NOISE
    return nearest if is_near else Fraction(radians) / Fraction(math.pi)


def _cores(polar: float) -> Iterator[list[GateStep]]:
    """Exact steps that move the Z axis by that angle."""
    angle = _snapped(polar)
    if angle.denominator <= _FINE_GRID:
        yield {0.0: [], 0.5: h(0), 1.0: x(0)}.get(float(angle), _between_hadamards([angle]))
    if angle.denominator > 1:
        table = _hidden_cores()
        start, end = (bisect.bisect(table, (polar + side * _NOISE,)) for side in (-1, 1))
        for _, angles in table[start:end]:
            yield _between_hadamards(Fraction(each, _HIDDEN_GRID) for each in angles)


@cache
def _hidden_cores() -> list[tuple[float, tuple[int, ...]]]:
    """Two or three angles between Hadamards, in order of how far they move the Z axis.

    A half turn more is a Pauli, which can be moved to the end. So only the last angle needs one.
    """
    half = [n for n in range(1, _HIDDEN_GRID) if 2 * n != _HIDDEN_GRID]
    whole = half + [n + _HIDDEN_GRID for n in half]
    table = []
    for angles in (*itertools.product(half, whole), *itertools.product(half, half, whole)):
        rotation = _hadamard((1, 0))
        for each in angles:
            rotation = _hadamard(_about_z(rotation, each * math.pi / _HIDDEN_GRID))
        table.append((_polar_angle(rotation), angles))
    return sorted(table)


def _between_hadamards(angles: Iterable[Fraction]) -> list[GateStep]:
    return h(0) + [step for angle in angles for step in _phase(angle) + h(0)]


def _polar_angle(rotation: _Rotation) -> float:
    return 2 * math.atan2(abs(rotation[1]), abs(rotation[0]))


def _rotation_of(steps: Iterable[GateStep]) -> _Rotation:
    rotation: _Rotation = 1, 0
    for step in steps:
        if step.kind == "phase":
            rotation = _about_z(rotation, math.pi * step.angle)
        else:
            rotation = (
                _hadamard(rotation) if step.kind == "h" else (1j * rotation[1], 1j * rotation[0])
            )
    return rotation


def _hadamard(rotation: _Rotation) -> _Rotation:
    scale = 1j * math.sqrt(0.5)
    return (rotation[0] + rotation[1]) * scale, (rotation[0] - rotation[1]) * scale


def _about_z(rotation: _Rotation, radians: float) -> _Rotation:
    half = cmath.exp(0.5j * radians)
    return rotation[0] / half, rotation[1] * half
