"""Checks a caller from the proved types of its callees, and failing that with the calls inlined."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from typing import Any

from qtypes._checker.controlled import separated
from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.any_states import for_obligations
from qtypes._checker.forms.conserved import has_count
from qtypes._checker.forms.restating import Restating
from qtypes._checker.tableaux import with_short_cliffords
from qtypes._checker.unknown import out_of_time, unknown
from qtypes._checker.verdict import PROVED, Verdict, combined, diagnostics_of, warnings_of
from qtypes._checker.wording import line_of
from qtypes._engine import tuning
from qtypes._engine.callees import is_shown, sampled_runs
from qtypes._engine.callees.run import Run, Use, WordTask
from qtypes._engine.callees.summaries import NOT_UNDERSTOOD, CalleeTable, WordArrow
from qtypes._engine.flatten import has_loops
from qtypes._engine.job import ANY_STATE, Job
from qtypes._ir.calls import Call, WithCalls, walk_kept
from qtypes._ir.trace import Ensure, Number, Trace, bits_in, wires_in
from qtypes._math import bits
from qtypes._math.word_bounds import Impossible
from qtypes._math.words import NotShown
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LimitError, QtypesError, diagnostic_of
from qtypes._types.rewriting import meet
from qtypes._types.syntax import Arrow, Chain, Integer, Name, Place, Truth, ValueKet


class ProvedTypes:
    """What one check has found of its programs. Each job is decided once."""

    def __init__(self, budget: Budget, check_job: CheckJob) -> None:
        self._budget, self._check_job, self._callees = budget, check_job, CalleeTable(budget)
        self._verdicts: dict[Use, list[tuple[float, Verdict]]] = {}  # with their tolerances
        self._inlined: dict[Trace, Trace] = {}  # as the provers saw them

    def serves(self, trace: Trace) -> bool:
        """Whether the program has typed parts, and is too large to be inlined at once."""
        if not isinstance(trace.ops, WithCalls) or trace.angles or has_loops(trace):
            return False
        is_narrow = len(trace.qubit_names) <= tuning.NARROW
        few = tuning.FEW_NARROW_OPERATIONS if is_narrow else tuning.FEW_OPERATIONS
        return trace.ops.size > few and self._callees[trace].has_typed_parts

    def outline(self, trace: Trace) -> Trace:
        """For messages: without its calls, if they are many and no proof had to open them."""
        if trace in self._inlined or size_of(trace) <= tuning.FEW_OPERATIONS:
            return self._inlined.get(trace, trace)
        return replace(trace, ops=[op for op in walk_kept(trace.ops) if isinstance(op, Ensure)])

    def check(self, trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
        known = self._verdicts.setdefault(Use(trace, job), [])
        for tolerance, verdict in known:
            if (verdict and tolerance <= atol) or (verdict.counterexample and tolerance == atol):
                return verdict
        if self.serves(trace) and job.postcondition is None and not job.with_obligations:
            trace = replace(trace, ops=(), outputs=trace.inputs)  # only its input is to be read
        decide = self._check_by_parts if self.serves(trace) else self._check_inlined
        try:
            known.append((atol, decide(trace, job, budget, atol)))
        except OutOfTime:
            return out_of_time(trace, job, budget)
        return known[-1][1]

    def unproved(self, uses: Mapping[Use, float], atol: float) -> Use | None:
        """None if they all hold, with errors that sum to under `atol`, each at its weight."""
        # What takes basis states to basis states fails with chance 0 or 1, and so has no error.
        inexact = {
            use for use in uses if use.job.coherent or "h" in self._callees[use.callee].steps
        }
        share = atol / max(1, sum(uses[use] for use in inexact))
        return next((u for u in uses if not self._holds(u, share if u in inexact else atol)), None)

    def _holds(self, use: Use, atol: float) -> bool:
        callee, job = use
        for obliged, coherent in product((True, job.with_obligations), (True, job.coherent)):
            stronger = Use(callee, replace(job, with_obligations=obliged, coherent=coherent))
            if any(verdict and t <= atol for t, verdict in self._verdicts.get(stronger, ())):
                return True
        if atol and all(verdict or t < atol for t, verdict in self._verdicts.get(use, ())):
            # Halving it at each level would leave nothing for the parts of parts.
            share = math.inf if self.serves(callee) else tuning.HALF.of(self._budget)
            with suppress(QtypesError), self._budget.share(share):
                return bool(self.check(callee, job, self._budget, atol))
        return False

    def _check_by_parts(self, trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
        task = None
        if has_count(job.postcondition):  # what the gates conserve needs no call to be opened
            with suppress(LimitError), budget.share(tuning.HALF.of(budget)):
                if _is_settled(inlined := self._check_inlined(trace, job, budget, atol)):
                    return inlined
        try:
            with suppress(*NOT_UNDERSTOOD), budget.share(tuning.NEARLY_ALL.of(budget)):
                task = self._task(trace, job)
                for verdict in filter(_is_settled, self._attempts(task, job, atol)):
                    return verdict
            verdict = self._check_inlined(trace, job, budget, atol)
        except OutOfTime:
            verdict = out_of_time(trace, job, budget)
        except LimitError as error:
            if task is None:
                raise
            said = diagnostic_of(error)
            verdict = unknown(
                trace, job, f"with its calls inlined, it has {said.message}", said.help
            )
        return verdict if _is_settled(verdict) or not task else _with_cause(verdict, task)

    def _task(self, trace: Trace, job: Job) -> WordTask:
        goal = WordArrow(
            trace, Arrow(job.precondition, job.postcondition or ANY_STATE), self._budget
        )
        job = replace(job, coherent=job.coherent or bool(goal.states))
        task = WordTask(goal, job, self._callees, set())
        if (
            job.assuming != bits.ONE
            or not (goal.before.is_whole and goal.after.is_whole)
            or not goal.carries_states
            or any(name[0] != "_" or job.coherent for name in goal.after.names)
            or not next(sampled_runs(task), None)  # an empty input type is an error, and no proof
        ):
            raise NotShown
        return task

    def _attempts(self, task: WordTask, job: Job, atol: float) -> Iterator[Verdict]:
        trace, budget = task.goal.trace, self._budget

        def briefly() -> list[Verdict]:
            with budget.share(tuning.BRIEFLY.of(budget)):
                return [self._check_inlined(trace, job, budget, atol)]
            return []

        # Until a callee is proved, that may well be harder than what is asked of a short caller.
        is_first = len(self._verdicts) == 1 and size_of(trace) <= tuning.INLINED_FIRST
        yield from briefly() if is_first else ()
        yield from [PROVED] if self._is_proved(task, atol) else ()
        # What the provers find for all inputs at once makes the better message.
        yield from briefly() if not is_first and size_of(trace) <= tuning.MOST_OPENED else ()
        runs = islice(sampled_runs(replace(task, job=replace(job, coherent=False))), tuning.SAMPLES)
        for run in islice(filter(_fails, runs), tuning.REPLAYS):
            task.suspect = _input_text(run)
            verdict = Restating(trace, job, budget, atol, self._check_inlined).check(_on_input(run))
            task.suspect = "" if verdict else task.suspect
            if verdict.status == "refuted":
                label = f"on one input, {diagnostics_of(verdict)[0].label}"
                yield with_first(verdict, label=label)

    def _is_proved(self, task: WordTask, atol: float) -> bool:
        while True:
            task.uses.clear()
            if is_shown(task):
                if not (unproved := self.unproved(task.uses, atol)):
                    return True
                task.distrusted.add(unproved)
            elif task.weakness and task.takes_weak_types:
                task.takes_weak_types = False
            else:
                return False

    def _check_inlined(self, trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
        if trace not in self._inlined:
            self._inlined[trace] = with_short_cliffords(trace, budget)
        trace = self._inlined[trace]
        plain, probes = separated(trace) if job.with_obligations else (trace, ())
        verdict = self._check_job(plain, job, budget, atol)
        for probe in probes if verdict.status != "refuted" else ():
            alone = replace(for_obligations(probe, job), values=job.values)
            verdict = combined([verdict, self._check_job(probe, alone, budget, atol)])
        return verdict


def size_of(trace: Trace) -> int:
    return trace.ops.size if isinstance(trace.ops, WithCalls) else len(trace.ops)


def instance_name(trace: Trace) -> str:
    """`add(a=32, k=5)`, with the sizes of its registers and its numbers."""
    shown = [
        f"{name}={shorten(str(value.value if isinstance(value, Number) else len(value)), 24)}"
        for name, value in trace.parameters.items()
        if isinstance(value, Number)
        or (isinstance(value, tuple) and (wires_in(value) or bits_in(value)))
    ]
    return f"{trace.name}({', '.join(shown)})" if shown else trace.name


def of_instance(verdict: Verdict, callee: Trace, is_by_parts: bool) -> Verdict:
    """A callee's failure, which says for which of its instances."""
    name, first = instance_name(callee), diagnostics_of(verdict)[0]
    if not first.message.startswith(f"{callee.name} "):
        return verdict
    if is_by_parts:
        return with_first(verdict, message=name + first.message.removeprefix(callee.name))
    if any(isinstance(each, Number) for each in callee.parameters.values()):
        return with_first(verdict, notes=(*first.notes, f"called as {name}"))
    return verdict


