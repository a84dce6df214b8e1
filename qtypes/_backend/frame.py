"""Clifford gates at any width. The real state is a Clifford unitary applied to a simpler one.

The simpler, inner state is held in `Groups`. While only Clifford gates and measurements happen it
is all plain bits, whose values are parities of coins. A gate that is not Clifford turns one or a
few of them into amplitudes, so the cost follows the number of such gates and not the width.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

from qtypes._backend import moves
from qtypes._backend.groups import Groups
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import Step, unit
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._math.pauli import Pauli, mask_of, ones

# (x, z, k) is i^k X^x Z^z.
Image: TypeAlias = tuple[int, int, int]


def times(left: Image, right: Image) -> Image:
    swaps = (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], (left[2] + right[2] + 2 * swaps) & 3


def _is_pauli(step: Step) -> bool:
    return len(step.qubits) == 1 and (step.kind == "x" or step.angle == 1)


@lru_cache(maxsize=1024)
def can_be_conditional(gate: Gate) -> bool:
    """Whether a frame can apply the gate in some lanes only. All lanes share its Clifford."""
    return all(s.frame or not s.qubits or _is_pauli(s) or not s.is_clifford for s in gate.steps)


class Frame:
    def __init__(
        self, groups: Groups, wires: Sequence[int], first_spare: int, is_clifford: bool
    ) -> None:
        self.is_clifford = is_clifford  # whether all the gates that it will meet are
        self._groups = groups
        self.wires = wires  # bit i of a word is the inner qubit on wires[i]
        self._first_spare = first_spare
        # What X and Z on each real wire are on the inner state.
        self._x: dict[int, Image] = {wire: (1 << i, 0, 0) for i, wire in enumerate(wires)}
        self._z: dict[int, Image] = {wire: (0, 1 << i, 0) for i, wire in enumerate(wires)}
        # The inner qubits that may not be plain bits.
        self._quantum = mask_of(i for i, wire in enumerate(wires) if groups.blocks([wire]))
        self._stirred = self._quantum  # and those that may not be in |0>

    def copy(self, groups: Groups) -> Frame:
        other = copy.copy(self)
        other._groups, other._x, other._z = groups, dict(self._x), dict(self._z)
        return other

    @property
    def quantum_wires(self) -> list[int]:
        return [self.wires[place] for place in ones(self._quantum)]

    def apply(self, gate: Gate, wires: Sequence[int], condition: BitExpr) -> None:
        if condition is ONE:
            if gate is gates.CX:
                self._cx(*wires)
                return
            if gate is gates.H:
                self._h(*wires)
                return
            if gate.controls and not gate.is_clifford:
                values = [self._known(self._z[wire]) for wire in wires[: gate.controls]]
                if ZERO in values:
                    return
                if all(value == ONE for value in values):
                    gate, wires = gate.uncontrolled(), wires[gate.controls :]
        for step in gate.steps:
            if step.qubits:
                self._step(step, [wires[q] for q in step.qubits], ONE if step.frame else condition)

    def _h(self, wire: int) -> None:
        self._x[wire], self._z[wire] = self._z[wire], self._x[wire]

    def _cx(self, control: int, target: int) -> None:
        xs, zs = self._x, self._z
        xs[control] = times(xs[control], xs[target])
        zs[target] = times(zs[control], zs[target])

    def _step(self, step: Step, wires: list[int], condition: BitExpr) -> None:
        xs, zs, last = self._x, self._z, wires[-1]
        if step.kind == "h":
            self._h(last)
        elif _is_pauli(step):
            self._flip(last, step.kind == "x", condition)
        elif not step.is_clifford:
            self._beyond_clifford(step, wires, condition)
        elif step.kind == "x":
            self._cx(*wires)
        elif len(wires) == 2:
            first = wires[0]
            xs[first], xs[last] = times(xs[first], zs[last]), times(xs[last], zs[first])
        else:
            x, z, power = times(xs[last], zs[last])
            xs[last] = x, z, (power + (3 if step.angle < 1 else 1)) & 3

    def _flip(self, wire: int, is_x: bool, condition: BitExpr) -> None:
        """Apply X or Z."""
        own, other = (self._x, self._z) if is_x else (self._z, self._x)
        if condition.terms:
            self._apply_pauli(own[wire], condition)
        elif condition.constant:
            x, z, power = other[wire]
            other[wire] = x, z, power ^ 2

    def _beyond_clifford(self, step: Step, wires: list[int], condition: BitExpr) -> None:
        """Multiply by a phase where several commuting words are all -1."""
        if step.kind == "x":
            self._h(wires[-1])
        factor = -1 if step.kind == "x" else unit(step.angle)
        values = {wire: self._known(self._z[wire]) for wire in wires}
        unknown = [wire for wire, value in values.items() if value is None]
        known = [value for value in values.values() if value is not None]
        condition = self._groups.lanes.all_of([condition, *known]) if unknown else ZERO
        if factor == -1 and len(unknown) == 1:
            self._apply_pauli(self._z[unknown[0]], condition)
        elif condition != ZERO:
            self._phase(factor, unknown, condition)
        if step.kind == "x":
            self._h(wires[-1])

    def _phase(self, factor: complex, wires: list[int], condition: BitExpr) -> None:
        groups = self._groups
        spares = range(self._first_spare, self._first_spare + len(wires) - 1)

        def copy_to_spares() -> None:
            for wire, spare in zip(wires, spares):
                inner, sign = self._isolate(self._z[wire])
                if inner:
                    groups.apply(moves.X, (spare,), inner)
                groups.apply(moves.X, (spare,), (), sign)

        copy_to_spares()
        inner, sign = self._isolate(self._z[wires[-1]])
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
        pauli = (0, 0, letters.count("Y"))
        for wire, letter in zip(wires, letters):
            if letter != "Z":
                pauli = times(pauli, self._x[wire])
            if letter != "X":
                pauli = times(pauli, self._z[wire])
        inner, sign = self._isolate(pauli, measuring=True)
        return self._groups.measure(inner[0]) ^ sign if inner else sign

    def read_out(self, wires: Sequence[int]) -> dict[int, BitExpr]:
        """Measure wires at the end of a Clifford run, where the frame need not be kept up."""
        tossed: dict[int, tuple[Image, BitExpr]] = {}  # by the highest bit of its x
        outcomes = {}
        for wire in wires:
            pauli, sign = self._z[wire], ZERO
            while earlier := tossed.get(pauli[0].bit_length()):
                pauli, sign = times(pauli, earlier[0]), sign ^ earlier[1]
            if pauli[0]:
                outcomes[wire] = self._groups.lanes.coin()
                tossed[pauli[0].bit_length()] = pauli, sign ^ outcomes[wire]
            else:
                outcomes[wire] = sign ^ self._sign(pauli[1], pauli[2])
        return outcomes

    def reset(self, wire: int) -> None:
        self._flip(wire, True, self.measure((wire,), "Z"))

    def _apply_pauli(self, pauli: Image, condition: BitExpr, controls: Sequence[int] = ()) -> None:
        if not (condition.terms or condition.constant):
            return
        x, z, _ = pauli
        self._stirred |= x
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
        for place in ones(z & self._stirred):
            value = self._groups.measure(self.wires[place])
            if value.terms or value.constant:
                total ^= value
            else:
                self._stirred ^= 1 << place
        return total

    def _known(self, pauli: Image) -> BitExpr | None:
        x, z, power = pauli
        return None if x or (z & self._quantum and self._quantum_among(z)) else self._sign(z, power)

    def _isolate(self, pauli: Image, measuring: bool = False) -> tuple[tuple[int, ...], BitExpr]:
        """Change the frame so that a word is Z on one inner wire, or on none, times a sign."""
        known = self._known(pauli)
        if known is not None:
            return (), known
        groups, (x, z, _) = self._groups, pauli
        quantum = self._quantum_among(x | z)
        flipped_bits = x & ~quantum
        place = (flipped_bits or quantum).bit_length() - 1
        pivot, wire = 1 << place, self.wires[place]
        others = ~pivot if flipped_bits else quantum ^ pivot
        rest = x & others, z & others, (x & z & others).bit_count()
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
            self._stirred |= pivot
            self._turn_all(pivot, letter, rest)
            pauli = _turned(pauli, pivot, letter, rest)
        return (wire,), self._sign(pauli[1] ^ pivot, pauli[2])

    def _turn_all(self, pivot: int, letter: str, rest: Image) -> None:
        seen_by_x, seen_by_z = pivot | rest[1], pivot | rest[0]
        for table in (self._x, self._z):
            changed: Iterable[int] = [
                wire for wire, (x, z, _) in table.items() if x & seen_by_x or z & seen_by_z
            ]
            for wire in changed:
                table[wire] = _turned(table[wire], pivot, letter, rest)


def _turned(pauli: Image, pivot: int, letter: str, rest: Image) -> Image:
    """Conjugate by: a gate that takes `letter` on the pivot to X, `rest` under it, then H."""
    if letter == "Z":
        pauli = _hadamard(pauli, pivot)
    x, z, power = pauli
    if letter == "Y" and x & pivot:
        z, power = z ^ pivot, power + 3
    if ((x & rest[1]) ^ (z & rest[0])).bit_count() & 1:
        z ^= pivot
    return _hadamard(times(rest, (x, z, power)) if x & pivot else (x, z, power), pivot)


def _hadamard(pauli: Image, pivot: int) -> Image:
    x, z, power = pauli
    if (x ^ z) & pivot:
        return x ^ pivot, z ^ pivot, power & 3
    return x, z, (power + 2 if x & pivot else power) & 3
