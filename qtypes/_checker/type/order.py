"""Subtyping: whether every state, or every program, of one type has another."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence

from qtypes._checker.reasons import clause
from qtypes._checker.type.flows import choi_goal, choi_state, implies_flows
from qtypes._checker.type.shapes import (
    Mismatch,
    bit_names,
    free_bits,
    qubit_names,
    register_sizes,
    view_of,
)
from qtypes._engine.goal import Claim, Goal, Refutation
from qtypes._engine.portfolio import decide
from qtypes._ir.formula import Condition, Fact, Formula, Junction, Precondition, group_of
from qtypes._ir.trace import Value, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, substitute, support
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.errors import LimitError
from qtypes._types.case import Empty
from qtypes._types.flows import flows_of
from qtypes._types.inputs import SplitInputs
from qtypes._types.plain_arrows import introduced
from qtypes._types.resolve import TooHard, Variables, View, resolve_input, resolve_output
from qtypes._types.syntax import Arrow, State, TypeTree

_SECONDS = 60
Names = Sequence[Sequence[str] | None]


def is_plain_subtype(lower: TypeTree, upper: TypeTree, names: Names) -> bool:
    """Of two states, or two arrow types, whose arrows are all plain."""
    budget = Budget(_SECONDS)
    starts = [arrow.precondition for arrow in (*lower.arrows, *upper.arrows)]
    try:
        if len(starts) == 2 and starts == [None, None]:
            return _state_implies(
                lower.arrows[0].postcondition, upper.arrows[0].postcondition, names, budget
            )
        given = set(lower.arrows)
        wanted = [arrow for arrow in upper.arrows if arrow not in given]
        return not wanted or ArrowSubtyping(lower.arrows, wanted, names, budget).imply_wanted()
    except Mismatch:
        return False
    except (TooHard, OutOfTime) as reason:
        why = str(reason) or f"it took over {_SECONDS} s"
        raise LimitError(f"cannot compare these types: {why}") from None


def _state_implies(lower: State, upper: State, names: Names, budget: Budget) -> bool:
    if lower == upper:
        return True
    sizes = register_sizes([lower, upper])
    variables = Variables(0)
    shared = {name for name in bit_names(lower) | bit_names(upper) if not name.startswith("_")}
    bits = free_bits([lower, upper], shared, sizes, variables)
    view = view_of(qubit_names([lower, upper], names, sizes), 0, bits)
    premise, claim = (resolve_output(state, view, variables) for state in (lower, upper))
    return _entails(premise, claim, view, variables, budget)


def _entails(
    premise: Formula, claim: Formula, view: View, variables: Variables, budget: Budget
) -> bool:
    try:
        inputs = SplitInputs(premise, view.qubits, variables)
    except Empty:
        return True
    wires = max(view.qubits, default=-1) + 1

    def goal(start: Precondition) -> Goal:
        return Goal([Claim(claim)], start, wires, variables.count)

    if inputs.count > 1 and decide(goal(inputs.relaxed), budget) == {}:
        return True
    return all(_holds(goal(start), budget) for start in inputs.cases)


def _holds(goal: Goal, budget: Budget) -> bool:
    answer = decide(goal, budget)
    if answer and not isinstance(answer, Refutation):
        raise TooHard(clause(next(iter(answer.values()))))
    return not answer


def free_names(arrow: Arrow) -> set[str]:
    used = set().union(*map(bit_names, filter(None, (arrow.precondition, arrow.postcondition))))
    return {name for name in used - introduced(arrow.precondition) if name[0] != "_"}


@dataclasses.dataclass(frozen=True)
class _Rule:
    """One case of an arrow that the program is known to have."""

    arrow: Arrow
    start: Precondition
    result: Formula
    variables: Variables
    own_bits: frozenset[int]


class ArrowSubtyping:
    """The inputs are the first wires, and the outputs come after room for a copy of them."""

    def __init__(
        self, given: Sequence[Arrow], wanted: Sequence[Arrow], names: Names, budget: Budget
    ) -> None:
        arrows = [*given, *wanted]
        self.preconditions = preconditions = [a.precondition for a in arrows if a.precondition]
        postconditions = [arrow.postcondition for arrow in arrows]
        sizes = register_sizes([*preconditions, *postconditions])
        self._wanted, self._budget = wanted, budget
        self.inputs = qubit_names(preconditions, names, sizes)
        self.outputs = qubit_names(postconditions, names, sizes)
        self._width, first = len(self.inputs), Variables(0)
        free = set().union(*map(free_names, arrows))
        self._free = free_bits([*preconditions, *postconditions], free, sizes, first)
        self.next_bit, self.bit_names = first.count, first.names
        self._views = functools.cache(self._make_views)
        self._rules = [rule for arrow in given for rule in self._cases(arrow)]
        self.flows, self._absorbed = flows_of(
            [(rule.start, rule.result, rule.own_bits) for rule in self._rules]
        )

    @property
    def absorbed(self) -> set[Arrow]:
        """The given arrows that say no more than the flows."""
        others = {rule.arrow for at, rule in enumerate(self._rules) if at not in self._absorbed}
        return {rule.arrow for rule in self._rules} - others

    def _make_views(self, names: frozenset[str]) -> tuple[View, View]:
        bits: dict[str, Value] = {name: self._free[name] for name in names}
        return view_of(self.inputs, 0, bits), view_of(self.outputs, 2 * self._width, bits)

    def _cases(self, arrow: Arrow) -> Iterator[_Rule]:
        before, after = self._views(frozenset(free_names(arrow)))
        variables = Variables(self.next_bit)
        inputs = resolve_input(arrow.precondition, before, variables, self._budget)
        own_bits = frozenset(range(self.next_bit, variables.count))
        result = resolve_output(arrow.postcondition, after, variables)
        self.next_bit = variables.count
        return (_Rule(arrow, start, result, variables, own_bits) for start in inputs.cases)

    def imply_wanted(self) -> bool:
        always, _ = choi_state([flow for flow in self.flows if not flow.needs], self._width)
        return all(
            implies_flows(always, self._width, case.start, case.result) or self._derives(case)
            for arrow in self._wanted
            for case in self._cases(arrow)
        )

    def _derives(self, case: _Rule) -> bool:
        """Tries what the arrows that apply say of the output, and then the flows as well."""
        variables = Variables(self.next_bit, budget=self._budget)
        known = [
            found
            for index, rule in enumerate(self._rules)
            if index not in self._absorbed and (found := self._apply(rule, case.start, variables))
        ]
        parts: list[Formula] = [Condition((Fact(case.start.admits),))]
        for when, result in known:
            unless = Condition((Fact(~when),))
            parts.append(result if when == ONE else Junction(False, (unless, result)))
        view = self._views(frozenset())[1]
        if _entails(Junction(True, parts), case.result, view, variables, self._budget):
            return True
        group = group_of(case.start.eigens)
        flows = [
            flow
            for flow in self.flows
            if all(group.sign_of(pauli) == sign for pauli, sign in flow.needs)
        ]
        if not flows:
            return False
        goal = choi_goal(flows, known, case.start, case.result, view.qubits, variables)
        return _holds(goal, self._budget)

    def _apply(
        self, rule: _Rule, start: Precondition, variables: Variables
    ) -> tuple[BitExpr, Formula] | None:
        """Where the inputs of `start` are among the rule's, and what then comes out."""
        group = group_of(start.eigens)
        sums = {e.operator: e.sign for e in start.eigens if not isinstance(e.operator, Pauli)}
        signs = [
            group.sign_of(e.operator) if isinstance(e.operator, Pauli) else sums.get(e.operator)
            for e in rule.start.eigens
        ]
        values: dict[int, BitExpr] = {}
        equations = []
        for eigen, sign in zip(rule.start.eigens, signs):
            if sign is None and isinstance(eigen.operator, Pauli):
                return None
            if sign is not None:
                equations.append(eigen.sign ^ sign)
                _solve(substitute(equations[-1], values.get), rule.own_bits, values)
        values = dict.fromkeys(rule.own_bits, ZERO) | {
            number: substitute(value, dict.fromkeys(rule.own_bits, ZERO).get)
            for number, value in values.items()
        }
        when = substitute(all_of((rule.start.admits, *(~each for each in equations))), values.get)
        if when == ZERO:
            return None
        before, after = self._views(frozenset(free_names(rule.arrow)))
        variables.scope = {
            name: tuple(substitute(each, values.get) for each in bits_in(value))
            for name, value in rule.variables.scope.items()
        }
        is_plain = None not in signs and not rule.start.excluded and len(rule.start.factors) < 2
        if rule.arrow.precondition and not is_plain:
            claim = Claim(resolve_output(rule.arrow.precondition, before, variables), when)
            if decide(Goal([claim], start, self._width, variables.count), self._budget) != {}:
                return None
        return when, resolve_output(rule.arrow.postcondition, after, variables)


def _solve(zero: BitExpr, unknowns: frozenset[int], values: dict[int, BitExpr]) -> None:
    """Makes `zero` vanish, if it holds one of the unknowns linearly."""
    for number in sorted(term for term in zero.terms if isinstance(term, int) and term in unknowns):
        value = BitExpr(zero.terms - {number}, zero.constant)
        if number not in support(value):
            for key, other in values.items():
                values[key] = substitute(other, {number: value}.get)
            values[number] = value
            return
