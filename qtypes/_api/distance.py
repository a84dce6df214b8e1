"""`distance`."""

from __future__ import annotations

from functools import partial
from numbers import Integral

from qtypes._api.checking import state_of
from qtypes._api.subject import inlined_trace_of, is_a_file
from qtypes._checker.distance import Distance, circuit_distance, code_distance, unread_distance
from qtypes._checker.type import Type
from qtypes._checker.type.structure import Structure
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import read_within
from qtypes._support.errors import UsageError
from qtypes._support.progress import budget_for
from qtypes._types.faults import Reporting


def distance(f: object, *, timeout: float | None = 60) -> Distance:
    """The fewest faults that make an observable wrong, with every detector at its usual value.

    `f` is a program, a circuit or a circuit's path. Its faults are those of its noise
    instructions, or if it has none, the standard ones. `f` may also be a code, as a state type of
    Pauli strings. After `timeout` seconds, the bounds are those found so far.

    >>> distance("XZZXI & IXZZX & XIXZZ & ZXIXZ").value
    3
    """
    with budget_for(timeout) as budget:
        return distance_within(f, budget, None)


def distance_within(f: object, budget: Budget, at_least: int | None) -> Distance:
    try:
        if is_code(f):
            with Reporting(None):
                code = read_within(budget, partial(Structure, state_of(f), None))
            return code_distance(code, budget, at_least)
        return circuit_distance(read_within(budget, partial(inlined_trace_of, f)), budget, at_least)
    except OutOfTime as error:
        return unread_distance(error)


def is_code(f: object) -> bool:
    if isinstance(f, str):
        is_circuit_text = "\n" in f.strip() and "&" not in f
        return not (is_a_file(f) or is_circuit_text)
    return isinstance(f, Type)


def require_count(at_least: object) -> None:
    if not isinstance(at_least, Integral) or at_least < 0:
        raise UsageError(f"a distance is a whole number from 0, not {at_least!r}")
