"""Where a trace's qubits and bits go in a format that has registers, and under what names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qtypes._formats.conditions import required_values
from qtypes._ir import gates
from qtypes._ir import trace as ir
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Assign, If, Measure, New, Op, Reset, Trace, While, bits_in
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._support.source import Site

_ELEMENT = re.compile(r"(.+)\[(\d+)\]", re.ASCII)

# Obligations and discards change no state, so a format that cannot say them leaves them out.
NO_EFFECT = (ir.Discard, ir.Ensure, ir.Detector)

# The gates that turn Z into each letter, in time order.
FROM_Z: dict[str, tuple[Gate, ...]] = {"X": (gates.H,), "Y": (gates.H, gates.S), "Z": ()}


class NameSupply:
    """Hands out identifiers that differ from each other and from those that are `reserved`."""

    def __init__(self, reserved: Iterable[str] = (), *, lower_ascii: bool = False) -> None:
        self._taken = set(reserved)
        self._lower_ascii = lower_ascii  # OpenQASM 2's rule: ASCII, with a lower-case first letter
        self._repeats: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        stem = re.sub(r"\W+", "_", wanted.rstrip("])"), flags=re.ASCII * self._lower_ascii)
        if not (stem[:1].islower() if self._lower_ascii else stem[:1].isidentifier()):
            stem = f"r_{stem.lstrip('_')}"
        name = stem
        while name in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 0) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self._taken.add(name)
        return name


class RegisterSpec(NamedTuple):
    name: str
    size: int
    is_single: bool = False  # it stands for one qubit or bit that has no index


class BitAddress(NamedTuple):
    register: str
    offset: int


class BitLayout:
    """A returned bit that is just an outcome is measured straight into its place."""

    def __init__(self, trace: Trace, names: NameSupply) -> None:
        self.registers: list[RegisterSpec] = []  # the returned bits, then one for all the others
        self.places: dict[int, BitAddress] = {}  # of each bit that is measured or assigned
        self.computed: list[tuple[BitAddress, BitExpr]] = []  # returned bits to work out at the end
        written = dict.fromkeys(ir.written_bits(trace.ops))
        for wanted, values, is_single in _returned_registers(trace):
            name = names.fresh(wanted)
            self.registers.append(RegisterSpec(name, len(values), is_single))
            for offset, value in enumerate(values):
                bit = next(iter(value.terms), None)
                if isinstance(bit, int) and bit in written and value == bits.bit(bit):
                    self.places[bit] = BitAddress(name, offset)
                    del written[bit]
                elif value != ZERO:
                    self.computed.append((BitAddress(name, offset), value))
        if written:
            name = names.fresh("outcomes")
            self.registers.append(RegisterSpec(name, len(written)))
            self.places |= {bit: BitAddress(name, offset) for offset, bit in enumerate(written)}
        self.sizes = {register.name: register.size for register in self.registers}
        self.addresses = [BitAddress(r.name, i) for r in self.registers for i in range(r.size)]

    def register_test(self, condition: BitExpr) -> tuple[str, int] | None:
        """The register and the number, if the condition says just that they are equal."""
        values = required_values(condition)
        if not values or not values.keys() <= self.places.keys():
            return None
        name, *others = {self.places[bit].register for bit in values}
        if others or len(values) != self.sizes[name]:
            return None
        return name, sum(value << self.places[bit].offset for bit, value in values.items())


def wire_order(trace: Trace) -> list[int]:
    """The inputs, then the local qubits."""
    return list(dict.fromkeys([*trace.inputs, *range(len(trace.qubit_names))]))


def qubit_registers(trace: Trace, names: NameSupply) -> list[RegisterSpec]:
    """Registers that hold the qubits of `wire_order`, one after another."""
    runs = registers_of([trace.qubit_names[wire] or "local" for wire in wire_order(trace)])
    return [run._replace(name=names.fresh(run.name)) for run in runs]


def registers_of(labels: Sequence[str]) -> list[RegisterSpec]:
    """Each run of labels such as `q[0]`, `q[1]` is a register, and any other label is its own."""
    runs: list[RegisterSpec] = []
    for label in labels:
        element = _ELEMENT.fullmatch(label)
        if runs and not runs[-1].is_single and label == f"{runs[-1].name}[{runs[-1].size}]":
            runs[-1] = RegisterSpec(runs[-1].name, runs[-1].size + 1)
        elif element and element[2] == "0":
            runs.append(RegisterSpec(element[1], 1))
        else:
            runs.append(RegisterSpec(label, 1, is_single=True))
    return runs


def _returned_registers(trace: Trace) -> list[tuple[str, list[BitExpr], bool]]:
    """By the program's own names if those cover the result, in order; otherwise as `out`."""
    named = [
        (name, values, isinstance(value, BitExpr))
        for name, value in trace.results.items()
        if (values := bits_in(value))
    ]
    returned = bits_in(trace.returned)
    if [value for _, values, _ in named for value in values] == returned:
        return named
    return [("out", returned, isinstance(trace.returned, BitExpr))] if returned else []


def pauli_basis_change(
    qubits: Sequence[int], letters: str, site: Site
) -> tuple[list[Apply], list[Apply]]:
    """Gates that turn a Pauli string into Z on its last qubit, and gates that turn it back."""
    *others, last = qubits
    back = [Apply(gates.CX, (qubit, last), site) for qubit in others]
    for qubit, letter in zip(qubits, letters):
        back += [Apply(gate, (qubit,), site) for gate in FROM_Z[letter]]
    return [Apply(op.gate.inverse(), op.qubits, site) for op in reversed(back)], back


def device_ops(
    ops: Iterable[Op], in_loop: bool = False
) -> Iterator[Apply | Measure | Reset | If | While | Assign]:
    """One block's operations, for a format that measures only Z and has all its qubits at once."""
    for op in ops:
        if isinstance(op, Measure) and op.letters != "Z":
            gather, spread = pauli_basis_change(op.qubits, op.letters, op.site)
            yield from gather
            yield replace(op, qubits=op.qubits[-1:], letters="Z")
            yield from spread
        elif isinstance(op, New):
            if in_loop:  # else it is still in |0>
                yield Reset(op.qubit, op.site)
        elif not isinstance(op, NO_EFFECT):
            yield op
