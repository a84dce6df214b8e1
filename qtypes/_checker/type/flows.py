"""What follows from the flows of a program, found on the state that its operator K makes."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._engine.goal import Claim, Goal, GoalOp
from qtypes._ir.bits import ZERO, BitExpr, all_of, bit, constant
from qtypes._ir.formula import Condition, Eigen, Formula, Start
from qtypes._ir.pauli import IDENTITY, Pauli
from qtypes._ir.source import NOWHERE
from qtypes._ir.trace import Measure
from qtypes._types.flows import Flow, signed_words, words_of
from qtypes._types.resolve import Variables
from qtypes._types.words import Stabilizers


def _choi_word(before: Pauli, after: Pauli, width: int) -> tuple[Pauli, BitExpr]:
    """The transpose of `before` on the copy of the inputs, with `after`; and the sign it costs."""
    word = Pauli(before.x << width | after.x, before.z << width | after.z)
    return word, constant((before.x & before.z).bit_count() & 1)


def _choi_eigens(flows: Sequence[Flow], width: int, group: Stabilizers) -> list[Eigen]:
    needs = [Flow(word, IDENTITY, sign) for flow in flows for word, sign in flow.needs]
    eigens = []
    for flow in dict.fromkeys([*needs, *flows]):
        word, transposed = _choi_word(flow.before, flow.after, width)
        if group.commutes(word) and group.add(word, flow.sign ^ transposed) is None:
            eigens.append(Eigen(word, flow.sign ^ transposed))
    return eigens


def choi_group(flows: Sequence[Flow], width: int) -> Stabilizers:
    """The words that K has, taken as a state."""
    group = Stabilizers()
    _choi_eigens(flows, width, group)
    return group


def implies_flows(group: Stabilizers, width: int, start: Start, result: Formula) -> bool:
    """A quick yes for an arrow from one word to one word."""
    inputs, outputs = signed_words(start.eigens), words_of(result)
    if not (
        isinstance(result, Condition) and len(result.atoms) == len(outputs) == len(inputs) == 1
    ):
        return False
    word, transposed = _choi_word(inputs[0][0], outputs[0][0], width)
    return group.sign_of(word) == inputs[0][1] ^ outputs[0][1] ^ transposed


def choi_goal(
    flows: Sequence[Flow],
    known: Sequence[tuple[BitExpr, Formula]],
    start: Start,
    claim: Formula,
    outputs: Sequence[int],
    variables: Variables,
) -> Goal:
    """Teleports the input through any state that has the flows' words, and so applies any K.

    The claim is made of the runs that need no correction and that come out with the words `known`.
    """
    width = sum(map(len, start.factors))
    ops: list[GoalOp] = []
    guards: list[BitExpr] = []

    def select(word: Pauli, sign: BitExpr) -> None:
        wires, letters = zip(*word.letters())
        (number,) = variables.reserve(1)
        ops.append(Measure(wires, "".join(letters), number, NOWHERE))
        guards.append(~(bit(number) ^ sign))

    for wire in range(width):
        pair = 1 << wire | 1 << (width + wire)
        select(Pauli(pair, 0), ZERO)
        select(Pauli(0, pair), ZERO)
    for when, result in known:
        for word, sign in words_of(result) if when.is_constant else ():
            select(word, sign)
    eigens = (*start.eigens, *_choi_eigens(flows, width, Stabilizers()))
    factors = (*start.factors, (*range(width, 2 * width), *outputs))
    both = Start(factors, eigens, start.admits, start.excluded)
    return Goal(
        [*ops, Claim(claim, all_of(guards))], both, 2 * width + len(outputs), variables.count
    )
