"""What is known of a callee without running it: its arrows as words, and what it is made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from qtypes._engine.job import declared_arrows
from qtypes._ir.calls import Call, OpOrCall, is_stated, walk_kept
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Ensure, Measure, New, Reset, Trace, Value, wires_in
from qtypes._math.word_arithmetic import Arithmetic, Digit, digits_of
from qtypes._math.words import ONE, ZERO, NotShown, Word, constant
from qtypes._support.budget import Budget
from qtypes._support.errors import QtypesError
from qtypes._types.any_states import NAMES, name_of
from qtypes._types.faults import TooHard
from qtypes._types.layout import Wires
from qtypes._types.parser import parse_state
from qtypes._types.rewriting import nodes_in
from qtypes._types.syntax import Arrow, Ket, Place, Quantifier, Rest, State, Top, descendants
from qtypes._types.view import View, input_view, output_view
from qtypes._types.word_expressions import Values, WordExpr
from qtypes._types.word_states import WordState

NOT_UNDERSTOOD = (NotShown, QtypesError, TooHard)  # a check without summaries reports the errors
Held = dict[int, Digit]  # by wire


class WordArrow:
    """An arrow of a program, as words."""

    def __init__(self, trace: Trace, arrow: Arrow, budget: Budget) -> None:
        self.trace, self.arrow, self._bits = trace, arrow, len(trace.bit_names)
        zeros = Ket("0", Place((Rest(),))) if trace.inputs else Top()
        self.before = WordState(arrow.precondition or zeros, input_view(trace), self._bits, budget)
        first = self._bits + len(trace.qubit_names)
        view = output_view(trace)
        self.after = WordState(arrow.postcondition, view, first, budget, self.before.scope)
        self.is_weak = bool(self.after.names) or self.after.covered != set(trace.outputs)
        self.is_complete = not self.is_weak and self.before.covered == set(trace.inputs)
        # Those such as `psi`. To carry every state is to carry the basis states coherently.
        self.states = {n: len(own) for n, own in self.before.names.items() if NAMES.fullmatch(n)}

    @property
    def carries_states(self) -> bool:
        """Whether each stands once on each side, at one width."""
        sides = self.arrow.precondition or Top(), self.arrow.postcondition
        names = [name_of(node) for side in sides for node in descendants(side)]
        widths = {name: len(self.after.copies.get(name, ())) for name in self.states}
        return widths == self.states and all(names.count(name) == 2 for name in self.states)

    def values(
        self, arithmetic: Arithmetic, bit: Callable[[int], Digit], before: Held, after: Held
    ) -> Values:
        bits, first = self._bits, self.after.first
        return Values(
            arithmetic,
            lambda n: after[n - first] if n >= first else before[n - bits] if n >= bits else bit(n),
        )

    def source(self, arithmetic: Arithmetic, bit: Callable[[int], Digit], after: Held) -> Held:
        """A guess at the input that gives this output."""
        before: Held = {}
        values = self.values(arithmetic, bit, before, after)
        words = {
            wires: arithmetic.number([after[w] for w in self.after.copies.get(name, wires)])
            for name, wires in self.before.names.items()
        }
        self.before.fill(before, values, (), words.__getitem__)

        def image(wires: Wires, ket: WordExpr, word: Word) -> Word:
            before.update(zip(wires, digits_of(word, len(wires))))
            return arithmetic.remainder(ket(values), constant(1 << len(wires)))

        unsolved = {own for name, own in self.before.names.items() if name not in self.after.copies}
        for wires, ket in self.after.kets:
            if wires in unsolved:
                function = partial(image, wires, ket)
                words[wires] = _preimage(arithmetic, function, words[wires], 1 << len(wires))
        before.clear()
        self.before.fill(before, values, (), words.__getitem__)
        return before


def _preimage(arithmetic: Arithmetic, image: Callable[[Word], Word], word: Word, size: int) -> Word:
    """As if the function were linear, modulo some number, or else its own inverse."""
    doubts = len(arithmetic.doubts)
    moduli = arithmetic.moduli(image(arithmetic.variable(None, size - 1)))
    offset, slope = image(ZERO), image(ONE) - image(ZERO)
    for modulus in (*moduli, size):
        del arithmetic.doubts[doubts:]  # which were not of the real run
        guess = (word - offset) * arithmetic.inverse(slope, modulus)
        guess = arithmetic.remainder(guess, constant(modulus))
        if arithmetic.is_zero(image(guess) - word) == ONE:
            return guess
    return image(word)


def registers_of(trace: Trace, wires: Sequence[int]) -> list[Wires]:
    """Ways to group the wires, the best first."""
    named = (
        tuple(wires_in(each)) for each in (*trace.parameters.values(), *trace.results.values())
    )
    return [*filter(set(wires).issuperset, named), *zip(wires)]


def step_kinds(gate: Gate) -> set[str]:
    """Of `h`, `x` and `phase`. A gate that is not given by its steps may have any."""
    has_steps = gate.origin in ("standard", "steps")
    return {step.kind for step in gate.uncontrolled().steps} if has_steps else {"h"}


def stated(op: Ensure, first: int, budget: Budget, variables: Mapping[str, Value]) -> WordState:
    if not _is_about_named_qubits(state := parse_state(op.state, op.site)):
        raise NotShown
    return WordState(state, View(op.qubits, op.scope, op.qubits, op.site), first, budget, variables)


def _is_about_named_qubits(state: State) -> bool:
    return not any(isinstance(node, (Rest, Quantifier)) for node in nodes_in(state))


class CalleeTable(dict[Trace, "Callee"]):
    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def __missing__(self, trace: Trace) -> Callee:
        return self.setdefault(trace, Callee(trace, self))


@dataclass
class Callee:
    """Each property holds of its own callees too."""

    trace: Trace
    table: CalleeTable

    @cached_property
    def summaries(self) -> list[WordArrow]:
        """The strong ones first."""
        found = []
        for arrow in declared_arrows(self.trace):
            with suppress(*NOT_UNDERSTOOD):
                found.append(WordArrow(self.trace, arrow, self.table.budget))
        return sorted((each for each in found if each.before.is_linear), key=lambda s: s.is_weak)

    @cached_property
    def _own(self) -> list[OpOrCall]:
        return [node for node in walk_kept(self.trace.ops) if type(node) is not Apply]

    @cached_property
    def inner(self) -> list[Callee]:
        traces = dict.fromkeys(node.callee for node in self._own if isinstance(node, Call))
        return [self.table[trace] for trace in traces]

    @cached_property
    def has_typed_parts(self) -> bool:
        return any(each.trace.types or each.has_typed_parts for each in self.inner)

    @cached_property
    def steps(self) -> set[str]:
        """As `step_kinds`. A measurement or a reset counts as `measure`, or `h` if not of Z."""
        gates = {node.gate for node in walk_kept(self.trace.ops) if type(node) is Apply}
        kinds = set().union(*map(step_kinds, gates), *(each.steps for each in self.inner))
        for op in self._own:
            if isinstance(op, (Measure, Reset)):
                kinds.add("measure" if isinstance(op, Reset) or op.letters == "Z" else "h")
        return kinds

    @cached_property
    def is_clean(self) -> bool:
        """Whether its obligations make it a unitary on its inputs."""
        made = {op.qubit for op in self._own if isinstance(op, New)}
        ancillas = (
            op.qubits for op in self._own if isinstance(op, Ensure) and op.kind == "ancilla"
        )
        return (
            tuple(self.trace.outputs) == tuple(self.trace.inputs)
            and not made.difference(*ancillas)
            and not any(isinstance(op, (Measure, Reset)) for op in self._own)
            and all(each.is_clean for each in self.inner)
        )

    @cached_property
    def has_local_claims(self) -> bool:
        """Whether its obligations mean the same among the caller's qubits."""
        states = (parse_state(op.state, op.site) for op in self._own if is_stated(op))
        are_local = all(map(_is_about_named_qubits, states))
        return are_local and all(each.has_local_claims for each in self.inner)

    @cached_property
    def has_linear_claims(self) -> bool:
        """Whether obligations that hold from some inputs hold from their superpositions."""
        with suppress(*NOT_UNDERSTOOD):
            for op in self._own:
                if isinstance(op, Ensure) and op.kind != "ancilla":
                    state = op.state and stated(
                        op, len(self.trace.bit_names), self.table.budget, {}
                    )
                    if not (state and state.is_whole and state.is_linear):
                        return False
            return all(each.has_linear_claims for each in self.inner)
        return False
