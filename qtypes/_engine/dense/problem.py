"""A goal, read for simulation: its variables, its inputs and the wires that matter."""

from __future__ import annotations

import random
from collections.abc import Iterator

import numpy as np

from qtypes._engine.dense.inputs import Cases, DenseInputs
from qtypes._engine.dense.judge import DenseJudge
from qtypes._engine.dense.runs import lanes
from qtypes._engine.dense.simulation import BATCH, DenseSimulation
from qtypes._engine.dense.tensors import Flags
from qtypes._engine.goal import Claim, Goal, Guarded, outcomes_in
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Not, Read, Split
from qtypes._ir.trace import qubits_of
from qtypes._math.bits import ONE, support
from qtypes._math.kernel import work_of_product
from qtypes._math.pauli import ones
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget

_MOST_VARIABLES = 20
_MOST_FORMULAS = 50_000
_VALUES_AT_ONCE = 4096
_MOST_START_AMPLITUDES = 2**28
ROUNDING_PER_OPERATION = 2.0**-52


class DenseProblem:
    def __init__(self, goal: Goal, budget: Budget, keeps_hidden: bool = False) -> None:
        self.goal = goal
        self.budget = budget
        self.negating: set[Claim] = set()
        self.by_ending: dict[Claim, bool] = {}  # whether the goal's last operations prove a claim
        self._has_split = keeps_hidden
        self._exprs = [goal.precondition.admits, *(e.sign for e in goal.precondition.eigens)]
        self._written = set(outcomes_in(goal.ops))
        self._wires: set[int] = set()
        self._formulas = 0
        for formula in goal.precondition.excluded:
            self._read(formula)
        for op in goal.ops:
            if isinstance(op, Claim):
                self._exprs.append(op.guard)
                if self._read(op.formula):
                    self.negating.add(op)
                continue
            if isinstance(op, Guarded):
                self._exprs.append(op.condition)
                op = op.op
            self._wires.update(qubits_of(op))
        self.variables = sorted(support(*self._exprs) - self._written)
        # An idle wire only makes the others mixed, and a mixture can satisfy a negation.
        needs_all_wires = self.negating or goal.precondition.excluded
        self.inputs = DenseInputs(goal.precondition, None if needs_all_wires else self._wires)
        self.judge = DenseJudge(goal.atol, ROUNDING_PER_OPERATION * (len(goal.ops) + 32), budget)

    def _read(self, formula: Formula, negated: bool = False) -> bool:
        """Notes what the formula mentions, and says whether it negates a condition."""
        self.budget.tick()
        self._formulas += 1
        if self._formulas > _MOST_FORMULAS:
            raise OutOfReach(Reason.TOO_MANY_PARTS)
        if isinstance(formula, Not):
            return self._read(formula.formula, not negated)
        if not isinstance(formula, Condition):
            return sum(self._read(part, negated) for part in formula.formulas) > 0
        for atom in formula.atoms:
            if isinstance(atom, Split):
                self._has_split = True
                self._wires.update(*atom.groups)
            elif isinstance(atom, Fact):
                self._exprs.append(atom.value)
            else:
                self._wires.update(ones(atom.operator.support))
            if isinstance(atom, Eigen):
                self._exprs.append(atom.sign)
            elif isinstance(atom, Read):
                self._written.add(atom.bit)
        return negated

    def simulation(self, claim: Claim | None = None) -> DenseSimulation:
        """Of the whole goal, or up to one claim and without the others."""
        ops = self.goal.ops
        if claim is not None:
            end = next(index for index, op in enumerate(ops) if op is claim)
            ops = [*(op for op in ops[:end] if not isinstance(op, Claim)), claim]
        return DenseSimulation(ops, self.budget, self._has_split)

    def all_values(self) -> Iterator[tuple[dict[int, Flags], int]]:
        """Every value of the variables that the precondition admits, in rows, and their number."""
        total = 1 << len(self.variables)
        if len(self.variables) > _MOST_VARIABLES or (
            total > 1 and total * self.inputs.amplitudes > _MOST_START_AMPLITUDES
        ):
            raise OutOfReach(Reason.TOO_MANY_VARIABLES, len(self.variables))
        for first in range(0, total, _VALUES_AT_ONCE):
            index = np.arange(first, min(total, first + _VALUES_AT_ONCE))
            bits = {number: index >> place & 1 == 1 for place, number in enumerate(self.variables)}
            yield self._admitted(bits, len(index))

    def all_cases(self) -> Iterator[Cases]:
        for bits, count in self.all_values():
            for cases in self.inputs.cases(bits, count, BATCH):
                self.budget.tick(work=200 + sum(work_of_product(each.size) for each in cases.bases))
                yield cases

    def some_values(self, count: int) -> Iterator[dict[int, Flags]]:
        """Up to `count` single rows."""
        rng = random.Random(0)
        admits = self.goal.precondition.admits
        known = {} if admits == ONE else satisfy(admits, self.budget) or {}
        rows = [tuple(known.get(number, False) for number in self.variables)]
        rows += [tuple(rng.random() < 0.5 for _ in self.variables) for _ in range(4 * count)]
        table = np.array(list(dict.fromkeys(rows)), dtype=np.bool_)
        bits, found = self._admitted(dict(zip(self.variables, table.T)), len(table))
        for row in range(min(count, found)):
            yield {number: values[row : row + 1] for number, values in bits.items()}

    def _admitted(self, bits: dict[int, Flags], count: int) -> tuple[dict[int, Flags], int]:
        rows = lanes(self.goal.precondition.admits, bits, count)
        return {number: values[rows] for number, values in bits.items()}, int(rows.sum())