def with_first(verdict: Verdict, **changes: Any) -> Verdict:
    first, *others = diagnostics_of(verdict)
    diagnostics = [replace(first, **changes), *others]
    return Verdict(verdict.status, diagnostics, verdict.counterexample, warnings_of(verdict))


def _with_cause(verdict: Verdict, task: WordTask) -> Verdict:
    """Why the types of its callees did not settle it."""
    notes = diagnostics_of(verdict)[0].notes
    if task.suspect and not task.weakness:
        note = f"its callees' types do not give this {task.suspect}, and no real run finished"
        notes = (note, *notes)
    calls = (op for op in walk_kept(task.goal.trace.ops) if isinstance(op, Call))
    untyped = (c for c in calls if not c.callee.types and c.body.size > tuning.MOST_OPENED)
    if not (cause := task.weakness or next(((call, "is missing") for call in untyped), None)):
        return with_first(verdict, notes=notes)
    call, why = cause
    place = line_of(call.site, task.goal.trace.site)
    note = f"the type of {instance_name(call.callee)}, called at {place}, {why}"
    help = f"give `{call.callee.name}` a type that says more, and meet its input at that call"
    return with_first(verdict, notes=(note, *notes), help=help)


def _is_settled(verdict: Verdict) -> bool:
    return verdict.status != "unknown"


