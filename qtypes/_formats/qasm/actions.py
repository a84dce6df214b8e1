"""What a gate call does, as a tree whose size is known before it is unrolled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from qtypes._formats.qasm.values import real, unknown
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.gates import Gate
from qtypes._ir.steps import applied
from qtypes._ir.trace import Apply, Op
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

_WIDEST_ROOT = 6
# Eigenvalues this near to -1 are -1, so that rounding cannot choose the other branch.
_BRANCH_NOISE = 1e-9


class GatePart(NamedTuple):
    action: Action
    positions: tuple[int, ...]  # among the targets of the composite that it is part of
    site: Site | None = None  # in the body of a gate definition


@dataclass(frozen=True, slots=True)
class Composite:
    parts: Sequence[GatePart]
    size: int  # once unrolled
    controls: int = 0  # these come before the targets
    inverted: bool = False
    repeats: int = 1


Action: TypeAlias = Gate | Composite


def size_of(action: Action) -> int:
    return action.size if isinstance(action, Composite) else 1


def sequence(parts: Sequence[GatePart]) -> Composite:
    # An empty body counts as one, since walking through it takes time too.
    return Composite(parts, max(1, sum(size_of(part.action) for part in parts)))


def opaque(name: str, width: int, *angles: GateAngle) -> Gate:
    return gates.opaque(name, width, tuple(real(unknown(angle)) for angle in angles))


def with_phase(gate: Gate, angle: GateAngle) -> Action:
    if not angle:
        return gate
    phase = gates.standard("global_phase", angle)
    return sequence([GatePart(gate, tuple(range(gate.arity))), GatePart(phase, ())])


def inverse(action: Action) -> Action:
    if isinstance(action, Gate):
        return action.inverse()
    return replace(action, inverted=not action.inverted)


def controlled(action: Action, width: int, wanted: Sequence[bool]) -> Action:
    """The action on `width` qubits, where the controls before them hold the `wanted` values."""
    if isinstance(action, Gate):
        action = _controlled_gate(action, len(wanted))
    else:
        action = replace(action, controls=action.controls + len(wanted))
    flips = [GatePart(gates.X, (place,)) for place, value in enumerate(wanted) if not value]
    if not flips:
        return action
    return sequence([*flips, GatePart(action, tuple(range(len(wanted) + width))), *flips])


def power(action: Action, width: int, exponent: int | float, site: Site) -> Action:
    """A fractional power takes the principal root of each eigenvalue."""
    if exponent != int(exponent):
        return _root(action, width, exponent, site)
    count = int(exponent)
    if isinstance(action, Gate) and _is_rotation(action):
        return gates.standard(action.name, action.forms[0] * count).controlled(action.controls)
    if count < 0:
        action, count = inverse(action), -count
    if isinstance(action, Gate) and action.origin == "standard" and not action.angles:
        count %= 24  # the order of every such gate divides this
    part = GatePart(action, tuple(range(width)))
    return Composite([part], max(1, size_of(action) * count), repeats=count)


def unroll(
    action: Action,
    wires: tuple[int, ...],
    site: Site,
    ops: list[Op],
    controls: tuple[int, ...] = (),
    inverted: bool = False,
) -> None:
    if isinstance(action, Gate):
        gate = action.inverse() if inverted else action
        gate = _controlled_gate(gate, len(controls)) if controls else gate
        ops.append(Apply(gate, controls + wires, site))
        return
    controls += wires[: action.controls]
    targets = wires[action.controls :]
    inverted ^= action.inverted
    for _ in range(action.repeats):
        for inner, positions, at in reversed(action.parts) if inverted else action.parts:
            here = Site(at.source, at.line, at.column, at.end_column, site) if at else site
            unroll(inner, tuple([targets[p] for p in positions]), here, ops, controls, inverted)


def _controlled_gate(gate: Gate, count: int) -> Gate:
    if _is_rotation(gate) and gate.name == "global_phase":
        return gates.standard("p", *gate.forms).controlled(gate.controls + count - 1)
    return gate.controlled(count)


def _is_rotation(gate: Gate) -> bool:
    return gate.origin in ("standard", "symbolic") and DEFINITIONS[gate.name].angles == 1


_PHASE_GATES = {"z": 1, "s": 1 / 2, "sdg": -1 / 2, "t": 1 / 4, "tdg": -1 / 4}  # in half turns


def _root(action: Action, width: int, exponent: float, site: Site) -> Action:
    if isinstance(action, Gate) and action.origin == "standard":
        if action.controls:
            root = _root(action.uncontrolled(), action.targets, exponent, site)
            return controlled(root, action.targets, [True] * action.controls)
        if action.name in _PHASE_GATES:
            return gates.standard("p", math.pi * _PHASE_GATES[action.name] * exponent)
        if _is_rotation(action) and abs(action.angles[0]) < math.pi:
            return gates.standard(action.name, action.angles[0] * exponent)
        if action.name == "global_phase":
            return gates.standard(action.name, _principal(action.angles[0]) * exponent)
        if action is gates.X:
            turn = gates.standard("p", math.pi * exponent)
            return sequence([GatePart(gate, (0,)) for gate in (gates.H, turn, gates.H)])
    return _root_by_matrix(action, width, exponent, site)


def _principal(angle: float) -> float:
    angle = math.remainder(angle, math.tau)
    return angle + math.tau if angle < _BRANCH_NOISE - math.pi else angle


def _root_by_matrix(action: Action, width: int, exponent: float, site: Site) -> Action:
    import numpy as np

    if not 0 < width <= _WIDEST_ROOT:
        raise LoadError(
            f"a fractional `pow` is supported on gates of 1 to {_WIDEST_ROOT} qubits, not {width}",
            site,
        )
    ops: list[Op] = []
    unroll(action, tuple(range(width)), site, ops)
    calls = [op for op in ops if isinstance(op, Apply)]
    for call in calls:
        for angle in call.gate.forms:
            real(unknown(angle))  # which root is the principal one depends on the value
    steps = [step.on(call.qubits) for call in calls for step in call.gate.steps]
    values, vectors = np.linalg.eig(applied(steps, np.eye(2**width, dtype=np.complex128)))
    roots = np.exp([1j * exponent * _principal(angle) for angle in np.angle(values)])
    # Eigenvectors that share an eigenvalue need not come out orthogonal. This makes them so.
    basis = np.linalg.qr(vectors)[0]
    return gates.from_matrix((basis * roots) @ basis.conj().T, "pow")
