"""Types of programs with loops. Each is guessed, and given only once it has been proved."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

from qtypes._checker.signs import Signs
from qtypes._checker.state_text import POSITIONAL_WIDTH, Signed, state_text
from qtypes._engine.job import ANY_STATE, Job
from qtypes._engine.loops import Analysis
from qtypes._engine.loops.domain import Known, parts_around
from qtypes._engine.loops.paths import TooLong
from qtypes._ir.trace import Trace, live_after
from qtypes._math.bits import BitExpr, bit, substitute
from qtypes._support.budget import Budget, OutOfTime
from qtypes._types.parser import parse_state
from qtypes._types.resolve import Variables
from qtypes._types.syntax import State

_ATOL = 1e-8
_ROUNDS_TO_GUESS_FROM = 3


class Inferred(NamedTuple):
    text: str
    parts: list[tuple[int, ...]]
    eigens: list[Signed]
    lost: frozenset[int]


def output_of(trace: Trace, state: State | None, budget: Budget, whole: bool = False) -> Inferred:
    """With `whole`, it says nothing of products."""
    for known, variables in _guesses(trace, state, budget):
        known = (
            dataclasses.replace(known, parts=[trace.outputs]) if whole and known.parts else known
        )
        inferred = _written(trace, known, variables)
        with budget.share(budget.work_left / 2):
            job = Job(state, parse_state(inferred.text))
            if Analysis(trace, job, budget, _ATOL).is_proved():
                return inferred
    return Inferred("?", [trace.outputs] if trace.outputs else [], [], frozenset(trace.outputs))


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


def after_operations(
    trace: Trace, state: State | None, count: int, budget: Budget
) -> tuple[tuple[int, ...], str, list[tuple[int, ...]], list[Signed], frozenset[int]]:
    """The live wires, and their type. With no `state`, the text is the arrow so far."""
    live = live_after(trace, count)
    so_far = dataclasses.replace(
        trace, ops=trace.ops[:count], outputs=tuple(live), results={}, returned=()
    )
    found = output_of(so_far, ANY_STATE if state is None else state, budget)
    text = arrows_of(so_far, budget) if state is None and trace.inputs else found.text
    return so_far.outputs, text, found.parts, found.eigens, found.lost


def _guesses(
    trace: Trace, state: State | None, budget: Budget
) -> Iterator[tuple[Known, Variables]]:
    analysis = Analysis(trace, Job(state, None), budget, _ATOL)
    induction = analysis.induction
    by_induction = induction.at_the_end()
    guesses = [(by_induction, induction.claims.problem.variables)]
    if by_induction is None or induction.observer.has_lost_precision:
        with contextlib.suppress(TooLong), budget.share(budget.work_left / 4):
            rounds = analysis.rounds_that_suffice(linear=False)
            unrolled = analysis.unrolled(rounds or _ROUNDS_TO_GUESS_FROM)
            guesses.append((unrolled.at_the_end(), unrolled.claims.problem.variables))
    found = [(known, variables) for known, variables in guesses if known is not None]
    yield from sorted(found, key=lambda guess: guess[0].strength, reverse=True)


def _written(trace: Trace, known: Known, variables: Variables) -> Inferred:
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
    return Inferred(
        " & ".join(filter(None, (qubits, *signs.facts()))) or "?", parts, eigens, known.lost
    )
