"""The part of a state that all runs share, so that only a few qubits need amplitudes.

The state is a Clifford unitary, after some rotations that still wait, on slots that hold |0> but
for those of the *core*. Runs differ only in the core's vector and in signs, which are parities of
variables: faults, coins and outcomes. What is left to do for each run is recorded as steps.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Literal, NamedTuple, TypeAlias

from qtypes._engine import tuning
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.steps import GateStep
from qtypes._ir.structure import Noise
from qtypes._ir.trace import Detector
from qtypes._math.pauli import Pauli, highest_bit, mask_of, ones
from qtypes._math.tableau import Image, InverseTableau, Letters, anticommute
from qtypes._support.budget import Budget

Parity: TypeAlias = int  # a mask of variables, of which the lowest is always 1
TRUE: Parity = 1


class CoreRotation(NamedTuple):
    """exp(i `angle` `axis`) on the core. It reads whether it is reversed, then if it happens."""

    axis: list[tuple[int, str]]
    angle: float
    width: int  # of the core, whose last qubit may be new


class Collapse(NamedTuple):
    """Measures `axis` on the core, which then does without the qubit at `place`."""

    axis: list[tuple[int, str]]
    place: int


class Location(NamedTuple):
    """Reads whether it is reached."""

    number: int
    noise: Noise
    visit: int
    first: int  # of its variables, which are the bits of an `error_mask`


class RunStep(NamedTuple):
    # "toss" writes a fair coin, "and" the product of its reads; "reject" ends runs that read 1.
    action: Literal["toss", "and", "reject"] | CoreRotation | Collapse | Location | Detector
    reads: tuple[Parity, ...] = ()
    variable: int = 0  # the one that it writes, or a location's first

    def may_write(self, variables: int) -> bool:
        later = variables >> self.variable if self.variable else 0
        return bool(later if isinstance(self.action, Location) else later & 1)


class _DeferredRotation(NamedTuple):
    row: int  # its axis is kept among the images, under a number that is no wire's
    angle: float
    guard: Parity


class SymbolicFrame(InverseTableau):
    def __init__(self, wires: int, budget: Budget) -> None:
        super().__init__(range(wires))
        self.steps: list[RunStep] = []
        self.variables = 1
        self.coins: Parity = 0  # no step reads these: see `emit`
        self._tossed: dict[int, Parity] = {}  # parities that are 0, by their highest coin
        self._pivots: Parity = 0  # those coins
        self._products: dict[frozenset[Parity], int] = {}
        self._core: list[int] = []
        self._waiting: list[_DeferredRotation] = []  # oldest first
        self._rows = itertools.count(-1, -1)
        self._budget = budget

    def copy(self) -> SymbolicFrame:
        twin = copy.copy(self)
        vars(twin).update({k: v.copy() for k, v in vars(self).items() if type(v) in (list, dict)})
        return twin

    # Classical values

    def fresh(self, count: int = 1) -> int:
        """The number of the first of so many new variables."""
        self.variables += count
        if self.variables > tuning.MOST_VARIABLES_OF_A_RUN:
            raise OutOfReach(Reason.TOO_MANY_RUNS)
        return self.variables - count

    def coin(self) -> Parity:
        self.coins |= (coin := 1 << self.fresh())
        return coin

    def settled(self, parity: Parity) -> Parity:
        """The same value. If a coin is still in it, it is fair, whatever the steps have done."""
        while known := parity & self._pivots:
            parity ^= self._tossed[known.bit_length()]
        return parity

    def emit(self, step: RunStep) -> None:
        """Coins are tossed only once a step reads them, and then a whole parity of them at once."""
        for parity in step.reads:
            if coins := self.settled(parity) & self.coins:
                self.steps.append(RunStep("toss", (), result := self.fresh()))
                self._tossed[coins.bit_length()] = coins ^ 1 << result
                self._pivots |= highest_bit(coins)
        reads, place = tuple(map(self.settled, step.reads)), len(self.steps)
        read = reduce(or_, reads, 0)
        if read > TRUE and not isinstance(step.action, (CoreRotation, Location)):
            # An outcome that is used as soon as it is known keeps no runs apart for long.
            while place and not self.steps[place - 1].may_write(read):
                place -= 1
        self.steps.insert(place, step._replace(reads=reads))

    def all_of(self, parities: Sequence[Parity]) -> Parity:
        factors = frozenset(parities) - {TRUE}
        if len(factors) < 2 or 0 in factors:
            return min(factors, default=TRUE)
        if factors not in self._products:
            self._products[factors] = self.fresh()
            self.emit(RunStep("and", tuple(factors), self._products[factors]))
        return 1 << self._products[factors]

    def signs(self) -> list[Parity]:
        """All that later steps can learn from the frame."""
        images = (*self.xs.values(), *self.zs.values())
        return [*(image[3] for image in images), *(each.guard for each in self._waiting)]

    # Gates

    def flip(self, wire: int, letter: str, guard: Parity) -> None:
        self.pauli(wire, letter, (0, 0, 0, guard))

    def apply(self, step: GateStep, wires: Sequence[int], guard: Parity) -> None:
        """Where `guard` is 1. A Hadamard happens in every run."""
        if step.kind == "h" or (guard == TRUE and step.is_clifford):
            self.clifford_step(step.kind, wires, step.angle)
        elif step.kind == "x":
            self.hadamard(wires[-1])
            self._phase(1, wires, guard)
            self.hadamard(wires[-1])
        else:
            self._phase(float(step.angle), wires, guard)

    def _phase(self, half_turns: float, wires: Sequence[int], guard: Parity) -> None:
        values = {wire: self.known([(wire, "Z")]) for wire in wires}
        unknown = [wire for wire, value in values.items() if value is None]
        if not unknown:
            return
        guard = self.all_of([guard, *(value for value in values.values() if value is not None)])
        if half_turns == 1 and len(unknown) == 1:
            self.flip(unknown[0], "Z", guard)
        elif guard and len(unknown) > tuning.NARROW:
            raise OutOfReach(Reason.TOO_MANY_CONTROLS, len(wires) - 1)
        elif guard:
            # The projector on all 1 is the mean of the Z strings, those of odd weight negated.
            angle = math.pi * half_turns / 2 ** len(unknown)
            for subset in range(1, 1 << len(unknown)):
                axis = self.image((unknown[place], "Z") for place in ones(subset))
                self._wait(axis, angle * (-1) ** subset.bit_count(), guard)

    def _wait(self, axis: Image, angle: float, guard: Parity) -> None:
        """It joins one about a like axis if it can, so that a correction follows its cause."""
        self._budget.tick(work=10 + len(self._waiting))
        place = len(self._waiting)
        for at in reversed(range(place)):
            other = self.zs[self._waiting[at].row]
            if anticommute(axis, other):
                break
            if other[0] == axis[0]:
                place = at + 1
                break
        self._waiting.insert(place, _DeferredRotation(next(self._rows), angle, guard))
        self.zs[self._waiting[place].row] = axis

    def _catch_up(self, measured: Image) -> None:
        """Applies the rotations that a measurement cannot be moved ahead of."""
        axes, due, waiting = [measured], [], []
        for each in self._budget.paced(reversed(self._waiting), 5):
            if any(anticommute(self.zs[each.row], later) for later in reversed(axes)):
                axes.append(self.zs[each.row])
                due.append(each)
            else:
                waiting.append(each)
        self._waiting = waiting[::-1]
        for row, angle, guard in reversed(due):
            self._budget.tick(work=len(self.zs))
            self._widen_core(self.zs[row])
            axis, sign = self._on_core(self.zs.pop(row))
            if axis:
                self.emit(RunStep(CoreRotation(axis, angle, len(self._core)), (sign, guard)))

    def _widen_core(self, axis: Image) -> None:
        """So that the axis flips no slot outside it."""
        x, z, _, sign = axis
        if slot := highest_bit(x & ~mask_of(self._core)):
            # A slot in |0> controls nothing and feels no Z. The Z spares the runs a sign to read.
            self.conjugate_by_controlled(slot, x & ~slot, z & ~slot)
            for images in (self.xs, self.zs):
                flipped = [(row, image) for row, image in images.items() if image[0] & slot]
                images.update((row, (*image[:3], image[3] ^ sign)) for row, image in flipped)
            self._core.append(slot.bit_length() - 1)

    def _on_core(self, image: Image) -> tuple[list[tuple[int, str]], Parity]:
        """The letters, by place in the core, and the sign, of a string that flips no other slot."""
        x, z, power, sign = image
        pauli = Pauli(x, z)
        axis = [(at, pauli.letter(s)) for at, s in enumerate(self._core) if (x | z) >> s & 1]
        return axis, sign ^ (power - (x & z).bit_count()) >> 1 & 1

    # Measurement

    def known(self, letters: Letters) -> Parity | None:
        """The value of a Pauli string, if it takes no measurement to tell."""
        image = self.image(letters)
        if image[0] or any(anticommute(image, self.zs[each.row]) for each in self._waiting):
            return None
        axis, sign = self._on_core(image)
        return None if axis else sign

    def measure(self, letters: Sequence[tuple[int, str]]) -> Parity:
        self._catch_up(self.image(letters))
        x, z, power, signs = image = self.image(letters)
        core = mask_of(self._core)
        if x & ~core:
            coin = self.coin()
            self.exchange((0, highest_bit(x & ~core), 0, 0), (x, z, power, signs ^ coin))
            return coin
        axis, sign = self._on_core(image)
        if not axis:
            return sign
        slot, outcome = highest_bit(x or z & core), self.fresh()
        place = self._core.index(slot.bit_length() - 1)
        self.emit(RunStep(Collapse(axis, place), (), outcome))
        del self._core[place]
        self.collapse(slot, (x, z, (x & z).bit_count(), 1 << outcome))
        return 1 << outcome ^ sign
