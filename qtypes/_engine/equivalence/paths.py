"""Comparing two programs by running one and undoing the other (a miter), as a path sum.

Garbage is what a program leaves on the wires that are not its outputs. Undoing it needs that back.
"""

from __future__ import annotations

import dataclasses
import itertools
import random
from collections.abc import Iterator, Mapping

from qtypes._engine.equivalence.pair import DEFAULT_ATOL, Difference, Finding, Pair, QuantumChannel
from qtypes._engine.equivalence.trials import disagreement
from qtypes._engine.goal import Claim, Goal, Witness, outcomes_in, unguarded
from qtypes._engine.path_sums import miter
from qtypes._engine.portfolio import decide
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.formula import Condition, Eigen
from qtypes._ir.trace import Measure, Reset
from qtypes._math.bits import ONE, ZERO, constant, support
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_DENSITIES = (0, 0.5, 0.9)


def compare(pair: Pair, budget: Budget) -> Finding:
    reason = GaveUp(Reason.MEASURED_OUT_OF_STEP)
    for oriented, shares_garbage in _plans(pair):
        found = miter.compare(_miter(oriented, shares_garbage), budget)
        if found is None:
            return None
        if isinstance(found, GaveUp):
            reason = found
            continue
        is_real = not shares_garbage and _is_isometry(oriented, budget)
        if is_real or disagreement(pair, found, budget):
            return Difference(found)
        reason = GaveUp(Reason.DIFFER_UNSEEN)
    for witness in _basis_inputs(pair):
        seen = disagreement(pair, witness, budget)
        # A value that is only not certain may be wrong with a chance under `atol`.
        if seen and (pair.atol <= DEFAULT_ATOL or None not in seen[1]):
            return Difference(witness)
    for way in (pair, pair.swapped()) if pair.first.returned == pair.second.returned else ():
        if _has_fixed_garbage(way, budget):
            found = miter.compare(_borrowing_miter(way), budget)
            if not isinstance(found, GaveUp):
                return None if found is None else Difference(found)
            reason = found
    return reason


def _basis_inputs(pair: Pair) -> Iterator[Witness]:
    """A few at random, if the inputs are free or fixed in basis states."""
    fixed = {eigen.operator: eigen.sign for eigen in pair.start.eigens}
    paulis = [Pauli(0, 1 << wire) for wire in pair.inputs]
    if pair.start.admits != ONE or not fixed.keys() <= set(paulis) or support(*fixed.values()):
        return
    generator = random.Random(0)
    for density in _DENSITIES:
        signs = [fixed.get(pauli, constant(generator.random() < density)) for pauli in paulis]
        yield Witness({}, [(pauli, sign.constant) for pauli, sign in zip(paulis, signs)])


def _garbage(pair: Pair, channel: QuantumChannel) -> list[int]:
    return sorted(channel.wires.union(pair.inputs).difference(channel.outputs))


def _count(channel: QuantumChannel, kind: type) -> int:
    return sum(isinstance(unguarded(op), kind) for op in channel)


def _plans(pair: Pair) -> Iterator[tuple[Pair, bool]]:
    """Which program to undo, as the second, and whether to match what the two leave behind."""
    ways = [way for way in (pair, pair.swapped()) if way.second.is_reversible]
    ways.sort(key=lambda way: (bool(_garbage(way, way.second)), len(way.second.ops)))
    for way in ways:
        yield way, False
        if not _garbage(way, way.second):
            return
    first, second = ([_count(each, kind) for kind in (Measure, Reset)] for each in pair.channels)
    if first == second:
        yield pair, True


def _miter(pair: Pair, shares_garbage: bool) -> miter.Miter:
    """What the second program leaves behind is the first's, or else is taken to be |0>."""
    first, second = pair.channels
    own, garbage = _garbage(pair, first), _garbage(pair, second)
    if not shares_garbage or len(own) != len(garbage):
        own = list(range(pair.wires, pair.wires + len(garbage)))
    wires = dict(zip((*second.outputs, *garbage), (*first.outputs, *own)))
    undone = second.renumbered(wires, matched_outcomes(first, second))
    # Both sides' bits have been undone by the end, so only equal expressions are known to agree.
    differences = [a ^ b for a, b in zip(first.returned, undone.returned)]
    if not second.is_reversible:
        differences = [ZERO if each == ZERO else ~ZERO for each in differences]
    plain = dataclasses.replace(_undoing(pair, undone, wires), must_be_zero=differences)
    if second.is_reversible:
        return plain
    return dataclasses.replace(plain, forward=(), mirrored=first.ops)


def _borrowing_miter(pair: Pair) -> miter.Miter:
    """The second program is undone with what it leaves behind in a run of its own, from |0>s."""
    first, second = pair.channels
    fresh = itertools.count(pair.wires)
    garbage = dict(zip(_garbage(pair, second), fresh))
    bits = dict(zip(outcomes_in(second), itertools.count(pair.bits)))
    lender = second.renumbered(garbage | dict(zip(second.outputs, fresh)), bits)
    wires = garbage | dict(zip(second.outputs, first.outputs))
    plain = _undoing(pair, second.renumbered(wires, bits), wires)
    return dataclasses.replace(
        plain, mirrored=lender.ops, wires=next(fresh), bits=pair.bits + len(bits)
    )


def _has_fixed_garbage(pair: Pair, budget: Budget) -> bool:
    """Whether the second program is shown to leave one state behind, whatever its input."""
    alone = dataclasses.replace(pair, first=pair.second)
    return bool(_garbage(pair, pair.second) or not pair.second.is_reversible) and (
        miter.compare(_borrowing_miter(alone), budget) is None
    )


def _undoing(pair: Pair, undone: QuantumChannel, wires: Mapping[int, int]) -> miter.Miter:
    """The first program, and then the second undone, once `wires` has made it `undone`."""
    homes = {wire: wires[wire] for wire in pair.inputs}
    return miter.Miter(
        pair.first.ops,
        (),
        undone.ops,
        pair.start,
        homes,
        [new for old, new in wires.items() if old not in homes],
        pair.variables_of(pair.start),
        (),
        pair.wires + len(_garbage(pair, pair.second)),
        pair.bits,
        pair.atol,
        not pair.has_exact_gates,
    )


def matched_outcomes(first: QuantumChannel, second: QuantumChannel) -> dict[int, int]:
    """The first's bit for each of the second's: by where they are returned, and else in order."""
    own, other = (dict.fromkeys(outcomes_in(each)) for each in (first, second))
    matched = {}
    for mine, theirs in zip(first.returned, second.returned):
        for a, b in zip(mine.terms, theirs.terms) if len(mine.terms) == 1 else ():
            if isinstance(a, int) and isinstance(b, int) and a in own and b in other:
                matched[b] = a
                del own[a], other[b]
    return matched | dict(zip(other, own))


def _is_isometry(pair: Pair, budget: Budget) -> bool:
    """Whether the second program is shown to leave nothing behind but |0>s."""
    atoms = tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in _garbage(pair, pair.second))
    goal = Goal([*pair.second.ops, Claim(Condition(atoms))], pair.start, pair.wires, pair.bits)
    return not atoms or not decide(goal, budget)
