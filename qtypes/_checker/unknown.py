"""The verdict for a claim that is out of reach: who gave up, where, and what to try."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qtypes._checker.reasons import clause, gave_up
from qtypes._checker.verdict import Verdict, verdict_of
from qtypes._checker.wording import headline
from qtypes._engine.goal import Claim
from qtypes._engine.job import Job, Problem
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._ir.trace import Ensure, Trace
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural

_SMALLER = "check a smaller instance, fix more of the input, or claim less at a time"


def unknown(
    trace: Trace, job: Job, label: str, help: str, obligation: Ensure | None = None, **details: Any
) -> Verdict:
    """`details` are more fields of the diagnostic."""
    message = headline(trace, job, obligation, is_refuted=False)
    details = {"site": trace.site, "kind": obligation.kind if obligation else "type", **details}
    return verdict_of(Diagnostic("unknown", message, label=label, help=help, **details))


def stuck(problem: Problem, left_open: Mapping[Claim, GaveUp]) -> Verdict:
    claim, first = next(iter(left_open.items()))
    obligation = problem.obligations.get(claim)
    own_site = obligation.site if obligation else problem.trace.site
    site, reason = first.site or own_site, clause(first)
    is_opaque = first.reason in (Reason.KNOWN_BY_NAME, Reason.KNOWN_BY_TYPE)
    notes = [f"the obligation is at {locate(own_site)}"] if obligation and site != own_site else []
    if isinstance(first, Stuck) and not is_opaque:
        notes += [gave_up(*each) for each in first.by_method.items() if clause(each[1]) != reason]
    if len(left_open) > 1:
        notes.append(f"{plural(len(left_open) - 1, 'more claim')} left open")
    label = reason if is_opaque or not first.site else f"stabilizers gave up: {reason}"
    help = "give the gate a definition, or a type that says more" if is_opaque else _SMALLER
    trace, job = problem.trace, problem.job
    return unknown(trace, job, label, help, obligation, site=site, notes=tuple(notes))


def out_of_time(trace: Trace, job: Job, budget: Budget) -> Verdict:
    doing = f", in {budget.activity}" if budget.activity else ""
    return unknown(trace, job, f"time ran out{doing}", f"give a longer `timeout`, or {_SMALLER}")


def unread(error: OutOfTime) -> Diagnostic:
    message = "time ran out while a program was being traced or loaded"
    label = "it had got this far" if error.site and error.site.line else ""
    help = "give a longer `timeout`, or check a smaller instance"
    return Diagnostic("unknown", message, error.site, label, help=help, kind="type")


def unfinished_type(trace: Trace) -> Diagnostic:
    message = f"time ran out while the type of {trace.name} was being inferred"
    help = "give a longer `timeout`, or fix more of the input"
    note = "the type holds, but may say less than can be proved"
    return Diagnostic("unknown", message, trace.site, notes=(note,), help=help, kind="type")


def too_hard(trace: Trace, job: Job, reason: str) -> Verdict:
    help = "check a smaller instance or a plainer type; an input's product should name every qubit"
    return unknown(trace, job, reason, help)
