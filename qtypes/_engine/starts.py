"""Decides one program's claims from each of many starts."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

from qtypes._engine.goal import Answer, Goal
from qtypes._engine.ladder import NARROW, decide
from qtypes._engine.simplify import cancelled
from qtypes._engine.slicing import wires_used
from qtypes._ir.budget import Budget, OutOfTime
from qtypes._ir.formula import Start

_SLOW = 0.05  # seconds for one start


def decide_each(
    goal: Goal, starts: Iterable[Start], budget: Budget
) -> Iterator[tuple[Goal, Answer]]:
    """Where the ladder is slow and the goal narrow, dense vectors get as long as it took, first.

    They multiply the gates out once for all the starts. What they do not prove climbs the ladder,
    so no message depends on the clock.
    """
    prepared, allowance = None, 0.0
    for count, start in enumerate(starts):
        case = replace(goal, start=start)
        if allowance > _SLOW and len(wires_used(case)) <= NARROW:
            from qtypes._engine import dense

            prepared = replace(prepared or cancelled(goal, budget), start=start)
            prepared = dense.compiled(prepared, budget, count)
            soon = min(budget.deadline, time.monotonic() + allowance)
            try:
                if not dense.prove(prepared, Budget(soon, budget.on_progress)):
                    yield case, {}
                    continue
            except OutOfTime:
                budget.tick("dense vectors")
        started = time.monotonic()
        answer = decide(case, budget)
        allowance = time.monotonic() - started
        yield case, answer
