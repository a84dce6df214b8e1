"""Decides one program's claims under each case of a precondition, such as each disjunct."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from qtypes._engine.goal import Answer, Goal
from qtypes._engine.portfolio import decide, is_narrow
from qtypes._engine.simplify import cancelled
from qtypes._engine.tuning import WORK_OF_A_SLOW_CASE
from qtypes._ir.formula import Precondition
from qtypes._support.budget import Budget


def decide_each(
    goal: Goal, preconditions: Iterable[Precondition], budget: Budget
) -> Iterator[tuple[Goal, Answer]]:
    """After a slow case of a narrow goal, dense vectors first get as much work as that took.

    They multiply the gates out once for all the cases. What they do not prove goes through the
    portfolio, so that the messages are the same.
    """
    prepared, allowance = None, 0.0
    for count, precondition in enumerate(preconditions):
        case = replace(goal, precondition=precondition)
        if allowance > WORK_OF_A_SLOW_CASE and is_narrow(case):
            from qtypes._engine import dense

            prepared = replace(prepared or cancelled(goal, budget), precondition=precondition)
            prepared = dense.compiled(prepared, budget, count)
            is_proved = False
            with budget.share(allowance):
                is_proved = not dense.prove(prepared, budget)
            if is_proved:
                yield case, {}
                continue
        before = budget.spent
        answer = decide(case, budget)
        allowance = budget.spent - before
        yield case, answer
