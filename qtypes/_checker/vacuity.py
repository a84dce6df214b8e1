"""Warns of implications that are true only because their premise never is."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qtypes._checker.idle import narrowed
from qtypes._checker.verdict import Verdict
from qtypes._engine.flatten import has_loops
from qtypes._engine.job import Denied, Job, Problem
from qtypes._engine.loops import LoopAnalysis
from qtypes._engine.loops.claims import is_proof
from qtypes._ir.trace import Ensure, Trace, walk
from qtypes._math.bits import ONE
from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime
from qtypes._support.deadlines import lent
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, TypeSyntaxError
from qtypes._support.source import Site
from qtypes._types.faults import site_in
from qtypes._types.implications import denial, premises, refuse_fat_arrows, shares_hidden_names
from qtypes._types.parser import parse_state, parse_type
from qtypes._types.resolve import TooHard
from qtypes._types.syntax import State

KIND = "vacuous"
_WORK = 2 * WORK_PER_SECOND  # beyond as much as the check itself took
_FROM_ZEROS = "the type speaks only of the run from all |0>; for other inputs, write `A -> B`"

_Reduce = Callable[[Trace, Job, Budget, float], Verdict | None]


class _VacuityTest(NamedTuple):
    """The premise never holds if the trace meets all the jobs."""

    premise: State
    site: Site | None
    trace: Trace
    jobs: Sequence[Job]
    is_from_zeros: bool = False  # it is in a type with no input, and all the runs count


def vacuous_implications(
    trace: Trace, jobs: Sequence[Job], work: float, budget: Budget, atol: float, reduce: _Reduce
) -> list[Diagnostic]:
    """For jobs that were proved with that much `work`."""
    warnings = []
    allowed = min(_WORK + work, budget.work_left / 2)
    with contextlib.suppress(OutOfTime), budget.share(allowed):
        for premise, site, program, denials, is_from_zeros in _vacuity_tests(trace, jobs):
            if not all(_is_proved(program, job, budget, atol, reduce) for job in denials):
                continue
            if is_from_zeros:
                # The papers' symbol is a fair way to assert something, unless it asserts nothing.
                refuse_fat_arrows(parse_type(premise.span.source), site, ("⟹",))
            warning = Diagnostic(
                "warning",
                f"the premise `{shorten(premise.span.text, 60)}` never holds",
                site_in(premise.span, site),
                "so the implication says nothing",
                help=_FROM_ZEROS if is_from_zeros and trace.inputs else "",
                kind=KIND,
            )
            warnings.append(warning)
    return warnings


def _vacuity_tests(trace: Trace, jobs: Sequence[Job]) -> Iterator[_VacuityTest]:
    idle = replace(trace, ops=(), outputs=trace.inputs, results={}, returned=())
    for job in jobs:
        for premise, denied in _denials(job.postcondition):
            denying = replace(job, postcondition=denied, with_obligations=False)
            is_from_zeros = job.precondition is None and job.assuming == ONE
            yield _VacuityTest(premise, trace.site, trace, [denying], is_from_zeros)
        for premise, denied in _denials(job.precondition):
            yield _VacuityTest(premise, trace.site, idle, [Job(job.precondition, denied)])
    obliged = [job for job in jobs if job.with_obligations]
    ensures = (op for op in walk(trace.ops if obliged else ()) if isinstance(op, Ensure))
    by_place = {(op.state, str(op.site)): op for op in ensures if op.kind == "ensure"}
    for (text, place), op in by_place.items():
        for premise, _ in _denials(parse_state(text, op.site), any_name=bool(op.callee)):
            denials = [
                replace(job, postcondition=None, denied=Denied(premise, place)) for job in obliged
            ]
            yield _VacuityTest(premise, replace(op.site, caller=None), trace, denials)


def _denials(state: State | None, any_name: bool = False) -> Iterator[tuple[State, State]]:
    if state is not None:
        for premise in premises(state):
            if not shares_hidden_names(state, premise, any_name):
                yield premise, denial(state, premise)


def _is_proved(trace: Trace, job: Job, budget: Budget, atol: float, reduce: _Reduce) -> bool:
    with contextlib.suppress(TooHard, LimitError, TypeSyntaxError):
        if not job.denied:
            trace, before, after, _, _ = narrowed(
                trace, job.precondition, job.postcondition, budget
            )
            job = replace(job, precondition=before, postcondition=after)
        # A reduction would rewrite the `ensure` in which the premise is to be found.
        if not job.denied and (verdict := reduce(trace, job, budget, atol)) is not None:
            return bool(verdict)
        if has_loops(trace):
            return LoopAnalysis(trace, job, budget, atol).is_quickly_proved()
        with lent(budget):
            return is_proof(Problem(trace, job, budget, atol).solve()[1])
    return False
