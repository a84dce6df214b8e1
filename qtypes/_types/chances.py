"""Where in a type a chance may stand."""

from __future__ import annotations

from dataclasses import replace

from qtypes._types.faults import fault
from qtypes._types.syntax import Chance, Compound, State, descendants


def has_chance(state: State | None) -> bool:
    return state is not None and any(isinstance(node, Chance) for node in descendants(state))


def apart(state: State) -> tuple[list[Chance], State | None]:
    """The chances that are joined to the rest of a postcondition, and that rest."""
    if isinstance(state, Chance):
        return [state], None
    if not isinstance(state, Compound) or state.connective not in ("&", "and"):
        _refuse_chances(state)
        return [], state
    pairs = list(map(apart, state.parts))
    parts = tuple(rest for _, rest in pairs if rest is not None)
    rest = replace(state, parts=parts) if len(parts) > 1 else next(iter(parts), None)
    return [chance for chances, _ in pairs for chance in chances], rest


def _refuse_chances(state: State) -> None:
    for node in descendants(state):
        if isinstance(node, Chance):
            help = "a chance stands after the arrow, alone or joined by `&` or `and`"
            raise fault("a chance cannot stand here", node.span, help=help)
