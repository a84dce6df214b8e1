"""Decides a goal: the provers are tried cheapest first, each on the smallest goal that will do.

1. The stabilizer prover sees the goal as it comes (`_AS_IT_COMES`), which settles most.
2. The claims left open are broken into pieces, and the goal into independent parts.
3. The claims of one part are tried all at once (`_TOGETHER`).
4. Each that is still open goes to every prover, on its own slice (`_NARROW` or `_WIDE`).

Those portfolios are the tables at the end. A refutation of a slice is lifted to the whole goal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import islice
from typing import NamedTuple, TypeAlias

from qtypes._engine import stabilizer, tuning
from qtypes._engine.angle_grid import has_unknown_angles, linear_part, on_grid
from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import (
    Answer,
    Claim,
    Goal,
    GoalOp,
    Prover,
    Refutation,
    RefutationFound,
    gates_in,
    outcomes_in,
)
from qtypes._engine.lifting import lifted
from qtypes._engine.pieces import pieces_of
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._engine.scheduler import Method, schedule
from qtypes._engine.simplify import cancelled, peeled, rounded
from qtypes._engine.slicing import entangling, independent_goals, only, sliced, wires_used
from qtypes._engine.tuning import A_THIRD, BRIEFLY, HALF, NEARLY_ALL
from qtypes._ir.formula import Condition, Eigen, Fact
from qtypes._support.budget import Budget, OutOfTime

_NEGLIGIBLE_ROUNDING = 1e-6


class _Unconfirmed(NamedTuple):
    """A prover's refutation of a sliced or rounded goal, which may not carry over to the whole."""

    refutation: Refutation
    goal: Goal
    prover: Prover
    rounding: float  # how far the gates were moved before it was found


_Portfolio: TypeAlias = "Sequence[Method[_Task, _Unconfirmed | None]]"


def decide(goal: Goal, budget: Budget) -> Answer:
    """A refutation's witness has just the outcomes that bear on the claim: any others will do."""
    before = budget.spent
    try:
        return _open_claims(goal, budget) if goal.claims else {}
    except RefutationFound as error:
        found = error.refutation
    with suppress(OutOfTime), budget.share(tuning.WORK_FOR_OUTCOMES + 2 * (budget.spent - before)):
        found = _with_outcomes(found, goal, budget)
    return found


def _open_claims(whole: Goal, budget: Budget) -> dict[Claim, GaveUp]:
    """The claims that are not proved. A refutation is raised."""
    first = sliced(whole, budget) if whole.wires > tuning.SLICE_FIRST_ABOVE else whole
    task = _Task(first, whole, budget)
    if not task.run(_AS_IT_COMES):
        return {}
    goal = versions(only(whole, task.open), budget)[0]
    # Before a quantifier is broken into pieces, as stabilizers can take all its instances at once.
    if len(task.open) == 1 and _is_proved_peeled(goal, budget):
        return {}
    goal, claim_of = _in_pieces(goal, budget)
    left_open: dict[Claim, GaveUp] = {}
    try:
        for part in independent_goals(goal, budget):
            for piece in _open_together(part, whole, budget):
                if stuck := _stuck_alone(only(part, [piece]), whole, budget):
                    left_open.setdefault(claim_of.get(piece, piece), stuck)
    except RefutationFound as error:
        found = error.refutation
        error.refutation = replace(found, claim=claim_of.get(found.claim, found.claim))
        raise
    return left_open


def versions(goal: Goal, budget: Budget) -> list[Goal]:
    """The goal with inverse gates cancelled, and before that the goal itself if it is better.

    Cancelling just a few gates runs neighbouring Toffolis together, and path sums miss them.
    """
    smaller = cancelled(goal, budget)
    removed = len(goal.ops) - len(smaller.ops)
    if not 0 < removed < len(goal.ops) * tuning.WORTH_CANCELLING or is_narrow(goal):
        return [smaller]
    return [goal, smaller]


def is_narrow(goal: Goal) -> bool:
    return len(wires_used(goal)) <= tuning.NARROW


def _in_pieces(goal: Goal, budget: Budget) -> tuple[Goal, dict[Claim, Claim]]:
    """With the claim that each piece comes from. The pieces of a claim share its tolerance."""
    if is_narrow(goal):
        return goal, {}
    meeting = entangling(goal, budget)
    ops: list[GoalOp] = []
    claim_of: dict[Claim, Claim] = {}
    most = 1
    for op in goal.ops:
        if not isinstance(op, Claim):
            ops.append(op)
            continue
        pieces = []
        for piece in islice(pieces_of(op.formula, meeting), tuning.MOST_PIECES):
            budget.tick()
            pieces.append(Claim(piece, op.guard))
        pieces = pieces if len(pieces) < tuning.MOST_PIECES else [op]
        claim_of.update(dict.fromkeys(pieces, op))
        most = max(most, len(pieces))
        ops += pieces
    return replace(goal, ops=ops, atol=goal.atol / math.sqrt(most)), claim_of


