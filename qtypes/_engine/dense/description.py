"""What is true at the end of every run of a small goal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtypes._engine.dense.eigenspaces import eigenpart
from qtypes._engine.dense.factors import finest_product
from qtypes._engine.dense.problem import DenseProblem
from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.stabilizers import EXACT, eigenoperators, stabilizers_of, typical_vector
from qtypes._engine.dense.tensors import Flags, Tensor, weight, weights
from qtypes._engine.goal import Claim, Goal, outcomes_in
from qtypes._engine.pauli_sums.groups import common_paulis, product_of
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.formula import Atom, Condition, Fact, Split
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, parity, support
from qtypes._math.kernel import as_matrix, work_of_product
from qtypes._math.partition import Partition
from qtypes._math.pauli import Operator, Pauli, PauliSum, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget

_MOST_AMPLITUDES = 2**20
_MOST_RUNS = 1024
_FEW_AMPLITUDES = 2**16
_MOST_RANK = 256


class Description(NamedTuple):
    """Each eigen lies within one part. Its sign is a parity of bits, or None if it is not."""

    parts: list[tuple[int, ...]]
    eigens: list[tuple[Operator, BitExpr | None]]
    batches: list[Runs]

    def vector(self, part: Sequence[int], budget: Budget) -> Tensor | None:
        """The part's state, if it is the same in every run."""
        vector = None
        for matrix in self._matrices(part, budget):
            vector = typical_vector(matrix) if vector is None else vector
            rest = matrix - vector[:, None] * (vector.conj() @ matrix)
            if weight(rest) > EXACT**2 * weight(matrix):
                return None
        return vector

    def fills(self, part: Sequence[int], dimension: int, budget: Budget) -> bool:
        """Whether the part's states plainly span so many dimensions in some run."""
        return any(
            dimension <= min(matrix.shape) <= _MOST_RANK
            and np.linalg.matrix_rank(matrix, EXACT * np.sqrt(weight(matrix))) >= dimension
            for matrix in self._matrices(part, budget)
        )

    def _matrices(self, part: Sequence[int], budget: Budget) -> Iterator[Tensor]:
        for run in _singly(self.batches):
            budget.tick(work=50 + 4 * work_of_product(run.tensor.size))
            axes = [axis - 1 for axis in run.axes(part)]
            yield as_matrix(run.tensor[0], axes)


def describe(
    goal: Goal, wires: Sequence[int], budget: Budget, guard: BitExpr = ONE
) -> Description | None:
    """Of the runs in which `guard` is 1, from all inputs, the excluded ones too.

    None if the goal is too big. Its claims are ignored.
    """
    try:
        batches = _last_runs(goal, [Split(tuple(zip(wires)))], guard, budget)
        together = Partition()
        for run in _singly(batches):
            size = float(np.sqrt(weights(run.tensor)[0]))
            for factor in finest_product(run.tensor[0], EXACT * size, budget)[0]:
                together.join(run.parties[axis] for axis in factor if run.parties[axis] >= 0)
        parts = together.groups(wires)
        eigens = [eigen for part in parts for eigen in _eigens(batches, part, budget)]
        return Description(parts, eigens, batches)
    except OutOfReach:
        return None


def zero_parities(
    goal: Goal, values: Sequence[BitExpr], budget: Budget
) -> tuple[list[BitExpr], bool] | None:
    """The parities of the variables and the values' outcomes that are 0 in every run.

    And whether they say it all: whatever satisfies them occurs. None if the goal is too big.
    """
    try:
        batches = _last_runs(goal, list(map(Fact, values)), ONE, budget)
    except OutOfReach:
        return None
    unread = set(outcomes_in(goal.ops)) - support(*values)
    for runs in batches:
        runs.bits = {number: each for number, each in runs.bits.items() if number not in unread}
    exprs = [bit(number) for number in sorted({n for runs in batches for n in runs.bits})]
    columns = [np.concatenate([runs.value(expr) for runs in batches]) for expr in exprs]
    parities = _Parities(batches)
    fits = ((expr, parities.fit(_packed([column]))) for expr, column in zip(exprs, columns))
    zeros = [expr ^ fit for expr, fit in fits if fit is not None and fit != expr]
    return zeros, not exprs or len(set(zip(*columns))) == 1 << len(exprs) - len(zeros)


def _last_runs(goal: Goal, atoms: Sequence[Atom], guard: BitExpr, budget: Budget) -> list[Runs]:
    probe = Claim(Condition(tuple(atoms)), guard)
    ops = [*(op for op in goal.ops if not isinstance(op, Claim)), probe]
    goal = replace(goal, ops=ops, precondition=replace(goal.precondition, excluded=()))
    return _runs_at(DenseProblem(goal, budget), probe, _MOST_AMPLITUDES)


