"""The verdict on a job for a program with loops."""

from __future__ import annotations

import dataclasses

from qtypes._checker.counterexample import as_init, input_phrases
from qtypes._checker.refuted import refuted
from qtypes._checker.unknown import unknown
from qtypes._checker.verdict import PROVED, Counterexample, Verdict, combined, diagnostics_of
from qtypes._checker.wording import line_of, listed
from qtypes._engine.job import Job
from qtypes._engine.loops import LoopAnalysis, Trap
from qtypes._engine.loops.unrolling import RefutingRun
from qtypes._engine.reasons import GaveUp
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import Diagnostic, plural


def check_with_loops(trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
    analysis, warnings = LoopAnalysis(trace, job, budget, atol), []
    for trap in analysis.traps():
        if trap.is_total:
            return _never_ends(trace, trap)
        label = "once this loop has to go round, it goes round for ever"
        warnings.append(Diagnostic("warning", "some runs never end", trap.site, label, kind="loop"))
    found = analysis.solve()
    if isinstance(found, GaveUp):
        verdict = _unknown(trace, job, analysis)
    else:
        verdict = PROVED if found is True else _refuted(found)
    return combined([verdict, Verdict("proved", (), warnings=warnings)])


def _refuted(run: RefutingRun) -> Verdict:
    verdict = refuted(run.problem, run.goal, run.refutation, is_unrolled=True)
    (diagnostic,) = diagnostics_of(verdict)
    notes = [
        f"the loop at {line_of(loop.op.site, diagnostic.site)} runs {plural(count, 'round')}"
        for loop, count in run.rounds.items()
        if loop.op.site.line
    ]
    diagnostic = dataclasses.replace(diagnostic, notes=(*diagnostic.notes, *notes))
    return Verdict("refuted", [diagnostic], verdict.counterexample)


def _never_ends(trace: Trace, trap: Trap) -> Verdict:
    inputs = listed(input_phrases(trace, trap.witness)) or "|0...0>"
    text = f"{inputs} can reach it" if trace.inputs else "a run reaches it"
    diagnostic = Diagnostic(
        "refuted",
        f"{trace.name} has a loop that never ends",
        trap.site,
        "no run that reaches this loop gets past it",
        (f"counterexample: {text}",),
        "each round needs some chance of the outcome that ends the loop",
        kind="loop",
    )
    init = as_init(trace, trap.witness)
    found = Counterexample(inputs, {}, "a run that never ends", {}, init, text, trap.witness)
    return Verdict("refuted", [diagnostic], found)


def _unknown(trace: Trace, job: Job, analysis: LoopAnalysis) -> Verdict:
    loops, deepest = analysis.nest.loops, analysis.deepest
    site = loops[0].op.site if loops else trace.site
    label = "no invariant was found for this loop that proves it"
    notes = (f"no run of up to {plural(deepest, 'round')} breaks it",) if deepest else ()
    help = "say what holds in every round with `ensure` in the loop's body"
    return unknown(trace, job, label, help, site=site, notes=notes, kind="loop")
