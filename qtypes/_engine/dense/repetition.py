"""When the rounds of a loop stop doing anything new."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from qtypes._engine.dense.problem import DenseProblem
from qtypes._engine.dense.runs import HIDDEN, REFERENCE, Runs
from qtypes._engine.dense.stabilizers import EXACT
from qtypes._engine.dense.tensors import Tensor, column_space, weight, work_of_multiplying
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.formula import Condition, Fact
from qtypes._math.bits import BitExpr
from qtypes._math.kernel import as_matrix
from qtypes._support.budget import Budget

_MOST_AMPLITUDES = 2**20
_MOST_RUNS = 20_000
_CLEARLY_NEW = 1e-4  # a direction found from a smaller difference would magnify rounding error


def first_repeat(
    goal: Goal, probes: Mapping[Claim, Sequence[BitExpr]], linear: bool, budget: Budget
) -> int | None:
    """The position of the first probe that no run reaches with a new linear map of its input.

    Only the runs that reach a probe can reach the next.
    A map is old if, from the same values of the variables and with the same values of the probe's
    expressions, an earlier probe saw a multiple of it; with `linear`, if it is in their span.
    """
    # The expressions' variables must vary too.
    every = Claim(Condition(tuple(Fact(expr) for exprs in probes.values() for expr in exprs)))
    ops = [*goal.ops, every]
    problem = DenseProblem(dataclasses.replace(goal, ops=ops), budget, keeps_hidden=not linear)
    wires = sorted(wire for factor in goal.precondition.factors for wire in factor)
    simulation = problem.simulation()
    simulation.most_amplitudes = _MOST_AMPLITUDES
    maps: dict[Claim, list[tuple[Hashable, Tensor]]] = {claim: [] for claim in probes}
    for batch, cases in enumerate(problem.all_cases()):
        for claim, runs in simulation.walk(problem.inputs.runs(cases)):
            if claim is every:
                continue
            if runs.is_merged and (not linear or runs.is_free != (REFERENCE in runs.parties)):
                raise OutOfReach(Reason.TOO_MANY_RESETS)
            runs.keep(np.flatnonzero(runs.value(claim.guard)))
            values = np.array([runs.cases, *map(runs.value, probes[claim])]).T
            for row in range(len(runs)):
                budget.tick()
                matrix = _as_columns(runs.take(slice(row, row + 1)), wires, linear)
                maps[claim].append(((batch, len(matrix), *values[row]), matrix))
            if sum(map(len, maps.values())) > _MOST_RUNS:
                raise OutOfReach(Reason.TOO_MANY_RUNS)
    seen: dict[Hashable, Tensor] = {}
    for position, found in enumerate(maps.values()):
        is_new = [_add(seen, key, matrix, linear, budget) for key, matrix in found]
        if not any(is_new):
            return position
    return None


def _as_columns(run: Runs, wires: Sequence[int], linear: bool) -> Tensor:
    """One unit column, or with `linear` one column for each state of the hidden qubits."""
    axes = [*run.axes(wires), *run.axes_of(REFERENCE), *([] if linear else run.axes_of(HIDDEN))]
    # Any other wire is one that a round gives back in |0>.
    matrix = as_matrix(run.tensor, axes)[:, : None if linear else 1]
    return matrix / math.sqrt(weight(matrix))


def _add(
    seen: dict[Hashable, Tensor], key: Hashable, matrix: Tensor, linear: bool, budget: Budget
) -> bool:
    old = seen.get(key, matrix[:, :0])
    budget.tick(work=50 + 4 * work_of_multiplying(old.shape[1], len(old), matrix.shape[1]))
    overlaps = old.conj().T @ matrix
    if linear:
        rest = matrix - old @ overlaps
        new = column_space(rest, EXACT)
        if new.size and new.shape != column_space(rest, _CLEARLY_NEW).shape:
            raise OutOfReach(Reason.CHANCE_TOO_CLOSE)
        new = np.linalg.qr(new - old @ (old.conj().T @ new))[0].astype(np.complex128)
    else:
        nearest = [int(abs(overlaps).argmax())] if old.size else []
        is_old = weight(matrix - old[:, nearest] @ overlaps[nearest]) <= EXACT**2
        new = matrix[:, :0] if is_old else matrix
    seen[key] = np.hstack((old, new))
    return bool(new.size)
