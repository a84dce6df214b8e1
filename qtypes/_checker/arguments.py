"""Looks for a simple argument, of the right type, that breaks a higher-order program."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import islice, permutations

from qtypes._engine.goal import Goal, Refutation
from qtypes._engine.job import Job, Problem
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Op, Trace, rewritten, walk
from qtypes._types.parser import parse_type
from qtypes._types.plain_arrows import plain_arrows
from qtypes._types.resolve import TooHard

_MOST_TRIED = 200
_SIMPLE_GATES = ("x", "z", "h", "s", "cx", "cz", "swap", "ccx")

_Body = Sequence[tuple[Gate, tuple[int, ...]]]


def breaking_arguments(problem: Problem) -> tuple[Problem, Goal, Refutation, str] | None:
    """The problem with its parameters filled in, its refutation, and what they were, in words."""
    applied = (op.gate for op in walk(problem.trace.ops) if isinstance(op, Apply))
    parameters = {gate.name: gate for gate in applied if gate.is_opaque and gate.specification}
    try:
        options = {name: list(_bodies(gate, problem)) for name, gate in parameters.items()}
        if not all(options.values()):
            return None
        plainest = {name: bodies[0] for name, bodies in options.items()}
        for name, body in ((name, body) for name, bodies in options.items() for body in bodies):
            chosen = {**plainest, name: body}
            trace = dataclasses.replace(problem.trace, ops=_filled(problem.trace.ops, chosen))
            concrete = Problem(trace, problem.job, problem.budget, problem.atol)
            goal, answer = concrete.solve()
            if isinstance(answer, Refutation):
                described = " and ".join(map(_described, chosen, chosen.values()))
                return concrete, goal, answer, described
    except TooHard:
        pass
    return None


def _bodies(parameter: Gate, problem: Problem) -> Iterator[_Body]:
    """Nothing, and each single gate, where that has the parameter's type."""
    wires = tuple(range(parameter.targets))
    singles = (
        [(gate, operands)]
        for gate in map(gates.standard, _SIMPLE_GATES)
        for operands in islice(permutations(wires, gate.arity), _MOST_TRIED // len(_SIMPLE_GATES))
    )
    stated = list(map(plain_arrows, parse_type(parameter.specification or "").arrows))
    if not all(each.is_exact for each in stated):
        return
    arrows = [arrow for each in stated for arrow in each.arrows]
    for body in ([], *singles):
        ops = [Apply(gate, operands, problem.trace.site) for gate, operands in body]
        trace = Trace(parameter.name, ops, list(map(str, wires)), wires, wires)
        jobs = (Job(arrow.precondition, arrow.postcondition) for arrow in arrows)
        if not any(Problem(trace, job, problem.budget, problem.atol).solve()[1] for job in jobs):
            yield body


def _filled(ops: Sequence[Op], bodies: dict[str, _Body]) -> list[Op]:
    def expanded(op: Op) -> Iterator[Op]:
        if not (isinstance(op, Apply) and op.gate.is_opaque and op.gate.name in bodies):
            yield op
            return
        controls, targets = op.qubits[: op.gate.controls], op.qubits[op.gate.controls :]
        for gate, operands in bodies[op.gate.name]:
            used = (gate.inverse() if op.gate.inverted else gate).controlled(len(controls))
            qubits = (*controls, *(targets[index] for index in operands))
            yield dataclasses.replace(op, gate=used, qubits=qubits)

    return rewritten(ops, expanded)


def _described(name: str, body: _Body) -> str:
    actions = [f"`{gate.label}` on its qubit {', '.join(map(str, on))}" for gate, on in body]
    return f"{name} = {actions[0] if actions else 'the identity'}"
