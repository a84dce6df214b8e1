"""Checks a system: each kind of run becomes a trace, for the same checker as any program.

Runs are listed symbolically where they are few. Otherwise the states are explored with every input
at once, and one run to each final state stands for all that reach it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from qtypes._checker import vacuity
from qtypes._checker.check import check_trace
from qtypes._checker.verdict import (
    PROVED,
    Counterexample,
    Verdict,
    combined,
    diagnostics_of,
    warnings_of,
    witness_of,
)
from qtypes._engine.job import ANY_STATE, declared_arrows
from qtypes._ir.trace import Trace
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support import limits
from qtypes._support.budget import OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.errors import LimitError, OwnershipError, TypeSyntaxError, diagnostic_of
from qtypes._types.chances import apart, has_chance
from qtypes._types.parser import parse_state
from qtypes._types.printer import show
from qtypes._types.syntax import Arrow, TypeTree
from qtypes.protocols._automaton import Automata
from qtypes.protocols._concrete import Concrete
from qtypes.protocols._graph import build
from qtypes.protocols._network import SystemRun, Transition, moves_of
from qtypes.protocols._story import Story
from qtypes.protocols._symbolic import TooManyRuns, list_runs, retraced, trace_of_run
from qtypes.protocols._timing import racing_obligation

_STEPS_SHOWN = 40


def check_system(automata: Automata, type: TypeTree | None, atol: float) -> Verdict:
    """With no `type`: its declared types, its obligations, and the programs that it calls."""
    check = _Check(automata, type, atol)
    try:
        verdict = check.verdict()
        warnings = list(automata.stage.lists.warnings.values())
        return combined([verdict, Verdict("proved", (), warnings=warnings)])
    except OutOfTime:
        return check.unknown(
            f"time ran out while {automata.budget.activity or 'following the system'}",
            "pass a larger `timeout`, or check a smaller system",
        )


class _Check:
    def __init__(self, automata: Automata, type: TypeTree | None, atol: float) -> None:
        self.is_whole = type is None
        if type is None and (declared := declared_arrows(automata.header)):
            type = TypeTree(tuple(declared), len(declared) == 1 and not declared[0].precondition)
        self.automata, self.type, self.atol = automata, type, atol
        self.header, self.budget = automata.header, automata.budget
        self.subject = self.header.name + (f" : {shorten(show(type), 160)}" if type else "")
        self.may_go_on = False
        self.has_chances = bool(type and any(has_chance(a.postcondition) for a in type.arrows))
        self.vacuous: list[Diagnostic] | None = None  # the warnings that every run so far has had

    @property
    def with_obligations(self) -> bool:
        return self.is_whole and self.automata.has_obligations

    def unknown(self, reason: str, help: str = "") -> Verdict:
        notes = tuple(self.automata.stage.hindrances.values())
        diagnostic = Diagnostic("unknown", self.subject, self.header.site, reason, notes, help)
        return Verdict("unknown", [replace(diagnostic, kind="type")])

    def verdict(self) -> Verdict:
        runs: list[SystemRun] = []
        doubt, is_one_run = None, False
        try:
            list_runs(self.automata, runs, limits.PATHS.value)
            is_one_run = len(runs) == 1 and not runs[0].world.assumed
        except TooManyRuns:
            # A run that is already listed may refute it, and spare the longer search.
            if (early := self._judge(runs[:_STEPS_SHOWN])).status == "refuted":
                return early
            try:
                runs, doubt = self._representatives()
            except LimitError as error:
                doubt = self.unknown(diagnostic_of(error).message, diagnostic_of(error).help)
        if self.has_chances and not is_one_run and doubt is None:
            # A schedule that depends on outcomes may give a chance that no fixed one does.
            reason = "a chance is not summed over runs that branch or differ in their schedule"
            doubt = self.unknown(reason, "ask `Model.probability`, which is for one input")
        for run in runs:
            if isinstance(run.failure, OwnershipError):
                raise run.failure
        self.automata.verify()
        verdict = combined([self._judge(runs), doubt if doubt is not None else PROVED])
        if not verdict:
            return verdict
        if self.type and not any(run.result for run in runs):
            message = f"{self.subject}: no run of it ends"
            endless = Diagnostic("refuted", message, self.header.site, kind="loop")
            return Verdict("refuted", [endless])
        claim = self.subject if self.type else f"{self.subject} meets its obligations"
        claim += ", and its obligations" if self.type and self.with_obligations else ""
        scope = "in every run that ends" if self.may_go_on else "under every schedule"
        proof = Diagnostic("proved", f"{claim}, {scope}, with no deadlock", self.header.site)
        return Verdict("proved", [proof], warnings=self.vacuous or ())

    def _representatives(self) -> tuple[list[SystemRun], Verdict | None]:
        """Runs that stand for all, and the reason why they may not."""
        semantics = Concrete(self.automata, is_exact=True)
        graph = build(semantics, semantics.starts_from_every_input)
        self.may_go_on = any(map(graph.is_cyclic, graph.components))
        names_owners = self.type is not None and "@" in show(self.type)
        edges = graph.returns if self.with_obligations and not names_owners else []
        limits.PATHS.enforce(len(graph.endings) + len(edges), self.header.site)
        logged = chain(map(graph.logged_ending, graph.endings), map(graph.logged, edges))
        runs = [retraced(self.automata, run) for run in logged]
        if semantics.cut_short:
            return runs, self.unknown(
                f"the loop at {semantics.cut_short} may go on for any number of rounds",
                "give each round an `await`, so that equal states are found",
            )
        if names_owners:
            reason = "who holds what is not followed round cycles, nor through so many runs"
            return runs, self.unknown(reason, "name the qubits instead of their owners")
        return runs, None

    def _judge(self, runs: Sequence[SystemRun]) -> Verdict:
        verdicts = [PROVED]
        for verdict in self._verdicts(runs):
            self.budget.tick(f"checking {plural(len(runs), 'run')}")
            if verdict.status == "refuted":
                return verdict
            verdicts += [] if verdict or len(verdicts) > 1 else [verdict]
        return combined(verdicts)

    def _verdicts(self, runs: Sequence[SystemRun]) -> Iterator[Verdict]:
        lists = self.automata.stage.lists
        if self.is_whole and (lists.callees or lists.arguments):
            alone = replace(self.header, types=(), callees=lists.callees, arguments=lists.arguments)
            yield check_trace(alone, None, self.budget, self.atol)
        for run in sorted(runs, key=_urgency):
            trace = trace_of_run(self.automata, run)
            if run.failure:
                yield self._failure(run, trace, run.failure)
            elif run.is_stalled or (not run.result and not moves_of(run.parties)):
                yield self._unless_unreachable(run, trace, deadlock_diagnostic)
            if run.result or self.with_obligations:
                yield self._claims(run, trace)
            if self.with_obligations:
                yield self._timing(run)

    def _timing(self, run: SystemRun) -> Verdict:
        race = racing_obligation(run, self.header.inputs)
        if race is None:
            return PROVED
        obligation, rival = race
        diagnostic = Diagnostic(
            "unknown",
            f"{self.subject} meets this obligation under one schedule, and may not under others",
            obligation.site,
            notes=(f"another process acts meanwhile on a linked qubit, at {locate(rival.site)}",),
            help="order the two with a message, or state it with Pauli strings of fixed sign",
            kind=obligation.kind,
        )
        return Verdict("unknown", [diagnostic])

    def _prove(self, run: SystemRun, trace: Trace, type: TypeTree | None) -> Verdict:
        trace = replace(trace, callees=self.automata.stage.lists.callees, are_callees_checked=True)
        return check_trace(trace, type, self.budget, self.atol, bits.all_of(run.world.assumed))

    def _claims(self, run: SystemRun, trace: Trace) -> Verdict:
        type = self.type
        if type and (not run.result or (self.has_chances and run.world.assumed)):
            # It has no outputs yet, or is only a part of each chance.
            rests = (apart(a.postcondition)[1] if run.result else None for a in type.arrows)
            arrows = (
                replace(a, postcondition=rest) if rest else Arrow(a.precondition, ANY_STATE)
                for a, rest in zip(type.arrows, rests)
            )
            type = replace(type, arrows=tuple(arrows))
            trace = replace(trace, types=tuple(map(show, type.arrows))) if self.is_whole else trace
        try:
            verdict = self._prove(run, trace, None if self.is_whole else type)
        except TypeSyntaxError as error:
            # The type may misfit only what a run that cannot happen returns.
            if diagnostic_of(error).kind != "holder":
                return self._failure(run, trace, error)
            fault = diagnostic_of(error)
            site = trace.return_site
            held = Diagnostic("refuted", self.subject, site, fault.message, kind="type")
            return self._unless_unreachable(
                run, trace, lambda story: replace(held, notes=_steps(story))
            )
        shared = warnings_of(verdict) if self.vacuous is None else self.vacuous
        self.vacuous = [w for w in warnings_of(verdict) if w.kind == vacuity.KIND and w in shared]
        if verdict.status != "refuted":
            return verdict
        first, *others = diagnostics_of(verdict)
        notes = (*first.notes, *_steps(self._story(run, verdict.counterexample)))
        return Verdict("refuted", [replace(first, notes=notes), *others], verdict.counterexample)

    def _story(self, run: SystemRun, example: Counterexample | None) -> Story:
        witness = example and witness_of(example)
        values = witness.bits if witness else {}

        def read(expr: BitExpr) -> int:
            return bits.evaluate(expr, lambda number: int(values.get(number, 0)), 1)

        return Story(self.automata, run, read)

    def _unreachable(self, run: SystemRun, trace: Trace) -> Verdict:
        """Whether no input of the type takes this run's branches."""
        inputs = [arrow.precondition for arrow in self.type.arrows] if self.type else [ANY_STATE]
        never = TypeTree(tuple(Arrow(before, parse_state("[0]")) for before in inputs), False)
        try:
            verdict = self._prove(run, replace(trace, outputs=(), results={}, returned=()), never)
        except TypeSyntaxError as error:
            if diagnostic_of(error).kind != "holder":
                raise
            return Verdict("refuted", ())
        is_certain = verdict.status == "unknown" and not run.world.assumed
        return Verdict("refuted", ()) if is_certain else verdict

    def _unless_unreachable(
        self, run: SystemRun, trace: Trace, diagnose: Callable[[Story], Diagnostic]
    ) -> Verdict:
        verdict = self._unreachable(run, trace)
        if verdict:
            return verdict
        example = verdict.counterexample
        diagnostic = diagnose(self._story(run, example))
        if verdict.status == "unknown":
            note = "whether the outcomes that lead here can occur is not known"
            notes = (*diagnostic.notes, note)
            return Verdict("unknown", [replace(diagnostic, severity="unknown", notes=notes)])
        example = example or Counterexample("", {}, "")
        given = [example.input] * bool(self.header.inputs and example.input)
        given += [f"{name} = {value}" for name, value in example.outcomes.items()]
        text = f"{shorten(', '.join(given)) or 'this run'} gives {diagnostic.label}"
        example = replace(example, output=diagnostic.label, _text=text)
        notes = (*diagnostic.notes, *[f"counterexample: {shorten(', '.join(given))}"] * bool(given))
        return Verdict("refuted", [replace(diagnostic, notes=notes)], example)

    def _failure(self, run: SystemRun, trace: Trace, error: Exception) -> Verdict:
        if isinstance(error, OwnershipError) or not run.world.assumed:
            raise error
        verdict = self._unreachable(run, trace)
        if verdict.status == "refuted":
            raise error
        return verdict or self.unknown(f"a run that may be possible raises {shorten(repr(error))}")


def _urgency(run: SystemRun) -> tuple[bool, bool, int]:
    """Errors first, then deadlocks, and short runs before long ones."""
    length = sum(isinstance(each, Transition) for each in run.events())
    return not run.failure, bool(run.result), length


def _steps(story: Story) -> tuple[str, ...]:
    steps = [f"  {n}. {each}" for n, each in enumerate(story.sentences("send", "pick"), 1)]
    if len(steps) > _STEPS_SHOWN:
        steps[_STEPS_SHOWN // 2 : -_STEPS_SHOWN // 2] = ["  ..."]
    return ("the run:", *steps) if steps else ()


def deadlock_diagnostic(story: Story, severity: str = "refuted") -> Diagnostic:
    waits = [line for line in story.lines if line.kind == "wait"]
    fix = (
        "all that is left is servers, and none can move: give them a client that returns"
        if story.has_only_servers
        else "every send needs a receive; mark a process that may be left waiting "
        "@process(server=True)"
    )
    return Diagnostic(
        severity,
        f"{story.names[0]} can deadlock",
        waits[0].site if waits else None,
        "a wait that never ends",
        (*story.sentences("wait")[:_STEPS_SHOWN], *_steps(story)),
        help=fix,
        kind="deadlock",
    )
