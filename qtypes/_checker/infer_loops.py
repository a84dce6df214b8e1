"""Types of programs with loops. Each is guessed, and given only once it has been proved."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import NamedTuple

from qtypes._checker.signs import Signs
from qtypes._checker.state_text import POSITIONAL_WIDTH, Signed, state_text
from qtypes._engine.job import Job
from qtypes._engine.loops import LoopAnalysis
from qtypes._engine.loops.domain import Known, parts_around
from qtypes._engine.tuning import HALF
from qtypes._ir.trace import Trace
from qtypes._math.bits import BitExpr, bit, substitute
from qtypes._support.budget import Budget, OutOfTime
from qtypes._types.parser import parse_state
from qtypes._types.resolve import Variables
from qtypes._types.syntax import State

_ATOL = 1e-8


class InferredState(NamedTuple):
    text: str
    parts: list[tuple[int, ...]]
    eigens: list[Signed]
    lost: frozenset[int]


def output_of(
    trace: Trace, state: State | None, budget: Budget, whole: bool = False
) -> InferredState:
    """With `whole`, it says nothing of products."""
    analysis = LoopAnalysis(trace, Job(state, None), budget, _ATOL)
    for known, variables in analysis.guesses_at_the_end():
        known = (
            dataclasses.replace(known, parts=[trace.outputs]) if whole and known.parts else known
        )
        inferred = _written(trace, known, variables)
        with budget.share(HALF.of(budget)):
            job = Job(state, parse_state(inferred.text))
            if LoopAnalysis(trace, job, budget, _ATOL).is_quickly_proved():
                return inferred
    return InferredState(
        "?", [trace.outputs] if trace.outputs else [], [], frozenset(trace.outputs)
    )


def arrows_of(trace: Trace, budget: Budget) -> str:
    width, arrows = len(trace.inputs), []
    for letter in "XZ":
        for index in range(width):
            before, after = f"{letter}{index}", "?"
            if width <= POSITIONAL_WIDTH:
                before = "I" * index + letter + "I" * (width - 1 - index)
            with contextlib.suppress(OutOfTime):
                budget.tick()
                after = output_of(trace, parse_state(before), budget, whole=True).text
            arrows.append(f"{before} -> {after}")
    return "; ".join(arrows)


def _written(trace: Trace, known: Known, variables: Variables) -> InferredState:
    def value(expr: BitExpr) -> BitExpr:
        return substitute(expr, lambda number: known.keys.get(bit(number)))

    signs = Signs(trace, variables.names, value)
    texts = signs.texts([sign for _, sign in known.eigens])
    eigens = [(operator, text) for (operator, _), text in zip(known.eigens, texts)]
    order = {wire: index for index, wire in enumerate(trace.outputs)}
    around = parts_around(known.parts, (operator for operator, _ in eigens))
    parts = sorted(
        (tuple(sorted(p, key=order.__getitem__)) for p in around), key=lambda p: order[p[0]]
    )
    qubits = state_text(trace.outputs, parts, eigens, known.lost)
    return InferredState(
        " & ".join(filter(None, (qubits, *signs.facts()))) or "?", parts, eigens, known.lost
    )
