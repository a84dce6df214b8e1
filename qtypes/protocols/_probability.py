"""The least and the greatest chance of reaching some states, by policy iteration."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

from qtypes.protocols._graph import Choice, Graph

_IMPROVEMENT = 1e-14
# Relative, so that a rare condition is told from one that cannot hold.
_BETTER_ODDS = 1e-12


def extreme(graph: Graph, goals: Collection[int], best: Callable[..., float]) -> float:
    """`best` is `min` or `max`."""
    values = [0.0] * len(graph.choices)
    for component in graph.components:
        state = component[0]
        choices = graph.choices[state]
        if not choices:
            values[state] = float(state in goals)
        elif graph.is_cyclic(component):
            _solve(graph, component, values, best)
        else:
            values[state] = best([_expected(choice, values) for choice in choices])
    return values[0]


def best_shares(graph: Graph, wins: set[int], losses: set[int]) -> tuple[float, float]:
    """Of the runs that win or lose, the shares that do each, where the first is the greatest.

    By Dinkelbach's method: a scheduler has better odds than the best so far just if it gains from
    a bet at those odds.
    """
    # From any other state, a scheduler can see to it that no bet is settled.
    settled = [float(state in wins or state in losses) for state in range(len(graph.choices))]
    options = {state: choices for state, choices in enumerate(graph.choices) if choices}
    bound = set(_may_succeed(options, settled))
    shares = 0.0, 1.0
    while shares[1]:
        stakes = shares[1], shares[0] * (1 + _BETTER_ODDS)
        won, lost = ([float(s in own) for s in range(len(settled))] for own in (wins, losses))
        for component in graph.components:
            if component[0] in options:
                own = {s: options[s] if s in bound else ((), *options[s]) for s in component}
                _bet(own, graph.is_cyclic(component), won, lost, stakes)
        if won[0] * stakes[0] <= lost[0] * stakes[1]:
            break
        shares = won[0] / (won[0] + lost[0]), lost[0] / (won[0] + lost[0])
    return shares


def _bet(
    options: Mapping[int, Sequence[Choice]],
    is_cyclic: bool,
    won: list[float],
    lost: list[float],
    stakes: tuple[float, float],
) -> None:
    """Fills in the chances of the scheduler that gains most. The empty choice gives up."""

    def gain(choice: Choice, doubt: float = 0) -> float:
        hope, risk = _expected(choice, won) * stakes[0], _expected(choice, lost) * stakes[1]
        return hope - risk + doubt * (hope + risk)

    policy = {state: max(choices, key=gain) for state, choices in options.items()}
    better = policy
    while better:
        for values in (won, lost):
            _follow(policy, values)
        best = {state: max(options[state], key=gain) for state in options if is_cyclic}
        better = {s: c for s, c in best.items() if gain(c) > gain(policy[s], _IMPROVEMENT)}
        policy |= better


def _follow(policy: Mapping[int, Choice], values: list[float]) -> None:
    for state in policy:
        values[state] = 0
    live = _may_succeed({state: (choice,) for state, choice in policy.items()}, values)
    _evaluate({state: policy[state] for state in live}, values)


def _expected(choice: Choice, values: Sequence[float]) -> float:
    return sum([chance * values[target] for target, chance, _ in choice])


def _solve(
    graph: Graph, component: list[int], values: list[float], best: Callable[..., float]
) -> None:
    """Improves a scheduler until it is the best, solving for its chances exactly each time."""
    options = {state: graph.choices[state] for state in component}
    if best is min:
        # Where a scheduler can keep the chance at 0, as by going round for ever, it does.
        options = {state: options[state] for state in _may_succeed(options, values)}
    policy = {state: choices[0] for state, choices in options.items()}
    sign = 1 if best is max else -1
    while True:
        _follow(policy, values)
        improved = False
        for state, choices in options.items():
            choice = max(choices, key=lambda each: sign * _expected(each, values))
            gain = _expected(choice, values) - _expected(policy[state], values)
            if sign * gain > _IMPROVEMENT:
                policy[state], improved = choice, True
        if not improved:
            return


def _may_succeed(options: Mapping[int, Sequence[Choice]], values: Sequence[float]) -> list[int]:
    """The states from which every choice may lead, in the end, to one of positive value."""
    watchers: dict[int, list[tuple[int, int]]] = {}
    for state, choices in options.items():
        for index, choice in enumerate(choices):
            for target, _, _ in choice:
                watchers.setdefault(target, []).append((state, index))
    unmet = {state: set(range(len(choices))) for state, choices in options.items()}
    found = [target for target in watchers if values[target] > 0]
    outside = len(found)
    for target in found:
        for state, index in watchers.get(target, ()):
            if index in unmet[state]:
                unmet[state].remove(index)
                found += [] if unmet[state] else [state]
    return found[outside:]


def _evaluate(policy: Mapping[int, Choice], values: list[float]) -> None:
    """Eliminates the states one by one. Nothing is subtracted, so rare exits stay accurate."""
    rows: dict[int, dict[int, float]] = {}
    sources: dict[int, set[int]] = {state: set() for state in policy}
    won, lost = -1, -2
    for state, choice in policy.items():
        row = rows[state] = {won: 0.0, lost: 0.0}
        for target, chance, _ in choice:
            if target in policy:
                row[target] = chance
                sources[target].add(state)
            else:
                row[won] += chance * values[target]
                row[lost] += chance * (1 - values[target])
    order = sorted(policy, reverse=True)
    for state in order:
        row = rows[state]
        row.pop(state, None)
        total = sum(row.values())
        for target in row:
            row[target] /= total
            sources.get(target, set()).discard(state)
        for source in sources.pop(state) - {state}:
            weight = rows[source].pop(state)
            for target, chance in row.items():
                rows[source][target] = rows[source].get(target, 0) + weight * chance
                sources.get(target, set()).add(source)
    for state in reversed(order):
        row = rows[state]
        values[state] = row[won] + sum(p * values[t] for t, p in row.items() if t >= 0)
