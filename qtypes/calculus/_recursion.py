"""Recursion that keeps its stack on the heap, so that terms may be of any depth."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any, TypeAlias, TypeVar

from qtypes._support.limits import Limit

_Result = TypeVar("_Result")

# A generator that yields its recursive calls, and is sent their results.
Deep: TypeAlias = Generator[Any, Any, _Result]

STEPS = Limit("reduction steps", "QTYPES_MAX_STEPS", 1_000_000)


def unwind(call: Deep[_Result]) -> _Result:
    stack: list[Deep[Any]] = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            result = returned.value
    final: _Result = result
    return final


def results_of(calls: Iterable[Deep[_Result]]) -> Deep[list[_Result]]:
    """Stands for a list comprehension, in which Python allows no `yield`."""
    results = []
    for call in calls:
        results.append((yield call))
    return results
