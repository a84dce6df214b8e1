"""The operator identities that arrows force on a program.

A run applies some operator K to the input. A flow from P to Q says K P = ±Q K, and flows multiply.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qtypes._ir.formula import Condition, Eigen, Formula, Precondition, Read
from qtypes._math.bits import BitExpr, constant, support
from qtypes._math.pauli import IDENTITY, Operator, Pauli, PauliSum, summands


class ArrowFlow(NamedTuple):
    before: Pauli
    after: Pauli
    sign: BitExpr
    needs: tuple[tuple[Pauli, BitExpr], ...] = ()  # Pauli strings that the input must have


def flows_of(
    rules: Sequence[tuple[Precondition, Formula, frozenset[int]]],
) -> tuple[list[ArrowFlow], set[int]]:
    """Takes each arrow with its variables. Also gives the arrows that the flows imply."""
    flows: list[ArrowFlow] = []
    absorbed: set[int] = set()
    halves: list[tuple[int, ArrowFlow, bool]] = []  # known for one eigenspace of `before` only
    partners: list[tuple[Pauli, Operator]] = []
    for index, (precondition, result, own_bits) in enumerate(rules):
        inputs, outputs = signed_paulis(precondition.eigens), paulis_of(result)
        is_narrowed = precondition.excluded or not precondition.admits.is_constant
        if is_narrowed or len(inputs) < len(precondition.eigens):
            continue
        is_whole = isinstance(result, Condition) and len(outputs) == len(result.atoms) == 1
        if len(inputs) == 1 and inputs[0][1].is_constant:
            (before, sign), minus = inputs[0], inputs[0][1].constant
            atoms = result.atoms if isinstance(result, Condition) else ()
            operators = (atom.operator for atom in atoms if isinstance(atom, Eigen))
            partners += [(before, each) for each in operators if type(each) is PauliSum]
            halves += [
                (index if is_whole else -1, ArrowFlow(before, after, sign ^ after_sign), minus)
                for after, after_sign in outputs
                if support(after_sign).isdisjoint(own_bits)
            ]
            continue
        found = list(_signed_flows(inputs, outputs, own_bits))
        flows += found
        if is_whole and found and not found[0].needs:
            absorbed.add(index)
    sides = {(flow, minus) for _, flow, minus in halves}
    partners += [flow[:2] for _, flow, _ in halves] + [f[:2] for f in flows if not f.needs]
    for index, flow, minus in halves:
        # Eigenspaces of anticommuting Pauli strings meet at 45 degrees, and a program keeps
        # inner products. If their images do too, it has no freedom on the other eigenspaces.
        if (flow, not minus) in sides or any(_both_anticommute(flow, *p) for p in partners):
            flows.append(flow)
            absorbed.add(index)
        # Both eigenspaces map into the same one, so every input does.
        if not minus and (flow._replace(sign=~flow.sign), True) in sides:
            flows.append(flow._replace(before=IDENTITY))
    return flows, absorbed


def _both_anticommute(flow: ArrowFlow, before: Pauli, after: Operator) -> bool:
    if flow.before.commutes(before):
        return False
    return not any(flow.after.commutes(pauli) for _, pauli in summands(after))


def signed_paulis(atoms: Sequence[object]) -> list[tuple[Pauli, BitExpr]]:
    return [
        (a.operator, a.sign)
        for a in atoms
        if isinstance(a, Eigen) and isinstance(a.operator, Pauli)
    ]


def paulis_of(formula: Formula) -> list[tuple[Pauli, BitExpr]]:
    """The Pauli strings that a condition gives signs to, unless the sign uses a `Read`."""
    if not isinstance(formula, Condition):
        return []
    read = {atom.bit for atom in formula.atoms if isinstance(atom, Read)}
    return [
        (pauli, sign)
        for pauli, sign in signed_paulis(formula.atoms)
        if read.isdisjoint(support(sign))
    ]


def _signed_flows(
    inputs: Sequence[tuple[Pauli, BitExpr]],
    outputs: Sequence[tuple[Pauli, BitExpr]],
    own_bits: frozenset[int],
) -> Iterator[ArrowFlow]:
    """If each variable is one input Pauli string's sign, a parity of them names a product."""
    needs = tuple((pauli, sign) for pauli, sign in inputs if sign.is_constant)
    varying = [(pauli, sign) for pauli, sign in inputs if not sign.is_constant]
    by_bit = {
        next(iter(sign.terms)): (pauli, sign) for pauli, sign in varying if len(sign.terms) == 1
    }
    if len(by_bit) < len(varying) or not own_bits.issuperset(by_bit):
        return
    for after, sign in outputs:
        before = IDENTITY
        for term in sign.terms & by_bit.keys():
            pauli, own_sign = by_bit[term]
            before, power = before.times(pauli)
            sign = sign ^ own_sign ^ constant(power)
        if own_bits.isdisjoint(support(sign)):
            yield ArrowFlow(before, after, sign, needs)
