"""Facts about the last outcomes that depend only on counts and parities, at any width.

The operations that conserve those quantities are taken away, and what remains is checked.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce

from qtypes._checker.counterexample import number_in
from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.register_facts import check_register_facts
from qtypes._checker.forms.restating import Restating
from qtypes._checker.refuted import refuted
from qtypes._checker.verdict import Verdict, diagnostics_of, verdict_of, warnings_of, witness_of
from qtypes._checker.wording import listed
from qtypes._engine import tuning
from qtypes._engine.conservation import Quantity, Remainder, remainder
from qtypes._engine.flatten import has_loops
from qtypes._engine.job import Job, Problem
from qtypes._ir.calls import bits_written, block_with, calls_kept
from qtypes._ir.trace import Apply, Discard, Ensure, Measure, Trace, bits_in, walk
from qtypes._math.bits import ONE, ZERO, BitExpr, support
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import TooHard
from qtypes._types.integers import Int
from qtypes._types.printer import show
from qtypes._types.register_facts import Side
from qtypes._types.syntax import (
    COMPARISONS,
    Chain,
    Expr,
    FunctionCall,
    State,
    Truth,
    descendants,
    names_in,
    subexpressions,
)

_HEAVIEST = 2**12  # a weight, beside which rounding could hide a light one's drift


def check_conserved(
    trace: Trace, job: Job, budget: Budget, atol: float, check_job: CheckJob
) -> Verdict | None:
    if job.keeps_every_op or job.coherent or job.denied or job.assuming != ONE:
        return None
    task, ops = Restating(trace, job, budget, atol, check_job), calls_kept(trace.ops)
    if (claim := _claim(task)) is None:
        return None
    state, side, end = claim
    wires: dict[int, int] = {}
    while end and isinstance(op := ops[end - 1], (Measure, Discard, Ensure)):
        if isinstance(op, Measure) and op.letters != "Z":
            break
        wires |= {op.bit: op.qubits[0]} if isinstance(op, Measure) else {}
        end -= 1
    reader, left = _Reader(state, side, wires), None
    quantities = reader.quantities
    with budget.share(tuning.HALF.of(budget)):
        left = remainder(ops[:end], quantities, atol, budget) if quantities else None
    if left is None:
        return None
    short = replace(trace, ops=block_with([*left.ops, *ops[end:]]))
    job = replace(job, keeps_every_op=True)
    alone = replace(job, with_obligations=job.postcondition is None, whole=None)
    verdict = None if has_loops(short) else _decided(replace(task, trace=short, job=alone), left)
    if verdict:
        is_all = job.with_obligations == alone.with_obligations
        return verdict if is_all else task.check(replace(job, postcondition=None))
    # An outcome that is no longer measured takes both values, whatever the state.
    unmeasured = {*bits_written(ops)} - {*bits_written(short.ops)}
    is_real = not has_loops(trace) and reader.bits_of(*reader.facts).isdisjoint(unmeasured)
    if verdict is not None and verdict.counterexample and is_real and _is_wide(trace):
        return _naming_the_break(_with_input_alone(verdict, reader), left)
    verdict = check_job(trace, job, budget, atol)
    return _naming_the_break(verdict, left) if verdict.status == "unknown" else verdict


def has_count(state: State | None) -> bool:
    """Whether a fact in it has `popcount` or `parity`."""
    facts = [node for node in descendants(state) if isinstance(node, Truth)] if state else []
    nodes = (node for fact in facts for node in subexpressions(fact.value))
    return any(isinstance(node, FunctionCall) and node.function != "pow" for node in nodes)


def _claim(task: Restating) -> tuple[State, Side, int] | None:
    """The postcondition, or else the only obligation, if it is about bits; and where it stands."""
    ops, state = calls_kept(task.trace.ops), task.job.postcondition
    if state is not None and not any(isinstance(node, Truth) for node in descendants(state)):
        return None
    side, end = task.after, len(ops)
    if state is None and task.job.with_obligations:
        own = [at for at, op in enumerate(ops) if isinstance(op, Ensure) and "[" in op.state]
        if len(own) == 1 == sum(isinstance(op, Ensure) for op in walk(task.trace.ops)):
            state, side, end = task.obligations[0].state, task.side_of(task.obligations[0]), own[0]
    return (state, side, end) if state and side.is_classical(state) else None


def _is_wide(trace: Trace) -> bool:
    """If not, the other provers can run all of it, and so tell more of a failure."""
    return len(trace.qubit_names) > tuning.NARROW


def _decided(task: Restating, left: Remainder) -> Verdict | None:
    trace, job, budget, atol = task.trace, task.job, task.budget, task.atol
    found = None
    if left.breaks and _is_wide(trace):
        with budget.share(tuning.FOR_SPARSE_RUNS.of(budget)):
            loosely = trace, job, budget, atol + left.error
            found = check_register_facts(*loosely, _by_sparse_runs)
            found = _by_sparse_runs(*loosely) if found is None else found
    if found is not None and found.status == "refuted":
        return found
    with budget.share(tuning.A_THIRD.of(budget)):
        found = task.check_job(trace, job, budget, atol - left.error) if left.is_shorter else None
        is_close = found is not None and found.status == "refuted" and left.error
        found = task.check_job(trace, job, budget, atol + left.error) if is_close else found
        return None if is_close and found else found
    return None


def _by_sparse_runs(trace: Trace, job: Job, budget: Budget, atol: float) -> Verdict:
    from qtypes._engine.sparse_runs import refutation

    with suppress(TooHard):
        problem = Problem(trace, job, budget, atol)
        goal = problem.goal(next(iter(problem.inputs.cases)))
        if found := refutation(goal, budget):
            return refuted(problem, goal, found)
    return Verdict("unknown", ())


def _with_input_alone(verdict: Verdict, reader: _Reader) -> Verdict:
    """The whole program gives the quantities the same values, but by other outcomes."""
    found, first = verdict.counterexample, diagnostics_of(verdict)[0]
    witness = found and witness_of(found)
    assert found
    assert witness
    output = f"a state that has a part with {listed(reader.values_in(witness.bits), ' and ')}"
    text = f"{found.input} gives {output}"
    found = replace(found, outcomes={}, output=output, _text=text, _witness=None)
    return verdict_of(replace(first, notes=(f"counterexample: {text}",), help=""), found)


def _naming_the_break(verdict: Verdict, left: Remainder) -> Verdict:
    first, *others = diagnostics_of(verdict)
    for op in left.breaks[:1]:
        what = f"`{op.gate.label}`" if isinstance(op, Apply) else "operation"
        note = f"what the fact counts is conserved only after this {what}"
        first = replace(first, site=op.site, focus="", notes=(*first.notes, note))
    return Verdict(verdict.status, [first, *others], verdict.counterexample, warnings_of(verdict))


class _Reader:
    """Finds the quantities that the facts of a state depend on. `wires` has each outcome's."""

    def __init__(self, state: State, side: Side, wires: Mapping[int, int]) -> None:
        self.facts = [node.value for node in descendants(state) if isinstance(node, Truth)]
        self._side, self._wires = side, wires
        self._evaluator = BitEvaluator(side.view, {}, side.budget)
        self._parts: list[Expr] = []  # those whose values the quantities give
        counts = any(self._counts(each) for fact in self.facts for each in subexpressions(fact))
        self.quantities = [each for fact in self.facts if counts for each in self._under(fact)]

    def _counts(self, expr: object) -> bool:
        if isinstance(expr, Chain) and expr.operators[0] in ("+", "-", "^"):
            return sum(map(self._reads, expr.operands)) > 1
        return isinstance(expr, FunctionCall) and self._reads(expr)

    def values_in(self, run: Mapping[int, bool]) -> list[str]:
        found = []
        for expr in dict.fromkeys(self._parts):
            if value := self._value(expr):
                low, sign = number_in(value.bits, run), number_in(value.sign, run)
                found.append(f"{show(Truth(expr))[1:-1]} = {low - (sign << len(value.bits))}")
        return found or ["such outcomes"]

    def bits_of(self, *exprs: Expr) -> set[int]:
        values = (self._evaluator.lookup(name.name) for e in exprs for name in names_in(e))
        return support(*bits_in(tuple(each for each in values if each is not None)))

    def _reads(self, expr: Expr) -> bool:
        return not self.bits_of(expr).isdisjoint(self._wires)

    def _under(self, expr: Expr) -> list[Quantity]:
        """Their values settle that of the expression."""
        if not self._reads(expr):
            return []
        if isinstance(expr, Chain) and expr.operators[0] in COMPARISONS:
            if len(expr.operands) == 2 and all(map(self._reads, expr.operands)):
                return self._under(Chain(expr.operands, ("-",)))
        elif (weights := self._weights(expr)) and max(map(abs, weights.values())) <= _HEAVIEST:
            self._parts.append(expr)
            return [{1 << wire: weight for wire, weight in weights.items() if weight}]
        elif (value := self._value(expr)) and all(e.is_parity for e in (*value.bits, value.sign)):
            self._parts.append(expr)
            return [{self._mask(each): 1} for each in (*value.bits, value.sign)]
        if isinstance(expr, (Chain, FunctionCall)):
            parts = expr.operands if isinstance(expr, Chain) else expr.arguments
            return [each for part in parts for each in self._under(part)]
        return [{1 << self._wires[n]: 1} for n in self.bits_of(expr) & self._wires.keys()]

    def _mask(self, parity: BitExpr) -> int:
        masks = (1 << self._wires[n] for n in support(parity) & self._wires.keys())
        return reduce(operator.xor, masks, 0)

    def _value(self, expr: Expr) -> Int | None:
        """None unless it has one in every run, whatever the input's variables are."""
        self._evaluator.hazards.clear()
        with suppress(TypeSyntaxError):
            if self._side.variables.isdisjoint(name.name for name in names_in(expr)):
                value = self._evaluator.value(expr)
                return None if self._evaluator.hazards else value
        return None

    def _weights(self, expr: Expr) -> Counter[int] | None:
        """By wire, if the expression is a weighted sum of outcomes and of what reads none."""
        total = Counter[int]()
        if not self._reads(expr):
            return total
        if isinstance(expr, Chain) and set(expr.operators) <= {"+", "-"}:
            signs = (-1 if symbol == "-" else 1 for symbol in ("+", *expr.operators))
            scaled = list(zip(signs, expr.operands))
        elif isinstance(expr, Chain) and expr.operators == ("*",):
            scale, other = sorted(expr.operands, key=self._reads)
            if (value := self._value(scale)) is None or value.fixed is None:
                return None
            scaled = [(value.fixed, other)]
        else:
            count = expr if isinstance(expr, FunctionCall) and expr.function == "popcount" else None
            value = self._value(count.arguments[0] if count else expr)
            if value is None or value.sign != ZERO:
                return None
            for place, each in enumerate(value.bits):
                for term in each.terms:
                    if len(each.terms) > 1 or not isinstance(term, int) or term not in self._wires:
                        return None
                    total[self._wires[term]] += (-1) ** each.constant << (0 if count else place)
            return total
        for factor, part in scaled:
            if (own := self._weights(part)) is None:
                return None
            total.update({wire: factor * weight for wire, weight in own.items()})
        return total
