"""One precondition of a loop-free program, with all that must hold from it."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from qtypes._engine.flatten import Flattener
from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Answer, Claim, Goal, Refutation, unguarded
from qtypes._engine.portfolio import decide
from qtypes._engine.reasons import GaveUp
from qtypes._engine.starts import decide_each
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Precondition, Split
from qtypes._ir.trace import Apply, Ensure, Op, Trace, qubits_of, wires_in
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._math.pauli import Pauli, mask_of
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._types import any_states
from qtypes._types.implications import denial
from qtypes._types.kets import names_of
from qtypes._types.parser import parse_arrows, parse_state
from qtypes._types.plain_arrows import introduced
from qtypes._types.printer import show
from qtypes._types.register_facts import Side
from qtypes._types.resolve import (
    InputStates,
    TooHard,
    Variables,
    View,
    input_view,
    output_view,
    resolve_input,
    resolve_output,
)
from qtypes._types.rewriting import denies
from qtypes._types.syntax import Arrow, State, Top, descendants

ANY_STATE = Top()
NEVER = Condition((Fact(ZERO),))
_FEW_CASES = 2


class Denied(NamedTuple):
    """A premise in the `ensure` at one place."""

    premise: State
    place: str


class WholeType(NamedTuple):
    """The arrows that a job is one of. A suggested fix must mend them all."""

    arrows: Sequence[Arrow]
    # Whether they hold with those operations added, in the runs where the bit is 1.
    holds_after: Callable[[Sequence[Op], BitExpr, Budget], bool]


@dataclass(frozen=True)
class Job:
    precondition: State | None  # None is all |0>
    postcondition: State | None  # None asks nothing of the output
    with_obligations: bool = False
    assuming: BitExpr = ONE  # only the runs in which this is 1 count
    denied: Denied | None = None  # the one obligation is then that it never holds
    coherent: bool = False
    keeps_every_op: bool = False  # even those that conserve what the claim counts
    # If it is the replay of one input: constants for the variables.
    values: tuple[tuple[str, tuple[BitExpr, ...]], ...] | None = None
    whole: WholeType | None = dataclasses.field(default=None, compare=False)
    coins: int = 0  # how many faults choose their round of a loop by tossing a coin
    written: str = ""  # for messages, if its types have been restated

    def __str__(self) -> str:
        if self.written:
            return self.written
        before, after = self.precondition, self.postcondition
        if after is None:
            return "|0...0>" if before is None else show(before)
        return show(after if before is None else Arrow(before, after, self.coherent))


class Problem:
    """A job's types, resolved on the program's wires."""

    def __init__(self, trace: Trace, job: Job, budget: Budget, atol: float) -> None:
        self.trace, self.job, self.budget, self.atol = trace, job, budget, atol
        if job.coherent:
            raise TooHard("no method compares the phases of this arrow")
        for name in any_states.lone_names(job.precondition, [job.postcondition]):
            raise TooHard(f"no method reads `|{name}>` as any state here")
        self.variables = Variables(len(trace.bit_names), budget=budget)
        for name, bits in job.values or ():
            self.variables.scope[name] = bits if bits[1:] else bits[0]
        self.inputs = _resolved_inputs(trace, job.precondition, self.variables)
        self.obligations: dict[Claim, Ensure] = {}
        maker = self.claim_for if job.with_obligations else None
        self.ops = Flattener(trace, maker).extend(trace.ops)
        if job.postcondition is not None:
            formula = resolve_output(job.postcondition, output_view(trace), self.variables)
            self.ops.append(Claim(formula, job.assuming))

    def goal(self, start: Precondition) -> Goal:
        wires = len(self.trace.qubit_names)
        return Goal(self.ops, start, wires, self.variables.count, self.atol)

    def solve(self) -> tuple[Goal, Answer]:
        """The answer for all the cases of the input, and the goal of the case that settled it."""
        goal = self.goal(self.inputs.relaxed)
        if self.inputs.count == 1:
            return goal, decide(goal, self.budget)
        footprint = footprint_of(goal.claims)
        bystanders = mask_of(self.trace.inputs) & ~footprint.wires & ~self._interacting()
        cases = self.inputs.cases_for(bystanders, not footprint.has_negation)
        if _are_many(cases) and not decide(goal, self.budget):
            return goal, {}
        left_open: dict[Claim, GaveUp] = {}
        for case, answer in decide_each(goal, cases, self.budget):
            if isinstance(answer, Refutation):
                return case, answer
            left_open = answer | left_open
        return goal, left_open

    def _interacting(self) -> int:
        """The mask of the wires that meet more than one-qubit unitaries."""
        actions = (unguarded(op) for op in self.ops if not isinstance(op, Claim))
        return mask_of(
            wire
            for op in actions
            if not isinstance(op, Apply) or len(op.qubits) > 1 or op.gate.is_opaque
            for wire in qubits_of(op)
        )

    def claim_for(self, op: Ensure, live: Sequence[int], guard: BitExpr) -> Claim:
        claim = Claim(self.formula_of(op, live), guard & self.job.assuming)
        self.obligations[claim] = op
        return claim

    def formula_of(self, op: Ensure, live: Sequence[int]) -> Formula:
        try:
            return self._obliged(op, live)
        except (TypeSyntaxError, TooHard):
            if self.job.with_obligations:
                raise
            return Condition(())  # a hint for a loop's invariant, in a form that was not reduced

    def _obliged(self, op: Ensure, live: Sequence[int]) -> Formula:
        denied = self.job.denied
        if denied and (op.kind != "ensure" or str(op.site) != denied.place):
            return Condition(())
        if op.kind == "ancilla":
            return Condition(tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in op.qubits))
        if op.kind == "dropped":
            dropped = set(op.qubits)
            others = tuple(wire for wire in live if wire not in dropped)
            return Condition((Split((op.qubits, others)),) if others else ())
        state = parse_state(op.state, op.site)
        state = denial(state, denied.premise) if denied else state
        phrase = "ensure is given" if op.kind == "ensure" else f"{op.callee} takes"
        own = live if op.kind == "ensure" else op.qubits
        view = View(op.qubits, op.scope, own, op.site, width_phrase=phrase)
        if op.kind == "ensure" and not op.callee:
            for name in sorted(_names([state]) & self.variables.scope.keys() & op.scope.keys()):
                if not wires_in(op.scope[name]):
                    message = f"`{name}` is both a variable of the input type and one of Python's"
                    raise TypeSyntaxError(message, op.site, help="rename one", kind="syntax")
            # A variable of another of the program's arrows stands here for some value.
            foreign = _names([state]) & _names(_declared_inputs(self.trace))
            exist = not foreign <= {*self.variables.scope, *op.scope}
            return resolve_output(state, view, self.variables, exist, inherited=exist)
        # A callee knows nothing of its caller's variables.
        theirs = dataclasses.replace(self.variables, scope={})
        formula = resolve_output(
            state, view, theirs, new_names_exist=True, inherited=bool(op.callee)
        )
        self.variables.count = theirs.count
        return formula


def _are_many(cases: Iterable[Precondition]) -> bool:
    """If so, it pays to try first on one input type that holds them all."""
    try:
        return any(True for _ in islice(cases, _FEW_CASES, None))
    except TooHard:
        return True


def inputs_of(trace: Trace, state: State | None, variables: Variables) -> InputStates:
    """Of a state that stands alone, and not before an arrow."""
    if state is None:
        return _resolved_inputs(trace, state, variables)
    side = Side(input_view(trace), variables.budget, introduced(state))
    try:
        plain = any_states.plain_input(state, side)
    except TooHard as reason:
        names = any_states.any_state_names(state, None, trace.parameters)
        wider = Top() if denies(state) else any_states.freed(side.lettered(state, "I"), names)
        return _UnlistedInputs(_resolved_inputs(trace, wider, variables).relaxed, reason)
    return _resolved_inputs(trace, plain, variables)


class _UnlistedInputs(InputStates):
    """Only a wider type is known."""

    def __init__(self, relaxed: Precondition, reason: TooHard) -> None:
        super().__init__(relaxed)
        self._reason = reason

    def cases_for(self, bystanders: int, is_closed: bool) -> Iterable[Precondition]:
        raise self._reason

    @property
    def count(self) -> int:
        return sys.maxsize


def _resolved_inputs(trace: Trace, state: State | None, variables: Variables) -> InputStates:
    if state is ANY_STATE:
        return InputStates(Precondition((trace.inputs,) if trace.inputs else ()))

    def holds_state(start: Precondition) -> bool:
        answer = any_input(trace, start, variables)
        if answer and not isinstance(answer, Refutation):
            raise TooHard("no state of the input type was found, and no proof that there is none")
        return bool(answer)

    view = input_view(trace)
    return resolve_input(state, view, variables, variables.budget, holds_state=holds_state)


def any_input(trace: Trace, start: Precondition, variables: Variables) -> Answer:
    """Any input refutes a claim that is plainly false."""
    goal = Goal([Claim(NEVER)], start, len(trace.qubit_names), variables.count)
    return decide(goal, variables.budget)


def declared_arrows(trace: Trace) -> list[Arrow]:
    return [arrow for text in trace.types for arrow in parse_arrows(text, trace.site)]


def _declared_inputs(trace: Trace) -> list[State]:
    states = [arrow.precondition for arrow in declared_arrows(trace) if arrow.precondition]
    return [*states, parse_state(trace.requires, trace.site)] if trace.requires else states


def _names(states: Iterable[State]) -> set[str]:
    nodes = (node for state in states for node in descendants(state))
    return {name.name for node in nodes for name in names_of(node)}
