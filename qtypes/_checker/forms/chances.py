"""`Pr[fact given condition] >= bound`: each chance is a goal of its own."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from qtypes._checker.counterexample import as_init, input_phrases, number_in
from qtypes._checker.forms import CheckJob
from qtypes._checker.reasons import gave_up
from qtypes._checker.refuted import chance_text
from qtypes._checker.unknown import unknown
from qtypes._checker.verdict import (
    PROVED,
    Counterexample,
    Verdict,
    combined,
    diagnostics_of,
    verdict_of,
    warnings_of,
)
from qtypes._checker.wording import headline, listed
from qtypes._engine.chances import Allowed, ChanceGoal, Interval, bounds
from qtypes._engine.chances.goal import spelling
from qtypes._engine.flatten import has_loops
from qtypes._engine.goal import Claim, Witness, is_one
from qtypes._engine.job import Job, Problem
from qtypes._engine.reasons import Stuck
from qtypes._ir.formula import Condition, Fact, Precondition
from qtypes._ir.trace import Trace, Value, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, any_of, constant, support
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget
from qtypes._support.deadlines import lent
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._types.amplitudes import amplitude
from qtypes._types.chances import apart, has_chance
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import Reporting, TooHard, fault
from qtypes._types.printer import show
from qtypes._types.resolve import output_view, resolve_output
from qtypes._types.syntax import Chance, Expr, Length, Truth, names_in, subexpressions

NEVER_HOLDS = "this condition never holds"
_ROUNDING = 1e-12  # of the arithmetic in a bound
_MOST_BITS_IN_A_BOUND = 10
_SMALLER = "check a smaller instance, or fix more of the input"


def check_chances(
    trace: Trace, job: Job, budget: Budget, atol: float, check_job: CheckJob
) -> Verdict | None:
    if job.postcondition is None or not has_chance(job.postcondition):
        return None
    with lent(budget), Reporting(trace.site):
        chances, rest = apart(job.postcondition)
        # Of a program with loops, only the names are read.
        straight = replace(trace, ops=()) if has_loops(trace) else trace
        problem = Problem(straight, Job(job.precondition, None), budget, atol)
        questions = [_Question(problem, job, chance) for chance in chances]
    verdicts = [PROVED]
    if rest is not None or job.with_obligations or has_loops(trace):
        others = replace(job, postcondition=rest)
        verdict = check_job(trace, others, budget, atol)
        part, whole = (headline(trace, each, None, False) for each in (others, job))
        said = [
            replace(d, message=whole) if d.message == part else d for d in diagnostics_of(verdict)
        ]
        verdicts.append(Verdict(verdict.status, said, verdict.counterexample, warnings_of(verdict)))
    if has_loops(trace):
        help = "bound the loop with `for`, or claim what holds in every run that ends"
        verdicts.append(unknown(trace, job, "no method sums a chance over a loop's rounds", help))
        return combined(verdicts)
    with lent(budget), Reporting(trace.site):
        for question in questions:
            if verdicts[-1].status != "refuted":
                verdicts.append(question.verdict())
    return combined(verdicts)


class _Question:
    """One chance, resolved on the program's bits."""

    def __init__(self, problem: Problem, job: Job, chance: Chance) -> None:
        self.problem, self.trace, self.job, self.chance = problem, problem.trace, job, chance
        self.view = output_view(self.trace)
        given = self._truth(chance.condition) if chance.condition else ONE
        self.fact, self.given = self._truth(chance.fact), given & job.assuming
        self.limits = self._limits()

    def _truth(self, expr: Expr) -> BitExpr:
        """As in `[fact]`, it is false where outcomes leave it no value."""
        evaluator = BitEvaluator(self.view, self.problem.variables.scope, self.problem.budget)
        truth = evaluator.truth(expr)
        if evaluator.hazards:  # an error, if the input alone can cause one
            resolve_output(Truth(expr, span=expr.span), self.view, self.problem.variables)
        return truth & ~any_of(hazard.when for hazard in evaluator.hazards)

    def _limits(self) -> dict[Fraction, BitExpr]:
        """Each value of the bound, with the values of the variables that give it."""
        variables, budget = self.problem.variables, self.problem.budget
        known = {**self.trace.parameters, **variables.scope}
        lengths = (each for each in subexpressions(self.chance.bound) if isinstance(each, Length))
        names = Counter(names_in(self.chance.bound))
        names -= Counter(name for each in lengths for name in names_in(each))
        named = {each.name: bits_in(known.get(each.name, ())) for each in names}
        numbers = sorted(support(*itertools.chain(*named.values())))
        if not numbers:
            return {self._bound({}): ONE}
        if len(numbers) > _MOST_BITS_IN_A_BOUND:
            raise TooHard("the bound of the chance depends on too many bits")
        limits: dict[Fraction, BitExpr] = {}
        for row in itertools.product((False, True), repeat=len(numbers)):
            values = dict(zip(numbers, row))
            if satisfy(variables.assumed & spelling(values), budget) is not None:
                fixed = {
                    name: tuple(constant(is_one(each, values)) for each in own)
                    for name, own in named.items()
                    if support(*own)
                }
                bound = self._bound(fixed)
                limits[bound] = limits.get(bound, ZERO) | spelling(values)
        return limits

    def _bound(self, fixed: Mapping[str, Value]) -> Fraction:
        scope = {**self.problem.variables.scope, **fixed}
        value = amplitude(self.chance.bound, BitEvaluator(self.view, scope, self.problem.budget))
        if abs(value.imag) > _ROUNDING or not -_ROUNDING <= value.real <= 1 + _ROUNDING:
            label = "" if value.imag else f"this {'can be' if fixed else 'is'} {value.real:.6g}"
            raise fault("a chance is a number from 0 to 1", self.chance.bound.span, label=label)
        exact = Fraction(min(1.0, max(0.0, value.real)))
        simple = exact.limit_denominator()
        return simple if float(simple) == exact else exact  # so that 1/3 is a third

    def _answers(self, bound: Fraction, when: BitExpr) -> Iterator[Interval | Stuck]:
        problem, inputs, atol = self.problem, self.problem.inputs, Fraction(self.problem.atol)
        claim = Claim(Condition((Fact(self.fact),)), self.given & when)
        allowed = {
            "<": Allowed(most=bound - atol, is_open=True),
            "<=": Allowed(most=bound + atol),
            "==": Allowed(bound - atol, bound + atol),
            ">=": Allowed(least=bound - atol),
            ">": Allowed(least=bound + atol, is_open=True),
        }[self.chance.comparison]

        def answer(start: Precondition) -> Interval | Stuck:
            goal = replace(problem.goal(start), ops=[*problem.ops, claim])
            return bounds(ChanceGoal(goal, allowed), problem.budget)

        # One precondition that holds all the cases may prove it, but its inputs are not all real.
        loose = answer(inputs.relaxed) if inputs.count > 1 else None
        if not isinstance(loose, Interval) or loose.witness:
            yield from map(answer, inputs.cases)
        elif not self.chance.condition or any(answer(c) != Interval() for c in inputs.cases):
            yield loose

    def verdict(self) -> Verdict:
        stuck, can_hold = None, False
        for bound, when in self.limits.items():
            for found in self._answers(bound, when):
                if isinstance(found, Stuck):
                    stuck = stuck or found
                elif found.witness:
                    return self._refuted(found, found.witness, bound)
                else:
                    can_hold |= not found.is_empty
        if stuck:
            label = f"no method bounds {self._subject()} closely enough"
            notes = tuple(gave_up(*each) for each in stuck.by_method.items())
            return unknown(self.trace, self.job, label, _SMALLER, notes=notes)
        if not can_hold and self.chance.condition:
            help = "a chance given what cannot happen has no value"
            raise fault(NEVER_HOLDS, self.chance.condition.span, help=help)
        return PROVED

    def _subject(self) -> str:
        return shorten(show(self.chance).rpartition(f" {self.chance.comparison} ")[0], 80)

    def _refuted(self, found: Interval, witness: Witness, bound: Fraction) -> Verdict:
        trace = self.trace
        parameters = {name: value for name, value in trace.parameters.items() if bits_in(value)}
        scope = {**parameters, **self.problem.variables.scope}
        variables = {name: number_in(value, witness.bits) for name, value in scope.items()}
        numbers = [shorten(f"{name} = {value}", 60) for name, value in variables.items()]
        inputs = listed([*numbers, *input_phrases(trace, witness)]) or "|0...0>"
        value = chance_text(float(found.low + found.high) / 2, float(bound))
        output = f"{self._subject()} = {value}"
        text = f"{inputs} {'give' if ', ' in inputs else 'gives'} {output}"
        init = as_init(trace, witness)
        label = f"{self._subject()} {'can be' if trace.inputs or numbers else 'is'} {value}"
        margin = "`<` and `>` need a margin above `atol`: write `<=` or `>=`"
        is_strict = self.chance.comparison in ("<", ">")
        is_near = is_strict and abs(float(found.low - bound)) <= 2 * self.problem.atol
        diagnostic = Diagnostic(
            "refuted",
            headline(trace, self.job, None, is_refuted=True),
            trace.return_site or trace.site,
            label,
            (f"counterexample: {text}",) if trace.inputs or numbers else (),
            margin if is_near else "",
            kind="type",
        )
        example = Counterexample(inputs, {}, output, variables, init, text, witness)
        return verdict_of(diagnostic, example)
