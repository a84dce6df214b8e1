"""The verdict for a claim that is out of reach: who gave up, where, and what to try."""

from __future__ import annotations

from collections.abc import Mapping

from qtypes._checker.reasons import clause
from qtypes._checker.verdict import Verdict
from qtypes._checker.wording import headline
from qtypes._engine.goal import Claim
from qtypes._engine.job import Job, Problem
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural

_SMALLER = "check a smaller instance, fix more of the input, or claim less at a time"


def stuck(problem: Problem, left_open: Mapping[Claim, GaveUp]) -> Verdict:
    claim, first = next(iter(left_open.items()))
    obligation = problem.obligations.get(claim)
    own_site = obligation.site if obligation else problem.trace.site
    site, reason = first.site or own_site, clause(first)
    is_opaque = first.reason in (Reason.KNOWN_BY_NAME, Reason.KNOWN_BY_TYPE)
    notes = [f"the obligation is at {locate(own_site)}"] if obligation and site != own_site else []
    for name, each in first.by_method.items() if isinstance(first, Stuck) and not is_opaque else ():
        if clause(each) != reason:
            place = f" ({locate(each.site)})" if each.site else ""
            notes.append(f"{name} gave up: {clause(each)}{place}")
    if len(left_open) > 1:
        notes.append(f"{plural(len(left_open) - 1, 'more claim')} left open")
    diagnostic = Diagnostic(
        "unknown",
        headline(problem.trace, problem.job, obligation, is_refuted=False),
        site,
        reason if is_opaque or not first.site else f"stabilizers gave up: {reason}",
        tuple(notes),
        "give the gate a definition, or a type that says more" if is_opaque else _SMALLER,
        kind=obligation.kind if obligation else "type",
    )
    return Verdict("unknown", [diagnostic])


def out_of_time(trace: Trace, job: Job, budget: Budget) -> Verdict:
    doing = f", in {budget.activity}" if budget.activity else ""
    return _unknown(trace, job, f"time ran out{doing}", f"give a longer `timeout`, or {_SMALLER}")


def unread(error: OutOfTime | None = None) -> Verdict:
    message = "time ran out while a program was being traced or loaded"
    site = error.site if error else None
    label = "it had got this far" if site and site.line else ""
    help = "give a longer `timeout`, or check a smaller instance"
    return Verdict("unknown", [Diagnostic("unknown", message, site, label, help=help, kind="type")])


def unfinished_type(trace: Trace) -> Diagnostic:
    message = f"time ran out while the type of {trace.name} was being inferred"
    help = "give a longer `timeout`, or fix more of the input"
    note = "the type holds, but may say less than can be proved"
    return Diagnostic("unknown", message, trace.site, notes=(note,), help=help, kind="type")


def too_hard(trace: Trace, job: Job, reason: str) -> Verdict:
    help = "mention every qubit in the input's product, or use fewer `or`s and quantifiers"
    return _unknown(trace, job, reason, help)


def _unknown(trace: Trace, job: Job, reason: str, help: str) -> Verdict:
    message = headline(trace, job, None, is_refuted=False)
    diagnostic = Diagnostic("unknown", message, trace.site, reason, help=help, kind="type")
    return Verdict("unknown", [diagnostic])
