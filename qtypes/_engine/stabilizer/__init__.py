"""The stabilizer prover: complete for Clifford programs, and sound for all.

It is a tableau simulation (Aaronson and Gottesman, 2004) with symbolic signs. A gate beyond
Clifford makes it forget the generators that the gate disturbs, which is called a loss here.
"""

from __future__ import annotations

import dataclasses

from qtypes._engine.goal import Answer, Claim, Goal, Refutation
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.stabilizer.case import Resources, StabilizerCase, TooLossy
from qtypes._engine.stabilizer.entangled_inputs import restated
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.judge import possible_failure
from qtypes._engine.stabilizer.witness import find_refutation
from qtypes._engine.tuning import FAILED_SEARCHES, FEW_CASES, LOSSES_IN_ONE_PASS
from qtypes._support.budget import Budget

_OUT_OF_REACH = GaveUp(Reason.NO_STABILIZER_WITNESS)


def prove(goal: Goal, budget: Budget, max_cases: int = FEW_CASES) -> Answer:
    """Tries first without case splits, which most conditions turn out not to need."""
    resources = Resources(budget, goal.bits, splits=0)
    answer = _prove(goal, set(goal.claims), resources)
    if isinstance(answer, Refutation) or not answer or not resources.wanted_split:
        return answer
    return _prove(goal, set(answer), Resources(budget, goal.bits, splits=max_cases - 1))


def single_pass(goal: Goal, budget: Budget) -> Answer:
    """For a program beyond Clifford: one pass, which stops once it has lost much."""
    resources = Resources(budget, goal.bits, splits=0, patience=LOSSES_IN_ONE_PASS)
    return _prove(goal, set(goal.claims), resources, searches=0)


def _prove(
    goal: Goal, wanted: set[Claim], resources: Resources, searches: int = FAILED_SEARCHES
) -> Answer:
    answer = _one_pass(goal, wanted, resources, searches)
    if isinstance(answer, Refutation) or not answer or not goal.precondition.excluded:
        return answer
    equivalents = restated(goal, answer, resources.budget)
    if not equivalents:
        return answer
    ops = [equivalents.get(op, op) if isinstance(op, Claim) else op for op in goal.ops]
    again = _one_pass(dataclasses.replace(goal, ops=ops), set(equivalents.values()), resources, 0)
    if isinstance(again, Refutation):
        return answer  # it would speak of atoms that the user did not write
    return {
        c: reason for c, reason in answer.items() if c not in equivalents or equivalents[c] in again
    }


def _one_pass(goal: Goal, wanted: set[Claim], resources: Resources, searches: int) -> Answer:
    resources.budget.tick("stabilizers")
    cases = [StabilizerCase(goal, resources)]
    left_open: dict[Claim, GaveUp] = {}
    try:
        for claim in filter(wanted.__contains__, execute(goal.ops, cases)):
            for case in (each for each in cases if possible_failure(each, claim) is not None):
                if searches > 0 or case.loss is None:
                    refutation = find_refutation(goal, claim, case, is_only=len(cases) == 1)
                    if refutation is not None:
                        return refutation
                    searches -= 1
                left_open.setdefault(claim, case.loss or _OUT_OF_REACH)
            wanted.remove(claim)
            if not wanted:
                break
    except TooLossy as lossy:
        left_open |= dict.fromkeys(filter(wanted.__contains__, goal.claims), lossy.first_loss)
    return left_open
