"""Proving small programs equal one measurement or reset at a time, however many there are.

Each of those doubles the Kraus operators, which soon are too many to hold. So each operator of one
program is paired with one of the other, and it is enough that the two of a pair end up the same.
Setting pairs side by side, as one with more inputs, only asks for more. Where the programs keep in
step, such a pair needs no more inputs than it has outputs, so nothing grows.

This only proves: a bad guess at the pairing gives a large bound, and nothing worse.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qtypes._engine.dense.stretch import GateStretch
from qtypes._engine.dense.tensors import (
    LARGEST_FACTORED,
    Tensor,
    generic,
    product,
    row_space,
    weight,
    weights,
)
from qtypes._engine.equivalence.distances import choi_distance, shortfall
from qtypes._engine.equivalence.pair import Pair
from qtypes._engine.equivalence.vectors import (
    IMPOSSIBLE,
    MOST_AMPLITUDES,
    ClassicalPart,
    KrausBranch,
    KrausSimulation,
    is_gate,
    settled_outputs,
    with_discards,
)
from qtypes._engine.goal import Action, Guarded, outcomes_in, unguarded
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.trace import Measure, Reset, qubits_of
from qtypes._math.bits import support
from qtypes._math.kernel import work_of_product
from qtypes._support.budget import Budget

_Twins: TypeAlias = tuple[KrausBranch, KrausBranch]

_LOOKAHEADS = (1, 3, 16)  # how many measurements and resets ahead a partner is sought
_WIDEST_LOOKING_FAR = 9  # wires, on which it does no harm if all of them are live at once
_MOST_PAIRS = 2**10
_ALIKE = 1e-7  # of the weight; beyond this, two things are not tried as equal
_NEGLIGIBLE = 1e-10
_CLEAR = 1e-4  # the least overlap that gives a phase precisely


def bound(pair: Pair, start: KrausBranch, tolerance: float, budget: Budget) -> float:
    """An upper bound on the trace distance, on the span of `start`. It stops past `tolerance`."""
    walk = _LockstepWalk(pair, start, budget)
    # Looking far finds better partners, but makes the ancillas of later steps live early.
    lookaheads = _LOOKAHEADS if pair.width > _WIDEST_LOOKING_FAR else _LOOKAHEADS[-1:]
    while walk.error <= tolerance and any(map(walk.step, lookaheads)):
        pass
    channels = [each.with_ops(ops) for each, ops in zip(pair.channels, walk.rest)]
    # A wire that has been measured may be live in one pair and not in another.
    settled = settled_outputs(channels)
    simulations = [KrausSimulation(each, settled, budget) for each in channels]
    total = walk.error
    for twins in walk.pairs:
        if total > tolerance:
            break
        own, other = (each.run(branch) for each, branch in zip(simulations, twins))
        total += choi_distance(own, other, budget)
        total += sum(shortfall(weight(b.tensor), end) for b, end in zip(twins, (own, other)))
    return total


class _Splitting(NamedTuple):
    """How to split a branch: by what, if anything, and an isometry that mixes the parts."""

    op: Action | None
    mixing: Tensor | None = None

    def of(self, branch: KrausBranch) -> list[KrausBranch]:
        parts = [branch] if self.op is None else branch.split(self.op)
        if self.mixing is not None:
            mixed = np.tensordot(self.mixing, [part.tensor for part in parts], 1)
            parts = [KrausBranch(parts[0].place, tensor) for tensor in mixed]
        return parts


class _LockstepWalk:
    def __init__(self, pair: Pair, start: KrausBranch, budget: Budget) -> None:
        self._budget = budget
        self._returned = [support(*each.returned) for each in pair.channels]
        self.rest = [with_discards(each, pair.inputs, budget) for each in pair.channels]
        self._ranks = [dict(zip(sorted(outcomes_in(c)), itertools.count())) for c in pair.channels]
        self.pairs: list[_Twins] = [(start, start)]
        self.error = 0.0  # a bound on what has been left out

    def step(self, lookahead: int) -> bool:
        """Takes a measurement or reset from each, or from one if the input has no say in it."""
        events = [self._advance(side, lookahead) for side in (0, 1)]
        probes = [(_probe(own), _probe(other)) for own, other in self._budget.paced(self.pairs, 60)]
        choices = sorted(itertools.product(*([None, *each] for each in events)), key=self._unlike)
        for tosses, ops in itertools.product((False, True), choices):
            plans = (_plan(twins, ops, tosses) for twins in self._budget.paced(probes, 60))
            found = list(filter(None, itertools.takewhile(bool, plans)))
            if any(ops) and len(found) == len(probes):
                for side, op in enumerate(ops):
                    if op is not None:
                        del self.rest[side][list(map(id, self.rest[side])).index(id(op))]
                self._regroup([new for a, b in zip(self.pairs, found) for new in self._parts(a, b)])
                return True
        return False

    def _unlike(self, ops: Sequence[Action | None]) -> tuple[bool, ...]:
        """Any two 50:50 outcomes have equal weights, so the likeliest partners are tried first."""
        if ops[0] is None or ops[1] is None:
            return ()
        own, other = (
            (op.letters, op.qubits, self._ranks[side][op.bit])
            if isinstance(op, Measure)
            else ("", qubits_of(op), -1)
            for side, op in enumerate((unguarded(ops[0]), unguarded(ops[1])))
        )
        return tuple(a != b for a, b in zip(own, other))

    def _advance(self, side: int, lookahead: int) -> list[Action]:
        """Runs the gates that wait for none of the next few events. Gives those that can go."""
        gates, ready, waiting = [], [], []
        wires: set[int] = set()
        bits: set[int] = set()
        ops = iter(self.rest[side])
        for op in ops:
            self._budget.tick(work=3)
            action = unguarded(op)
            is_free = wires.isdisjoint(qubits_of(action))
            is_free &= not isinstance(op, Guarded) or bits.isdisjoint(support(op.condition))
            if is_free and is_gate(op):
                gates.append(op)
                continue
            ready += [op] if is_free else []
            waiting.append(op)
            wires.update(qubits_of(action))
            bits.update([action.bit] if isinstance(action, Measure) else [])
            if not (lookahead := lookahead - (not is_gate(op))):
                break
        self.rest[side] = [*waiting, *ops]
        stretch = GateStretch(gates, self._budget)
        for index, (own, other) in enumerate(self.pairs):
            self.pairs[index] = (own, other.after(stretch)) if side else (own.after(stretch), other)
        return ready

    def _parts(self, twins: _Twins, plan: _Pairing) -> Iterator[_Twins]:
        self._budget.tick(work=work_of_product(twins[0].tensor.size))
        parts = [split.of(branch) for split, branch in zip(plan.splits, twins)]
        for side, each in enumerate(parts):
            kept = {places[side] for places in plan.partners}
            self.error += sum(weight(b.tensor) for i, b in enumerate(each) if i not in kept) / 2
        return ((parts[0][own], parts[1][other]) for own, other in plan.partners)

    def _regroup(self, pairs: Sequence[_Twins]) -> None:
        read = [
            support(*(op.condition for op in ops if isinstance(op, Guarded))) | returned
            for ops, returned in zip(self.rest, self._returned)
        ]
        alike: dict[tuple[ClassicalPart, ...], list[_Twins]] = {}
        for twins in pairs:
            own, other = (
                KrausBranch(place._replace(true_bits=place.true_bits & bits), tensor)
                for (place, tensor), bits in zip(twins, read)
            )
            group = alike.setdefault((own.place, other.place), [])
            for index, old in enumerate(group):
                self._budget.tick(work=100 + work_of_product(own.tensor.size))
                if (phase := _phase_between(old, (own, other))) is not None:
                    turned = other._replace(tensor=other.tensor * phase)
                    group[index] = self._compressed(*map(_side_by_side, old, (own, turned)))
                    break
            else:
                group.append(self._compressed(own, other))
        # Pairs that stay apart in one place are orthogonal, so each needs fewer inputs than it has.
        self.pairs = [
            self._restricted(twins, row_space(twins[0].tensor[..., 0], self._budget))
            if group[1:]
            else twins
            for group in alike.values()
            for twins in group
        ]
        size = sum(each.tensor.size for twins in self.pairs for each in twins)
        if len(self.pairs) > _MOST_PAIRS or size > MOST_AMPLITUDES:
            raise OutOfReach(Reason.PAIR_TOO_BIG)

    def _compressed(self, own: KrausBranch, other: KrausBranch) -> _Twins:
        """On only the inputs that the side with fewer outputs does not send to 0."""
        self._budget.tick(work=work_of_product(own.tensor.size, len(own.tensor)))
        shorter = min(own.tensor, other.tensor, key=len)[..., 0]
        if shorter.shape[1] <= len(shorter):
            return own, other
        if len(shorter) > LARGEST_FACTORED:
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        return self._restricted((own, other), np.linalg.qr(shorter.conj().T)[0])

    def _restricted(self, twins: _Twins, basis: Tensor | None) -> _Twins:
        """To the inputs that some orthonormal columns span, if next to nothing is lost."""
        if basis is None:
            return twins
        own, other = twins
        matrices = own.tensor[..., 0], other.tensor[..., 0]
        kept = [product(each, basis, self._budget) for each in matrices]
        lost = [
            weight(a - product(b, basis.conj().T, self._budget)) for a, b in zip(matrices, kept)
        ]
        if sum(lost) > _NEGLIGIBLE**2 * weight(own.tensor):
            return twins
        self.error += sum(math.sqrt(each * weight(a)) for each, a in zip(lost, matrices))
        return own._replace(tensor=kept[0][..., None]), other._replace(tensor=kept[1][..., None])


class _Pairing(NamedTuple):
    splits: tuple[_Splitting, _Splitting]
    partners: list[tuple[int, int]]  # the parts that are left out have no weight


def _probe(branch: KrausBranch) -> KrausBranch:
    """On two inputs in general position."""
    columns = branch.tensor[..., 0] @ generic(2 * branch.tensor.shape[1]).reshape(-1, 2)
    return branch._replace(tensor=columns[..., None] / math.sqrt(weight(columns) + IMPOSSIBLE**2))


def _plan(probes: _Twins, ops: Sequence[Action | None], tosses: bool) -> _Pairing | None:
    """A way to split both into parts of the same weights.

    With `tosses`, an outcome that the input has no say in may be matched, in the other program, by
    a random choice that has no effect.
    """
    own, other = (list(_splits(probe, op)) for probe, op in zip(probes, ops))
    for (first, mine), (second, theirs) in itertools.product(own, other):
        for order in itertools.permutations(theirs) if len(mine) == len(theirs) else ():
            if all(abs(mine[a] - theirs[b]) < _ALIKE for a, b in zip(mine, order)):
                return _Pairing((first, second), list(zip(mine, order)))
    for side in (0, 1) if tosses else ():
        parts = _Splitting(ops[side]).of(probes[side])
        chances = np.array([weights(part.tensor.swapaxes(0, 1)) for part in parts])
        if ops[1 - side] is None and parts[1:] and abs(np.linalg.det(chances)) < _ALIKE**2:
            amplitudes = np.sqrt(chances.sum(axis=1, keepdims=True) / chances.sum())
            splits = _Splitting(ops[side]), _Splitting(None, amplitudes.astype(np.complex128))
            return _Pairing((splits[side], splits[1 - side]), [(0, 0), (1, 1)])
    return None


def _splits(probe: KrausBranch, op: Action | None) -> Iterator[tuple[_Splitting, dict[int, float]]]:
    """With the weight of each part that has any. A qubit that is reset is read in any basis."""
    ways, parts = [_Splitting(op)], _Splitting(op).of(probe)
    if op is not None and isinstance(unguarded(op), Reset) and parts[1:]:
        halves = np.array([part.tensor.ravel() for part in parts])
        ways.append(_Splitting(op, np.linalg.eigh(halves @ halves.conj().T)[1].conj().T))
    found = []
    for way in ways:
        sizes = enumerate(weight(part.tensor) for part in way.of(probe))
        found.append((way, {index: each for index, each in sizes if each > _ALIKE**2}))
    yield from sorted(found, key=lambda each: len(each[1]))


def _phase_between(old: _Twins, new: _Twins) -> complex | None:
    """The phase for the new pair's second half with which both programs see one overlap."""
    own, other = (_probe(b).tensor[..., 0].conj().T @ a.tensor[..., 0] for a, b in zip(old, new))
    size = weight(own)
    if size < _CLEAR**2 * weight(old[0].tensor) / len(old[0].tensor):
        return None
    phase = complex(np.exp(1j * np.angle(np.vdot(own, other))))
    return phase if weight(own * phase - other) < _ALIKE**2 * size else None


def _side_by_side(first: KrausBranch, second: KrausBranch) -> KrausBranch:
    return KrausBranch(first.place, np.hstack((first.tensor, second.tensor)))
