"""Asks a SAT solver whether a condition can hold, so that readers give no needless warning."""

from __future__ import annotations

from collections.abc import Iterable

from qtypes._math.bits import ONE, BitExpr, all_of
from qtypes._support.budget import Budget

_CONFLICTS = 200  # the most that the solver may spend on one question


def may_hold(condition: BitExpr, path: Iterable[BitExpr]) -> bool:
    """`path` has the conditions of the open branches. In doubt, it may."""
    if condition.is_constant:
        return condition == ONE
    from qtypes._math.sat import Search

    return not Search(all_of(path), Budget()).is_never(condition, _CONFLICTS)
