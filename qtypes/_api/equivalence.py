"""`equivalent`."""

from __future__ import annotations

from qtypes._api.checking import require_tolerance, state_of
from qtypes._api.subject import trace_of
from qtypes._checker.type import Type
from qtypes._checker.verdict import Verdict, verdict_of
from qtypes._support.budget import OutOfTime
from qtypes._support.deadlines import read_within
from qtypes._support.progress import budget_for


def equivalent(
    f: object,
    g: object,
    given: str | Type | None = None,
    *,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> Verdict:
    """Proves two programs equal as channels, on the span of the state type `given`.

    Inputs, outputs and returned bits are matched by position, and `given` uses the names of `f`.
    One global phase serves all inputs. Discarded qubits and other outcomes are traced out. With
    inexact angles, "proved" means that no output differs by more than `atol` in trace distance.

    >>> from qtypes import H, S, T, Qbit, quantum
    >>> @quantum
    ... def twice(q: Qbit) -> None:
    ...     T(T(q))
    >>> equivalent(twice, S).status, equivalent(twice, H).status
    ('proved', 'refuted')
    """
    from qtypes._checker.equivalence import equivalent_traces
    from qtypes._checker.unknown import unread

    require_tolerance(atol)
    state = None if given is None else state_of(given)
    with budget_for(timeout) as budget:
        try:
            first, second = read_within(budget, lambda: (trace_of(f), trace_of(g)))
        except OutOfTime as error:
            return verdict_of(unread(error))
        return equivalent_traces(first, second, state, budget, atol)
