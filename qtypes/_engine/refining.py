"""For inference: adds what the other provers can find to the stabilizer prover's summary."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from qtypes._engine.goal import Claim, Goal, Guarded, Witness, outcomes_in
from qtypes._engine.portfolio import decide
from qtypes._engine.slicing import entangling, light_cone, sliced
from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.summary import Summary, final_cases, value_in
from qtypes._engine.tuning import WORK_TO_GUESS
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Precondition, Split
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply
from qtypes._math.bits import ZERO, BitExpr, Product, bit, constant, evaluate, products_in, support
from qtypes._math.pauli import Operator, Pauli, mask_of, ones
from qtypes._math.pauli_groups import Stabilizers, are_independent
from qtypes._math.pure_states import WIDEST_EXPANDED
from qtypes._math.spelling import shortest
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.source import NOWHERE

if TYPE_CHECKING:
    from qtypes._engine.dense import Description
    from qtypes._ir.steps import Matrix

_MOST_GUESSES = 64
_DEEPEST_SIGN = 40  # levels of ANDs, which is more than is ever printed


@dataclass
class Refined(Summary):
    # The state of each small part that has just one, where its operators do not fix it.
    vectors: dict[tuple[int, ...], Matrix] = field(default_factory=dict)
    has_all_signs: bool = True  # False if one has been given up for a free bit


def refined(
    summary: Summary, goal: Goal, cases: Sequence[StabilizerCase], budget: Budget
) -> Refined:
    """`cases` are those at the end of the goal. When time runs out, this keeps what it has."""
    summary = Refined(**vars(summary))
    refiner = _Refiner(summary, goal, cases, budget)
    with contextlib.suppress(OutOfTime):
        # A sign with products in it may be a constant in disguise.
        budget.tick()
        if any(case.loss for case in cases) or not all(s.is_parity for _, s in summary.eigens):
            refiner.pin_basis_states()
            refiner.describe_small_parts()
            with budget.share(WORK_TO_GUESS):
                refiner.guess_what_is_kept()
    summary.lost |= refiner.understated
    refiner.forget_deep_signs()
    with contextlib.suppress(OutOfTime):
        summary.eigens = [(pauli, shortest(sign, budget)) for pauli, sign in summary.eigens]
    return summary


def outcome_zeros(
    goal: Goal, values: Sequence[BitExpr], budget: Budget
) -> tuple[list[BitExpr], bool]:
    """What is 0 in every run, of these bits whose outcomes stabilizers may have taken to be free.

    And whether that is all there is to say of which values occur.
    """
    from qtypes._engine.dense.description import zero_parities
    from qtypes._engine.path_sums import basis_values

    zeros: list[BitExpr] = []
    with contextlib.suppress(OutOfTime), budget.share(WORK_TO_GUESS):
        probe = Claim(Condition(tuple(map(Fact, values))))
        cone = light_cone(replace(goal, ops=[*goal.ops, probe]), budget)
        cone = replace(cone, ops=[op for op in cone.ops if not isinstance(op, Claim)])
        if not any(case.loss for case in final_cases(cone, budget)):
            return [], True
        # A sum over paths tells what a wire holds, so each value is copied to one.
        copies = dict(enumerate(values, goal.wires))
        flips = (Guarded(v, Apply(standard("x"), (w,), NOWHERE)) for w, v in copies.items())
        copying = replace(cone, ops=[*cone.ops, *flips], wires=goal.wires + len(values))
        held = {w: value for w, value in basis_values(copying, budget).items() if w in copies}
        zeros = [value ^ copies[wire] for wire, value in held.items()]
        if len(held) == len(values) and support(*held.values()).isdisjoint(outcomes_in(cone.ops)):
            return zeros, True
        if found := zero_parities(cone, values, budget):
            return [*found[0], *zeros], found[1]
    return zeros, False


class _Refiner:
    def __init__(
        self, summary: Refined, goal: Goal, cases: Sequence[StabilizerCase], budget: Budget
    ) -> None:
        self._summary, self._goal, self._cases = summary, goal, cases
        self._budget = budget
        self.understated: set[int] = set()  # wires whose states have been seen, and not all told

    def pin_basis_states(self) -> None:
        from qtypes._engine.path_sums import basis_values

        summary = self._summary
        wires = {wire for part in summary.parts for wire in part}
        values = basis_values(self._goal, self._budget)
        held = self._budget.paced(values.items(), 2000)
        found = {wire: value_in(self._cases, value) for wire, value in held if wire in wires}
        self._learn([(Pauli(0, 1 << wire), value) for wire, value in found.items()])
        self._separate([(wire,) for wire in found])
        summary.lost -= found.keys()

    def describe_small_parts(self) -> None:
        from qtypes._engine.dense import describe

        summary = self._summary
        meeting = entangling(self._goal, self._budget)
        for wires in meeting.groups(wire for part in summary.parts for wire in part):
            if summary.lost.isdisjoint(wires):
                continue
            piece = sliced(self._with(Condition((Split(tuple(zip(wires))),))), self._budget)
            description = describe(piece, wires, self._budget)
            if description is None:
                continue
            self._separate(description.parts)
            known = dict(summary.eigens)
            found = []
            for operator, sign in description.eigens:
                unknown = known.get(operator, self._cases[0].resources.new_bit())
                found.append((operator, unknown if sign is None else value_in(self._cases, sign)))
            self._learn(found)
            summary.lost -= set(wires)
            self.understated.update(wires)
            for part in description.parts:
                if self._is_told(part, description):
                    self.understated.difference_update(part)

    def _is_told(self, part: tuple[int, ...], description: Description) -> bool:
        """Whether its operators say all that a subspace can. Keeps its vector if it has one."""
        mask = mask_of(part)
        free = len(part) - sum(bool(each.support & mask) for each, _ in self._summary.eigens)
        if free <= 0 or description.fills(part, 1 << free, self._budget):
            return True
        # A wider sum could not stand where its Pauli strings can: as an input, or in `<=`.
        is_small = len(part) <= WIDEST_EXPANDED
        if is_small and (vector := description.vector(part, self._budget)) is not None:
            self._summary.vectors[part] = vector
        return False

    def guess_what_is_kept(self) -> None:
        """Programs often give qubits back as they came, as an oracle does its target."""
        summary, precondition = self._summary, self._goal.precondition

        def holds(formula: Formula) -> bool:
            with contextlib.suppress(OutOfTime):
                return not decide(self._with(formula), self._budget)
            return False

        lost = mask_of(summary.lost)
        paulis = [e for e in precondition.eigens if isinstance(e.operator, Pauli)]
        paulis = [eigen for eigen in paulis if not eigen.operator.support & ~lost]
        # One proof of them all takes little longer than that of one.
        kept = paulis
        if len(paulis) < 2 or not holds(Condition(tuple(paulis))):
            kept = [eigen for eigen in paulis[:_MOST_GUESSES] if holds(Condition((eigen,)))]
        if kept:
            self._learn([(eigen.operator, eigen.sign) for eigen in kept])
            supports = (eigen.operator.support for eigen in kept)
            self._separate([tuple(ones(each)) for each in supports if each.bit_count() == 1])
        factors = [factor for factor in precondition.factors if summary.lost.issuperset(factor)]
        for factor in factors[:_MOST_GUESSES]:
            rest = tuple(wire for part in summary.parts for wire in part if wire not in factor)
            if factor not in summary.parts and holds(Condition((Split((factor, rest)),))):
                self._separate([factor])

    def forget_deep_signs(self) -> None:
        """Walking each sign of a carry chain, only to print `+-`, would take quadratic time."""
        summary = self._summary
        depths: dict[int | Product, int] = {}

        def depth(expr: BitExpr) -> int:
            return max(map(depths.__getitem__, depths.keys() & expr.terms), default=0)

        for product in products_in((*(sign for _, sign in summary.eigens), *summary.zeros)):
            depths[product] = 1 + max(map(depth, product.factors))
        summary.has_all_signs = all(depth(sign) <= _DEEPEST_SIGN for _, sign in summary.eigens)
        summary.zeros = [zero for zero in summary.zeros if depth(zero) <= _DEEPEST_SIGN]
        summary.eigens = [
            (operator, self._cases[0].resources.new_bit() if depth(sign) > _DEEPEST_SIGN else sign)
            for operator, sign in summary.eigens
        ]

    def _with(self, formula: Formula) -> Goal:
        return replace(self._goal, ops=[*self._goal.ops, Claim(formula)])

    def _learn(self, eigens: Sequence[tuple[Operator, BitExpr]]) -> None:
        """The new Pauli strings come first, and the old ones stay where they add something."""
        known = dict(self._summary.eigens)
        self._summary.zeros += [sign ^ known[pauli] for pauli, sign in eigens if pauli in known]
        both = [*eigens, *self._summary.eigens]
        is_new = iter(are_independent([each for each, _ in both if isinstance(each, Pauli)]))
        self._summary.eigens = [e for e in both if not isinstance(e[0], Pauli) or next(is_new)]
        self._tidy()

    def _separate(self, groups: Sequence[Sequence[int]]) -> None:
        """Each group is separable from all the other wires."""
        group_of = {wire: number for number, group in enumerate(groups) for wire in group}
        parts: dict[tuple[int, int | None], list[int]] = {}
        for number, part in enumerate(self._summary.parts):
            for wire in part:
                parts.setdefault((number, group_of.get(wire)), []).append(wire)
        order = {wire: index for index, wire in enumerate(self._summary.wires)}
        self._summary.parts = sorted(map(tuple, parts.values()), key=lambda part: order[part[0]])
        self._tidy()

    def _tidy(self) -> None:
        """Chooses generators that each lie within one part, and drops those that cannot."""
        summary = self._summary
        mask_at = {wire: mask_of(part) for part in summary.parts for wire in part}

        def crosses(operator: Operator) -> bool:
            return bool(operator.support & ~mask_at[operator.support.bit_length() - 1])

        if not any(crosses(operator) for operator, _ in summary.eigens):
            return
        group = Stabilizers()
        for operator, sign in summary.eigens:
            if isinstance(operator, Pauli):
                group.add(operator, sign)
        paulis = [(pauli, group.sign_of(pauli)) for pauli in group.reduced_paulis(self._budget)]
        sums = [eigen for eigen in summary.eigens if not isinstance(eigen[0], Pauli)]
        kept = [(pauli, sign) for pauli, sign in paulis if sign is not None]
        summary.eigens = [eigen for eigen in (*kept, *sums) if not crosses(eigen[0])]


def held_on_basis_inputs(
    goal: Goal, wire: int, budget: Budget
) -> tuple[BitExpr | None, dict[int, int]]:
    """A wire's last value when each free input holds a bit, and the input that holds each bit."""
    fixed = {wire for eigen in goal.precondition.eigens for wire in ones(eigen.operator.support)}
    free = [wire for factor in goal.precondition.factors for wire in factor if wire not in fixed]
    wire_of = dict(enumerate(free, goal.bits))
    held = (Eigen(Pauli(0, 1 << w), bit(n)) for n, w in wire_of.items())
    start = replace(goal.precondition, eigens=(*goal.precondition.eigens, *held), excluded=())
    goal = replace(goal, precondition=start, bits=goal.bits + len(free))
    return _basis_states(goal, [wire], budget).get(wire), wire_of


