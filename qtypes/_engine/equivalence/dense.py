"""Comparing small programs on dense vectors. A few inputs may refute; a proof covers them all."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.dense.tensors import LARGEST_FACTORED, Tensor, weight
from qtypes._engine.equivalence import lockstep
from qtypes._engine.equivalence.distances import Tally, at_least, choi_distance, shortfall
from qtypes._engine.equivalence.pair import OUTSIDE, Difference, Finding, Pair
from qtypes._engine.equivalence.spans import GivenSpan
from qtypes._engine.equivalence.vectors import Choices, KrausBranch, Outcome, simulations
from qtypes._engine.goal import Guarded, Witness
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._math.bits import support
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_Bits: TypeAlias = dict[int, bool]  # the values of the parameters
# An upper bound on the trace distance for every input, and an input that may near it.
_Bound: TypeAlias = "tuple[float, Tensor | None]"

_MOST_INPUTS = 20
_MOST_PARAMETERS = 12
_MOST_WORK = 2**30  # amplitudes, over all the inputs
_BLOCK = 2**20  # amplitudes
_MOST_IN_LOCKSTEP = 2**20
_FEW_EVENTS = 2  # measurements and resets; with more, keeping in step is quicker
_SAMPLES = (2, 16, 128)  # how many inputs are tried to meet every Kraus operator
_PLAIN_INPUTS = 24
_NOISE = 1e-12
_NOISE_OF_A_GATE = 1e-15
_TOO_SMALL_TO_SHOW = 1e-4  # a chance that leaves the figures in a message as they are
_HALF = 0.5**0.5
_KETS = {
    ("Z", False): (1, 0),
    ("Z", True): (0, 1),
    ("X", False): (_HALF, _HALF),
    ("Y", False): (_HALF, 1j * _HALF),
}
_TOO_BIG = GaveUp(Reason.PAIR_TOO_BIG)
_TOO_MANY = GaveUp(Reason.TOO_MANY_INPUTS)
_TOO_SLOW = GaveUp(Reason.INPUTS_TOO_SLOW)
_TOO_CLOSE = GaveUp(Reason.PAIR_TOO_CLOSE)


class Unfinished(Exception):
    """The runs that are still in an unrolled loop weigh more than rounding."""

    def __init__(self, chance: float) -> None:
        self.chance = chance


def may_fit(pair: Pair) -> bool:
    return len(pair.inputs) <= _MOST_INPUTS


def compare(pair: Pair, budget: Budget) -> Finding:
    try:
        comparison = _DenseComparison(pair, budget)
        for check in (comparison.on_a_sample, comparison.on_all_inputs):
            for bits, span in comparison.spans():
                if (found := check(bits, span)) is not None:
                    return found if span.is_exact else OUTSIDE
    except OutOfReach:
        return _TOO_BIG
    return None


def refute(pair: Pair, budget: Budget) -> Difference | GaveUp:
    """Only the quick part of `compare`."""
    with suppress(OutOfReach):
        comparison = _DenseComparison(pair, budget)
        for bits, span in comparison.spans():
            if found := comparison.on_a_sample(bits, span):
                return found if span.is_exact else OUTSIDE
    return _TOO_BIG


class _DenseComparison:
    def __init__(self, pair: Pair, budget: Budget) -> None:
        if not may_fit(pair):
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        self._pair, self._budget = pair, budget
        self._simulations = simulations(pair.channels, pair.inputs, budget)
        self._noise = _NOISE + _NOISE_OF_A_GATE * sum(len(each.ops) for each in pair.channels)
        # A difference that is found refutes if it is over this.
        self._least_refuting = max(0 if pair.has_exact_gates else pair.atol, self._noise)

    def spans(self) -> Iterator[tuple[_Bits, GivenSpan]]:
        """For each value of the parameters that anything reads."""
        pair = self._pair
        guards = (op.condition for each in pair.channels for op in each if isinstance(op, Guarded))
        read = support(*guards, *pair.first.returned, *pair.second.returned)
        starts = (pair.start, *pair.listed_cases[0])
        typed = support(*(e for s in starts for e in (s.admits, *(a.sign for a in s.eigens))))
        numbers = [number for number in pair.parameters if number in read | typed]
        span = None
        for values in _settings(len(numbers)):
            bits = dict(zip(numbers, values))
            if span is None or typed.intersection(numbers):
                span = GivenSpan(pair, bits, self._budget)
            if span.dimension:
                yield bits, span

    def _outcomes(
        self, bits: _Bits, columns: Tensor, choices: Sequence[Choices] = ()
    ) -> tuple[Outcome, Outcome]:
        start = KrausBranch.of(self._pair.inputs, columns, bits)
        own, other = (s.run(start, c) for s, c in itertools.zip_longest(self._simulations, choices))
        return own, other

    def _gap(self, bits: _Bits, vector: Tensor) -> tuple[float, float]:
        """A lower bound on the trace distance for one input, and the chance of unfinished runs."""
        outcomes = self._outcomes(bits, vector)
        count, flags = len(self._pair.first.returned), slice(-self._pair.flags, None)
        unfinished = sum(
            weight(each)
            for outcome in outcomes
            for key, each in outcome.items()
            if self._pair.flags and any(key[:count][flags])
        )
        unsure = shortfall(1, *outcomes) + unfinished
        return at_least(*outcomes, self._budget) - unsure, unfinished

    def on_a_sample(self, bits: _Bits, span: GivenSpan) -> Difference | None:
        return self._shown_by(bits, span, [span.generic(1)[:, 0]], self._least_refuting)

    def on_all_inputs(self, bits: _Bits, span: GivenSpan) -> Finding:
        pair, size = self._pair, span.dimension << len(self._pair.inputs)
        # The bounds add up the rounding of all the columns.
        tolerance = max(pair.atol, self._noise * math.sqrt(span.dimension))
        events = min(each.branchings for each in pair.channels)
        if events > _FEW_EVENTS and size <= _MOST_IN_LOCKSTEP and not pair.flags:
            start = KrausBranch.of(pair.inputs, span.block(0, span.dimension), bits)
            enough = max(self._least_refuting, self._noise * span.dimension)
            with suppress(OutOfReach):
                if lockstep.bound(pair, start, tolerance, self._budget) <= min(enough, tolerance):
                    return None
        found = self._bound(bits, span, tolerance) if size <= _MOST_WORK else _TOO_MANY
        bound, worst = (math.inf, None) if isinstance(found, GaveUp) else found
        if bound <= self._least_refuting:
            return None
        trials = [span.generic(1, seed)[:, 0] for seed in range(worst is None)]
        trials += [] if worst is None else [worst, _unit(worst + span.generic(1)[:, 0])]
        least = self._least_refuting if bound <= tolerance else self._noise
        if difference := self._shown_by(bits, span, trials, least):
            return difference
        return None if bound <= tolerance else found if isinstance(found, GaveUp) else _TOO_CLOSE

    def _bound(self, bits: _Bits, span: GivenSpan, tolerance: float) -> _Bound | GaveUp:
        if span.dimension <= LARGEST_FACTORED and span.dimension << self._pair.width <= _BLOCK:
            with suppress(OutOfReach):
                return self._at_once(bits, span)
        with suppress(OutOfReach):
            return self._by_blocks(bits, span, tolerance)
        return _TOO_MANY

    def _at_once(self, bits: _Bits, span: GivenSpan) -> _Bound:
        columns = span.block(0, span.dimension)
        outcomes = self._outcomes(bits, columns)
        try:
            tally = Tally(*outcomes, self._budget)
        except OutOfReach:
            lost = shortfall(span.dimension, *outcomes)
            return choi_distance(*outcomes, self._budget) + lost, None
        tally.add(columns, *outcomes)
        return tally.bound, tally.worst and tally.worst[1]

    def _by_blocks(self, bits: _Bits, span: GivenSpan, tolerance: float) -> _Bound | GaveUp:
        """A few inputs say which Kraus operators to keep and how to pair them. All are checked."""
        for count in _SAMPLES:
            if count << len(self._pair.inputs) > 4 * _BLOCK:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            choices: tuple[Choices, Choices] = [], []
            outcomes = self._outcomes(bits, span.generic(count), choices)
            if shortfall(1, *self._outcomes(bits, span.generic(1, 1), choices)) < self._noise:
                break
        tally = Tally(*outcomes, self._budget)
        room = max(sum(each.size for each in outcome.values()) for outcome in outcomes) // count
        step = min(max(1, _BLOCK // max(room, 1 << len(self._pair.inputs))), LARGEST_FACTORED)
        began = self._budget.spent
        for start in range(0, span.dimension, step):
            pace = (self._budget.spent - began) / max(start, 1)
            if start > step and pace * (span.dimension - start) > 1.5 * self._budget.work_left:
                return _TOO_SLOW
            columns = span.block(start, start + step)
            tally.add(columns, *self._outcomes(bits, columns, choices))
            if tally.bound > tolerance:
                break
        return tally.bound, tally.worst and tally.worst[1]

    def _shown_by(
        self, bits: _Bits, span: GivenSpan, vectors: Sequence[Tensor], least: float
    ) -> Difference | None:
        for vector in vectors:
            began = self._budget.spent
            gap, unfinished = self._gap(bits, vector)
            if gap > least:
                # Each further input costs as much as this one did.
                spare = tuning.FOR_A_PRODUCT_INPUT.of(self._budget)
                tries = int(min(_PLAIN_INPUTS, spare / max(self._budget.spent - began, 1)))
                return self._plainest(bits, span, vector, (gap, unfinished), tries)
            if unfinished > _NOISE / 100:
                raise Unfinished(unfinished)
        return None

    def _plainest(
        self, bits: _Bits, span: GivenSpan, vector: Tensor, seen: tuple[float, float], tries: int
    ) -> Difference:
        """Prefers a product of kets that shows a fair part of the difference."""
        inputs, least = self._pair.inputs, max(seen[0] / 4, self._noise)
        witness = Witness(bits, vectors=[(inputs, vector)])
        for kets in itertools.islice(_plain_inputs(len(inputs)), tries):
            plain: Tensor = np.ones(1, dtype=np.complex128)
            for ket in kets:
                plain = np.kron(plain, _KETS[ket]).astype(np.complex128, copy=False)
            inside = span.projected(plain)
            if np.linalg.norm(inside) < 0.1 or (new := self._gap(bits, _unit(inside)))[0] < least:
                continue
            witness, seen = Witness(bits, vectors=[(inputs, _unit(inside))]), new
            if np.linalg.norm(inside - plain) < _NOISE:
                paulis = [(Pauli.of(axis, (w,)), sign) for w, (axis, sign) in zip(inputs, kets)]
                witness = Witness(bits, paulis)
            break
        unfinished = seen[1] * (seen[1] > _TOO_SMALL_TO_SHOW)
        return Difference(
            witness, distance=seen[0], unfinished=unfinished, is_within_given=span.is_exact
        )


def _settings(count: int) -> Iterator[Sequence[bool]]:
    """Of so many bits. If there are too many, a few still may refute."""
    if count <= _MOST_PARAMETERS:
        yield from itertools.product((False, True), repeat=count)
        return
    generator = random.Random(0)
    for density in np.linspace(0, 1, _PLAIN_INPUTS):
        yield [generator.random() < float(density) for _ in range(count)]
    raise OutOfReach(Reason.PAIR_TOO_BIG)


def _unit(vector: Tensor) -> Tensor:
    unit: Tensor = vector / np.linalg.norm(vector)
    return unit


def _plain_inputs(count: int) -> Iterator[Sequence[tuple[str, bool]]]:
    zero, one, plus, _ = kets = list(_KETS)
    generator = random.Random(0)
    if count <= 2:
        yield from sorted(
            itertools.product(kets, repeat=count),
            key=lambda row: max(map(kets.index, row), default=0),
        )
        return
    yield from ([zero] * count, [one] * count)
    yield from (generator.choices((zero, one), k=count) for _ in range(_PLAIN_INPUTS // 3))
    yield [plus] * count
    while True:
        yield generator.choices(kets, k=count)
