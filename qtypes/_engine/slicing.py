"""Program slicing: by connected components, and by backward light cones."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import chain

from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Claim, Goal, GoalOp, Guarded, outcome_of, unguarded
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Apply, Reset, qubits_of
from qtypes._math.bits import BitExpr, Product, products_in
from qtypes._math.partition import Partition
from qtypes._math.pauli import mask_of, ones
from qtypes._support.budget import Budget


class _Supports:
    """Like `support`, for a caller that unites each answer's bits, and in linear time overall.

    One bit of an earlier answer stands for all those of a product that was part of it.
    """

    def __init__(self) -> None:
        self._stand_ins: dict[Product, int] = {}

    def __call__(self, *exprs: BitExpr) -> set[int]:
        new = products_in(exprs, self._stand_ins)
        parts = (*exprs, *(factor for product in new for factor in product.factors))
        terms = {term for part in parts for term in part.terms}.difference(new)
        bits = {term if isinstance(term, int) else self._stand_ins[term] for term in terms}
        self._stand_ins.update(dict.fromkeys(new, min(bits, default=0)))
        return bits


def only(goal: Goal, claims: Collection[Claim]) -> Goal:
    """Without the other claims, and without what comes after the last of these."""
    wanted = set(claims)
    ops = [op for op in goal.ops if not isinstance(op, Claim) or op in wanted]
    while ops and not isinstance(ops[-1], Claim):
        ops.pop()
    return replace(goal, ops=ops)


def wires_used(goal: Goal) -> set[int]:
    wires = {wire for factor in goal.precondition.factors for wire in factor}
    # This has no budget to poll, so the gates, which may be millions, take a quick way.
    wires.update(chain.from_iterable([op.qubits for op in goal.ops if type(op) is Apply]))
    claims = []
    for op in [op for op in goal.ops if type(op) is not Apply]:
        if isinstance(op, Claim):
            claims.append(op)
        else:
            wires.update(qubits_of(unguarded(op)))
    return wires.union(ones(footprint_of(claims).wires & (1 << goal.wires) - 1))


def sliced(goal: Goal, budget: Budget) -> Goal:
    """A smaller goal whose claims hold just when they hold in this one."""
    if footprint_of(goal.claims).is_linear and not goal.precondition.excluded:
        return light_cone(goal, budget)
    (whole,) = independent_goals(goal, budget, as_one=True)
    return whole


def independent_goals(goal: Goal, budget: Budget, as_one: bool = False) -> list[Goal]:
    """The claims, in groups that share no qubit and no outcome, each with all that it meets."""
    footprints = {claim: footprint_of([claim]) for claim in budget.paced(goal.claims)}
    if any(footprint.wires < 0 for footprint in footprints.values()):
        return [goal]
    # In the partition, wire w is w and bit b is ~b. `shared` joins the claims that stay together.
    linked, shared = entangling(goal, budget), goal.wires
    if goal.precondition.excluded:
        linked.join((shared, *(factor[0] for factor in goal.precondition.factors)))
    anchors, bits_of = [], _Supports()
    for op in budget.paced(goal.ops):
        if isinstance(op, Claim):
            items = [*ones(footprints[op].wires), *(~n for n in bits_of(*footprints[op].exprs))]
            items += [shared] if as_one or goal.precondition.excluded or not items else []
        else:
            action = unguarded(op)
            items = [*qubits_of(action)[:1]]
            if (outcome := outcome_of(action)) is not None:
                items.append(~outcome)
            if items and isinstance(op, Guarded):
                items += (~number for number in bits_of(op.condition))
        if len(items) > 1:
            linked.join(items)
        anchors.append(items[0] if items else None)
    groups: dict[int, list[GoalOp]] = {}
    for op, anchor in budget.paced(zip(goal.ops, anchors)):
        if anchor is not None:
            groups.setdefault(linked.find(anchor), []).append(op)
    inputs = linked.groups(wire for factor in goal.precondition.factors for wire in factor)
    inputs_at = {linked.find(wires[0]): set(wires) for wires in inputs}
    return [
        replace(goal, ops=ops, precondition=restricted(goal.precondition, inputs_at.get(root, ())))
        for root, ops in budget.paced(groups.items(), 200)
        if any(isinstance(op, Claim) for op in ops)
    ]


def entangling(goal: Goal, budget: Budget) -> Partition:
    """Joins the wires that start in one factor or meet in an operation."""
    partition = Partition()
    for factor in goal.precondition.factors:
        partition.join(factor)
    for op in budget.paced(goal.ops):
        if not isinstance(op, Claim):
            partition.join(qubits_of(unguarded(op)))
    return partition


def light_cone(goal: Goal, budget: Budget) -> Goal:
    """Exact for linear claims. For local ones, what is proved here holds in the whole goal."""
    needed: set[int] = set()
    bits: set[int] = set()
    bits_of = _Supports()
    ops: list[GoalOp] = []
    for op in budget.paced(reversed(goal.ops)):
        if isinstance(op, Claim):
            footprint = footprint_of([op])
            needed.update(ones(footprint.wires))
            bits |= bits_of(*footprint.exprs)
            ops.append(op)
            continue
        action = unguarded(op)
        wires = qubits_of(action)
        if needed.isdisjoint(wires) and outcome_of(action) not in bits:
            continue
        ops.append(op)
        needed.update(wires)
        if isinstance(op, Guarded):
            bits |= bits_of(op.condition)
        elif isinstance(op, Reset):
            needed.remove(op.qubit)
    tied = Partition()
    for eigen in goal.precondition.eigens:
        tied.join(ones(eigen.operator.support))
    roots = set(map(tied.find, needed))
    kept = {
        wire for factor in goal.precondition.factors for wire in factor if tied.find(wire) in roots
    }
    return replace(goal, ops=ops[::-1], precondition=restricted(goal.precondition, kept))


def restricted(precondition: Precondition, wires: Collection[int]) -> Precondition:
    """No eigen-operator may lie partly on the wires."""
    mask = mask_of(wires)
    factors = (tuple(wire for wire in factor if wire in wires) for factor in precondition.factors)
    eigens = tuple(eigen for eigen in precondition.eigens if eigen.operator.support & mask)
    return replace(precondition, factors=tuple(filter(None, factors)), eigens=eigens)
