"""Compares types that say more than formulas about one run can, by what follows from them."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import replace

from qtypes._checker.type.order import Names, is_plain_subtype
from qtypes._checker.type.shapes import needs_program, register_names, register_sizes, view_of
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LimitError, TypeSyntaxError
from qtypes._types.amplitudes import amplitude
from qtypes._types.chances import apart
from qtypes._types.expressions import BitEvaluator
from qtypes._types.plain_arrows import PlainArrows, is_coherent, plain_arrows
from qtypes._types.printer import show
from qtypes._types.rewriting import CONJUNCTIONS
from qtypes._types.syntax import (
    Arrow,
    Chance,
    Compound,
    Integer,
    Ket,
    Name,
    PauliString,
    Placed,
    Top,
    Truth,
    TypeTree,
    ValueKet,
    descendants,
)

_HOLDS = {"<": operator.lt, "<=": operator.le, ">=": operator.ge, ">": operator.gt}


def is_subtype(lower: TypeTree, upper: TypeTree, names: Names) -> bool:
    """`names` offers names for the qubits that come out. Raises LimitError rather than guess."""
    arrows = (*lower.arrows, *upper.arrows)
    if lower.is_state != upper.is_state and any(arrow.precondition for arrow in arrows):
        return False
    states = [each for a in arrows for each in (a.precondition, a.postcondition) if each]
    registers = register_names(states, names)

    def plain(arrow: Arrow) -> PlainArrows:
        if needs_program(arrow, registers):
            return PlainArrows([Arrow(arrow.precondition and Top(), Top())], False)
        return plain_arrows(arrow)

    given = {arrow: plain(arrow) for arrow in lower.arrows}
    left = (_less_chances_of(arrow, lower.arrows) for arrow in upper.arrows if arrow not in given)
    wanted = {arrow: plain(arrow) for arrow in left}
    if not wanted:
        return True
    first, second = (
        replace(tree, arrows=tuple(arrow for each in found.values() for arrow in each.arrows))
        for tree, found in ((lower, given), (upper, wanted))
    )
    follows = is_plain_subtype(first, second, names)
    if follows:
        unsure = [arrow for arrow, each in wanted.items() if not each.is_exact]
        is_classical = all(each.is_exact for each in given.values()) and _is_classical(first)
        if is_classical and any(map(_needs_superpositions, unsure)):
            return False  # a program keeps its type if it first measures all its input
    else:
        is_narrow = not any(names) and max(register_sizes(states).values(), default=1) == 1
        unsure = [
            arrow
            for arrow, each in given.items()
            if not each.is_exact or (each.arrows[1:] and not _has_lone_qubits(arrow, is_narrow))
        ]
    if unsure:
        text = shorten(show(TypeTree((unsure[0],), not unsure[0].precondition)), 80)
        help = "check a program against each of them"
        raise LimitError(f"cannot compare these types: no rule covers `{text}`", help=help)
    return follows


def _less_chances_of(arrow: Arrow, given: Sequence[Arrow]) -> Arrow:
    """Without the chances that the given arrows bound at least as closely."""
    chances, rest = apart(arrow.postcondition)
    if not chances:
        return arrow
    same = (each.postcondition for each in given if each.precondition == arrow.precondition)
    known = [chance for state in same for chance in apart(state)[0]]
    is_implied = all(any(_implies(each, chance) for each in known) for chance in chances)
    return replace(arrow, postcondition=rest or Top()) if is_implied else arrow


def _implies(known: Chance, chance: Chance) -> bool:
    if known == chance or (known.fact, known.condition) != (chance.fact, chance.condition):
        return known == chance
    evaluator = BitEvaluator(view_of((), 0, {}), {}, Budget())
    try:
        first, second = (amplitude(each.bound, evaluator).real for each in (known, chance))
    except TypeSyntaxError:  # it names a parameter
        return False
    if known.comparison[0] not in ("=", chance.comparison[0]):
        return False
    if first == second:
        return known.comparison == chance.comparison or chance.comparison in ("<=", ">=")
    return chance.comparison in _HOLDS and _HOLDS[chance.comparison](first, second)


def _is_classical(tree: TypeTree) -> bool:
    """Whether each input type keeps its states when all their qubits are measured."""
    return all(
        isinstance(node, (ValueKet, Truth, Top, Placed))
        or (isinstance(node, Ket) and not node.characters.strip("01"))
        or (isinstance(node, PauliString) and not node.letters.strip("IZ"))
        or (isinstance(node, Compound) and node.connective in CONJUNCTIONS)
        for arrow in tree.arrows
        for node in (descendants(arrow.precondition) if arrow.precondition else ())
    )


def _needs_superpositions(arrow: Arrow) -> bool:
    """Whether it is coherent over at least two basis states."""
    before = list(descendants(arrow.precondition)) if arrow.precondition else []
    is_free = all(isinstance(node, (ValueKet, Ket, Placed, Compound)) for node in before)
    return is_free and is_coherent(arrow)


def _has_lone_qubits(arrow: Arrow, is_narrow: bool) -> bool:
    """If not, the flows of its kets' single qubits are lost. `is_narrow`: no name is a register."""
    before = descendants(arrow.precondition) if arrow.precondition else ()
    places = (node.place.items for node in before if isinstance(node, ValueKet) and node.place)
    return all(
        len(items) == 1 and isinstance(items[0], (Integer, Name) if is_narrow else Integer)
        for items in places
    )