def held_in_run(
    goal: Goal, witness: Witness, wires: Sequence[int], budget: Budget
) -> list[int] | None:
    """The bits on some wires at the end of one run, if they are in a basis state."""
    if witness.vectors:
        return None
    eigens = tuple(Eigen(pauli, constant(negative)) for pauli, negative in witness.paulis)
    inputs = sorted({wire for eigen in eigens for wire in ones(eigen.operator.support)})
    goal = replace(goal, precondition=Precondition((tuple(inputs),), eigens))
    found = _basis_states(goal, wires, budget)
    if not all(wire in found for wire in wires):
        return None
    memo: dict[Product, int] = {}
    return [evaluate(found[w], lambda n: int(witness.bits.get(n, 0)), 1, memo) for w in wires]


def _basis_states(goal: Goal, wires: Sequence[int], budget: Budget) -> dict[int, BitExpr]:
    probe = Claim(Condition(tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in wires)))
    ops = [*(op for op in goal.ops if not isinstance(op, Claim)), probe]
    cone = light_cone(replace(goal, ops=ops), budget)
    cone = replace(cone, ops=cone.ops[:-1])
    cases = final_cases(cone, budget)
    signs = {wire: cases[0].tableau.sign([(wire, "Z")]) for wire in budget.paced(wires, 200)}
    if len(cases) == 1 and None not in signs.values():
        return {wire: sign for wire, sign in signs.items() if sign is not None}
    from qtypes._engine.path_sums import basis_values

    return basis_values(cone, budget)
