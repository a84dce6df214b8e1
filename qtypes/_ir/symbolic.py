"""The steps of gates whose angles may be unknown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.gates import Gate, as_standard, from_steps, standard
from qtypes._ir.steps import GateStep, controlled


def symbolic_steps(gate: Gate) -> Sequence[GateStep]:
    """As `Gate.steps`, for a reader that heeds `GateStep.unknown`. No such form has a constant."""
    if gate.origin != "symbolic":
        return gate.steps
    targets = range(gate.controls, gate.arity)
    steps = [step.on(targets) for step in DEFINITIONS[gate.name].steps(*gate.forms)]
    return controlled(steps, range(gate.controls))


def standard_parts(gate: Gate) -> Iterator[tuple[Gate, tuple[int, ...]]]:
    """As `as_standard`, with each unknown angle in a controlled global phase."""
    if gate.origin != "symbolic":
        yield from as_standard(gate)
        return
    for step in symbolic_steps(gate):
        if step.unknown:
            yield standard("global_phase", step.unknown).controlled(len(step.qubits)), step.qubits
        else:
            yield from as_standard(from_steps("", gate.arity, [step]))