def sign_in_every_run(problem: DenseProblem, claim: Claim, pauli: Pauli) -> BitExpr | None:
    try:
        batches = _runs_at(problem, claim, _FEW_AMPLITUDES)
    except OutOfReach:
        return None
    signs = _signs(batches, pauli, problem.budget)
    return None if signs is None else _Parities(batches).fit(signs)


def _runs_at(problem: DenseProblem, claim: Claim, most_amplitudes: int) -> list[Runs]:
    """Those that have a chance worth speaking of."""
    simulation = problem.simulation(claim)
    simulation.most_amplitudes = most_amplitudes
    if problem.inputs.amplitudes << len(problem.variables) > most_amplitudes:
        raise OutOfReach(Reason.TOO_MANY_FREE_QUBITS)
    batches: list[Runs] = []
    for cases in problem.all_cases():
        for _, runs in simulation.walk(problem.inputs.runs(cases)):
            occurs = weights(runs.tensor) > (problem.goal.atol / _MOST_RUNS) ** 2
            if len(rows := np.flatnonzero(occurs & runs.value(claim.guard))):
                batches.append(runs.take(rows))
            if sum(map(len, batches)) > _MOST_RUNS:
                raise OutOfReach(Reason.TOO_MANY_RUNS)
    if not batches:
        raise OutOfReach(Reason.NO_INPUT)
    return batches


def _singly(batches: Sequence[Runs]) -> Iterator[Runs]:
    return (runs.take(slice(row, row + 1)) for runs in batches for row in range(len(runs)))


def _signs(batches: Sequence[Runs], operator: Operator, budget: Budget) -> int | None:
    """A bit for each run, if the operator has a sign in them all."""
    found = []
    for runs in batches:
        budget.tick(work=50 + 4 * work_of_product(runs.tensor.size))
        runs = runs.copy()
        plus = eigenpart(runs, operator, np.zeros(len(runs), dtype=np.bool_), budget)
        sizes = np.array([weights(plus), weights(runs.tensor - plus)])
        if (sizes.min(axis=0) > EXACT**2 * sizes.max(axis=0)).any():
            return None
        found.append(sizes[1] > sizes[0])
    return _packed(found)


def _packed(flags: Sequence[Flags]) -> int:
    return int.from_bytes(np.packbits(np.concatenate(flags)).tobytes(), "big")


class _Parities:
    """Writes a bit for each run as a parity of the runs' own bits, the earliest that will do."""

    def __init__(self, batches: Sequence[Runs]) -> None:
        self._exprs = [ONE, *map(bit, sorted({n for runs in batches for n in runs.bits}))]
        self._span = Span(len(self._exprs))
        for place, expr in enumerate(self._exprs):
            column = _packed([runs.value(expr) for runs in batches])
            self._span.add(column << len(self._exprs) | 1 << place)

    def misfit(self, signs: int) -> int:
        """Linear in the signs, and 0 just when they fit."""
        return self._span.residue(signs << len(self._exprs)) >> len(self._exprs)

    def fit(self, signs: int) -> BitExpr | None:
        if self.misfit(signs):
            return None
        tag = self._span.reduce(signs << len(self._exprs))
        return parity([ZERO, *(self._exprs[place] for place in ones(tag))])


def _eigens(
    batches: Sequence[Runs], wires: Sequence[int], budget: Budget
) -> list[tuple[Operator, BitExpr | None]]:
    paulis: list[Pauli] | None = None
    parities = _Parities(batches)
    for run in _singly(batches):
        if paulis is not None and all(_signs([run], p, budget) is not None for p in paulis):
            continue
        axes = [axis - 1 for axis in run.axes(wires)]
        vector = typical_vector(as_matrix(run.tensor[0], axes))
        if paulis is None and len(wires) == 1:
            ((operator, _),) = eigenoperators(vector, wires)
            if isinstance(operator, PauliSum):
                signs = _signs(batches, operator, budget)
                return [] if signs is None else [(operator, parities.fit(signs))]
        own = [pauli for pauli, _ in stabilizers_of(vector, wires)]
        paulis = own if paulis is None else common_paulis(paulis, own)
        if not paulis:
            return []
        if all(_signs(batches, pauli, budget) is not None for pauli in paulis):
            break
    return _with_signs(batches, paulis or [], parities, budget)


def _with_signs(
    batches: Sequence[Runs], paulis: Sequence[Pauli], parities: _Parities, budget: Budget
) -> list[tuple[Operator, BitExpr | None]]:
    """Generators of the same group, as many as can be with a sign that is a parity."""
    span = Span(len(paulis))
    found: list[tuple[Operator, BitExpr | None]] = []
    for place, pauli in enumerate(paulis):
        signs = _signs(batches, pauli, budget)
        if signs is None:
            continue
        tag = span.add(parities.misfit(signs) << len(paulis) | 1 << place)
        if tag is None:
            found.append((pauli, None))
        elif (signs := _signs(batches, pauli := product_of(paulis, tag), budget)) is not None:
            found.append((pauli, parities.fit(signs)))
    return found
