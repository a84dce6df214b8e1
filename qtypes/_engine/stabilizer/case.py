"""One case of a program's runs: a tableau, under the conditions that lead to it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from qtypes._engine.goal import Goal
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.tableau import Tableau
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, all_of, bit, constant, substitute
from qtypes._math.pauli import Pauli
from qtypes._math.sat import satisfy
from qtypes._math.tableau import Letters
from qtypes._support.budget import Budget


class NeedsSplit(Exception):
    """What happens next depends on `condition`, which may be 0 or 1. Nothing has changed yet."""

    def __init__(self, condition: BitExpr) -> None:
        self.condition = condition


class TooLossy(Exception):
    """So many generators have been lost that going on is unlikely to prove anything."""

    def __init__(self, first_loss: GaveUp) -> None:
        self.first_loss = first_loss


@dataclass
class Resources:
    """What all the cases of one goal share."""

    budget: Budget
    next_bit: int
    splits: int  # how many more cases there may be
    wanted_split: bool = False
    patience: float = math.inf  # how many more wires its losses may visit before `TooLossy`

    def new_bit(self) -> BitExpr:
        self.next_bit += 1
        return bit(self.next_bit - 1)


class StabilizerCase:
    """With `model`, the single run whose variables and random outcomes have those values."""

    def __init__(
        self, goal: Goal, resources: Resources, model: Mapping[int, bool] | None = None
    ) -> None:
        self.resources = resources
        self.reachable = range(goal.wires)
        self.tableau = Tableau(goal.wires)
        self.path: frozenset[BitExpr] = frozenset()
        self.values: dict[int, BitExpr] = {}  # of the outcomes so far, over the free bits
        self.loss: GaveUp | None = None  # the first
        self.is_real = True  # whether every value of the free bits is known to have a chance
        self.free: Callable[[int], BitExpr] = (
            bit if model is None else lambda number: constant(model.get(number))
        )
        self._memo: dict[Product, BitExpr] = {}
        self.admits = self.resolve(goal.precondition.admits)
        self.references = self._prepare(goal)

    def _prepare(self, goal: Goal) -> list[list[int]]:
        """Purifies the input: with a reference qubit for each free one, one run stands for all."""
        tableau = self.tableau
        factor_of = {wire: factor for factor in goal.precondition.factors for wire in factor}
        free = set(factor_of)
        paulis = []
        for eigen in goal.precondition.eigens:
            if not isinstance(eigen.operator, Pauli):
                self.loss = GaveUp(Reason.SUM_IN_INPUT)
                continue
            letters = eigen.operator.letters()
            if len(letters) == 1:
                tableau.prepare(*letters[0], self.resolve(eigen.sign))
                free.remove(letters[0][0])
            else:
                paulis.append((letters, self.resolve(eigen.sign)))
        tableau.forget(free)
        for letters, sign in paulis:
            self.resources.budget.tick()
            tableau.measure(letters, sign)
        groups: dict[int, list[int]] = {}
        for slot, reference in tableau.purify().items():
            groups.setdefault(factor_of[slot][0], []).append(reference)
        return list(groups.values())

    def copy(self) -> StabilizerCase:
        twin = copy.copy(self)
        twin.tableau, twin.values = self.tableau.copy(), dict(self.values)
        twin.forget_resolved()
        return twin

    @property
    def assumption(self) -> BitExpr:
        return all_of((self.admits, *self.path))

    def resolve(self, expr: BitExpr) -> BitExpr:
        """The expression over the free bits: variables and random outcomes."""
        return substitute(expr, self.value_of, self._memo) if expr.terms else expr

    def forget_resolved(self) -> None:
        self._memo = {}

    def value_of(self, number: int) -> BitExpr:
        value = self.values.get(number)
        return self.free(number) if value is None else value

    def simplified(self, condition: BitExpr) -> BitExpr:
        if condition in self.path:
            return ONE
        return ZERO if ~condition in self.path else condition

    def decide(self, condition: BitExpr) -> bool | None:
        """Whether the condition holds in this case. None if it varies and no split is left."""
        condition = self.simplified(condition)
        if condition.is_constant:
            return condition.constant
        if self.resources.splits <= 0:
            self.resources.wanted_split = True
            return None
        for value, other in ((True, ~condition), (False, condition)):
            if satisfy(self.assumption & other, self.resources.budget) is None:
                return value
        raise NeedsSplit(condition)

    def split(self, condition: BitExpr) -> list[StabilizerCase]:
        self.resources.splits -= 1
        other = self.copy()
        self.path, other.path = self.path | {condition}, self.path | {~condition}
        return [self, other]

    def lose(self, axes: Sequence[Letters], why: GaveUp) -> None:
        self.loss = self.loss or why
        lost = self.tableau.lost
        self.tableau.lose(axes)
        self.resources.patience -= 1 if lost == self.tableau.lost else self.tableau.spare
        if self.resources.patience < 0:
            raise TooLossy(self.loss)

    def scramble(self, targets: Sequence[int], why: GaveUp, controls: Sequence[int] = ()) -> None:
        """Loses all that any channel on the targets, under these controls, may disturb."""
        axes = [[(wire, "Z")] for wire in (*controls, *targets)]
        self.lose(axes + [[(wire, "X")] for wire in targets], why)

    def measure(self, letters: Sequence[tuple[int, str]], outcome: BitExpr) -> BitExpr:
        tableau = self.tableau
        if tableau.lost and not tableau.is_random(letters) and tableau.sign(letters) is None:
            self.is_real = False
        return tableau.measure(letters, outcome)
