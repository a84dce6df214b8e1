"""The amplitudes of one input's output, by which a suspected fault is shown to be real."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from qtypes._engine.path_sums.algebra import Algebra, Exhausted
from qtypes._engine.path_sums.angles import phasor
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.phase import PhaseTerm, is_clifford
from qtypes._engine.path_sums.simplify import LEMMA_CONFLICTS, surviving
from qtypes._engine.path_sums.state import PathSum
from qtypes._math.bits import (
    ZERO,
    BitExpr,
    Product,
    any_of,
    conjuncts,
    constant,
    evaluate,
    substitute,
)
from qtypes._math.partition import Partition
from qtypes._math.pauli import mask_of, ones
from qtypes._math.solver import Solver

Outputs = dict[int, bool]  # by wire

_FLOAT_ERROR = 1e-14
_MAX_DEPTH = 120
_WIDE_AND = 4
_MAX_SCALE = 1500
_OUTPUTS_TRIED = 3
_ROOT_TWO = math.sqrt(2)


class Estimate(NamedTuple):
    value: complex
    error: float

    @property
    def is_nonzero(self) -> bool:
        return abs(self.value) > self.error

    def times(self, other: Estimate) -> Estimate:
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return Estimate(self.value * other.value, error)

    def plus(self, other: Estimate, sign: int = 1) -> Estimate:
        return Estimate(self.value + sign * other.value, self.error + other.error)


class Instance:
    """The state for one input, with the outcomes that fixed path variables chosen too.

    The input is the basis state in `model`, plus itself with each mask of `superposed` flipped.
    """

    def __init__(
        self, execution: Execution, model: Mapping[int, bool], superposed: Collection[int] = ()
    ) -> None:
        general, algebra = execution.state, execution.algebra
        self._effort = execution.effort
        self.state = state = PathSum(algebra)
        state.inputs, state.paths = general.inputs, general.paths
        flips: dict[int, BitExpr] = {}
        for mask in superposed:
            flips |= dict.fromkeys(ones(mask), algebra.variable(state.new_path()))

        def chosen(number: int) -> BitExpr | None:
            variable = number - algebra.first_bit
            if variable >= 0 and general.paths >> variable & 1:
                return None
            value = constant(model.get(number))
            return value ^ flips[variable] if variable in flips else value

        memo: dict[Product, BitExpr] = {}
        for wire, expr in general.wires.items():
            algebra.spend()
            state[wire] = substitute(expr, chosen, memo)
        for expr, angle, _ in general.phase.terms():
            algebra.spend()
            state.phase.add(substitute(expr, chosen, memo), angle)
        state.reduce_fully()
        # An amplitude below this is one that `atol` forgives, or that rounding may have made.
        rounding = execution.rounding
        self.floor = 2 * rounding.atol * rounding.saw_inexact
        if rounding.moved > _FLOAT_ERROR * 100:
            self.floor += rounding.moved * _ROOT_TWO ** min(state.internal.bit_count(), _MAX_SCALE)

    def reaching(self, required: Mapping[int, bool]) -> Outputs | None:
        """An output of non-zero amplitude that agrees with `required`, if one is found."""
        for outputs in itertools.islice(self.candidates(required), _OUTPUTS_TRIED):
            amplitude = self.amplitude(outputs)
            if amplitude.is_nonzero and abs(amplitude.value) > self.floor:
                return outputs
        return None

    def candidates(self, required: Mapping[int, bool]) -> Iterator[Outputs]:
        """Every output that agrees with `required` and may have an amplitude, once."""
        state = self.state
        if not state.paths:
            if all(state[wire].constant == value for wire, value in required.items()):
                yield {wire: expr.constant for wire, expr in state.wires.items()}
            return
        solver = Solver(state.algebra.budget)
        for wire, value in required.items():
            if (agrees := state[wire] ^ constant(not value)).terms or not agrees.constant:
                solver.assume(agrees)
        alive = surviving(state, self._effort)
        while found := solver.solve(alive, LEMMA_CONFLICTS):
            outputs = values_in(state, solver.model())
            yield outputs
            solver.assume(any_of(state[wire] ^ constant(v) for wire, v in outputs.items()))
        if found is None:
            raise Exhausted

    def amplitude(self, outputs: Outputs) -> Estimate:
        """Scaled so that it is near 1 in size where no interference favours any output."""
        closed = self.state.copy()
        closed.scale = -closed.internal.bit_count()
        for wire, expr in list(closed.wires.items()):
            closed[wire] = expr ^ constant(outputs[wire])
        return _where_zero(closed, 0)


def values_in(state: PathSum, true_bits: Collection[int]) -> Outputs:
    memo: dict[Product, bool] = {}
    return {w: evaluate(e, true_bits.__contains__, True, memo) for w, e in state.wires.items()}


def _where_zero(closed: PathSum, depth: int) -> Estimate:
    """The sum over the paths on which every wire is 0, times sqrt(2) to its `scale`."""
    while True:
        parts = {~part for expr in closed.wires.values() for part in conjuncts(~expr)} - {ZERO}
        values: dict[int, BitExpr] = {}
        for part in parts:
            values |= closed.solve(part, closed.paths) if len(part.terms) == 1 else {}
        if not values:
            break
        closed.fix(values)
    for wire in list(closed.wires):
        closed[wire] = ZERO
    for part in sorted(parts, key=lambda part: -closed.mask(part).bit_count()):
        # The sum over z of (-1)^(z d) is 2 if d is 0, and otherwise 0.
        closed.phase.add_row(closed.new_path(), part)
        closed.scale -= 2
    closed.reduce_fully()
    if closed.vanishes:
        return Estimate(0, 0)
    power = closed.scale + closed.paths.bit_count()
    if abs(power) > _MAX_SCALE or depth > _MAX_DEPTH:
        raise Exhausted
    total = _number(_ROOT_TWO**power * phasor(closed.phase.constant))
    for numbers, terms in _pieces(closed):
        total = total.times(_by_cases(closed.algebra, numbers, terms, depth + 1))
    return total


def _number(value: complex) -> Estimate:
    return Estimate(value, abs(value) * _FLOAT_ERROR)


def _pieces(closed: PathSum) -> Iterable[tuple[tuple[int, ...], list[PhaseTerm]]]:
    """The variables and terms of each factor of the sum."""
    terms = list(closed.phase.terms())
    partition = Partition()
    for _, _, mask in terms:
        closed.algebra.spend(1 + mask.bit_count() // 8)
        partition.join(ones(mask))
    pieces: dict[int, tuple[tuple[int, ...], list[PhaseTerm]]] = {
        partition.find(numbers[0]): (numbers, [])
        for numbers in partition.groups(ones(closed.paths))
    }
    for term in terms:
        pieces[partition.find(term[2].bit_length() - 1)][1].append(term)
    return pieces.values()


def _by_cases(
    algebra: Algebra, numbers: Sequence[int], terms: list[PhaseTerm], depth: int
) -> Estimate:
    """A sum that no rule shrinks, over sqrt(2) for each variable."""

    def case(kept: Iterable[PhaseTerm], zero: BitExpr) -> Estimate:
        closed = PathSum(algebra)
        closed.paths, closed.scale = mask_of(numbers), -len(numbers)
        for expr, angle, _ in kept:
            algebra.spend()
            closed.phase.add(expr, angle)
        closed[0] = zero
        return _where_zero(closed, depth)

    def width(term: PhaseTerm) -> int:
        return sum(part.is_parity for part in conjuncts(term[0]))

    widest = max(terms, key=width)
    if width(widest) >= _WIDE_AND:
        # exp(i a f) is 1 + (exp(i a) - 1) f, and a wide AND fixes many variables where it is 1.
        rest = [term for term in terms if term is not widest]
        rare = case(rest, ~widest[0]).times(_number(phasor(widest[1])).plus(_number(1), -1))
        return case(rest, ZERO).plus(rare)
    obstacles: Counter[int] = Counter()
    for term in terms:
        obstacles.update(() if is_clifford(term) else ones(term[2]))
    variable = algebra.variable(max(numbers, key=obstacles.__getitem__))
    return case(terms, variable).plus(case(terms, ~variable))
