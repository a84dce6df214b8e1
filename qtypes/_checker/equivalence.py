"""The verdict on two programs, in the user's words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_UP, Context
from itertools import takewhile

from qtypes._checker.contrast import contrast
from qtypes._checker.counterexample import as_init, bit_arguments, input_phrases
from qtypes._checker.matching import Match, as_they_stand, matching_of, other_readings
from qtypes._checker.near_misses import Comparison, Hint, near_misses
from qtypes._checker.reasons import clause, gave_up
from qtypes._checker.verdict import Counterexample, Verdict, verdict_of
from qtypes._checker.wording import listed
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.portfolio import PairAnswer, decide_pair
from qtypes._engine.goal import Action, Refutation, Witness, condition_of, unguarded
from qtypes._engine.job import ANY_STATE, any_input, inputs_of
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._ir.angles import Expression
from qtypes._ir.trace import Apply, Trace, qubits_of
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.source import Site
from qtypes._types.printer import show
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State

_SLIGHT = 1e-5
_LARGEST_SUGGESTED_ATOL = 0.1  # a larger one would hide a real fault
_WORK_FOR_A_HINT, _WORK_PER_OPERATION = 100_000, 30
_UNLIKE_OUTPUTS = "outputs are the parameters that are not discarded, then what is returned"
_UNLIKE_NAMES = "name those that both give in `outputs`"
_SMALLER = "compare smaller instances or shorter stretches, or fix some inputs with `given`"
_FOR_LOOPS = "compare the loop's body, or prove the program's type with `check`"
_HELP = {
    Reason.OPAQUE: "give the gate a definition",
    Reason.ONLY_CLOSE: "pass that `atol` if a compiler may have dropped tiny rotations",
    Reason.TIMED_OUT: "give a longer `timeout`, or compare smaller instances",
}


def equivalent_traces(
    f: Trace,
    g: Trace,
    given: State | None,
    budget: Budget,
    atol: float,
    match: Match | None = None,
    outputs: str | Sequence[str] | None = None,
) -> Verdict:
    plain = as_they_stand(f, g)
    asked = Comparison(matching_of(plain, match), given, outputs, atol)
    report = _PairReport(asked)
    found, pair, is_unrolled = report.answer(budget)
    if found is None:
        return report.proved(is_unrolled)
    work = _WORK_FOR_A_HINT + _WORK_PER_OPERATION * (len(f.ops) + len(g.ops)) + budget.spent / 8
    if match is None and asked.matching.how == "layout":
        # These decide the verdict, so they get more than a hint does.
        ample = math.inf if isinstance(found, GaveUp) else 4 * (work + budget.spent)
        for other in (replace(asked, matching=each) for each in other_readings(plain)):
            if other.is_proved(budget.for_details() if budget.is_spent else budget, ample):
                return _PairReport(other).proved(is_unrolled)
    hints = list(near_misses(asked, plain, _starts_at_zero(found), budget.for_details(), work))
    if isinstance(found, GaveUp):
        return report.unknown(found, is_unrolled, hints)
    return report.refuted(pair, found, hints, budget)


def _starts_at_zero(found: Difference | GaveUp) -> bool:
    if isinstance(found, GaveUp) or found.before or found.witness.vectors:
        return False
    return not any(pauli.x or negative for pauli, negative in found.witness.paulis)


class _PairReport:
    def __init__(self, asked: Comparison) -> None:
        self._asked = asked
        self._matching = asked.matching.observing(asked.outputs)
        self._f, self._g = (side.trace for side in self._matching.sides)
        self._names = self._matching.first.title, self._matching.second.title

    def answer(self, budget: Budget) -> PairAnswer:
        """A difference comes with no pair if the two do not even give the same things."""
        f, given = self._f, self._asked.given
        try:
            if not self._matching.mismatch:
                return decide_pair(f, self._g, given, budget, self._asked.atol)
            variables = Variables(len(f.bit_names), budget=budget)
            case = next(iter(inputs_of(f, given or ANY_STATE, variables).cases))
            run = any_input(f, case, variables)
        except OutOfTime:
            return PairAnswer(GaveUp(Reason.TIMED_OUT, budget.activity or "reading"))
        except TooHard as reason:
            return PairAnswer(GaveUp(Reason.GIVEN_TOO_HARD, str(reason)))
        return PairAnswer(Difference(run.witness if isinstance(run, Refutation) else Witness({})))

    def _verdict(self, diagnostic: Diagnostic, example: Counterexample | None = None) -> Verdict:
        warnings = (*self._matching.warnings, *self._f.warnings, *self._g.warnings)
        return verdict_of(diagnostic, example, *warnings)

    def _headline(self, verb: str) -> str:
        given, outputs = self._asked.given, self._asked.outputs
        parts = [f"{self._names[0]} {verb} equivalent to {self._names[1]}"]
        if self._matching.how == "layout":
            parts.append("by layout")
        if outputs is not None:
            parts.append(f"on {'the returned bits' if outputs == 'bits' else listed(outputs)}")
        return ", ".join(parts if given is None else [*parts, f"given {shorten(show(given))}"])

    def proved(self, is_unrolled: bool) -> Verdict:
        notes = ("loops were followed until the runs that go on had next to no chance",)
        headline = self._headline("is")
        return self._verdict(Diagnostic("proved", headline, self._f.site, "", notes * is_unrolled))

    def unknown(self, why: GaveUp, is_unrolled: bool, hints: Sequence[Hint]) -> Verdict:
        notes: list[str] = []
        if isinstance(why, Stuck):
            site, label, help = self._f.site, "no method settled it", None
            notes = [gave_up(*each) for each in why.by_method.items()]
        else:
            site, label, help = why.site or self._f.site, clause(why), _HELP.get(why.reason)
        help = help or (_FOR_LOOPS if is_unrolled else _SMALLER)
        notes += [hint.claim for hint in hints]
        help = ", or ".join([*(hint.help for hint in hints), help])
        return self._verdict(
            Diagnostic("unknown", self._headline("may be"), site, label, tuple(notes), help)
        )

    def refuted(
        self, pair: Pair | None, found: Difference, hints: Sequence[Hint], budget: Budget
    ) -> Verdict:
        text, site = self._matching.mismatch, self._f.site
        notes: list[str] = []
        helps: list[str] = []
        if pair is not None:
            text = self._contrast(pair, found, budget)
            own, other = found.unmatched or _parting(pair)
            site = own or other or site
            if found.unmatched and (own or other):
                notes.append(f"this is the first gate of {self._names[not own]} that has no match")
            if own and other and other.line:
                source = shorten(other.source.line(other.line).strip(), 60)
                where = f"{self._names[1]} goes on at {locate(other)}: {source}"
                notes.append(f"here they part: {where}")
            if found.upper_bound is not None and (bound := _rounded_up(found.upper_bound)) < 1:
                notes.append(f"on every input they differ by less than {bound:g} in trace distance")
                if bound <= _LARGEST_SUGGESTED_ATOL:
                    helps.append(f"pass `atol={bound:g}` to allow that")
            elif 0 < found.distance < _SLIGHT and not pair.has_exact_gates:
                helps.append("if the angles were rounded, give a larger `atol`")
        notes += self._unshared_angles()
        notes += [hint.claim for hint in hints]
        helps += [hint.help for hint in hints]
        if pair is None and not helps:
            helps.append(_UNLIKE_NAMES if self._matching.keys_by_name else _UNLIKE_OUTPUTS)
        return self._refutation(pair, found, text, site, notes, ", or ".join(helps))

    def _contrast(self, pair: Pair, found: Difference, budget: Budget) -> str:
        side = self._matching.first
        names = [name for name, _ in (*side.outputs, *side.spares)]
        if not (found.before or found.unfinished):
            with suppress(OutOfTime):
                if text := contrast(names, self._names, pair, found, budget.for_details()):
                    return text
        if found.distance:
            return f"their outputs differ by about {found.distance:.1g} or more in trace distance"
        return "their outputs differ"

    def _unshared_angles(self) -> Iterator[str]:
        names = [[a.name for a in each.angles if not a.depends_on] for each in (self._f, self._g)]
        for title, own, other in zip(self._names, names, map(set, names[::-1])):
            if strays := [name for name in own if name not in other]:
                yield f"angles are matched by name, and only {title} has {listed(strays, ' and ')}"

    def _refutation(
        self,
        pair: Pair | None,
        found: Difference,
        output: str,
        site: Site,
        notes: Sequence[str],
        help: str,
    ) -> Verdict:
        f, witness = self._f, found.witness
        bits = bit_arguments(f, witness)
        angles = {k: v for k, v in found.angles.items() if not isinstance(k, Expression)}
        variables = {**bits, **angles}
        phrases = [*input_phrases(f, witness), *(f"{k} = {v}" for k, v in bits.items())]
        phrases += [f"{name} = {value:.6g}" for name, value in angles.items()]
        input = listed(phrases, " and ") or "no input"
        if found.before:
            common = plural(len(found.before), "opening gate")
            is_own = pair is not None and any(op is found.before[0] for op in pair.first.ops)
            input = f"the state that, after {common} of {self._names[not is_own]}, is {input}"
        init = None if found.before else as_init(f, witness)
        text = f"on {input}, {output}" if phrases else output
        example = Counterexample(input, {}, output, variables, init, text, witness)
        notes = (f"counterexample: {text}", *notes)
        diagnostic = Diagnostic("refuted", self._headline("is not"), site, "", notes, help)
        return self._verdict(diagnostic, example)


def _rounded_up(bound: float) -> float:
    """The next number of two digits that is clearly above it."""
    return float(Context(prec=2, rounding=ROUND_UP).create_decimal(bound * (1 + 1e-6)))


def _parting(pair: Pair) -> tuple[Site | None, Site | None]:
    """Where each program first does something that the other does not, if they begin alike."""

    def shape(op: Action) -> object:
        action = unguarded(op)
        what = action.gate if isinstance(action, Apply) else type(action)
        return what, qubits_of(action), len(condition_of(op).terms)

    own, other = pair.first.ops, pair.second.ops
    alike = len(list(takewhile(lambda ops: shape(ops[0]) == shape(ops[1]), zip(own, other))))
    first, second = (
        unguarded(ops[alike]).site if 0 < alike < len(ops) else None for ops in (own, other)
    )
    return first, second
