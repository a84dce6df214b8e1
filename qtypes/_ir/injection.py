"""A program with some given faults in it, as a plain trace that any prover can take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from qtypes._ir import gates
from qtypes._ir.noise import PlacedFault
from qtypes._ir.structure import Noise, with_noise
from qtypes._ir.trace import Apply, Assign, Discard, If, Measure, New, Op, Trace, While
from qtypes._math.bits import ONE, ZERO, BitExpr, bit
from qtypes._support.source import Site


@dataclass(slots=True)
class FaultMark(Apply):
    """Marks where a fault can happen. Its gate is opaque, so no reader takes it for nothing."""

    number: int
    noise: Noise
    is_looped: bool


COIN = "the coin of fault "
_MARK = gates.opaque("noise", 0)


def marked(trace: Trace) -> Trace:
    """With a `FaultMark` for each `Noise`. A herald becomes the outcome of a qubit in |0>."""
    names, numbers = list(trace.qubit_names), count()

    def block(ops: Sequence[Op], is_looped: bool) -> Iterator[Op]:
        for op in with_noise(ops):
            if isinstance(op, Noise):
                yield FaultMark(_MARK, op.qubits, op.site, next(numbers), op, is_looped)
                if op.is_herald and op.bit is not None:
                    yield from _measured(names, "Z", op.bit, op.site)
            elif isinstance(op, If):
                then = list(block(op.then, is_looped))
                yield If(op.condition, then, list(block(op.otherwise, is_looped)), op.site)
            elif isinstance(op, While):
                yield replace(op, body=list(block(op.body, True)))
            else:
                yield op

    return replace(trace, ops=list(block(trace.ops, False)), qubit_names=names)


def _measured(names: list[str], letter: str, outcome: int, site: Site) -> list[Op]:
    """A fresh qubit, whose name is added."""
    wire = len(names)
    names.append("noise")
    return [New(wire, site), Measure((wire,), letter, outcome, site), Discard(wire, site)]


def injected(trace: Trace, faults: Sequence[PlacedFault]) -> Trace:
    """Of a `marked` trace. In a loop, a fault waits until a coin lets it happen, once.

    A coin is named `COIN` and the number of its fault, from 1.
    """
    wires, bits = list(trace.qubit_names), list(trace.bit_names)
    flips: dict[int, list[BitExpr]] = {}  # the conditions on which a coming outcome is flipped

    def strike(at: FaultMark) -> Iterator[Op]:
        is_free, site = ONE, at.site  # a location has one fault at a time
        for index, (location, noise, error, _) in enumerate(faults):
            if location != at.number:
                continue
            letters = zip(error.letters, noise.qubits)
            when, ops = (
                ONE,
                [_pauli(letter, wire, site) for letter, wire in letters if letter != "I"],
            )
            if at.is_looped:
                coin, has_struck = len(bits), len(bits) + 1
                bits.extend((f"{COIN}{index + 1}", ""))
                yield Assign((coin,), (ZERO,), site)
                yield If(is_free & ~bit(has_struck), _measured(wires, "X", coin, site), [], site)
                when, is_free = bit(coin), is_free & ~bit(coin)
                ops.append(Assign((has_struck,), (ONE,), site))
            if error.flips and noise.bit is not None:
                flips.setdefault(noise.bit, []).append(when)
            yield from _only_if(when, ops, site)

    def block(ops: Sequence[Op]) -> Iterator[Op]:
        for op in ops:
            if isinstance(op, FaultMark):
                yield from strike(op)
            elif isinstance(op, Measure) and op.bit in flips:
                # Between two copies of a Pauli that anticommutes with it, it reads the other way.
                other = [_pauli("X" if op.letters[0] == "Z" else "Z", op.qubits[0], op.site)]
                around = [o for when in flips.pop(op.bit) for o in _only_if(when, other, op.site)]
                yield from (*around, op, *around)
            elif isinstance(op, If):
                yield If(op.condition, list(block(op.then)), list(block(op.otherwise)), op.site)
            elif isinstance(op, While):
                yield replace(op, body=list(block(op.body)))
            else:
                yield op

    return replace(trace, ops=list(block(trace.ops)), qubit_names=wires, bit_names=bits)


def _pauli(letter: str, wire: int, site: Site) -> Op:
    return Apply(gates.standard(letter.lower()), (wire,), site)


def _only_if(condition: BitExpr, then: list[Op], site: Site) -> list[Op]:
    return then if condition == ONE else [If(condition, then, [], site)]
