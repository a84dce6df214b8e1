"""Exact chances in Clifford programs, where each outcome is a function of fair coins.

The outcomes tell of a free input only through the signs of some commuting Pauli strings, which the
run leaves on its reference qubits. So the extreme chances are those of their eigenstates.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

from qtypes._engine import stabilizer, tuning
from qtypes._engine.chances.counting import Weighted, weighted
from qtypes._engine.chances.goal import ChanceGoal, Interval, pinned, spelling
from qtypes._engine.goal import Claim, Goal, Refutation, Witness, is_one, outcomes_in
from qtypes._engine.job import NEVER
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.stabilizer.case import Resources, StabilizerCase, TooLossy
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.judge import StabilizerJudge
from qtypes._engine.stabilizer.structure import KnownPaulis
from qtypes._engine.stabilizer.witness import signed_paulis
from qtypes._ir.formula import Eigen
from qtypes._math.bits import all_of, constant, support
from qtypes._math.pauli import Pauli, mask_of
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget

_NO_WITNESS = GaveUp(Reason.NO_STABILIZER_WITNESS)


def bounds(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    resources = Resources(budget, task.goal.bits, tuning.FEW_CASES, patience=0)
    cases = [StabilizerCase(task.goal, resources)]
    try:
        next(execute(task.goal.ops, cases))
    except TooLossy as lossy:
        return lossy.first_loss
    if loss := next((case.loss for case in cases if case.loss), None):
        return loss
    groups = cases[0].references
    references = [wire for group in groups for wire in group]
    told = (KnownPaulis([case.tableau], references, budget).reduced for case in cases)
    paulis = list(dict.fromkeys(pauli for each in told for pauli in each))
    pairs = budget.paced(combinations(paulis, 2) if len(cases) > 1 else ())
    try:
        if all(first.commutes(second) for first, second in pairs):
            found = Interval()
            for chance, _ in _chances(task, cases, paulis):
                found = found.joined(Interval(chance, chance))
                if chance not in task.allowed:
                    break
            else:
                return found
        # An input is a product over the groups, so only their own Pauli strings can describe one.
        masks = list(map(mask_of, groups))
        local = [
            Pauli(p.x & mask, p.z & mask) for p in paulis for mask in masks if p.support & mask
        ]
        for chance, values in _chances(task, cases, local):
            if chance not in task.allowed:
                return _refutation(task, local, values, budget)
    except _Inexact:
        pass
    return _NO_WITNESS


class _Inexact(Exception):
    """The tableau leaves an atom of the claim open."""


def _chances(
    task: ChanceGoal, cases: Sequence[StabilizerCase], paulis: Sequence[Pauli]
) -> Iterator[tuple[Fraction, Mapping[int, bool]]]:
    """Each chance that occurs once the references are measured so, with values that give it.

    The values are those of the variables, and from `goal.bits` on, of the Pauli strings' signs.
    """
    goal, budget = task.goal, cases[0].resources.budget
    hits: list[Weighted] = []
    runs: list[Weighted] = []
    for case in map(StabilizerCase.copy, cases):
        resources = case.resources = Resources(budget, goal.bits, splits=0)
        signs = [resources.new_bit() for _ in paulis]
        tossed = [resources.new_bit() for _ in paulis]
        coins = {*outcomes_in(goal.ops), *support(*tossed)}
        given = [*case.path, case.resolve(task.claim.guard)]
        for pauli, sign, coin in zip(paulis, signs, tossed):
            budget.tick(work=20 + goal.wires)
            given.append(~sign ^ case.tableau.measure(pauli.letters(), coin))
        before = resources.next_bit
        holds = StabilizerJudge(case, precise=True).truth(task.claim.formula)
        if resources.next_bit > before:
            raise _Inexact
        runs += weighted(all_of(given), coins, budget)
        hits += weighted(all_of((*given, holds)), coins, budget)
    hits, runs = _collected(hits), _collected(runs)
    guards = list(dict.fromkeys(guard for guard, _ in (*hits, *runs)))
    unseen = [cases[0].admits]
    while (values := satisfy(all_of(unseen), budget)) is not None:
        budget.tick(work=50 * (len(guards) + len(unseen)))
        truth = {guard: is_one(guard, values) for guard in guards}
        unseen.append(~all_of(guard if truth[guard] else ~guard for guard in guards))
        hit, total = (sum(w for guard, w in terms if truth[guard]) for terms in (hits, runs))
        if total:
            yield Fraction(hit, total), values


def _collected(terms: Sequence[Weighted]) -> list[Weighted]:
    totals = dict.fromkeys((guard for guard, _ in terms), Fraction(0))
    for guard, weight in terms:
        totals[guard] += weight
    return [term for term in totals.items() if term[1]]


def _refutation(
    task: ChanceGoal, paulis: Sequence[Pauli], values: Mapping[int, bool], budget: Budget
) -> Interval | GaveUp:
    """The chance is worked out afresh on the one input, so that it rests on no guess."""
    goal = task.goal
    outcomes = set(outcomes_in(goal.ops))
    variables = {n: values.get(n, False) for n in range(goal.bits) if n not in outcomes}
    witness = _input(goal, paulis, {**values, **variables}, budget)
    if witness is None:
        return _NO_WITNESS
    found = bounds(ChanceGoal(pinned(goal, witness, variables)), budget)
    if isinstance(found, GaveUp) or not found.is_outside(task.allowed):
        return _NO_WITNESS
    return found._replace(witness=Witness(variables, witness.paulis))


def _input(
    goal: Goal, paulis: Sequence[Pauli], values: Mapping[int, bool], budget: Budget
) -> Witness | None:
    case = StabilizerCase(goal, Resources(budget, goal.bits, splits=0), values)
    for number, pauli in enumerate(paulis, goal.bits):
        budget.tick(work=20 + goal.wires)
        case.tableau.measure(pauli.letters(), constant(values.get(number)))
    inputs = sorted(wire for factor in goal.precondition.factors for wire in factor)
    eigens = tuple(Eigen(pauli, constant(sign)) for pauli, sign in signed_paulis(case, inputs))
    admits = spelling({number: value for number, value in values.items() if number < goal.bits})
    start = replace(goal.precondition, eigens=eigens, admits=admits)
    found = stabilizer.prove(replace(goal, ops=[Claim(NEVER)], precondition=start), budget)
    return found.witness if isinstance(found, Refutation) else None
