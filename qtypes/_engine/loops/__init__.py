"""Checks a job on a trace with loops: a proof is for the runs that end, and a refutation is one."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from functools import cached_property

from qtypes._checker.counterexample import as_init, input_phrases
from qtypes._checker.verdict import PROVED, Counterexample, Verdict, combined
from qtypes._checker.wording import headline, listed
from qtypes._engine.goal import Refutation
from qtypes._engine.job import Job
from qtypes._engine.loops.claims import ClaimsAt, is_proof, never
from qtypes._engine.loops.invariants import Induction, cuts_after_ensures
from qtypes._engine.loops.paths import Loop, Shape, TooLong
from qtypes._engine.loops.unrolling import Unrolled, rounds_that_suffice
from qtypes._ir.trace import Trace
from qtypes._support.budget import WORK_PER_SECOND, Budget
from qtypes._support.diagnostic import Diagnostic, plural

_FEW_ROUNDS = (1, 2)
_MORE_ROUNDS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_ROUNDS_TO_ENTER = (1, 2, 4)
_WORK_FOR_A_LOOK = 3 * WORK_PER_SECOND
_WORK_FOR_A_DEPTH = 10 * WORK_PER_SECOND


class Analysis:
    def __init__(self, trace: Trace, job: Job, budget: Budget, atol: float) -> None:
        self.shape = Shape(trace)
        self._job, self._budget, self._atol = job, budget, atol
        self._rounds: dict[bool, dict[Loop, int] | None] = {}
        self._deepest = 0  # no run of up to this many rounds breaks a claim

    def verdict(self) -> Verdict:
        warnings = []
        for loop in self.shape.loops:
            if (trapped := self._run_that_is_trapped(loop)) is None:
                continue
            if self._is_never_passed(loop) or self._is_always_true(never("end")):
                return self._never_ends(loop, trapped)
            message = "some runs never end"
            label = "once this loop has to go round, it goes round for ever"
            warnings.append(Diagnostic("warning", message, loop.op.site, label, kind="loop"))
        found = next((each for each in self._attempts() if each is not None), None)
        warned = Verdict("proved", (), warnings=warnings)
        return combined([self._unknown() if found is None else found, warned])

    def is_proved(self) -> bool:
        """By the quicker means alone, and whether or not any run ends."""
        return bool(self._by_induction(self.induction) or self._by_repetition())

    def unrolled(self, rounds: int | Mapping[Loop, int]) -> Unrolled:
        each = dict.fromkeys(self.shape.loops, rounds) if isinstance(rounds, int) else rounds
        return Unrolled(self.shape, self._job, each, self._budget, self._atol)

    @cached_property
    def induction(self) -> Induction:
        return self._induction({})

    def _induction(self, places: dict[Loop, int]) -> Induction:
        induction = Induction(self.shape, self._job, places, self._budget, self._atol)
        # What stabilizers alone find is weaker, but may be proved where the rest takes too long.
        for looks_further in (True, False):
            induction.observer.looks_further = looks_further
            with self._budget.share(self._budget.work_left / 3):
                induction.solve(induction.claims.problem.inputs.relaxed)
            if induction.is_sound:
                break
        induction.observer.looks_further = True
        return induction

    def rounds_that_suffice(self, linear: bool) -> dict[Loop, int] | None:
        if linear not in self._rounds:
            self._rounds[linear], induction = None, self.induction
            with contextlib.suppress(TooLong), self._budget.share(self._budget.work_left / 4):
                self._rounds[linear] = rounds_that_suffice(
                    self.shape, induction, linear, self._budget
                )
        return self._rounds[linear]

    def _attempts(self) -> Iterator[Verdict | None]:
        yield self._by_induction(self.induction)
        if places := cuts_after_ensures(self.shape):
            yield self._by_induction(self._induction(places))
        for rounds in _FEW_ROUNDS:
            yield self._by_unrolling(rounds, _WORK_FOR_A_LOOK)
        yield self._by_repetition()
        yield self._by_cases({})
        if places:
            yield self._by_cases(places)
        for rounds in _MORE_ROUNDS:
            before = self._budget.spent
            yield self._by_unrolling(rounds, _WORK_FOR_A_DEPTH)
            if self._deepest < rounds or self._budget.spent - before > _WORK_FOR_A_LOOK:
                return

    def _by_induction(self, induction: Induction) -> Verdict | None:
        with self._budget.share(self._budget.work_left / 2):
            if induction.is_sound and induction.proves_job():
                return PROVED
        return None

    def _by_cases(self, places: dict[Loop, int]) -> Verdict | None:
        """With invariants of its own for each case of the input type."""
        induction = Induction(self.shape, self._job, places, self._budget, self._atol)
        inputs = induction.claims.problem.inputs
        with self._budget.share(self._budget.work_left / 2):
            for start in inputs.cases if inputs.count > 1 else ():
                induction.solve(start)
                if self._by_induction(induction) is None:
                    return None
            return PROVED if inputs.count > 1 else None
        return None

    def _by_unrolling(self, rounds: int, work: float) -> Verdict | None:
        """It is a proof if no run needs more rounds."""
        with contextlib.suppress(TooLong), self._budget.share(work):
            unrolled = self.unrolled(rounds)
            goal, answer = unrolled.solve(unrolled.claims.of_job)
            if isinstance(answer, Refutation):
                return unrolled.verdict(goal, answer)
            if not answer:
                self._deepest = rounds
                if is_proof(unrolled.solve(never("cut"), exactly=True)[1]):
                    return PROVED
        return None

    def _by_repetition(self) -> Verdict | None:
        with contextlib.suppress(TooLong), self._budget.share(self._budget.work_left / 2):
            rounds = self.rounds_that_suffice(self.induction.is_job_linear)
            if rounds is None:
                return None
            unrolled = self.unrolled(rounds)
            if is_proof(unrolled.solve(unrolled.claims.of_job, exactly=True)[1]):
                return PROVED
            goal, answer = unrolled.solve(unrolled.claims.of_job)
            if isinstance(answer, Refutation):
                return unrolled.verdict(goal, answer)
        return None

    def _run_that_is_trapped(self, loop: Loop) -> Refutation | None:
        """A run that begins a round of the loop, if no such run ever leaves it."""
        entering = never("round", loop)
        if not self._is_always_true(never("leave", loop)) or self._is_inductive(entering):
            return None
        found = (self._run_that_breaks(entering, rounds) for rounds in _ROUNDS_TO_ENTER)
        return next(filter(None, found), None)

    def _is_never_passed(self, loop: Loop) -> bool:
        """A front end may make several loops of one in the source, and then all must agree."""
        copies = (each for each in self.shape.loops if each.op.site == loop.op.site)
        return all(
            self._is_always_true(never(kind, each)) for each in copies for kind in ("skip", "leave")
        )

    def _never_ends(self, loop: Loop, entering: Refutation) -> Verdict:
        trace, witness = self.shape.trace, entering.witness
        inputs = listed(input_phrases(trace, witness)) or "|0...0>"
        text = f"{inputs} can reach it" if trace.inputs else "a run reaches it"
        diagnostic = Diagnostic(
            "refuted",
            f"{trace.name} has a loop that never ends",
            loop.op.site,
            "no run that reaches this loop gets past it",
            (f"counterexample: {text}",),
            "each round needs some chance of the outcome that ends the loop",
            kind="loop",
        )
        init = as_init(trace, witness)
        found = Counterexample(inputs, {}, "a run that never ends", {}, init, text, witness)
        return Verdict("refuted", [diagnostic], found)

    def _run_that_breaks(self, claims_at: ClaimsAt, rounds: int) -> Refutation | None:
        work = min(_WORK_FOR_A_LOOK, self._budget.work_left / 8)
        with contextlib.suppress(TooLong), self._budget.share(work):
            _, answer = self.unrolled(rounds).solve(claims_at, exactly=True)
            return answer if isinstance(answer, Refutation) else None
        return None

    def _is_inductive(self, claims_at: ClaimsAt) -> bool:
        induction = self.induction
        with self._budget.share(self._budget.work_left / 8):
            return induction.is_sound and induction.proves(claims_at)
        return False

    def _is_always_true(self, claims_at: ClaimsAt) -> bool:
        """For claims that are mostly false, and then mostly at once."""
        if self._run_that_breaks(claims_at, 1):
            return False
        if self._is_inductive(claims_at):
            return True
        if self._run_that_breaks(claims_at, 2):
            return False
        rounds = self.rounds_that_suffice(linear=True)
        with contextlib.suppress(TooLong), self._budget.share(self._budget.work_left / 8):
            return rounds is not None and is_proof(
                self.unrolled(rounds).solve(claims_at, exactly=True)[1]
            )
        return False

    def _unknown(self) -> Verdict:
        trace, loops = self.shape.trace, self.shape.loops
        notes = [f"no run of up to {plural(self._deepest, 'round')} breaks it"] * (
            self._deepest > 0
        )
        diagnostic = Diagnostic(
            "unknown",
            headline(trace, self._job, None, is_refuted=False),
            loops[0].op.site if loops else trace.site,
            "no invariant was found for this loop that proves it",
            tuple(notes),
            "say what holds in every round with `ensure` in the loop's body",
            kind="loop",
        )
        return Verdict("unknown", [diagnostic])
