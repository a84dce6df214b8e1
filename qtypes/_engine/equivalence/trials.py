"""What each program gives on one input, at any width, as far as that is a basis state."""

from __future__ import annotations

from collections.abc import Mapping

from qtypes._engine.equivalence.pair import Pair, QuantumChannel
from qtypes._engine.goal import Claim, Goal, Guarded, Refutation, Witness
from qtypes._engine.path_sums import basis_values
from qtypes._engine.portfolio import decide
from qtypes._engine.witnesses import input_paulis
from qtypes._ir import gates
from qtypes._ir.formula import Condition, Eigen, Precondition
from qtypes._ir.trace import Apply
from qtypes._math.bits import all_of, bit, constant
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE


class _Trial:
    """One program on a stabilizer input. A place is an output, read along `axis`, or then a bit."""

    def __init__(
        self, pair: Pair, channel: QuantumChannel, witness: Witness, axis: str, budget: Budget
    ) -> None:
        paulis = input_paulis(pair.inputs, witness)
        eigens = tuple(Eigen(pauli, constant(sign)) for pauli, sign in paulis)
        chosen = all_of(bit(b) ^ constant(not witness.bits.get(b)) for b in pair.parameters)
        self._start = Precondition((pair.inputs,) if pair.inputs else (), eigens, chosen)
        copies = range(pair.wires, pair.wires + len(channel.returned))
        turns = [Apply(gates.H, (wire,), NOWHERE) for wire in channel.outputs if axis == "X"]
        self._ops = [*channel.ops, *turns]
        for wire, expr in zip(copies, channel.returned):
            self._ops.append(Guarded(expr, Apply(gates.X, (wire,), NOWHERE)))
        self._places = [*channel.outputs, *copies]
        self._sizes = copies.stop, pair.bits, pair.atol
        self._budget = budget

    def certain(self) -> dict[int, bool]:
        """The places found to have the same value in every run."""
        values = basis_values(Goal(self._ops, self._start, *self._sizes), self._budget)
        known = ((place, values.get(wire)) for place, wire in enumerate(self._places))
        return {place: e.constant for place, e in known if e is not None and e.is_constant}

    def contradicts(self, values: Mapping[int, bool]) -> int | None:
        """A place that is shown not always to have its value."""
        atoms = {
            Eigen(Pauli(0, 1 << self._places[place]), constant(value)): place
            for place, value in values.items()
        }
        goal = Goal([*self._ops, Claim(Condition(tuple(atoms)))], self._start, *self._sizes)
        answer = decide(goal, self._budget)
        broken = answer.broken if isinstance(answer, Refutation) else None
        return atoms.get(broken) if isinstance(broken, Eigen) else None


def disagreement(
    pair: Pair, witness: Witness, budget: Budget, axis: str = "Z"
) -> tuple[int, list[bool | None]] | None:
    """A place where the two really differ, and its value in each, if it has just one."""
    if witness.vectors:
        return None
    trials = [_Trial(pair, channel, witness, axis, budget) for channel in pair.channels]
    values = [trial.certain() for trial in trials]
    place = next((p for p, value in values[0].items() if values[1].get(p) == (not value)), None)
    for side in (0, 1):
        others = {p: value for p, value in values[side].items() if p not in values[1 - side]}
        if place is None and others:
            place = trials[1 - side].contradicts(others)
    return None if place is None else (place, [each.get(place) for each in values])
