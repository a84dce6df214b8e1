"""Shares the time between rewriting and trials, since there is no telling which will succeed."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import cached_property

from qtypes._engine.goal import Answer, Goal
from qtypes._ir.budget import Budget

_HEAD_START = 0.3  # seconds of rewriting, in which most goals are settled
_SHARE = 0.3
_LAST_TURN = 2  # times as long as all that went before


class Settled(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class Turns:
    """A turn that settles the goal raises `Settled`."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal, self._budget = goal, budget
        self._started = time.monotonic()
        self._used = 0.0

    def take(self) -> None:
        """Lets the trials catch up with their share."""
        self._run(_SHARE * (time.monotonic() - self._started - _HEAD_START) - self._used)

    def take_last(self) -> None:
        seconds = _LAST_TURN * (time.monotonic() - self._started + _HEAD_START)
        self._run(min(seconds, self._budget.remaining / 2))

    @cached_property
    def _answers(self) -> Iterator[Answer | None]:
        from qtypes._engine.path_sums.trials import Trials

        return Trials(self._goal, self._budget).answers()

    def _run(self, seconds: float) -> None:
        started = time.monotonic()
        for answer in self._answers if seconds > 0 else ():
            if answer is not None:
                raise Settled(answer)
            if time.monotonic() - started > seconds:
                break
        self._used += time.monotonic() - started
