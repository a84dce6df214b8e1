"""Bounded model checking, and a completeness threshold: how many rounds show all a loop can do."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from qtypes._engine import tuning
from qtypes._engine.goal import Answer, Claim, Goal, Guarded, Refutation, outcomes_in
from qtypes._engine.job import NEVER, Job, Problem
from qtypes._engine.loops.claims import Claims, ClaimsAt, ops_of
from qtypes._engine.loops.domain import Known, Observer
from qtypes._engine.loops.invariants import Induction
from qtypes._engine.loops.paths import Loop, LoopNest, Point, Unroller, points
from qtypes._engine.reasons import OutOfReach
from qtypes._engine.slicing import only
from qtypes._ir.formula import Eigen, Precondition
from qtypes._ir.trace import If, Measure, While, qubits_of, walk, written_bits
from qtypes._math.bits import BitExpr, bit, evaluate, support
from qtypes._math.pauli import mask_of
from qtypes._support.budget import Budget


class RefutingRun(NamedTuple):
    problem: Problem  # with the unrolled trace
    goal: Goal
    refutation: Refutation
    rounds: Mapping[Loop, int]  # how often each outermost loop went round


class Unrolled:
    def __init__(
        self, nest: LoopNest, job: Job, rounds: Mapping[Loop, int], budget: Budget, atol: float
    ) -> None:
        unroller = Unroller(nest, rounds, {}, budget)
        self.path = unroller.from_start()
        self.claims = Claims(unroller, job, budget, atol)

    def solve(self, claims_at: ClaimsAt, exactly: bool = False) -> tuple[Goal, Answer]:
        problem = copy.copy(self.claims.problem)
        problem.ops = ops_of(self.path, claims_at)
        goal = problem.goal(problem.inputs.relaxed)
        if not goal.claims:
            return goal, {}
        problem.ops = list(only(goal, goal.claims).ops)
        problem.atol = self.claims.tolerance(self.path) if exactly else problem.atol
        return problem.solve()

    def at_the_end(self) -> Known | None:
        return Observer(self.claims).at_the_end([(self.claims.problem.inputs.relaxed, self.path)])

    def refuting_run(self, goal: Goal, refutation: Refutation) -> RefutingRun:
        """Its witness leaves out the outcomes of rounds that did not happen."""
        bits = refutation.witness.bits

        def value(expr: BitExpr) -> bool | None:
            if any(number not in bits for number in support(expr) & outcomes):
                return None
            return evaluate(expr, lambda number: bool(bits.get(number)), True)

        problem = self.claims.problem
        end = next(points(self.path, "end"), None)
        problem.trace = self.claims.trace_at(end.values if end else {}, self.path)
        outcomes = {op.bit for op in problem.trace.ops if isinstance(op, Measure)}
        guarded = (op for op in goal.ops if isinstance(op, Guarded) and isinstance(op.op, Measure))
        skipped = set(outcomes_in(op for op in guarded if value(op.condition) is False))
        happened = {number: each for number, each in bits.items() if number not in skipped}
        witness = dataclasses.replace(refutation.witness, bits=happened)
        # A sign that is the same in these runs need not be in longer ones.
        refutation = dataclasses.replace(refutation, witness=witness, sign=None)
        rounds: dict[Loop, int] = {}
        for point in points(self.path, "round"):
            if point.loop and point.loop.depth == 1 and value(point.guard):
                rounds[point.loop] = rounds.get(point.loop, point.loop.rounds_before) + 1
        return RefutingRun(problem, goal, refutation, rounds)


def rounds_that_suffice(
    nest: LoopNest, induction: Induction, linear: bool, budget: Budget
) -> dict[Loop, int] | None:
    """For each loop, a number of rounds after which it only does to its qubits what it has done.

    With `linear`, what it does may also be a linear combination of what it has done, which is
    enough for claims of fixed signs. This looks at the loop alone, so the rest may be of any size.
    """
    rounds: dict[Loop, int] = {}
    for loop in nest.loops:
        if loop in induction.cuts:
            if (found := _rounds_to_repeat(nest, loop, induction, rounds, linear, budget)) is None:
                return None
            rounds[loop] = found
    return rounds


def _rounds_to_repeat(
    nest: LoopNest,
    loop: Loop,
    induction: Induction,
    inner: Mapping[Loop, int],
    linear: bool,
    budget: Budget,
) -> int | None:
    from qtypes._engine.dense.repetition import first_repeat

    cut, ops = induction.cuts[loop], list(walk([loop.op]))
    touched = {wire for op in ops for wire in qubits_of(op)}
    wires = tuple(wire for wire in cut.live if wire in touched)
    if len(wires) > tuning.WIDEST_REPEATING_LOOP:
        return None
    written = set(written_bits([loop.op]))
    read = support(*(op.condition for op in ops if isinstance(op, (If, While))))
    carried = sorted(cut.bits & written)
    for most in tuning.ROUNDS_TO_REPEAT:
        unroller = Unroller(nest, {**inner, loop: most}, {}, budget)
        path = unroller.only(loop, cut.live)
        count = len(unroller.bit_names)
        eigens = []
        for eigen in cut.start.eigens if induction.is_sound and cut.start else ():
            if not eigen.operator.support & ~mask_of(wires):
                is_own = support(eigen.sign) <= read | written
                eigens.append(eigen if is_own else Eigen(eigen.operator, bit(count)))
                count += not is_own
        probes: dict[Claim, list[BitExpr]] = {}

        def probe_at(point: Point, probes: dict[Claim, list[BitExpr]] = probes) -> list[Claim]:
            if point.kind != "round" or point.loop is not loop:
                return []
            claim = Claim(NEVER, point.guard)
            probes[claim] = [point.value(bit(number)) for number in carried]
            return [claim]

        start = Precondition((wires,) if wires else (), tuple(eigens))
        goal = Goal(ops_of(path, probe_at), start, len(nest.trace.qubit_names), count)
        try:
            found = first_repeat(goal, probes, linear, budget)
        except OutOfReach:
            return None
        if found is not None or len(probes) <= most:
            return len(probes) if found is None else found
    return None
