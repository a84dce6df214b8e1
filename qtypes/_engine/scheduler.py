"""Runs a portfolio: a table of methods for one kind of task, tried from top to bottom."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._support.budget import Budget, OutOfTime

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Share(NamedTuple):
    """A fraction of the work that is left, but no more than `at_most`. Infinity is no limit."""

    fraction: float = math.inf
    at_most: float = math.inf

    def of(self, budget: Budget) -> float:
        if self.fraction == math.inf:
            return self.at_most
        return min(self.fraction * budget.work_left, self.at_most)


UNLIMITED = Share()


@dataclass(frozen=True)
class Method(Generic[_Task, _Result]):
    """A row of a portfolio. It is passed over if the same `run` has given up by itself before."""

    name: str  # in messages
    run: Callable[[_Task, Budget], _Result | GaveUp]
    applies: Callable[[_Task], bool] = lambda _: True
    share: Share = UNLIMITED
    after: Reason | None = None  # only if a method of this name last gave up for this reason


def schedule(
    portfolio: Iterable[Method[_Task, _Result]],
    task: _Task,
    budget: Budget,
    confirm: Callable[[_Result], _Result | GaveUp] = lambda result: result,
) -> _Result | Stuck:
    """The first result that `confirm` accepts. Confirming does not count against the share."""
    reasons: dict[str, GaveUp] = {}
    finished = []  # the `run`s that gave up by themselves, so that more work would not help
    costliest = 0.0, ""  # of the methods that were cut short, the one to blame for a timeout
    for method in portfolio:
        last = reasons.get(method.name)
        if method.after is not None and (last is None or last.reason is not method.after):
            continue
        if method.run in finished or not method.applies(task):
            continue
        before = budget.spent
        results = []  # stays empty if the share runs out, which leaves its block quietly
        try:
            with budget.share(method.share.of(budget)):
                budget.tick(method.name)
                results.append(method.run(task, budget))
        except OutOfTime as error:
            budget.activity = max(costliest, (budget.spent - before, str(error) or method.name))[1]
            raise
        if not results:
            costliest = max(costliest, (budget.spent - before, method.name))
            reasons[method.name] = GaveUp(Reason.SHARE_SPENT)
            continue
        found = results[0] if isinstance(results[0], GaveUp) else confirm(results[0])
        if not isinstance(found, GaveUp):
            return found
        reasons[method.name] = found
        finished.append(method.run)
    return Stuck.of(reasons)
