"""The goals that paths make: a job's claims, put at the points where they belong."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from qtypes._engine.goal import Answer, Claim, Goal, GoalOp, unguarded
from qtypes._engine.job import NEVER, Job, Problem
from qtypes._engine.loops.paths import Loop, Path, Point, PointKind, Unroller, with_values
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Trace, bits_in
from qtypes._math.bits import ONE, BitExpr, support
from qtypes._support.budget import Budget
from qtypes._types.resolve import output_view, resolve_output

ClaimsAt = Callable[[Point], list[Claim]]

# An error that comes back in every round has no bound, so only rounding error is let through.
_ROUNDING = 4e-12
_ROUNDING_PER_OPERATION = 4e-15


class Claims:
    """For the paths that an unroller has made so far."""

    def __init__(self, unroller: Unroller, job: Job, budget: Budget, atol: float) -> None:
        self.job = job
        trace = dataclasses.replace(unroller.nest.trace, ops=(), bit_names=list(unroller.bit_names))
        self.problem = Problem(trace, Job(job.precondition, None), budget, atol)
        self.problem.job = dataclasses.replace(job, assuming=ONE)
        # The bits that never change, and those that the output's type may name.
        self.fixed = [*trace.bit_inputs, *range(len(trace.bit_names), self.problem.variables.count)]
        named = bits_in((*trace.results.values(), trace.returned))
        self.results = support(*named, job.assuming) & unroller.mutable

    def goal(self, start: Precondition, ops: Sequence[GoalOp], atol: float) -> Goal:
        return dataclasses.replace(self.problem.goal(start), ops=ops, atol=atol)

    def new_bit(self) -> int:
        return self.problem.variables.reserve(1)[0]

    def tolerance(self, path: Path) -> float:
        return min(self.problem.atol, _ROUNDING + _ROUNDING_PER_OPERATION * len(path))

    def of_job(self, point: Point) -> list[Claim]:
        if point.ensure is not None and self.job.with_obligations:
            return [self.problem.claim_for(point.ensure, point.live, point.guard)]
        if point.kind != "end" or self.job.postcondition is None:
            return []
        view = output_view(self.trace_at(point.values))
        formula = resolve_output(self.job.postcondition, view, self.problem.variables)
        return [Claim(formula, point.guard & point.value(self.job.assuming))]

    def trace_at(self, values: Mapping[int, BitExpr], path: Path | None = None) -> Trace:
        """With the results that it has where the bits have these values."""
        trace = self.problem.trace
        return dataclasses.replace(
            trace,
            ops=[unguarded(item) for item in path or () if not isinstance(item, Point)],
            results={name: with_values(value, values) for name, value in trace.results.items()},
            returned=with_values(trace.returned, values),
        )


def never(kind: PointKind, loop: Loop | None = None) -> ClaimsAt:
    """That no run reaches a point of this kind."""
    return lambda at: (
        [Claim(NEVER, at.guard)] if at.kind == kind and loop in (None, at.loop) else []
    )


def ops_of(path: Path, claims_at: ClaimsAt, until: Point | None = None) -> list[GoalOp]:
    ops: list[GoalOp] = []
    for item in path:
        if item is until:
            break
        if isinstance(item, Point):
            ops += claims_at(item)
        else:
            ops.append(item)
    return ops


def is_proof(answer: Answer) -> bool:
    return answer == {}
