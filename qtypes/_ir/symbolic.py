"""The steps of gates whose angles may be unknown."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep, controlled


def symbolic_steps(gate: Gate) -> Sequence[GateStep]:
    """As `Gate.steps`, for a reader that heeds `GateStep.unknown`. No such form has a constant."""
    if gate.origin != "symbolic":
        return gate.steps
    targets = range(gate.controls, gate.arity)
    steps = [step.on(targets) for step in DEFINITIONS[gate.name].steps(*gate.forms)]
    return controlled(steps, range(gate.controls))
