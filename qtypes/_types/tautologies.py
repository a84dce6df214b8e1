"""Sees that a nest of `forall` holds of every state, so that no prover need try its instances."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from qtypes._ir.formula import (
    Atom,
    Condition,
    Fact,
    Formula,
    Junction,
    Not,
    Quantified,
    Read,
    Split,
)
from qtypes._math.bits import ONE
from qtypes._math.pauli import Pauli

_MAX_DEPTH = 3

# All that a local atom can see of a wire: its letter and sign, or else the number of its part.
_World = dict[int, tuple[str, bool] | int]


class _Beyond(Exception):
    """The formula speaks of bits, or has a quantifier that a few wires cannot stand in for."""


def is_tautology(formula: Quantified) -> bool:
    depth = 1 + len(formula.inner_domains)
    is_uniform = all(domain == frozenset(formula.wires) for domain in formula.inner_domains)
    if not (formula.is_local and is_uniform) or formula.named or not 1 < depth <= _MAX_DEPTH:
        return False
    wires = formula.wires[:depth]
    try:
        small = _restricted(formula, wires, is_positive=True)
        return all(_holds(small, world) for world in _worlds(wires, formula.letters))
    except _Beyond:
        return False


def _restricted(formula: Formula, wires: Sequence[int], is_positive: bool) -> Formula:
    """An instance that fails names no more wires than there are quantifiers."""
    if isinstance(formula, Condition):
        return formula
    if isinstance(formula, Not):
        return Not(_restricted(formula.formula, wires, not is_positive))
    parts = formula.formulas
    if isinstance(formula, Quantified):
        if formula.needs_all != is_positive:
            raise _Beyond
        parts = [formula.instance(wire) for wire in wires]
    return Junction(formula.needs_all, [_restricted(part, wires, is_positive) for part in parts])


def _worlds(wires: Sequence[int], letters: frozenset[str]) -> Iterator[_World]:
    kinds: list[tuple[str, bool] | int] = [*itertools.product(letters, (False, True))]
    kinds += range(len(wires))
    return (dict(zip(wires, each)) for each in itertools.product(kinds, repeat=len(wires)))


def _holds(formula: Formula, world: _World) -> bool:
    if isinstance(formula, Condition):
        return all(_atom_holds(atom, world) for atom in formula.atoms)
    if isinstance(formula, Not):
        return not _holds(formula.formula, world)
    return (all if formula.needs_all else any)(_holds(part, world) for part in formula.formulas)


def _atom_holds(atom: Atom, world: _World) -> bool:
    if isinstance(atom, Split):
        sides = [{world[wire] for wire in group} for group in atom.groups]
        parts = [kind for side in sides for kind in side if isinstance(kind, int)]
        return len(set(parts)) == len(parts)
    value = ONE if isinstance(atom, Read) else atom.value if isinstance(atom, Fact) else atom.sign
    if not value.is_constant:
        raise _Beyond
    if isinstance(atom, Fact):
        return value.constant
    assert isinstance(atom.operator, Pauli)
    ((wire, letter),) = atom.operator.letters()
    signs = (False, True) if isinstance(atom, Read) else (value.constant,)
    return any(world[wire] == (letter, sign) for sign in signs)
