"""The prover for Boolean logic and its phases, by sums over paths and a SAT solver."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import groupby

from qtypes._engine.goal import Answer, Claim, Goal, Refutation, unguarded
from qtypes._engine.path_sums.claims import PathSumJudge, prepare_for
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.simplify import straighten
from qtypes._engine.path_sums.turns import Settled, Turns
from qtypes._engine.reasons import GaveUp, OutOfReach
from qtypes._engine.tuning import FEW_PATHS, NARROW
from qtypes._math.bits import BitExpr
from qtypes._support.budget import Budget

__all__ = ["basis_values", "prove"]


def prove(goal: Goal, budget: Budget) -> Answer:
    budget.tick("rewriting a sum over paths")
    execution, turns = Execution(goal, budget), Turns(goal, budget)
    if execution.width <= NARROW:  # dense vectors do better than trials
        return _by_rewriting(goal, execution)
    try:
        with turns.taken_while(lambda: execution.state.paths.bit_count() > FEW_PATHS):
            answer = _by_rewriting(goal, execution)
        if answer and not isinstance(answer, Refutation):
            turns.take_last()
    except Settled as settled:
        return settled.answer
    return answer


def _by_rewriting(goal: Goal, execution: Execution) -> Answer:
    budget = execution.algebra.budget
    waiting = dict.fromkeys(goal.claims)
    left_open: dict[Claim, GaveUp] = {}
    site = None
    try:
        execution.start()
        for _, stretch in groupby(budget.paced(goal.ops), key=lambda op: type(op) is Claim):
            if not waiting:
                break
            ops = list(stretch)
            for action in execution.prepared(op for op in ops if not isinstance(op, Claim)):
                site = unguarded(action).site
                execution.run(action)
            claims = [op for op in ops if isinstance(op, Claim)]
            prepare_for(claims, execution)
            for claim in claims:
                finding = PathSumJudge(execution, claim).judge(claim.formula, claim.guard)
                if isinstance(finding, Refutation):
                    return finding
                if finding is not None:
                    left_open[claim] = finding
                waiting.pop(claim, None)
    except OutOfReach as error:
        left_open |= dict.fromkeys(waiting, replace(error.why, site=site))
    return left_open


def basis_values(goal: Goal, budget: Budget) -> dict[int, BitExpr]:
    """The wires that end in a basis state, each as a function of the variables and outcomes."""
    execution = Execution(goal, budget)
    with suppress(OutOfReach):
        execution.start()
        for action in execution.prepared(op for op in goal.ops if not isinstance(op, Claim)):
            execution.run(action)
        execution.state.reduce_fully()
        straighten(execution.state, execution.search)
        values = {wire: execution.settled(execution.state[wire]) for wire in range(goal.wires)}
        return {wire: value for wire, value in values.items() if value is not None}
    return {}
