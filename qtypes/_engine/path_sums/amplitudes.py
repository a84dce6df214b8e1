"""The amplitudes of one input's output, by which a suspected fault is shown to be real."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from qtypes._engine.path_sums.algebra import Exhausted
from qtypes._engine.path_sums.angles import RIGHT, phasor
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.simplify import LEMMA_CONFLICTS, surviving
from qtypes._engine.path_sums.state import PathSum
from qtypes._ir.bits import BitExpr, Product, any_of, constant, evaluate, substitute
from qtypes._ir.partition import Partition
from qtypes._ir.pauli import mask_of, ones
from qtypes._logic.solver import Solver

Outputs = dict[int, bool]  # by wire

_FLOAT_ERROR = 1e-14
_MAX_DEPTH = 200
_MAX_SCALE = 1500
_OUTPUTS_TRIED = 8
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
        # Below this, a difference in an inexact program is one that `atol` forgives.
        self.floor = 2 * execution.rounding.atol * execution.rounding.saw_inexact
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

    def reaching(self, required: Mapping[int, bool]) -> Outputs | None:
        """An output of non-zero amplitude that agrees with `required`, if one is found."""
        for _, outputs in zip(range(_OUTPUTS_TRIED), self.candidates(required)):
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
        solver = self._solver(required)
        alive = surviving(state, self._effort)
        while found := solver.solve(alive, LEMMA_CONFLICTS):
            outputs = values_in(state, solver.model())
            yield outputs
            solver.assume(any_of(state[wire] ^ constant(v) for wire, v in outputs.items()))
        if found is None:
            raise Exhausted

    def _solver(self, required: Mapping[int, bool]) -> Solver:
        solver = Solver(self.state.algebra.budget)
        for wire, value in required.items():
            if (agrees := self.state[wire] ^ constant(not value)).terms or not agrees.constant:
                solver.assume(agrees)
        return solver

    def amplitude(self, outputs: Outputs) -> Estimate:
        """Scaled so that it is near 1 in size where no interference favours any output."""
        closed = self.state.copy()
        internal = closed.internal
        if not all(expr.is_parity for expr in closed.wires.values()):
            self._fix_only_path(closed, outputs)
        closed.scale = -internal.bit_count()
        for wire, expr in list(closed.wires.items()):
            closed[wire] = constant(False)
            # The sum over z of (-1)^(z d) is 2 if d is 0, and otherwise 0.
            if (difference := expr ^ constant(outputs[wire])).terms or difference.constant:
                closed.phase.add_row(closed.new_path(), difference)
                closed.scale -= 2
        return _total(closed, 0)

    def _fix_only_path(self, closed: PathSum, outputs: Outputs) -> None:
        """A shortcut through deep logic: one value of the wires' variables may give the outputs."""
        solver = self._solver(outputs)
        if not solver.solve(constant(True), LEMMA_CONFLICTS):
            return
        algebra, model = closed.algebra, solver.model()
        path = {
            number: constant(algebra.first_bit + number in model)
            for number in ones(closed.paths & ~closed.internal)
        }
        another = any_of(algebra.variable(number) ^ value for number, value in path.items())
        if solver.solve(another, LEMMA_CONFLICTS) is False:
            closed.fix(path)


def values_in(state: PathSum, true_bits: Collection[int]) -> Outputs:
    memo: dict[Product, bool] = {}
    return {w: evaluate(e, true_bits.__contains__, True, memo) for w, e in state.wires.items()}


def _total(closed: PathSum, depth: int) -> Estimate:
    """A sum without wires, times sqrt(2) to its `scale`: rewrite, and where stuck, split cases."""
    power, closed.scale = closed.scale, 0
    closed.reduce_fully()
    if closed.vanishes:
        return Estimate(0, 0)
    power += closed.scale + closed.paths.bit_count()
    if abs(power) > _MAX_SCALE or depth > _MAX_DEPTH:
        raise Exhausted
    size = _ROOT_TWO**power
    total = Estimate(size * phasor(closed.phase.constant), size * _FLOAT_ERROR)
    for piece, number in _pieces(closed):
        halves = []
        for value in (False, True):
            case = piece.copy()
            case.scale = -piece.paths.bit_count()
            case.fix({number: constant(value)})
            halves.append(_total(case, depth + 1))
        total = total.times(halves[0].plus(halves[1]))
    return total


def _pieces(closed: PathSum) -> Iterator[tuple[PathSum, int]]:
    """The factors of a sum, each with the variable that most stands in the way of rewriting."""
    terms = list(closed.phase.terms())
    partition = Partition()
    obstacles: Counter[int] = Counter()
    for _, angle, mask in terms:
        closed.algebra.spend(1 + mask.bit_count() // 8)
        partition.join(ones(mask))
        if angle % RIGHT or mask.bit_count() > 2:
            obstacles.update(ones(mask))
    pieces = {}
    for numbers in partition.groups(ones(closed.paths)):
        piece = PathSum(closed.algebra)
        piece.paths = mask_of(numbers)
        pieces[partition.find(numbers[0])] = piece, max(numbers, key=obstacles.__getitem__)
    for expr, angle, mask in terms:
        pieces[partition.find(mask.bit_length() - 1)][0].phase.add(expr, angle)
    yield from pieces.values()
