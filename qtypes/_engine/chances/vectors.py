"""Chances on dense vectors.

Over a space of inputs, the extreme chances are eigenvalues of the effect of the fact, relative to
that of the condition. A product precondition is smaller than its span, so those only bound it, and
a refutation comes from simulating one real input.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qtypes._engine.chances.goal import ChanceGoal, Interval
from qtypes._engine.dense.inputs import Cases
from qtypes._engine.dense.problem import DenseProblem
from qtypes._engine.dense.prover import input_at, not_excluded
from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import (
    LARGEST_FACTORED,
    Flags,
    Tensor,
    fewer_columns,
    generic,
    weights,
    work_of_factoring,
)
from qtypes._engine.dense.trials import trials
from qtypes._engine.dense.witness import input_of
from qtypes._engine.goal import Witness
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._support.budget import Budget
from qtypes._support.deadlines import on_a_thread

_SAMPLES = 8  # values of the variables, when all are too many
_STARTS = 6
_SWEEPS = 30
_NUDGES = (1e-2, 1e-5)  # off an input that the type excludes


def bounds(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    return on_a_thread(budget, partial(_bounds, task))


def _bounds(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    try:
        return _DenseChance(task, budget).bounds()
    except OutOfReach as error:
        return error.why


class _Spectrum(NamedTuple):
    chances: list[float]  # the least and the greatest; none if the condition never holds
    inputs: list[Tensor]  # the coordinates that give each
    weakest: float  # the least amplitude with which a direction meets the condition


class _DenseChance:
    def __init__(self, task: ChanceGoal, budget: Budget) -> None:
        self.task, self.allowed, self.budget = task, task.allowed, budget
        self.problem = DenseProblem(task.goal, budget)
        self.inputs = self.problem.inputs

    def bounds(self) -> Interval | GaveUp:
        found, doubt = Interval(), None
        try:
            for own in self._each():
                if own.witness:
                    return own
                found = found.joined(own)
        except OutOfReach as error:
            doubt = error.why
            for bits in self.problem.some_values(_SAMPLES if self._has_choice() else 0):
                if refuted := self._refuted(trials(self.inputs, bits)):
                    return refuted
        if doubt is None and found.is_within(self.allowed):
            return found
        is_product = sum(part.most_dimensions > 1 for part in self.inputs.parts) > 1
        is_narrower = is_product or self.task.goal.precondition.excluded
        return doubt or GaveUp(Reason.SPAN_TOO_LARGE if is_narrower else Reason.TOO_CLOSE)

    def _has_choice(self) -> bool:
        return bool(self.problem.variables) or any(p.most_dimensions > 1 for p in self.inputs.parts)

    def _each(self) -> Iterator[Interval]:
        for cases in self.problem.all_cases():
            if cases.is_free:
                yield from (self._of_free(cases.take([row])) for row in range(cases.count))
            elif (cases := not_excluded(self.problem, cases, surely=False)).count:
                low, high = self._of_fixed(cases)
                found = Interval(float(low.min()), float(high.max()))
                yield found if found.is_within(self.allowed) else self._refuted(cases) or found

    def _holds(self, runs: Runs) -> Flags:
        if (fact := self.task.fact) is not None:
            return runs.value(fact)
        judge = self.problem.judge
        small = (judge.atol**2) * weights(runs.tensor) + (10 * judge.rounding) ** 2
        failure = judge.failure(runs, self.task.claim.formula)
        holds: Flags = failure.traces <= small
        if (~holds & (failure.low <= small)).any():
            raise OutOfReach(Reason.TOO_CLOSE)
        return holds

    def _of_fixed(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """The low and the high bound for each input."""
        simulation = self.problem.simulation()
        hit, total = np.zeros((2, cases.count))
        for claim, runs in simulation.walk(self.inputs.runs(cases)):
            chances = weights(runs.tensor) * runs.value(claim.guard)
            total += np.bincount(runs.cases, chances, cases.count)
            hit += np.bincount(runs.cases, chances * self._holds(runs), cases.count)
        noise = self.problem.judge.rounding + np.sqrt(simulation.dropped)
        occurs = np.sqrt(total) > noise
        total[~occurs] = 1
        chance, error = hit / total, 2 * noise / np.sqrt(total)
        low, high = (chance - error).clip(0, 1), (chance + error).clip(0, 1)
        return np.where(occurs, low, math.inf), np.where(occurs, high, -math.inf)

    def _refuted(self, cases: Cases) -> Interval | None:
        """On the worst of these fixed inputs, and the first of several as bad."""
        cases = not_excluded(self.problem, cases, surely=True)
        if not cases.count:
            return None
        low, high = self._of_fixed(cases)
        misses = np.maximum(
            float(self.allowed.least) - high.clip(0), low.clip(0, 1) - float(self.allowed.most)
        )
        row = int(np.where(low <= high, misses.round(10), -math.inf).argmax())
        found, case = Interval(float(low[row]), float(high[row])), cases.take([row])
        if not found.is_outside(self.allowed):
            return None
        bits = {number: bool(values[0]) for number, values in case.bits.items()}
        return found._replace(witness=Witness(bits, *input_of(self.inputs, case, self.budget)))

    def _of_free(self, case: Cases) -> Interval:
        sides = [basis.shape[2] for basis in case.bases]
        hit, miss, noise = self._effects(case, math.prod(sides))
        spectrum = self._spectrum(hit, miss, noise)
        if not spectrum.chances:
            return Interval()
        error = 2 * noise / spectrum.weakest
        found = Interval(max(0, spectrum.chances[0] - error), min(1, spectrum.chances[1] + error))
        sides = [side for side in sides if side > 1]
        if len(sides) > 1 and not found.is_within(self.allowed):
            found = self._on_products(found, hit, miss, sides, noise)
        if found.is_within(self.allowed):
            return found
        if refuted := self._refuted(trials(self.inputs, case.bits)):
            return refuted
        for end in (end for end in (0, 1) if (found.low, found.high)[end] not in self.allowed):
            for vector in self._suspects(spectrum, end, hit, miss, sides, noise):
                if refuted := self._refuted(input_at(self.problem, case, vector)):
                    return refuted
        return found

    def _effects(self, case: Cases, size: int) -> tuple[Tensor, Tensor, float]:
        """Square roots of the effects of the runs that count, with the fact true and false.

        The effects themselves would lose an unlikely condition in rounding error.
        """
        if size > LARGEST_FACTORED:
            raise OutOfReach(Reason.TOO_MANY_FREE_QUBITS)
        simulation = self.problem.simulation()
        roots = [np.zeros((size, size), dtype=np.complex128)] * 2
        for claim, runs in simulation.walk(self.inputs.runs(case)):
            if runs.free_dimension != size:
                raise OutOfReach(Reason.TOO_MANY_RESETS)
            counts, holds = runs.value(claim.guard), self._holds(runs)
            for side, rows in enumerate((counts & holds, counts & ~holds)):
                columns = runs.tensor[rows].reshape(-1, size).T
                roots[side] = fewer_columns(np.hstack((roots[side], columns)), self.budget)
        noise = self.problem.judge.rounding * math.sqrt(size) + math.sqrt(simulation.dropped[0])
        return roots[0].T, roots[1].T, noise

    def _spectrum(self, hit: Tensor, miss: Tensor, noise: float) -> _Spectrum:
        """The extremes of |hit v|² / (|hit v|² + |miss v|²)."""
        self.budget.tick(work=3 * work_of_factoring(2 * len(hit), hit.shape[1]))
        left, sizes, right = np.linalg.svd(np.vstack((hit, miss)), full_matrices=False)
        occurs = sizes > noise
        if not occurs.any():
            return _Spectrum([], [], 0)
        top = left[: len(hit), occurs]
        values, vectors = np.linalg.eigh(top.conj().T @ top)
        inputs = (right[occurs].conj().T / sizes[occurs]) @ vectors[:, [0, -1]]
        inputs /= np.linalg.norm(inputs, axis=0)
        return _Spectrum(values[[0, -1]].tolist(), list(inputs.T), float(sizes[occurs][-1]))

    def _on_products(
        self, found: Interval, hit: Tensor, miss: Tensor, sides: Sequence[int], noise: float
    ) -> Interval:
        """Tighter bounds: transposing one factor of a form keeps its values on products."""
        yes, no = hit.conj().T @ hit, miss.conj().T @ miss

        def is_positive(form: Tensor) -> bool:
            self.budget.tick(work=len(sides) * work_of_factoring(*form.shape))
            tensor = form.reshape(*sides, *sides)
            turned = (tensor.swapaxes(axis, axis + len(sides)) for axis in range(len(sides)))
            return any(np.linalg.eigvalsh(t.reshape(form.shape))[0] > 4 * noise for t in turned)

        low, high = found.low, found.high
        least, most = float(self.allowed.least) + noise, float(self.allowed.most) - noise
        if low not in self.allowed and low < least and is_positive(yes - least * (yes + no)):
            low = least
        if high not in self.allowed and high > most and is_positive(most * (yes + no) - yes):
            high = most
        return Interval(low, high)

    def _suspects(
        self, whole: _Spectrum, end: int, hit: Tensor, miss: Tensor, sides: list[int], noise: float
    ) -> Iterator[Tensor]:
        """Inputs with a low chance, or with `end` 1 a high one."""
        yield whole.inputs[end]
        for start in range(_STARTS if len(sides) > 1 else 1):
            vector = whole.inputs[end]
            if len(sides) > 1:
                vector = self._seesaw(end, hit, miss, sides, noise, start)
                yield vector
            for nudge in _NUDGES if self.task.goal.precondition.excluded else ():
                yield vector + nudge * generic(len(vector))

    def _seesaw(
        self, end: int, hit: Tensor, miss: Tensor, sides: list[int], noise: float, start: int
    ) -> Tensor:
        """From a random product, makes each factor in turn the worst for the others."""
        factors = [generic(side, start * len(sides) + n)[:, None] for n, side in enumerate(sides)]
        for turn in list(range(len(sides))) * _SWEEPS:
            space = _product(
                [*factors[:turn], np.eye(sides[turn], dtype=np.complex128), *factors[turn + 1 :]]
            )
            if inputs := self._spectrum(hit @ space, miss @ space, noise).inputs:
                factors[turn] = inputs[end][:, None]
        return _product(factors).ravel()


def _product(matrices: Sequence[Tensor]) -> Tensor:
    product = np.ones((1, 1), dtype=np.complex128)
    for matrix in matrices:
        product = np.kron(product, matrix).astype(np.complex128)
    return product
