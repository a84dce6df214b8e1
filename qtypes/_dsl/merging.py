"""Joins the two sides of a Python branch into one small `If`."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from qtypes._dsl.handles import Bit, Qbit, describe, mention
from qtypes._dsl.likeness import is_equal
from qtypes._dsl.recorder import OutcomeRecord, RecorderMark, is_plain_bit
from qtypes._ir import gates
from qtypes._ir.calls import (
    CallRenumbering,
    OpOrCall,
    bits_written,
    block_with,
    calls_kept,
    take_common,
)
from qtypes._ir.trace import Apply, Discard, If, New, Op
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import locate
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site


@dataclass(frozen=True, eq=False)
class Plain:
    """An ordinary Python value in a result."""

    value: Any


Leaf: TypeAlias = int | BitExpr | Plain


@dataclass
class Arm:
    """Everything from some point of a body to its end. Both sides number from the same point."""

    ops: list[OpOrCall]
    qubits: list[Qbit]  # those made since, in the order of their wires
    outcomes: list[OutcomeRecord]
    leaves: list[Leaf]  # of the result
    shape: object
    lost: dict[Qbit, tuple[str, Site]]  # the caller's qubits that went out of reach
    # The last leaves may come from outside state instead; these are the names of their places.
    places: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)  # which tell 2 from 2.0, and [1] from (1,)


@dataclass(frozen=True)
class PathSplit:
    condition: BitExpr
    site: Site
    mark: RecorderMark


def merge(split: PathSplit, then: Arm, otherwise: Arm, first_local: int) -> Arm:
    """Uses up both arms. Wires below `first_local` belong to the caller."""
    _check_alike(split, then, otherwise)
    _align(split, then, otherwise)
    _move_results(split, then, otherwise, first_local)
    head, yes, no, tail = _factor(then.ops, otherwise.ops)
    only_yes, only_no = set(bits_written(yes)), set(bits_written(no))
    if only_yes or only_no:
        shared = {*bits_written(head), *bits_written(tail)}
        only_yes, only_no = only_yes - shared, only_no - shared
    if both := sorted(only_yes & only_no):
        # No bit may have two measurements. The one that does not happen gives 0, so XOR joins them.
        first = split.mark.bits + len(then.outcomes)
        twins = {number: first + index for index, number in enumerate(both)}
        then.outcomes += [then.outcomes[number - split.mark.bits] for number in both]
        apart = CallRenumbering(written=twins)
        no, otherwise.leaves = apart.nodes(no), _renumbered(otherwise.leaves, apart)
        joined = CallRenumbering(read={a: bits.bit(a) ^ bits.bit(b) for a, b in twins.items()})
        tail = joined.nodes(tail)
        only_no = only_no.difference(both).union(twins.values())
    places = [""] * (len(then.leaves) - len(then.places)) + then.places
    for index, (a, b) in enumerate(zip(then.leaves, otherwise.leaves)):
        leaf = _merge_leaves(split, a, b, only_yes, only_no)
        if leaf is None and places[index]:
            raise left_different(split.site, places[index])
        if leaf is None:
            raise _different(split, f"different results: {_describe(a)} and {_describe(b)}")
        then.leaves[index] = leaf
    then.ops = [*head, *_branch(split, yes, no), *tail]
    return then


def _check_alike(split: PathSplit, then: Arm, otherwise: Arm) -> None:
    for qubit, (_, site) in (*then.lost.items(), *otherwise.lost.items()):
        if qubit not in then.lost or qubit not in otherwise.lost:
            raise OwnershipError(
                f"{mention(qubit)} is discarded on one path but not on another",
                site,
                notes=(f"the paths split at {locate(split.site)}",),
                help="discard it on every path, or use reset() to put a fresh |0> in its place",
                focus=qubit._name,
                kind="discarded",
            )
    if then.shape != otherwise.shape:
        raise _different(split, "results of different shapes")


def _different(split: PathSplit, what: str) -> UsageError:
    return UsageError(
        f"the paths that split here give {what}",
        split.site,
        help="every path must return the same qubits and plain values, and only its bits may "
        "differ; a helper without @quantum may return anything",
    )


def left_different(site: Site, name: str) -> UsageError:
    return UsageError(
        f"the paths that split here leave `{name}` with different values, and it outlives them",
        site,
        help="only bits, 0s and 1s may differ: store the Bit itself, or branch in a helper "
        "without @quantum, whose caller splits with it",
    )


def _align(split: PathSplit, then: Arm, otherwise: Arm) -> None:
    """Renumbers `otherwise` so that what both arms make at one site has one number."""
    first_wire, first_bit = split.mark.wires, split.mark.bits
    results = [
        (a - first_wire, b - first_wire)
        for a, b in zip(then.leaves, otherwise.leaves)
        if isinstance(a, int) and isinstance(b, int)
    ]
    # Qubits in the result pair up by their place in it; the others are all out of reach.
    mine: list[Site | None] = [qubit._born for qubit in then.qubits]
    theirs: list[Site | None] = [qubit._born for qubit in otherwise.qubits]
    for sites, returned in zip((mine, theirs), zip(*results)):
        for index in returned:
            if index >= 0:
                sites[index] = None
    wires = _pair(mine, theirs, {b: a for a, b in results if a >= 0 and b >= 0})
    outcomes = _pair([o.born for o in then.outcomes], [o.born for o in otherwise.outcomes], {})
    then.qubits += [q for q, to in zip(otherwise.qubits, wires) if to >= len(mine)]
    known = len(then.outcomes)
    then.outcomes += [o for o, to in zip(otherwise.outcomes, outcomes) if to >= known]
    change = CallRenumbering(_moved(wires, first_wire), _moved(outcomes, first_bit))
    if change.wires or change.written:
        otherwise.ops = change.nodes(otherwise.ops)
        otherwise.leaves = _renumbered(otherwise.leaves, change)


def _pair(
    mine: Sequence[Site | None], theirs: Sequence[Site | None], given: Mapping[int, int]
) -> list[int]:
    """For each of theirs, its partner among mine, last with last; or else a new place."""
    by_site: dict[Site | None, list[int]] = {}
    for index, site in enumerate(mine):
        if site is not None:
            by_site.setdefault(site, []).append(index)
    partners = dict(given)
    for index in reversed(range(len(theirs))):
        if candidates := by_site.get(theirs[index]):
            partners[index] = candidates.pop()
    places = iter(range(len(mine), len(mine) + len(theirs)))
    return [partners[index] if index in partners else next(places) for index in range(len(theirs))]


def _moved(places: Sequence[int], first: int) -> dict[int, int]:
    return {first + old: first + new for old, new in enumerate(places) if old != new}


def _renumbered(leaves: Sequence[Leaf], change: CallRenumbering) -> list[Leaf]:
    return [
        change.wires.get(leaf, leaf)
        if isinstance(leaf, int)
        else (change.expr(leaf) if isinstance(leaf, BitExpr) else leaf)
        for leaf in leaves
    ]


def _move_results(split: PathSplit, then: Arm, otherwise: Arm, first_local: int) -> None:
    """Where the arms return different local qubits, each moves its own onto one new wire."""
    site = split.site
    for place, (a, b) in enumerate(zip(then.leaves, otherwise.leaves)):
        if not isinstance(a, int) or not isinstance(b, int) or a == b:
            continue
        if min(a, b) < first_local:
            raise OwnershipError(
                "the paths that split here give back different qubits of the caller",
                site,
                help="return the same one on every path, and SWAP them where they should differ",
                kind="clone",
            )
        wire = split.mark.wires + len(then.qubits)
        stand_in = object.__new__(Qbit)
        stand_in._name, stand_in._born = "", site
        then.qubits.append(stand_in)
        for arm, old in ((then, a), (otherwise, b)):
            arm.ops += [New(wire, site), Apply(gates.SWAP, (old, wire), site), Discard(old, site)]
            arm.leaves[place] = wire


def _factor(
    yes: list[OpOrCall], no: list[OpOrCall]
) -> tuple[list[OpOrCall], list[OpOrCall], list[OpOrCall], list[OpOrCall]]:
    """The common head, what is left of each, and the common tail."""
    yes, no = list(yes), list(no)
    tail = take_common(yes, no)
    yes, no = yes[::-1], no[::-1]
    head = take_common(yes, no, is_reversed=True)
    return head, yes[::-1], no[::-1], tail[::-1]


def _branch(split: PathSplit, yes: list[OpOrCall], no: list[OpOrCall]) -> list[OpOrCall]:
    if not yes and not no:
        return []
    if not yes:
        return [If(~split.condition, block_with(no), [], split.site)]
    (when_yes, body), (when_no, other_body) = _as_guarded(yes), _as_guarded(no)
    if body == other_body:
        # `if int(a) ^ int(b):` becomes one parity, which the provers need not split on.
        return [If(_select(split.condition, when_yes, when_no), body, [], split.site)]
    return [If(split.condition, block_with(yes), block_with(no), split.site)]


def _as_guarded(ops: list[OpOrCall]) -> tuple[BitExpr, Sequence[Op]]:
    if len(ops) == 1 and isinstance(ops[0], If) and not calls_kept(ops[0].otherwise):
        return ops[0].condition, ops[0].then
    return bits.ONE, block_with(ops)


def _select(condition: BitExpr, yes: BitExpr, no: BitExpr) -> BitExpr:
    if yes.terms == condition.terms:
        yes = bits.constant(yes == condition)
    if no.terms == condition.terms:
        no = bits.constant(no != condition)
    return bits.select(condition, yes, no)


def _merge_leaves(
    split: PathSplit, a: Leaf, b: Leaf, only_yes: Container[int], only_no: Container[int]
) -> Leaf | None:
    if isinstance(a, int) and isinstance(b, int):
        return a
    if isinstance(a, Plain) and isinstance(b, Plain):
        has_handle = isinstance(a.value, (Qbit, Bit)) or isinstance(b.value, (Qbit, Bit))
        if a.value is b.value or (not has_handle and is_equal(a.value, b.value)):
            return a
    yes, no = _as_bit(a), _as_bit(b)
    if yes is None or no is None:
        return None
    if yes == no:
        return yes
    # A bit that only one arm measures is 0 on the other, so it needs no condition.
    own_yes = BitExpr(frozenset(t for t in yes.terms if isinstance(t, int) and t in only_yes))
    own_no = BitExpr(frozenset(t for t in no.terms if isinstance(t, int) and t in only_no))
    return own_yes ^ own_no ^ _select(split.condition, yes ^ own_yes, no ^ own_no)


def _as_bit(leaf: Leaf) -> BitExpr | None:
    if isinstance(leaf, Plain):
        return bits.constant(leaf.value) if is_plain_bit(leaf.value) else None
    return leaf if isinstance(leaf, BitExpr) else None


def _describe(leaf: Leaf) -> str:
    if isinstance(leaf, Plain):
        return describe(leaf.value)
    return "a qubit" if isinstance(leaf, int) else "a Bit"
