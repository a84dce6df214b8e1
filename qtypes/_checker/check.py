"""Works out what a program must satisfy, has each part decided, and gives one verdict."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial

from qtypes._checker import vacuity
from qtypes._checker.angles import for_all_angles, refuse_angles_in
from qtypes._checker.arguments import breaking_arguments
from qtypes._checker.callees import ProvedTypes, of_instance, size_of
from qtypes._checker.controlled import left_unchecked, separated
from qtypes._checker.detectors import check_detectors
from qtypes._checker.flows import pays_off, proved_together
from qtypes._checker.forms import CheckJob, Reduction
from qtypes._checker.forms.any_states import (
    check_any_states,
    for_obligations,
    is_ensured,
    shadowed_names,
)
from qtypes._checker.forms.chances import check_chances
from qtypes._checker.forms.coherent import reduce_coherent
from qtypes._checker.forms.conserved import check_conserved
from qtypes._checker.forms.register_facts import check_register_facts
from qtypes._checker.idle import narrowed, widened
from qtypes._checker.loops import check_with_loops
from qtypes._checker.refuted import refuted
from qtypes._checker.suggested_fix import whole_type
from qtypes._checker.tableaux import with_short_cliffords
from qtypes._checker.unknown import out_of_time, stuck, too_hard, unread
from qtypes._checker.verdict import PROVED, Verdict, combined, diagnostics_of, warnings_of
from qtypes._checker.wording import proved
from qtypes._engine.flatten import contains, has_loops
from qtypes._engine.goal import Refutation
from qtypes._engine.job import ANY_STATE, Job, Problem, declared_arrows
from qtypes._ir.trace import Argument, Detector, Ensure, Trace, walk
from qtypes._math.bits import ONE, BitExpr
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import lent, read_within
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._types.implications import refuse_fat_arrows
from qtypes._types.parser import parse_arrows, parse_state
from qtypes._types.resolve import TooHard
from qtypes._types.syntax import Arrow, TypeTree

# In the order in which they see a job.
_REDUCTIONS: tuple[Reduction, ...] = (
    check_any_states,
    check_conserved,
    check_register_facts,
    reduce_coherent,
    check_chances,
)


def check_trace(
    trace: Trace, type: TypeTree | None, budget: Budget, atol: float = 1e-8, assuming: BitExpr = ONE
) -> Verdict:
    """With no `type`: the declared types, the obligations, and the same of the callees."""
    parts = ProvedTypes(budget, _check_job)
    return _check(trace, type, budget, atol, assuming, parts if parts.serves(trace) else None)


def _check(
    trace: Trace,
    type: TypeTree | None,
    budget: Budget,
    atol: float,
    assuming: BitExpr,
    parts: ProvedTypes | None,
) -> Verdict:
    verdicts = []
    try:
        for verdict in _verdicts(trace, type, budget, atol, assuming, parts):
            verdicts.append(verdict)
            if verdict.status == "refuted" or (not verdict and budget.is_spent):
                break
    except OutOfTime as error:
        verdicts.append(Verdict("unknown", [unread(error)]))
    return combined([*verdicts, Verdict("proved", (), warnings=trace.warnings)])


def job_checker(trace: Trace) -> CheckJob:
    return partial(for_all_angles, _check_job) if trace.angles else _check_job


def _check_job(trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
    """A proof has no diagnostic of its own."""
    try:
        narrow = narrowed(trace, job.precondition, job.postcondition, budget)
        if narrow.twins:
            whole = job.whole and job.whole._replace(arrows=())
            job = dataclasses.replace(job, whole=whole, written=str(job))
            job = dataclasses.replace(job, precondition=narrow.before, postcondition=narrow.after)
            return widened(_check_job(narrow.trace, job, budget, atol), narrow, trace)
        if (verdict := reduced(trace, job, budget, atol)) is not None:
            return verdict
        if has_loops(trace):
            return check_with_loops(trace, job, budget, atol)
        with lent(budget):
            problem = Problem(trace, job, budget, atol)
            goal, answer = problem.solve()
        if answer and not isinstance(answer, Refutation):
            found = breaking_arguments(problem)
            return refuted(*found) if found else stuck(problem, answer)
    except OutOfTime:
        return out_of_time(trace, job, budget)
    except TooHard as reason:
        return too_hard(trace, job, str(reason))
    return refuted(problem, goal, answer) if isinstance(answer, Refutation) else PROVED


def reduced(trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict | None:
    for reduction in _REDUCTIONS:
        if (verdict := reduction(trace, job, budget, atol, _check_job)) is not None:
            return verdict
    return None


def _verdicts(
    trace: Trace,
    type: TypeTree | None,
    budget: Budget,
    atol: float,
    assuming: BitExpr,
    parts: ProvedTypes | None,
) -> Iterator[Verdict]:
    is_by_parts = parts is not None and parts.serves(trace)
    trace = trace if is_by_parts else with_short_cliffords(trace, budget)
    if type is None:
        yield Verdict("proved", (), warnings=left_unchecked(trace))
    trace, probes = separated(trace) if type is None and not is_by_parts else (trace, ())
    if type is not None:
        refuse_fat_arrows(type, None)
    arrows = declared_arrows(trace) if type is None else type.arrows
    check_job = job_checker(trace)
    if trace.angles:
        own = (op for op in walk(trace.ops) if isinstance(op, Ensure) and not op.callee)
        texts = [(trace.requires, trace.site), *((op.state, op.site) for op in own)]
        states = [parse_state(text, site) for text, site in texts if text]
        sides = [side for each in arrows for side in (each.precondition, each.postcondition)]
        refuse_angles_in([*states, *sides], trace)
    with_obligations = type is None and contains(trace, Ensure)
    has_detectors = type is None and contains(trace, Detector)
    if type is None:
        listed = () if trace.are_callees_checked else trace.callees
        callees = (read_within(budget, each) for each in listed)
        # The smallest go first, so that a wrong part is blamed, and not all that call it.
        for callee in sorted(callees, key=size_of) if parts else callees:
            verdict = _check(callee, None, budget, atol, ONE, parts)
            yield _quiet(verdict, trace) if verdict else of_instance(verdict, callee, bool(parts))
        for argument in trace.arguments:
            yield _check_argument(argument, trace, budget, atol)
    before, is_proved = budget.spent, True
    jobs = jobs_of(trace, arrows, with_obligations, None if is_by_parts else budget)
    whole = whole_type(trace, arrows, check_job, atol)
    jobs = [dataclasses.replace(job, assuming=assuming, whole=whole) for job in jobs]
    check_whole = parts.check if parts and not trace.angles else check_job
    for job in jobs:
        yield (verdict := check_whole(trace, job, budget, atol))
        is_proved &= bool(verdict)
    if has_detectors:
        yield check_detectors(trace, budget, atol, check_job)
    trace = parts.outline(trace) if parts and is_by_parts else trace
    obliged = [trace] if with_obligations else []
    for probe in probes:
        obliged.append(probe)
        for job in jobs_of(probe, arrows, True, budget):
            if job.with_obligations:
                alone = dataclasses.replace(for_obligations(probe, job), assuming=assuming)
                yield check_job(probe, alone, budget, atol)
    if is_proved:
        work = budget.spent - before
        warnings = vacuity.vacuous_implications(trace, jobs, work, budget, atol, reduced)
        yield Verdict("proved", (), warnings=[*warnings, *shadowed_names(trace, arrows)])
    if arrows or not has_detectors:
        yield Verdict("proved", [proved(trace, arrows, obliged)])


def _quiet(proof: Verdict, caller: Trace) -> Verdict:
    """Of a callee's proof, only the warnings that its caller lacks are worth telling."""
    said = {(each.message, str(each.site)) for each in caller.warnings}
    own = [each for each in warnings_of(proof) if (each.message, str(each.site)) not in said]
    return Verdict("proved", (), warnings=own)


