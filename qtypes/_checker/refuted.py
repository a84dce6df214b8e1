"""The verdict for a claim that a real run breaks: where, what came out, and a suggested fix."""

from __future__ import annotations

import contextlib
import dataclasses

from qtypes._checker.blame import Blame
from qtypes._checker.counterexample import (
    amplitudes_text,
    as_init,
    evidence,
    input_phrases,
    number_in,
    state_phrases,
    subject_of,
)
from qtypes._checker.state_text import EITHER, signed_text
from qtypes._checker.suggested_fix import corrections
from qtypes._checker.verdict import Counterexample, Verdict
from qtypes._checker.wording import BitNames, headline, listed, qubit_list
from qtypes._engine.chances import chance_of_failure
from qtypes._engine.goal import Goal, Refutation, outcomes_in
from qtypes._engine.job import Problem
from qtypes._engine.refining import held_in_run, held_on_basis_inputs
from qtypes._engine.slicing import only
from qtypes._engine.tuning import WORK_FOR_A_CHANCE
from qtypes._ir.formula import Eigen, Fact, Not, Read, Split
from qtypes._ir.trace import bits_in
from qtypes._math import bits
from qtypes._math.bits import ONE, BitExpr, support
from qtypes._math.pure_states import Reflection
from qtypes._math.spelling import shortest
from qtypes._support.budget import OutOfTime
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import QtypesError
from qtypes._types.printer import show_operator

_LONGEST_EXPRESSION = 60
_LONGEST_CONDITION = 400
_OUTCOMES_SHOWN = 4
_NEGLIGIBLE = 1e-10  # a chance
_HELP = {
    "ancilla": "undo what was computed into it before the block ends, or `reset` it",
    "dropped": "uncompute it, return it, or `discard` it if the entanglement is meant",
}


def refuted(
    problem: Problem,
    goal: Goal,
    refutation: Refutation,
    arguments: str = "",
    is_unrolled: bool = False,
) -> Verdict:
    """`arguments` says which programs were passed to a higher-order one."""
    refutation = dataclasses.replace(refutation, instead=evidence(refutation))
    return _Explanation(problem, goal, refutation).verdict(arguments, is_unrolled)


