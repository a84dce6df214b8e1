"""What must come true of an input before it can break a claim: the terms of a disjunctive form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from qtypes._ir.formula import Atom, Condition, Formula, Not, Split

OUTPUT, INPUT = 0, 1
Literal: TypeAlias = tuple[int, Condition]  # of the output or of the input
Way: TypeAlias = tuple[Literal, ...]  # all of them hold


def ways_to_break(
    formulas: Iterable[tuple[int, Formula]], is_true: Callable[[Literal], bool]
) -> list[Way] | None:
    """Where all the formulas are false, one of these holds, though none is known to.

    It is None if they are all false as it is.
    """

    def ways(side: int, formula: Formula, negated: bool) -> list[Way] | None:
        if isinstance(formula, Not):
            return ways(side, formula.formula, not negated)
        if isinstance(formula, Condition):
            if is_true((side, formula)) == negated:
                return None
            return [((side, formula),)] * negated
        found = (ways(side, part, negated) for part in formula.formulas)
        return _of_any(found) if formula.needs_all != negated else _of_all(found)

    return _of_all(ways(side, formula, False) for side, formula in formulas)


def _of_any(options: Iterator[list[Way] | None]) -> list[Way] | None:
    together: list[Way] = []
    for option in options:
        if option is None:
            return None
        together += option
    return list(dict.fromkeys(together))


def _of_all(options: Iterator[list[Way] | None]) -> list[Way] | None:
    """All that leaves no choice, or else the smallest choice."""
    found = []
    for option in options:
        if option == []:
            return []
        if option is not None:
            found.append(option)
    forced = dict.fromkeys(each for option in found if len(option) == 1 for each in option[0])
    return [tuple(forced)] if forced else min(found, key=len, default=None)


def atoms_of(way: Way) -> list[tuple[int, Atom]]:
    """The splits come last, joined where they share a group, to leave fewer partitions."""
    atoms: list[tuple[int, Atom]] = []
    others: dict[tuple[int, tuple[int, ...]], dict[int, None]] = {}
    for side, condition in way:
        for atom in condition.atoms:
            if isinstance(atom, Split) and len(atom.groups) == 2:
                for own, other in (atom.groups, atom.groups[::-1]):
                    others.setdefault((side, own), {}).update(dict.fromkeys(other))
            else:
                atoms.append((side, atom))
    atoms.sort(key=lambda it: isinstance(it[1], Split))
    widest_first = sorted(others.items(), key=lambda it: -len(it[0][1]) - len(it[1]))
    return atoms + [(side, Split((own, tuple(rest)))) for (side, own), rest in widest_first]
