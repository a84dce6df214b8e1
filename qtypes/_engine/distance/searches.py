"""Searches among distinct effects for a logical error: no detector lit, an observable flipped."""

from __future__ import annotations

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from qtypes._engine.distance.model import Effect
from qtypes._math.pauli import mask_of, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget

_BOUNDARY = -1
_MOST_PAIRS = 6_000_000  # in the table; about 80 bytes each
_MOST_REMEMBERED = 1_500_000


class Hyperedge(NamedTuple):
    detectors: Effect
    observables: int  # a mask
    effect: Effect  # both together


def hyperedges(effects: Iterable[Effect], observables: Effect) -> list[Hyperedge]:
    places = {number: place for place, number in enumerate(observables)}
    return [
        Hyperedge(effect, 0, effect)
        if observables.isdisjoint(effect)
        else Hyperedge(
            effect - observables, mask_of(map(places.__getitem__, effect & observables)), effect
        )
        for effect in effects
    ]


def shortest_cycle(edges: Sequence[Hyperedge], budget: Budget) -> list[Hyperedge] | None:
    """The least logical error among the edges that light at most two detectors.

    From a root on it, a breadth-first search meets itself with other observables flipped.
    """
    around: defaultdict[int, list[tuple[int, Hyperedge]]] = defaultdict(list)
    roots = [_BOUNDARY]
    for edge in budget.paced(edges):
        if len(edge.detectors) <= 2:
            one, other, *_ = *edge.detectors, _BOUNDARY, _BOUNDARY
            around[one].append((other, edge))
            around[other].append((one, edge))
            roots += [one] if edge.observables else ()
    best: list[Hyperedge] | None = None
    done: set[int] = set()  # no shorter cycle passes through these
    for root in roots:
        if root in done:
            continue
        # By node: its depth, the observables flipped on the way, and the step that led there.
        tree: dict[int, tuple[int, int, int, Hyperedge | None]] = {root: (0, 0, root, None)}
        queue, shortest = [root], None
        for node in queue:
            depth, flipped, _, _ = tree[node]
            if shortest and 2 * depth + 1 >= shortest:
                break
            budget.tick(work=len(around[node]) / 3)
            for other, edge in around[node]:
                if (met := tree.get(other)) is None:
                    if other not in done:
                        tree[other] = depth + 1, flipped ^ edge.observables, node, edge
                        queue.append(other)
                elif met[1] != flipped ^ edge.observables:
                    shortest = min(shortest or len(tree) * 2, depth + met[0] + 1)
                    if best is None or depth + met[0] + 1 < len(best):
                        cycle = {edge}
                        for end in (node, other):
                            while step := tree[end][3]:
                                cycle, end = cycle ^ {step}, tree[end][2]
                        best = list(cycle)
        done.update([root] if shortest else tree)
    return best


def dependencies(edges: Sequence[Hyperedge], budget: Budget) -> Iterator[list[int]]:
    """By Gaussian elimination, ever lighter logical errors, as places; none if there is none."""
    places: dict[int, int] = {}
    for edge in budget.paced(edges, 2):
        for detector in edge.detectors:
            places.setdefault(detector, len(places))
    # A tag is the observables, and above them a mask of the edges in the basis.
    shift = max((edge.observables.bit_length() for edge in edges), default=0)
    span, lightest = Span(shift + len(places)), len(edges)
    basis: list[int] = []
    for place, edge in enumerate(budget.paced(edges, 5 + len(places) / 20)):
        lit = mask_of(places[detector] for detector in edge.detectors)
        rest = span.reduce(lit << span.tag_width | edge.observables)
        if rest >> span.tag_width:
            span.add(rest | 1 << shift + len(basis))
            basis.append(place)
        elif rest & (1 << shift) - 1 and (rest >> shift).bit_count() < lightest:
            lightest = (rest >> shift).bit_count()
            yield [place, *(basis[each] for each in ones(rest >> shift))]


