"""Comparing programs that have unknown angles, by giving those values.

One value can refute. Enough of them prove: each channel is a trigonometric polynomial in an
unknown, and one of degree d is fixed by 2d + 1 evenly spaced points. Between N points in all, the
difference of the channels is at most sqrt(N) times what it is at them, by Parseval's identity.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from qtypes._engine import tuning
from qtypes._engine.equivalence.pair import Difference, Finding, Pair, QuantumChannel
from qtypes._engine.goal import gates_in
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.angles import AngleSymbol, common_unit, completed, unknowns_in
from qtypes._ir.symbolic import symbolic_steps
from qtypes._support.budget import Budget

_Compare = Callable[[Pair, Budget], Finding]  # for a pair whose angles are all known


class _Grid(NamedTuple):
    points: int
    turns: Fraction  # over which they are spread
    is_all: bool  # the unknown has no other values

    def values(self) -> Iterator[float]:
        return (math.tau * float(self.turns * each / self.points) for each in range(self.points))


def are_in(pair: Pair) -> bool:
    return any(op.gate.origin == "symbolic" for each in pair.channels for op in gates_in(each))


def refute(
    compare: _Compare,
    pair: Pair,
    budget: Budget,
    chosen: Mapping[str, float] | None = None,
    in_quarters: bool = False,
) -> Difference | GaveUp:
    """Angles at random, but for those chosen, show nearly any difference."""
    gates = (op.gate for each in pair.channels for op in gates_in(each))
    symbols = unknowns_in(form for gate in gates for form in gate.forms)
    generator = random.Random(0)
    free = sorted(each for each in symbols if not each.depends_on)
    for trial in range(tuning.TRIALS_OF_ANGLES):
        values = {each.name: _random_value(each, generator, 2 + 3 * trial) for each in free}
        if in_quarters:
            values |= {s.name: math.pi / 2 * generator.randrange(4) for s in free if not s.bits}
        values |= {name: value for name, value in (chosen or {}).items() if name in values}
        known = completed(values, symbols)
        if len(known) == len(symbols) and (found := _at(known, compare, pair, budget)):
            return found
    if made_up := next((each for each in reversed(symbols) if each.depends_on), None):
        return GaveUp(Reason.ANGLE_NOT_LINEAR, made_up.name)
    return GaveUp(Reason.AGREE_ON_SOME_ANGLES)


def interpolate(compare: _Compare, pair: Pair, core: Pair, budget: Budget) -> Finding:
    """`core` has fewer gates, and its being equal shows that the pair is."""
    own, other = (_factors(each, budget) for each in core.channels)
    grids = {each: _grid(each, own[each], other[each]) for each in sorted({*own, *other})}
    if math.prod(grid.points for grid in grids.values()) > tuning.MOST_VALUES_OF_ANGLES:
        return GaveUp(Reason.TOO_MANY_ANGLES)
    growth = math.sqrt(math.prod(grid.points for grid in grids.values() if not grid.is_all))
    stricter = replace(core, atol=core.atol / growth)
    for point in itertools.product(*(grid.values() for grid in grids.values())):
        values = {symbol.name: value for symbol, value in zip(grids, point)}
        if isinstance(found := _at(values, compare, stricter, budget), Difference):
            real = {
                s.name: values[s.name] for s, grid in grids.items() if grid.is_all or not s.bits
            }
            return refute(compare, pair, budget, real)
        if found:
            return found
    return None


def _random_value(symbol: AngleSymbol, generator: random.Random, digits: int) -> float:
    if symbol.bits:
        return math.tau * (generator.getrandbits(symbol.bits) / (1 << symbol.bits))
    return round(generator.uniform(0.1, 3), digits)


def _at(values: Mapping[str, float], compare: _Compare, pair: Pair, budget: Budget) -> Finding:
    budget.tick(work=10 * sum(len(each.ops) for each in pair.channels))
    first, second = (each.at(values) for each in pair.channels)
    found = compare(replace(pair, first=first, second=second), budget)
    return replace(found, angles=values) if isinstance(found, Difference) else found


def _factors(channel: QuantumChannel, budget: Budget) -> defaultdict[AngleSymbol, list[Fraction]]:
    """Each phase by a multiple of an unknown adds that to the channel's highest frequency."""
    factors: defaultdict[AngleSymbol, list[Fraction]] = defaultdict(list)
    gates = (op.gate for op in gates_in(channel) if op.gate.origin == "symbolic")
    for step in (step for gate in budget.paced(gates, 50) for step in symbolic_steps(gate)):
        for symbol, factor in step.unknown.terms if step.unknown else ():
            factors[symbol] += [abs(factor)] if step.qubits else []
    return factors


def _grid(symbol: AngleSymbol, *sides: Sequence[Fraction]) -> _Grid:
    factors = [factor for side in sides for factor in side] or [Fraction(1)]
    unit = common_unit(factors)
    points = 2 * int(max(sum(side, Fraction()) for side in sides) / unit) + 1
    if symbol.bits and 2**symbol.bits <= max(points, tuning.FEW_VALUES_OF_AN_ANGLE):
        return _Grid(2**symbol.bits, Fraction(1), is_all=True)
    return _Grid(points, 1 / unit, is_all=False)
