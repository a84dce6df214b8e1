"""What follows from the flows of a program, found on the Choi state of its Kraus operator K."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from qtypes._engine.goal import Claim, Goal, GoalOp
from qtypes._engine.stabilizer.summary import shortened
from qtypes._ir.formula import Condition, Eigen, Formula, Precondition, group_of
from qtypes._ir.trace import Measure
from qtypes._math.bits import ZERO, BitExpr, all_of, bit, constant
from qtypes._math.pauli import IDENTITY, Pauli
from qtypes._math.pauli_groups import Stabilizers
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.flows import ArrowFlow, paulis_of, signed_paulis
from qtypes._types.resolve import Variables


def _choi_pauli(before: Pauli, after: Pauli, width: int) -> tuple[Pauli, BitExpr]:
    """The transpose of `before` on the copy of the inputs, with `after`; and the sign it costs."""
    pauli = Pauli(before.x << width | after.x, before.z << width | after.z)
    return pauli, constant((before.x & before.z).bit_count() & 1)


def choi_state(flows: Sequence[ArrowFlow], width: int) -> tuple[Stabilizers, list[Eigen]]:
    """Its stabilizers, as a group and as generators."""
    needs = [ArrowFlow(pauli, IDENTITY, sign) for flow in flows for pauli, sign in flow.needs]
    group, eigens = Stabilizers(), []
    for flow in dict.fromkeys([*needs, *flows]):
        pauli, transposed = _choi_pauli(flow.before, flow.after, width)
        if group.commutes(pauli) and group.add(pauli, flow.sign ^ transposed) is None:
            eigens.append(Eigen(pauli, flow.sign ^ transposed))
    return group, eigens


def implies_flows(group: Stabilizers, width: int, start: Precondition, result: Formula) -> bool:
    """A quick yes for an arrow from one Pauli string to another."""
    inputs, outputs = signed_paulis(start.eigens), paulis_of(result)
    if not (
        isinstance(result, Condition) and len(result.atoms) == len(outputs) == len(inputs) == 1
    ):
        return False
    pauli, transposed = _choi_pauli(inputs[0][0], outputs[0][0], width)
    return group.sign_of(pauli) == inputs[0][1] ^ outputs[0][1] ^ transposed


def images_of(
    known: Sequence[tuple[Pauli, BitExpr]], flows: Sequence[ArrowFlow], width: int
) -> list[tuple[Pauli, BitExpr]]:
    """What the flows make of an input's Pauli strings, and of their products."""
    given = group_of(Eigen(*each) for each in known)
    flows = [f for f in flows if all(given.sign_of(pauli) == sign for pauli, sign in f.needs)]
    size = max([width, *(flow.after.support.bit_length() for flow in flows)])
    choi, _ = choi_state(flows, size)
    inputs, images = Span(4 * size), Stabilizers()

    def packed(*paulis: Pauli) -> int:
        return sum(mask << size * at for at, mask in enumerate(itertools.chain(*paulis)))

    for pauli, _ in known:
        inputs.add(packed(IDENTITY, IDENTITY, pauli))
    for before, after, _, _ in flows:
        # Where the inputs of some flows multiply to a known one, the tag is the product of those.
        if tag := inputs.add(packed(after, before, before)):
            x, z, *masks = (tag >> size * at & (1 << size) - 1 for at in range(4))
            pauli, transposed = _choi_pauli(Pauli(*masks), Pauli(x, z), size)
            own, sign = given.sign_of(Pauli(*masks)), choi.sign_of(pauli)
            if own is not None and sign is not None and images.commutes(Pauli(x, z)):
                images.add(Pauli(x, z), own ^ sign ^ transposed)
    found = shortened(images.reduced_paulis(Budget()))
    found.sort(key=lambda pauli: (not pauli.x, pauli.support & -pauli.support))
    return [(pauli, sign) for pauli in found if (sign := images.sign_of(pauli)) is not None]


def choi_goal(
    flows: Sequence[ArrowFlow],
    known: Sequence[tuple[BitExpr, Formula]],
    start: Precondition,
    claim: Formula,
    outputs: Sequence[int],
    variables: Variables,
) -> Goal:
    """Teleports the input through any Choi state that has the flows, and so applies any K.

    The claim is made of the runs that need no correction and whose output is as `known` says.
    """
    width = sum(map(len, start.factors))
    ops: list[GoalOp] = []
    guards: list[BitExpr] = []

    def select(pauli: Pauli, sign: BitExpr) -> None:
        wires, letters = zip(*pauli.letters())
        (number,) = variables.reserve(1)
        ops.append(Measure(wires, "".join(letters), number, NOWHERE))
        guards.append(~(bit(number) ^ sign))

    for wire in range(width):
        pair = 1 << wire | 1 << (width + wire)
        select(Pauli(pair, 0), ZERO)
        select(Pauli(0, pair), ZERO)
    for when, result in known:
        for pauli, sign in paulis_of(result) if when.is_constant else ():
            select(pauli, sign)
    eigens = (*start.eigens, *choi_state(flows, width)[1])
    factors = (*start.factors, (*range(width, 2 * width), *outputs))
    both = Precondition(factors, eigens, start.admits, start.excluded)
    return Goal(
        [*ops, Claim(claim, all_of(guards))], both, 2 * width + len(outputs), variables.count
    )