class ClusterSearch:
    """Grows a cluster from an edge that flips an observable, always cancelling one lit detector.

    Every least logical error is such a cluster, since no part of it leaves all detectors unlit.
    A syndrome's key is linear in it. Keys only rule syndromes out, so a collision does no harm.
    What `admits` refuses, it must also refuse with more edges.
    """

    def __init__(
        self,
        edges: Sequence[Hyperedge],
        admits: Callable[[list[Hyperedge]], bool] | None,
        budget: Budget,
    ) -> None:
        self._admits, self._budget = admits, budget
        degrees = Counter(each for edge in budget.paced(edges) for each in edge.detectors)
        # Renumbered so that the lowest detector is the one with the fewest ways to cancel it.
        places = {
            each: place for place, each in enumerate(sorted(degrees, key=degrees.__getitem__))
        }
        draw = random.Random(0).getrandbits
        keys = [draw(60) for _ in places]
        self._edges: list[tuple[int, Effect, Hyperedge]] = []
        self._around: list[dict[int, list[tuple[Effect, Hyperedge]]]] = [{} for _ in places]
        self._near: list[set[int]] = [set() for _ in places]  # what one edge can light with each
        for edge in budget.paced(sorted(edges, key=lambda edge: len(edge.detectors)), 10):
            lit = frozenset(places[each] for each in edge.detectors)
            key = reduce(xor, (keys[each] for each in lit), 0)
            self._edges.append((key, lit, edge))
            for each in lit:
                self._around[each].setdefault(key, []).append((lit, edge))
                self._near[each] |= lit
        self._widest = max(len(edge.detectors) for edge in edges)
        self._path: list[Hyperedge] = []
        self._tried: set[tuple[int, ...]] = set()
        # The keys of all that 0 edges can light, then at most 1, and once it pays, at most 2.
        self._reachable = [{0}, {0, *(key for key, _, _ in self._edges)}]

    def errors(self, weight: int) -> Iterator[list[Hyperedge]]:
        """Some logical errors of that weight, if there are any and none is lighter. Ask once."""
        pairs, started = len(self._edges) ** 2 // 2, self._budget.spent
        for key, lit, edge in self._edges:
            if not edge.observables:
                continue
            affordable = min(_MOST_PAIRS, 8 * (self._budget.spent - started))
            if len(self._reachable) == 2 and pairs < affordable:
                self._reachable.append(self._pair_keys())
            self._path = [edge]
            yield from self._grown(key, lit, edge.observables, weight - 1)
            for each in lit:  # every error that has this edge has been seen
                self._around[each][key].remove((lit, edge))

    def _grown(self, key: int, lit: Effect, flipped: int, left: int) -> Iterator[list[Hyperedge]]:
        path, tried = self._path, self._tried
        if self._admits and not self._admits(path):
            return
        if not lit:
            yield from [list(path)] if flipped else ()
            return
        if not self._may_cancel(lit, left):
            return
        if not self._admits:  # or else the way here matters
            if (state := (left, flipped, *sorted(lit))) in tried:
                return
            if len(tried) < _MOST_REMEMBERED:
                tried.add(state)
        options = self._around[min(lit)]
        self._budget.tick(work=5 + len(options) / 8)
        keys: Iterable[int] = map(key.__xor__, options)
        if left <= len(self._reachable):
            keys = self._reachable[left - 1].intersection(keys)
        for rest in keys:
            for own, edge in options[key ^ rest]:
                path.append(edge)
                yield from self._grown(rest, lit ^ own, flipped ^ edge.observables, left - 1)
                path.pop()

    def _may_cancel(self, lit: Effect, edges: int) -> bool:
        """Detectors of which no two share an edge need one each."""
        if len(lit) > edges * self._widest:
            return False
        while len(lit) > edges > 0:
            lit, edges = lit - self._near[min(lit)], edges - 1
        return len(lit) <= edges

    def _pair_keys(self) -> set[int]:
        keys = list(self._reachable[1])
        pairs = {0}
        for place, key in enumerate(self._budget.paced(keys, len(keys) / 10)):
            pairs.update(map(key.__xor__, keys[:place]))
        return pairs
