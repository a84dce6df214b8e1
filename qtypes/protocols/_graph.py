"""Every state that a system can reach, with equal ones merged: a Markov decision process."""

from __future__ import annotations

import gc
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeAlias

from qtypes._support.collector import collector_paused
from qtypes.protocols._concrete import FREE, Concrete, ConcreteWorld, Cost
from qtypes.protocols._network import (
    STATES,
    Network,
    SystemRun,
    Transition,
    first_server,
    moves_of,
    refuse_endless_choices,
)
from qtypes.protocols._reduction import Unreducible, reduced

# Where one step may lead: a state, its chance, and what the step costs then.
Choice: TypeAlias = tuple[tuple[int, float, Cost], ...]
Starts: TypeAlias = Callable[[Network[ConcreteWorld]], Iterable[SystemRun]]

_STATES_A_TICK = 256
_WORK_OF_A_STATE = 60
# A large state counts as several, so that the limit bounds the memory.
_PARTIES_A_STATE = 8
_AMPLITUDES_A_STATE = 64


class Edge(NamedTuple):
    """One result of a step, by its place among the results. State 0 is before the start."""

    source: int
    move: Transition | None
    place: int


class Graph:
    def __init__(self, semantics: Concrete, starts: Starts, reduces: bool) -> None:
        self.semantics, self.starts, self.reduces = semantics, starts, reduces
        self.choices: list[tuple[Choice, ...]] = []
        self.found_by: list[Edge] = [Edge(0, None, 0)]  # breadth first, so by a shortest run
        self.endings: dict[int, SystemRun] = {}  # the states that returned, failed or got stuck
        self.returns: list[Edge] = []  # to states already found; kept only for obligations
        self._runs: list[SystemRun | None] = [None]
        self._numbers: dict[Hashable, int] = {}
        self._costs: dict[Cost, Cost] = {}
        self._plans: dict[Hashable, list[Transition]] = {}
        self._size, self._most = 0, STATES.value
        idle: dict[int, SystemRun] = {}
        network = Network(semantics.automata, semantics, logs=False)
        self.choices.append((self._choice(0, None, starts(network)),))
        for number, run in enumerate(self._runs):
            if run is None:
                continue
            self._runs[number] = None
            moves = [] if run.failure else self._moves(run)
            if not moves:
                self.endings[number] = run
            elif not reduces and _only_servers_move(run, moves):
                idle[number] = run
            choices = [self._choice(number, move, network.step(run, move)) for move in moves]
            if run.parties[0].has_returned:  # what servers do now is no part of the cost
                choices = [tuple((to, p, FREE) for to, p, _ in choice) for choice in choices]
            self.choices.append(tuple(choices))
            if number % _STATES_A_TICK == 0:
                gc.collect(0)  # coroutines leave cycles; the states, which stay, are walked once
                self._tick()
        self._numbers.clear()
        for trap in self.traps() if idle else ():
            if all(state in idle for state in trap):
                self.endings[min(trap)] = idle[min(trap)]._replace(is_stalled=True)

    def _tick(self) -> None:
        activity = f"exploring: {len(self._runs):,} states"
        self.semantics.automata.budget.tick(activity, _STATES_A_TICK * _WORK_OF_A_STATE)

    def _moves(self, run: SystemRun) -> list[Transition]:
        control = tuple([(party.at, party.channels, party.depth) for party in run.parties])
        moves = self._plans.get(control)
        if moves is None:
            refuse_endless_choices(run.parties)
            moves = moves_of(run.parties)
            if self.reduces:
                moves = reduced(run.parties, moves, has_chances=True)
            self._plans[control] = moves
        return moves

    def _choice(self, source: int, move: Transition | None, runs: Iterable[SystemRun]) -> Choice:
        targets: dict[int, tuple[int, float, Cost]] = {}
        semantics = self.semantics
        for place, run in enumerate(runs):
            if run.failure and not semantics.is_exact:
                raise run.failure
            state = None if run.failure else semantics.canonical(run)
            number = self._numbers.setdefault(state or run.failure, len(self._runs))
            if number == len(self._runs):
                self._keep(SystemRun(state[0], ConcreteWorld(*state[1:])) if state else run)
                self.found_by.append(Edge(source, move, place))
            elif semantics.is_exact:
                self.returns.append(Edge(source, move, place))
            if place >= self._most:
                raise STATES.error(place + 1, semantics.automata.header.site)
            if place % _STATES_A_TICK == _STATES_A_TICK - 1:
                self._tick()
            *_, chance, cost = run.world
            if number in targets:
                _, earlier, other = targets[number]
                chance += earlier
                cost = cost if cost == other else Cost(*map(max, cost, other))
            targets[number] = number, chance, self._costs.setdefault(cost, cost)
        return tuple(targets.values())

    def _keep(self, run: SystemRun) -> None:
        self._runs.append(run)
        self._size += 1 + len(run.parties) // _PARTIES_A_STATE
        for group in run.world.groups if not run.failure else ():
            self._size += group.vector.array.size // _AMPLITUDES_A_STATE
        if self._size > self._most:
            raise STATES.error(self._size, self.semantics.automata.header.site)

    def successors(self, state: int) -> Iterator[int]:
        return (target for choice in self.choices[state] for target, _, _ in choice)

    @cached_property
    def components(self) -> list[list[int]]:
        """The strongly connected ones (by Tarjan's method), each after those that it leads to."""
        components: list[list[int]] = []
        count = len(self.choices)
        low = [0] * count  # 0 before a state is met, and above any number once it is placed
        waiting = [0]
        low[0] = 1
        stack = [(0, 1, self.successors(0))]
        while stack:
            state, order, rest = stack[-1]
            for target in rest:
                if not low[target]:
                    waiting.append(target)
                    low[target] = len(waiting)
                    stack.append((target, len(waiting), self.successors(target)))
                    break
                low[state] = min(low[state], low[target])
            else:
                stack.pop()
                if low[state] == order:
                    components.append(waiting[order - 1 :])
                    del waiting[order - 1 :]
                    for member in components[-1]:
                        low[member] = count + 1
                else:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[state])
        return components

    def is_cyclic(self, component: list[int]) -> bool:
        return len(component) > 1 or component[0] in self.successors(component[0])

    def traps(self) -> Iterator[list[int]]:
        """The sets of states that lead only to each other, for ever."""
        for component in self.components:
            if self.is_cyclic(component):
                inside = set(component)
                if all(inside.issuperset(self.successors(state)) for state in component):
                    yield component

    def cost(self) -> Cost:
        most = [FREE] * len(self.choices)
        for component in self.components:
            qubits = bits = ebits = 0.0
            inside = set(component)
            for state in component:
                for choice in self.choices[state]:
                    for target, _, cost in choice:
                        if target in inside:
                            cost = Cost(*(float("inf") if each else 0 for each in cost))
                        later = most[target]
                        qubits = max(qubits, cost[0] + later[0])
                        bits, ebits = max(bits, cost[1] + later[1]), max(ebits, cost[2] + later[2])
            total = Cost(qubits, bits, ebits)
            for state in component:
                most[state] = self._costs.setdefault(total, total)
        rounded = (round(each, 6) for each in most[0])
        return Cost(*(int(each) if float(each).is_integer() else each for each in rounded))

    def logged_ending(self, state: int) -> SystemRun:
        return self.logged(self.found_by[state])._replace(is_stalled=self.endings[state].is_stalled)

    def logged(self, edge: Edge) -> SystemRun:
        """A shortest run that ends with this edge, with its log."""
        path = [edge]
        while path[-1].move is not None:
            path.append(self.found_by[path[-1].source])
        network = Network(self.semantics.automata, self.semantics, logs=True)
        run = next(islice(self.starts(network), path.pop().place, None))
        for _, move, place in reversed(path):
            assert move is not None
            run = next(islice(network.step(run, move), place, None))
        return run


def _only_servers_move(run: SystemRun, moves: list[Transition]) -> bool:
    """And someone else waits."""
    first = first_server(run.parties)
    if any(min(move.movers) < first for move in moves):
        return False
    return any(party.offers for party in run.parties[:first])


@collector_paused()
def build(semantics: Concrete, starts: Starts, reduces: bool = True) -> Graph:
    if reduces:
        with suppress(Unreducible):
            graph = Graph(semantics, starts, True)
            # Round and round a trap, the reduction may put another party's step off for ever.
            if not any(graph.traps()):
                return graph
    return Graph(semantics, starts, False)
