"""Where a trace's faults can happen, and how noise gets through the tracing of a call."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from typing_extensions import assert_never

from qtypes._ir.structure import Node, Noise, block_of, stored, with_noise
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    While,
    qubits_of,
)
from qtypes._math.bits import ONE
from qtypes._support.errors import UsageError


def with_fault_locations(ops: Sequence[Op]) -> Sequence[Op]:
    """A trace's operations with its own noise, or else with the standard locations.

    Read the result, and the body of each `If` and `While` in it, through `with_noise`.
    """
    own = [node for node in stored(ops) if isinstance(node, Noise)]
    for noise in own:
        if noise.unsupported:
            advice = "faults are Pauli errors and flipped outcomes: write the noise as those"
            raise UsageError(noise.unsupported, noise.site, help=advice)
    if own:
        return ops
    # A `when` that is skipped lists its body's very allocations, though they do not happen.
    seen: set[int] = set()

    def located(op: Op | Noise) -> Iterable[Node]:
        if isinstance(op, Measure):
            return Noise(op.qubits, None, op.site, op.bit), op
        if isinstance(op, New):
            if id(op) in seen:
                return (op,)
            seen.add(id(op))
        if isinstance(op, (Apply, Reset, New)):
            return (op, Noise(qubits_of(op), None, op.site)) if qubits_of(op) else (op,)
        if isinstance(op, (Discard, Assign, Ensure, Detector, If, While, Noise)):
            return (op,)
        assert_never(op)

    return rewritten_with_noise(ops, located)


def rewritten_with_noise(
    ops: Sequence[Op], change: Callable[[Op | Noise], Iterable[Node]]
) -> Sequence[Op]:
    """The same blocks unrolled, with what `change` gives in place of each node that is not one."""
    result: list[Node] = []
    for op in with_noise(ops):
        if type(op) is If:
            then = rewritten_with_noise(op.then, change)
            result.append(
                If(op.condition, then, rewritten_with_noise(op.otherwise, change), op.site)
            )
        elif isinstance(op, While):
            result.append(replace(op, body=rewritten_with_noise(op.body, change)))
        else:
            result += change(op)
    return block_of(result)


@dataclass(slots=True)
class HeldNoise(If):
    """Noise as an empty block, which whatever traces a Python program passes along."""

    noise: Noise


def hold_noise(ops: Sequence[Op]) -> Sequence[Op]:
    return rewritten_with_noise(
        ops, lambda op: (HeldNoise(ONE, (), (), op.site, op) if isinstance(op, Noise) else op,)
    )


def release_noise(ops: Sequence[Op]) -> Sequence[Op]:
    is_flat = {If, While, HeldNoise}.isdisjoint(map(type, ops))
    if is_flat or HeldNoise not in map(type, stored(ops)):
        return ops
    return rewritten_with_noise(ops, lambda op: (op.noise if isinstance(op, HeldNoise) else op,))
