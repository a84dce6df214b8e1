"""Bounds a chance. The methods are the table at the end, and each sees the goal's one slice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from qtypes._engine import tuning
from qtypes._engine.angle_grid import has_unknown_angles, on_grid
from qtypes._engine.chances import stabilizers
from qtypes._engine.chances.goal import Allowed, ChanceGoal, Interval, pinned
from qtypes._engine.goal import Claim, Goal, Refutation, Witness
from qtypes._engine.job import NEVER
from qtypes._engine.lifting import lifted
from qtypes._engine.portfolio import decide
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._engine.scheduler import Method, schedule
from qtypes._engine.slicing import independent_goals, sliced, wires_used
from qtypes._ir.formula import Condition, Fact, Junction
from qtypes._math.bits import ONE
from qtypes._support.budget import Budget

__all__ = ["Allowed", "ChanceGoal", "Interval", "bounds", "chance_of_failure"]

_NEGLIGIBLE = 1e-8  # an amplitude, whose square no float can add to 1


def bounds(whole: ChanceGoal, budget: Budget) -> Interval | Stuck:
    """An interval that is allowed, or else one with a witness."""
    if whole.fact is None:  # measuring a qubit's partner changes the runs in which it is right
        (part,) = independent_goals(whole.goal, budget, as_one=True)
    else:
        part = sliced(whole.goal, budget)

    def confirm(found: Interval) -> Interval | GaveUp:
        if found.witness is None:
            return found
        real = lifted(Refutation(whole.claim, found.witness), part, whole.goal, budget)
        return found._replace(witness=real.witness) if real else GaveUp(Reason.NO_INPUT)

    return schedule(_METHODS, replace(whole, goal=part), budget, confirm)


def chance_of_failure(
    goal: Goal, witness: Witness, variables: Mapping[int, bool], budget: Budget
) -> float | None:
    """The chance, on the witness's input, of the runs that break the claim which ends the goal."""
    if any(len(wires) > tuning.TINY for wires, _ in witness.vectors):
        return None
    claim = ChanceGoal(goal).claim
    if claim.guard != ONE:
        claim = Claim(Junction(False, [Condition((Fact(~claim.guard),)), claim.formula]))
    goal = pinned(replace(goal, ops=[*goal.ops[:-1], claim]), witness, variables)
    found = bounds(ChanceGoal(goal), budget)
    if isinstance(found, Stuck) or not 0 <= found.high - found.low < _NEGLIGIBLE:
        return None
    return float(1 - (found.low + found.high) / 2)


def _by_dense(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    from qtypes._engine.chances import vectors

    return vectors.bounds(task, budget)


def _by_sparse(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    from qtypes._engine.chances import sparse

    return sparse.bounds(task, budget)


def _by_provers(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    """A fact that is always true, or always false, is within the reach of every prover."""
    assert task.fact is not None
    goal = replace(task.goal, atol=min(task.goal.atol, _NEGLIGIBLE))
    for chance, fact in ((1, task.fact), (0, ~task.fact)):
        if decide(replace(goal, ops=[*goal.ops[:-1], Claim(Condition((Fact(fact),)))]), budget):
            continue
        if chance in task.allowed:
            return Interval(chance, chance)
        found = decide(replace(goal, ops=[Claim(NEVER)]), budget)
        if isinstance(found, Refutation):
            return Interval(chance, chance, found.witness)
    return GaveUp(Reason.NOT_CERTAIN)


def _for_all_angles(task: ChanceGoal, budget: Budget) -> Interval | GaveUp:
    """It can settle only a chance that hardly varies with them."""
    grid, growth = on_grid(task.goal, budget, degree=2)
    found = bounds(ChanceGoal(grid), budget)
    if isinstance(found, Stuck) or found.is_empty:
        return GaveUp(Reason.NOT_CERTAIN)
    spread = float(found.high - found.low) * (growth - 1) / 2 if found.high > found.low else 0
    wider = Interval(max(0, found.low - spread), min(1, found.high + spread))
    return wider if wider.is_within(task.allowed) else GaveUp(Reason.NOT_CERTAIN)


def _is_polynomial_in_angles(task: ChanceGoal) -> bool:
    return _may_be_certain(task) and has_unknown_angles(task.goal)


def _may_be_certain(task: ChanceGoal) -> bool:
    """However little a proof neglects, it could be all of an unlikely condition."""
    return task.fact is not None and task.claim.guard == ONE and task.allowed != Allowed()


def _is_wide(task: ChanceGoal) -> bool:
    return len(wires_used(task.goal)) > 2 * tuning.NARROW


def _is_wide_and_may_be_certain(task: ChanceGoal) -> bool:
    return _is_wide(task) and _may_be_certain(task)


_METHODS: tuple[Method[ChanceGoal, Interval], ...] = (
    Method("stabilizers", stabilizers.bounds, share=tuning.BRIEFLY),
    Method("stabilizers", stabilizers.bounds, _is_wide, tuning.HALF, Reason.SHARE_SPENT),
    Method("dense vectors", _by_sparse, _is_wide, tuning.A_THIRD),
    Method("the provers of facts", _by_provers, _is_wide_and_may_be_certain, tuning.A_THIRD),
    Method("dense vectors", _by_dense),
    Method("the provers of facts", _by_provers, _may_be_certain),
    Method("a grid of angles", _for_all_angles, _is_polynomial_in_angles),
    Method("stabilizers", stabilizers.bounds, after=Reason.SHARE_SPENT),
)
