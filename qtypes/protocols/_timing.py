"""Finds an obligation whose truth may depend on how far another process has got.

A run is checked in one order of its local work. That stands for every order at the end, and for
claims of fixed sign at any point; but a measurement changes how the partners are entangled.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from typing_extensions import assert_never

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
    walk,
    wires_in,
)
from qtypes._math.partition import Partition
from qtypes._types import syntax
from qtypes._types.kets import names_of
from qtypes._types.parser import parse_state
from qtypes.protocols._network import Ran, SystemRun, Transfer
from qtypes.protocols._symbolic import ops_since

# What other processes can do to a claim: nothing, make it true, or make it true or false.
_FIXED, _LASTING, _FRAGILE = range(3)


def racing_obligation(run: SystemRun, inputs: Sequence[int]) -> tuple[Ensure, Op] | None:
    """An obligation, and an operation that may come before it or after it and affect it."""
    pieces = list(_pieces(run))
    linked = Partition()
    linked.join(inputs)
    disturbances = [
        (index, op) for index, (ops, _) in enumerate(pieces) for op in walk(ops) if _disturbs(op)
    ]
    for _, op in disturbances:
        linked.join(qubits_of(op))
    for index, (ops, past) in enumerate(pieces):
        for claim in (op for op in walk(ops) if isinstance(op, Ensure)):
            exposure = _exposure(claim, ops)
            named = (*claim.qubits, *wires_in(tuple(claim.scope.values())))
            parts = {linked.find(wire) for wire in named}
            for other, op in disturbances if exposure else ():
                is_ordered = past >> other & 1 or pieces[other][1] >> index & 1
                if is_ordered or (exposure == _LASTING and other > index):
                    continue
                if linked.find(qubits_of(op)[0]) in parts or _is_quantified(claim):
                    return claim, op
    return None


def _disturbs(op: Op) -> bool:
    """Whether it can change how other qubits are entangled. A block's contents come separately."""
    if isinstance(op, (Apply, Measure)):
        return isinstance(op, Measure) or len(op.qubits) > 1
    if isinstance(op, (Reset, New, Discard, If, While, Assign, Ensure, Detector)):
        return False
    assert_never(op)


def _pieces(run: SystemRun) -> Iterator[tuple[list[Op], int]]:
    """Each piece of local work, with a mask of those that must come before it, itself included."""
    pasts: dict[int, int] = {}
    count = 0
    for event in run.events():
        if isinstance(event, Transfer):
            giver, taker = event.giver.lifeline, event.taker.lifeline
            pasts[taker] = pasts.get(taker, 0) | pasts.get(giver, 0)
            pasts[giver] = pasts[taker] if event.kind == "send" else pasts.get(giver, 0)
        elif isinstance(event, Ran):
            pasts[event.lifeline] = pasts.get(event.lifeline, 0) | 1 << count
            count += 1
            yield ops_since(event.before, event.after), pasts[event.lifeline]


def _is_quantified(claim: Ensure) -> bool:
    nodes = syntax.descendants(parse_state(claim.state)) if claim.state else ()
    return any(isinstance(node, syntax.Quantifier) for node in nodes)


def _exposure(claim: Ensure, ops: Sequence[Op]) -> int:
    if claim.kind == "ancilla":
        return _FIXED
    if claim.kind == "dropped":
        return _FIXED if _were_just_measured(claim, ops) else _LASTING
    nodes = syntax.descendants(parse_state(claim.state))
    return max(_exposure_of(node, claim) for node in nodes)


def _were_just_measured(claim: Ensure, ops: Sequence[Op]) -> bool:
    measured: set[int] = set()
    for op in ops:
        if op is claim:
            return measured.issuperset(claim.qubits)
        if isinstance(op, Measure) and len(op.qubits) == 1:
            measured.update(op.qubits)
        else:
            measured.difference_update(w for o in walk([op]) if _disturbs(o) for w in qubits_of(o))
    return False


def _exposure_of(node: syntax.State, claim: Ensure) -> int:
    if isinstance(node, syntax.Compound):
        is_product = node.connective == "," and not all(map(_is_one_state, node.parts))
        return _FRAGILE if is_product or node.connective in ("or", "implies") else _FIXED
    if isinstance(node, syntax.Relation):
        return _LASTING if node.kind == "basis" else _FRAGILE
    if isinstance(node, (syntax.Negation, syntax.Quantifier, syntax.Within)):
        return _FRAGILE
    names = names_of(node)
    is_open = isinstance(node, (syntax.PauliString, syntax.Sum)) and node.sign.either
    return _LASTING if is_open or any(each.name not in claim.scope for each in names) else _FIXED


def _is_one_state(part: syntax.State) -> bool:
    """Whether a factor leaves its qubits no room to be entangled with any others."""
    if isinstance(part, syntax.PauliString):
        return part.letters in ("X", "Y", "Z")
    return isinstance(part, (syntax.Ket, syntax.ValueKet, syntax.KetSum, syntax.Truth))
