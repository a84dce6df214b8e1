"""A program as Cliffords and Pauli rotations, with its measurements deferred.

A measurement copies its outcome to a wire of its own, the record, which then controls whatever the
outcome did. A reset moves its qubit to such a wire. Global phases are left out.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from typing_extensions import assert_never

from qtypes._engine.equivalence.conditioned import as_rotations
from qtypes._engine.equivalence.pair import QuantumChannel
from qtypes._engine.equivalence.rotation_product import Move, Rotation
from qtypes._engine.goal import Action, Guarded, condition_of, unguarded
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.gate_table import COMPILED_RC3X, compiled_cu
from qtypes._ir.gates import Gate
from qtypes._ir.steps import inverse
from qtypes._ir.symbolic import symbolic_steps
from qtypes._ir.trace import Apply, Measure, Reset, qubits_of
from qtypes._math.bits import BitExpr, Product
from qtypes._support.budget import Budget

_WIDEST_PHASE = 7  # qubits; each doubles its rotations
_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z"}
_RC3X = gates.standard("rcccx")
_AS_COMPILED = {_RC3X: COMPILED_RC3X, _RC3X.inverse(): inverse(COMPILED_RC3X)}
_LARGEST_PLAIN_ANGLE = 64  # beyond it, taking away quarter turns would lose digits


def moves_of(
    channel: QuantumChannel, records: Mapping[int, int], spare: Iterator[int], as_compiled: bool
) -> list[Move]:
    """`records` has a wire for each bit. Resets take theirs from `spare`."""
    moves: list[Move] = []
    # A qubit that is reset may agree with a record, through any swaps since it was measured. So
    # each wire's Z is followed as a parity of the values that wires have had.
    fresh = (1 << number for number in itertools.count())
    values: defaultdict[int, int] = defaultdict(fresh.__next__)
    measured: dict[int, int] = {}  # records, by value
    for op in _in_blocks(channel):
        if isinstance(op, list):
            moves += _conditioned(op, records, as_compiled, channel.budget)
            for wire in (wire for each in op for wire in qubits_of(unguarded(each))):
                values.pop(wire, None)
            continue
        if isinstance(op, Apply):
            moves += _applied(op, op.gate, op.qubits, as_compiled)
            if measured and op.gate is gates.CX:
                values[op.qubits[1]] ^= values[op.qubits[0]]
                continue
            if measured and op.gate is gates.SWAP:
                a, b = op.qubits
                values[a], values[b] = values[b], values[a]
                continue
        elif isinstance(op, Measure):
            for wire, letter in zip(op.qubits, op.letters):
                turn: list[Move] = [Rotation([(wire, "X")], math.pi / 2)] if letter == "Y" else []
                turn += [("h", (wire,))] if letter == "X" else []
                moves += [*turn, ("x", (wire, records[op.bit])), *undone(turn)]
            if op.letters == "Z":
                measured[values[op.qubits[0]]] = records[op.bit]
                continue
        elif isinstance(op, Reset):
            if (record := measured.pop(values.pop(op.qubit, 0), None)) is None:
                moves.append(("x", (op.qubit, record := next(spare))))
            moves.append(("x", (record, op.qubit)))
            continue
        else:
            assert_never(op)
        for wire in op.qubits if values else ():
            values.pop(wire, None)
    return moves


def has_two_spellings(op: Action) -> bool:
    return isinstance(op, Guarded) or (isinstance(op, Apply) and _is_unbound_cu(op.gate))


def undone(moves: Sequence[Move]) -> Iterator[Move]:
    return (Rotation(m.axis, -m.angle) if isinstance(m, Rotation) else m for m in reversed(moves))


def _in_blocks(channel: QuantumChannel) -> Iterator[Apply | Measure | Reset | list[Guarded]]:
    """Each run of operations under one condition is a list."""
    for _, run in itertools.groupby(channel, condition_of):
        block = []
        for op in run:
            if isinstance(op, Guarded):
                block.append(op)
            else:
                yield op
        if block:
            yield block


def _conditioned(
    block: Sequence[Guarded], records: Mapping[int, int], as_compiled: bool, budget: Budget
) -> list[Move]:
    """A phase that depends only on the records cannot be seen."""
    ops = [each.op for each in block if isinstance(each.op, Apply)]
    if len(ops) < len(block):
        raise OutOfReach(Reason.MEASURED_OUT_OF_STEP)
    flips, controls = _controls(block[0].condition, records)
    moves: list[Move] = []
    if as_compiled and len(controls) < _WIDEST_PHASE:
        plain = (move for op in ops for move in _applied(op, op.gate, op.qubits, True))
        for axis, angle in as_rotations(plain, {w for op in ops for w in op.qubits}, budget):
            moves.append(Rotation(axis, angle / 2 ** len(controls)))
            parities = _phase(tuple(controls), -angle / 2)
            moves += [Rotation([*axis, *parity], part) for parity, part in budget.paced(parities)]
    else:
        for op in budget.paced(ops):
            moves += _applied(op, op.gate.controlled(len(controls)), (*controls, *op.qubits), False)
    return [*flips, *moves, *reversed(flips)]


def _controls(condition: BitExpr, records: Mapping[int, int]) -> tuple[list[Move], list[int]]:
    """Flips of the records, after which some of them are all 1 just where the condition holds."""
    factors: Iterable[BitExpr] = [condition]
    match list(condition.terms):
        case [Product() as product] if not condition.constant:
            factors = product.factors
    flips: list[Move] = []
    controls, read = [], set[int]()
    for factor in factors:
        wires = sorted(records[term] for term in factor.terms if isinstance(term, int))
        if not wires or len(wires) < len(factor.terms) or not read.isdisjoint(wires):
            raise OutOfReach(Reason.NOT_A_PARITY)
        read.update(wires)
        controls.append(wires[0])
        flips += [("x", (wire, wires[0])) for wire in wires[1:]]
        flips += [("x", (wires[0],))] if factor.constant else []
    return flips, controls


def _is_unbound_cu(gate: Gate) -> bool:
    return gate.origin == "symbolic" and gate.name == "u" and gate.controls == 1


def _applied(op: Apply, gate: Gate, wires: tuple[int, ...], as_compiled: bool) -> Sequence[Move]:
    if gate is gates.CX:
        return [("x", wires)]
    letter = gate.origin == "standard" and not gate.controls and _AXES.get(gate.name)
    if letter and abs(gate.angles[0]) < _LARGEST_PLAIN_ANGLE:  # as most of a compiled circuit is
        return [Rotation([(wires[0], letter)], gate.angles[0])]
    if gate.origin == "opaque":
        raise OutOfReach(Reason.OPAQUE, gate.label, op.site)
    if (moves := _moves_of_gate(gate, wires, as_compiled and _is_unbound_cu(gate))) is None:
        raise OutOfReach(Reason.TOO_MANY_CONTROLS, gate.label, op.site)
    return moves


@lru_cache(maxsize=4096)
def _moves_of_gate(gate: Gate, wires: tuple[int, ...], is_cu: bool) -> list[Move] | None:
    if gate.origin != "symbolic" and not gate.has_few_steps:
        return None
    moves: list[Move] = []
    compiled = compiled_cu(*gate.forms) if is_cu else _AS_COMPILED.get(gate)
    for step in compiled or symbolic_steps(gate):
        qubits = tuple([wires[place] for place in step.qubits])
        if len(qubits) > _WIDEST_PHASE:
            return None
        if step.kind == "phase":
            moves += _phase(qubits, step.unknown or math.pi * _signed(step.angle))
        elif step.is_clifford:
            moves.append((step.kind, qubits))
        else:
            moves += [("h", qubits[-1:]), *_phase(qubits, math.pi), ("h", qubits[-1:])]
    return moves


def _signed(half_turns: Fraction) -> float:
    return float(half_turns - 2 if half_turns > 1 else half_turns)


def _phase(wires: tuple[int, ...], angle: GateAngle) -> Iterator[Rotation]:
    """The projector on all 1s is a sum over the parities of its wires."""
    part = angle / 2 ** (len(wires) - 1) if len(wires) > 1 else angle
    for size in range(1, len(wires) + 1):
        for some in itertools.combinations(wires, size):
            yield Rotation([(wire, "Z") for wire in some], part if size % 2 else -part)
