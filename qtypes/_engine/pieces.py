"""Breaks a claim into smaller ones, each of which may need only a small part of the program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from qtypes._ir.formula import (
    Atom,
    Condition,
    Eigen,
    Fact,
    Formula,
    Junction,
    Not,
    Quantified,
    Read,
    Split,
)
from qtypes._math.bits import support
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli

_FEW_WIRES = 24  # as many as dense vectors take


def pieces_of(formula: Formula, meeting: Partition) -> Iterator[Formula]:
    """All of them hold just when the formula does. `meeting` joins wires that may be entangled."""
    formula = _near_instances(formula, meeting) if isinstance(formula, Quantified) else formula
    if isinstance(formula, Junction) and formula.needs_all:
        pieces = (piece for part in formula.formulas for piece in pieces_of(part, meeting))
        is_small = isinstance(formula, Quantified) and len(formula.wires) <= _FEW_WIRES
        yield from _with_one_tree(pieces) if is_small else pieces
    elif isinstance(formula, Condition):
        paulis = [atom for atom in formula.atoms if not isinstance(atom, Split)]
        yield from map(Condition, _sharing_reads(paulis))
        pinned = {
            atom.operator.support.bit_length() - 1
            for atom in paulis
            if not isinstance(atom, Fact)
            and isinstance(atom.operator, Pauli)
            and atom.operator.support.bit_count() == 1
        }
        for atom in formula.atoms:
            if isinstance(atom, Split):
                yield from (Condition((part,)) for part in _splits(atom, pinned, meeting))
    else:
        yield _narrowed(formula, meeting)


def _with_one_tree(pieces: Iterable[Formula]) -> Iterator[Formula]:
    """`a <-> b` is transitive, so a spanning forest of such pieces will do, and one run for it."""
    linked = Partition()
    links: list[Formula] = []
    for piece in pieces:
        for part in piece.formulas if type(piece) is Junction and piece.needs_all else [piece]:
            denied = part.formula if isinstance(part, Not) else None
            atom, *more = (denied.atoms if isinstance(denied, Condition) else ()) or [None]
            if more or not isinstance(atom, Split) or list(map(len, atom.groups)) != [1, 1]:
                yield part
            elif linked.find(atom.groups[0][0]) != linked.find(atom.groups[1][0]):
                linked.join(group[0] for group in atom.groups)
                links.append(part)
    yield from [Junction(True, links)] if len(links) > 1 else links


def _narrowed(formula: Formula, meeting: Partition) -> Formula:
    """The same, without the splits that hold because their wires never meet."""
    if isinstance(formula, Condition):
        parts = (_splits(a, set(), meeting) if isinstance(a, Split) else [a] for a in formula.atoms)
        return Condition(tuple(atom for part in parts for atom in part))
    if isinstance(formula, Not):
        return Not(_narrowed(formula.formula, meeting), formula.origin)
    junction = _near_instances(formula, meeting) if isinstance(formula, Quantified) else formula
    if isinstance(junction, Quantified):
        return junction
    return Junction(junction.needs_all, [_narrowed(part, meeting) for part in junction.formulas])


def _near_instances(quantifier: Quantified, meeting: Partition) -> Junction:
    """To a body of splits, all the wires that never meet those that it names are alike."""
    if quantifier.letters or quantifier.inner_domains or not quantifier.is_local:
        return quantifier
    roots = set(map(meeting.find, quantifier.named))
    near = [wire for wire in quantifier.wires if meeting.find(wire) in roots]
    far = islice((wire for wire in quantifier.wires if meeting.find(wire) not in roots), 1)
    return Junction(quantifier.needs_all, [quantifier.instance(wire) for wire in (*near, *far)])


def _sharing_reads(atoms: Sequence[Read | Eigen | Fact]) -> list[tuple[Atom, ...]]:
    reader = {atom.bit: index for index, atom in enumerate(atoms) if isinstance(atom, Read)}
    sharing = Partition()
    for index, atom in enumerate(atoms if reader else ()):
        if not isinstance(atom, Read):
            used = support(atom.value if isinstance(atom, Fact) else atom.sign)
            sharing.join([index, *(reader[bit] for bit in used if bit in reader)])
    return [tuple(atoms[i] for i in group) for group in sharing.groups(range(len(atoms)))]


def _splits(split: Split, pinned: set[int], meeting: Partition) -> Iterator[Split]:
    group_of = {w: n for n, group in enumerate(split.groups) for w in group if w not in pinned}
    for wires in meeting.groups(group_of):
        groups: dict[int, list[int]] = {}
        for wire in wires:
            groups.setdefault(group_of[wire], []).append(wire)
        if len(groups) > 1:
            yield Split(tuple(map(tuple, groups.values())), split.origin)
