"""The strongest type that can be proved of a program."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product

from qtypes._checker.angles import generic_instances, refuse_angles_in
from qtypes._checker.check import check_trace
from qtypes._checker.idle import VERY_MANY, idle_wires, narrowed
from qtypes._checker.infer_arrows import PauliPrinter, arrows_text
from qtypes._checker.ket_text import kets_of
from qtypes._checker.signs import Signs
from qtypes._checker.state_text import InferredState, with_mark
from qtypes._checker.tableaux import with_short_cliffords
from qtypes._checker.type import Type
from qtypes._engine.flatten import flatten, has_loops
from qtypes._engine.goal import Goal
from qtypes._engine.job import ANY_STATE, Job, inputs_of
from qtypes._engine.loops import LoopAnalysis
from qtypes._engine.loops.domain import Known, parts_around
from qtypes._engine.portfolio import versions
from qtypes._engine.refining import outcome_zeros, refined
from qtypes._engine.scheduler import Share
from qtypes._engine.simplify import rounded
from qtypes._engine.slicing import entangling
from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.summary import (
    cases_of_each,
    disputed_wires,
    final_cases,
    summarize,
    value_in,
)
from qtypes._engine.tuning import HALF
from qtypes._ir.trace import Trace, bits_in, named_leaves
from qtypes._math.bits import BitExpr, bit, substitute
from qtypes._math.pauli import Pauli, ones
from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime
from qtypes._support.deadlines import lent
from qtypes._types.parser import parse_state, parse_type
from qtypes._types.printer import show
from qtypes._types.resolve import InputStates, TooHard, Variables
from qtypes._types.syntax import State

_FEW_INPUTS = 8
_ATOL = 1e-8
_FOR_GUESSES = Share(0.5, 3 * WORK_PER_SECOND)


def infer_trace(trace: Trace, state: State | None, budget: Budget) -> Type:
    """With no `state`, the arrow type, or the output's if there are no inputs."""
    is_arrow = state is None and bool(trace.inputs)
    refuse_angles_in([state], trace)

    def text_of(trace: Trace) -> str:
        if has_loops(trace):
            return arrows_of(trace, budget) if is_arrow else output_of(trace, state, budget).text
        return _arrows_text(trace, budget) if is_arrow else _output_text(trace, state, budget)

    text = "? -> ?" if is_arrow else "?"
    with contextlib.suppress(OutOfTime, TooHard):
        trace = with_short_cliffords(trace, budget)
        text = text_of(trace)
        if trace.angles and "?" in text:
            with budget.share(_FOR_GUESSES.of(budget)):
                text = _with_guesses(
                    text, map(text_of, generic_instances(trace)), trace, state, budget
                )
    return Type(text, None if is_arrow else _output_names(trace))


def _with_guesses(
    text: str, guesses: Iterable[str], trace: Trace, state: State | None, budget: Budget
) -> str:
    """Stabilizers don't see that unknown angles cancel. A guess counts once it is proved."""
    known = {part.rpartition(" -> ")[0]: part for part in text.split("; ")}
    first, second = (each.split("; ") for each in guesses)
    for guess in (each for each in first if each in second and "?" not in each):
        before = guess.rpartition(" -> ")[0]
        if "?" in known.get(before, ""):
            claim = parse_type(guess if state is None else f"({show(state)}) -> {guess}")
            known[before] = guess if check_trace(trace, claim, budget) else known[before]
    return "; ".join(known.values())


def infer_in_time(trace: Trace, state: State | None, budget: Budget) -> tuple[Type, bool]:
    """The type, and whether more time might have given a stronger one."""
    half = budget.work_left / 2
    type = infer_trace(trace, state, budget)
    # A guess about a loop is dropped once it has had half of the work that is left.
    has_dropped_a_guess = budget.work_left < half and "?" in str(type) and has_loops(trace)
    return type, budget.is_spent or has_dropped_a_guess


def _output_names(trace: Trace) -> list[str]:
    """Locals of different calls may share a name. Then they go by their places in the result."""
    names = {wire: trace.qubit_names[wire] for wire in trace.outputs}
    if len(set(names.values())) < len(names):
        inputs = set(trace.inputs)
        places = named_leaves("out", trace.returned, int)
        names |= {wire: name for name, wire in places if wire not in inputs}
    return list(names.values())


def _arrows_text(whole: Trace, budget: Budget) -> str:
    """The arrows of very many idle qubits come last."""
    if len(idle_wires(whole)) <= VERY_MANY:
        return arrows_text(whole, budget)
    trace = narrowed(whole, ANY_STATE, None, budget, {*whole.outputs} - {*whole.inputs}).trace
    kept, after = set(trace.inputs), {wire: index for index, wire in enumerate(whole.outputs)}
    idle = [(index, after[wire]) for index, wire in enumerate(whole.inputs) if wire not in kept]
    others = (f"{letter}{start} -> {letter}{end}" for letter in "XZ" for start, end in idle)
    return "; ".join((arrows_text(trace, budget, whole=whole), *others))


