"""Reads `Z@alice`, which says both what state a qubit is in and who holds it.

If the atoms cover every qubit by position and each owner holds its own, they stand by position.
Otherwise an owner's atoms take that owner's qubits in turn, and must take them all.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from qtypes._ir.trace import wires_in
from qtypes._support.diagnostic import plural
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import site_of
from qtypes._types.layout import Located, everything_in, locate_plain, width_of
from qtypes._types.syntax import (
    Compound,
    Integer,
    Leaf,
    Name,
    Negation,
    Place,
    Placed,
    Quantifier,
    Slice,
    State,
    Subscript,
    Within,
    descendants,
    owner_of,
)
from qtypes._types.view import View


def locate(state: State, view: View, evaluator: BitEvaluator) -> Located:
    owners = {owner.name: owner for node in descendants(state) if (owner := _owner(node))}
    held = {name: wires_in(m) for name in owners for m in view.meanings(name)}  # the last wins
    if not owners or len(held) < len(owners):
        return locate_plain(state, view, evaluator)
    if by_position := _by_position(state, view, evaluator, held):
        return by_position
    taken: Counter[str] = Counter()
    state = _in_turn(state, held, taken)
    for name, owner in owners.items():
        if taken[name] != len(held[name]):
            holds = f"{name[1:]} holds {plural(len(held[name]), 'qubit')}"
            message = f"{holds}, and the type says {taken[name]:,}"
            raise TypeSyntaxError(message, site_of(owner.span), kind="holder")
    return locate_plain(state, view, evaluator)


def _owner(state: State) -> Name | None:
    return owner_of(state.place) if isinstance(state, Leaf | Placed) and state.place else None


def _unplaced(state: State) -> State:
    if isinstance(state, Placed):
        return state.state
    return replace(state, place=None) if isinstance(state, Leaf) else state


def _rebuilt(state: State, change: Callable[[State], State]) -> State:
    if isinstance(state, Compound):
        return replace(state, parts=tuple(map(change, state.parts)))
    if isinstance(state, (Negation, Quantifier, Within)):
        return replace(state, state=change(state.state))
    return state


def _by_position(
    state: State, view: View, evaluator: BitEvaluator, held: dict[str, list[int]]
) -> Located | None:
    holders: dict[int, set[int]] = {}

    def strip(node: State) -> State:
        owner = _owner(node)
        if owner is None:
            return _rebuilt(node, strip)
        bare = _unplaced(node)
        holders[id(bare)] = set(held[owner.name])
        return bare

    try:
        located = locate_plain(strip(state), view, evaluator)
    except TypeSyntaxError:
        return None
    owned = (each for each in everything_in(located) if id(each.node) in holders)
    return located if all(holders[id(e.node)].issuperset(e.covers) for e in owned) else None


def _in_turn(state: State, held: dict[str, list[int]], taken: Counter[str]) -> State:
    owner = _owner(state)
    if owner and isinstance(state, Leaf | Placed):
        width = width_of(_unplaced(state))
        start = taken[owner.name]
        count = width.qubits if width and not width.stretches else len(held[owner.name]) - start
        taken[owner.name] += max(count, 0)
        share = Slice(Integer(start), Integer(taken[owner.name]))
        return replace(state, place=Place((Subscript(owner, share),), span=owner.span))
    if isinstance(state, Compound) and state.connective in (",", "⊗"):
        return _rebuilt(state, lambda part: _in_turn(part, held, taken))
    before = taken.copy()

    def alongside(part: State) -> State:
        own = before.copy()
        part = _in_turn(part, held, own)
        taken.update(own - taken)
        return part

    return _rebuilt(state, alongside)
