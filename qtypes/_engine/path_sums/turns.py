"""Shares the work between rewriting and trials, since there is no telling which will succeed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from qtypes._engine.goal import Answer, Goal
from qtypes._engine.tuning import LAST_TRIALS, TRIALS_SHARE, WORK_BEFORE_TRIALS
from qtypes._support.budget import Budget


class Settled(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class Turns:
    """A turn that settles the goal raises `Settled`."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal, self._budget = goal, budget
        self._started = budget.spent
        self._used = 0.0

    @contextmanager
    def taken_while(self, is_worthwhile: Callable[[], bool]) -> Iterator[None]:
        """At each tick in the block, the trials catch up with their share."""
        report = self._budget.on_tick

        def catch_up(budget: Budget) -> None:
            if report:
                report(budget)
            owed = TRIALS_SHARE * (budget.spent - self._started - WORK_BEFORE_TRIALS) - self._used
            if owed > 0 and is_worthwhile():
                budget.on_tick = report
                self._run(owed)
                budget.on_tick = catch_up

        self._budget.on_tick = catch_up
        try:
            yield
        finally:
            self._budget.on_tick = report

    def take_last(self) -> None:
        work = LAST_TRIALS * (self._budget.spent - self._started + WORK_BEFORE_TRIALS)
        self._run(min(work, self._budget.work_left / 2))

    @cached_property
    def _answers(self) -> Iterator[Answer | None]:
        from qtypes._engine.path_sums.trials import Trials

        return Trials(self._goal, self._budget).answers()

    def _run(self, work: float) -> None:
        started = self._budget.spent
        for answer in self._answers if work > 0 else ():
            if answer is not None:
                raise Settled(answer)
            if self._budget.spent - started > work:
                break
        self._used += self._budget.spent - started
