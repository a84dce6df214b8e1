"""The type of a program's qubits at chosen points inside it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qtypes._checker.infer import arrows_of, output_of
from qtypes._checker.infer_arrows import arrows_text
from qtypes._checker.ket_text import kets_of
from qtypes._checker.state_text import EITHER, InferredState, state_text
from qtypes._checker.wording import BitNames
from qtypes._engine.flatten import Flattener
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.job import ANY_STATE, inputs_of
from qtypes._engine.refining import refined
from qtypes._engine.stabilizer.case import Resources, StabilizerCase
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.summary import summarize
from qtypes._engine.tuning import FEW_CASES
from qtypes._ir.trace import Assign, Trace, While, live_after, walk
from qtypes._math import bits
from qtypes._support.budget import WORK_PER_SECOND, Budget
from qtypes._support.deadlines import lent
from qtypes._types.resolve import Variables
from qtypes._types.syntax import State

_LONGEST_EXPRESSION = 60
# Beyond Clifford each point is worked out from the start, so the later ones may go without.
_WORK_TO_REFINE = 3 * WORK_PER_SECOND


@dataclass(frozen=True)
class TypeSnapshot(InferredState):
    wires: tuple[int, ...]  # the live ones


def snapshots(
    trace: Trace, state: State | None, after: Sequence[int], budget: Budget
) -> list[TypeSnapshot]:
    """After each of these numbers of operations. With no `state`, the text is the arrow so far."""
    variables = Variables(len(trace.bit_names), budget=budget)
    is_arrow = state is None and bool(trace.inputs)
    state = ANY_STATE if state is None else state
    with lent(budget):
        start = inputs_of(trace, state, variables).relaxed
    naming = BitNames(trace, variables.names)
    outcomes = {number: naming(number) for number in naming.measurements}
    names = {**{n: naming(n) for n in (*trace.bit_inputs, *variables.names)}, **outcomes}
    flattener = Flattener[Claim](trace)
    goal = Goal(flattener.ops, start, len(trace.qubit_names), variables.count)
    cases = [StabilizerCase(goal, Resources(budget, goal.bits, FEW_CASES - 1))]
    taken: dict[int, TypeSnapshot] = {}
    done, allowance = 0, float(_WORK_TO_REFINE)
    for count in sorted(set(after)):
        if any(isinstance(op, (While, Assign)) for op in walk(trace.ops[done:count])):
            wires = tuple(live_after(trace, count))
            so_far = _prefix(trace, count, wires)
            found = output_of(so_far, state, budget)
            text = arrows_of(so_far, budget) if is_arrow else found.text
            taken[count] = TypeSnapshot(text, found.parts, found.eigens, found.lost, {}, wires)
            continue
        resume = len(flattener.ops)
        list(execute(flattener.extend(trace.ops[done:count]), cases, resume))
        done, wires = count, tuple(flattener.live)
        summary = summarize(cases, wires)
        before = budget.spent
        with budget.share(allowance):
            summary = refined(summary, goal, cases, budget)
        allowance -= budget.spent - before
        eigens = [(operator, _sign_text(sign, names)) for operator, sign in summary.eigens]
        kets = kets_of(summary.vectors)
        if is_arrow:
            text = arrows_text(_prefix(trace, count, wires), budget, outcomes)
        else:
            text = state_text(wires, summary.parts, eigens, summary.lost, kets)
        taken[count] = TypeSnapshot(text, summary.parts, eigens, summary.lost, kets, wires)
    return [taken[count] for count in after]


def _prefix(trace: Trace, count: int, live: tuple[int, ...]) -> Trace:
    return dataclasses.replace(trace, ops=trace.ops[:count], outputs=live, results={}, returned=())


def _sign_text(sign: bits.BitExpr, names: Mapping[int, str]) -> str:
    if not bits.support(sign) <= names.keys():
        return EITHER
    return bits.show(sign, names.__getitem__, _LONGEST_EXPRESSION) or EITHER
