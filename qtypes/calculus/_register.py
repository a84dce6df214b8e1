"""The quantum half of a configuration: what reduction has done to a term's qubits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Discard, New, Op, Trace
from qtypes.calculus._syntax import Binder

if TYPE_CHECKING:
    from qtypes._backend.comparable import ComparableState
    from qtypes._ir.steps import Matrix

_NEGLIGIBLE = 1e-13


class GateUse(NamedTuple):
    gate: Gate
    qubits: tuple[Binder, ...]


class Collapsed(NamedTuple):
    """Qubits as a measurement left them."""

    qubits: tuple[Binder, ...]
    amplitudes: Matrix


@dataclass(frozen=True, eq=False)
class TermRegister:
    """Gates on qubits that are `collapsed` or else start in |0>.

    Only what a measurement depends on is simulated, so a register may be of any width.
    """

    collapsed: tuple[Collapsed, ...] = ()
    _log: list[GateUse] = field(default_factory=list)  # shared with the registers that follow
    _length: int = 0

    @property
    def is_blank(self) -> bool:
        return not self.collapsed and not self._length

    def applied(self, gate: Gate, qubits: tuple[Binder, ...]) -> TermRegister:
        log = self._log if 0 < self._length == len(self._log) else self._log[: self._length]
        log.append(GateUse(gate, qubits))
        return TermRegister(self.collapsed, log, len(log))

    def measured(self, qubit: Binder, draw: float) -> tuple[int, float, TermRegister]:
        """The outcome that a `draw` from 0 to 1 picks, its chance, and what it leaves."""
        cone, before, after = {qubit: None}, list[GateUse](), list[GateUse]()
        for use in reversed(self._log[: self._length]):
            is_before = any(each in cone for each in use.qubits)
            cone.update(dict.fromkeys(use.qubits if is_before else ()))
            (before if is_before else after).append(use)
        state, labels = self._simulated(list(cone), before[::-1])
        outcomes = state.measured("Z", [labels[qubit]])
        outcome, chance, state = outcomes[-(draw >= outcomes[0][1])]
        qubits = list(labels)
        collapsed = [each for each in self.collapsed if each.qubits[0] not in labels] + [
            Collapsed(tuple(qubits[label] for label in group.labels), group.vector.array)
            for group in dict.fromkeys(state.groups.values())
        ]
        return outcome, chance, TermRegister(tuple(collapsed), after[::-1], len(after))

    def without(self, qubit: Binder) -> TermRegister:
        """For a qubit that has just been measured."""
        kept = tuple(each for each in self.collapsed if each.qubits != (qubit,))
        return replace(self, collapsed=kept)

    def _simulated(
        self, qubits: Sequence[Binder], uses: Sequence[GateUse]
    ) -> tuple[ComparableState, dict[Binder, int]]:
        from qtypes._backend.comparable import ComparableState, Vector

        state = ComparableState(Vector.zero())
        labels: dict[Binder, int] = {}
        groups = {qubit: each for each in self.collapsed for qubit in each.qubits}
        for qubit in (each for each in qubits if each not in labels):
            group, amplitudes = groups.get(qubit, ((qubit,), state.zero.array))
            labels.update(zip(group, state.add(state.zero.like(amplitudes))))
        for gate, operands in uses:
            state.apply(gate, [labels[each] for each in operands])
        return state, labels

    def circuit(self) -> list[GateUse]:
        """Gates that make this register from all |0>."""
        making = [use for each in self.collapsed for use in _preparation(*each)]
        return making + self._log[: self._length]

    def qubits(self, first: Sequence[Binder]) -> list[Binder]:
        """These, and then the others that it knows of."""
        groups = [each.qubits for each in self.collapsed]
        groups += [use.qubits for use in self._log[: self._length]]
        return list(dict.fromkeys([*first, *(qubit for group in groups for qubit in group)]))

    def trace(self, outputs: Sequence[Binder]) -> Trace:
        """The program that makes the state of these qubits."""
        wires = {qubit: wire for wire, qubit in enumerate(self.qubits(outputs))}
        sites = [qubit.site for qubit in wires]
        ops: list[Op] = [New(wire, site) for wire, site in enumerate(sites)]
        for gate, qubits in self.circuit():
            ops.append(Apply(gate, tuple(wires[each] for each in qubits), qubits[0].site))
        ops += [Discard(wire, sites[wire]) for wire in range(len(outputs), len(wires))]
        names = [qubit.name for qubit in wires]
        return Trace("register", ops, names, (), tuple(range(len(outputs))))

    def vector(self, live: Sequence[Binder]) -> Matrix:
        """Of these qubits, and then of the discarded ones that are entangled with them."""
        from qtypes._backend import simulate
        from qtypes._backend.initial import Initial

        if len(every := self.qubits(live)) > len(live):
            state, labels = self._simulated(every, self._log[: self._length])
            linked = {label for each in live for label in state.groups[labels[each]].labels}
            live = [each for each in every if labels[each] in linked]
        return simulate.final_state(self.trace(live), Initial([]), simulate.generator(0))


def _preparation(qubits: tuple[Binder, ...], amplitudes: Matrix) -> Iterator[GateUse]:
    """Turns each qubit in turn, once for each value that those before it may have."""
    import numpy as np

    for count in range(len(qubits)):
        halves = amplitudes.reshape(1 << count, 2, -1)
        # The phases go in with the last qubit.
        pairs = np.linalg.norm(halves, axis=2) if count < len(qubits) - 1 else halves[:, :, 0]
        for value in np.flatnonzero(np.linalg.norm(pairs, axis=1) > _NEGLIGIBLE):
            low, high = pairs[value] / math.hypot(*map(abs, pairs[value]))
            if abs(low - 1) + abs(high) < _NEGLIGIBLE:
                continue
            turn = gates.from_matrix([[low, -np.conj(high)], [high, np.conj(low)]], "state")
            zeros = (qubits[i] for i in range(count) if not value >> (count - 1 - i) & 1)
            flips = [GateUse(gates.X, (qubit,)) for qubit in zeros]
            yield from (*flips, GateUse(turn.controlled(count), qubits[: count + 1]), *flips)