class _Explanation:
    def __init__(self, problem: Problem, goal: Goal, refutation: Refutation) -> None:
        self.problem, self.trace, self.refutation = problem, problem.trace, refutation
        self.goal = only(goal, [refutation.claim])
        self.obligation = problem.obligations.get(refutation.claim)
        self.names = BitNames(self.trace, problem.variables.names)
        self.bits = refutation.witness.bits
        self.mentioned: set[int] = set()  # the bits that the message turns on
        self.blame = Blame(self.trace, self.goal, refutation, self.obligation)
        self.wires, self.site = self.blame.wires, self.blame.site
        # The verdict is in: what follows only makes it clearer, and may be cut short.
        self.budget = problem.budget.for_details()

    def verdict(self, arguments: str, is_unrolled: bool) -> Verdict:
        label = self._label()
        help = "ask for more in the parameter's type" if arguments else self._help()
        counterexample = self._counterexample()
        notes = [f"counterexample: {counterexample}"]
        notes += [f"with {arguments}, which has the type asked for"] if arguments else []
        notes += self.blame.notes(self.budget)
        # The runs of a few rounds, or of one branch, have only a part of the chance.
        notes += [] if is_unrolled or self.problem.job.assuming != ONE else self._chance()
        diagnostic = Diagnostic(
            "refuted",
            headline(self.trace, self.problem.job, self.obligation, is_refuted=True),
            self.site,
            label,
            tuple(notes),
            help,
            focus=self._focus(),
            kind=self.obligation.kind if self.obligation else "type",
        )
        return Verdict("refuted", [diagnostic], counterexample)

    def _chance(self) -> list[str]:
        trace, goal, witness = self.trace, self.goal, self.refutation.witness
        if not outcomes_in(goal.ops):
            return []
        named = support(*bits_in(tuple(self.problem.variables.scope.values())))
        variables = {bit: self.bits.get(bit, False) for bit in (*trace.bit_inputs, *named)}
        chance = None
        with contextlib.suppress(OutOfTime), self.budget.share(WORK_FOR_A_CHANCE):
            chance = chance_of_failure(goal, witness, variables, self.budget)
        if chance is None or not _NEGLIGIBLE < chance < 1 - _NEGLIGIBLE:
            return []
        where = "on that input, " if trace.inputs or variables else ""
        return [f"{where}the claim fails with chance {chance_text(chance, 1)}"]

    def _focus(self) -> str:
        obligation = self.obligation
        wires = obligation.qubits if obligation and obligation.kind == "dropped" else self.wires
        return self.trace.qubit_names[wires[0]] if len(wires) == 1 else ""

    def _show(self, expr: BitExpr, longest: int = _LONGEST_EXPRESSION) -> str | None:
        if len(support(expr)) > _LONGEST_EXPRESSION:
            return None
        with contextlib.suppress(OutOfTime):
            expr = shortest(expr, self.budget)
        # Terms are shown in the order of their numbers, and variables read best before outcomes.
        shift = self.goal.bits
        later = {n: bits.bit(n + shift) for n in support(expr) if n in self.names.measurements}
        moved = bits.substitute(expr, later.get)
        text = bits.show(moved, lambda number: self.names(number % shift), longest)
        self.mentioned |= support(expr) if text else set()
        return text

    def _label(self) -> str:
        broken = self.refutation.broken
        subject = qubit_list(self.trace, self.wires, " and ")
        if isinstance(broken, Split):
            if len(self.wires) > 2 and not self.refutation.instead:
                return f"{subject} are not separable as claimed"
            return f"{subject} {'are' if self.obligation else 'come out'} entangled"
        if isinstance(broken, (Eigen, Read)):
            return self._eigen_label(broken, subject)
        formula = self.refutation.claim.formula
        origin = broken.origin if broken else formula.origin if isinstance(formula, Not) else None
        if isinstance(broken, Fact):
            self.mentioned |= support(broken.value)
        return f"{shorten(origin.text, 60) if origin else 'the claim'} does not hold"

    def _eigen_label(self, broken: Eigen | Read, subject: str) -> str:
        is_one = len(self.wires) == 1
        if self.obligation and self.obligation.kind == "ancilla":
            verb, negation = "is left as", "is not back in"
        elif self.obligation:
            verb, negation = ("is", "is not") if is_one else ("are", "are not")
        else:
            verb = "comes out as" if is_one else "come out as"
            negation = f"{'does' if is_one else 'do'} not come out as"
        if isinstance(broken.operator, Reflection) and broken.origin:
            return f"{subject} {negation} {shorten(broken.origin.text, 60)}"
        pauli = shorten(show_operator(broken.operator, self.wires), 40)
        sign = self.refutation.sign
        text = None if sign is None else self._show(sign)
        if sign is not None and text is not None:
            definitions = self.names.definitions(support(sign), self.site)[:3]
            where = f", where {'; '.join(definitions)}" if definitions else ""
            return f"{subject} {verb} {_claimed(pauli, text)}{where}"
        if pauli == "Z" and (held := self._held_on_basis_inputs()):
            return f"{subject} {verb} |{held}>"
        if isinstance(broken, Read):
            return f"{subject} {negation} +-{pauli}"
        if not is_one and broken.operator in dict(self.refutation.instead):
            return f"{subject} can have the wrong sign of {pauli}"
        wanted = self._show(broken.sign)
        if broken.origin and (wanted is None or len(broken.origin.register) > 1):
            return f"{subject} {negation} {shorten(broken.origin.text, 60)} says"
        return f"{subject} {negation} {_claimed(pauli, wanted or EITHER)}"

    def _held_on_basis_inputs(self) -> str | None:
        """What the wire holds, with each free input qubit's name for its value."""
        with contextlib.suppress(OutOfTime):
            value, wire_of = held_on_basis_inputs(self.goal, self.wires[0], self.budget)
            wanted = self.refutation.broken
            if value is None or not isinstance(wanted, Eigen) or value == wanted.sign:
                return None
            if len(support(value)) > _LONGEST_EXPRESSION:
                return None
            names = {bit: self.trace.qubit_names[wire] for bit, wire in wire_of.items()}
            value = shortest(value, self.budget)
            return bits.show(value, lambda n: names.get(n) or self.names(n), _LONGEST_EXPRESSION)
        return None

    def _fix(self) -> str:
        found = {}
        if isinstance(self.refutation.broken, Eigen) and self.refutation.sign is not None:
            with contextlib.suppress(OutOfTime, QtypesError):  # a later arrow may be malformed
                found = corrections(self.problem, self.goal, self.budget)
        steps, told = [], set(self.mentioned)
        for condition, pauli in sorted(found.items(), key=lambda each: each[0] == ONE):
            text = self._show(condition ^ bits.constant(condition.constant), _LONGEST_CONDITION)
            if text is None:
                return ""
            gates = (
                f"{letter}({self.trace.qubit_names[wire]})" for wire, letter in pauli.letters()
            )
            when = "" if condition == ONE else f" when {text} is {int(not condition.constant)}"
            steps.append(" and ".join(gates) + when)
        unnamed = [n for n in support(*found) - told if self.names(n) != self.trace.bit_names[n]]
        where = "".join(f"; {each}" for each in self.names.definitions(unnamed, self.site))
        return f"apply {', and '.join(steps)}{where}" if steps else ""

    def _help(self) -> str:
        # A correction that suits one input need not suit the others.
        if self.problem.job.values is None and (fix := self._fix()):
            return fix
        if self.obligation:
            return _HELP.get(self.obligation.kind, "")
        if self.trace.requires:
            return "`requires` does not narrow a type: say the same before the arrow"
        return ""

    def _counterexample(self) -> Counterexample:
        trace, witness = self.trace, self.refutation.witness
        parameters = {name: value for name, value in trace.parameters.items() if bits_in(value)}
        scope = {**parameters, **self.problem.variables.scope}
        variables = {name: number_in(value, self.bits) for name, value in scope.items()}
        shown = [n for n, value in scope.items() if n in parameters or isinstance(value, tuple)]
        numbers = [shorten(f"{name} = {variables[name]}", 60) for name in shown]
        inputs = listed([*numbers, *input_phrases(trace, witness)]) or "|0...0>"
        measured = [bit for bit in outcomes_in(self.goal.ops) if bit in self.bits]
        telling = [bit for bit in measured if bit in self.mentioned]
        is_few = True
        if not self.mentioned and self.refutation.sign is None:
            is_few = len(measured) <= _OUTCOMES_SHOWN
            telling = [bit for bit in measured if is_few or self.bits[bit]]
        causes = [inputs] if trace.inputs or numbers else []
        causes += self.names.outcomes({b: self.bits[b] for b in measured}, telling, not is_few)
        outcomes = {self.names(bit): int(self.bits[bit]) for bit in measured}
        output = self._output()
        verb = "give" if len(causes) > 1 or ", " in inputs else "gives"
        text = f"{listed(causes, ' and ') or 'every run'} {verb} {output}"
        init = as_init(trace, witness)
        return Counterexample(inputs, outcomes, output, variables, init, text, witness)

    def _output(self) -> str:
        broken, chance = self.refutation.broken, self.refutation.chance
        if isinstance(broken, Eigen) and (number := self._register_output(broken)):
            return number
        if isinstance(broken, Eigen) and isinstance(broken.operator, Reflection):
            wires, vector = broken.operator.wires, self.refutation.vector
            if vector is not None:
                state = f"{subject_of(self.trace, wires)} = {amplitudes_text(vector, len(wires))}"
                return f"{state}, which is outside the type with chance {chance:.3g}"
        phrases = state_phrases(self.trace, self.refutation.instead)
        if phrases:
            return listed(phrases)
        if isinstance(broken, Fact):
            results = {**self.trace.results} or {"out": self.trace.returned}
            known = self.bits.keys() | set(range(len(self.trace.bit_names), self.goal.bits))
            values = [
                shorten(f"{name} = {number_in(value, self.bits)}", 60)
                for name, value in results.items()
                if bits_in(value) and support(*bits_in(value)) <= known
            ]
            return listed(values) or "a result for which it is false"
        if isinstance(broken, Split):
            return "an entangled state"
        if chance is not None and isinstance(broken, (Eigen, Read)):
            return f"a state that is outside the type with chance {chance:.3g}"
        return "a state outside the type"

    def _register_output(self, broken: Eigen) -> str | None:
        origin, given = broken.origin, bits_in(tuple(self.problem.variables.scope.values()))
        if origin is None or len(origin.register) < 2:
            return None
        # The witness has no value for a hidden name.
        if not support(*origin.value) <= {*self.bits, *self.trace.bit_inputs, *support(*given)}:
            return None
        with contextlib.suppress(OutOfTime):
            values = held_in_run(self.goal, self.refutation.witness, origin.register, self.budget)
            if values is not None:
                found = sum(value << place for place, value in enumerate(values))
                wanted = number_in(origin.value, self.bits)
                name = self._register_name(origin.register)
                return f"{name} = {shorten(str(found), 50)}, not {shorten(str(wanted), 50)}"
        return None

    def _register_name(self, wires: tuple[int, ...]) -> str:
        stem = self.trace.qubit_names[wires[0]].partition("[")[0]
        is_whole = self.trace.parameters.get(stem) == wires
        return stem if is_whole else subject_of(self.trace, wires)


def chance_text(chance: float, unlike: float) -> str:
    """Three digits, or as many more as tell it from the other number."""
    chance = round(chance, 14) if chance > 1e-12 else chance * (chance > 1e-300)
    digits = next((n for n in range(3, 13) if f"{chance:.{n}g}" != f"{unlike:.{n}g}"), 3)
    return f"{chance:.{digits}g}"


def _claimed(pauli: str, sign: str) -> str:
    return f"|{sign}>" if pauli == "Z" and sign != EITHER else signed_text(pauli, sign)
