"""Goals from OpenQASM statements and types, to put to one prover alone."""

import random

from qtypes import loads
from qtypes._api.subject import trace_of
from qtypes._engine.goal import Refutation
from qtypes._engine.job import Job, Problem
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_type


def goal_of(width, statements, type, atol=1e-8):
    """`$3` is the qubit `q[3]`, and `c` is a register of bits."""
    text = f'OPENQASM 3; include "stdgates.inc"; qubit[{width}] q; bit[64] c;\n{statements}'
    for wire in reversed(range(width)):
        text = text.replace(f"${wire}", f"q[{wire}]")
    (arrow,) = parse_type(type).arrows
    problem = Problem(
        trace_of(loads(text)), Job(arrow.precondition, arrow.postcondition), Budget(), atol
    )
    (start,) = problem.inputs.cases
    return problem.goal(start)


def status(prover, goal):
    answer = prover(goal, Budget())
    return "refuted" if isinstance(answer, Refutation) else "unknown" if answer else "proved"


def scrambling(wires, rounds, seed=0):
    """Statements that entangle the wires in no special way."""
    rng = random.Random(seed)
    ring = list(zip(wires, [*wires[1:], wires[0]]))
    return " ".join(
        f"U({rng.uniform(1, 2)}, {rng.uniform(0, 6)}, {rng.uniform(0, 6)}) ${a}; cx ${a}, ${b};"
        for a, b in ring * rounds
    )
