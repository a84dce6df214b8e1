"""Walks and rewrites whole syntax trees, and tells how a part bears on the state that holds it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeAlias, TypeVar

from qtypes._types.syntax import (
    Compound,
    KetTerm,
    Name,
    Negation,
    Node,
    PauliString,
    Placed,
    Quantifier,
    Sign,
    State,
    Truth,
    children,
    descendants,
    expression_of,
)

_Tree = TypeVar("_Tree")
_BRANCHES = (Node, Sign, KetTerm)
CONJUNCTIONS = ("&", "and", ",", "⊗")

# A part must hold always, or in just the runs that some bits pick, or it is one of several ways.
Standing: TypeAlias = Literal["always", "guarded", "loose"]


def nodes_in(tree: object, opaque: tuple[type, ...] = ()) -> Iterator[Node]:
    """States, places and expressions alike, but for the inside of those that are `opaque`."""
    pending = [tree]
    while pending:
        each = pending.pop()
        if isinstance(each, Node):
            yield each
        if isinstance(each, tuple):
            pending += reversed(each)
        elif isinstance(each, _BRANCHES) and not isinstance(each, opaque):
            pending += reversed(_parts(each).values())


def substituted(tree: _Tree, change: Callable[[Node], Node | None]) -> _Tree:
    """With what `change` gives in place of each outermost node for which it gives something."""
    new: Any = change(tree) if isinstance(tree, Node) else None
    if new is None and isinstance(tree, tuple):
        new = tuple(substituted(each, change) for each in tree)
    elif new is None and isinstance(tree, _BRANCHES):
        parts = {name: substituted(each, change) for name, each in _parts(tree).items()}
        new = dataclasses.replace(tree, **parts)
    result: _Tree = tree if new is None else new
    return result


def _parts(branch: object) -> dict[str, Any]:
    return {name: value for name, value in vars(branch).items() if name != "span"}


def meet(first: State, *others: State) -> State:
    """It stands where `first` was written."""
    return Compound("&", (first, *others), span=first.span) if others else first


def variables_in(state: State | None) -> set[str]:
    """The names that are a whole ket or sign."""
    nodes = (node for node in descendants(state) if not isinstance(node, Truth)) if state else ()
    return {expr.name for expr in map(expression_of, nodes) if isinstance(expr, Name)}


def is_identity(node: State) -> bool:
    return isinstance(node, PauliString) and node.sign == Sign() and not node.letters.strip("I")


def denies(state: State) -> bool:
    """Whether some part of it counts by being false."""
    return any(
        isinstance(node, Negation)
        or getattr(node, "connective", "") == "implies"
        or getattr(node, "kind", "") == "<->"
        for node in descendants(state)
    )


def standings(
    state: State, is_classical: Callable[[State], bool], standing: Standing = "always"
) -> Iterator[tuple[State, Standing]]:
    """The states with no parts. `is_classical` says if the input's bits and outcomes settle one."""
    parts = children(state)
    if not parts:
        yield state, standing
    guarded: Standing = "loose" if standing == "loose" else "guarded"
    inner: list[Standing] = ["loose"] * len(parts)
    if isinstance(state, Placed) or getattr(state, "connective", "") in CONJUNCTIONS:
        inner = [standing] * len(parts)
    elif isinstance(state, Quantifier) and state.kind == "forall":
        inner = [guarded]
    elif isinstance(state, Compound):
        quantum = [index for index, part in enumerate(parts) if not is_classical(part)]
        if len(quantum) == 1 and (state.connective == "or" or quantum == [len(parts) - 1]):
            inner[quantum[0]] = guarded
    for part, own in zip(parts, inner):
        yield from standings(part, is_classical, own)