def jobs_of(
    trace: Trace, arrows: Sequence[Arrow], with_obligations: bool, budget: Budget | None
) -> list[Job]:
    """With a `budget`, it leaves out the arrows that can be proved together."""
    jobs = []
    if (with_obligations and trace.requires is not None) or (
        not arrows and (with_obligations or has_loops(trace))
    ):
        before = ANY_STATE if trace.requires is None else parse_state(trace.requires, trace.site)
        jobs.append(Job(before, None, with_obligations=True))
        # Only its own arrow says which state an `ensure` means by `|psi>`.
        ensured = (arrow for arrow in arrows if with_obligations and is_ensured(trace, arrow))
        jobs += [for_obligations(trace, Job(a.precondition, a.postcondition)) for a in ensured]
        with_obligations = False
    elif trace.requires is not None:
        # Nothing rests on it here, but a malformed one is an error.
        jobs.append(Job(parse_state(trace.requires, trace.site), None))
    settled = [False] * len(arrows)
    if budget and arrows and pays_off(trace, arrows) and not has_loops(trace):
        with contextlib.suppress(OutOfTime):  # the next job will say so
            settled = proved_together(trace, arrows, budget)
    return jobs + [
        Job(
            arrow.precondition,
            None if is_settled else arrow.postcondition,
            with_obligations,
            coherent=arrow.coherent,
        )
        for arrow, is_settled in zip(arrows, settled)
        if with_obligations or not is_settled
    ]


def _check_argument(argument: Argument, trace: Trace, budget: Budget, atol: float) -> Verdict:
    passed = read_within(budget, argument.trace)
    type = TypeTree(parse_arrows(argument.specification, argument.site))
    verdict = check_trace(passed, type, budget, atol)
    if verdict:
        return _quiet(verdict, trace)
    has = "does not have" if verdict.status == "refuted" else "may not have"
    diagnostic = Diagnostic(
        verdict.status,
        f"{passed.name} {has} the type that `{argument.parameter}` asks for",
        argument.site,
        f"{argument.parameter} must be {shorten(argument.specification)}",
        focus=passed.name,
        kind="argument",
    )
    causes = [dataclasses.replace(each, kind="argument") for each in diagnostics_of(verdict)]
    return Verdict(verdict.status, [diagnostic, *causes], verdict.counterexample)
