"""The strongest type that can be proved of a program."""

from __future__ import annotations

from functools import partial

from qtypes._checker.flatten import flatten, has_loops
from qtypes._checker.infer_arrows import arrows_text
from qtypes._checker.job import inputs_of
from qtypes._checker.loops_infer import arrows_of, output_of
from qtypes._checker.signs import Signs
from qtypes._checker.state_text import state_text
from qtypes._checker.type import Type
from qtypes._engine.goal import Goal
from qtypes._engine.refining import refined
from qtypes._engine.simplify import cancelled, rounded
from qtypes._engine.stabilizer.summary import final_cases, summarize, value_in
from qtypes._ir.budget import Budget, OutOfTime
from qtypes._ir.trace import Trace
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State


def infer_trace(trace: Trace, state: State | None, budget: Budget) -> Type:
    """With no `state`, the arrow type, or the output's if there are no inputs."""
    names = [trace.qubit_names[wire] for wire in trace.outputs]
    is_arrow = state is None and bool(trace.inputs)
    try:
        if has_loops(trace):
            text = arrows_of(trace, budget) if is_arrow else output_of(trace, state, budget).text
        else:
            text = arrows_text(trace, budget) if is_arrow else _output_text(trace, state, budget)
    except (OutOfTime, TooHard):
        text = "? -> ?" if is_arrow else "?"
    return Type.from_text(text, None if is_arrow else names)


def _output_text(trace: Trace, state: State | None, budget: Budget) -> str:
    variables = Variables(len(trace.bit_names), budget=budget)
    start = inputs_of(trace, state, variables).relaxed
    goal = Goal(flatten(trace), start, len(trace.qubit_names), variables.count)
    cases = final_cases(goal, budget)
    if any(case.loss for case in cases):
        goal = rounded(cancelled(goal, budget), budget)[0]
        cases = final_cases(goal, budget)
    summary = refined(summarize(cases, trace.outputs), goal, cases, budget)
    signs = Signs(trace, variables.names, partial(value_in, cases), summary.zeros)
    texts = signs.texts([sign for _, sign in summary.eigens])
    eigens = [(operator, text) for (operator, _), text in zip(summary.eigens, texts)]
    qubits = state_text(trace.outputs, summary.parts, eigens, summary.lost)
    return " & ".join(filter(None, (qubits, *signs.facts()))) or "?"
