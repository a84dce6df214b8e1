"""The verdict on two programs, in the user's words."""

from __future__ import annotations

from contextlib import suppress
from itertools import takewhile

from qtypes._checker.contrast import contrast
from qtypes._checker.counterexample import as_init, bit_arguments, input_phrases
from qtypes._checker.reasons import clause, gave_up
from qtypes._checker.verdict import Counterexample, Verdict, verdict_of
from qtypes._checker.wording import listed
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.portfolio import decide_pair
from qtypes._engine.goal import Action, Refutation, Witness, condition_of, unguarded
from qtypes._engine.job import ANY_STATE, any_input, inputs_of
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._ir.trace import Apply, Trace, bits_in, qubits_of
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes._types.printer import show
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State

_SLIGHT = 1e-5
_SMALLER = "compare smaller instances or shorter stretches, or fix some inputs with `given`"
_FOR_LOOPS = "compare the loop's body, or prove the program's type with `check`"
_HELP = {
    Reason.OPAQUE: "give the gate a definition",
    Reason.TIMED_OUT: "give a longer `timeout`, or compare smaller instances",
}


def equivalent_traces(
    f: Trace, g: Trace, given: State | None, budget: Budget, atol: float
) -> Verdict:
    report = _PairReport(f, g, given)
    report.require_same_inputs()
    try:
        if (mismatch := report.mismatch(budget)) is not None:
            return mismatch
        found, pair, is_unrolled = decide_pair(f, g, given, budget, atol)
    except OutOfTime:
        return report.unknown(GaveUp(Reason.TIMED_OUT, budget.activity or "reading"))
    except TooHard as reason:
        return report.unknown(GaveUp(Reason.GIVEN_TOO_HARD, str(reason)))
    if found is None:
        return report.proved(is_unrolled)
    if isinstance(found, GaveUp):
        return report.unknown(found, is_unrolled)
    assert pair is not None
    return report.refuted(pair, found, budget)


class _PairReport:
    def __init__(self, f: Trace, g: Trace, given: State | None) -> None:
        self._f, self._g = f, g
        self._names = f.name, g.name if g.name != f.name else f"the other {g.name}"
        self._state = ANY_STATE if given is None else given
        self._given = "" if given is None else f", given {shorten(show(given))}"

    def _verdict(self, diagnostic: Diagnostic, example: Counterexample | None = None) -> Verdict:
        return verdict_of(diagnostic, example, *self._f.warnings, *self._g.warnings)

    def _headline(self, verb: str) -> str:
        return f"{self._names[0]} {verb} equivalent to {self._names[1]}{self._given}"

    def require_same_inputs(self) -> None:
        f, g = self._f, self._g
        for noun, own, other in (
            ("qubit", f.inputs, g.inputs),
            ("bit", f.bit_inputs, g.bit_inputs),
        ):
            if len(own) != len(other):
                notes = tuple(each.message for each in (*f.warnings, *g.warnings))
                first, second = self._names
                raise UsageError(
                    f"{first} takes {plural(len(own), noun)}, but {second} takes {len(other):,}",
                    g.site if g.site.line else None,
                    notes=notes,
                    help="inputs are matched by position: pad the narrower one, and fix the extra "
                    'qubits with `given`, as in "Z[anc]"',
                )

    def proved(self, is_unrolled: bool) -> Verdict:
        notes = ("loops were followed until the runs that go on had next to no chance",)
        headline = self._headline("is")
        return self._verdict(Diagnostic("proved", headline, self._f.site, "", notes * is_unrolled))

    def unknown(self, why: GaveUp, is_unrolled: bool = False) -> Verdict:
        notes: list[str] = []
        if isinstance(why, Stuck):
            site, label, help = self._f.site, "no method settled it", None
            notes = [gave_up(*each) for each in why.by_method.items()]
        else:
            site, label, help = why.site or self._f.site, clause(why), _HELP.get(why.reason)
        help = help or (_FOR_LOOPS if is_unrolled else _SMALLER)
        return self._verdict(
            Diagnostic("unknown", self._headline("may be"), site, label, tuple(notes), help)
        )

    def mismatch(self, budget: Budget) -> Verdict | None:
        """Programs that give different numbers of qubits or bits differ on every input."""
        f = self._f
        shapes = [(len(each.outputs), len(bits_in(each.returned))) for each in (f, self._g)]
        if shapes[0] == shapes[1]:
            return None
        own, other = (
            f"{plural(qubits, 'qubit')} and {plural(bits, 'bit')}" for qubits, bits in shapes
        )
        variables = Variables(len(f.bit_names), budget=budget)
        case = next(iter(inputs_of(f, self._state, variables).cases))
        any_run = any_input(f, case, variables)
        witness = any_run.witness if isinstance(any_run, Refutation) else Witness({})
        help = "outputs are the parameters that are not discarded, then what is returned"
        text = f"{self._names[0]} gives {own}, but {self._names[1]} gives {other}"
        return self._refutation(Difference(witness), text, self._f.site, (), help)

    def refuted(self, pair: Pair, found: Difference, budget: Budget) -> Verdict:
        text = "their outputs differ"
        if found.distance:
            text += f" by about {found.distance:.1g} or more in trace distance"
        if not (found.before or found.unfinished):
            with suppress(OutOfTime):
                text = contrast(self._f, self._names, pair, found, budget.for_details()) or text
        own, other = _parting(pair)
        notes: tuple[str, ...] = ()
        if own and other and other.line:
            source = shorten(other.source.line(other.line).strip(), 60)
            notes = (f"here they part: {self._names[1]} goes on at {locate(other)}: {source}",)
        is_slight = 0 < found.distance < _SLIGHT and not pair.has_exact_gates
        help = "if the angles were rounded, give a larger `atol`" if is_slight else ""
        return self._refutation(found, text, own or other or self._f.site, notes, help)

    def _refutation(
        self, found: Difference, output: str, site: Site, notes: tuple[str, ...], help: str = ""
    ) -> Verdict:
        f, witness = self._f, found.witness
        variables = bit_arguments(f, witness)
        phrases = [*input_phrases(f, witness), *(f"{k} = {v}" for k, v in variables.items())]
        input = listed(phrases, " and ") or "no input"
        if found.before:
            common = plural(len(found.before), "opening gate")
            input = f"the state that, after {common} of {self._names[1]}, is {input}"
        init = None if found.before else as_init(f, witness)
        text = f"on {input}, {output}" if phrases else output
        example = Counterexample(input, {}, output, variables, init, text, witness)
        notes = (f"counterexample: {text}", *notes)
        diagnostic = Diagnostic("refuted", self._headline("is not"), site, "", notes, help)
        return self._verdict(diagnostic, example)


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
