"""Comparing small programs on dense vectors."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qtypes._checker.equivalence.pair import Difference, Pair
from qtypes._checker.equivalence.vectors import Outcome, Simulation, TooBig, distance, gaps
from qtypes._engine.dense.tensors import Tensor, column_space, generic, null_space, operator_times
from qtypes._engine.goal import Claim, GaveUp, Goal, Refutation, Witness
from qtypes._engine.ladder import decide
from qtypes._ir.bits import BitExpr, all_of, bit, constant, evaluate
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Start
from qtypes._ir.pauli import Pauli

_MOST_AMPLITUDES = 2**24
_AMPLITUDES_FOR_ALL_INPUTS = 2**20
_MOST_INPUTS = 20
_MOST_MATRIX_QUBITS = 10
_MOST_BITS = 12
_GENERIC_INPUTS = 4
_PLAIN_INPUTS = 24
_NOISE = 1e-13
_SPAN_TOLERANCE = 1e-7
_HALF = 0.5**0.5
_KETS = {
    ("Z", False): (1, 0),
    ("Z", True): (0, 1),
    ("X", False): (_HALF, _HALF),
    ("Y", False): (_HALF, 1j * _HALF),
}
_TOO_BIG = GaveUp("they are too large for dense vectors")


def compare(pair: Pair, budget: Budget) -> Difference | GaveUp | None:
    budget.tick("comparing dense vectors")
    if len(pair.inputs) > _MOST_INPUTS:
        return _TOO_BIG
    try:
        for bits in _assignments(pair.parameters):
            span = _span(pair, bits, budget)
            if span is None or span.size:
                found = _Comparison(pair, bits, span, budget).difference()
                if found is not None:
                    return found
    except TooBig:
        return _TOO_BIG
    return None


def _assignments(numbers: Sequence[int]) -> Iterator[dict[int, bool]]:
    if len(numbers) > _MOST_BITS:
        raise TooBig
    return (
        dict(zip(numbers, row)) for row in itertools.product((False, True), repeat=len(numbers))
    )


def _value(expr: BitExpr, bits: Mapping[int, bool]) -> bool:
    return evaluate(expr, lambda number: bits.get(number, False), True)


def _span(pair: Pair, parameters: dict[int, bool], budget: Budget) -> Tensor | None:
    """Orthonormal columns; None stands for every state."""
    size = 2 ** len(pair.inputs)
    columns: Tensor = np.zeros((size, 0), dtype=np.complex128)
    for start in pair.cases:
        for variables in _assignments(pair.variables_of(start)):
            budget.tick()
            if not _value(start.admits, parameters | variables):
                continue
            if _is_excluded(pair, start, parameters | variables, budget):
                continue
            if not start.eigens:
                return None
            space = _eigenspace(pair, start, parameters | variables)
            space = space - columns @ (columns.conj().T @ space)
            columns = np.hstack((columns, column_space(space, _SPAN_TOLERANCE)))
    return columns


def _is_excluded(pair: Pair, start: Start, bits: Mapping[int, bool], budget: Budget) -> bool:
    """Whether nothing is left of a case. If anything is, it spans as much as the whole."""
    chosen = all_of(bit(number) ^ constant(not value) for number, value in bits.items())
    whole = Start(start.factors, start.eigens, chosen)
    for formula in start.excluded:
        answer = decide(Goal([Claim(formula)], whole, pair.wires, pair.bits), budget)
        if not answer:
            return True
        if not isinstance(answer, Refutation):
            raise TooBig
    return False


def _eigenspace(pair: Pair, start: Start, bits: Mapping[int, bool]) -> Tensor:
    """Columns that span the states of one case."""
    count = len(pair.inputs)
    words = [eigen for eigen in start.eigens if isinstance(eigen.operator, Pauli)]
    dimension = 2 ** (count - len(words))
    if dimension << count > 4**_MOST_MATRIX_QUBITS:
        raise TooBig
    # Projected on the words, a few more generic vectors than the dimension span their space.
    space = generic((dimension + 4) << count).reshape(*[2] * count, -1)
    for eigen in words:
        assert isinstance(eigen.operator, Pauli)
        sign = -1.0 if _value(eigen.sign, bits) else 1.0
        space = space + operator_times([(sign, eigen.operator)], pair.inputs, space)
    space = np.linalg.svd(space.reshape(2**count, -1), full_matrices=False)[0][:, :dimension]
    for eigen in start.eigens:
        if not isinstance(eigen.operator, Pauli) and space.size:
            image = operator_times(
                eigen.operator.terms, pair.inputs, space.reshape(*[2] * count, -1)
            )
            sign = -1.0 if _value(eigen.sign, bits) else 1.0
            space = space @ null_space(image.reshape(space.shape) - sign * space, _SPAN_TOLERANCE)
    return space


def _product_of(kets: Sequence[tuple[str, bool]]) -> Tensor:
    vector: Tensor = np.ones(1, dtype=np.complex128)
    for ket in kets:
        vector = np.kron(vector, _KETS[ket]).astype(np.complex128, copy=False)
    return vector


class _Comparison:
    """For one value of the parameters."""

    def __init__(
        self, pair: Pair, bits: dict[int, bool], span: Tensor | None, budget: Budget
    ) -> None:
        self._pair, self._bits, self._span, self._budget = pair, bits, span, budget
        self._dimension = 2 ** len(pair.inputs) if span is None else span.shape[1]
        self._noise = _NOISE + 1e-16 * sum(len(channel.ops) for channel in pair.channels)
        self._tolerance = max(pair.atol, self._noise)

    def _outcomes(self, columns: Tensor, limit: int = _MOST_AMPLITUDES) -> tuple[Outcome, Outcome]:
        first, second = (
            Simulation(channel, limit, self._budget).run(self._pair.inputs, columns, self._bits)
            for channel in self._pair.channels
        )
        return first, second

    def _distance(self, vector: Tensor) -> float:
        return distance(*self._outcomes(vector), self._budget)

    def _inside(self, coordinates: Tensor) -> Tensor:
        return coordinates if self._span is None else self._span @ coordinates

    def difference(self) -> Difference | GaveUp | None:
        trials = [self._inside(generic(self._dimension, seed)) for seed in range(_GENERIC_INPUTS)]
        worst = 0.0
        for vector in trials:
            worst = max(worst, self._distance(vector))
            if worst > self._tolerance:
                return self._plainest(vector, worst)
        # Channels that differ anywhere differ on generic inputs, if less by up to the dimension.
        floor = self._noise if self._pair.width <= _MOST_MATRIX_QUBITS else 0
        is_negligible = worst <= max(self._tolerance / self._dimension, floor)
        try:
            limit = _AMPLITUDES_FOR_ALL_INPUTS if is_negligible else _MOST_AMPLITUDES
            return self._on_all_inputs(trials, limit)
        except TooBig:
            if is_negligible:
                return None
            raise

    def _on_all_inputs(self, trials: list[Tensor], limit: int) -> Difference | GaveUp | None:
        """The Choi matrices' absolute difference, traced over the outputs, bounds every input's."""
        if self._dimension << len(self._pair.inputs) > min(limit, 4**_MOST_MATRIX_QUBITS):
            raise TooBig
        everything = self._inside(np.eye(self._dimension, dtype=np.complex128))
        parts = gaps(*self._outcomes(everything, limit), self._budget)
        rows = [part.reshape(-1, self._dimension, part.shape[1]).swapaxes(0, 1) for part in parts]
        root = np.hstack([each.reshape(self._dimension, -1) for each in rows])
        values, vectors = np.linalg.eigh(root @ root.conj().T)
        if values[-1] / 2 <= max(self._pair.atol, self._noise * self._dimension):
            return None
        worst = self._inside(vectors[:, -1].conj())
        candidates = [worst, *(_unit(worst + trial) for trial in trials), *trials]
        gap, index = max((self._distance(vector), i) for i, vector in enumerate(candidates))
        if gap > 10 * self._noise:
            return self._plainest(candidates[index], gap)
        return GaveUp("they are too close to call")

    def _plainest(self, vector: Tensor, gap: float) -> Difference:
        """Prefers a product of kets that shows a fair part of the difference."""
        inputs = self._pair.inputs
        for kets in itertools.islice(_plain_inputs(len(inputs)), _PLAIN_INPUTS):
            plain = _product_of(kets)
            inside = plain if self._span is None else self._span @ (self._span.conj().T @ plain)
            if np.linalg.norm(inside) < 0.1 or self._distance(_unit(inside)) < gap / 4:
                continue
            if np.allclose(inside, plain):
                words = [(Pauli.of(axis, (w,)), sign) for w, (axis, sign) in zip(inputs, kets)]
                return Difference(Witness(self._bits, words))
            vector = _unit(inside)
            break
        return Difference(Witness(self._bits, vectors=[(inputs, vector)]))


def _unit(vector: Tensor) -> Tensor:
    unit: Tensor = vector / np.linalg.norm(vector)
    return unit


def _plain_inputs(count: int) -> Iterator[Sequence[tuple[str, bool]]]:
    zero, one, plus, _ = kets = list(_KETS)
    generator = random.Random(0)
    if count <= 2:
        yield from sorted(
            itertools.product(kets, repeat=count),
            key=lambda row: max(map(kets.index, row), default=0),
        )
        return
    yield from ([zero] * count, [one] * count)
    yield from (generator.choices((zero, one), k=count) for _ in range(_PLAIN_INPUTS // 3))
    yield [plus] * count
    while True:
        yield generator.choices(kets, k=count)
