"""Where a trace's faults can happen, and how noise gets through the tracing of a call."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import NamedTuple

from typing_extensions import assert_never

from qtypes._ir.renumbering import Renumbering
from qtypes._ir.structure import (
    HeldNoise,
    Node,
    Noise,
    PauliError,
    block_of,
    kinds_in,
    stored,
    with_noise,
)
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
    Trace,
    While,
    qubits_of,
)
from qtypes._math.bits import ONE, ZERO
from qtypes._math.pauli import ones
from qtypes._support.errors import UsageError


class PlacedFault(NamedTuple):
    """What goes wrong, and where."""

    location: int  # its place in `fault_locations`
    noise: Noise
    error: PauliError
    visit: int = 0  # in a `While`, how often the run had come there before

    @staticmethod
    def of(location: int, noise: Noise, mask: int, visit: int = 0) -> PlacedFault:
        """With the error that has this `error_mask`."""
        if noise.errors is not None:
            error = next(each for each in noise.errors if error_mask(each) == mask)
        else:
            width = len(noise.qubits)
            letters = "".join("IXZY"[mask >> 2 * place & 3] for place in range(width))
            error = PauliError(letters, bool(mask >> 2 * width))
        return PlacedFault(location, noise, error, visit)


def error_mask(error: PauliError) -> int:
    """A bit for X and one for Z on each qubit, and then one for a flip."""
    paulis = sum("IXZY".index(letter) << 2 * place for place, letter in enumerate(error.letters))
    return paulis | error.flips << 2 * len(error.letters)


def error_width(noise: Noise) -> int:
    """The number of bits in an `error_mask`."""
    return 2 * len(noise.qubits) + (noise.bit is not None)


def errors_by_effect(
    noise: Noise, generators: Sequence[int], check: Callable[[int], None]
) -> dict[int, int]:
    """An `error_mask` for each XOR of `generators` that a fault there can make, and 0 for 0.

    `check` is told how many there are so far.
    """
    found = {0: 0}
    for mask in map(error_mask, noise.errors or ()):
        found.setdefault(reduce(xor, (generators[place] for place in ones(mask)), 0), mask)
    for place, own in enumerate(generators if noise.errors is None else ()):
        if own not in found:
            found |= {effect ^ own: mask | 1 << place for effect, mask in found.items()}
            check(len(found))
    return found


def fault_locations(ops: Sequence[Op]) -> Iterator[Noise]:
    """In program order, with a `Repeat` unrolled, both arms of an `If`, and a `While` once."""
    for op in with_noise(ops):
        if isinstance(op, Noise):
            yield op
        elif isinstance(op, If):
            yield from fault_locations(op.then)
            yield from fault_locations(op.otherwise)
        elif isinstance(op, While):
            yield from fault_locations(op.body)


def with_fault_locations(trace: Trace) -> Trace:
    """The trace with its own noise and heralds, or else with the standard locations.

    Read its operations, and the body of each `If` and `While`, through `with_noise`.
    """
    if held := next((node for node in stored(trace.ops) if isinstance(node, HeldNoise)), None):
        raise UsageError("the noise of a circuit that a process calls is not supported", held.site)
    own = [node for node in stored(trace.ops) if isinstance(node, Noise)]
    for noise in own:
        if noise.unsupported:
            advice = "faults are Pauli errors and flipped outcomes: write the noise as those"
            raise UsageError(noise.unsupported, noise.site, help=advice)
    if own:
        return trace.heralded or trace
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

    return replace(trace, ops=rewritten_with_noise(trace.ops, located))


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


def hold_noise(ops: Sequence[Op]) -> Sequence[Op]:
    return rewritten_with_noise(
        ops, lambda op: (HeldNoise(ONE, (), (), op.site, op) if isinstance(op, Noise) else op,)
    )


def release_noise(trace: Trace) -> Trace:
    """For a trace that may have called a noisy circuit."""
    if HeldNoise not in kinds_in(trace.ops):
        return trace
    held = [node.noise for node in stored(trace.ops) if isinstance(node, HeldNoise)]
    noisy = replace(trace, ops=_released(trace.ops))
    heralds = {noise.bit: ZERO for noise in held if noise.is_herald and noise.bit is not None}
    if not heralds:
        return noisy
    quiet = Renumbering(read=heralds)
    results = {name: quiet.value(value) for name, value in trace.results.items()}
    ops, returned = _released(quiet.ops(trace.ops)), quiet.value(trace.returned)
    return replace(trace, ops=ops, results=results, returned=returned, heralded=noisy)


def _released(ops: Sequence[Op]) -> Sequence[Op]:
    return rewritten_with_noise(ops, lambda op: (op.noise if isinstance(op, HeldNoise) else op,))