def _open_together(part: Goal, whole: Goal, budget: Budget) -> list[Claim]:
    if len(claims := part.claims) == 1:
        return claims
    task = _Task(sliced(part, budget), whole, budget)
    return task.open if task.run(_TOGETHER) else []


def _stuck_alone(part: Goal, whole: Goal, budget: Budget) -> Stuck | None:
    """None if the part's one claim is proved."""
    goal = sliced(versions(part, budget)[0], budget)
    if _is_proved_peeled(goal, budget):
        return None
    return _Task(goal, whole, budget).run_every_prover()


def _is_proved_peeled(goal: Goal, budget: Budget) -> bool:
    """A refutation would tell of the wrong state, so that is left to the goal as it stands."""
    bare = peeled(goal)
    if bare is goal or footprint_of(goal.claims).is_linear:
        return False
    return stabilizer.single_pass(rounded(bare, budget)[0], budget) == {}


def _with_outcomes(found: Refutation, goal: Goal, budget: Budget) -> Refutation:
    """A light cone leaves out measurements of its qubits' partners, whose outcomes may matter."""
    atom = found.broken
    is_sure = isinstance(atom, Eigen) and atom.operator in dict(found.instead)
    if is_sure or found.sign is not None or isinstance(atom, Fact):
        return found
    goal = only(goal, [found.claim])
    if _has_every_outcome(found, goal):
        return found
    if atom and footprint_of([found.claim]).is_linear:
        claim = Claim(Condition((atom,)), found.claim.guard)
        goal = replace(goal, ops=[*goal.ops[:-1], claim])
    (component,) = independent_goals(goal, budget, as_one=True)
    try:
        if not _has_every_outcome(found, component):
            _Task(component, goal, budget).run_every_prover()
    except RefutationFound as error:
        return replace(error.refutation, claim=found.claim)
    return found


def _has_every_outcome(found: Refutation, goal: Goal) -> bool:
    return found.witness.bits.keys() >= set(outcomes_in(goal.ops))


class _Task:
    """A goal that was sliced from `whole`, with its claims that no prover has proved yet."""

    def __init__(self, goal: Goal, whole: Goal, budget: Budget) -> None:
        self.goal, self.open = goal, goal.claims
        self._whole, self._budget = whole, budget

    def run(self, portfolio: _Portfolio) -> Stuck | None:
        """None if every claim is proved. A refutation is raised."""
        found = schedule(portfolio, self, self._budget, self._confirm)
        return found if isinstance(found, Stuck) else None

    def run_every_prover(self) -> Stuck | None:
        return self.run(_NARROW if is_narrow(self.goal) else _WIDE)

    def ask(
        self, budget: Budget, prover: Prover, rounds: bool = True, slices: bool = False
    ) -> _Unconfirmed | GaveUp | None:
        """None if it proves all the open claims. `rounds` makes nearly exact angles exact."""
        goal = sliced(self.goal, budget) if slices else self.goal
        asked, rounding = rounded(goal, budget) if rounds else (goal, 0.0)
        answer = prover(asked, budget)
        if isinstance(answer, Refutation):
            return _Unconfirmed(answer, goal, prover, rounding)
        if 0 < len(answer) < len(self.open):
            self.open = [claim for claim in self.open if claim in answer]
            self.goal = only(self.goal, self.open)
        return next(iter(answer.values()), None)

    def _confirm(self, unconfirmed: _Unconfirmed | None) -> GaveUp | None:
        """Passes a proof, and raises a refutation if it holds of the whole goal."""
        if unconfirmed is None:
            return None
        found, goal, prover, rounding = unconfirmed
        if prover is _path_sums and not found.instead and is_narrow(goal):
            # Dense vectors can say what came out instead.
            _Task(goal, self._whole, self._budget).run([Method(_DENSE, _by_dense, share=BRIEFLY)])
        is_real = rounding <= _NEGLIGIBLE_ROUNDING and self._fails_at_full_tolerance(unconfirmed)
        if is_real and (real := lifted(found, goal, self._whole, self._budget)):
            raise RefutationFound(real)
        return GaveUp(Reason.TOO_CLOSE)

    def _fails_at_full_tolerance(self, unconfirmed: _Unconfirmed) -> bool:
        """Whether a piece that failed at its share of the tolerance fails at all of it."""
        found, goal, prover, _ = unconfirmed
        atol = self._whole.atol
        if goal.atol == atol or atol <= _NEGLIGIBLE_ROUNDING:
            return True
        again = replace(only(goal, [found.claim]), atol=atol)
        return isinstance(prover(again, self._budget), Refutation)

    def is_clifford(self) -> bool:
        return all(op.gate.is_clifford for op in gates_in(self.goal.ops))

    def is_tiny(self) -> bool:
        """Without free angles path sums go first, as they say what a wire holds in every run."""
        goal = self.goal
        is_small = len(wires_used(goal)) <= tuning.TINY and len(goal.ops) <= tuning.TINY_OPERATIONS
        gates = (op.gate for op in gates_in(goal.ops))
        return is_small and any(gate.angles or gate.origin == "matrix" for gate in gates)

    def has_unknown_angles(self) -> bool:
        return has_unknown_angles(self.goal)

    def is_local(self) -> bool:
        return footprint_of(self.open).is_local

    def is_nonlocal(self) -> bool:
        return not self.is_local()

    def is_wide_and_shared(self) -> bool:
        return len(self.open) > 1 and not is_narrow(self.goal)


