"""An error model seen through some of its detectors. Dropping any can only shorten an error."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

from qtypes._engine.distance.model import NO_EFFECT, Effect, FaultLocation, product
from qtypes._engine.distance.searches import Hyperedge, dependencies, hyperedges
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.noise import PlacedFault
from qtypes._math.partition import Partition
from qtypes._math.pauli import mask_of
from qtypes._support.budget import Budget

_MOST_EFFECTS = 2_000_000
_MOST_AT_ONE_LOCATION = 2**17


def without_sure_alarms(locations: Sequence[FaultLocation], budget: Budget) -> list[FaultLocation]:
    """Drops each error that sets a detector which no other location can clear, as heralds do."""
    if not any(location.noise.is_herald for location in locations):
        return list(locations)
    reach = (NO_EFFECT.union(*location.generators) for location in budget.paced(locations, 2))
    counts = Counter(number for effect in reach for number in effect)
    alarms = {number for number, count in counts.items() if count == 1 and number >= 0}

    def pruned(location: FaultLocation) -> FaultLocation:
        _, generators, errors, _ = location
        if errors is None:
            return location
        kept = (mask for mask in errors if alarms.isdisjoint(product(generators, mask)))
        return location._replace(errors=tuple(kept))

    return list(map(pruned, budget.paced(locations, 5)))


def sectors_of(locations: Sequence[FaultLocation], budget: Budget) -> list[Effect]:
    """Each observable with the detectors that its own faults connect to, such as the Z checks."""
    pairs = {
        (*generators[place : place + 2], NO_EFFECT)[:2]
        for _, generators, _, _ in budget.paced(locations, 2)
        for place in range(0, len(generators), 2)
    }
    basic: set[Effect] = set()
    for x, z in budget.paced(pairs):  # the heaviest of X, Y and Z is the other two together
        basic.update((x, z) if x.isdisjoint(z) else sorted((x, z, x ^ z), key=len)[:2])
    partition = Partition()
    for effect in budget.paced(basic, 2):
        partition.join(effect)
    groups = partition.groups(sorted(NO_EFFECT.union(*basic)))
    return [frozenset(group) for group in groups if group[0] < 0]


def lone_fault(locations: Sequence[FaultLocation], budget: Budget) -> list[PlacedFault] | None:
    """A logical error of one fault on many qubits, whose errors may be too many to list."""
    for number, location in enumerate(locations):
        if len(location.generators) > 8 and location.errors is None and not location.is_conditional:
            observables = frozenset(n for each in location.generators for n in each if n < 0)
            for places in dependencies(hyperedges(location.generators, observables), budget):
                return [PlacedFault.of(number, location.noise, mask_of(places))]
    return None


class Sector:
    """The distinct effects on the `kept` detectors and observables, and the faults behind them."""

    def __init__(self, locations: Sequence[FaultLocation], kept: Effect, budget: Budget) -> None:
        self._locations, self._budget = locations, budget
        self.observables = frozenset(number for number in kept if number < 0)
        self.detectors = kept - self.observables
        seen = cache(kept.intersection)
        alike: defaultdict[tuple[tuple[Effect, ...], tuple[int, ...] | None], list[int]]
        alike = defaultdict(list)
        for number, (_, generators, errors, _) in enumerate(budget.paced(locations, 2)):
            alike[tuple(map(seen, generators)), errors].append(number)
        self._sources: defaultdict[Effect, list[list[int]]] = defaultdict(list)
        for (generators, errors), numbers in alike.items():
            if errors is None:
                effects = _span(generators)
            else:
                effects = {product(generators, mask) for mask in errors}
            budget.tick(work=2 + len(effects))
            if len(effects) > _MOST_AT_ONE_LOCATION or len(self._sources) > _MOST_EFFECTS:
                raise OutOfReach(Reason.TOO_MANY_FAULTS, site=locations[numbers[0]].noise.site)
            for effect in effects:
                self._sources[effect].append(numbers)
        self._sources.pop(NO_EFFECT, None)
        self.edges = hyperedges(budget.paced(self._sources), self.observables)
        self._faults: dict[Effect, dict[int, int]] = {}

    def faults(self, edges: Sequence[Hyperedge], conditional: bool) -> list[PlacedFault] | None:
        """One for each edge, each at a location of its own, and lighting no detector outside."""
        holders: dict[int, Effect] = {}  # by location

        def place(effect: Effect, asked: set[int]) -> bool:
            """Finds an augmenting path, as in any bipartite matching."""
            for number in sorted(self._causes(effect), key=holders.__contains__):
                if number not in asked and (
                    conditional or not self._locations[number].is_conditional
                ):
                    asked.add(number)
                    if number not in holders or place(holders[number], asked):
                        holders[number] = effect
                        return True
            return False

        self._budget.tick(work=5 * len(edges))
        if not all(place(edge.effect, set()) for edge in edges):
            return None
        masks = ((n, self._faults[holders[n]][n]) for n in sorted(holders))
        return [PlacedFault.of(n, self._locations[n].noise, mask) for n, mask in masks]

    def _causes(self, effect: Effect) -> dict[int, int]:
        """By location, an error with just that effect."""
        if effect not in self._faults:
            numbers = [number for group in self._sources[effect] for number in group]
            # So a gate is blamed only for what no fault on one qubit can do.
            numbers.sort(key=lambda number: (len(self._locations[number].noise.qubits), number))
            self._faults[effect] = {
                number: mask
                for number in self._budget.paced(numbers, 30)
                for mask in self._errors_with(effect, self._locations[number])
            }
        return self._faults[effect]

    def _errors_with(self, effect: Effect, location: FaultLocation) -> Iterable[int]:
        """At most one. It may flip other sectors' observables too."""
        generators = [
            frozenset(n for n in each if n >= 0 or n in self.observables)
            for each in location.generators
        ]
        if location.errors is not None:
            return [mask for mask in location.errors if product(generators, mask) == effect][:1]
        # With observables as detectors, only the last edge is flipped, and it must be cancelled.
        edges = [*(Hyperedge(each, 0, each) for each in generators), Hyperedge(effect, 1, effect)]
        return [mask_of(places[1:]) for places in dependencies(edges, self._budget)]


def _span(generators: Iterable[Effect]) -> set[Effect]:
    effects = {NO_EFFECT}
    for generator in generators:
        if generator not in effects and len(effects) <= _MOST_AT_ONE_LOCATION:
            effects.update([generator ^ each for each in effects])
    return effects
