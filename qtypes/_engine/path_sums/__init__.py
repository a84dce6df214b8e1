"""The prover for Boolean logic and its phases, by sums over paths and a SAT solver."""

from __future__ import annotations

from contextlib import suppress
from itertools import groupby

from qtypes._engine.goal import Answer, Claim, GaveUp, Goal, Refutation, unguarded
from qtypes._engine.path_sums.algebra import Unsupported
from qtypes._engine.path_sums.claims import Judge, prepare_for
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.simplify import straighten
from qtypes._ir.bits import BitExpr
from qtypes._ir.budget import Budget

__all__ = ["basis_values", "prove"]


def prove(goal: Goal, budget: Budget) -> Answer:
    budget.tick("rewriting a sum over paths")
    waiting = dict.fromkeys(goal.claims)
    left_open: dict[Claim, GaveUp] = {}
    execution = Execution(goal, budget)
    site = None
    try:
        execution.start()
        for _, stretch in groupby(goal.ops, key=type):
            if not waiting:
                break
            ops = list(stretch)
            prepare_for([op for op in ops if isinstance(op, Claim)], execution)
            for op in ops:
                if not isinstance(op, Claim):
                    site = unguarded(op).site
                    execution.run(op)
                    continue
                finding = Judge(execution, op).judge(op.formula, op.guard)
                if isinstance(finding, Refutation):
                    return finding
                if finding is not None:
                    left_open[op] = finding
                waiting.pop(op, None)
    except Unsupported as error:
        left_open |= dict.fromkeys(waiting, GaveUp(str(error), site))
    return left_open


def basis_values(goal: Goal, budget: Budget) -> dict[int, BitExpr]:
    """The wires that end in a basis state, each as a function of the variables and outcomes."""
    execution = Execution(goal, budget)
    with suppress(Unsupported):
        execution.start()
        for op in goal.ops:
            if not isinstance(op, Claim):
                execution.run(op)
        execution.state.reduce_fully()
        straighten(execution.state, execution.search)
        values = {wire: execution.settled(execution.state[wire]) for wire in range(goal.wires)}
        return {wire: value for wire, value in values.items() if value is not None}
    return {}
