"""Checks a job and its obligations in other words, and answers in the words that were written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qtypes._checker.forms import CheckJob
from qtypes._checker.unknown import unknown
from qtypes._checker.verdict import PROVED, Verdict, combined, diagnostics_of, warnings_of
from qtypes._checker.wording import headline
from qtypes._engine.flatten import contains
from qtypes._engine.job import Job, declared_arrows
from qtypes._ir.trace import Discard, Ensure, If, New, Op, Trace, While, rewritten
from qtypes._support.budget import Budget
from qtypes._support.deadlines import read_within
from qtypes._types.faults import TooHard
from qtypes._types.parser import parse_state
from qtypes._types.plain_arrows import introduced
from qtypes._types.printer import show
from qtypes._types.register_facts import Side
from qtypes._types.resolve import View, input_view, output_view
from qtypes._types.rewriting import variables_in
from qtypes._types.syntax import Arrow, State, Top


@dataclass(frozen=True)
class Obligation:
    """An `ensure`, or a callee's `requires`."""

    op: Ensure
    live: Sequence[int]

    @cached_property
    def state(self) -> State:
        return parse_state(self.op.state, self.op.site)

    def saying(self, state: State) -> Ensure:
        return self.op if state == self.state else replace(self.op, state=show(state))


@dataclass(frozen=True)
class Restating:
    trace: Trace
    job: Job
    budget: Budget
    atol: float
    check_job: CheckJob

    @cached_property
    def obligations(self) -> list[Obligation]:
        """Those of the job that are written as types."""
        if not self.job.with_obligations or not contains(self.trace, Ensure):
            return []
        return list(_obligations(self.trace.ops, dict.fromkeys(self.trace.inputs)))

    @cached_property
    def before(self) -> Side:
        return Side(input_view(self.trace), self.budget, introduced(self.job.precondition))

    @cached_property
    def after(self) -> Side:
        unknowns = variables_in(self.job.postcondition) - self.before.variables
        return Side(output_view(self.trace), self.budget, self.before.variables, unknowns)

    def side_of(self, obligation: Obligation) -> Side:
        op = obligation.op
        phrase = "ensure is given" if op.kind == "ensure" else f"{op.callee} takes"
        live = obligation.live if op.kind == "ensure" else op.qubits
        view = View(op.qubits, op.scope, live, op.site, width_phrase=phrase)
        variables = frozenset() if op.callee else self.before.variables
        inputs = [arrow.precondition for _, arrow in self.arrows_over(op)]
        unknowns = variables_in(obligation.state).union(*map(introduced, inputs))
        return Side(view, self.budget, variables, unknowns - variables)

    def arrows_over(self, op: Ensure) -> list[tuple[Trace, Arrow]]:
        """The arrows whose variables an `ensure` may name, each with its program."""
        return self._arrows.get(op.callee, []) if op.kind == "ensure" else []

    @cached_property
    def _arrows(self) -> dict[str, list[tuple[Trace, Arrow]]]:
        found: dict[str, list[tuple[Trace, Arrow]]] = {}
        for trace in (self.trace, *(read_within(self.budget, each) for each in self.trace.callees)):
            required = [Arrow(parse_state(trace.requires), Top())] if trace.requires else []
            own = found.setdefault("" if trace is self.trace else trace.name, [])
            own += [(trace, arrow) for arrow in (*declared_arrows(trace), *required)]
        return found

    def check(
        self,
        job: Job,
        change: Callable[[Ensure], Sequence[Op]] | None = None,
        trace: Trace | None = None,
        spanned: int = 0,
    ) -> Verdict:
        """`change` gives what stands for an obligation, which is last.

        If its inputs stand for all the superpositions on `spanned` qubits, their errors can add up.
        """
        trace, written = trace or self.trace, list[tuple[Ensure | None, Ensure | None]]()

        def restated(op: Op) -> Sequence[Op]:
            new = change(op) if change and isinstance(op, Ensure) else (op,)
            if new and isinstance(op, Ensure) and isinstance(new[-1], Ensure) and new[-1] is not op:
                written.append((new[-1], op))
            return new

        if change and self.obligations:
            trace = replace(trace, ops=rewritten(trace.ops, restated))
        finer = self.atol * 0.5 ** (max(spanned - 1, 0) / 2)
        verdict = self.check_job(trace, job, self.budget, finer)
        if verdict.status == "refuted" and finer < self.atol:
            verdict = self.check_job(trace, job, self.budget, self.atol)
            if verdict:
                raise TooHard("its error is too close to `atol` to tell")
        diagnostics, is_refuted = list(diagnostics_of(verdict)), verdict.status == "refuted"
        for index, each in enumerate(diagnostics):
            nearest = sorted(written, key=lambda pair: not pair[1] or pair[1].site != each.site)
            for new, old in ((None, None), *nearest):
                if each.message == headline(trace, job, new, is_refuted):
                    message = headline(self.trace, self.job, old, is_refuted)
                    diagnostics[index] = replace(each, message=message)
                    break
        return Verdict(verdict.status, diagnostics, verdict.counterexample, warnings_of(verdict))

    def first_failure(self, verdicts: Iterable[Verdict], help: str) -> Verdict:
        """A refutation, or else the first that is unknown. `help` is for a form out of reach."""
        kept = [PROVED]
        try:
            for verdict in verdicts:
                if verdict.status == "refuted":
                    return verdict
                kept += [verdict] if verdict or all(kept) else []
                if not verdict and self.budget.is_spent:
                    break
        except TooHard as reason:
            kept.append(unknown(self.trace, self.job, str(reason), help))
        return combined(kept)


def _obligations(ops: Sequence[Op], live: dict[int, None]) -> Iterator[Obligation]:
    for op in ops:
        if isinstance(op, New):
            live[op.qubit] = None
        elif isinstance(op, Discard):
            live.pop(op.qubit, None)
        elif isinstance(op, Ensure) and op.state:
            yield Obligation(op, tuple(live))
        elif isinstance(op, While):
            yield from _obligations(op.body, live)
        elif isinstance(op, If):
            yield from _obligations(op.then, dict(live) if op.otherwise else live)
            yield from _obligations(op.otherwise, live)
