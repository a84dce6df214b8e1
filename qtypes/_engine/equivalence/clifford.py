"""Clifford programs with measurements and Pauli corrections, compared by their flows.

Each input is maximally entangled with a reference qubit, which gives the Choi state. The Pauli
strings that stabilize it, on the references, the outputs and the returned bits, whatever the hidden
outcomes, are the stabilizer flows. They determine the channel.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qtypes._engine.equivalence.pair import Difference, Finding, Pair, QuantumChannel
from qtypes._engine.goal import Claim, Goal, Refutation, Witness, gates_in
from qtypes._engine.portfolio import decide
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._engine.stabilizer.case import Resources, StabilizerCase, TooLossy
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.tableau import Tableau
from qtypes._ir import gates
from qtypes._ir.formula import Condition, Eigen, Fact, Precondition, group_of
from qtypes._math.bits import BitExpr, Product, bit, constant, parity, support
from qtypes._math.pauli import IDENTITY, Pauli, ones
from qtypes._math.sat import Search
from qtypes._math.span import Span
from qtypes._support.budget import Budget

_OPS_PER_TICK = 2_000
_NOT_CLIFFORD = GaveUp(Reason.NOT_CLIFFORD_PROGRAMS)


class _StabilizerFlow(NamedTuple):
    """Pauli strings on the inputs and the outputs, by position, and a mask of returned bits."""

    before: Pauli
    after: Pauli
    bits: int


def compare(pair: Pair, budget: Budget) -> Finding:
    if (
        pair.variables_of(pair.start)
        or not all(isinstance(eigen.operator, Pauli) for eigen in pair.start.eigens)
        or not all(op.gate.is_clifford for channel in pair.channels for op in gates_in(channel))
    ):
        return _NOT_CLIFFORD
    if not pair.start.eigens and all(map(pair.is_unitary, pair.channels)):
        return _compare_unitaries(pair, budget)
    try:
        return _compare_flows(pair, budget)
    except (TooLossy, OutOfReach):
        return _NOT_CLIFFORD


def _compare_flows(pair: Pair, budget: Budget) -> Finding:
    sides = [_Choi(pair, channel, budget) for channel in pair.channels]
    search = Search(pair.start.admits, budget)
    for own, other in (sides, sides[::-1]):
        count = 0
        for flow in own.flows():
            budget.tick()
            count += 1
            sign, theirs = own.sign(flow), other.sign(flow)
            assert sign is not None
            if theirs is None or (theirs != sign and search.first([theirs ^ sign])):
                return _difference(pair, other.channel, flow, sign, budget)
        if count == len(pair.inputs) + len(own.channel.outputs) + len(own.returned):
            break  # the group is as large as any can be
    return None


def _compare_unitaries(pair: Pair, budget: Budget) -> Finding:
    """A tableau holds what each output's X and Z pull back to, so nothing need be solved."""
    own, other = Tableau(pair.wires), Tableau(pair.wires)
    for tableau, channel in zip((own, other), pair.channels):
        for start in range(0, len(channel.ops), _OPS_PER_TICK):
            stop = min(start + _OPS_PER_TICK, len(channel.ops))
            budget.tick(work=stop - start)
            tableau.run(channel.ops, start, stop)
    for letter in "ZX":
        for place, (mine, theirs) in enumerate(zip(pair.first.outputs, pair.second.outputs)):
            x, z, power, _ = image = own.image([(mine, letter)])
            if image != other.image([(theirs, letter)]):
                before = Pauli.of(map(Pauli(x, z).letter, pair.inputs), range(len(pair.inputs)))
                flow = _StabilizerFlow(before, Pauli.of(letter, (place,)), 0)
                # As a reference qubit would see it: each Y is iXZ, and is transposed.
                sign = constant(power + (x & z).bit_count() & 2)
                return _difference(pair, pair.second, flow, sign, budget)
    return None


