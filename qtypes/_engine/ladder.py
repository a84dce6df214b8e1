"""Sends a goal up the provers, cheapest first, each on the smallest goal that will do."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import islice

from qtypes._engine import stabilizer
from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Answer, Claim, GaveUp, Goal, GoalOp, Prover, Refutation, unguarded
from qtypes._engine.pieces import pieces_of
from qtypes._engine.simplify import cancelled, peeled, rounded
from qtypes._engine.slicing import (
    entangling,
    independent_goals,
    light_cone,
    only,
    sliced,
    wires_used,
)
from qtypes._engine.widening import widened
from qtypes._ir.budget import Budget, OutOfTime
from qtypes._ir.formula import Condition, Eigen, Fact
from qtypes._ir.trace import Apply, Measure

# Dense vectors settle a claim on this many wires whole, so it is not broken into pieces.
NARROW = 10
_TINY = 6
_TINY_OPS = 400
_WORTH_CANCELLING = 0.3  # of the operations
_MOST_PIECES = 50_000
_SECONDS_BEFORE_DENSE = 0.5
_SECONDS_FOR_OUTCOMES = 5.0
# Path sums cannot resume, and mostly give up by themselves, so they get nearly all the time.
_SHARE = 0.85
_SLICE_FIRST_ABOVE = 4000  # wires; a tableau grows with their square
_NEGLIGIBLE_ROUNDING = 1e-6

_STABILIZERS, _PATH_SUMS, _PAULI_SUMS, _DENSE = (
    "stabilizers",
    "path sums",
    "Pauli sums",
    "dense vectors",
)
_MODULES = {_PATH_SUMS: "path_sums", _PAULI_SUMS: "pauli_sums", _DENSE: "dense"}


@dataclasses.dataclass(frozen=True)
class Stuck(GaveUp):
    """The first prover's reason, with that of each prover by name."""

    reasons: Mapping[str, GaveUp] = dataclasses.field(default_factory=dict)


_NO_TIME = GaveUp("its share of the time ran out")


class _Refuted(Exception):
    def __init__(self, refutation: Refutation) -> None:
        self.refutation = refutation


def decide(goal: Goal, budget: Budget) -> Answer:
    """A refutation's witness has just the outcomes that bear on the claim: any others will do."""
    started = time.monotonic()
    try:
        return _Climb(goal, budget).run() if goal.claims else {}
    except _Refuted as refuted:
        found = refuted.refutation
    now = time.monotonic()
    deadline = min(budget.deadline, now + _SECONDS_FOR_OUTCOMES + 2 * (now - started))
    with suppress(OutOfTime):
        return _with_outcomes(found, goal, Budget(deadline, budget.on_progress))
    return found


def _with_outcomes(found: Refutation, goal: Goal, budget: Budget) -> Refutation:
    """A light cone leaves out measurements of its qubits' partners, whose outcomes may matter."""
    atom = found.broken
    is_sure = isinstance(atom, Eigen) and atom.operator in dict(found.instead)
    if is_sure or found.sign is not None or isinstance(atom, Fact):
        return found
    goal = only(goal, [found.claim])
    if _outcomes(goal) <= found.witness.bits.keys():
        return found
    if atom and footprint_of([found.claim]).is_linear:
        claim = Claim(Condition((atom,)), found.claim.guard)
        goal = dataclasses.replace(goal, ops=[*goal.ops[:-1], claim])
    (component,) = independent_goals(goal, budget, as_one=True)
    try:
        if not _outcomes(component) <= found.witness.bits.keys():
            _Climb(goal, budget).by_every_prover(component, can_refute=True)
    except _Refuted as refuted:
        return dataclasses.replace(refuted.refutation, claim=found.claim)
    return found


def _outcomes(goal: Goal) -> set[int]:
    actions = (unguarded(op) for op in goal.ops if not isinstance(op, (Apply, Claim)))
    return {action.bit for action in actions if isinstance(action, Measure)}


def versions(goal: Goal, budget: Budget) -> list[Goal]:
    """Cancelling a few gates runs neighbouring Toffolis together, so that is tried second."""
    smaller = cancelled(goal, budget)
    removed = len(goal.ops) - len(smaller.ops)
    if not 0 < removed < len(goal.ops) * _WORTH_CANCELLING or len(wires_used(goal)) <= NARROW:
        return [smaller]
    return [goal, smaller]


