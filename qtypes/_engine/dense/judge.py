"""Bounds on the chance that a formula is false, run by run.

A run is a linear map on a product of subspaces, which is an irreducible variety. So if each input
satisfies one of some conditions, then one of them serves for all inputs: one sign for a `Read`, one
bipartition for a `Split`, one side of an "or". And a multilinear map gives a product for every
input just when it is a product itself, with each input factor on one side of the bipartition. That
leaves residues that are linear in the input, whose norms bound the chance for all inputs at once.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qtypes._engine.dense.eigenspaces import eigenpart
from qtypes._engine.dense.factors import entanglement_seen, finest_product, sides, split_off
from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import Blocks, Reals, Tensor, by_row, weight, weights
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Not, Split
from qtypes._math.kernel import as_matrix, work_of_product
from qtypes._support.budget import Budget

_WIDEST_DENSITY = 9


class Chance(NamedTuple):
    """For each run. `low` means something only where the input is fixed."""

    low: Reals
    high: Tensor  # a quadratic form in the input, or its trace as a 1 by 1 matrix

    @property
    def traces(self) -> Reals:
        traces: Reals = self.high.trace(axis1=1, axis2=2).real
        return traces


@dataclass
class DenseJudge:
    atol: float
    rounding: float  # bounds the floating-point error in a run's amplitudes
    budget: Budget
    keeps_forms: bool = False
    # The finest products of the runs being judged, by row and tolerance.
    _products: dict[tuple[int, float], tuple[Blocks, float]] = field(default_factory=dict)

    def failure(self, runs: Runs, formula: Formula) -> Chance:
        self._products.clear()
        return self._failure(runs, formula, negated=False)

    def by_atom(self, runs: Runs, condition: Condition, slack: float) -> list[Chance]:
        """The chance that each atom is the first to be found false.

        Entanglement that is weaker than `slack` is measured; stronger counts as certain.
        """
        self._products.clear()
        return self._by_atom(runs, condition, np.full(len(runs), slack))

    def holds(self, run: Runs, condition: Condition, tolerance: float) -> bool:
        chances = self.by_atom(run, condition, tolerance)
        return bool(sum(chance.traces[0] for chance in chances) <= tolerance**2)

    def _failure(self, runs: Runs, formula: Formula, negated: bool) -> Chance:
        if isinstance(formula, Not):
            return self._failure(runs, formula.formula, not negated)
        if isinstance(formula, Condition):
            if negated:
                return self._failure_of_negation(runs, formula)
            slack = self.atol * math.sqrt(runs.free_dimension)
            return self._distance(runs, formula, np.full(len(runs), slack))
        needs_all = formula.needs_all != negated
        low, high = self._nothing(runs) if needs_all else self._of(runs.tensor, runs)
        for part in formula.formulas:
            chance = self._failure(runs, part, negated)
            if needs_all:
                low, high = np.maximum(low, chance.low), high + chance.high
                continue
            is_better = chance.traces < Chance(low, high).traces
            low = np.minimum(low, chance.low)
            high = np.where(is_better[:, None, None], chance.high, high)
            if Chance(low, high).traces.sum() <= self.rounding**2:
                break
        return Chance(low, high)

    def _failure_of_negation(self, runs: Runs, condition: Condition) -> Chance:
        whole = self._of(runs.tensor, runs)
        if runs.is_free:
            return whole
        margin = self.atol * np.sqrt(whole.low) + self.rounding
        distance = self._distance(runs, condition, margin)
        return Chance(
            whole.low * (distance.traces <= margin**2),
            whole.high * (distance.low <= margin**2)[:, None, None],
        )

    def _distance(self, runs: Runs, condition: Condition, slack: Reals) -> Chance:
        low, high = self._nothing(runs)
        for chance in self._by_atom(runs, condition, slack):
            low, high = low + chance.low, high + chance.high
        return Chance(low, high)

    def _by_atom(self, runs: Runs, condition: Condition, slack: Reals) -> list[Chance]:
        left = runs.copy()
        found = []
        for atom in condition.atoms:
            self.budget.tick(work=50 + 4 * work_of_product(runs.tensor.size))
            if isinstance(atom, Split):
                found.append(self._split(runs, atom, slack))
                continue
            if isinstance(atom, Fact):
                kept = left.tensor * by_row(left.value(atom.value), left.tensor)
            elif isinstance(atom, Eigen):
                kept = eigenpart(left, atom.operator, left.value(atom.sign), self.budget)
            else:
                signs = np.zeros(len(left), dtype=np.bool_)
                plus = eigenpart(left, atom.operator, signs, self.budget)
                minus = eigenpart(left, atom.operator, ~signs, self.budget)
                left.bits[atom.bit] = weights(minus) > weights(plus)
                kept = np.where(by_row(left.bits[atom.bit], plus) != 0, minus, plus)
            found.append(self._of(left.tensor - kept, left))
            left.tensor = kept
        return found

    def _nothing(self, runs: Runs) -> Chance:
        size = runs.free_dimension if self.keeps_forms else 1
        return Chance(np.zeros(len(runs)), np.zeros((len(runs), size, size), dtype=np.complex128))

    def _of(self, residue: Tensor, runs: Runs) -> Chance:
        sizes = weights(residue)
        if not self.keeps_forms:
            return Chance(sizes, sizes.astype(np.complex128)[:, None, None])
        matrices = residue.reshape(len(residue), -1, runs.free_dimension)
        return Chance(sizes, matrices.conj().swapaxes(1, 2) @ matrices)

    def _split(self, runs: Runs, atom: Split, slack: Reals) -> Chance:
        groups = party_groups(runs, atom)
        if len(groups) < 2:
            return self._nothing(runs)
        low, high = self._of(runs.tensor, runs)
        exact = 10 * self.rounding * math.sqrt(runs.free_dimension)
        seen = entanglement_seen(runs.tensor, groups[0][0] + 1, groups[1][0] + 1)
        is_open = seen <= np.maximum(slack, exact)
        low = np.where(is_open, low, seen**2)
        tried: list[Blocks] = []
        for row in range(len(runs)):
            if not is_open[row]:
                continue
            factors, weakest = self._product(runs, row, exact)
            partition = sides(factors, groups)
            if partition is None and weakest <= slack[row]:
                factors, weakest = self._product(runs, row, slack[row])
                partition = sides(factors, groups)
            if partition is None:
                low[row] = min(low[row], weakest**2)
                continue
            # Other runs are likely to split in the same way.
            rows = np.array([row]) if partition in tried else row + np.flatnonzero(is_open[row:])
            tried.append(partition)
            chance = self._across(runs, runs.tensor[rows], partition)
            fits = (chance.low <= exact**2) | (rows == row)
            low[rows[fits]], high[rows[fits]] = chance.low[fits], chance.high[fits]
            is_open[rows[fits]] = False
        if runs.is_merged:
            low = np.minimum(low, [_correlation(state, groups) ** 2 for state in runs.tensor])
        return Chance(low, high)

    def _product(self, runs: Runs, row: int, tolerance: float) -> tuple[Blocks, float]:
        if (row, tolerance) not in self._products:
            self._products[row, tolerance] = finest_product(
                runs.tensor[row], tolerance, self.budget
            )
        return self._products[row, tolerance]

    def _across(self, runs: Runs, tensor: Tensor, partition: Blocks) -> Chance:
        leftovers = (split_off(tensor, [axis + 1 for axis in side])[2] for side in partition[:-1])
        chances = [self._of(leftover, runs) for leftover in leftovers]
        lows, highs = zip(*chances)
        return Chance(np.max(lows, axis=0), np.sum(highs, axis=0))


def party_groups(runs: Runs, atom: Split) -> Blocks:
    """The groups as axes of one run. Wires in a basis state are entangled with nothing."""
    groups = (
        tuple(runs.parties.index(wire) for wire in group if wire in runs.parties)
        for group in atom.groups
    )
    return [group for group in groups if group]


def _correlation(state: Tensor, groups: Sequence[tuple[int, ...]]) -> float:
    """A lower bound on the distance from a product, whatever the hidden qubits are."""
    total, largest = weight(state), 0.0
    for first, second in itertools.combinations(groups, 2):
        first = first[: _WIDEST_DENSITY - 1]
        second = second[: _WIDEST_DENSITY - len(first)]
        joint, *own = (
            (matrix := as_matrix(state, axes)) @ matrix.conj().T / total
            for axes in (first + second, first, second)
        )
        largest = max(largest, weight(joint - np.kron(*own)))
    return math.sqrt(total * largest) / 6
