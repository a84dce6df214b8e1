"""Where a trace's qubits and bits go in a format that has registers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qtypes._formats.names import NameSupply
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Detector, Discard, Ensure, Measure, Trace, bits_in, written_bits
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._support.source import Site

_ELEMENT = re.compile(r"(.+)\[(\d+)\]", re.ASCII)

# Obligations and discards change no state, so a format that cannot say them leaves them out.
NO_EFFECT = (Discard, Ensure, Detector)

# The gates that turn Z into each letter, in time order.
FROM_Z: dict[str, tuple[Gate, ...]] = {"X": (gates.H,), "Y": (gates.H, gates.S), "Z": ()}


class RegisterSpec(NamedTuple):
    name: str
    size: int
    is_single: bool = False  # it stands for one qubit or bit that has no index


class BitAddress(NamedTuple):
    register: str
    offset: int


@dataclass
class BitLayout:
    registers: list[RegisterSpec]  # the returned bits in order, then one for all the others
    places: dict[int, BitAddress]  # of each bit that is measured or assigned
    computed: list[tuple[BitAddress, BitExpr]]  # returned bits that must be worked out at the end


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


def bit_layout(trace: Trace, names: NameSupply) -> BitLayout:
    """A returned bit that is just an outcome is measured straight into its place."""
    written = dict.fromkeys(written_bits(trace.ops))
    layout = BitLayout([], {}, [])
    for name, values, is_single in _returned_registers(trace):
        register = RegisterSpec(names.fresh(name), len(values), is_single)
        layout.registers.append(register)
        for offset, value in enumerate(values):
            bit = next(iter(value.terms), None)
            if isinstance(bit, int) and bit in written and value == bits.bit(bit):
                layout.places[bit] = BitAddress(register.name, offset)
                del written[bit]
            elif value != ZERO:
                layout.computed.append((BitAddress(register.name, offset), value))
    if written:
        scratch = RegisterSpec(names.fresh("outcomes"), len(written))
        layout.registers.append(scratch)
        layout.places |= {
            bit: BitAddress(scratch.name, offset) for offset, bit in enumerate(written)
        }
    return layout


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


def on_one_qubit(op: Measure) -> list[Apply | Measure]:
    """A measurement of any Pauli string, by gates and a measurement of Z."""
    gather, spread = pauli_basis_change(op.qubits, op.letters, op.site)
    return [*gather, replace(op, qubits=op.qubits[-1:], letters="Z"), *spread]
