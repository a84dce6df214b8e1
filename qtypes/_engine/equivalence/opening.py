"""Proving reversible logic after a layer of rotations, at which path sums would stick."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from qtypes._engine.equivalence import blocks, paths
from qtypes._engine.equivalence.moves import moves_of
from qtypes._engine.equivalence.pair import Pair
from qtypes._engine.equivalence.rotation_product import NOISE, Move, Rotation, RotationProduct
from qtypes._engine.equivalence.trimming import free_inputs, opening, with_ops
from qtypes._engine.goal import Action, gates_in
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir import gates
from qtypes._ir.angles import LinearForm
from qtypes._ir.steps import GateStep, half_turns
from qtypes._ir.trace import Apply
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

_STUCK = GaveUp(Reason.GATES_DO_NOT_CANCEL)
_TO_Z = {"X": gates.H, "Y": gates.standard("sx")}


def compare(pair: Pair, budget: Budget) -> GaveUp | None:
    """The first's layer is undone in the second, where a compiler may have merged or moved it."""
    first, second = pair.channels
    layer, own = opening(first, first.wires.difference(free_inputs(pair)), widest=1)
    if not _is_logic(own, budget) or _is_logic([*layer, *second], budget):
        return _STUCK
    head, tail = opening(second, (), widest=2)
    busy, closed = first.with_ops(own).wires, second.with_ops(tail).wires
    idle = {
        a: b for a, b in zip(first.outputs, second.outputs) if a not in busy and b not in closed
    }
    late: dict[int, int] = {}  # a compiler may borrow an idle qubit before its rotation
    undone = blocks.undone([op for op in layer if op.qubits], budget)
    for _ in range(2):
        before = [op for op in undone if op.qubits[0] not in late]
        after = [replace(op, qubits=(late[op.qubits[0]],)) for op in undone if op.qubits[0] in late]
        product = RotationProduct(pair.wires, NOISE, budget)
        try:
            product.run(
                moves_of(second.with_ops([*before, *head, *after]), {}, iter(()), True), True
            )
        except OutOfReach as error:
            return error.why
        other = [*_gates(product.circuit(), budget), *tail]
        if _is_logic(other, budget) and 100 * product.error < pair.atol:
            rest = with_ops(replace(pair, atol=pair.atol - product.error), own, other)
            return None if paths.compare(rest, budget) is None else _STUCK
        left = (
            op for op in opening(second.with_ops(other), (), 1)[0] if not _is_logic([op], budget)
        )
        late = {wire: idle[wire] for op in left for wire in op.qubits if wire in idle}
    return _STUCK


def _is_logic(ops: Sequence[Action], budget: Budget) -> bool:
    return all(
        gate.has_few_steps and all(s.angle.denominator <= 4 for s in gate.steps if s.qubits)
        for gate in budget.paced({op.gate.uncontrolled() for op in gates_in(ops)}, 20)
    )


def _gates(moves: Iterable[Move], budget: Budget) -> Iterator[Apply]:
    for move in moves:
        if isinstance(move, Rotation):
            assert not isinstance(move.angle, LinearForm)
            *others, last = (wire for wire, _ in move.axis)
            gather = [Apply(_TO_Z[it], (wire,), NOWHERE) for wire, it in move.axis if it != "Z"]
            gather += [Apply(gates.CX, (wire, last), NOWHERE) for wire in others]
            phase = gates.from_steps(
                "p", 1, [GateStep("phase", (0,), half_turns(move.angle, NOISE))]
            )
            yield from (*gather, Apply(phase, (last,), NOWHERE), *blocks.undone(gather, budget))
        else:
            name, wires = move
            yield Apply(gates.standard(name).controlled(len(wires) - 1), wires, NOWHERE)