def _loaded_on_use(package: str) -> Prover:
    return lambda goal, budget: import_module(f"qtypes._engine.{package}").prove(goal, budget)


def _for_all_angles(goal: Goal, budget: Budget) -> Answer:
    """It only proves: a point of the grid need not be a value that the unknowns can have."""
    gate = next(op.gate for op in gates_in(goal.ops) if op.gate.origin == "symbolic")
    left_open = dict.fromkeys(goal.claims, GaveUp(Reason.NOT_CLIFFORD, gate.label))
    formulas = ((claim, linear_part(claim.formula, goal)) for claim in goal.claims)
    linear = {claim: Claim(formula, claim.guard) for claim, formula in formulas if formula}
    if linear:
        grid, growth = on_grid(only(goal, linear), budget)
        ops = [linear[op] if isinstance(op, Claim) else op for op in grid.ops]
        with suppress(RefutationFound):
            unproved = _open_claims(replace(grid, ops=ops, atol=goal.atol / growth), budget)
            proved = {claim for claim in linear if linear[claim] not in unproved}
            return {claim: why for claim, why in left_open.items() if claim not in proved}
    return left_open


_path_sums = _loaded_on_use("path_sums")
_few_cases = partial(stabilizer.prove, max_cases=tuning.FEW_CASES)
_many_cases = partial(stabilizer.prove, max_cases=tuning.MANY_CASES)

_by_one_pass = partial(_Task.ask, prover=stabilizer.single_pass)
_by_few_cases = partial(_Task.ask, prover=_few_cases)
_by_many_cases = partial(_Task.ask, prover=_many_cases)
_by_path_sums = partial(_Task.ask, prover=_path_sums)
_by_pauli_sums = partial(_Task.ask, prover=_loaded_on_use("pauli_sums"), rounds=False)
_by_dense = partial(_Task.ask, prover=_loaded_on_use("dense"), rounds=False)

_STABILIZERS = "stabilizers"
_PATH_SUMS = "path sums"
_PAULI_SUMS = "Pauli sums"
_DENSE = "dense vectors"

_ONE_PASS = Method(_STABILIZERS, _by_one_pass)
_ON_A_GRID = Method(
    "a grid of angles",
    partial(_Task.ask, prover=_for_all_angles),
    _Task.has_unknown_angles,
    NEARLY_ALL,
)
_AS_IT_COMES: _Portfolio = (
    Method(_STABILIZERS, partial(_by_one_pass, rounds=False)),
    Method(_STABILIZERS, partial(_by_few_cases, rounds=False), _Task.is_clifford),
)
_TOGETHER: _Portfolio = (  # one run serves all the claims, and each is a lemma for the next
    _ONE_PASS,
    Method(_PATH_SUMS, partial(_by_path_sums, slices=True), _Task.is_wide_and_shared, NEARLY_ALL),
)
_LAST_RESORTS: _Portfolio = (  # with all the work that is left
    Method(_STABILIZERS, _by_many_cases, after=Reason.TOO_MANY_CASES),
    Method(_STABILIZERS, _by_few_cases, after=Reason.SHARE_SPENT),
    Method(_PATH_SUMS, _by_path_sums, after=Reason.SHARE_SPENT),
    Method(_PAULI_SUMS, _by_pauli_sums, after=Reason.SHARE_SPENT),
)
# Keeping cases apart comes before path sums for nonlocal claims (splits, `or`, `not`).
_NARROW: _Portfolio = (
    _ONE_PASS,
    _ON_A_GRID,
    Method(_STABILIZERS, _by_few_cases, _Task.is_nonlocal, BRIEFLY),
    Method(_DENSE, _by_dense, _Task.is_tiny, BRIEFLY),
    Method(_PATH_SUMS, _by_path_sums, share=BRIEFLY),
    Method(_STABILIZERS, _by_few_cases, _Task.is_local, BRIEFLY),
    Method(_DENSE, _by_dense),
    Method(_PAULI_SUMS, _by_pauli_sums, share=HALF),
    *_LAST_RESORTS,
)
_WIDE: _Portfolio = (
    _ONE_PASS,
    _ON_A_GRID,
    Method(_STABILIZERS, _by_few_cases, _Task.is_nonlocal, A_THIRD),
    Method(_PATH_SUMS, _by_path_sums, share=NEARLY_ALL),
    Method(_STABILIZERS, _by_few_cases, _Task.is_local, A_THIRD),
    Method(_PAULI_SUMS, _by_pauli_sums, share=HALF),
    Method(_DENSE, _by_dense),
    *_LAST_RESORTS,
)
