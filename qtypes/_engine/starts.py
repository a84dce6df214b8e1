"""Decides one program's claims from each of many starts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from qtypes._engine.goal import Answer, Goal
from qtypes._engine.portfolio import decide, is_narrow
from qtypes._engine.simplify import cancelled
from qtypes._engine.tuning import WORK_OF_A_SLOW_START
from qtypes._ir.formula import Precondition
from qtypes._support.budget import Budget


def decide_each(
    goal: Goal, starts: Iterable[Precondition], budget: Budget
) -> Iterator[tuple[Goal, Answer]]:
    """Where a start is slow and the goal narrow, dense vectors first get as much work as it took.

    They multiply the gates out once for all the starts. What they do not prove goes through the
    portfolio, so that the messages are the same.
    """
    prepared, allowance = None, 0.0
    for count, start in enumerate(starts):
        case = replace(goal, precondition=start)
        if allowance > WORK_OF_A_SLOW_START and is_narrow(case):
            from qtypes._engine import dense

            prepared = replace(prepared or cancelled(goal, budget), precondition=start)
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