def _fails(run: Run) -> bool:
    try:
        run.finish()
    except NOT_UNDERSTOOD:
        return True
    except Impossible:
        pass
    return False


def _input_text(run: Run) -> str:
    named = {name: run.inputs.get(wires) for name, wires in run.task.goal.before.names.items()}
    values = [f"{name} = {word.fixed}" for name, word in (named | run.parameters).items() if word]
    return f"for {shorten(', '.join(values), 200)}" if values else "for some input"


def _on_input(run: Run) -> Job:
    goal, job = run.task.goal, run.task.job
    numbers = {wires: word.fixed or 0 for wires, word in run.inputs.items()}
    values = tuple(
        (name, tuple(bits.constant(numbers[wires] >> place & 1) for place in range(len(wires))))
        for name, wires in goal.before.names.items()
        if wires
    )
    position = {wire: Integer(index) for index, wire in enumerate(goal.trace.inputs)}
    kets = [
        ValueKet(Integer(number), Place(tuple(position[wire] for wire in wires)))
        for wires, number in numbers.items()
        if not goal.before.covered.issuperset(wires)
    ]
    facts = [
        Truth(Chain((Name(name), Integer(word.fixed or 0)), ("==",)))
        for name, word in run.parameters.items()
    ]
    before = job.precondition and meet(job.precondition, *kets, *facts)
    return replace(job, precondition=before, values=values)
