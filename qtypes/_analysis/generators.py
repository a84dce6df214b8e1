"""Iterators that the interpreter drives itself, which the tracer cannot put back as they were."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from qtypes import _dsl
from qtypes._analysis.values import Unfollowed
from qtypes._dsl.recorder import ACTIVE, RunningCall

_LOOP: ContextVar[object] = ContextVar("the innermost repeat_until()", default=None)


def repeat_until(body: Callable[[], Any]) -> None:
    token = _LOOP.set(object())
    try:
        _dsl.repeat_until(body)
    finally:
        _LOOP.reset(token)


class Generator:
    """Gives up if code that is traced more than once, and did not make it, takes an item."""

    def __init__(self, items: Iterator[Any]) -> None:
        self._items = items
        self._loop = _LOOP.get()
        self._makers = _explorers()
        self._takers: list[RunningCall] = []

    def __iter__(self) -> Generator:
        return self

    def __next__(self) -> Any:
        explorers = _explorers()
        self._takers += (e for e in explorers if e not in self._makers and e not in self._takers)
        is_split = any(each.has_split for each in self._takers)
        if is_split or _LOOP.get() is not self._loop or self._has_moved(explorers):
            raise Unfollowed("a generator that is shared by several paths is not followed")
        return next(self._items)

    def _has_moved(self, explorers: list[RunningCall]) -> bool:
        """Whether this is another trace than the one that made it or first took an item."""
        return (self._makers or self._takers)[:1] != explorers[:1]


def _explorers() -> list[RunningCall]:
    recorder = ACTIVE.get()
    return list(recorder.explorers) if recorder else []