def _output_text(whole: Trace, state: State | None, budget: Budget) -> str:
    trace, state, _, twins, _ = narrowed(whole, state, None, budget)
    variables = Variables(len(trace.bit_names), budget=budget)
    with lent(budget):
        inputs = inputs_of(trace, state, variables)
    goal = Goal(flatten(trace), inputs.relaxed, len(trace.qubit_names), variables.count)
    cases = final_cases(goal, budget)
    if any(case.loss for case in cases):
        tried = [rounded(each, budget)[0] for each in versions(goal, budget)]
        goal, cases = tried[0], final_cases(tried[-1], budget)
    kets, zeros, is_all = {}, list[BitExpr](), True
    exact = _exact_cases(goal, inputs, budget)
    cases = exact or cases
    summary = summarize(cases, trace.outputs)
    disputed = disputed_wires(cases, summary)
    if not exact:
        summary.lost |= _met_by_sums(goal, trace.outputs, budget)
        summary = refined(summary, goal, cases, budget)
        kets, is_all = kets_of(summary.vectors), summary.has_all_signs
        returned = list(dict.fromkeys(bits_in((*trace.results.values(), trace.returned))))
        if returned and any(case.loss for case in cases):
            zeros, has_all_zeros = outcome_zeros(goal, returned, budget)
            is_all &= has_all_zeros
    zeros = [*summary.zeros, *(value_in(cases, zero) for zero in zeros)]
    signs = Signs(trace, variables.names, partial(value_in, cases), zeros)
    lost = summary.lost | disputed
    text = signs.state(whole.outputs, summary.parts, summary.eigens, lost, kets, twins).text
    return text if is_all else with_mark(text)


def _exact_cases(goal: Goal, inputs: InputStates, budget: Budget) -> list[StabilizerCase]:
    """For an input with a few alternatives, the cases from each, if none of them loses anything."""
    if not 1 < inputs.count <= _FEW_INPUTS:
        return []
    cases = cases_of_each(goal, list(inputs.cases), budget)
    return [] if any(case.loss for case in cases) else cases


def _met_by_sums(goal: Goal, wires: Sequence[int], budget: Budget) -> set[int]:
    """Stabilizers leave the input's sums out, so more may be true of these wires."""
    sums = [
        each.operator for each in goal.precondition.eigens if not isinstance(each.operator, Pauli)
    ]
    if not sums:
        return set()
    meeting = entangling(goal, budget)
    roots = {meeting.find(wire) for each in sums for wire in ones(each.support)}
    return {wire for wire in wires if meeting.find(wire) in roots}


# With loops, a type is guessed, and given only once it has been proved.


def output_of(
    trace: Trace, state: State | None, budget: Budget, whole: bool = False
) -> InferredState:
    """With `whole`, it says nothing of products."""
    analysis = LoopAnalysis(trace, Job(state, None), budget, _ATOL)
    for known, variables in analysis.guesses_at_the_end():
        if whole and known.parts:
            known = dataclasses.replace(known, parts=[trace.outputs])
        inferred = _written(trace, known, variables)
        with budget.share(HALF.of(budget)):
            job = Job(state, parse_state(inferred.text))
            if LoopAnalysis(trace, job, budget, _ATOL).is_quickly_proved():
                return inferred
    return InferredState("?", [trace.outputs] if trace.outputs else [], [], trace.outputs, {})


def arrows_of(trace: Trace, budget: Budget) -> str:
    inputs, arrows = PauliPrinter(trace.inputs), []
    for letter, wire in product("XZ", trace.inputs):
        before, after = inputs.text(Pauli.of(letter, [wire])), "?"
        with contextlib.suppress(OutOfTime):
            budget.tick()
            after = output_of(trace, parse_state(before), budget, whole=True).text
        arrows.append(f"{before} -> {after}")
    return "; ".join(arrows)


def _written(trace: Trace, known: Known, variables: Variables) -> InferredState:
    def value(expr: BitExpr) -> BitExpr:
        return substitute(expr, lambda number: known.keys.get(bit(number)))

    order = {wire: index for index, wire in enumerate(trace.outputs)}
    around = parts_around(known.parts, (ones(each.support) for each, _ in known.eigens))
    parts = sorted(
        (tuple(sorted(p, key=order.__getitem__)) for p in around), key=lambda p: order[p[0]]
    )
    signs = Signs(trace, variables.names, value)
    return signs.state(trace.outputs, parts, known.eigens, known.lost, {})
