"""Bounding each claim's chance of failure for all inputs, and refuting it on a single one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qtypes._engine.dense.compiling import compiled
from qtypes._engine.dense.description import sign_in_every_run
from qtypes._engine.dense.factors import split_off
from qtypes._engine.dense.inputs import Cases
from qtypes._engine.dense.judge import Chance, DenseJudge
from qtypes._engine.dense.negation.search import NegationSearch
from qtypes._engine.dense.problem import DenseProblem
from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.simulation import DenseSimulation
from qtypes._engine.dense.tensors import Reals, Tensor, weight
from qtypes._engine.dense.trials import trials
from qtypes._engine.dense.witness import refutation
from qtypes._engine.goal import Answer, Claim, Goal, Refutation
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._engine.slicing import only, wires_used
from qtypes._ir.formula import Eigen, Precondition
from qtypes._ir.trace import Reset
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._support.deadlines import on_a_thread

_LARGEST_FORM = 512
_WORTH_GOING_ON = 32  # free dimensions, once a proof is out of reach
_SAMPLED_AMPLITUDES = 2**14
_FEW_AMPLITUDES = 2**10
_MOST_SAMPLES = 16
_ROOM_FOR_ONE_CASE = 4
_FEW_RESETS = 4
_LIKELY_ENOUGH = 1e-3  # a simple counterexample may fail this much less often than the worst

_TOO_CLOSE = GaveUp(Reason.CHANCE_TOO_CLOSE)
_TOO_MANY_RESETS = GaveUp(Reason.TOO_MANY_RESETS)
_TOO_HARD = GaveUp(Reason.NEGATION_UNSETTLED)


def prove(goal: Goal, budget: Budget) -> Answer:
    budget.tick("dense vectors", work=500)
    return on_a_thread(budget, partial(_answer, goal))


def _answer(goal: Goal, budget: Budget) -> Answer:
    goal = compiled(goal, budget)
    try:
        problem = DenseProblem(goal, budget)
    except OutOfReach as error:
        return dict.fromkeys(goal.claims, error.why)
    simulation = problem.simulation()
    try:
        return _prove(problem, simulation)
    except OutOfReach as error:
        gave_up = error.why
    left_open = dict.fromkeys(goal.claims, gave_up)
    earlier = replace(goal, ops=goal.ops[: simulation.reached])
    if earlier.claims:
        answer = _answer(earlier, budget)
        if isinstance(answer, Refutation):
            return answer
        left_open = answer | dict.fromkeys(goal.claims[len(earlier.claims) :], gave_up)
    return _sample(problem) or left_open


def _prove(problem: DenseProblem, simulation: DenseSimulation) -> Answer:
    left_open: dict[Claim, GaveUp] = {}
    has_input = False

    def are_all_in_doubt(bounds: Reals) -> bool:
        return bool((np.sqrt(bounds[1]) >= problem.goal.atol).all())

    for cases in problem.all_cases():
        has_input = True
        if not cases.is_free and not (cases := not_excluded(problem, cases, surely=False)).count:
            continue
        for claim, (_, high) in _survey(problem, simulation, cases, are_all_in_doubt).items():
            doubt = np.sqrt(high) + np.sqrt(simulation.dropped) + problem.judge.rounding
            for index in np.flatnonzero(doubt >= problem.goal.atol):
                answer = _settle(problem, claim, cases.take([int(index)]), simulation.has_merged)
                if isinstance(answer, Refutation):
                    return answer
                if answer is not None:
                    left_open.setdefault(claim, answer)
    if not has_input:
        return dict.fromkeys(problem.goal.claims, GaveUp(Reason.NO_INPUT))
    return left_open


def _failure(judge: DenseJudge, claim: Claim, runs: Runs) -> Chance:
    applies = runs.value(claim.guard)
    low, high = judge.failure(runs, claim.formula)
    return Chance(low * applies, high * applies[:, None, None])


def _survey(
    problem: DenseProblem,
    simulation: DenseSimulation,
    cases: Cases,
    is_enough: Callable[[Reals], bool],
) -> dict[Claim, Reals]:
    """For each claim and case, the low and the high bound summed over all runs.

    It stops short once they are enough for every claim.
    """
    totals = {claim: np.zeros((2, cases.count)) for claim in problem.goal.claims}
    for claim, runs in simulation.walk(problem.inputs.runs(cases)):
        if runs.value(claim.guard).any():
            chance = _failure(problem.judge, claim, runs)
            np.add.at(totals[claim][0], runs.cases, chance.low)
            np.add.at(totals[claim][1], runs.cases, chance.traces)
            if all(map(is_enough, totals.values())):
                break
    return totals


def not_excluded(problem: DenseProblem, cases: Cases, surely: bool) -> Cases:
    """Of fixed inputs."""
    for formula in problem.goal.precondition.excluded:
        if cases.count:
            chance = problem.judge.failure(problem.inputs.runs(cases), formula)
            misses = chance.low if surely else chance.traces
            cases = cases.take(np.flatnonzero(misses > _threshold(problem)))
    return cases


def _threshold(problem: DenseProblem) -> float:
    return max(problem.goal.atol, 10 * problem.judge.rounding) ** 2


def _settle(
    problem: DenseProblem, claim: Claim, case: Cases, is_merged: bool
) -> Refutation | GaveUp | None:
    """For one value of the variables, at which the quick bound was not enough."""
    tried = trials(problem.inputs, case.bits) if case.is_free else case
    first = 0
    while first < tried.count:
        # A few at first, since the simplest usually do.
        step = max(4 * first, 1, _FEW_AMPLITUDES // problem.inputs.amplitudes)
        last = min(tried.count, first + step)
        found = _refute(problem, problem.simulation(claim), tried.take(range(first, last)))
        if found is not None:
            return found
        if not first and is_merged and _is_proved_by_its_ending(problem, claim):
            return None
        first = last
    gave_up = None
    for suspect in _examine(problem, claim, case):
        if isinstance(suspect, GaveUp):
            gave_up = gave_up or suspect
            continue
        found = _refute(problem, problem.simulation(claim), input_at(problem, case, suspect))
        if found is not None:
            return found
        gave_up = gave_up or _TOO_CLOSE
    return gave_up


def _is_proved_by_its_ending(problem: DenseProblem, claim: Claim) -> bool:
    if claim in problem.negating and claim not in problem.by_ending:
        answers = (_answer(ending, problem.budget) for ending in endings(problem.goal, claim))
        problem.by_ending[claim] = not all(answers)
    return problem.by_ending.get(claim, False)


def endings(goal: Goal, claim: Claim) -> Iterator[Goal]:
    """Goals with fewer resets, any of which implies the claim. The shorter comes first.

    Project each qubit that was reset earlier onto a vector in general position. That changes the
    truth of no condition, and leaves some pure state of the wires. So a claim that the ending of a
    program meets from every pure state holds of the whole program.
    """
    goal = only(goal, [claim])
    wires = sorted(wires_used(goal))
    resets = [(place, op.qubit) for place, op in enumerate(goal.ops) if isinstance(op, Reset)]
    most = DenseSimulation.merges_from.bit_length() - 1 - 2 * len(wires)
    if not 0 < most < len(resets) - 1:
        return
    for count in sorted({min(_FEW_RESETS, most), most}):
        place, fresh = resets[-count - 1]
        free = tuple(wire for wire in wires if wire != fresh)
        any_state = Precondition((free,) if free else (), admits=goal.precondition.admits)
        yield replace(goal, ops=goal.ops[place + 1 :], precondition=any_state)


def _examine(problem: DenseProblem, claim: Claim, case: Cases) -> Iterator[Tensor | GaveUp]:
    """The coordinates of inputs that seem to break the claim. With none, it is proved."""
    source = problem.inputs.runs(case)
    size, atol = source.free_dimension, problem.goal.atol
    if size > _LARGEST_FORM:
        yield GaveUp(Reason.TOO_MANY_FREE_QUBITS)
        return
    judge = replace(problem.judge, keeps_forms=True)
    excluded = problem.goal.precondition.excluded
    may_search = case.is_free and (claim in problem.negating or bool(excluded))
    total = np.zeros((size, size), dtype=np.complex128)
    passed_over, is_merged = 0.0, False  # the chance that the searches leave out
    simulation = problem.simulation(claim)
    simulation.merges_from *= _ROOM_FOR_ONE_CASE
    for _, runs in simulation.walk(problem.inputs.runs(case)):
        is_merged |= runs.is_merged
        if runs.free_dimension != size:
            yield _TOO_MANY_RESETS
            return
        for row in np.flatnonzero(runs.value(claim.guard)):
            run = runs.take(slice(row, row + 1))
            # Over all runs, the squares of these shares add up to a quarter of `atol` squared.
            share = atol * math.sqrt(weight(run.tensor) / size) / 2
            small = max(share, atol / 1000)
            if not may_search or problem.judge.failure(run, claim.formula).traces[0] <= small**2:
                total += judge.failure(run, claim.formula).high[0]
                continue
            passed_over += small**2
            outcome = NegationSearch(problem, source, run, claim.formula, share, small).run()
            if outcome.counterexample is not None:
                yield outcome.counterexample
            elif not outcome.is_complete:
                yield _TOO_MANY_RESETS if is_merged else _TOO_HARD
                if size > _WORTH_GOING_ON:
                    return
    values, vectors = np.linalg.eigh(total)
    slack = judge.rounding + math.sqrt(passed_over)
    if math.sqrt(max(0, values[-1])) + math.sqrt(simulation.dropped[0]) + slack >= atol:
        if is_merged:
            yield _TOO_MANY_RESETS
        yield vectors[:, -1]


def input_at(problem: DenseProblem, case: Cases, coordinates: Tensor) -> Cases:
    """The product input that is about nearest to these coordinates."""
    rest = coordinates.reshape(1, -1)
    vectors = []
    for basis in case.bases:
        own, rest, _ = split_off(rest.reshape(1, basis.shape[2], -1), [1])
        vectors.append(own @ basis[0].T)
    return problem.inputs.fixed(case.bits, vectors, 1)


def _refute(problem: DenseProblem, simulation: DenseSimulation, cases: Cases) -> Refutation | None:
    """On the first of these fixed inputs that breaks a claim."""
    cases = not_excluded(problem, cases, surely=True)
    if not cases.count:
        return None
    if cases.count == 1 and len(problem.goal.claims) == 1:
        return _refute_on(problem, problem.goal.claims[0], cases)
    plenty = max(_LIKELY_ENOUGH, _threshold(problem))
    totals = _survey(problem, simulation, cases, lambda bounds: bool(bounds[0, 0] > plenty))
    for claim, (low, _) in totals.items():
        enough = low >= max(_threshold(problem), _LIKELY_ENOUGH * low.max())
        first = np.flatnonzero(enough)[:1]
        if len(first) and (found := _refute_on(problem, claim, cases.take(first))):
            return found
    return None


def _refute_on(problem: DenseProblem, claim: Claim, case: Cases) -> Refutation | None:
    total, worst, chosen = 0.0, 0.0, None
    for _, runs in problem.simulation(claim).walk(problem.inputs.runs(case)):
        low = _failure(problem.judge, claim, runs).low
        total += low.sum()
        if low.max() > 2 * worst:
            worst = low.max()
            chosen = runs.take(np.flatnonzero(low >= worst / 2)[:1])
        if total > max(_LIKELY_ENOUGH, _threshold(problem)):
            break
    if chosen is None or total < _threshold(problem):
        return None
    found = refutation(claim, problem.inputs, case, chosen, problem.judge)
    if isinstance(found.broken, Eigen) and isinstance(found.broken.operator, Pauli):
        pauli = found.broken.operator
        if any(operator == pauli for operator, _ in found.instead):
            return replace(found, sign=sign_in_every_run(problem, claim, pauli))
    return found


def _sample(problem: DenseProblem) -> Refutation | None:
    """Where all inputs at once are too many, single ones may still fit."""
    inputs = problem.inputs
    if not problem.variables and all(part.most_dimensions == 1 for part in inputs.parts):
        return None
    count = min(_MOST_SAMPLES, max(2, _SAMPLED_AMPLITUDES // inputs.amplitudes))
    try:
        for bits in problem.some_values(count):
            if found := _refute(problem, problem.simulation(), trials(inputs, bits)):
                return found
    except OutOfReach:
        pass
    return None