class _Choi:
    """The Choi state of a program, on the inputs that the precondition allows."""

    def __init__(self, pair: Pair, channel: QuantumChannel, budget: Budget) -> None:
        self.channel, self._budget = channel, budget
        self._parameters = set(pair.parameters)
        self._references = range(pair.wires, pair.wires + len(pair.inputs))
        # With no splits and no patience, the run is exact or else raises `TooLossy`.
        goal = Goal(channel.ops, Precondition(()), self._references.stop, pair.bits)
        case = StabilizerCase(goal, Resources(budget, pair.bits, splits=0, patience=0))
        self._tableau = tableau = case.tableau
        # A wire that is left one state needs no pair, whose measurement would visit every row.
        alone = {
            eigen.operator.support.bit_length() - 1: (eigen.operator, eigen.sign)
            for eigen in pair.start.eigens
            if isinstance(eigen.operator, Pauli) and eigen.operator.support.bit_count() == 1
        }
        for reference, wire in zip(self._references, pair.inputs):
            if wire in alone:
                letter, sign = alone[wire][0].letter(wire), alone[wire][1]
                tableau.prepare(wire, letter, sign)
                tableau.prepare(reference, letter, ~sign if letter == "Y" else sign)
            else:
                tableau.apply(gates.H, (reference,))
                tableau.apply(gates.CX, (reference, wire))
        for eigen in pair.start.eigens:
            budget.tick()
            assert isinstance(eigen.operator, Pauli)
            tableau.measure(eigen.operator.letters(), eigen.sign)
        list(execute(channel.ops, [case]))
        self._has_outcomes = bool(case.values)
        self.returned = [case.resolve(expr) for expr in channel.returned]

    def _hidden(self, sign: BitExpr) -> list[int]:
        """The outcomes in a sign. Each is a fair coin, so a parity of any is random."""
        products = frozenset(term for term in sign.terms if isinstance(term, Product))
        if products and support(BitExpr(products)) - self._parameters:
            raise OutOfReach(Reason.NOT_CLIFFORD_PROGRAMS)
        return [t for t in sign.terms if isinstance(t, int) and t not in self._parameters]

    def sign(self, flow: _StabilizerFlow) -> BitExpr | None:
        """Over the parameters; None if it is random."""
        sign = self._sign_in_run(flow)
        return None if sign is None or self._hidden(sign) else sign

    def _sign_in_run(self, flow: _StabilizerFlow) -> BitExpr | None:
        letters = [(self._references[place], letter) for place, letter in flow.before.letters()]
        letters += [(self.channel.outputs[place], letter) for place, letter in flow.after.letters()]
        sign = self._tableau.sign(letters)
        bits = (self.returned[place] for place in ones(flow.bits))
        return None if sign is None else parity((sign, *bits))

    def flows(self) -> Iterator[_StabilizerFlow]:
        """Generators of the flows whose sign no hidden outcome affects."""
        outputs, references = self.channel.outputs, self._references
        letters = [(wire, c) for wires in (outputs, references) for c in "XZ" for wire in wires]
        width = len(letters) + len(self.returned)

        def flow_of(tag: int) -> _StabilizerFlow:
            fields = []
            for size in (len(outputs), len(outputs), len(references), len(references)):
                fields.append(tag & (1 << size) - 1)
                tag >>= size
            return _StabilizerFlow(Pauli(*fields[2:]), Pauli(*fields[:2]), tag)

        paulis, signs = Span(width), Span(width)
        for index in range(width):
            self._budget.tick()
            syndrome = self._tableau.syndrome(letters[index : index + 1])
            tag = paulis.add(syndrome << width | 1 << index)
            if tag is not None and self._has_outcomes:
                sign = self._sign_in_run(flow_of(tag))
                assert sign is not None
                tag = signs.add(sum(1 << width + number for number in self._hidden(sign)) | tag)
            if tag is not None:
                yield flow_of(tag)


def _difference(
    pair: Pair, lacking: QuantumChannel, flow: _StabilizerFlow, sign: BitExpr, budget: Budget
) -> Difference | GaveUp:
    """Finds an input on which a program breaks a flow that the other has."""

    def placed(pauli: Pauli, wires: tuple[int, ...]) -> Pauli:
        letters = pauli.letters()
        return Pauli.of((letter for _, letter in letters), (wires[place] for place, _ in letters))

    before, after = placed(flow.before, pair.inputs), placed(flow.after, lacking.outputs)
    # A reference qubit sees the transpose, which negates each Y.
    sign ^= constant((before.x & before.z).bit_count() & 1)
    sign ^= parity(lacking.returned[place] for place in ones(flow.bits))
    eigens = pair.start.eigens
    chosen = group_of(eigens).sign_of(before)
    if chosen is None:
        chosen = bit(pair.bits)
        eigens += (Eigen(before, chosen),)
    sign ^= chosen
    claim = Claim(Condition((Fact(~sign) if after == IDENTITY else Eigen(after, sign),)))
    start = Precondition(pair.start.factors, eigens, pair.start.admits)
    answer = decide(Goal([*lacking.ops, claim], start, pair.wires, pair.bits + 1), budget)
    if not isinstance(answer, Refutation):
        return GaveUp(Reason.FLOWS_DIFFER)
    found = answer.witness
    bits = {number: found.bits.get(number, False) for number in pair.parameters}
    witness = Witness(bits, found.paulis, found.vectors)
    return Difference(witness, (flow.after, tuple(ones(flow.bits))))
