"""Polling the deadline in loops whose steps are too quick to poll it each time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from qtypes._ir.budget import Budget

_Item = TypeVar("_Item")


def paced(items: Iterable[_Item], budget: Budget, per_tick: int = 1000) -> Iterator[_Item]:
    def batches(rest: Iterator[_Item]) -> Iterator[list[_Item]]:
        while batch := list(islice(rest, per_tick)):
            budget.tick()
            yield batch

    return chain.from_iterable(batches(iter(items)))
