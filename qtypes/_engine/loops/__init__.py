"""Decides a job on a trace with loops: a proof is for the runs that end, and a refutation is one.

There are three methods. Induction (`invariants.py`) proves. Unrolling (`unrolling.py`) refutes, and
proves if no run needs more rounds. Repetition unrolls until more rounds would show nothing new.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Literal, NamedTuple

from qtypes._engine import tuning
from qtypes._engine.goal import Refutation, Witness
from qtypes._engine.job import Job
from qtypes._engine.loops.claims import ClaimsAt, is_proof, never
from qtypes._engine.loops.domain import Known
from qtypes._engine.loops.invariants import Induction, cuts_after_ensures
from qtypes._engine.loops.paths import Loop, LoopNest
from qtypes._engine.loops.unrolling import RefutingRun, Unrolled, rounds_that_suffice
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._engine.scheduler import Method, schedule
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.source import Site
from qtypes._types.resolve import Variables

_NO_INVARIANT = GaveUp(Reason.NO_INVARIANT)
_NEEDS_MORE_ROUNDS = GaveUp(Reason.NEEDS_MORE_ROUNDS)


class Trap(NamedTuple):
    """A loop that goes round for ever once it has gone round at all."""

    site: Site
    witness: Witness  # a run that begins a round of it
    is_total: bool  # no run gets past it, or no run of the program ends


class LoopAnalysis:
    """One job, with what the methods have found out about it so far."""

    def __init__(self, trace: Trace, job: Job, budget: Budget, atol: float) -> None:
        self.nest = LoopNest(trace)
        self.ensure_cuts = cuts_after_ensures(self.nest)
        self.deepest = 0  # no run of up to this many rounds breaks a claim
        self._job, self._budget, self._atol = job, budget, atol
        self._rounds: dict[bool, dict[Loop, int] | None] = {}

    def solve(self) -> Literal[True] | RefutingRun | GaveUp:
        """True is a proof, whether or not any run ends."""
        return schedule(_PORTFOLIO, self, self._budget)

    def is_quickly_proved(self) -> bool:
        return schedule((_INDUCTION, _REPETITION), self, self._budget) is True

    def traps(self) -> Iterator[Trap]:
        for loop in self.nest.loops:
            if not self._is_unreachable(never("leave", loop)):
                continue
            entry = schedule(_FIND_A_RUN, _Reachability(self, never("round", loop)), self._budget)
            if isinstance(entry, Refutation):
                is_total = self._is_never_passed(loop) or self._is_unreachable(never("end"))
                yield Trap(loop.op.site, entry.witness, is_total)

    def guesses_at_the_end(self) -> list[tuple[Known, Variables]]:
        """What may hold of the output, strongest first. None of it is proved."""
        induction = self.induction
        guesses = [(induction.at_the_end(), induction.claims.problem.variables)]
        if guesses[0][0] is None or induction.observer.has_lost_precision:
            work = tuning.A_QUARTER.of(self._budget)
            with contextlib.suppress(OutOfReach), self._budget.share(work):
                rounds = self.rounds_that_suffice(linear=False)
                unrolled = self.unrolled(rounds or tuning.ROUNDS_TO_GUESS_FROM)
                guesses.append((unrolled.at_the_end(), unrolled.claims.problem.variables))
        found = [(known, variables) for known, variables in guesses if known is not None]
        return sorted(found, key=lambda guess: guess[0].strength, reverse=True)

    def unrolled(self, rounds: int | Mapping[Loop, int]) -> Unrolled:
        each = dict.fromkeys(self.nest.loops, rounds) if isinstance(rounds, int) else rounds
        return Unrolled(self.nest, self._job, each, self._budget, self._atol)

    def cut_at(self, cuts: dict[Loop, int]) -> Induction:
        return Induction(self.nest, self._job, cuts, self._budget, self._atol)

    # Each of these has a share of its own, so a portfolio first asks for it in `applies`.

    @cached_property
    def induction(self) -> Induction:
        return self.cut_at({}).with_invariants()

    @cached_property
    def induction_at_ensures(self) -> Induction:
        return self.cut_at(self.ensure_cuts).with_invariants()

    def rounds_that_suffice(self, linear: bool) -> dict[Loop, int] | None:
        if linear not in self._rounds:
            self._rounds[linear], induction = None, self.induction
            work = tuning.A_QUARTER.of(self._budget)
            with contextlib.suppress(OutOfReach), self._budget.share(work):
                found = rounds_that_suffice(self.nest, induction, linear, self._budget)
                self._rounds[linear] = found
        return self._rounds[linear]

    def _is_unreachable(self, claims_at: ClaimsAt) -> bool:
        return schedule(_RULE_OUT_RUNS, _Reachability(self, claims_at), self._budget) is True

    def _is_never_passed(self, loop: Loop) -> bool:
        """A front end may make several loops of one in the source, and then all must agree."""
        copies = (each for each in self.nest.loops if each.op.site == loop.op.site)
        return all(
            self._is_unreachable(never("skip", each)) and self._is_unreachable(never("leave", each))
            for each in copies
        )


# Whether the job's claims hold.

_Outcome = Literal[True] | RefutingRun | GaveUp


def _by_induction(induction: Induction) -> _Outcome:
    return True if induction.is_sound and induction.proves_job() else _NO_INVARIANT


def _by_cases(analysis: LoopAnalysis, budget: Budget, at_ensures: bool = False) -> _Outcome:
    """With invariants of its own for each case of the precondition."""
    induction = analysis.cut_at(analysis.ensure_cuts if at_ensures else {})
    for start in induction.claims.problem.inputs.cases:
        induction.solve(start)
        if _by_induction(induction) is not True:
            return _NO_INVARIANT
    return True


def _by_unrolling(rounds: int, analysis: LoopAnalysis, budget: Budget) -> _Outcome:
    with contextlib.suppress(OutOfReach):
        unrolled = analysis.unrolled(rounds)
        goal, answer = unrolled.solve(unrolled.claims.of_job)
        if isinstance(answer, Refutation):
            return unrolled.refuting_run(goal, answer)
        if not answer:
            analysis.deepest = rounds
            if is_proof(unrolled.solve(never("cut"), exactly=True)[1]):
                return True if _hides_no_fault(unrolled, rounds, analysis) else _NEEDS_MORE_ROUNDS
    return _NEEDS_MORE_ROUNDS


def _hides_no_fault(unrolled: Unrolled, rounds: int, analysis: LoopAnalysis) -> bool:
    """Each toss halves the chance of a later fault, which must stay well above the tolerance."""
    depth = max((loop.depth for loop in analysis.nest.loops), default=0)
    tosses = unrolled.claims.job.coins * rounds**depth
    if tosses > tuning.MOST_TOSSES:
        return False
    return not tosses or is_proof(unrolled.solve(unrolled.claims.of_job, exactly=True)[1])


def _by_deepening(analysis: LoopAnalysis, budget: Budget) -> _Outcome:
    """Unrolls further and further, for as long as that is quick."""
    for rounds in tuning.MORE_ROUNDS:
        before = budget.spent
        with budget.share(tuning.WORK_FOR_ONE_DEPTH):
            if not isinstance(found := _by_unrolling(rounds, analysis, budget), GaveUp):
                return found
        if analysis.deepest < rounds or budget.spent - before > tuning.FOR_A_FEW_ROUNDS.at_most:
            break
    return _NEEDS_MORE_ROUNDS


def _by_repetition(analysis: LoopAnalysis, budget: Budget) -> _Outcome:
    with contextlib.suppress(OutOfReach):
        if (rounds := analysis.rounds_that_suffice(analysis.induction.is_job_linear)) is not None:
            unrolled = analysis.unrolled(rounds)
            if is_proof(unrolled.solve(unrolled.claims.of_job, exactly=True)[1]):
                return True
    return _NEEDS_MORE_ROUNDS


def _has_cases(analysis: LoopAnalysis) -> bool:
    return analysis.induction.claims.problem.inputs.count > 1


_JobMethod = Method[LoopAnalysis, Literal[True] | RefutingRun]
_INDUCTION = _JobMethod(
    "loop invariants",
    lambda analysis, _: _by_induction(analysis.induction),
    applies=lambda analysis: analysis.induction.is_sound,
    share=tuning.HALF,
)
_REPETITION = _JobMethod("loop repetition", _by_repetition, share=tuning.HALF)
_PORTFOLIO = (
    _INDUCTION,
    _JobMethod(
        "loop invariants",
        lambda analysis, _: _by_induction(analysis.induction_at_ensures),
        applies=lambda each: bool(each.ensure_cuts) and each.induction_at_ensures.is_sound,
        share=tuning.HALF,
    ),
    _JobMethod("loop unrolling", partial(_by_unrolling, 1), share=tuning.FOR_A_FEW_ROUNDS),
    _JobMethod("loop unrolling", partial(_by_unrolling, 2), share=tuning.FOR_A_FEW_ROUNDS),
    _REPETITION,
    _JobMethod("loop invariants", _by_cases, applies=_has_cases, share=tuning.HALF),
    _JobMethod(
        "loop invariants",
        partial(_by_cases, at_ensures=True),
        applies=lambda analysis: bool(analysis.ensure_cuts) and _has_cases(analysis),
        share=tuning.HALF,
    ),
    _JobMethod("loop unrolling", _by_deepening),
)


# Whether any run reaches certain points. True says that none does, and a refutation is one.


class _Reachability(NamedTuple):
    analysis: LoopAnalysis
    claims_at: ClaimsAt  # from `never`


_Reached = Literal[True] | Refutation | GaveUp


def _reached_within(rounds: int, task: _Reachability, budget: Budget) -> _Reached:
    with contextlib.suppress(OutOfReach):
        _, answer = task.analysis.unrolled(rounds).solve(task.claims_at, exactly=True)
        if isinstance(answer, Refutation):
            return answer
    return _NEEDS_MORE_ROUNDS


def _unreached_by_repetition(task: _Reachability, budget: Budget) -> _Reached:
    rounds = task.analysis.rounds_that_suffice(linear=True)
    assert rounds is not None
    with contextlib.suppress(OutOfReach):
        if is_proof(task.analysis.unrolled(rounds).solve(task.claims_at, exactly=True)[1]):
            return True
    return _NEEDS_MORE_ROUNDS


_RunMethod = Method[_Reachability, Literal[True] | Refutation]
_IN_ONE_ROUND, _IN_TWO_ROUNDS, _IN_FOUR_ROUNDS = (
    _RunMethod("loop unrolling", partial(_reached_within, rounds), share=tuning.TO_FIND_A_RUN)
    for rounds in (1, 2, 4)
)
_UNREACHED_BY_INDUCTION = _RunMethod(
    "loop invariants",
    lambda task, _: True if task.analysis.induction.proves(task.claims_at) else _NO_INVARIANT,
    applies=lambda task: task.analysis.induction.is_sound,
    share=tuning.AN_EIGHTH,
)
_FIND_A_RUN = (_UNREACHED_BY_INDUCTION, _IN_ONE_ROUND, _IN_TWO_ROUNDS, _IN_FOUR_ROUNDS)
_RULE_OUT_RUNS = (
    _IN_ONE_ROUND,  # most loops can end at once
    _UNREACHED_BY_INDUCTION,
    _IN_TWO_ROUNDS,
    _RunMethod(
        "loop repetition",
        _unreached_by_repetition,
        applies=lambda task: task.analysis.rounds_that_suffice(linear=True) is not None,
        share=tuning.AN_EIGHTH,
    ),
)
