"""A Clifford frame: the real state is a Clifford unitary applied to a simpler one.

The simpler, inner state is held in `Groups`. While only Clifford gates and measurements happen it
is all plain bits, whose values are parities of coins. A gate that is not Clifford turns one or a
few of them into amplitudes, so the cost follows the number of such gates and not the width.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import lru_cache

from qtypes._backend import moves
from qtypes._backend.groups import Groups
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep, unit
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.tableau import Image, InverseTableau, times


@lru_cache(maxsize=1024)
def can_be_conditional(gate: Gate) -> bool:
    """Whether a frame can apply the gate in some lanes only. All lanes share its Clifford."""
    return all(s.frame or not s.qubits or s.is_pauli or not s.is_clifford for s in gate.steps)


class CliffordFrame(InverseTableau):
    """Its images say what X and Z on each real wire are on the inner state."""

    def __init__(
        self, groups: Groups, wires: Sequence[int], first_spare: int, is_clifford: bool
    ) -> None:
        self.is_clifford = is_clifford  # whether all the gates that it will meet are
        self._groups = groups
        self.wires = wires  # bit i of a Pauli string is the inner qubit on wires[i]
        self._first_spare = first_spare
        self.xs = {wire: (1 << i, 0, 0, 0) for i, wire in enumerate(wires)}
        self.zs = {wire: (0, 1 << i, 0, 0) for i, wire in enumerate(wires)}
        # The inner qubits that may not be plain bits.
        self._quantum = mask_of(i for i, wire in enumerate(wires) if groups.blocks([wire]))
        self._maybe_nonzero = self._quantum  # and those that may not be in |0>

    def copy(self, groups: Groups) -> CliffordFrame:
        other = copy.copy(self)
        other._groups, other.xs, other.zs = groups, dict(self.xs), dict(self.zs)
        return other

    @property
    def quantum_wires(self) -> list[int]:
        return [self.wires[place] for place in ones(self._quantum)]

    def apply(self, gate: Gate, wires: Sequence[int], condition: BitExpr) -> None:
        if condition is ONE:
            if gate is gates.CX:
                self.cnot(*wires)
                return
            if gate is gates.H:
                self.hadamard(*wires)
                return
            if gate.controls and not gate.is_clifford:
                values = [self._known(self.zs[wire]) for wire in wires[: gate.controls]]
                if ZERO in values:
                    return
                if all(value == ONE for value in values):
                    gate, wires = gate.uncontrolled(), wires[gate.controls :]
        for step in gate.steps:
            if step.qubits:
                self._step(step, [wires[q] for q in step.qubits], ONE if step.frame else condition)

    def _step(self, step: GateStep, wires: list[int], condition: BitExpr) -> None:
        if not step.is_clifford:
            self._beyond_clifford(step, wires, condition)
        elif condition is not ONE and step.is_pauli:
            self._flip(wires[0], "X" if step.kind == "x" else "Z", condition)
        else:
            self.clifford_step(step.kind, wires, step.angle)

    def _flip(self, wire: int, letter: str, condition: BitExpr) -> None:
        """Apply X or Z. If it differs between lanes, it goes to the inner state."""
        if condition.terms:
            self._apply_pauli((self.xs if letter == "X" else self.zs)[wire], condition)
        elif condition.constant:
            self.pauli(wire, letter)

    def _beyond_clifford(self, step: GateStep, wires: list[int], condition: BitExpr) -> None:
        """Multiply by a phase where several commuting Pauli strings are all -1."""
        if step.kind == "x":
            self.hadamard(wires[-1])
        factor = -1 if step.kind == "x" else unit(step.angle)
        values = {wire: self._known(self.zs[wire]) for wire in wires}
        unknown = [wire for wire, value in values.items() if value is None]
        known = [value for value in values.values() if value is not None]
        condition = self._groups.lanes.all_of([condition, *known]) if unknown else ZERO
        if factor == -1 and len(unknown) == 1:
            self._apply_pauli(self.zs[unknown[0]], condition)
        elif condition != ZERO:
            self._phase(factor, unknown, condition)
        if step.kind == "x":
            self.hadamard(wires[-1])

    def _phase(self, factor: complex, wires: list[int], condition: BitExpr) -> None:
        groups = self._groups
        spares = range(self._first_spare, self._first_spare + len(wires) - 1)

        def copy_to_spares() -> None:
            for wire, spare in zip(wires, spares):
                inner, sign = self._isolate(self.zs[wire])
                if inner:
                    groups.apply(moves.X, (spare,), inner)
                groups.apply(moves.X, (spare,), (), sign)

        copy_to_spares()
        inner, sign = self._isolate(self.zs[wires[-1]])
        for wire in inner:
            groups.apply(moves.X, (wire,), (), sign)
        on = condition if inner else groups.lanes.all_of([condition, sign])
        groups.apply(moves.phase_action(factor), (), (*spares, *inner), on)
        for wire in inner:
            groups.apply(moves.X, (wire,), (), sign)
        copy_to_spares()
        for spare in spares:
            groups.measure(spare)

    def measure(self, wires: Sequence[int], letters: str) -> BitExpr:
        pauli = self.zs[wires[0]] if letters == "Z" else self.image(zip(wires, letters))
        inner, sign = self._isolate(pauli, measuring=True)
        return self._groups.measure(inner[0]) ^ sign if inner else sign

    def read_out(self, wires: Sequence[int]) -> dict[int, BitExpr]:
        """Measure wires at the end of a Clifford run, where the frame need not be kept up."""
        # Gaussian elimination, but not by a `Span`, since the sign of a product is not linear.
        tossed: dict[int, tuple[Image, BitExpr]] = {}  # by the highest bit of its x
        outcomes = {}
        for wire in wires:
            pauli, sign = self.zs[wire], ZERO
            while earlier := tossed.get(pauli[0].bit_length()):
                pauli, sign = times(pauli, earlier[0]), sign ^ earlier[1]
            if pauli[0]:
                outcomes[wire] = self._groups.lanes.coin()
                tossed[pauli[0].bit_length()] = pauli, sign ^ outcomes[wire]
            else:
                outcomes[wire] = sign ^ self._sign(pauli[1], pauli[2])
        return outcomes

    def reset(self, wire: int) -> None:
        self._flip(wire, "X", self.measure((wire,), "Z"))

    def _apply_pauli(self, pauli: Image, condition: BitExpr, controls: Sequence[int] = ()) -> None:
        if not (condition.terms or condition.constant):
            return
        x, z, _, _ = pauli
        self._maybe_nonzero |= x
        groups, held, wires = self._groups, self._groups.held, self.wires
        for place in ones(x | z & self._quantum):
            wire = wires[place]
            value = held.get(wire, ZERO)
            if isinstance(value, BitExpr) and not controls:
                held[wire] = value ^ condition if x >> place & 1 else value
            else:
                action = moves.PAULIS[Pauli(x, z).letter(place)]
                groups.apply(action, (wire,), controls, condition)

    def _quantum_among(self, mask: int) -> int:
        for place in ones(mask & self._quantum):
            if isinstance(self._groups.held.get(self.wires[place], ZERO), BitExpr):
                self._quantum ^= 1 << place
        return mask & self._quantum

    def _sign(self, z: int, power: int) -> BitExpr:
        """The sign of i^power Z^z, on inner qubits that are bits."""
        total = ONE if power & 2 else ZERO
        for place in ones(z & self._maybe_nonzero):
            value = self._groups.measure(self.wires[place])
            if value.terms or value.constant:
                total ^= value
            else:
                self._maybe_nonzero ^= 1 << place
        return total

    def _known(self, pauli: Image) -> BitExpr | None:
        x, z, power, _ = pauli
        return None if x or (z & self._quantum and self._quantum_among(z)) else self._sign(z, power)

    def _isolate(self, pauli: Image, measuring: bool = False) -> tuple[tuple[int, ...], BitExpr]:
        """Change the frame so that a Pauli string is a sign times Z on at most one inner wire."""
        known = self._known(pauli)
        if known is not None:
            return (), known
        groups, (x, z, _, _) = self._groups, pauli
        quantum = self._quantum_among(x | z)
        flipped_bits = x & ~quantum
        place = (flipped_bits or quantum).bit_length() - 1
        pivot, wire = 1 << place, self.wires[place]
        others = ~pivot if flipped_bits else quantum ^ pivot
        rest = x & others, z & others, (x & z & others).bit_count(), 0
        letter = Pauli(x, z).letter(place)
        if letter != "Z" or rest[0] or rest[1]:
            if letter != "X":
                groups.apply(moves.H if letter == "Z" else moves.SDG, (wire,))
            if flipped_bits:
                self._apply_pauli(rest, groups.measure(wire))
            else:
                self._apply_pauli(rest, ONE, (wire,))
            if flipped_bits and measuring:
                groups.held[wire] = groups.lanes.coin()
            else:
                groups.apply(moves.H, (wire,))
                self._quantum |= pivot
            self._maybe_nonzero |= pivot
            self._conjugate_all(pivot, letter, rest)
            pauli = _conjugated(pauli, pivot, letter, rest)
        return (wire,), self._sign(pauli[1] ^ pivot, pauli[2])

    def _conjugate_all(self, pivot: int, letter: str, rest: Image) -> None:
        seen_by_x, seen_by_z = pivot | rest[1], pivot | rest[0]
        for table in (self.xs, self.zs):
            changed = [
                wire for wire, (x, z, _, _) in table.items() if x & seen_by_x or z & seen_by_z
            ]
            for wire in changed:
                table[wire] = _conjugated(table[wire], pivot, letter, rest)


def _conjugated(pauli: Image, pivot: int, letter: str, rest: Image) -> Image:
    """Conjugate by: a gate that takes `letter` on the pivot to X, `rest` under it, then H."""
    if letter == "Z":
        pauli = _hadamard(pauli, pivot)
    x, z, power, _ = pauli
    if letter == "Y" and x & pivot:
        z, power = z ^ pivot, power + 3
    if ((x & rest[1]) ^ (z & rest[0])).bit_count() & 1:
        z ^= pivot
    return _hadamard(times(rest, (x, z, power, 0)) if x & pivot else (x, z, power, 0), pivot)


def _hadamard(pauli: Image, pivot: int) -> Image:
    x, z, power, _ = pauli
    if (x ^ z) & pivot:
        return x ^ pivot, z ^ pivot, power & 3, 0
    return x, z, (power + 2 if x & pivot else power) & 3, 0