class _Climb:
    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal = goal
        self._budget = budget
        self._longest = 0.0, ""  # the seconds and name of the prover most to blame for a timeout
        self._whole: dict[Claim, Claim] = {}  # by piece
        self._reasons: dict[Claim, dict[str, GaveUp]] = {}

    def run(self) -> dict[Claim, GaveUp]:
        goal, budget = self._goal, self._budget
        first = sliced(goal, budget) if goal.wires > _SLICE_FIRST_ABOVE else goal
        claims = self._ask(_STABILIZERS, first)
        if claims and _is_clifford(first):
            claims = self._ask(_STABILIZERS, only(first, claims), cases=stabilizer.FEW_CASES)
        if not claims:
            return {}
        goal = versions(only(goal, claims), budget)[0]
        if len(claims) == 1 and self._is_proved_peeled(goal):
            return {}
        left_open: dict[Claim, GaveUp] = {}
        for part in independent_goals(self._in_pieces(goal), budget):
            for claim in self._together(part):
                if not any(map(self._alone, versions(only(part, [claim]), budget))):
                    reasons = self._reasons[claim]
                    reason = next(iter(reasons.values()))
                    stuck = Stuck(reason.reason, reason.site, reasons)
                    left_open.setdefault(self._whole.get(claim, claim), stuck)
        return left_open

    def _together(self, goal: Goal) -> list[Claim]:
        """Several claims can share one pass, and its lemmas. Gives those left open."""
        claims, budget = goal.claims, self._budget
        if len(claims) > 1:
            claims = self._ask(_STABILIZERS, sliced(goal, budget), roughly=True)
        if len(claims) > 1 and len(wires_used(goal)) > NARROW:
            rest = sliced(only(goal, claims), budget)
            claims = self._ask(_PATH_SUMS, rest, roughly=True, seconds=budget.remaining * _SHARE)
        return claims

    def _is_proved_peeled(self, goal: Goal) -> bool:
        """A refutation would tell of the wrong state, so that is left to the whole goal."""
        bare = peeled(goal)
        if bare is goal or footprint_of(goal.claims).is_linear:
            return False
        return not self._ask(_STABILIZERS, bare, roughly=True, can_refute=False)

    def _in_pieces(self, goal: Goal) -> Goal:
        """The pieces of a claim share its tolerance."""
        if len(wires_used(goal)) <= NARROW:
            return goal
        meeting = entangling(goal, self._budget)
        ops: list[GoalOp] = []
        most = 1
        for op in goal.ops:
            if not isinstance(op, Claim):
                ops.append(op)
                continue
            pieces = []
            for piece in islice(pieces_of(op.formula, meeting), _MOST_PIECES):
                self._budget.tick()
                pieces.append(Claim(piece, op.guard))
            pieces = pieces if len(pieces) < _MOST_PIECES else [op]
            self._whole.update(dict.fromkeys(pieces, op))
            most = max(most, len(pieces))
            ops += pieces
        return dataclasses.replace(goal, ops=ops, atol=goal.atol / math.sqrt(most))

    def _alone(self, goal: Goal) -> bool:
        """Whether the goal's one claim is proved."""
        exact = sliced(goal, self._budget)
        if self._is_proved_peeled(exact):
            return True
        if self.by_every_prover(exact, can_refute=True):
            return True
        footprint = footprint_of(goal.claims)
        if not footprint.is_local or (footprint.is_linear and not goal.start.excluded):
            return False
        start = dataclasses.replace(goal.start, excluded=())
        cone = light_cone(dataclasses.replace(goal, start=start), self._budget)
        return wires_used(cone) < wires_used(exact) and self.by_every_prover(cone, False)

    def by_every_prover(self, goal: Goal, can_refute: bool) -> bool:
        ask = partial(self._ask, goal=goal, can_refute=can_refute)
        is_narrow = len(wires_used(goal)) <= NARROW
        is_local = footprint_of(goal.claims).is_local

        def thoroughly() -> Collection[Claim]:
            seconds = _SECONDS_BEFORE_DENSE if is_narrow else self._budget.remaining / 3
            return ask(_STABILIZERS, roughly=True, seconds=seconds, cases=stabilizer.FEW_CASES)

        def attempts() -> Iterator[Collection[Claim]]:
            yield ask(_STABILIZERS, roughly=True)
            if not is_local:
                yield thoroughly()
            if _is_tiny(goal):
                yield ask(_DENSE, seconds=_SECONDS_BEFORE_DENSE)
            seconds = _SECONDS_BEFORE_DENSE if is_narrow else self._budget.remaining * _SHARE
            yield ask(_PATH_SUMS, roughly=True, seconds=seconds)
            if is_local:
                yield thoroughly()
            for name in (_DENSE, _PAULI_SUMS) if is_narrow else (_PAULI_SUMS, _DENSE):
                yield ask(name, seconds=self._budget.remaining * (1 if name == _DENSE else 0.5))
            reasons = self._reasons[goal.claims[0]]
            if "too many cases" in reasons[_STABILIZERS].reason:
                yield ask(_STABILIZERS, roughly=True, cases=stabilizer.MANY_CASES)
            for name in [name for name in reasons if reasons[name] is _NO_TIME]:
                yield ask(
                    name, roughly=name in (_STABILIZERS, _PATH_SUMS), cases=stabilizer.FEW_CASES
                )

        return not all(attempts())

    def _ask(
        self,
        name: str,
        goal: Goal,
        roughly: bool = False,
        seconds: float = math.inf,
        can_refute: bool = True,
        cases: int = 0,
    ) -> list[Claim]:
        """Gives the claims that the prover leaves open, or raises its refutation.

        The stabilizers take only a glance, unless they are allowed some `cases`.
        """
        budget = self._budget
        prover: Prover = partial(stabilizer.prove, max_cases=cases) if cases else stabilizer.glance
        if name in _MODULES:
            prover = import_module(f"qtypes._engine.{_MODULES[name]}").prove
        asked, moved = rounded(goal, budget) if roughly else (goal, 0.0)
        deadline, started = budget.deadline, time.monotonic()
        budget.deadline = min(deadline, started + seconds)
        answer: Answer
        try:
            budget.tick(name)
            answer = prover(asked, budget)
        except OutOfTime as error:
            self._longest = max(self._longest, (time.monotonic() - started, str(error) or name))
            if time.monotonic() > deadline:
                budget.activity = self._longest[1]
                raise
            answer = dict.fromkeys(goal.claims, _NO_TIME)
        finally:
            budget.deadline = deadline
        if isinstance(answer, Refutation):
            if name == _PATH_SUMS and not answer.instead and len(wires_used(goal)) <= NARROW:
                # Dense vectors can say what came out instead.
                self._ask(_DENSE, goal, seconds=_SECONDS_BEFORE_DENSE, can_refute=can_refute)
            if can_refute and moved <= _NEGLIGIBLE_ROUNDING and self._is_firm(answer, goal, prover):
                found = widened(answer, goal, self._goal, budget)
                if found is not None:
                    claim = self._whole.get(found.claim, found.claim)
                    raise _Refuted(dataclasses.replace(found, claim=claim))
            answer = dict.fromkeys(goal.claims, GaveUp("the claim is too close to call"))
        for claim, reason in answer.items():
            self._reasons.setdefault(claim, {})[name] = reason
        return [claim for claim in goal.claims if claim in answer]

    def _is_firm(self, refutation: Refutation, goal: Goal, prover: Prover) -> bool:
        """Whether a piece that failed at its share of the tolerance fails at all of it."""
        if goal.atol == self._goal.atol or self._goal.atol <= _NEGLIGIBLE_ROUNDING:
            return True
        again = dataclasses.replace(only(goal, [refutation.claim]), atol=self._goal.atol)
        return isinstance(prover(again, self._budget), Refutation)


def _is_tiny(goal: Goal) -> bool:
    """Dense vectors settle such a goal sooner than path sums can give up on it."""
    return len(wires_used(goal)) <= _TINY and len(goal.ops) <= _TINY_OPS and not _is_logic(goal)


def _is_logic(goal: Goal) -> bool:
    """Without free angles, path sums are quick, and can say what a wire holds in every run."""
    actions = (unguarded(op) for op in goal.ops if not isinstance(op, Claim))
    applied = [op.gate for op in actions if isinstance(op, Apply)]
    return not any(gate.angles or gate.origin == "matrix" for gate in applied)


def _is_clifford(goal: Goal) -> bool:
    actions = (unguarded(op) for op in goal.ops if not isinstance(op, Claim))
    return all(op.gate.is_clifford for op in actions if isinstance(op, Apply))
