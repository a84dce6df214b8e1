"""The type of a program's qubits at chosen points inside it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qtypes._checker.idle import narrowed
from qtypes._checker.infer import arrows_of, output_of
from qtypes._checker.infer_arrows import arrows_text
from qtypes._checker.ket_text import kets_of
from qtypes._checker.state_text import EITHER, InferredState, state_text
from qtypes._checker.wording import BitNames
from qtypes._engine.flatten import Flattener, has_loops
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
    whole: Trace,
    state: State | None,
    after: Sequence[int],
    budget: Budget,
    keep: Sequence[int] = (),
) -> list[TypeSnapshot]:
    """After each of these numbers of operations. With no `state`, the text is the arrow so far.

    Of many idle qubits, only a few and those to `keep` are sure to be in the parts.
    """
    variables = Variables(len(whole.bit_names), budget=budget)
    is_arrow = state is None and bool(whole.inputs)
    keep = whole.outputs if has_loops(whole) else keep
    trace, state, _, twins, _ = narrowed(whole, state or ANY_STATE, None, budget, keep)
    own = set(map(id, trace.ops))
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
        ops = [op for op in whole.ops[done:count] if id(op) in own]
        if any(isinstance(op, (While, Assign)) for op in walk(ops)):
            wires = tuple(live_after(trace, count))
            so_far = _prefix(trace, count, wires)
            found = output_of(so_far, state, budget)
            text = arrows_of(so_far, budget) if is_arrow else found.text
            taken[count] = TypeSnapshot(text, found.parts, found.eigens, found.lost, {}, wires)
            continue
        resume = len(flattener.ops)
        list(execute(flattener.extend(ops), cases, resume))
        done, wires = count, tuple(flattener.live)
        summary = summarize(cases, wires)
        before = budget.spent
        with budget.share(allowance):
            summary = refined(summary, goal, cases, budget)
        allowance -= budget.spent - before
        eigens = [(operator, _sign_text(sign, names)) for operator, sign in summary.eigens]
        kets = kets_of(summary.vectors)
        live = tuple(live_after(whole, count)) if twins else wires
        if is_arrow:
            so_far = _prefix(trace, sum(id(op) in own for op in whole.ops[:count]), wires)
            text = arrows_text(so_far, budget, outcomes, _prefix(whole, count, live))
            text += "; ..." if twins else ""
        else:
            text = state_text(live, summary.parts, eigens, summary.lost, kets, twins)
        taken[count] = TypeSnapshot(text, summary.parts, eigens, summary.lost, kets, live)
    return [taken[count] for count in after]


def _prefix(trace: Trace, count: int, live: tuple[int, ...]) -> Trace:
    return dataclasses.replace(trace, ops=trace.ops[:count], outputs=live, results={}, returned=())


def _sign_text(sign: bits.BitExpr, names: Mapping[int, str]) -> str:
    if not bits.support(sign) <= names.keys():
        return EITHER
    return bits.show(sign, names.__getitem__, _LONGEST_EXPRESSION) or EITHER
